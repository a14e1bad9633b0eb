"""A sparse range-mean histogram that needs no bins chosen beforehand, and merges exactly."""

import math
from typing import Self

import msgspec
import numpy as np

from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.compiled import kernel

RANGE_BINS = 512
MEAN_BINS = 64
_SMALLEST_EXPONENT = -200
_LARGEST = 1e300  # a range that overflowed must still find a bin


@kernel
def _exponent(values: Floats, bins: int) -> int:
    """The smallest power of two that, as a bin width, puts every value below so many bins."""
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    if largest == 0:
        return _SMALLEST_EXPONENT
    return max(math.frexp(min(largest, _LARGEST) / bins)[1], _SMALLEST_EXPONENT)


@kernel
def _add_cycles(
    dense: Integers, ranges: Floats, means: Floats, scales: tuple[float, float]
) -> None:
    for i in range(len(ranges)):
        row = int(min(ranges[i], _LARGEST) * scales[0])
        column = math.floor(min(max(means[i], -_LARGEST), _LARGEST) * scales[1])
        dense[row * MEAN_BINS + column + MEAN_BINS // 2] += 1


class Histogram(msgspec.Struct, frozen=True, array_like=True):
    """Counts of whole cycles, in bins as wide as 2 ** exponent.

    The widths are the finest that hold the largest range and mean. Widths that are powers of two
    nest, so merging histograms gives exactly the histogram of all their cycles.
    """

    range_exponent: int = _SMALLEST_EXPONENT
    mean_exponent: int = _SMALLEST_EXPONENT
    cells: bytes = b""  # uint16: range bin × MEAN_BINS + mean bin
    counts: bytes = b""  # int64

    def with_cycles(self, ranges: Floats, means: Floats) -> Self:
        exponents = (
            max(self.range_exponent, _exponent(ranges, RANGE_BINS)),
            max(self.mean_exponent, _exponent(means, MEAN_BINS // 2)),
        )
        dense = self._dense(*exponents)
        _add_cycles(dense, ranges, means, (2.0 ** -exponents[0], 2.0 ** -exponents[1]))
        return self._packed(*exponents, dense)

    def merge(self, other: Self) -> Self:
        exponents = (
            max(self.range_exponent, other.range_exponent),
            max(self.mean_exponent, other.mean_exponent),
        )
        return self._packed(*exponents, self._dense(*exponents) + other._dense(*exponents))

    def _bins(self) -> tuple[Integers, Integers, Integers]:
        cells = np.frombuffer(self.cells, "<u2").astype(np.int64)
        columns = cells % MEAN_BINS - MEAN_BINS // 2
        return cells // MEAN_BINS, columns, np.frombuffer(self.counts, "<i8")

    def _dense(self, range_exponent: int, mean_exponent: int) -> Integers:
        """Every cell's count, at widths that are as coarse as this histogram's or coarser."""
        dense = np.zeros(RANGE_BINS * MEAN_BINS, np.int64)
        if self.cells:
            rows, columns, counts = self._bins()
            rows >>= min(range_exponent - self.range_exponent, 63)
            columns >>= min(mean_exponent - self.mean_exponent, 63)
            np.add.at(dense, rows * MEAN_BINS + columns + MEAN_BINS // 2, counts)
        return dense

    @classmethod
    def _packed(cls, range_exponent: int, mean_exponent: int, dense: Integers) -> Self:
        cells = np.flatnonzero(dense != 0)
        counts = dense[cells].astype("<i8").tobytes()
        return cls(range_exponent, mean_exponent, cells.astype("<u2").tobytes(), counts)

    def cycles(self) -> tuple[Floats, Floats, Integers]:
        """The range and mean at the centre of each occupied cell, and its count."""
        rows, columns, counts = self._bins()
        ranges = (rows + 0.5) * 2.0**self.range_exponent
        return ranges, (columns + 0.5) * 2.0**self.mean_exponent, counts
