"""A sparse range-mean histogram that needs no bins chosen beforehand, and merges exactly."""

import math
from typing import Self

import msgspec
import numpy as np

from rotorwatch.models.arrays import Floats, Integers

RANGE_BINS = 512
MEAN_BINS = 64
_SMALLEST_EXPONENT = -200


def _exponent(largest: float, bins: int) -> int:
    """The smallest power of two that, as a bin width, puts `largest` below so many bins."""
    if largest == 0:
        return _SMALLEST_EXPONENT
    return max(math.frexp(largest / bins)[1], _SMALLEST_EXPONENT)


class Histogram(msgspec.Struct, frozen=True, array_like=True):
    """Counts of whole cycles, in bins as wide as 2 ** exponent.

    The widths are the finest that hold the largest range and mean. Widths that are powers of two
    nest, so merging histograms gives exactly the histogram of all their cycles.
    """

    range_exponent: int = _SMALLEST_EXPONENT
    mean_exponent: int = _SMALLEST_EXPONENT
    cells: bytes = b""  # uint16: range bin × MEAN_BINS + mean bin
    counts: bytes = b""  # int64

    @classmethod
    def of(cls, ranges: Floats, means: Floats) -> Self:
        if len(ranges) == 0:
            return cls()
        range_exponent = _exponent(float(ranges.max()), RANGE_BINS)
        mean_exponent = _exponent(float(np.abs(means).max()), MEAN_BINS // 2)
        rows = (ranges * 2.0**-range_exponent).astype(np.int64)
        columns = np.floor(means * 2.0**-mean_exponent).astype(np.int64)
        cells, counts = np.unique(rows * MEAN_BINS + columns + MEAN_BINS // 2, return_counts=True)
        return cls._packed(range_exponent, mean_exponent, cells, counts)

    @classmethod
    def _packed(cls, range_exp: int, mean_exp: int, cells: Integers, counts: Integers) -> Self:
        return cls(
            range_exp, mean_exp, cells.astype("<u2").tobytes(), counts.astype("<i8").tobytes()
        )

    def _bins(self) -> tuple[Integers, Integers, Integers]:
        rows, columns = np.divmod(np.frombuffer(self.cells, "<u2").astype(np.int64), MEAN_BINS)
        return rows, columns - MEAN_BINS // 2, np.frombuffer(self.counts, "<i8")

    def merge(self, other: Self) -> Self:
        if not self.cells or not other.cells:
            return self if self.cells else other
        range_exponent = max(self.range_exponent, other.range_exponent)
        mean_exponent = max(self.mean_exponent, other.mean_exponent)
        dense = np.zeros(RANGE_BINS * MEAN_BINS, np.int64)
        for part in (self, other):
            rows, columns, counts = part._bins()
            rows >>= min(range_exponent - part.range_exponent, 63)
            columns >>= min(mean_exponent - part.mean_exponent, 63)
            np.add.at(dense, rows * MEAN_BINS + columns + MEAN_BINS // 2, counts)
        cells = np.flatnonzero(dense)
        return self._packed(range_exponent, mean_exponent, cells, dense[cells])

    def cycles(self) -> tuple[Floats, Floats, Integers]:
        """The range and mean at the centre of each occupied cell, and its count."""
        rows, columns, counts = self._bins()
        ranges = (rows + 0.5) * 2.0**self.range_exponent
        return ranges, (columns + 0.5) * 2.0**self.mean_exponent, counts
