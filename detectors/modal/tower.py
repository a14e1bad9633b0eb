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

# A working rotor damps the fore-aft mode by at least this much, and this many times the other.
_AERODYNAMIC, _CONTRAST = 0.03, 2.5
_BROAD_BAND, _BROAD_DAMPING, _BROAD_EVIDENCE = (0.62, 1.5), (0.02, 0.2), 8.0
_APART = 0.12


def tower_pair(
    findings: Mapping[str, Findings], expected_hz: float | None, running: bool
) -> dict[str, ModeEstimate] | None:
    """The side-side channel comes first. None unless the two show a mode that can be set apart.

    The channels may be turned against the nacelle by any angle: while the rotor works, the modes
    are named by their damping.
    """
    leads = [chosen(SIDE_SIDE, found, expected_hz) for found in findings.values()]
    lead = min((p for p in leads if not isinstance(p, str)), key=_looseness, default=None)
    if lead is None or any(
        found.ringing or not found.spectrum.observed_s for found in findings.values()
    ):
        return None
    spectra, seen = (
        [found.spectrum for found in findings.values()],
        [*findings.values()][leads.index(lead)],
    )
    if not (pair := separated(spectra, lead)):
        return None
    if not (first := peak_near(pair[0], lead, seen.hidden)):
        return None
    second = peak_near(
        pair[1], lead, [peak for found in findings.values() for peak in found.hidden]
    )
    first = unpulled(pair[0], first, seen.rotor)
    if running and (second is None or second.damping_ratio > _AERODYNAMIC):
        second = broad_mode(pair[1], first.frequency_hz, seen) or second
    both = shapes(spectra, pair, lead)
    if running and second is None:
        sideways = first.damping_ratio < _AERODYNAMIC or abs(both[0, 0]) > abs(both[0, 1])
    elif running and second and (contrast := _contrast(first, second)):
        sideways = contrast > 0
    else:
        sideways = abs(both[0, 0] * both[1, 1]) > abs(both[0, 1] * both[1, 0])
    estimates = {}
    for kind, peak, shape in zip(
        (SIDE_SIDE, FORE_AFT) if sideways else (FORE_AFT, SIDE_SIDE),
        (first, second),
        both,
        strict=True,
    ):
        channel = [*findings][int(np.argmax(np.abs(shape)))]
        amplitudes = dict(zip(findings, shape.round(3).tolist(), strict=True))
        found = peak or "No resonance stands out."
        estimates[kind.name] = estimate(
            kind, channel, findings[channel], found, running, amplitudes
        )
    return estimates


def _looseness(peak: Resonance) -> float:
    return peak.frequency_std_hz / peak.frequency_hz


def _contrast(first: Resonance, second: Resonance) -> int:
    """1 if only the second is damped as by the rotor, −1 if only the first is, or else 0."""
    one, other = first.damping_ratio, second.damping_ratio
    return (other > max(_AERODYNAMIC, _CONTRAST * one)) - (
        one > max(_AERODYNAMIC, _CONTRAST * other)
    )


def broad_mode(coordinate: Spectrum, near_hz: float, seen: Findings) -> Resonance | None:
    """A mode too damped to make a peak of its own on the flank of the hump at 3P."""
    if not (fit := fit_on_hump(coordinate, near_hz, _BROAD_BAND, seen.rotor)):
        return None
    plausible = (
        _BROAD_DAMPING[0] < fit.damping_ratio < _BROAD_DAMPING[1]
        and abs(fit.frequency_hz / near_hz - 1) < _APART
    )
    return fit if plausible and fit.evidence > _BROAD_EVIDENCE else None
