"""The mean and spread of a signal at each rotor angle (Griffith et al., section 3)."""

import cmath
import math
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.detectors.blocks import as_block
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel, part
from rotorwatch.models.errors import InputError

HIGHEST_ORDER = 9
DEFAULT_BINS = 72
FEWEST_BINS = 2 * HIGHEST_ORDER + 2
_SLOWEST_RPM = 0.5  # below this the rotor is creeping, and its angle is mostly sensor noise
_HIGHEST_CYCLES_PER_SAMPLE = 0.45  # just under the Nyquist frequency


@part
def _add(bins: Floats, slot: int, t: float, x0: float, x1: float, x2: float, x3: float) -> None:
    """The cubic's value at the share `t` of the way from x1 to x2 goes in by Welford's method."""
    bend = (t + 1) * (x1 - 2 * x2 + x3) + (2 - t) * (x0 - 2 * x1 + x2)
    value, at = x1 + t * (x2 - x1) + t * (t - 1) * bend / 6, np.uint64(slot)
    count, change = bins[0, at] + 1, value - bins[1, at]
    mean = bins[1, at] + change / count
    bins[0, at], bins[1, at] = count, mean
    bins[2, at] += change * (value - mean)


@kernel
def _accumulate(
    values: Floats, angles: Floats, slowest_deg: float, state: Floats, bins: Floats
) -> None:
    """Interpolates a cubic at every bin angle passed, and adds it to that bin.

    The rows of `bins` are the count, the mean, and the sum of squared deviations. An angle counts
    only when it lies beyond all angles before it, so a rotor rocking at standstill adds nothing.
    """
    x0, x1, x2, a1, a2, highest, lowest, steps_deg = state
    size = bins.shape[1]
    per_degree = size / 360.0
    # The next bin angle ahead, in bins, and its slot. NaN stands for not yet worked out.
    ahead, slot = np.nan, 0
    for i in range(len(values)):
        x3, step = values[i], a2 - a1
        if slowest_deg <= step < 180 and ahead > a1 * per_degree:  # turning on, as it mostly does
            highest = max(highest, a2)
            while ahead <= a2 * per_degree:
                if abs(x0 + x1 + x2 + x3) < np.inf:
                    _add(
                        bins, slot, (ahead - a1 * per_degree) / (step * per_degree), x0, x1, x2, x3
                    )
                    steps_deg += step
                ahead, slot = ahead + 1, 0 if slot + 1 == size else slot + 1
        elif np.isnan(step):
            highest = lowest = ahead = np.nan
        else:
            if np.isnan(highest):
                highest = lowest = a1
            if step > 0:
                first, last = math.floor(highest * per_degree) + 1, math.floor(a2 * per_degree)
            else:
                first, last = math.ceil(a2 * per_degree), math.ceil(lowest * per_degree) - 1
            highest, lowest = max(highest, a2), min(lowest, a2)
            if slowest_deg <= abs(step) < 180 and abs(x0 + x1 + x2 + x3) < np.inf:
                for mark in range(first, last + 1):
                    t = (mark - a1 * per_degree) / (step * per_degree)
                    _add(bins, mark % size, t, x0, x1, x2, x3)
                    steps_deg += abs(step)
            mark = math.floor(highest * per_degree) + 1
            ahead, slot = float(mark), mark % size
        x0, x1, x2, a1, a2 = x1, x2, x3, a2, angles[i]
    state[:] = np.array((x0, x1, x2, a1, a2, highest, lowest, steps_deg))


class Order(msgspec.Struct, frozen=True):
    """The part amplitude·cos(order·azimuth + phase) of an average.

    Both are null for an order that the sampling rate cannot show.
    """

    order: int
    amplitude: float | None
    phase_deg: float | None


class SynchronousAverage(msgspec.Struct, frozen=True, array_like=True):
    """Statistics at equally spaced rotor angles, the first at 0°."""

    packed: bytes  # float64 rows: count, mean, sum of squared deviations
    steps_deg: float  # the angle between samples, summed over everything counted

    def _rows(self) -> Floats:
        return np.frombuffer(self.packed, "<f8").reshape(3, -1)

    @property
    def revolutions(self) -> int:
        """Whole revolutions averaged. It is 0 until every angle has been passed."""
        counts = self._rows()[0]
        return int(counts.sum() / len(counts)) if counts.all() else 0

    @property
    def mean(self) -> Floats:
        counts, mean, _ = self._rows()
        return np.where(counts > 0, mean, np.nan)

    @property
    def spread(self) -> Floats:
        """The standard deviation between revolutions at each angle."""
        counts, _, squares = self._rows()
        spread: Floats = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
        return spread

    def orders(self) -> list[Order]:
        """1P to 9P, corrected for what cubic interpolation takes from a frequency."""
        if not self.revolutions:
            return []
        counts, mean, _ = self._rows()
        orders = np.arange(1, HIGHEST_ORDER + 1)
        per_sample = orders * (self.steps_deg / counts.sum() / 360)
        half_turns = np.pi * np.minimum(per_sample, _HIGHEST_CYCLES_PER_SAMPLE)
        response = (np.sin(half_turns) / half_turns) ** 4 * (1 + (2 * half_turns) ** 2 / 6)
        lines = np.fft.rfft(mean)[orders] * 2 / len(mean) / response
        return [
            Order(order, abs(line), math.degrees(cmath.phase(line)))
            if cycles <= _HIGHEST_CYCLES_PER_SAMPLE
            else Order(order, None, None)
            for order, line, cycles in zip(orders.tolist(), lines.tolist(), per_sample, strict=True)
        ]

    def merge(self, other: Self) -> Self:
        """The average over both sets of revolutions, which must share their zero of azimuth."""
        (n1, mean1, squares1), (n2, mean2, squares2) = self._rows(), other._rows()
        share, change = n2 / np.maximum(n1 + n2, 1), mean2 - mean1
        rows = [n1 + n2, mean1 + share * change, squares1 + squares2 + n1 * share * change**2]
        return type(self)(np.array(rows, "<f8").tobytes(), self.steps_deg + other.steps_deg)


class SynchronousAverager:
    """Resamples a signal on the rotor's unwrapped angle, and averages it over revolutions."""

    def __init__(self, rate_hz: float, bins: int = DEFAULT_BINS) -> None:
        if not FEWEST_BINS <= bins <= 3600:
            raise InputError(f"The number of angles must be {FEWEST_BINS} to 3600, not {bins}.")
        self._slowest_deg = 6 * _SLOWEST_RPM / rate_hz
        self._state = np.array([np.nan] * 7 + [0.0])
        self._bins = np.zeros((3, bins))

    def update(self, block: ArrayLike, angle_deg: ArrayLike) -> None:
        values, angles = as_block(block), as_block(angle_deg)
        if len(values) != len(angles):
            raise InputError(f"There are {len(values)} samples but {len(angles)} angles.")
        _accumulate(values, angles, self._slowest_deg, self._state, self._bins)

    def summary(self) -> SynchronousAverage:
        return SynchronousAverage(self._bins.astype("<f8").tobytes(), float(self._state[-1]))
