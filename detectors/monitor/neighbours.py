"""A shift that the whole farm shares points to the weather, and not to one structure."""

from collections.abc import Sequence

from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.advising import concerns_of
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.advice.adviser import UNPRICED

_FEWEST, _SHARING, _AS_LARGE = 2, 2 / 3, 0.5
_CONCURRENT_S = 6 * 3600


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
    if alert.kind != "frequency_shift" or not (own and own.shift):
        return alert
    shifts = [
        mode.shift / own.shift
        for other in farm
        if other.id != status.id and (mode := other.modes.get(alert.subject))
        if mode.shift is not None
        and abs((mode.window - own.window).total_seconds()) < _CONCURRENT_S
    ]
    if len(shifts) < _FEWEST:
        return alert
    sharing = sum(share > _AS_LARGE for share in shifts)
    evidence = alert.evidence | {"turbines_compared": len(shifts), "turbines_sharing": sharing}
    if sharing < _SHARING * len(shifts):
        return replace(alert, evidence=evidence)
    # A storm can scour a whole farm, so the alert stays.
    message = (
        f"{alert.message} But {sharing} of the {len(shifts)} other turbines share the shift, which "
        "points to the weather."
    )
    return replace(alert, severity="info", message=message, evidence=evidence)
