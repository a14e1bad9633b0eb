"""Which channel each column or tag feeds, and how its values reach the standard unit."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

from rotorwatch.detectors.monitor.fixed_axes import fixed_name
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.signals.axes import (
    VECTORS,
    has_fixed_axes,
    is_anticlockwise,
    was_read_otherwise,
)
from rotorwatch.models.signals.roles import Role, default_unit, fold_name, recognise
from rotorwatch.models.signals.units import Unit, find_unit, split_unit, unit_of
from rotorwatch.models.turbine.installation import ChannelSettings, Turbine

_UNSET = ChannelSettings()


@dataclass(frozen=True)
class Wire:
    """A column in `fixed_axes` has yet to be turned with the yaw to become its role.

    One that is `held_apart` is not compared with the role's samples from other columns.
    """

    role: Role
    unit: Unit
    gain: float = 1.0
    offset: float = 0.0
    fixed_axes: bool = False
    held_apart: bool = False

    @property
    def held_as(self) -> str:
        """The name under which its samples wait for their window to close."""
        apart = self.fixed_axes or self.held_apart
        return fixed_name(self.role.name) if apart else self.role.name

    def convert(self, values: Floats) -> Floats:
        if self.gain != 1.0 or self.offset != 0.0:
            values = values * self.gain + self.offset
        return self.unit.to_standard(values)


@dataclass(frozen=True)
class Wiring:
    """The labels that feed a channel, and for each of the others why it does not."""

    wires: dict[str, Wire]
    unused: dict[str, str]


def wire_up(turbine: Turbine, labels: Iterable[str], only: Container[str] | None = None) -> Wiring:
    """Where several labels could feed one channel, a mapped one wins, then the best-known name.

    With `only`, other channels are left out, and so are their faults.
    """
    mapped = {fold_name(s.column): name for name, s in turbine.channels.items() if s.column}
    own = {fold_name(name): name for name in turbine.roles}
    ignored = {fold_name(split_unit(column)[0]) for column in turbine.ignored_columns}
    from_gauges = {moment for ring in turbine.gauges.values() for moment in ring.moments}
    candidates: dict[str, list[tuple[int, str]]] = {}
    unused = {}
    for label in labels:
        name = split_unit(label)[0]
        if fold_name(name) in ignored:
            unused[label] = "farm.toml lists it in ignored_columns."
            continue
        if channel := mapped.get(fold_name(name)):
            rank = -1
        elif channel := own.get(fold_name(name)):
            rank = 0
        elif known := recognise(name):
            channel, rank = known[0].name, known[1]
        else:
            unused[label] = "It is not a role, and farm.toml does not map it."
            continue
        if channel in from_gauges:
            unused[label] = f"{channel} is computed from its gauges."
        elif only is None or channel in only:
            candidates.setdefault(channel, []).append((rank, label))

    wires = {}
    for channel, ranked in candidates.items():
        (rank, label), *others = sorted(ranked, key=lambda candidate: candidate[0])
        if others and others[0][0] == rank:
            raise InputError(f'Both "{label}" and "{others[0][1]}" claim to be {channel}.')
        unused |= {other: f'{channel} is taken from "{label}".' for _, other in others}
        settings = turbine.channels.get(channel, _UNSET)
        # A calibration belongs to the column that it was written for.
        applies = rank == -1 or not settings.column
        wire = _wire(label, turbine.roles[channel], settings if applies else _UNSET)
        wires[label] = _with_openfast_axes(wire, split_unit(label)[0], turbine)
    return Wiring(wires, unused)


def hint_for(turbine: Turbine, label: str) -> str:
    """The known name that an unknown label most resembles."""
    columns = [settings.column for settings in turbine.channels.values() if settings.column]
    return suggest(split_unit(label)[0], [*columns, *turbine.roles], listed=6)


def _with_openfast_axes(wire: Wire, column: str, turbine: Turbine) -> Wire:
    """Settings that already allow for those axes, by a gain of -1 or a heading, are respected."""
    role = wire.role.name
    if was_read_otherwise(column, role) and role not in turbine.holds_s:
        # Or the same file, sent to an older store again, would look like a clock that stepped back.
        wire = replace(wire, held_apart=True)
    if is_anticlockwise(column, role):
        return replace(wire, gain=-abs(wire.gain))
    together = next(((one.x, one.y) for one in VECTORS if role in (one.x, one.y)), ())
    headed = any(turbine.channels.get(name, _UNSET).heading_deg is not None for name in together)
    as_given = headed or role in turbine.holds_s
    return replace(wire, fixed_axes=has_fixed_axes(column, role) and not as_given)


def _wire(label: str, role: Role, settings: ChannelSettings) -> Wire:
    name, stated = split_unit(label)
    stated_unit = find_unit(stated or "")
    # With a gain the column may be in volts or counts, whatever it states.
    raw = settings.gain != 1.0 and (stated_unit is None or stated_unit.quantity != role.quantity)
    spelling = settings.unit or (None if raw else stated) or default_unit(name, role)
    try:
        unit = unit_of(role.quantity, spelling)
    except InputError as error:
        remedy = "If it is something else, list it in farm.toml's ignored_columns."
        raise InputError(f"{name} is read as {role.name}, but {error} {remedy}") from None
    if settings.gain == 1.0 and stated_unit not in (None, unit):
        raise InputError(
            f"{name} is marked as {stated}, but farm.toml gives {role.name} in {settings.unit}."
        )
    return Wire(role, unit, settings.gain, settings.offset)
