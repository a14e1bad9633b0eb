"""Which of a channel's peaks is the mode that is sought."""

import math

import numpy as np

from rotorwatch.detectors.modal.fit import Resonance, fit_resonance
from rotorwatch.detectors.modal.harmonics import Rotation
from rotorwatch.detectors.modal.identify import Findings
from rotorwatch.detectors.modal.kinds import ModeEstimate, ModeKind
from rotorwatch.detectors.modal.spectrum import FEWEST_CYCLES, Spectrum, smoothed
from rotorwatch.models.phrases import duration_phrase

# A healthy drivetrain has been measured 30% below its model (Al-Hamadani et al., Table 4).
REACH = 0.35
# A mode is not named when a peak this many times as strong beside it was put down to the rotor:
# that peak may well be the mode itself, with a harmonic on top.
_OUTWEIGHED = 10.0
_DUE, _SHARP = 0.15, 0.03
_BAND, _PULLS = 0.25, 0.3


def near(findings: Findings, expected_hz: float) -> list[Resonance]:
    every = findings.modes + findings.hidden
    return [peak for peak in every if abs(peak.frequency_hz / expected_hz - 1) <= REACH]


def chosen(kind: ModeKind, findings: Findings, expected_hz: float | None) -> Resonance | str:
    """The strongest mode near the expected frequency, or the reason why there is none."""
    every = findings.modes + findings.hidden
    if not expected_hz:
        peaks = [peak for peak in every if peak.frequency_hz > kind.band_hz[0]]
    elif not (peaks := near(findings, expected_hz)) and kind.sharp:
        # With nothing near the reference, only the channel's one dominant peak can be the mode.
        peaks = sorted(every, key=lambda peak: peak.variance)[-1:]
        peaks = [peak for peak in peaks if peak.damping_ratio < 0.05]
    modes, hidden = ([p for p in some if p in peaks] for some in (findings.modes, findings.hidden))
    # What is left of a harmonic can pass for a mode, so such a peak must also be where one is due.
    for peak in [peak for peak in modes if findings.harmonic_on(peak)]:
        if expected_hz and abs(peak.frequency_hz / expected_hz - 1) > _DUE:
            modes.remove(peak)
            hidden += [] if modes else [peak]
    if kind.sharp and not findings.rotor:  # the hump at 3P may have gone unrecognised
        modes = [peak for peak in modes if peak.damping_ratio < _SHARP] or modes
        hidden = [peak for peak in hidden if peak.damping_ratio < _SHARP or not modes]
    best, rival = (max(some, key=lambda p: p.variance, default=None) for some in (modes, hidden))
    if rival and (best is None or rival.variance > _OUTWEIGHED * best.variance):
        return f"The peak at {rival.frequency_hz:.3g} Hz cannot be told from a rotor harmonic."
    if best:
        return best
    observed_s = findings.spectrum.observed_s
    if observed_s * (expected_hz or kind.band_hz[0]) < 3 * FEWEST_CYCLES:
        return f"Too little unbroken data ({duration_phrase(observed_s)}) to find it."
    return "No resonance stands out."


def fit_on_hump(
    spectrum: Spectrum, centre_hz: float, band: tuple[float, float], rotor: Rotation | None
) -> Resonance | None:
    """A fit for a channel that does not turn with the rotor. `band` is in shares of the centre."""
    centre = round(centre_hz / spectrum.step_hz)
    first, stop = round(band[0] * centre), min(round(band[1] * centre), len(spectrum.transform))
    if first < FEWEST_CYCLES or stop < 1.1 * centre:
        return None
    hump = rotor.hump(np.arange(first, stop, dtype=float) * spectrum.step_hz) if rotor else None
    level = smoothed(spectrum.density[:stop], 0.02, 5)
    if not level[centre] > 0:
        return None  # a constant channel has no spectrum to fit
    return fit_resonance(spectrum, level, centre, first, stop, hump)


def unpulled(spectrum: Spectrum, peak: Resonance, rotor: Rotation | None) -> Resonance:
    """A peak fitted again, where the hump at 3P draws it to one side."""
    if not (rotor and abs(3 * rotor.mean_hz / peak.frequency_hz - 1) < _PULLS):
        return peak
    fit = fit_on_hump(spectrum, peak.frequency_hz, (1 - _BAND, 1 + _BAND), rotor)
    reach_hz = 2 * peak.half_width_hz + 3 * peak.frequency_std_hz
    return fit if fit and abs(fit.frequency_hz - peak.frequency_hz) < reach_hz else peak


def estimate(
    kind: ModeKind,
    channel: str,
    findings: Findings,
    peak: Resonance | str,
    running: bool,
    shape: dict[str, float] | None = None,
) -> ModeEstimate:
    observed_s = findings.spectrum.observed_s
    if isinstance(peak, str):
        return ModeEstimate(channel, observed_s, reason=peak)
    blur_hz = kind.blur * peak.half_width_hz if running else kind.parked_blur * peak.frequency_hz
    figures = peak.frequency_hz, math.hypot(peak.frequency_std_hz, blur_hz), peak.measured_damping
    return ModeEstimate(channel, observed_s, *figures, shape, findings.harmonic_on(peak))
