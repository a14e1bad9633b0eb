"""Counting channels through a series of files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import STEEL_SLOPE, fold_name
from rotorwatch.models.signals.units import find_unit, split_unit
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.cli.output import warn
from rotorwatch.services.cli.signals import Signal, SignalFile
from rotorwatch.services.readers.ordering import blocks_in_time_order
from rotorwatch.services.readers.record import ReadOptions


@dataclass(frozen=True)
class CountRules:
    slope: float | None
    ucmult: float
    ultimate: float
    fixed_mean: float
    listed: bool


Results = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Counting:
    channels: Sequence[str]
    rules: CountRules
    options: ReadOptions
    turbine: Turbine

    def joined(self, paths: Iterable[Path]) -> Results:
        counts = {name: FileCount(self.rules) for name in self.channels}
        for path in paths:
            self._add(path, counts)
        return {name: count.result() for name, count in counts.items()}

    def alone(self, path: Path) -> Results:
        return self.joined([path])

    def _add(self, path: Path, counts: dict[str, "FileCount"]) -> None:
        """A block of a long table may lack a channel, but no file may."""
        bare = [split_unit(name)[0] for name in counts]
        mapped = any(name in self.turbine.channels for name in bare)
        options = replace(self.options, only=None if mapped else frozenset(map(fold_name, bare)))
        said, wanted, file = set[str](), list[str](), None
        for block in blocks_in_time_order(path, options):
            if not block.follows:
                if file and wanted:
                    raise file.absent(wanted[0])
                wanted = list(counts)
            for note in (note for note in block.notes if note not in said):
                warn(f"{path.name}: {note}")
            said.update(block.notes)
            file = SignalFile(block, self.turbine)
            for name, count in counts.items():
                if signal := file.find(name):
                    count.add(file, signal, begins=name in wanted)
                    wanted = [other for other in wanted if other != name]
        if file and wanted:
            raise file.absent(wanted[0])


class FileCount:
    """The result is in the first file's unit."""

    def __init__(self, rules: CountRules) -> None:
        self._rules = rules
        self._counter: RainflowCounter | None = None
        self._slope = STEEL_SLOPE
        self._unit: str | None = None
        self._duration_s: float | None = 0.0
        self._end_ns: int | None = None
        self._follows = False

    def add(self, file: SignalFile, signal: Signal, begins: bool) -> None:
        """Takes a block of a file, which the first one `begins`."""
        rules = self._rules
        if self._counter is None:
            by_role = (signal.role and signal.role.slope) or STEEL_SLOPE
            self._slope, self._unit = by_role if rules.slope is None else rules.slope, signal.unit
            self._counter = RainflowCounter(
                (self._slope,),
                ucmult=rules.ucmult,
                ultimate_load=rules.ultimate,
                fixed_mean=rules.fixed_mean,
                keep_cycles=rules.listed,
            )
        signal = in_unit(signal, self._unit, file)
        if file.record.clock is None:
            self._duration_s = None
            self._counter.update(signal.values)
            return

        runs = file.runs(signal)
        if (
            begins
            and file.record.clock.dated
            and self._end_ns
            and runs[0].start_ns < self._end_ns - runs[0].period_ns / 2
        ):
            raise InputError(
                f"{file.record.path.name} starts before the file before it ends. Give the files in "
                "order of time, or use `replay`, which sorts them and counts each sample once."
            )
        # A record lasts from its first sample to its last, unless it carries on the one before.
        if begins:
            self._follows = (
                self._end_ns is not None
                and abs(runs[0].start_ns - self._end_ns) < runs[0].period_ns / 2
            )
        observed_s = 0.0
        for run in runs:
            before = self._counter.samples
            self._counter.update(run.values)
            observed_s += (self._counter.samples - before) / run.rate_hz
        if self._duration_s is not None and observed_s:
            self._duration_s += observed_s - (0 if self._follows else 1 / runs[-1].rate_hz)
            self._follows = True
        self._end_ns = runs[-1].end_ns

    def result(self) -> dict[str, Any]:
        counter, duration_s = self._counter, self._duration_s
        assert counter is not None
        load = note = None
        if duration_s is None:
            note = "There are no times, so there is no 1 Hz DEL. Give --rate."
        elif not counter.samples:
            note = "Every value is missing."
        else:
            duration_s = round(max(duration_s, 0.0), 9)
            load = counter.equivalent_load(self._slope, duration_s) if duration_s else 0.0
        if not counter.exact:
            note = "So many cycles stayed open that the smallest were closed early."
        result: dict[str, Any] = {
            "del": load,
            "duration_s": duration_s,
            "slope": self._slope,
            "unit": self._unit,
            "samples": counter.samples,
            "missing": counter.missing,
            "note": note,
            "cycles": None,
        }
        if self._rules.listed:
            listed = zip(*(column.tolist() for column in counter.cycles()), strict=True)
            result["cycles"] = [{"range": r, "mean": m, "count": n} for r, m, n in listed]
        return result


def in_unit(signal: Signal, wanted: str | None, file: SignalFile) -> Signal:
    """In the unit that the first of several files has."""
    if signal.unit == wanted:
        return signal
    fallback = signal.role.unit if signal.role else ""
    unit, first = find_unit(signal.unit or fallback), find_unit(wanted or fallback)
    if unit is None or first is None or unit.quantity != first.quantity:
        raise InputError(
            f"{file.record.path.name}: {signal.name} is in {signal.unit or 'no unit'}, but the "
            f"first file has it in {wanted or 'no unit'}."
        )
    values = (unit.to_standard(signal.values) - first.shift) / first.scale
    return Signal(signal.name, wanted, signal.values if unit == first else values, signal.role)
