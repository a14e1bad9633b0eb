"""The monitored period: from a turbine's first sample to its last, less wrong dates.

Time in this period that has no data is charged as service. So one frame dated years back would use
up years of life, and its date must be kept out. The period follows from the stretches that have
data, the strikes and the settings alone, so it does not depend on the order in which they came.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.frames import (
    DATED_FROM_NS,
    LAST_NS,
    SECOND_NS,
    WINDOW_NS,
    to_datetime,
    to_ns,
)
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.models.turbine.installation import Turbine

_TRIAL_RUN = timedelta(days=366)  # a turbine may run for months before it is handed over

# Records without dates are laid end to end from 1970, and make a period of their own.
_ERAS = ((0, DATED_FROM_NS), (DATED_FROM_NS, LAST_NS))

# A lone stray is less than a record that anyone would make on purpose.
_LONE_SAMPLES_NS = 540 * SECOND_NS
_LONE_ROWS_NS = 6 * WINDOW_NS
_MINORITY = 0.1  # of the time in the main body of the data
# A logger that has lost its date starts again decades back, and may run on so for days.
_RESET_GAP_NS = 5 * 365 * DAY_NS
_RESET_RUN_NS = 7 * DAY_NS
_NOTABLE_GAP_NS = 365 * DAY_NS
_NULLS_APART_NS = DAY_NS  # nulls nearer to the data are an outage at its start or its end
_SHORTEST_UNDATED_NS = 10 * SECOND_NS  # a simulation's record is longer

# The checkpoint is written with every frame, so it keeps only so many stretches. Short gaps in the
# middle are forgotten first, since only those near the ends can move the period.
_MOST_STRETCHES = 100
_KEPT_AT_EACH_END = 20
_MOST_NAMED = 3
_UNDATED_BESIDE_DATED = (
    "Data with no dates, or dated in the 1970s, is counted beside the dated data. If it is from a "
    "logger that had lost its date, and should not count, strike it out."
)


class Stretch(msgspec.Struct, frozen=True, array_like=True):
    """A time for which frames came, with no gap longer than a window.

    `step_ns` is the shortest time between its samples, and a window at most. A stretch is `live`
    if some of it arrived at the time that it is dated, which proves the date.
    """

    start_ns: int
    end_ns: int
    step_ns: int
    has_values: bool = True
    live: bool = False

    def joined(self, other: "Stretch") -> "Stretch":
        return Stretch(
            start_ns=min(self.start_ns, other.start_ns),
            end_ns=max(self.end_ns, other.end_ns),
            step_ns=min(self.step_ns, other.step_ns),
            has_values=self.has_values or other.has_values,
            live=self.live or other.live,
        )

    def contains(self, other: "Stretch") -> bool:
        """Within a quarter of a step, a frame that is sent again is only rounded differently."""
        beyond_ns = max(self.start_ns - other.start_ns, other.end_ns - self.end_ns)
        adds_nothing = (
            replace(self.joined(other), start_ns=self.start_ns, end_ns=self.end_ns) == self
        )
        return beyond_ns < other.step_ns / 4 and adds_nothing


def add_stretch(stretches: list[Stretch], new: Stretch) -> bool:
    """Joins it into the list, which is in order of time. Returns whether that changed anything."""
    first = bisect_left(stretches, new.start_ns - WINDOW_NS, key=lambda one: one.end_ns)
    stop = first
    joined = new
    while stop < len(stretches) and stretches[stop].start_ns <= new.end_ns + WINDOW_NS:
        if stretches[stop].contains(new):
            return False
        joined = joined.joined(stretches[stop])
        stop += 1
    stretches[first:stop] = [joined]
    if len(stretches) > _MOST_STRETCHES:
        middle = range(_KEPT_AT_EACH_END, len(stretches) - _KEPT_AT_EACH_END)
        place = min(middle, key=lambda at: stretches[at].start_ns - stretches[at - 1].end_ns)
        stretches[place - 1 : place + 1] = [stretches[place - 1].joined(stretches[place])]
    return True


@dataclass(frozen=True)
class Cluster:
    """Stretches that lie within `stray_after_days` of one another."""

    stretches: list[Stretch]

    @property
    def start_ns(self) -> int:
        return self.stretches[0].start_ns

    @property
    def end_ns(self) -> int:
        return self.stretches[-1].end_ns

    @property
    def data_ns(self) -> int:
        return sum(one.end_ns - one.start_ns for one in self.stretches if one.has_values)

    @property
    def only_rows(self) -> bool:
        """Whether all its values are ten-minute SCADA."""
        return all(one.step_ns >= WINDOW_NS for one in self.stretches if one.has_values)

    @property
    def lone(self) -> bool:
        return self.data_ns <= (_LONE_ROWS_NS if self.only_rows else _LONE_SAMPLES_NS)

    def may_be_stray_beside(self, main: "Cluster") -> bool:
        live = any(one.live for one in self.stretches)
        return not live and self.data_ns < _MINORITY * main.data_ns


@dataclass
class Period:
    """`extents` has one span for records without dates and one for the rest, where there are any.

    Windows in `set_aside` lie outside them, and are not folded. `next_due_ns` is the end of the
    latest data with a credible date, struck out or not.
    """

    extents: Spans = field(default_factory=list)
    set_aside: Spans = field(default_factory=list)
    next_due_ns: int | None = None
    warnings: list[str] = field(default_factory=list)


def period_of(stretches: Sequence[Stretch], edits: Iterable[Edit], turbine: Turbine) -> Period:
    period = Period()
    struck = _wholly_struck(edits)
    stray_gap_ns = round(turbine.stray_after_days * DAY_NS)
    undated, dated = ([s for s in stretches if start <= s.start_ns < end] for start, end in _ERAS)

    kept = _without(dated, struck)
    kept = _since_commissioning(kept, turbine, period.warnings)
    body, strays = _body_and_strays(kept, stray_gap_ns)

    undated_body, undated_strays = _body_and_strays(_without(undated, struck), stray_gap_ns)
    if body and undated_body:
        main = max(body, key=lambda cluster: cluster.data_ns)
        whole = Cluster([one for cluster in undated_body for one in cluster.stretches])
        # A little data from 1970 is from a logger that lost its date, not a record without dates.
        longest_ns = _RESET_RUN_NS if whole.only_rows else _SHORTEST_UNDATED_NS
        if whole.may_be_stray_beside(main) and whole.data_ns <= longest_ns:
            undated_strays.append(whole)
            undated_body = []
        else:
            period.warnings.append(_UNDATED_BESIDE_DATED)
    strays = undated_strays + strays

    for era, given, clusters in zip(_ERAS, (undated, dated), (undated_body, body), strict=True):
        if clusters:
            period.extents.append((clusters[0].start_ns, clusters[-1].end_ns))
        period.set_aside += _outside(clusters, given, era)
    if stretches:
        period.next_due_ns = _next_due_ns(dated or undated, body, stray_gap_ns)
    period.warnings += _named_strays(strays) + _named_gaps(undated_body) + _named_gaps(body)
    return period


def _wholly_struck(edits: Iterable[Edit]) -> Spans:
    """The windows in which every channel is struck out."""
    return sorted(
        (edit.first_window_ns, _window_from(to_ns(edit.end)))
        for edit in edits
        if edit.kind == "strike" and edit.end and not edit.undone and not edit.channels
    )


def _window_from(time_ns: int) -> int:
    """The first ten-minute mark at or after a time."""
    return -(-time_ns // WINDOW_NS) * WINDOW_NS


def _without(stretches: Sequence[Stretch], spans: Spans) -> list[Stretch]:
    """A stretch ends a step after its last sample, so what is left of less than that is empty."""
    kept = []
    for stretch in stretches:
        parts = []
        from_ns = stretch.start_ns
        for start_ns, end_ns in spans:
            if end_ns > from_ns and start_ns < stretch.end_ns:
                parts.append((from_ns, start_ns))
                from_ns = end_ns
        if not parts:
            kept.append(stretch)
            continue
        parts.append((from_ns, stretch.end_ns))
        kept += [
            replace(stretch, start_ns=start_ns, end_ns=end_ns)
            for start_ns, end_ns in parts
            if end_ns - start_ns >= stretch.step_ns
        ]
    return kept


def _earliest_credible_ns(turbine: Turbine) -> int:
    """Dated data from before this time has a wrong date, or `commissioned` has."""
    if turbine.commissioned is None:
        return 0
    return to_ns(datetime.combine(turbine.commissioned, time(), UTC) - _TRIAL_RUN)


def too_early(time_ns: int, turbine: Turbine) -> str | None:
    """Why a frame with this start is refused, if it is."""
    if not DATED_FROM_NS <= time_ns < _earliest_credible_ns(turbine):
        return None
    return (
        f"{to_datetime(time_ns).date()} is over a year before the turbine was commissioned "
        f"({turbine.commissioned}). Check the logger's clock, and that date."
    )


def _since_commissioning(
    stretches: list[Stretch], turbine: Turbine, warnings: list[str]
) -> list[Stretch]:
    """Older frames are refused, unless they came before `commissioned` was set."""
    earliest_ns = _earliest_credible_ns(turbine)
    if not stretches or stretches[0].start_ns >= earliest_ns:
        return stretches
    warnings.append(
        f"Data from {_moment(stretches[0].start_ns)} on is set aside, as far as it lies over a "
        f"year before the turbine was commissioned ({turbine.commissioned}). Check both dates."
    )
    return _without(stretches, [(0, earliest_ns)])


def _clusters(stretches: Sequence[Stretch], gap_ns: int) -> list[Cluster]:
    clusters: list[Cluster] = []
    for stretch in stretches:
        if not clusters or stretch.start_ns - clusters[-1].end_ns > gap_ns:
            clusters.append(Cluster([]))
        clusters[-1].stretches.append(stretch)
    return clusters


def _body_and_strays(stretches: list[Stretch], gap_ns: int) -> tuple[list[Cluster], list[Cluster]]:
    """Strays are taken from the two ends. One between other data does not move the period."""
    if not stretches:
        return [], []
    near = _clusters(stretches, _NULLS_APART_NS)
    most = max(near, key=lambda cluster: cluster.data_ns)
    strays = []
    for end in (0, -1):
        while not near[end].data_ns and near[end].may_be_stray_beside(most):
            strays.append(near.pop(end))

    body = _clusters([one for cluster in near for one in cluster.stretches], gap_ns)
    main = max(body, key=lambda cluster: cluster.data_ns)
    while body[0].may_be_stray_beside(main):
        years_back = main.start_ns - body[0].end_ns > _RESET_GAP_NS
        if not (body[0].lone or (years_back and body[0].data_ns <= _RESET_RUN_NS)):
            break
        strays.append(body.pop(0))
    while body[-1].may_be_stray_beside(main) and body[-1].lone:
        strays.append(body.pop())
    return body, sorted(strays, key=lambda cluster: cluster.start_ns)


def _outside(body: Sequence[Cluster], given: Sequence[Stretch], era: tuple[int, int]) -> Spans:
    """The whole windows of an era that hold what was left out before its body, and after it."""
    if not body:
        return [era] if given else []
    start_ns = body[0].start_ns
    end_ns = body[-1].end_ns
    spans = []
    if before := [min(one.end_ns, start_ns) for one in given if one.start_ns < start_ns]:
        first_kept_ns = start_ns // WINDOW_NS * WINDOW_NS
        spans.append((era[0], min(_window_from(before[-1]), first_kept_ns)))
    if after := [max(one.start_ns, end_ns) for one in given if one.end_ns > end_ns]:
        spans.append((max(after[0] // WINDOW_NS * WINDOW_NS, _window_from(end_ns)), era[1]))
    return spans


def _next_due_ns(given: Sequence[Stretch], body: Sequence[Cluster], stray_gap_ns: int) -> int:
    """A feed that is struck out in advance is still expected to send."""
    latest_ns = body[-1].end_ns + stray_gap_ns if body else LAST_NS
    return max(one.end_ns for one in given if one.live or one.start_ns <= latest_ns)


def _moment(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%F %H:%M} UTC"


def _named_strays(strays: Sequence[Cluster]) -> list[str]:
    if not strays:
        return []
    dates = ", ".join(_moment(stray.start_ns) for stray in strays[:_MOST_NAMED])
    if len(strays) > _MOST_NAMED:
        dates += f" and {len(strays) - _MOST_NAMED} more times"
    data_s = sum(stray.data_ns for stray in strays) / SECOND_NS
    held = f"{duration_phrase(data_s)} of data" if data_s else "no values"
    return [
        f"Data dated {dates} ({held}) lies far from all the rest, and is set aside as wrongly "
        "dated. Check the logger's clock, and strike it out to end this warning. If the date is "
        "right, raise stray_after_days."
    ]


def _named_gaps(body: Sequence[Cluster]) -> list[str]:
    """Too much data on either side to call it a stray, yet the gap may be a wrong date."""
    data_ns = sum(cluster.data_ns for cluster in body)

    def notable(before: Cluster, after: Cluster) -> bool:
        earlier_ns = sum(one.data_ns for one in body if one.start_ns < after.start_ns)
        smaller_side_ns = min(earlier_ns, data_ns - earlier_ns)
        long = after.start_ns - before.end_ns > _NOTABLE_GAP_NS
        return long or smaller_side_ns < _MINORITY * data_ns

    return [
        f"The {duration_phrase((after.start_ns - before.end_ns) / SECOND_NS)} without data from "
        f"{_moment(before.end_ns)} to {_moment(after.start_ns)} are charged as service. If the "
        "data on one side has a wrong date, strike it out."
        for before, after in pairwise(body)
        if notable(before, after)
    ][:_MOST_NAMED]
