"""Every mode of a turbine against its baseline, and the alerts that come of it."""

import math
from collections.abc import Mapping
from functools import partial
from statistics import fmean, median

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline import expectations
from rotorwatch.detectors.baseline.mode import DAY, ModeBaseline, Shift, Sighting
from rotorwatch.detectors.baseline.regression import place_of
from rotorwatch.detectors.baseline.watched import WatchedMode
from rotorwatch.detectors.baseline.wording import shift_alert
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.latch import Symptom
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


class ModalWatch(msgspec.Struct):
    modes: dict[str, WatchedMode] = msgspec.field(default_factory=dict)

    @property
    def alerts(self) -> list[Alert]:
        return [alert for mode in self.modes.values() for alert in mode.alerts]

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
        news: list[Alert] = []
        tested: dict[ModeKind, float] = {}
        cleared: list[int] = []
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
            was_showing = mode.showing
            news += mode.add(seen, _EXPECTED[kind], turbine.alerts)
            tested[kind] = scale_hz
            if was_showing and not mode.showing:
                cleared.append(mode.baseline.back_from)
        if cleared:
            self._clear_followers(max(cleared))
        shifts = {kind: shift for kind in tested if (shift := self._shift(kind))}
        for kind, shift in sorted(shifts.items(), key=lambda one: -abs(one[1].size)):
            mode = self.modes[kind.name]
            if mode.showing or self._speaks(kind, shift, turbine):
                write = partial(
                    self._alert, kind, shift, tested[kind], window_ns, conditions, turbine
                )
                news += mode.faulty(window_ns, Symptom(size=shift.size, write=write))
        return news

    def _shift(self, kind: ModeKind) -> Shift | None:
        mode = self.modes.get(kind.name)
        return mode.baseline.raised if mode else None

    def _clear_followers(self, back_from: int) -> None:
        """A mode that followed another's shift is slower to show that it has gone. It must not
        take the alert over, so it needs new evidence of its own."""
        for mode in self.modes.values():
            if mode.baseline.raised and not mode.showing:
                mode.baseline.clear(back_from)

    def _alert(
        self,
        kind: ModeKind,
        shift: Shift,
        scale_hz: float,
        window_ns: int,
        conditions: Conditions,
        turbine: Turbine,
    ) -> Alert:
        place = place_of(conditions, turbine.type.power.rated_kw)
        expected = self.modes[kind.name].baseline.expected(place, conditions)
        usual_hz = scale_hz * math.exp(expected or 0.0)
        causes = self._causes(kind, shift, turbine)
        raised = to_datetime(window_ns + WINDOW_NS)
        return shift_alert(kind, shift, usual_hz, causes, conditions, raised)

    def _watched(self, kind: ModeKind, found: ModeEstimate, window_ns: int) -> WatchedMode | None:
        source = found.channel.removesuffix("_ss").removesuffix("_fa")
        mode = self.modes.get(kind.name)
        if mode and mode.source != source:
            mode.strangers += 1
            if mode.alerts or mode.strangers < min(DAY, mode.baseline.scatter.count):
                return None
            mode = None
        # Records without dates say nothing of the time between them and those that have dates.
        undated = mode and mode.baseline.first * WINDOW_NS < DATED_FROM_NS <= window_ns
        if mode and undated and not mode.alerts:
            mode = None
        if mode is None:
            mode = self.modes[kind.name] = WatchedMode(source, ModeBaseline(window_ns // WINDOW_NS))
        mode.strangers = 0
        return mode

    def _speaks(self, kind: ModeKind, shift: Shift, turbine: Turbine) -> bool:
        """Whether a shift gets an alert of its own.

        The fore-aft mode would only repeat, less surely, what the side-side mode says. The blades
        share their modes, so two follow a changed one part of the way. And a shift that fits only
        a cause in another part follows a change that is raised already.
        """
        if kind is FORE_AFT and SIDE_SIDE.name in self.modes:
            return False
        if kind in EDGEWISE.values():
            sisters = filter(None, map(self._shift, EDGEWISE.values()))
            if any(_FOLLOWS * other.size / shift.size > 1 for other in sisters):
                return False
        if not any(mode.showing for mode in self.modes.values()):
            return True
        causes = self._causes(kind, shift, turbine)
        return not causes or any(cause.is_in(kind.component) for cause in causes)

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
