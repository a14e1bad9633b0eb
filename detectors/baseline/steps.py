"""The size of a step in the latest windows, by generalised least squares.

A baseline's errors are the same in every window of one regime, so they do not average out. They
enter through the covariance of its terms, and windows in unfamiliar conditions count for little.
"""

import numpy as np

from rotorwatch.detectors.baseline.regression import FIRST_REGIME, LEVEL
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.compiled import kernel

# The columns of the windows that wait to be learnt.
WINDOW, REGIME, WARMER_K, TIDE_M, VALUE, VARIANCE = range(6)
_CLIP = 3.0


@kernel
def residuals_of(rows: Floats, mean: Floats) -> Floats:
    """Each is held within three standard deviations of the median of five in a row, so that one or
    two wrong estimates are no step."""
    plain = np.empty(len(rows))
    for i, row in enumerate(rows):
        expected = mean[LEVEL] + mean[LEVEL + 1] * row[WARMER_K] + mean[LEVEL + 2] * row[TIDE_M]
        plain[i] = row[VALUE] - expected - mean[FIRST_REGIME + int(row[REGIME])]
    held, five = np.empty(len(rows)), np.empty(5)
    for i in range(len(rows)):
        first = min(i - 2, len(rows) - 5)
        for j in range(5):
            five[j] = plain[first + j] if first + j >= 0 else 0.0
        for j in range(3):
            for k in range(j + 1, 5):
                five[j], five[k] = min(five[j], five[k]), max(five[j], five[k])
        reach = _CLIP * np.sqrt(rows[i, VARIANCE])
        held[i] = min(max(plain[i], five[2] - reach), five[2] + reach)
    return held


@kernel
def _solve(system: Floats) -> None:
    """Gauss-Jordan elimination with pivoting. The last column becomes the solution."""
    size = len(system)
    for i in range(size):
        pivot = i
        for j in range(i + 1, size):
            pivot = j if abs(system[j, i]) > abs(system[pivot, i]) else pivot
        scale = 1 / system[pivot, i]
        for k in range(i, size + 1):
            system[pivot, k], system[i, k] = system[i, k], system[pivot, k] * scale
        for j in range(size):
            if j != i:
                factor = system[j, i]
                for k in range(i, size + 1):
                    system[j, k] -= factor * system[i, k]


@kernel
def steps(rows: Floats, residuals: Floats, covariance: Floats, lengths: Integers) -> Floats:
    """For the last so many windows, in rising order: the step, the variance that their noise gives
    it, and the variance that the baseline gives it."""
    size = len(covariance)
    used, places = np.arange(LEVEL, size + LEVEL), np.full(size, -1)
    count, taken = FIRST_REGIME - LEVEL, 0
    normal, right = np.zeros((size, size)), np.zeros(size)
    found = np.empty((len(lengths), 3))
    for n, length in enumerate(lengths):
        while taken < length:
            taken += 1
            row, term = rows[-taken], FIRST_REGIME + int(rows[-taken, REGIME])
            if places[term] < 0:
                places[term], used[count] = count, term
                count += 1
            at, terms = (0, 1, 2, places[term]), (1.0, row[WARMER_K], row[TIDE_M], 1.0)
            for j in range(4):
                right[at[j]] += terms[j] * residuals[-taken] / row[VARIANCE]
                for k in range(4):
                    normal[at[j], at[k]] += terms[j] * terms[k] / row[VARIANCE]
        system = np.zeros((count, count + 1))
        for j in range(count):
            for m in range(count):
                for k in range(count):
                    system[j, k] += covariance[used[j], used[m]] * normal[m, k]
            system[j, count] = system[j, 0]
            system[j, j] += 1
        _solve(system)
        weights = -system[:, count]
        weights[0] += 1
        precision = step = noise = 0.0
        for j in range(count):
            precision += weights[j] * normal[0, j]
            step += weights[j] * right[j]
            for k in range(count):
                noise += weights[j] * normal[j, k] * weights[k]
        found[n, 0], found[n, 1] = step / precision, noise / precision**2
        found[n, 2] = max(1 / precision - found[n, 1], 0.0)
    return found
