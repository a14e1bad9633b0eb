"""Findings as sizes with intervals, and as alerts that an engineer can act on."""

import math
from datetime import datetime

import msgspec

from rotorwatch.detectors.alerts import Alert, Evidence, moment_phrase
from rotorwatch.detectors.rotor.diagnosis import Averages, Finding
from rotorwatch.detectors.rotor.sequential import ERROR_RATE
from rotorwatch.models.constants import GRAVITY, NINETY_FIVE
from rotorwatch.models.turbine.signatures import DisbondLaw, gauge_channel

# Standard deviations of a size, as shares of it, from the model and from the gauge's calibration.
_MODEL_ERROR = {"pitch_offset": 0.1, "mass_imbalance": 0.06, "ice": 0.06, "blade_stiffness": 0.25}
_GAIN_ERROR = 0.03
_ICE_ARM = (2 / 3) / (3 / 4)  # ice that grows with the span, against a mass at three quarters
_LONGEST_M = 6.0  # that Griffith et al. studied
_FREEZING_C = 2.0
_UNITS = {"pitch_offset": "deg", "mass_imbalance": "kg", "ice": "kg", "disbond": "m"}
_FIGURES = {"level": "mean", "swing": "1P amplitude"}
_NO_MODEL = "A size needs a type with a model, and the pitch."


class Estimate(msgspec.Struct, frozen=True):
    """A change since the baseline with its 95% interval, or the reason why there is none."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None


def gain_of(averages: Averages, name: str, blade: int | None) -> tuple[float, float]:
    """The share by which a 1P amplitude has risen, and its standard deviation."""
    change, deviation = averages.change(name, blade)
    common = max(averages.read(name, "common") - change / 3, deviation)
    return change / common, math.hypot(deviation, _GAIN_ERROR * change) / common


def size_of(averages: Averages, finding: Finding, law: DisbondLaw | None) -> Estimate:
    cause, lead = finding.cause, finding.lead
    if cause == "disbond":
        if law is None or finding.gauge not in law.reached_m:
            return Estimate(reason="The model's disbond does not reach it." if law else _NO_MODEL)
        gain, deviation = gain_of(averages, lead, finding.blade)
        value, low, high = (
            law.length_m(gain + z * deviation) for z in (0, -NINETY_FIVE, NINETY_FIVE)
        )
        return Estimate(value, low, max(high, law.reached_m[finding.gauge]))
    effect = averages.effect(lead, "mass_imbalance" if cause == "ice" else cause)
    if not abs(effect) > 0:
        return Estimate(reason=_NO_MODEL)
    effect *= _ICE_ARM if cause == "ice" else 1
    change, deviation = averages.change(lead, finding.blade)
    value = change / effect
    half = NINETY_FIVE * math.hypot(deviation / effect, _MODEL_ERROR[cause] * value)
    return Estimate(value, value - half, value + half)


def _moved(averages: Averages, name: str, blade: int | None) -> str:
    gauge, figure = name.split()
    change = averages.change(name, blade)[0]
    if figure == "line":
        share = change / averages.read(name, "spread")
        return (
            f"the 1P line of {gauge} has moved by {share:.0%} of that signal's standard deviation"
        )
    amount = f"{abs(change):{'.0f' if abs(change) >= 100 else '.3g'}} kNm"
    if figure == "swing":
        amount = f"{abs(gain_of(averages, name, blade)[0]):.1%}"
    if blade is None:
        return f"the {_FIGURES[figure]}s of the blades' {gauge} gauges have drawn {amount} apart"
    return (
        f"the {_FIGURES[figure]} of {gauge_channel(gauge, blade)} has "
        f"{'risen' if change > 0 else 'fallen'} by {amount} against the other two blades"
    )


def _about(size: Estimate, form: str, unit: str) -> str:
    low, high = sorted(abs(bound or 0) for bound in (size.low, size.high))
    return f"about {abs(size.value or 0):{form}}{unit} ({low:{form}} to {high:{form}})"


def _words(
    averages: Averages, finding: Finding, size: Estimate, temperature_c: float | None
) -> tuple[str, str]:
    """What it is, and what to do."""
    change, sized = averages.change(finding.lead, finding.blade)[0], size.value is not None
    moment = f"about {abs(change) * 1e3 / GRAVITY:.0f} kg·m of static moment"
    freezing = temperature_c is not None and temperature_c <= _FREEZING_C
    air = "" if temperature_c is None else f"The air is at {temperature_c:.0f} °C, so "
    match finding.cause:
        case "pitch_offset":
            way = "feather" if (size.value or -change) > 0 else "stall"
            amount = f" of {_about(size, '.1f', '°')}" if sized else ""
            return f"a pitch offset{amount} towards {way}", "Check the blade's pitch zero."
        case "mass_imbalance":
            amount = (
                f"{_about(size, '.0f', ' kg')} at three quarters of the span" if sized else moment
            )
            if change < 0:
                return f"lighter by {amount}", "Look for a lost part, or ice on the other blades."
            advice = f"{air}this may be ice." if freezing else "Look for water or ice in or on it."
            return f"heavier by {amount}", advice
        case "ice":
            what = f"ice, {_about(size, '.0f', ' kg') if sized else moment} on each blade"
            if air and not freezing:
                return what, f"{air}check also for a gain that the edgewise gauges share."
            return what, "Mind ice throw, and check the blades."
        case "blade_stiffness":
            amount = f" of {_about(size, '.0%', '')}" if sized else ""
            return f"an asymmetry like a loss of bending stiffness{amount}", "Inspect the blade."
        case "disbond":
            what = "a likely trailing-edge disbond"
            if size.value and size.value > 1.2 * _LONGEST_M:
                what += f", longer than the {_LONGEST_M:g} m for which lengths are known"
            elif sized:
                what += f", {_about(size, '.1f', ' m')} long"
            return what, f"Inspect the trailing edge near {finding.gauge[8:-1]} m from the root."
        case "gauge":
            gain = any(name.endswith("swing") for name in (finding.lead, *finding.others))
            return f"the gauge's {'gain' if gain else 'zero'} has drifted", "Recalibrate it."
    return "an asymmetry that fits no known fault", "Check the blades' pitch, mass and gauges."


def alert_of(
    averages: Averages,
    finding: Finding,
    law: DisbondLaw | None,
    temperature_c: float | None,
    since: datetime,
    raised: datetime,
) -> Alert:
    cause, blade, lead = finding.cause, finding.blade, finding.lead
    size = Estimate() if cause in ("gauge", "unknown") else size_of(averages, finding, law)
    component = subject = "rotor" if blade is None else f"blade{blade + 1}"
    channel = finding.gauge if blade is None else gauge_channel(finding.gauge, blade)
    change, deviation = averages.change(lead, blade)
    what, advice = _words(averages, finding, size, temperature_c)
    if cause == "ice":
        share = change / (averages.read(lead, "common") - change)
        seen, channel = f"gravity's edgewise 1P has risen by {share:.1%} on the blades", "edge"
    else:
        seen = _moved(averages, lead, blade)
    agreeing = len({name.split()[0] for name in finding.others} - {finding.gauge})
    if cause == "gauge":
        subject = channel
        seen += ", and no other channel shows it"
    elif agreeing:
        seen += f", and {agreeing} more channel{'s agree' if agreeing > 1 else ' agrees'}"
    if not finding.settled:
        other = "A change in the blade" if cause == "gauge" else "A fault of that one sensor"
        advice = f"{other} would read much the same, and these channels cannot tell. {advice}"
    evidence: Evidence = {
        "cause": cause,
        "channel": channel,
        "indicator": lead.split()[1],
        "change": change,
        "change_std": deviation,
        "agreeing_channels": agreeing,
        "windows": round(averages.read(lead, "count")),
        "test_error_rate": ERROR_RATE,
        "size": size.value,
        "size_low": size.low,
        "size_high": size.high,
        "size_unit": _UNITS.get(cause, "share") if size.value is not None else None,
    }
    kind = {
        "gauge": "sensor_drift",
        "blade_stiffness": "rotor_asymmetry",
        "unknown": "rotor_asymmetry",
    }
    message = f"{subject}: {what}. Since {moment_phrase(since)} {seen}. {advice}"
    named = kind.get(cause, cause)
    return Alert(named, component, "warning", subject, since, message, None, raised, evidence)  # type: ignore[arg-type]
