"""A shift in frequency, as an engineer would say it."""

import math
from collections.abc import Sequence
from datetime import datetime

from rotorwatch.detectors.alerts import Alert, Evidence, moment_phrase
from rotorwatch.detectors.baseline.mode import Shift
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import ModeKind
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.models.turbine.causes import Cause

_CHECKS = {
    "tower": "Check the foundation and the flange bolts.",
    "drivetrain": "Check the shaft, the coupling and the gearbox's mounts.",
}
_MOST_CAUSES = 3


def shift_alert(
    kind: ModeKind,
    shift: Shift,
    usual_hz: float,
    causes: Sequence[Cause] | None,
    conditions: Conditions,
    raised: datetime,
) -> Alert:
    change, since = math.expm1(shift.size), to_datetime(shift.since * WINDOW_NS)
    now_hz, digits = usual_hz * (1 + change), 3 if abs(change) > 0.01 else 4
    sentences = [
        f"{kind.component}: {kind.label} frequency is {abs(change):.1%} "
        f"{'above' if change > 0 else 'below'} its baseline ({now_hz:.{digits}f} against "
        f"{usual_hz:.{digits}f} Hz) since {moment_phrase(since)}."
    ]
    figures = {
        "speed": conditions.rotor_speed_rpm,
        "power": conditions.power_kw,
        "temperature": conditions.temperature_c,
        "tide": conditions.tide_m,
    }
    if known := [name for name, figure in figures.items() if figure is not None]:
        verb = "do" if len(known) > 1 else "does"
        sentences.append(f"{_listed(known, 'and').capitalize()} {verb} not explain it.")
    if causes:
        phrases = [cause.phrase for cause in causes[:_MOST_CAUSES]]
        sentences.append(f"In the model it fits {_listed(phrases, 'or')}.")
    elif causes is not None:
        sentences.append("No single cause in the model fits it.")
    sentences.append(_CHECKS.get(kind.component, "Check the blade for ice and for damage."))
    evidence: Evidence = {
        "shift": change,
        "shift_std": shift.std,
        "limit": shift.limit,
        "windows": shift.windows,
        "frequency_hz": now_hz,
        "baseline_hz": usual_hz,
        "likely_cause": causes[0].kind if causes else None,
    }
    evidence |= {f"as_{cause.kind}": cause.size for cause in causes or ()}
    message = " ".join(sentences)
    return Alert(
        "frequency_shift",
        kind.component,
        "warning",
        kind.name,
        since,
        message,
        None,
        raised,
        evidence,
    )


def _listed(words: Sequence[str], joint: str) -> str:
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
