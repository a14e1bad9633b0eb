"""Bringing a turbine's totals up to date with its summaries."""

import heapq
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import groupby

from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS
from rotorwatch.detectors.monitor.persistence import Changes, History
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals

# Late data is folded in from the mark before it. Closer marks would cost more space than time.
_MARK_NS = 18 * WINDOW_NS

Summaries = Mapping[tuple[int, int], WindowSummary]


def fold(
    plan: Plan, history: History, from_ns: int, unsaved: Summaries, changes: Changes
) -> Totals:
    """The totals with every window from a time on folded in, or folded in again. The marks and the
    alerts that this gives go into `changes`."""
    totals = history.totals()
    totals = totals.copy() if from_ns > totals.through_ns else history.mark(from_ns) or Totals()
    for window in _windows(history, totals.through_ns + 1, unsaved):
        mark_ns = window.start_ns // _MARK_NS * _MARK_NS
        if totals.through_ns < mark_ns:
            changes.marks[mark_ns] = totals.copy()
        changes.alerts += totals.add(window, plan, changes.checkpoint.edits)
    return totals


def _windows(history: History, from_ns: int, unsaved: Summaries) -> Iterator[WindowSummary]:
    """Whole windows in time order. An unsaved part stands in for the stored one."""
    stored = history.summaries(from_ns, LAST_NS)
    parts = heapq.merge(
        (part for part in stored if (part.start_ns, part.part) not in unsaved),
        (unsaved[key] for key in sorted(unsaved) if key[0] >= from_ns),
        key=lambda part: (part.start_ns, part.part),
    )
    for _, same_window in groupby(parts, key=lambda part: part.start_ns):
        yield reduce(WindowSummary.merge, same_window)
