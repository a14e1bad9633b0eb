"""A bounded buffer of one window of a signal, thinned to the band in which modes are sought."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.detectors.blocks import as_block
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel

USABLE_BAND = 0.38  # of the sampling rate: where the low-pass filter is flat and free of aliases
_TAPS_PER_STEP = 10  # on each side; with a Kaiser window of β = 7, aliases are 70 dB down
_LEAST_PRESENT = 0.7  # of a filtered sample's weight; with less it is missing


@kernel
def _thin(samples: Floats, taps: Floats, step: int) -> Floats:
    """Low-pass filters and keeps every step-th value. Missing samples leave the weighting."""
    thinned = np.empty(max((len(samples) - len(taps)) // step + 1, 0))
    for i in range(len(thinned)):
        near = samples[i * step : i * step + len(taps)]
        # The taps are symmetric, which halves the chain of additions.
        middle = len(taps) // 2
        total = taps[middle] * near[middle]
        for j in range(middle):
            total += taps[j] * (near[j] + near[2 * middle - j])
        if not abs(total) < np.inf:
            total = present = 0.0
            for j in range(len(taps)):
                if abs(near[j]) < np.inf:
                    total += taps[j] * near[j]
                    present += taps[j]
            total = total / present if present > _LEAST_PRESENT else np.nan
        thinned[i] = total
    return thinned


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples, and the rotor's unwrapped angle at each. NaN is unknown."""

    values: Floats
    angle_deg: Floats
    rate_hz: float
    highest_hz: float


class ModalWindow:
    """Keeps the latest `duration_s` of a signal at a rate just high enough for `highest_hz`."""

    def __init__(self, rate_hz: float, highest_hz: float, duration_s: float = 600.0) -> None:
        self._step = max(int(rate_hz * USABLE_BAND / highest_hz), 1)
        self._rate_hz = rate_hz / self._step
        self._highest_hz = min(highest_hz, rate_hz * 0.45)
        self._size = round(duration_s * self._rate_hz) + 1
        reach = _TAPS_PER_STEP * self._step if self._step > 1 else 0
        taps = np.sinc(np.arange(-reach, reach + 1) / self._step) * np.kaiser(2 * reach + 1, 7.0)
        self._taps = taps / taps.sum()
        self._waiting = np.empty((2, 0))
        self._kept = np.empty((2, 0))

    def update(self, block: ArrayLike, angle_deg: ArrayLike | None = None) -> None:
        values = as_block(block)
        angles = np.full(len(values), np.nan) if angle_deg is None else as_block(angle_deg)
        samples = np.concatenate([self._waiting, [values, angles]], axis=1)
        thinned = _thin(samples[0], self._taps, self._step)
        centres = samples[1, len(self._taps) // 2 :: self._step][: len(thinned)]
        self._kept = np.concatenate([self._kept, [thinned, centres]], axis=1)[:, -self._size :]
        self._waiting = samples[:, len(thinned) * self._step :].copy()

    def trace(self) -> Trace:
        values, angles = np.ascontiguousarray(self._kept)
        return Trace(values, angles, self._rate_hz, self._highest_hz)
