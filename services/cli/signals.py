"""Picking signals out of a file, for the commands that analyse one directly."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rotorwatch.detectors.monitor.alignment import on_one_grid
from rotorwatch.detectors.monitor.fixed_axes import fixed_name, in_nacelle_axes
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.wiring import Wire
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.axes import VECTORS
from rotorwatch.models.signals.roles import ROLES, Role, recognise
from rotorwatch.models.signals.units import find_unit, split_unit, unit_of
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.cli.options import DayFirst
from rotorwatch.services.cli.output import warn
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.record import Column, DateOrder, ReadOptions, Record
from rotorwatch.services.readers.sampling import Segment, runs_of, segments

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.rotor import RotorAngle

# A record is analysed on one grid, gaps included, and they must not swamp the memory.
_LARGEST_GRID = 50_000_000


def read_options(
    rate: float | None, timezone: str | None, order: DayFirst | None, turbines: str | None = None
) -> ReadOptions:
    dates: DateOrder | None = None if order is None else "dmy" if order == "dmy" else "mdy"
    return ReadOptions(rate, timezone, dates, turbines)


def turbine_settings(config: Path | None, turbine: str | None) -> Turbine:
    farm = load_farm(config)
    return farm.settings_for(farm.chosen(turbine))


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str | None
    values: Floats
    role: Role | None


class SignalFile:
    """A column's own name gives it as the file has it. A role's name gives that channel as the
    monitor would see it: calibrated, in the role's unit, and in the nacelle's axes."""

    def __init__(self, record: Record, turbine: Turbine) -> None:
        self.record, self._turbine = record, turbine

    @classmethod
    def read(cls, path: Path, options: ReadOptions, turbine: Turbine) -> "SignalFile":
        """The whole file."""
        record = read_record(path, options)
        for note in record.notes:
            warn(f"{path.name}: {note}")
        return cls(record, turbine)

    @cached_property
    def segments(self) -> list[Segment]:
        return segments(self.record)

    def signal(self, name: str) -> Signal:
        if signal := self.find(name):
            return signal
        raise self.absent(name)

    def absent(self, name: str) -> InputError:
        return InputError(
            f'{self.record.path.name}: There is no channel "{name}". {self.record.closest(name)}'
        )

    def find(self, name: str) -> Signal | None:
        bare = split_unit(name)[0]
        if bare not in self._turbine.channels and (column := self.record.find(name)):
            known = recognise(column.name)
            return Signal(column.name, column.unit, self.record.values(column), known and known[0])
        return self.role(bare)

    def role(self, name: str) -> Signal | None:
        for ring in self._turbine.gauges.values():
            gauges = [self.role(gauge) for gauge in ring.angles_deg] if name in ring.moments else []
            if any(gauges):
                absent = np.full(self.record.rows, np.nan)
                moments = ring.moments_knm(np.array([g.values if g else absent for g in gauges]))
                return Signal(
                    name, "kNm", moments[ring.moments.index(name)], self._turbine.roles[name]
                )
        if (found := self._wired(name)) is None:
            return None
        column, wire = found
        values = wire.convert(self.record.values(column))
        if wire.fixed_axes:
            values = self._in_nacelle_axes(name, values)
        return Signal(name, wire.role.unit, values, wire.role)

    def _in_nacelle_axes(self, name: str, values: Floats) -> Floats:
        """Turned as the monitor turns it, with the rows standing in for times."""
        rows = {fixed_name(name): values}
        partners = [r for one in VECTORS if name in (one.x, one.y) for r in (one.x, one.y)]
        for role in {"yaw", *partners} - {name}:
            if found := self._wired(role):
                column, wire = found
                rows[wire.held_as] = wire.convert(self.record.values(column))
        runs = {held_as: [Run(0, 1.0, column)] for held_as, column in rows.items()}
        return in_nacelle_axes(self._turbine, runs)[name][0].values

    def runs(self, signal: Signal) -> list[Run]:
        return runs_of(signal.values, self.segments)

    def grid(self, signal: Signal) -> Run:
        runs = self.runs(signal)
        if (runs[-1].end_ns - runs[0].start_ns) / min(r.period_ns for r in runs) > _LARGEST_GRID:
            raise InputError(
                f"{self.record.path.name} spans too long a time: split it, or replay it."
            )
        return on_one_grid(runs)

    def rotor(
        self, azimuth: str | None, speed: str | None, loads: list[Run]
    ) -> "RotorAngle | None":
        """From the column that the user names, or else from those that are recognised."""
        from rotorwatch.detectors.monitor.rotor import rotor_angle  # slow to import

        named = azimuth or speed
        angles, speeds = (
            self._as_role(name, ROLES[role]) if name else None if named else self.role(role)
            for name, role in ((azimuth, "azimuth"), (speed, "rotor_speed"))
        )
        return rotor_angle(
            [self.grid(angles)] if angles else [], [self.grid(speeds)] if speeds else [], loads
        )

    def _as_role(self, name: str, role: Role) -> Signal:
        signal = self.signal(name)
        try:
            unit = unit_of(role.quantity, signal.unit or role.unit)
        except InputError as error:
            where = f"{self.record.path.name}: {signal.name} cannot be the {role.name}"
            raise InputError(f"{where}: {error}") from None
        return replace(signal, unit=role.unit, values=unit.to_standard(signal.values))

    def _wired(self, role: str) -> tuple[Column, Wire] | None:
        """Wires this role alone, so that another's fault is no obstacle."""
        wiring = self.record.wiring(self._turbine, {role})
        found = (column for column in self.record.columns if column.label in wiring.wires)
        return next(((column, wiring.wires[column.label]) for column in found), None)

    def vibrating(self) -> list[Signal]:
        """The loads and accelerations that have a role, or else every column that might be one."""
        roles = [r for r in self._turbine.roles.values() if r.vibrates]
        if found := [signal for role in roles if (signal := self.role(role.name))]:
            return found
        return [
            self.signal(column.name)
            for column in self.record.columns
            if not (column.fault or recognise(column.name))
            and getattr(find_unit(column.unit or ""), "quantity", None)
            in (None, "moment", "force", "stress", "strain", "acceleration", "length")
        ]
