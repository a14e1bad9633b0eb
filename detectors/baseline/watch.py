"""Every mode of a turbine against its baseline, and the alerts that come of it."""

import math
from collections.abc import Mapping
from statistics import fmean, median

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline import expectations
from rotorwatch.detectors.baseline.mode import DAY, ModeBaseline, Shift, Sighting
from rotorwatch.detectors.baseline.regression import place_of
from rotorwatch.detectors.baseline.wording import shift_alert
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import (
    EDGEWISE,
    FORE_AFT,
    MODE_KINDS,
    SIDE_SIDE,
    TORSIONAL,
    ModeEstimate,
    ModeKind,
)
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, WINDOW_NS, to_datetime
from rotorwatch.models.turbine.causes import Cause, likely_causes
from rotorwatch.models.turbine.installation import Turbine

# Only nearly whole windows count, so that an alert does not come and go as a window fills.
_WHOLE_S = 540.0
_LOOSEST = 0.04  # standard deviation, as a share of the frequency
_UNDER_HARMONIC = 4.0  # the variance of an estimate that a harmonic sat on
_FOLLOWS = 0.7  # a blade whose shift is under this share of another's only follows that one
_EXPECTED = {
    SIDE_SIDE: expectations.TOWER,
    FORE_AFT: expectations.FORE_AFT,
    TORSIONAL: expectations.DRIVETRAIN,
} | dict.fromkeys(EDGEWISE.values(), expectations.BLADE)


class WatchedMode(msgspec.Struct):
    """Sensors of another kind see a slightly different peak, so a baseline keeps to one `source`.

    `strangers` counts the windows in a row that came from another.
    """

    source: str
    baseline: ModeBaseline
    strangers: int = 0
    alert: Alert | None = None


class ModalWatch(msgspec.Struct):
    modes: dict[str, WatchedMode] = msgspec.field(default_factory=dict)

    @property
    def alerts(self) -> list[Alert]:
        return [mode.alert for mode in self.modes.values() if mode.alert]

    def add(
        self,
        window_ns: int,
        estimates: Mapping[str, ModeEstimate],
        conditions: Conditions,
        turbine: Turbine,
    ) -> list[Alert]:
        """Takes the next window. Returns the alerts that it raised, brought up to date or ended."""
        if not (conditions.running and conditions.steady):
            return []
        place = place_of(conditions, turbine.type.power.rated_kw)
        news, changed = [], []
        for kind, scale_hz in scales_hz(turbine, conditions).items():
            found = estimates.get(kind.name)
            if not (found and found.frequency_hz and found.frequency_std_hz and scale_hz):
                continue
            looseness = found.frequency_std_hz / found.frequency_hz
            if found.observed_s < _WHOLE_S or looseness > _LOOSEST:
                continue
            if not (mode := self._watched(kind, found, window_ns)):
                continue
            variance = looseness**2 * (_UNDER_HARMONIC if found.harmonic_hz else 1)
            value = math.log(found.frequency_hz / scale_hz)
            seen = Sighting(window_ns // WINDOW_NS, value, variance, place, conditions)
            before = mode.baseline.raised
            ended = mode.baseline.add(seen, _EXPECTED[kind], turbine.alerts)
            if ended is not None and mode.alert:
                moment = max(to_datetime(ended * WINDOW_NS), mode.alert.since)
                news.append(replace(mode.alert, ended=moment))
                mode.alert = None
            elif (shift := mode.baseline.raised) and (shift is not before or not mode.alert):
                usual_hz = scale_hz * math.exp(mode.baseline.expected(place, conditions) or 0.0)
                changed.append((kind, mode, shift, usual_hz))
        for kind, mode, shift, usual_hz in sorted(changed, key=lambda one: -abs(one[2].size)):
            if not (mode.alert or self._speaks(kind, shift)):
                continue
            raised = (mode.alert and mode.alert.raised) or to_datetime(window_ns + WINDOW_NS)
            causes = self._causes(kind, shift, turbine)
            elsewhere = causes and not any(cause.is_in(kind.component) for cause in causes)
            if elsewhere and not mode.alert and self.alerts:
                continue  # it only follows a change that is raised already
            mode.alert = shift_alert(kind, shift, usual_hz, causes, conditions, raised)
            news.append(mode.alert)
        return news

    def _watched(self, kind: ModeKind, found: ModeEstimate, window_ns: int) -> WatchedMode | None:
        source = found.channel.removesuffix("_ss").removesuffix("_fa")
        mode = self.modes.get(kind.name)
        if mode and mode.source != source:
            mode.strangers += 1
            if mode.alert or mode.strangers < min(DAY, mode.baseline.scatter.count):
                return None
            mode = None
        # Records without dates say nothing of the time between them and those that have dates.
        if mode and not mode.alert and mode.baseline.first * WINDOW_NS < DATED_FROM_NS <= window_ns:
            mode = None
        if mode is None:
            mode = self.modes[kind.name] = WatchedMode(source, ModeBaseline(window_ns // WINDOW_NS))
        mode.strangers = 0
        return mode

    def _speaks(self, kind: ModeKind, shift: Shift) -> bool:
        """The fore-aft mode would only repeat, less surely, what the side-side mode says. And the
        blades share their modes, so two follow a changed one part of the way."""
        if kind is FORE_AFT:
            return SIDE_SIDE.name not in self.modes
        sisters = [
            self.modes.get(one.name) for one in EDGEWISE.values() if kind in EDGEWISE.values()
        ]
        raised = (found for mode in sisters if mode and (found := mode.baseline.raised))
        return not any(_FOLLOWS * other.size / shift.size > 1 for other in raised)

    def _causes(self, kind: ModeKind, shift: Shift, turbine: Turbine) -> list[Cause] | None:
        """From how all modes have moved over the same time. None without a model."""
        if not (turbine.references and turbine.references.effects):
            return None
        moved = {
            other: (found.size, found.std)
            for other in MODE_KINDS
            if (mode := self.modes.get(other.name))
            and (found := mode.baseline.since(shift.since, _EXPECTED[other]))
        }
        moved[kind] = shift.size, shift.std
        shifts = {other.reference: figures for other, figures in moved.items()}
        blades = [moved[blade] for blade in EDGEWISE.values() if blade in moved]
        alone = False
        if blades:
            sizes, std = [size for size, _ in blades], fmean(std for _, std in blades)
            shifts["blade_edge_1"] = fmean(sizes), std
            lowest = len(sizes) == len(EDGEWISE) and shift.size == min(sizes)
            alone = lowest and median(sizes) > _FOLLOWS * min(sizes)
        return [*likely_causes(turbine.references.effects, shifts, alone)]


def scales_hz(turbine: Turbine, conditions: Conditions) -> dict[ModeKind, float | None]:
    """What each frequency is divided by: its reference, or one where the type never has any."""
    references = turbine.reference_modes(conditions.rotor_speed_rpm, conditions.pitch_deg)
    modelled = turbine.references.turning if turbine.references else {}
    return {
        kind: kind.reference_hz(references) or (None if kind.reference in modelled else 1.0)
        for kind in MODE_KINDS
    }
