"""The named modes of a turbine, estimated from one window of its channels."""

from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from rotorwatch.detectors.modal.identify import FEWEST_CYCLES, Findings, examine
from rotorwatch.detectors.modal.window import Trace
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.models.turbine.references import ReferenceModes

# A healthy drivetrain has been measured 30% below its model (Al-Hamadani et al., Table 4).
_REACH = 0.35
# A mode is not named when a peak this many times as strong beside it was put down to the rotor:
# that peak may well be the mode itself, with a harmonic on top.
_OUTWEIGHED = 10.0


@dataclass(frozen=True)
class ModeKind:
    """A mode to track, the channels that show it (the best first), and the band in which it lies
    on turbines of any size. `guide` is a mode known to lie close by."""

    name: str
    reference: str
    component: str
    label: str
    channels: tuple[str, ...]
    band_hz: tuple[float, float]
    guide: str | None = None
    # A sharp mode dominates its channel and keeps its frequency, so a shift can raise an alert.
    # Aerodynamic damping blurs the fore-aft mode, and the controller moves the drivetrain's.
    sharp: bool = True

    def reference_hz(self, references: ReferenceModes) -> float | None:
        frequency_hz: float | None = getattr(references, self.reference)
        return frequency_hz


MODE_KINDS = (
    ModeKind(
        "tower_ss_1",
        "tower_ss_1",
        "tower",
        "side-side",
        ("nacelle_acc_ss", "tower_base_ss"),
        (0.12, 1.2),
    ),
    ModeKind(
        "tower_fa_1",
        "tower_fa_1",
        "tower",
        "fore-aft",
        ("nacelle_acc_fa", "tower_base_fa"),
        (0.2, 1.2),
        guide="tower_ss_1",
        sharp=False,
    ),
    *(
        ModeKind(f"{b}_edge_1", "blade_edge_1", b, "edgewise", (f"{b}_edge",), (0.5, 3.8))
        for b in ("blade1", "blade2", "blade3")
    ),
    ModeKind(
        "drivetrain_1",
        "drivetrain_1",
        "drivetrain",
        "torsional",
        ("shaft_torque", "generator_speed"),
        (1.2, 3.8),
        sharp=False,
    ),
)


class ModeEstimate(msgspec.Struct, frozen=True, omit_defaults=True):
    """One mode in one window, or the reason why it was not found. The speed and the pitch are the
    window's means, where they are known."""

    channel: str
    observed_s: float
    frequency_hz: float | None = None
    frequency_std_hz: float | None = None
    damping_ratio: float | None = None
    reason: str | None = None
    rotor_speed_rpm: float | None = None
    pitch_deg: float | None = None


def track_modes(
    trace_of: Callable[[str, float], Trace | None], references: ReferenceModes
) -> dict[str, ModeEstimate]:
    """Estimates each mode that a channel could show. `trace_of` takes a channel and the highest
    frequency wanted, and gives None for a channel that is absent."""
    estimates: dict[str, ModeEstimate] = {}
    for kind in MODE_KINDS:
        guide = estimates.get(kind.guide or "")
        expected_hz = (guide and guide.frequency_hz) or kind.reference_hz(references)
        low_hz, high_hz = kind.band_hz
        if expected_hz:
            low_hz = min(low_hz, expected_hz * (1 - _REACH))
            high_hz = max(high_hz, expected_hz * (1 + _REACH))
        for channel in kind.channels:
            if (trace := trace_of(channel, high_hz)) is None:
                continue
            estimate = _estimate(kind, channel, trace, low_hz, expected_hz)
            if estimate.frequency_hz:
                estimates[kind.name] = estimate
                break
            estimates.setdefault(kind.name, estimate)
    return estimates


def _estimate(
    kind: ModeKind, channel: str, trace: Trace, low_hz: float, expected_hz: float | None
) -> ModeEstimate:
    # A slow channel shows the mode at an alias, and the alias would be taken for it.
    if trace.highest_hz < (1.15 * expected_hz if expected_hz else kind.band_hz[1] * 0.7):
        reason = f"{channel} is sampled too slowly ({trace.rate_hz:g} Hz) to show this mode."
        return ModeEstimate(channel, 0.0, reason=reason)
    findings = examine(trace, low_hz)
    modes, hidden = findings.modes, findings.hidden
    if expected_hz:
        near = [p for p in modes + hidden if abs(p.frequency_hz / expected_hz - 1) <= _REACH]
        # With nothing near the reference, only the channel's one dominant peak can be the mode.
        if not near and kind.sharp:
            near = sorted(modes + hidden, key=lambda peak: peak.variance)[-1:]
            near = [peak for peak in near if peak.damping_ratio < 0.05]
        modes, hidden = [p for p in modes if p in near], [p for p in hidden if p in near]
    best = max(modes, key=lambda mode: mode.variance, default=None)
    rival = max(hidden, key=lambda peak: peak.variance, default=None)
    if rival and (best is None or rival.variance > _OUTWEIGHED * best.variance):
        reason = f"The peak at {rival.frequency_hz:.3g} Hz cannot be told from a rotor harmonic."
        return ModeEstimate(channel, findings.observed_s, reason=reason)
    if best is None:
        reason = _why_none(findings, channel, expected_hz or low_hz)
        return ModeEstimate(channel, findings.observed_s, reason=reason)
    return ModeEstimate(
        channel,
        findings.observed_s,
        best.frequency_hz,
        best.frequency_std_hz,
        best.measured_damping,
    )


def _why_none(findings: Findings, channel: str, frequency_hz: float) -> str:
    if findings.observed_s * frequency_hz < 3 * FEWEST_CYCLES:
        return f"Too little unbroken data ({duration_phrase(findings.observed_s)}) to find it."
    return f"No resonance stands out in {channel}."
