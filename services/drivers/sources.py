"""Checking the files of a replay, and turning them into frames in order of time."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.fixed_axes import NEARLY_ALIGNED_DEG, beyond
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, Run
from rotorwatch.detectors.monitor.records import is_record
from rotorwatch.detectors.monitor.wiring import Wiring
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.axes import TOWER_MOMENT, VECTORS, WINDS_ALONG_X, is_anticlockwise
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import find_unit
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.readers.files import record_of
from rotorwatch.services.readers.record import ReadOptions, Record
from rotorwatch.services.readers.sampling import Segment, ending_by, runs_of, segments

_MONTH = 4320  # rows of ten minutes
_STRAY = 4  # periods; blocks that overlap by more hold the same rows twice


@dataclass
class Source:
    """A file that has been checked, or a block of one. Its own times, plus `shift_ns`, are the
    turbine's.

    `channels` holds the channel of each column label that is used. The first block of a file has
    the `later` ones.
    """

    path: Path
    values: int
    dated: bool
    parts: list[Segment]
    names: list[str]
    channels: dict[str, str]
    notes: list[str]
    record: Callable[[], Record]
    shift_ns: int = 0
    later: list["Source"] = field(default_factory=list)

    @property
    def start_ns(self) -> int:
        return min(block.parts[0].start_ns for block in (self, *self.later))

    @property
    def end_ns(self) -> int:
        return max(block.parts[-1].end_ns for block in (self, *self.later))

    @property
    def tangled(self) -> bool:
        """Whether blocks overlap in time, as those of a file that is not sorted by it do."""
        spans = sorted((b.parts[0].start_ns, b.parts[-1].end_ns) for b in (self, *self.later))
        slack_ns = SECOND_NS / self.parts[0].rate_hz / 2
        return any(after[0] < before[1] - slack_ns for before, after in pairwise(spans))

    def go_on_with(self, block: "Source") -> None:
        """An even grid through jittered times must not run into the next block."""
        parts = (self.later[-1] if self.later else self).parts
        if (
            block.start_ns > parts[-1].end_ns - SECOND_NS * _STRAY / parts[-1].rate_hz
            and block.start_ns > parts[-1].start_ns
        ):
            parts[-1] = ending_by(parts[-1], block.start_ns)
        self.later.append(block)
        self.values += block.values
        self.names += [name for name in block.names if name not in self.names]
        self.channels |= block.channels

    def frames(self, turbine_id: str) -> Iterator[Frame]:
        """Frames of at most one window, or of a month of ten-minute values, in order of time."""
        record = self.record()
        frames: dict[tuple[int, float, int], dict[str, Floats]] = {}
        for column in (column for column in record.columns if column.label in self.channels):
            for run in runs_of(record.values(column), self.parts):
                for cut in _cuts(Run(run.start_ns + self.shift_ns, run.rate_hz, run.values)):
                    key = cut.start_ns, cut.rate_hz, len(cut.values)
                    frames.setdefault(key, {})[column.label] = cut.values
        for (start_ns, rate_hz, _), channels in sorted(frames.items(), key=lambda entry: entry[0]):
            try:
                yield Frame(turbine_id, start_ns, rate_hz, channels)
            except InputError as error:
                raise InputError(f"{self.path.name}: {error}") from None


def _cuts(run: Run) -> Iterator[Run]:
    if is_record(run.rate_hz):
        return (run.cut(first, first + _MONTH) for first in range(0, len(run.values), _MONTH))
    return (cut for _, cut in run.by_window())


def check_source(turbine_id: str, turbine: Turbine, whole: Record, options: ReadOptions) -> Source:
    """Raises whatever counting a turbine's part of a file would raise."""
    path, record = whole.path, record_of(whole, turbine_id, options)
    wiring, parts = record.wiring(turbine), segments(record)
    dated = bool(record.clock and record.clock.dated)
    notes = [*record.notes, *_no_load_hint(record, wiring), *_yaw_notes(record, wiring)]
    source = Source(
        path,
        record.rows * len(wiring.wires),
        dated,
        parts,
        [column.name for column in record.columns],
        {label: wire.role.name for label, wire in wiring.wires.items()},
        [f"{path.name}: {note}" for note in notes],
        lambda: record,
        0 if dated else -parts[0].start_ns,
    )
    for _ in source.frames(turbine_id):
        pass
    return source


def _no_load_hint(record: Record, wiring: Wiring) -> list[str]:
    roles = [wire.role for wire in wiring.wires.values()]
    if any(role.slope or role.quantity == "strain" for role in roles):
        return []
    likely = [
        column.name
        for column in record.columns
        if column.label in wiring.unused
        and (unit := find_unit(column.unit or ""))
        and unit.quantity in ("moment", "strain", "stress")
    ]
    example = f" These look like loads: {', '.join(likely[:12])}." if likely else ""
    if not likely and any(role.name == "wind_speed" for role in roles):
        return []
    return [
        f"No load channel was recognised, so no cycles are measured.{example} Map a load with "
        "--map ROLE=COLUMN or in farm.toml."
    ]


def _yaw_notes(record: Record, wiring: Wiring) -> list[str]:
    """For an OpenFAST record that yaws: the channels that cannot be made to follow the nacelle."""
    wired = {
        wiring.wires[column.label].role.name: column
        for column in record.columns
        if column.label in wiring.wires
    }
    if (yaw := wired.get("yaw")) is None or not is_anticlockwise(yaw.name, "yaw"):
        return []
    yaw_rad = np.radians(wiring.wires[yaw.label].unit.to_standard(yaw.values))
    if not beyond(yaw_rad, NEARLY_ALIGNED_DEG).any():
        return []
    fixed = {role for role, column in wired.items() if wiring.wires[column.label].fixed_axes}
    paired = {role for one in VECTORS if {one.x, one.y} <= fixed for role in (one.x, one.y)}
    notes = []
    for role in sorted(fixed - paired):
        outcome = (
            "Without the other moment it stays on one place of the tower."
            if role in (TOWER_MOMENT.x, TOWER_MOMENT.y)
            else f"It is left out where the yaw is beyond {NEARLY_ALIGNED_DEG:g}°."
        )
        notes.append(f"The nacelle yaws, and the axis of {wired[role].name} does not. {outcome}")
    if (wind := wired.get("wind_speed")) and fold_name(wind.name) in WINDS_ALONG_X:
        notes.append(
            f"The nacelle yaws, and {wind.name} is only the wind along x. If the wind turns too, "
            "have OpenFAST write Wind1VelXY."
        )
    return notes


def frames_in_time_order(turbine_id: str, sources: Sequence[Source]) -> Iterator[Frame]:
    """Interleaves files that overlap in time, and opens each only when its turn comes."""
    tie = count()
    heap: list[tuple[int, int, Frame | None, Iterator[Frame]]] = [
        (block.parts[0].start_ns + source.shift_ns, next(tie), None, shifted.frames(turbine_id))
        for source in sources
        for block in (source, *source.later)
        if (shifted := replace(block, shift_ns=source.shift_ns))
    ]
    heapq.heapify(heap)
    while heap:
        _, _, frame, rest = heapq.heappop(heap)
        if frame is not None:
            yield frame
        if (following := next(rest, None)) is not None:
            heapq.heappush(heap, (following.start_ns, next(tie), following, rest))
