"""The rotor's part of a turbine's status."""

import math
from collections.abc import Sequence

import msgspec

from rotorwatch.detectors.rotor.diagnosis import Averages, Cause, Finding
from rotorwatch.detectors.rotor.indicators import WEIGHT
from rotorwatch.detectors.rotor.report import Estimate, size_of
from rotorwatch.models.turbine.signatures import BLADES, DisbondLaw, gauge_channel


class BladeStatus(msgspec.Struct, frozen=True):
    """Against the other two blades. The mass is taken to be at three quarters of the span."""

    pitch_offset_deg: Estimate
    added_mass_kg: Estimate
    disbond_m: Estimate


class RotorStatus(msgspec.Struct, frozen=True):
    """The figures are averages over the last six hours or so of steady running.

    `rms_difference` is Griffith et al.'s, of orders 0 and 1, in the channel's standard deviations.
    `reason` says why the rotor is not being tested now.
    """

    baseline_ready: bool
    baseline_windows: int
    outside_baseline: bool
    reason: str | None
    rms_difference: dict[str, float]
    blades: dict[str, BladeStatus]
    ice_kg: Estimate


def rotor_status(
    averages: Averages,
    findings: Sequence[Finding],
    law: DisbondLaw | None,
    learnt: int,
    ready: bool,
    outside: bool,
) -> RotorStatus:
    reason = None
    if not learnt:
        reason = "No window yet of steady running, with a rotor angle and a channel that shows 1P."
    elif not ready:
        reason = "The baseline is being learnt."
    elif outside:
        reason = "The conditions are outside those that the baseline has seen."
    elif not averages.names:
        reason = "Too few windows have been tested since the baseline or the last change."

    def estimate(cause: Cause, blade: int | None, lead: str | None, needs: str) -> Estimate:
        own = next((f for f in findings if (f.cause, f.blade) == (cause, blade)), None)
        if (lead := own.lead if own else lead) is None or lead not in averages.names:
            return Estimate(reason=f"It needs {needs} on each blade." if averages.names else reason)
        structural = any(f.cause not in ("gauge", "disbond", "ice") for f in findings)
        if not own and (averages.read(lead, "moved") or (structural and cause != "ice")):
            return Estimate(reason="Another change hides it.")
        return size_of(averages, own or Finding(cause, blade, lead), law)

    local = [name for name in averages.names if name.startswith("torsion_") and "swing" in name]
    reached_m = law.reached_m if law else {}
    nearest = min(local, key=lambda name: reached_m.get(name.split()[0], math.inf), default=None)
    blades = {
        f"blade{blade + 1}": BladeStatus(
            estimate("pitch_offset", blade, averages.lead_of("pitch_offset"), "a flapwise gauge"),
            estimate("mass_imbalance", blade, "edge swing", "an edgewise gauge"),
            estimate("disbond", blade, nearest, "a pitching-moment gauge near the widest chord"),
        )
        for blade in range(BLADES)
    }
    ice = estimate("ice", None, WEIGHT, "an edgewise gauge")
    return RotorStatus(ready, learnt, outside, reason, _rms_differences(averages), blades, ice)


def _rms_differences(averages: Averages) -> dict[str, float]:
    squares: dict[str, float] = {}
    for name, values, spread in zip(
        averages.names, averages.values, averages.rows["spread"], strict=True
    ):
        gauge, figure = name.split()
        channels = [gauge] if figure == "line" else [gauge_channel(gauge, b) for b in range(BLADES)]
        for channel, value in zip(channels if name != WEIGHT else (), values, strict=False):
            square = float(value / spread) ** 2 * (1 if figure == "level" else 0.5)
            squares[channel] = squares.get(channel, 0.0) + square
    return {channel: math.sqrt(square) for channel, square in sorted(squares.items())}
