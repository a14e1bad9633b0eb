"""Irregular Airy waves with a JONSWAP spectrum, and the water's motion under them."""

import math

import numpy as np
from pydantic import Field
from scipy import fft, special

from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.constants import GRAVITY
from rotorwatch.models.environment.joining import fade_in
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.structure.design import Pile, Spar
from rotorwatch.models.structure.support import wet_edges

RATE_HZ = 10
TYPICAL_RAD_S = 0.8  # waves of about eight seconds
_OVERLAP, _SHORTEST = 60 * RATE_HZ, 4096
_HIGHEST_HZ = 1.0
_DEEP_M = 1e4


class SeaState(Parameters):
    """`height_m` is the significant height, and `heading_deg` how far left of the wind it runs."""

    height_m: float = Field(ge=0, le=20)
    peak_period_s: float = Field(ge=2, le=30)
    heading_deg: float = 0.0

    def variances(self, frequencies_hz: Floats) -> Floats:
        """Of the surface, in bands round evenly spaced frequencies. The peak's sharpness follows
        from the steepness, as in IEC 61400-3."""
        steepness = self.peak_period_s / math.sqrt(max(self.height_m, 1e-6))
        gamma = math.exp(min(max(5.75 - 1.15 * steepness, 0.0), math.log(5)))
        ratio = frequencies_hz * self.peak_period_s
        peak = np.exp(-0.5 * ((ratio - 1) / np.where(ratio > 1, 0.09, 0.07)) ** 2)
        shape: Floats = ratio**-5.0 * np.exp(-1.25 * ratio**-4.0) * gamma**peak
        return shape * float((self.height_m / 4) ** 2 / shape.sum())


def wavenumbers(circular: Floats, depth_m: float) -> Floats:
    """The roots of ω² = g·k·tanh(k·h), by Newton's method from Eckart's estimate."""
    deep = circular**2 * depth_m / GRAVITY
    x: Floats = deep / np.sqrt(np.tanh(deep))
    for _ in range(4):
        tanh = np.tanh(x)
        x -= (x * tanh - deep) / (tanh + x * (1 - tanh**2))
    return x / depth_m


class Sea:
    """Each call of `water` carries on where the last one ended."""

    def __init__(self, hull: Pile | Spar, rng: np.random.Generator) -> None:
        self._heights = middles(wet_edges(hull))
        self._radii = np.interp(self._heights, hull.height_m, hull.diameter_m) / 2
        self._depth_m = -hull.height_m[0] if isinstance(hull, Pile) else _DEEP_M
        self._rng = rng
        self._tail: Floats | None = None

    def water(self, state: SeaState, duration_s: int) -> Floats:
        """For each time, both ends included, and each strip: the velocity and the acceleration.

        Short waves are scattered by the hull, so the acceleration is lowered as MacCamy and Fuchs
        give it.
        """
        rows = duration_s * RATE_HZ
        size = fft.next_fast_len(max(rows + _OVERLAP, _SHORTEST), real=True)
        frequencies_hz = np.arange(1, int(_HIGHEST_HZ * size / RATE_HZ)) * RATE_HZ / size
        circular = 2 * np.pi * frequencies_hz[:, None]
        k, h, z = wavenumbers(circular, self._depth_m), self._depth_m, self._heights
        decay = (np.exp(k * z) + np.exp(-k * (z + 2 * h))) / -np.expm1(-2 * k * h)
        noise = self._rng.standard_normal((len(k), 2)).view(np.complex128)
        velocity = noise * np.sqrt(state.variances(frequencies_hz) / 4)[:, None] * circular * decay
        radii, strips = np.unique(self._radii, return_inverse=True)
        felt = np.minimum(2 / (np.pi * (k * radii) ** 2 * np.abs(special.h1vp(1, k * radii))), 1)
        spectrum = np.stack([velocity, 1j * circular * velocity * felt[:, strips]], axis=2)
        block: Floats = fft.irfft(np.pad(spectrum, ((1, 0), (0, 0), (0, 0))), size, 0, "forward")
        fade_in(block, 0 * block[:_OVERLAP] if self._tail is None else self._tail)
        self._tail = block[rows : rows + _OVERLAP]
        return np.ascontiguousarray(block[: rows + 1])
