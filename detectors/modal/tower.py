"""The tower's first two modes, which lie a few percent apart, from two channels at right angles."""

from collections.abc import Mapping

import numpy as np

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.identify import Findings
from rotorwatch.detectors.modal.kinds import FORE_AFT, SIDE_SIDE, ModeEstimate
from rotorwatch.detectors.modal.naming import chosen, estimate, fit_on_hump, unpulled
from rotorwatch.detectors.modal.pooling import peak_near
from rotorwatch.detectors.modal.separation import separated, shapes
from rotorwatch.detectors.modal.spectrum import Spectrum
from rotorwatch.models.arrays import Floats

# A working rotor damps the fore-aft mode by at least this much, and this many times the other.
_AERODYNAMIC, _CONTRAST = 0.03, 2.5
_BROAD_BAND, _BROAD_DAMPING, _BROAD_EVIDENCE = (0.62, 1.5), (0.02, 0.2), 8.0
_APART = 0.12
_TURNED = 0.3  # a lone sharp mode with this much of it in the side-side channel is that mode


def tower_pair(
    findings: Mapping[str, Findings], expected_hz: float | None, running: bool
) -> dict[str, ModeEstimate] | None:
    """The side-side channel comes first. None unless the two show a mode that can be set apart.

    The channels may be turned against the nacelle by any angle: while the rotor works, the modes
    are named by their damping.
    """
    every = list(findings.values())
    spectra, hidden = [one.spectrum for one in every], [p for one in every for p in one.hidden]
    leads = [chosen(SIDE_SIDE, one, expected_hz) for one in every]
    lead = min((p for p in leads if not isinstance(p, str)), key=_looseness, default=None)
    if lead is None or any(one.ringing or not one.spectrum.observed_s for one in every):
        return None
    seen, pair = every[leads.index(lead)], separated(spectra, lead)
    if not (pair and (first := peak_near(pair[0], lead, seen.hidden))):
        return None
    first, second = unpulled(pair[0], first, seen.rotor), peak_near(pair[1], lead, hidden)
    if running and (second is None or second.damping_ratio > _AERODYNAMIC):
        second = broad_mode(pair[1], first.frequency_hz, seen) or second
    both = shapes(spectra, pair, lead)
    kinds = (SIDE_SIDE, FORE_AFT)[:: 1 if _sideways(first, second, np.abs(both), running) else -1]
    estimates = {}
    for kind, peak, shape in zip(kinds, (first, second), both, strict=True):
        channel = [*findings][int(np.argmax(np.abs(shape)))]
        amplitudes = dict(zip(findings, shape.round(3).tolist(), strict=True))
        found = findings[channel], peak or "No resonance stands out."
        estimates[kind.name] = estimate(kind, channel, *found, running, amplitudes)
    return estimates


def _looseness(peak: Resonance) -> float:
    return peak.frequency_std_hz / peak.frequency_hz


def _sideways(first: Resonance, second: Resonance | None, sizes: Floats, running: bool) -> bool:
    """Whether the first is the side-side mode. `sizes` has each one's shape, without signs."""
    one = first.damping_ratio
    if second is None:
        return bool(sizes[0, 0] > (_TURNED if running and one < _AERODYNAMIC else sizes[0, 1]))
    lower, higher = sorted((one, second.damping_ratio))
    if running and higher > max(_AERODYNAMIC, _CONTRAST * lower):
        return one == lower
    return bool(sizes[0, 0] * sizes[1, 1] > sizes[0, 1] * sizes[1, 0])


def broad_mode(coordinate: Spectrum, near_hz: float, seen: Findings) -> Resonance | None:
    """A mode too damped to make a peak of its own on the flank of the hump at 3P."""
    if not (fit := fit_on_hump(coordinate, near_hz, _BROAD_BAND, seen.rotor)):
        return None
    plausible = (
        _BROAD_DAMPING[0] < fit.damping_ratio < _BROAD_DAMPING[1]
        and abs(fit.frequency_hz / near_hz - 1) < _APART
    )
    return fit if plausible and fit.evidence > _BROAD_EVIDENCE else None
