"""The periodogram of a signal with gaps, and the peaks that stand out of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft

from rotorwatch.models.arrays import Complexes, Floats, stretches
from rotorwatch.models.compiled import kernel, part

FEWEST_CYCLES = 15
_RAMP_S = 12.0  # a few periods of the slowest mode: stops leakage at little cost in data
_BRIDGED_S = 0.25  # holes up to this long are interpolated; the taper steps round longer ones
_PROMINENCE = np.log(3.0)
_MOST_PEAKS = 16


@dataclass(frozen=True)
class Spectrum:
    """A one-sided Fourier transform from 0 Hz, and the time that went into it."""

    transform: Complexes
    step_hz: float
    observed_s: float

    @cached_property
    def density(self) -> Floats:
        return self.transform.real**2 + self.transform.imag**2


def bridged(values: Floats, rate_hz: float) -> Floats:
    """The signal with its short holes interpolated."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    index = np.arange(len(values))
    filled = np.interp(index, index[known], values[known])
    for start, stop in stretches(~known):
        if stop - start > max(_BRIDGED_S * rate_hz, 2):
            filled[start:stop] = np.nan
    return filled


def taper(size: int, rate_hz: float) -> Floats:
    """Ones, with a cosine ramp at each end."""
    shape = np.ones(size)
    if ramp := int(min(_RAMP_S * rate_hz, size / 4)):
        shape[:ramp] = np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / ramp) ** 2
        shape[-ramp:] = shape[:ramp][::-1]
    return shape


def _usable(values: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """The unbroken stretches that are long enough to taper."""
    shortest = max(_RAMP_S * rate_hz, 8)
    return [
        (start, stop) for start, stop in stretches(np.isfinite(values)) if stop - start >= shortest
    ]


def usable_duration_s(values: Floats, rate_hz: float) -> float:
    """The time that would go into the signal's periodogram."""
    return sum(stop - start for start, stop in _usable(values, rate_hz)) / rate_hz


@kernel
def _detrended(values: Floats) -> Floats:
    middle, mean, moment = (len(values) - 1) / 2, values.mean(), 0.0
    for i in range(len(values)):
        moment += (i - middle) * (values[i] - mean)
    slope = 12 * moment / (float(len(values)) ** 3 - len(values))
    rest = np.empty(len(values))
    for i in range(len(values)):
        rest[i] = values[i] - mean - slope * (i - middle)
    return rest


def periodogram(values: Floats, rate_hz: float) -> Spectrum:
    """Each unbroken stretch is detrended and tapered on its own, so that a gap adds no edge."""
    tapered, weight, observed = np.zeros(next_fast_len(len(values), real=True)), 0.0, 0
    for start, stop in _usable(values, rate_hz):
        shape = taper(stop - start, rate_hz)
        tapered[start:stop] = _detrended(values[start:stop]) * shape
        weight, observed = weight + float(shape @ shape), observed + stop - start
    if not observed:
        return Spectrum(np.zeros(1, complex), rate_hz, 0.0)
    transform = rfft(tapered) * np.sqrt(2 / (weight * rate_hz))
    return Spectrum(transform, rate_hz / len(tapered), observed / rate_hz)


class Bands:
    """Narrow bands of a signal, each as an analytic signal: its size is the envelope.

    Bands below `rate_hz / step` can be had at every step-th sample, which is that much quicker.
    """

    def __init__(self, values: Floats, rate_hz: float, step: int = 1) -> None:
        known = np.isfinite(values)
        self._length, self._step = len(values), step
        self._size = step * next_fast_len((len(values) + len(values) // 8) // step + 1)
        self._transform = rfft(np.where(known, values - values[known].mean(), 0.0), self._size)
        self._step_hz = rate_hz / self._size

    def around(self, centre_hz: float, width: float, thinned: bool = False) -> Complexes:
        """`width` is the reach to each side, as a share of the centre."""
        below = self._transform[: int(centre_hz * (1 + width) / self._step_hz) + 1]
        offsets = np.abs(np.arange(len(below)) * self._step_hz / centre_hz - 1)
        gate = np.sin(np.pi / 2 * np.clip(3 * (1 - offsets / width), 0, 1)) ** 2
        step = self._step if thinned else 1
        analytic: Complexes = ifft(below * gate / step, self._size // step)
        return analytic[: -(-self._length // step)]


@part
def _triangular_mean(values: Floats, centre: int, height: int) -> float:
    total = weight = 0.0
    for j in range(len(values)):
        share = float(height - abs(j - centre))
        total += share * values[j]
        weight += share
    return total / weight


@kernel
def smoothed(density: Floats, share: float, least: int) -> Floats:
    """A triangular mean that reaches `share` of the frequency each way, and `least` bins."""
    out = np.empty(len(density))
    for i in range(len(density)):
        reach = max(int(share * i), least)
        first, stop = max(i - reach, 0), min(i + reach + 1, len(density))
        out[i] = _triangular_mean(density[first:stop], i - first, reach + 1)
    return out


@kernel
def _summits(level: Floats, first: int, last: int) -> Floats:
    """Each local maximum with its prominence: the smaller of its two drops before higher ground."""
    found = np.empty((max(last - first, 0), 2))
    count = 0
    for i in range(first, last):
        if level[i - 1] < level[i] >= level[i + 1]:
            drop = np.inf
            for way in (-1, 1):
                j, lowest = i, level[i]
                while i // 2 <= j < min(2 * i, len(level)) and level[j] <= level[i]:
                    lowest = min(lowest, level[j])
                    j += way
                drop = min(drop, level[i] - lowest)
            found[count, 0], found[count, 1] = i, drop
            count += 1
    return found[:count]


def peaks(level: Floats, first: int, last: int) -> list[int]:
    """The bins of the peaks of a smoothed density between two bins, in rising order."""
    summits = _summits(np.log(level + 1e-300), max(first, 1), min(last, len(level) - 1))
    summits = summits[summits[:, 1] >= _PROMINENCE]
    return sorted(int(i) for i in summits[np.argsort(-summits[:, 1])[:_MOST_PEAKS], 0])
