"""The compiled loops of rainflow counting.

Cycles are closed by the four-point rule. With the residual as half cycles it gives the count of
ASTM E1049, and unlike that standard's three-point rule it gives the same cycles in whatever order
the parts of a signal are reduced, which is what lets windows be merged. Only samples are compared,
never their differences, so rounding cannot change a count.

The loops over samples and reversals have no data-dependent branch: on a noisy signal a branch is
mispredicted every few samples, and that would cost more than all the arithmetic.

Within the kernels valleys are negated, so that a larger value is always farther out, and peaks sit
at the even places of the stack. Below the stack lie guards of −inf, with which nothing closes.
"""

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel

_PIECE = 2048  # samples; a piece and its reversals fit in the first-level cache
_FEWEST_SWEPT = 32
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned indices are not wrapped


@kernel
def _always_moves(samples: Floats, last: float) -> bool:
    """Whether every sample is finite and differs from the one before."""
    faults = int(samples[0] == last) + int(not abs(samples[0]) < np.inf)
    later = samples[1:]
    for i in range(len(later)):
        faults += (later[i] == samples[i]) | (not abs(later[i]) < np.inf)
    return faults == 0


@kernel
def _drop_repeats(samples: Floats, last: float, kept: Floats) -> tuple[int, int]:
    """Leaves out missing samples and plateaus. Returns how many were kept and how many missing."""
    size = missing = 0
    for value in samples:
        if abs(value) < np.inf:
            kept[np.uint64(size)] = value
            size += value != last
            last = value
        else:
            missing += 1
    return size, missing


@kernel
def _reversals(samples: Floats, last: float, rising: bool, out: Floats) -> int:
    """Writes the turning points from `last` on, and then the final sample."""
    size = np.uint64(0)
    for value in samples:
        up = value > last
        out[size] = last
        size += np.uint64(up != rising)
        rising, last = up, value
    out[size] = last
    return int(size) + 1


@kernel
def _sweep(
    points: Floats, parity: int, left: Floats, peaks: Floats, valleys: Floats, closed: int
) -> tuple[int, int]:
    """Closes, in one pass, every cycle that lies within its two neighbours, and copies the other
    points to `left`. That is most cycles of a noisy signal, at a fraction of the stack's cost:
    no step here has to wait for the one before. Returns how many points are left and are closed.
    """
    size, kept, done = np.uint64(len(points)), _ONE, np.uint64(closed)
    odd, taken = np.uint64(parity) ^ _ONE, np.uint64(0)
    left[0] = points[0]
    i = _ONE
    while i + _TWO < size:
        inside = (points[i + _ONE] <= points[i - _ONE]) & (points[i] <= points[i + _TWO])
        closes = np.uint64(inside) & (taken ^ _ONE)
        peaks[done], valleys[done] = points[i + odd], points[i + (odd ^ _ONE)]
        left[kept] = points[i]
        done += closes
        kept += (closes | taken) ^ _ONE
        taken, odd, i = closes, odd ^ _ONE, i + _ONE
    for rest in points[i + taken :]:
        left[kept] = rest
        kept += _ONE
    return int(kept), int(done)


@kernel
def _four_point(
    points: Floats, stack: Floats, depth: int, peaks: Floats, valleys: Floats, closed: int
) -> tuple[int, int]:
    """Pushes the points. The top two of the stack close when neither reaches past its neighbour of
    the same kind. Returns the stack's depth and the number of cycles closed."""
    i, size = np.uint64(0), np.uint64(len(points))
    top, done = np.uint64(depth), np.uint64(closed)
    while i < size:
        point = points[i]
        closes = np.uint64(
            (stack[top - _ONE] <= stack[top - _THREE]) & (stack[top - _TWO] <= point)
        )
        odd = top & _ONE
        peaks[done] = stack[top - _TWO + odd]
        valleys[done] = stack[top - _ONE - odd]
        stack[top] = point
        done += closes
        i += _ONE - closes
        top = top + _ONE - _THREE * closes
    return int(top), int(done)


@kernel
def close_cycles(residual: Floats, block: Floats) -> tuple[Floats, Floats, Floats, int]:
    """Continues a count. Returns the new residual, the ranges and means closed, and the number of
    missing samples. A residual always ends with the latest sample."""
    guards = 4  # even, so that peaks sit at even places, after one more guard if need be
    stack = np.empty(guards + len(residual) + len(block) + 2)
    peaks = np.empty((len(residual) + len(block)) // 2 + 1)
    valleys = np.empty_like(peaks)
    kept, points = np.empty(_PIECE + 2), np.empty(_PIECE + 2)
    stack[: guards + 1] = -np.inf
    closed = missing = 0

    base = depth = guards
    rising, last = False, np.nan
    if len(residual) > 0:
        last = residual[-1]
    if len(residual) > 1:
        rising = last > residual[-2]
        base = depth = guards + int(residual[0] < residual[1])
        for value in residual:
            stack[depth] = value if depth % 2 == 0 else -value
            depth += 1

    for first in range(0, len(block), _PIECE):
        piece = block[first : first + _PIECE]
        if depth > base and _always_moves(piece, last):
            size = _reversals(piece, last, rising, points)
        else:
            moved, absent = _drop_repeats(piece, last, kept)
            missing += absent
            skip = int(moved > 0 and np.isnan(last))
            if skip:
                last = kept[0]
            if moved == skip:
                continue
            if depth == base:
                rising = kept[skip] > last
                base = guards + int(rising)
                stack[base] = -last if rising else last
                depth = base + 1
                stack[depth] = np.nan  # stands for the provisional point that is taken off below
                depth += 1
            size = _reversals(kept[skip:moved], last, rising, points)
        # The latest sample was only a provisional reversal. It is first among the points if it
        # turned out to be a real one.
        depth -= 1
        last = points[size - 1]
        rising = (depth + size - 1) % 2 == 0
        for i in range(1 - depth % 2, size, 2):
            points[i] = -points[i]
        while size >= _FEWEST_SWEPT:
            before = size
            size, closed = _sweep(points[:size], depth % 2, kept, peaks, valleys, closed)
            points, kept = kept, points
            if 4 * size > 3 * before:
                break
        depth, closed = _four_point(points[:size], stack, depth, peaks, valleys, closed)

    for i in range(closed):
        peak, valley = peaks[i], -valleys[i]
        peaks[i], valleys[i] = peak - valley, (peak + valley) / 2
    if depth == base:
        return np.full(0 if np.isnan(last) else 1, last), peaks[:0], valleys[:0], missing
    left = stack[base:depth].copy()
    for i in range(1 - base % 2, len(left), 2):
        left[i] = -left[i]
    return left, peaks[:closed], valleys[:closed], missing


@kernel
def with_unclosed(sums: Floats, residual: Floats, weights: Floats, ucmult: float) -> Floats:
    """The sums of the closed cycles, and of the residual's at their weight."""
    size = max(len(residual) - 1, 0) if ucmult else 0
    ranges, means, unclosed = np.empty(size), np.empty(size), np.zeros((2, len(weights)))
    for i in range(size):
        ranges[i], means[i] = (
            abs(residual[i + 1] - residual[i]),
            (residual[i] + residual[i + 1]) / 2,
        )
    add_weighted(ranges, means, weights, unclosed)
    whole = np.empty(len(weights))
    for i in range(len(weights)):
        whole[i] = sums[0, i] + sums[1, i] + ucmult * (unclosed[0, i] + unclosed[1, i])
    return whole


@kernel
def add_weighted(ranges: Floats, means: Floats, weights: Floats, sums: Floats) -> None:
    """Adds whole cycles to the sums. A row of `weights` holds the fields of a Weight.

    `sums` has a row of totals and a row of what rounding took from them (Knuth's two-sum), so that
    the order in which cycles close does not show even in the last digit.
    """
    corrected, powers = np.empty(_PIECE), np.empty(_PIECE)
    for row in range(len(weights)):
        slope, low, high, ultimate, fixed_mean = weights[row]
        total, lost = sums[0, row], sums[1, row]
        for first in range(0, len(ranges), _PIECE):
            piece, piece_means = ranges[first : first + _PIECE], means[first : first + _PIECE]
            size = len(piece)
            for i in range(size):
                corrected[i] = piece[i]
            if ultimate < np.inf:
                for i in range(size):
                    margin = ultimate - abs(piece_means[i])
                    corrected[i] *= (ultimate - abs(fixed_mean)) / margin
                    if margin <= 0:
                        total = np.inf
            for i in range(size):
                powers[i] = (low <= corrected[i]) & (corrected[i] < high)
            if slope == int(slope):
                for _ in range(int(slope)):
                    for i in range(size):
                        powers[i] *= corrected[i]
            else:
                for i in range(size):
                    powers[i] *= corrected[i] ** slope
            for i in range(size):
                rounded = total + powers[i]
                part = rounded - total
                lost += (total - (rounded - part)) + (powers[i] - part)
                total = rounded
        finite = total < np.inf
        sums[0, row], sums[1, row] = (total, lost) if finite else (np.inf, 0.0)
