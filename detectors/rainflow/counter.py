"""A rainflow counter that is fed a signal in blocks."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.detectors.blocks import as_block
from rotorwatch.detectors.rainflow import kernels
from rotorwatch.detectors.rainflow.histogram import Histogram
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.weights import Weight, equivalent_range

# Real loads leave a few dozen reversals open. Only a swing that grows or decays without noise for
# thousands of cycles comes near this.
MAX_RESIDUAL = 16384
_BINNED_AT_ONCE = 4096  # cycles; touching the histogram costs as much as binning thousands
_CHUNK = 32768  # samples per kernel call, which bounds its scratch memory


class Cycles(NamedTuple):
    """Cycles as three arrays of equal length. A range runs from valley to peak."""

    range: Floats
    mean: Floats
    counts: Floats


class RainflowCounter:
    """Counts cycles exactly as ASTM E1049 does, however the signal is cut into blocks.

    The first and last samples are reversals, a plateau is one point, and a sample that is not
    finite is skipped and counted in `missing`. Memory is bounded unless `keep_cycles` is set.

    `slopes` are the S-N slopes that will be asked for. `ucmult` is what an unclosed cycle weighs.
    With an `ultimate_load`, ranges get Goodman's correction to `fixed_mean`.

    >>> counter = RainflowCounter(slopes=(4,))
    >>> counter.update([0, 50, 50, 0])
    >>> counter.update([0, 50, 50, 0])
    >>> counter.equivalent_load(4, cycles=2)
    50.0
    """

    def __init__(
        self,
        slopes: Iterable[float] = (4,),
        *,
        ucmult: float = 0.5,
        ultimate_load: float = math.inf,
        fixed_mean: float = 0.0,
        keep_cycles: bool = False,
        histogram: bool = False,
        weights: Sequence[Weight] = (),
    ) -> None:
        if not 0 <= ucmult <= 1:
            raise InputError(f"ucmult must be from 0 to 1 (usually 0, 0.5 or 1), not {ucmult:g}.")
        self._by_slope = {
            slope: Weight(float(slope), ultimate=float(ultimate_load), fixed_mean=float(fixed_mean))
            for slope in slopes
        }
        self._weights = tuple(dict.fromkeys((*self._by_slope.values(), *weights)))
        self._table = _table(self._weights)
        self._ucmult = float(ucmult)
        self._sums = np.zeros((2, len(self._weights)))
        self._residual = np.empty(0)
        self._histogram = Histogram() if histogram else None
        self._unbinned: list[tuple[Floats, Floats]] = []
        self._histogram_holds = 0
        self._kept: list[tuple[Floats, Floats]] | None = [] if keep_cycles else None
        self._closed = self._forced = self._binned = 0
        self.samples = 0
        self.missing = 0

    def update(self, block: ArrayLike) -> None:
        """Counts the next samples of the signal."""
        samples = as_block(block)
        missing = self._count(samples)
        self.missing += missing
        self.samples += len(samples) - missing

    def equivalent_load(self, slope: float, cycles: float) -> float:
        """The range that does the damage of all samples so far in `cycles` cycles.

        For the 1 Hz damage-equivalent load, `cycles` is the duration in seconds.
        """
        if slope not in self._by_slope:
            kept = ", ".join(f"{s:g}" for s in self._by_slope)
            raise InputError(f"This counter keeps the slopes ({kept}); add {slope:g} to `slopes`.")
        weight = self._by_slope[slope]
        total = self.weighted_sums()[weight]
        if total == math.inf:
            raise InputError(
                f"A cycle's mean is at or beyond the ultimate load of {weight.ultimate:g}, where "
                "Goodman's correction has no value. Check the ultimate load and its unit."
                if weight.ultimate < math.inf
                else f"The ranges are too large to raise to the power {slope:g}."
            )
        return equivalent_range(total, slope, cycles)

    def cycles(self) -> Cycles:
        """Every cycle so far, in no set order. Needs `keep_cycles`."""
        if self._kept is None:
            raise InputError("Create the counter with keep_cycles=True to list its cycles.")
        parts = (
            [*self._kept, self._unclosed()] if self._ucmult else [*self._kept, (np.empty(0),) * 2]
        )
        ranges, means = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        counts = np.ones(len(ranges))
        counts[len(ranges) - len(parts[-1][0]) :] = self._ucmult
        return Cycles(ranges, means, counts)

    @property
    def exact(self) -> bool:
        """False once a cycle was closed early to bound memory, or was taken from a histogram."""
        return self._forced == 0 and self._binned == 0

    def weighted_sums(self) -> dict[Weight, float]:
        """The sum of each weight over all cycles, the unclosed ones included."""
        sums = kernels.with_unclosed(self._sums, self._residual, self._table, self._ucmult)
        return dict(zip(self._weights, sums.tolist(), strict=True))

    def summary(self) -> RainflowSummary:
        """The whole state. Merged into a new counter, it carries the count on."""
        self._bin()
        return RainflowSummary(
            self._weights,
            tuple((self._sums[0] + self._sums[1]).tolist()),
            tuple(self._residual.tolist()),
            self.samples,
            self.missing,
            self._closed,
            self._forced,
            self._binned,
            self._histogram,
        )

    def break_off(self) -> tuple[float, ...]:
        """Hands over the residual, so that the next sample starts a signal of its own."""
        residual, self._residual = self._residual, np.empty(0)
        return tuple(residual.tolist())

    def merge(self, later: RainflowSummary) -> None:
        """Counts the stretch of signal that follows, from its summary instead of its samples.

        A weight that the summary was not counted with is taken from its histogram.
        """
        if self._kept is not None and later.closed:
            raise InputError("A summary does not list its cycles, so they cannot be kept.")
        if self._histogram is not None and later.closed and later.histogram is None:
            raise InputError("The summary has no histogram to merge.")
        absent: tuple[Weight, ...] = ()
        if later.weights == self._weights:
            self._sums[0] += later.sums
        else:
            sums = dict(zip(later.weights, later.sums, strict=True))
            absent = tuple(weight for weight in self._weights if weight not in sums)
            sums.update(zip(absent, _binned_sums(later, absent), strict=True))
            self._sums[0] += [sums[weight] for weight in self._weights]
        if self._histogram is not None and later.histogram is not None:
            self._histogram = self._histogram.merge(later.histogram)
        self.samples += later.samples
        self.missing += later.missing
        self._closed += later.closed
        self._forced += later.forced
        self._binned += later.closed if absent else later.binned
        self._count(as_block(later.residual))

    def _count(self, samples: Floats) -> int:
        missing = 0
        for first in range(0, len(samples), _CHUNK):
            chunk = samples[first : first + _CHUNK]
            self._residual, ranges, means, absent = kernels.close_cycles(self._residual, chunk)
            missing += absent
            self._record(ranges, means)
            while len(self._residual) > MAX_RESIDUAL:
                self._shorten_residual()
        return missing

    def _record(self, ranges: Floats, means: Floats) -> None:
        if len(ranges) == 0:
            return
        kernels.add_weighted(ranges, means, self._table, self._sums)
        self._closed += len(ranges)
        if self._histogram is not None:
            self._unbinned.append((ranges.copy(), means.copy()))
            if self._closed - self._histogram_holds >= _BINNED_AT_ONCE:
                self._bin()
        if self._kept is not None:
            self._kept.append((ranges.copy(), means.copy()))

    def _bin(self) -> None:
        if self._histogram is not None and self._unbinned:
            ranges, means = (np.concatenate(arrays) for arrays in zip(*self._unbinned, strict=True))
            self._histogram = self._histogram.with_cycles(ranges, means)
        self._unbinned, self._histogram_holds = [], self._closed

    def _unclosed(self) -> tuple[Floats, Floats]:
        return np.abs(np.diff(self._residual)), (self._residual[:-1] + self._residual[1:]) / 2

    def _shorten_residual(self) -> None:
        """Closes every other small open cycle now, as a later, larger swing would close it."""
        ranges, means = self._unclosed()
        pairs = np.arange(2, len(ranges) - 2, 4)
        pairs = pairs[np.argsort(ranges[pairs], kind="stable")[: MAX_RESIDUAL // 8]]
        self._record(ranges[pairs], means[pairs])
        self._forced += len(pairs)
        rest = as_block(np.delete(self._residual, np.concatenate([pairs, pairs + 1])))
        self._residual, ranges, means, _ = kernels.close_cycles(np.empty(0), rest)
        self._record(ranges, means)


@lru_cache(maxsize=1024)
def _table(weights: tuple[Weight, ...]) -> Floats:
    return np.array([msgspec.structs.astuple(w) for w in weights], dtype=np.float64).reshape(-1, 5)


def sums_of(ranges: Floats, means: Floats, weights: tuple[Weight, ...]) -> Floats:
    """Each weight's sum over some whole cycles."""
    sums = np.zeros((2, len(weights)))
    kernels.add_weighted(ranges, means, _table(weights), sums)
    return np.asarray(sums.sum(axis=0))


def with_means_moved(summary: RainflowSummary, offset: float) -> RainflowSummary:
    """The closed cycles of the signal plus an offset. Only sums with Goodman's correction change,
    each in the ratio that the histogram gives."""
    if not (summary.closed and summary.histogram):
        return summary
    ranges, means, counts = summary.histogram.cycles()
    ranges = np.repeat(ranges, counts)
    means = np.repeat(means, counts)
    as_read = sums_of(ranges, means, summary.weights).tolist()
    moved = sums_of(ranges, means + offset, summary.weights).tolist()
    sums = list(summary.sums)
    for place, weight in enumerate(summary.weights):
        if weight.ultimate < math.inf:
            scalable = 0 < as_read[place] < math.inf and sums[place] < math.inf
            sums[place] = moved[place] * (sums[place] / as_read[place] if scalable else 1.0)
    histogram = Histogram().with_cycles(ranges, means + offset)
    return msgspec.structs.replace(summary, sums=tuple(sums), histogram=histogram)


def _binned_sums(summary: RainflowSummary, weights: tuple[Weight, ...]) -> list[float]:
    sums = np.zeros(len(weights))
    if weights and summary.closed:
        if summary.histogram is None:
            raise InputError("The summary was counted with other slopes, and has no histogram.")
        ranges, means, counts = summary.histogram.cycles()
        for count in np.unique(counts):
            sums += count * sums_of(ranges[counts == count], means[counts == count], weights)
    return list(sums.tolist())
