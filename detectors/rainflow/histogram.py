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
def _cell(size: float, mean: float, scales: tuple[float, float]) -> int:
    column = math.floor(min(max(mean, -_LARGEST), _LARGEST) * scales[1])
    return int(min(size, _LARGEST) * scales[0]) * MEAN_BINS + column + MEAN_BINS // 2


@kernel
def _add_cycles(
    dense: Integers, ranges: Floats, means: Floats, scales: tuple[float, float]
) -> None:
    for i in range(len(ranges)):
        dense[_cell(ranges[i], means[i], scales)] += 1


@kernel
def _first_cycles(ranges: Floats, means: Floats) -> tuple[int, int, Integers, Integers]:
    """The exponents, cells and counts of a new histogram. Most get no further cycles, and a table
    of bytes that marks their cells is far quicker to clear and to search than one of counts."""
    exponents = _exponent(ranges, RANGE_BINS), _exponent(means, MEAN_BINS // 2)
    places, marked = np.empty(len(ranges), np.int64), np.zeros(RANGE_BINS * MEAN_BINS, np.uint8)
    counts, scales = np.empty(len(marked), np.int64), (2.0 ** -exponents[0], 2.0 ** -exponents[1])
    for i in range(len(ranges)):
        place = _cell(ranges[i], means[i], scales)
        counts[place] = counts[place] + 1 if marked[place] else 1
        marked[place] = 1
    size, words = 0, marked.view(np.uint64)
    for word in range(len(words)):
        for place in range(8 * word, 8 * word + 8 * (words[word] != 0)):
            if marked[place]:
                places[size], counts[size] = place, counts[place]
                size += 1
    return exponents[0], exponents[1], places[:size], counts[:size]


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
        if not self.cells:
            first, second, cells, counts = _first_cycles(ranges, means)
            return type(self)(
                first, second, cells.astype("<u2").tobytes(), counts.astype("<i8").tobytes()
            )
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
