"""Kaimal turbulence over the rotor's disc, with the coherence of IEC 61400-1.

The field is frozen and carried past by the mean wind, so one factorisation serves every wind speed.
On rings and spokes the harmonics round the disc are independent, which keeps it small.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft

from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.dynamics.layout import RINGS, SPOKES
from rotorwatch.models.environment.joining import fade_in

Kind = Literal["none", "normal", "extreme"]

_PLANES, _OVERLAP, _PLANES_A_RADIUS = 4096, 512, 32
# Along the wind, across it and upwards: the standard deviations, and the lengths in Λ.
_SIGMAS, _LENGTHS = np.array([1.0, 0.8, 0.5]), np.array([8.1, 2.7, 0.66])
_CLASS_I_MEAN_MS = 10.0


def standard_deviation(kind: Kind, wind_ms: Floats, intensity: float) -> Floats:
    """Of the wind over ten minutes, by the normal or the extreme turbulence model in class I.

    `intensity` is the reference one: 0.16, 0.14 and 0.12 in categories A, B and C.
    """
    if kind == "extreme":
        return 2 * intensity * (0.072 * (_CLASS_I_MEAN_MS / 2 + 3) * (wind_ms / 2 - 4) + 10)
    return (kind == "normal") * intensity * (0.75 * wind_ms + 5.6)


def kaimal(frequencies_hz: Floats, wind_ms: float, hub_height_m: float) -> Floats:
    """The one-sided spectrum of the wind at a point, for a variance of one."""
    time_s = float(_LENGTHS[0]) * _scale_m(hub_height_m) / wind_ms
    return 4 * time_s / (1 + 6 * time_s * frequencies_hz) ** (5 / 3)


def _scale_m(hub_height_m: float) -> float:
    return 0.7 * min(hub_height_m, 60)


@lru_cache(maxsize=4)
def _spectra(radius_m: float, scale_m: float) -> tuple[Floats, Floats, Records]:
    """The wavenumbers in cycles a metre, each component's variance at each, and the factors of
    the rings' coherence for each wavenumber and harmonic."""
    numbers = fft.rfftfreq(_PLANES, radius_m / _PLANES_A_RADIUS).astype(np.float64)
    edges = numbers[1] * (np.arange(len(numbers)) + 0.5)
    above = (1 + 6 * np.outer(edges, _LENGTHS * scale_m)) ** (-2 / 3)
    variances = _SIGMAS**2 * -np.diff(above, axis=0, prepend=above[:1])
    radii, harmonics = np.linspace(0, radius_m, RINGS), np.arange(SPOKES // 2 + 1)
    spokes = np.exp(2j * np.pi * harmonics / SPOKES)[:, None, None]
    apart = np.abs(radii[:, None] - radii * spokes)
    decay = 12 * np.hypot(numbers, 0.12 / (_LENGTHS[0] * scale_m))
    coherence = fft.dct(np.exp(-decay[:, None, None, None] * apart), 1, axis=1) / SPOKES
    factors = np.linalg.cholesky(coherence + 1e-10 * np.eye(RINGS)).astype(np.float32)
    return numbers, variances, factors[:, np.abs(fft.fftfreq(SPOKES, 1 / SPOKES)).astype(int)]


class Turbulence:
    """An endless row of planes, each indexed by spoke, ring and component.

    The standard gives a coherence along the wind only; the other components are given the same.
    """

    def __init__(self, radius_m: float, hub_height_m: float, rng: np.random.Generator) -> None:
        self.spacing_m = radius_m / _PLANES_A_RADIUS
        self._geometry, self._rng = (radius_m, _scale_m(hub_height_m)), rng
        self._first, self._kept = 0, np.zeros((0, SPOKES, RINGS, 3), np.float32)
        self._standard = False

    def planes(self, first: int, stop: int) -> Records:
        """Those before `first` are forgotten."""
        while self._first + len(self._kept) - _OVERLAP < stop:
            block = self._block()
            if len(self._kept):
                fade_in(block, self._kept[-_OVERLAP:])
            done = self._kept[:-_OVERLAP]
            passed = min(first - self._first, len(done))
            self._first, self._kept = self._first + passed, np.concatenate([done[passed:], block])
        return self._kept[first - self._first : stop - self._first]

    def gain(self, wind_ms: Floats) -> Floats:
        """The factor at which ten minutes have, on average, a standard deviation of one."""
        if self._standard:
            return np.ones_like(wind_ms)
        numbers, variances, _ = _spectra(*self._geometry)
        seen = 1 - np.sinc(np.outer(np.maximum(wind_ms, 1.0) * WINDOW_S, numbers)) ** 2
        gain: Floats = (seen @ variances[:, 0]) ** -0.5
        return gain

    def standardise(self, from_m: float, to_m: float) -> None:
        """For a load case: over a stretch, every point gets a mean of zero, and the points
        together a standard deviation of one. To be called first."""
        first, stop = round(from_m / self.spacing_m), round(to_m / self.spacing_m) + 1
        stretch = self.planes(0, stop + 2)[first:stop]
        self._kept -= stretch.mean(axis=0)
        self._kept /= stretch[..., 0].std()
        self._standard = True

    def _block(self) -> Records:
        _, variances, factors = _spectra(*self._geometry)
        noise = self._rng.standard_normal((*factors.shape[:3], 6), np.float32)
        spectrum = (factors @ noise).view(np.complex64)
        spectrum *= np.sqrt(variances / 4).astype(np.float32)[:, None, None]
        return fft.irfftn(spectrum, (SPOKES, _PLANES), (1, 0), norm="forward", overwrite_x=True)
