"""Checking that each tag feeds one channel, and each channel is fed by one tag."""

from dataclasses import dataclass

from rotorwatch.detectors.monitor.wiring import Wire, hint_for, wire_up
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm

_REMEMBERED_TURBINES = 2000


@dataclass(frozen=True)
class Connection:
    turbine: str
    channel: str
    label: str
    origin: str


class Patchboard:
    """The gateway sends values as they come, under their tag's label. Units and calibration are
    applied once, by the monitor; the same wiring is only looked up here."""

    def __init__(self, farm: Farm) -> None:
        self.listed = tuple(farm.turbines)
        self.connections: dict[tuple[str, str], Connection] = {}
        self.notes: list[str] = []
        self._farm = farm
        self._turbines: dict[str, Turbine] = {}

    def turbine(self, turbine_id: str) -> Turbine:
        if self.listed and turbine_id not in self.listed:
            raise InputError(f'There is no [turbines."{turbine_id}"] in {self._farm.source}.')
        if (turbine := self._turbines.get(turbine_id)) is None:
            turbine = self._farm.settings_for(turbine_id)
            if len(self._turbines) < _REMEMBERED_TURBINES:
                self._turbines[turbine_id] = turbine
        return turbine

    def wire(self, turbine: Turbine, label: str) -> Wire:
        wiring = wire_up(turbine, [label])
        if label not in wiring.wires:
            why, hint = wiring.unused[label], hint_for(turbine, label)
            raise InputError(f'The tag "{label}" feeds no channel. {why} {hint}')
        return wiring.wires[label]

    def connect(self, turbine_id: str, label: str, origin: str) -> Wire:
        turbine = self.turbine(turbine_id)
        try:
            wire = self.wire(turbine, label)
        except InputError as error:
            raise InputError(f"turbine {turbine_id}: {error}") from None
        channel = wire.role.name
        if other := self.connections.get((turbine_id, channel)):
            raise InputError(
                f'{channel} of {turbine_id} would be fed twice: by "{label}" ({origin}) and by '
                f'"{other.label}" ({other.origin}). Keep one.'
            )
        self.connections[turbine_id, channel] = Connection(turbine_id, channel, label, origin)
        own = turbine.channels.get(channel)
        if own and own.column and wire != self.wire(turbine, own.column):
            self.notes.append(
                f'{turbine_id}: the tag "{label}" is read in {wire.unit.symbol} with a gain of '
                f"{wire.gain:g}. The unit and calibration of {channel} belong to its column "
                f'"{own.column}": give the tag that name if they apply to it.'
            )
        return wire

    def unlisted(self) -> Turbine:
        """The settings of any turbine of a farm that lists none."""
        return self._farm.build({}, "defaults")
