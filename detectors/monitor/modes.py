"""Each mode's latest estimate, beside the two things that it is checked against."""

import math
from collections.abc import Mapping

import msgspec

from rotorwatch.detectors.baseline.mode import ModeBaseline
from rotorwatch.detectors.baseline.regression import place_of
from rotorwatch.detectors.baseline.watch import ModalWatch, scales_hz
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import MODE_KINDS, ModeEstimate, ModeKind
from rotorwatch.detectors.monitor.frames import SECOND_NS, to_datetime
from rotorwatch.detectors.monitor.status import BaselineCheck, ModeStatus
from rotorwatch.models.turbine.installation import Turbine

# A short stretch of data does not replace a recent estimate that rests on a longer one.
_SOUND_S, _RECENT_NS = 300.0, 3600 * SECOND_NS


class LatestMode(msgspec.Struct, frozen=True):
    estimate: ModeEstimate
    window_ns: int
    conditions: Conditions

    def replaces(self, before: "LatestMode | None") -> bool:
        if before is None or self.window_ns - before.window_ns > _RECENT_NS:
            return True
        new, old = self.estimate, before.estimate
        if new.frequency_hz:
            return not old.frequency_hz or new.observed_s >= min(_SOUND_S, old.observed_s)
        return not old.frequency_hz and new.observed_s >= old.observed_s


def mode_statuses(
    turbine: Turbine, latest: Mapping[str, LatestMode], watch: ModalWatch
) -> dict[str, ModeStatus]:
    return {
        kind.name: _status(turbine, kind, latest[kind.name], watch)
        for kind in MODE_KINDS
        if kind.name in latest
    }


def _status(turbine: Turbine, kind: ModeKind, latest: LatestMode, watch: ModalWatch) -> ModeStatus:
    found, conditions = latest.estimate, latest.conditions
    references = turbine.reference_modes(conditions.rotor_speed_rpm, conditions.pitch_deg)
    reference_hz, deviation = kind.reference_hz(references), None
    if found.frequency_hz and reference_hz:
        deviation = found.frequency_hz / reference_hz - 1
    baseline = mode.baseline if (mode := watch.modes.get(kind.name)) else None
    check, baseline_hz, caveat = _against(baseline, turbine, kind, conditions)
    if mode and mode.alerts:
        check = "shifted"
    shift = (
        (baseline.raised or baseline.recent)
        if baseline and baseline.ready(turbine.alerts)
        else None
    )
    harmonic = "A rotor harmonic sat on the mode, and may have pulled the estimate."
    notes = found.reason, harmonic if found.harmonic_hz else None, caveat
    return ModeStatus(
        found.frequency_hz,
        found.frequency_std_hz,
        found.damping_ratio,
        found.shape,
        found.harmonic_hz,
        reference_hz,
        deviation,
        None
        if deviation is None
        else ("differs" if abs(deviation) > turbine.alerts.reference_mismatch else "agrees"),
        baseline_hz,
        math.expm1(shift.size) if shift else None,
        shift.std if shift else None,
        check,
        found.channel,
        to_datetime(latest.window_ns),
        conditions.rotor_speed_rpm,
        conditions.pitch_deg,
        " ".join(filter(None, notes)) or None,
        shift_peaks=mode.peaks if mode else [],
    )


def _against(
    baseline: ModeBaseline | None, turbine: Turbine, kind: ModeKind, conditions: Conditions
) -> tuple[BaselineCheck, float | None, str | None]:
    """The verdict, the frequency expected in these conditions, and what is unfamiliar in them."""
    if baseline is None or not baseline.ready(turbine.alerts):
        return "learning", None, None
    place, expected_hz = place_of(conditions, turbine.type.power.rated_kw), None
    unseen: str | None = "a turbine that starts, stops or stands"
    if conditions.running and conditions.steady:
        value, scale_hz = baseline.expected(place, conditions), scales_hz(turbine, conditions)[kind]
        expected_hz = scale_hz * math.exp(value) if scale_hz and value is not None else None
        unseen = baseline.unfamiliar(place, conditions)
    caveat = unseen and f"The baseline has not seen {unseen}." if baseline.mature else None
    if baseline.raised:
        return "shifted", expected_hz, caveat
    return "outside" if caveat else "steady" if baseline.mature else "learning", expected_hz, caveat
