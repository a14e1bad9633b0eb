"""Parting two modes that lie close in frequency, by how they differ from channel to channel.

The channels are mixed into the two coordinates that Whittle's likelihood finds most nearly
independent. Given each coordinate's spectrum S, the mixing solves V1·w = λ·V2·w, where V sums the
channels' cross-spectra over S. The spectra are then taken anew from the coordinates.
"""

from collections.abc import Sequence

import numpy as np

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.spectrum import Spectrum, smoothed
from rotorwatch.models.arrays import Complexes, Floats

_BAND, _FEWEST_BINS = 0.15, 20  # to each side of the peak
_ROUNDS = 4
_SMOOTHING = 0.012, 4
# A phase between channels must add this much log-likelihood. Gyroscopic coupling gives one.
_PHASE_EVIDENCE = 6.0
_ONE_SOURCE = 0.3
_ONE_SIGNAL = 1e-9  # a second direction with less of the power than this is rounding


def band_round(peak: Resonance, spectrum: Spectrum) -> slice:
    centre = round(peak.frequency_hz / spectrum.step_hz)
    reach = max(round(_BAND * centre), _FEWEST_BINS)
    return slice(max(centre - reach, 2), min(centre + reach + 1, len(spectrum.transform)))


def separated(spectra: Sequence[Spectrum], peak: Resonance) -> tuple[Spectrum, Spectrum] | None:
    """Two coordinates near a peak, the first the more like it. None if the channels are one."""
    band, step_hz = band_round(peak, spectra[0]), spectra[0].step_hz
    whole = np.array([spectrum.transform for spectrum in spectra])
    # Against its own floor, a channel counts for as much as a peak stands out in it.
    floors = np.median(np.abs(whole[:, band]), axis=1)[:, None]
    if not floors.all():
        return None
    scaled = whole[:, band] / floors
    powers, directions = np.linalg.eigh((scaled @ scaled.conj().T).real)
    if powers[-2] < _ONE_SIGNAL * powers[-1]:
        return None
    plane = (directions[:, -2:] / np.sqrt(powers[-2:]) / floors).T
    offsets = np.arange(band.start, band.stop) * step_hz - peak.frequency_hz
    resonant = 1 / (1 + (offsets / max(peak.half_width_hz, 2 * step_hz)) ** 2)
    pair, wholly = plane @ whole[:, band], np.ones(len(offsets))
    if _tilt_leaves(pair, offsets) < _ONE_SOURCE:
        return None

    # Modes may differ in width or in frequency: one start for each.
    starts = ((resonant, wholly), (resonant * (offsets < 0), resonant * (offsets >= 0)))
    cost, mixing = min((_unmix(pair, start, True) for start in starts), key=lambda found: found[0])
    phased_cost, phased = _unmix(pair, 1 / _levels(mixing @ pair), False)
    if cost - phased_cost > _PHASE_EVIDENCE:
        mixing = phased
    density = np.abs(mixing @ pair) ** 2
    order = np.argsort(-(density @ resonant) / density.sum(axis=1))
    observed_s = min(spectrum.observed_s for spectrum in spectra)
    first, second = (Spectrum(row, step_hz, observed_s) for row in mixing[order] @ plane @ whole)
    return first, second


def _tilt_leaves(pair: Complexes, offsets: Floats) -> float:
    """The share of the weaker direction that is not the stronger times a smooth function of the
    frequency. An acceleration and a strain of one mode differ only by that."""
    weaker, stronger = pair / np.sqrt(_levels(pair)[0])
    terms = stronger[:, None] * np.vander(offsets / np.ptp(offsets), 3)
    rest = weaker - terms @ np.linalg.lstsq(terms, weaker)[0]
    return float(np.vdot(rest, rest).real / np.vdot(weaker, weaker).real)


def _levels(coordinates: Complexes) -> Floats:
    share, least = _SMOOTHING
    reach = max(round(share / _BAND * coordinates.shape[1] / 2), least)
    levels = np.array([smoothed(np.abs(row) ** 2, 0.0, reach) for row in coordinates])
    return np.array(levels + 1e-12 * levels.max())


def _unmix(
    pair: Complexes, weights: Sequence[Floats] | Floats, real: bool
) -> tuple[float, Complexes]:
    """The negative log-likelihood, and the mixing."""
    for _ in range(_ROUNDS):
        sums = [(pair * weight) @ pair.conj().T for weight in weights]
        first, second = (one.real if real else one for one in sums)
        ratio = np.linalg.solve(first + second + 1e-12 * np.trace(first) * np.eye(2), first)
        mixing = np.linalg.eig(ratio)[1].conj().T
        levels = _levels(mixing @ pair)
        weights = 1 / levels
    volume = max(abs(mixing[0, 0] * mixing[1, 1] - mixing[0, 1] * mixing[1, 0]), 1e-300)
    misfit = np.sum(np.log(levels) + np.abs(mixing @ pair) ** 2 / levels)
    return float(misfit - 2 * pair.shape[1] * np.log(volume)), mixing


def shapes(spectra: Sequence[Spectrum], coordinates: Sequence[Spectrum], peak: Resonance) -> Floats:
    """For each coordinate, how much of it every channel has near a peak. The largest is one."""
    band = band_round(peak, spectra[0])
    given, wanted = (
        np.array([s.transform[band] for s in some]).T for some in (coordinates, spectra)
    )
    found = np.linalg.lstsq(given, wanted)[0]
    largest = found[np.arange(len(found)), np.argmax(np.abs(found), axis=1)]
    return np.array((found / largest[:, None]).real)
