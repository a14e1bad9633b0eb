"""A shift that the whole farm shares points to the weather, and not to one structure.

The comparison is made whenever a status is read, and keeps no state. It is steady because it rests
on the size that the alert gives and on each turbine's recent peaks, never on the latest window.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline.peaks import ShiftPeak, last_reached
from rotorwatch.detectors.latch import LONGEST_HOLD_NS
from rotorwatch.detectors.monitor.advising import concerns_of
from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.detectors.monitor.status import ModeStatus, TurbineStatus
from rotorwatch.models.advice.adviser import UNPRICED

_FEWEST = 2  # other turbines
_SHARING = 2 / 3  # of them
_AS_LARGE = 0.5  # of the alert's shift
# A turbine shares a shift for so long after it last showed it. Structures warm up at their own
# pace, and one near half of the shift crosses that line every few hours.
_SHARED_FOR = timedelta(days=3)
# A turbine that stands or is silent counts as it last was, for as long as an alert can be held.
# A shift that comes and goes is shared for as long, since it returns to one turbine first.
_CONCURRENT = timedelta(seconds=LONGEST_HOLD_NS / SECOND_NS)


def among_neighbours(status: TurbineStatus, farm: Sequence[TurbineStatus]) -> TurbineStatus:
    """The status with each frequency alert set beside the same mode of the other turbines."""
    if not any(alert.kind == "frequency_shift" for alert in status.alerts):
        return status
    alerts, advice = [_compared(alert, status, farm) for alert in status.alerts], status.advice
    if advice.withheld == UNPRICED and not (advice.defects or concerns_of(alerts)):
        reason = "The farm shares the shift in frequency, so no vessel is advised for it."
        advice = replace(advice, action="continue", reason=reason)
    return replace(status, alerts=alerts, advice=advice)


def _compared(alert: Alert, status: TurbineStatus, farm: Sequence[TurbineStatus]) -> Alert:
    own = status.modes.get(alert.subject)
    shift = alert.evidence.get("shift")
    if alert.kind != "frequency_shift" or not (own and isinstance(shift, float)):
        return alert
    half = _AS_LARGE * shift
    shown = last_reached(_peaks(own), half) or own.window
    others = (other.modes.get(alert.subject) for other in farm if other.id != status.id)
    witnesses = [
        peaks
        for mode in others
        if mode and (peaks := _peaks(mode))
        if max(alert.since, shown - _CONCURRENT) <= peaks[-1].window <= own.window + _CONCURRENT
    ]
    if len(witnesses) < _FEWEST:
        return alert
    sharing = sum(_shares(peaks, half, alert, shown) for peaks in witnesses)
    evidence = alert.evidence | {"turbines_compared": len(witnesses), "turbines_sharing": sharing}
    if sharing < _SHARING * len(witnesses):
        return replace(alert, evidence=evidence)
    # A storm can scour a whole farm, so the alert stays.
    message = (
        f"{alert.message} But {sharing} of the {len(witnesses)} other turbines share the shift, "
        "which points to the weather."
    )
    return replace(alert, severity="info", message=message, evidence=evidence)


def _peaks(mode: ModeStatus) -> list[ShiftPeak]:
    """A status that version 0.1.0 stored has only its latest shift."""
    if mode.shift is None:
        return []
    return mode.shift_peaks or [ShiftPeak(shift=mode.shift, window=mode.window)]


def _shares(peaks: Sequence[ShiftPeak], shift: float, alert: Alert, shown: datetime) -> bool:
    """Whether a turbine had a shift after an alert's onset, and about when that last showed."""
    reached = last_reached(peaks, shift)
    both_tested = min(shown, peaks[-1].window)
    shared_for = _CONCURRENT if alert.evidence.get("course") == "intermittent" else _SHARED_FOR
    return reached is not None and reached >= max(alert.since, both_tested - shared_for)
