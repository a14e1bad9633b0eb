"""Bringing a turbine's totals up to date with its summaries and its ten-minute records."""

import heapq
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import groupby

from rotorwatch.detectors.monitor.assessment import decision_on, folded_extents
from rotorwatch.detectors.monitor.edits import passed
from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS
from rotorwatch.detectors.monitor.persistence import Changes, History
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import DAY_NS, Records
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.monitor.trend import Point, level_of

# Late data is folded in from the mark before it. Closer marks would cost more space than time.
# Records fold far faster than windows, so theirs are further apart.
_MARK_NS, _RECORDS_MARK_NS = 18 * WINDOW_NS, 30 * DAY_NS
# Advice is reviewed in the fold, so that it too is the same however the data came.
_REVIEW_NS = 36 * WINDOW_NS


def fold(plan: Plan, history: History, from_ns: int, changes: Changes) -> Totals:
    """The totals with everything from a time on folded in, or folded in again. The marks and the
    alerts that this gives go into `changes`, whose unsaved parts stand in for the stored ones."""
    totals = history.totals()
    in_order = from_ns > totals.through_ns
    totals = totals.copy() if in_order else history.mark(from_ns) or Totals()
    before_ns = totals.through_ns + WINDOW_NS
    changes.points_after_ns = None if in_order else before_ns
    # A mark before a window that is now set aside would not be made again, and would go stale.
    if changes.checkpoint.set_aside or not in_order:
        changes.marks_after_ns = totals.through_ns

    def note() -> None:
        nonlocal before_ns
        point = Point.of(totals.through_ns + WINDOW_NS, totals.books, totals.mode_sums, plan)
        changes.points[point.end_ns] = level_of(before_ns, point.end_ns), encode(point)
        before_ns = point.end_ns

    for step in steps(totals, plan, history, changes, (_MARK_NS, _RECORDS_MARK_NS), note):
        if isinstance(step, int):
            changes.marks[step] = totals.copy()
    return totals


def steps(
    totals: Totals,
    plan: Plan,
    history: History,
    changes: Changes,
    periods_ns: tuple[int, int],
    folded: Callable[[], None] = lambda: None,
) -> Iterator[int | WindowSummary]:
    """Folds all that follows into the totals. It gives the time whenever they stand before a step
    with a window in it or a stride with a record, and what was trusted of each window."""
    step_ns, stride_ns = periods_ns
    edits, ahead = changes.checkpoint.edits, _records(history, totals.through_ns + 1, changes)

    def review(next_ns: int, period_ns: int) -> None:
        begun = 0 <= totals.through_ns < next_ns // period_ns * period_ns
        if begun or totals.review_due:
            extents = folded_extents(totals, changes.checkpoint.extents)
            decision = decision_on(plan, totals, extents, reviewing=True)
            totals.course, totals.review_due = decision.course if decision else None, False

    def records_until(end_ns: int) -> Iterator[int]:
        nonlocal ahead
        while len(ahead) and (first_ns := int(ahead.starts_ns[0])) < end_ns:
            if totals.through_ns < (mark_ns := first_ns // stride_ns * stride_ns):
                yield mark_ns
            period_ns = DAY_NS if totals.disbonds.sightings else _RECORDS_MARK_NS
            review(first_ns, period_ns)
            # An edit's window is folded alone, since a review may follow it.
            told = passed(edits, totals.through_ns, LAST_NS)
            told_ns = (max(edit.first_window_ns, first_ns + WINDOW_NS) for edit in told)
            ends_ns = mark_ns + stride_ns, (first_ns // period_ns + 1) * period_ns, end_ns
            due, ahead = ahead.parted(min(*ends_ns, *told_ns))
            totals.add_records(due, plan, edits)
            folded()

    for window in summaries(history, totals.through_ns + 1, changes):
        mark_ns = window.start_ns // step_ns * step_ns
        yield from records_until(mark_ns)
        # A record may have had a mark at its stride's start, which must not go stale.
        starts_ns = {mark_ns, mark_ns // stride_ns * stride_ns if len(ahead) else mark_ns}
        yield from sorted(start_ns for start_ns in starts_ns if totals.through_ns < start_ns)
        yield from records_until(window.start_ns)
        record, ahead = ahead.parted(window.start_ns + WINDOW_NS)
        review(window.start_ns, _REVIEW_NS)
        trusted, alerts = totals.add(window, record, plan, edits)
        changes.alerts += alerts
        folded()
        yield trusted
    yield from records_until(LAST_NS)


def _records(history: History, from_ns: int, changes: Changes) -> Records:
    if not changes.checkpoint.has_records:
        return Records.of(())
    first_ns = from_ns // DAY_NS * DAY_NS
    days = dict(history.records(first_ns, LAST_NS)) | changes.records
    later = Records.of(day for day in days.items() if day[0] >= first_ns).parted(from_ns)[1]
    return later.outside(changes.checkpoint.set_aside)


def summaries(history: History, from_ns: int, changes: Changes) -> Iterator[WindowSummary]:
    """Whole windows in time order, without those that are set aside."""
    set_aside = changes.checkpoint.set_aside
    to_ns = min((start_ns for start_ns, end_ns in set_aside if end_ns == LAST_NS), default=LAST_NS)
    stored = history.summaries(from_ns, to_ns)
    unsaved = changes.summaries
    parts = heapq.merge(
        (part for part in stored if (part.start_ns, part.part) not in unsaved),
        (unsaved[key] for key in sorted(unsaved) if key[0] >= from_ns),
        key=lambda part: (part.start_ns, part.part),
    )
    for window_ns, same_window in groupby(parts, key=lambda part: part.start_ns):
        if not any(start_ns <= window_ns < end_ns for start_ns, end_ns in set_aside):
            yield reduce(WindowSummary.merge, same_window)
