"""One window of a signal, thinned to the band in which modes are sought."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.detectors.blocks import as_block
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel, part

USABLE_BAND = 0.38  # of the sampling rate: where the low-pass filter is flat and free of aliases
_TAPS_PER_STEP = 10  # on each side; with a Kaiser window of β = 7, aliases are 70 dB down
_LEAST_PRESENT = 0.7  # of a filtered sample's weight; with less it is missing


@part
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _thin(samples: Floats, taps: Floats, step: int) -> Floats:
    """Low-pass filters and keeps every step-th value. Missing samples leave the weighting."""
    thinned = np.empty(max((len(samples) - len(taps)) // step + 1, 0))
    for i in range(len(thinned)):
        near = samples[i * step : i * step + len(taps)]
        total = _dot(taps, near)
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
    """Evenly spaced samples, and the rotor's unwrapped angle at each. NaN is unknown.

    The angle is `exact` if it is an azimuth's, and not the integral of a speed that may be off.
    """

    values: Floats
    angle_deg: Floats
    rate_hz: float
    highest_hz: float
    exact: bool = False


@lru_cache(maxsize=64)
def _taps(step: int) -> Floats:
    reach = _TAPS_PER_STEP * step if step > 1 else 0
    taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.kaiser(2 * reach + 1, 7.0)
    return np.array(taps / taps.sum())


def thinned(
    signal: ArrayLike,
    rate_hz: float,
    highest_hz: float,
    angle_deg: Floats | None = None,
    exact: bool = False,
) -> Trace:
    """The signal at a rate just high enough for `highest_hz`."""
    step = max(int(rate_hz * USABLE_BAND / highest_hz), 1)
    values = _thin(as_block(signal), _taps(step), step)
    angles = np.full(len(values), np.nan)
    if angle_deg is not None:
        angles[:] = angle_deg[len(_taps(step)) // 2 :: step][: len(values)]
    exact = exact and len(angles) > 0 and bool(np.isfinite(angles).mean() > 0.5)
    return Trace(values, angles, rate_hz / step, min(highest_hz, rate_hz * 0.45), exact)
