"""What a monitor asks to have stored, and what it reads back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import msgspec
import numpy as np

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.clock import ClockWatch
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.frames import SECOND_NS, Run
from rotorwatch.detectors.monitor.period import Stretch
from rotorwatch.detectors.monitor.records import Day
from rotorwatch.detectors.monitor.silence import Outages
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.standing import Standing
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals


class HeldWindow(msgspec.Struct):
    """A window whose samples are still kept. It is `open` while its summary lacks some of them."""

    part: int
    spans: dict[str, Spans]
    open: bool = True
    standing: Standing = msgspec.field(default_factory=dict)


class Jitter(msgspec.Struct):
    """A feed whose frames have had to be moved. Its latest frame ends at two times: by its own
    stamp, and where it was laid. It is `active` until its stamps are steady again.
    One that has `relapsed` after that stays so."""

    stamped_end_ns: int
    placed_end_ns: int
    steady_frames: int = 0
    active: bool = True
    relapsed: bool = False


class Checkpoint(msgspec.Struct):
    """A monitor's state, apart from its held samples and its totals.

    `held` is in the order in which the windows last received samples. `clock_ns` is the latest
    start of a frame. `unfolded_from_ns` is the earliest stored window that the totals do not
    yet reflect. `extents`, `set_aside` and `due_ns` are the monitored period, as it last followed
    from `stretches`. `revision` is that of the fold which made the totals.
    """

    held: dict[int, HeldWindow] = msgspec.field(default_factory=dict)
    extents: Spans = msgspec.field(default_factory=list)
    clock_ns: int = 0
    unfolded_from_ns: int | None = None
    clock: ClockWatch = msgspec.field(default_factory=ClockWatch)
    silence: Alert | None = None
    edits: list[Edit] = msgspec.field(default_factory=list)
    has_records: bool = False
    revision: int = 0
    stretches: list[Stretch] = msgspec.field(default_factory=list)
    set_aside: Spans = msgspec.field(default_factory=list)
    due_ns: int | None = None
    jitter: dict[str, Jitter] = msgspec.field(default_factory=dict)
    last_windows: dict[str, int] = msgspec.field(default_factory=dict)  # of each sampled channel
    outages: Outages = msgspec.field(default_factory=Outages)

    @property
    def alerts(self) -> list[Alert]:
        """The active alerts on the feed itself. Those on the turbine are in the totals."""
        loss = self.clock.loss
        alerts = self.silence, self.outages.lingering, loss.alert if loss else None
        return [alert for alert in alerts if alert]

    @property
    def next_due_ns(self) -> int | None:
        """When the next sample is due."""
        return self.due_ns or (self.extents[-1][1] if self.extents else None)

    def fold_again_from(self, from_ns: int) -> None:
        before_ns = self.unfolded_from_ns
        self.unfolded_from_ns = from_ns if before_ns is None else min(from_ns, before_ns)


class Samples(msgspec.Struct, frozen=True, array_like=True):
    """A run of a channel in its standard unit, as little-endian float64."""

    channel: str
    start_ns: int
    rate_hz: float
    packed: bytes

    def run(self) -> Run:
        return Run(self.start_ns, self.rate_hz, np.frombuffer(self.packed, "<f8"))


def compacted(runs: Iterable[Samples]) -> list[Samples]:
    """With the runs that continue one another to the nanosecond made into one."""
    groups: list[list[Samples]] = []
    ends: dict[tuple[str, float, float], list[Samples]] = {}
    for run in runs:
        if (group := ends.pop((run.channel, run.rate_hz, run.start_ns), None)) is None:
            groups.append(group := [])
        group.append(run)
        if (length_ns := len(run.packed) // 8 * SECOND_NS / run.rate_hz).is_integer():
            ends[run.channel, run.rate_hz, run.start_ns + int(length_ns)] = group
    return [
        msgspec.structs.replace(group[0], packed=b"".join(run.packed for run in group))
        for group in groups
    ]


@dataclass
class Changes:
    """All of this is stored in one transaction, or none of it.

    The stored samples of `released` windows are deleted before `samples` are added. A mark is the
    totals as they stood before a time; after late data, folding starts again from one.
    The totals are large, and are None unless they have changed.
    """

    checkpoint: Checkpoint
    totals: Totals | None = None
    released: set[int] = field(default_factory=set)
    samples: dict[int, list[Samples]] = field(default_factory=dict)
    summaries: dict[tuple[int, int], WindowSummary] = field(default_factory=dict)
    records: dict[int, Day] = field(default_factory=dict)
    marks: dict[int, Totals] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    # The trend, by its end: each point's level and bytes. Stored ones after a time are replaced.
    points: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    points_after_ns: int | None = None
    # The stored marks of later times are deleted before `marks` are added.
    marks_after_ns: int | None = None


class History(Protocol):
    """Read access to the changes that one turbine's monitor has had stored."""

    def totals(self) -> Totals: ...

    def samples(self, window_ns: int) -> Iterable[Samples]: ...

    def summaries(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """Those that start in the half-open interval, in order of start and part."""

    def records(self, from_ns: int, to_ns: int) -> Iterable[tuple[int, Day]]:
        """The days that start in the half-open interval, each with its start."""

    def mark(self, at_or_before_ns: int) -> Totals | None: ...
