"""The distribution of a load's rainflow ranges, from its damage-equivalent ranges.

Write S(m) for the sum of n·R^m in a second. A table gives it at the slopes 3, 5 and 10, as the mean
over all the windows that share some weather. Means of sums are the sums of those windows' cycles
taken together, so one distribution that has all three stands for the calm windows and the rough
ones alike, and can be parted at an S-N curve's knee without bias. The largest range cannot join
them: its mean is not that of the same cycles.

The distribution is S(m) = N · top^m / m^shape. It says that, among the cycles that do the damage at
the slope m, m·ln(top / R) has a gamma distribution of that shape. A swing of constant size has a
shape of zero. Of the families tried on simulated loads, it had the least error at the worst knee.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc

from rotorwatch.models.arrays import Floats

# At the slope 5 this is a scatter of 1% in the ranges. A table's four digits can show no less.
_LEAST_SHAPE = 0.0025


def _bend(at_3: Floats | float, at_5: Floats | float, at_10: Floats | float) -> Floats | float:
    """How much steeper a function of the slope is from 5 to 10 than from 3 to 5."""
    return (at_10 - at_5) / 5 - (at_5 - at_3) / 2


_BEND_OF_SHAPE = _bend(-math.log(3), -math.log(5), -math.log(10))


@dataclass(frozen=True)
class RangeDistribution:
    """Each field has an entry for each period.

    `log_miss` is what ln S(10) has over the formula. It is zero, unless the three sums are such as
    no cycles can have, as in a table that was fitted to few windows.
    """

    log_count: Floats
    log_top: Floats
    shape: Floats
    log_miss: Floats

    @classmethod
    def from_log_dels(cls, at_3: Floats, at_5: Floats, at_10: Floats) -> "RangeDistribution":
        """From the logarithms of the 1 Hz damage-equivalent ranges at those slopes."""
        log_sum_3 = 3 * at_3
        log_sum_5 = 5 * at_5
        log_sum_10 = 10 * at_10
        bend = _bend(log_sum_3, log_sum_5, log_sum_10)
        shape = np.maximum(bend / _BEND_OF_SHAPE, _LEAST_SHAPE)
        log_top = (log_sum_5 - log_sum_3 + shape * math.log(5 / 3)) / 2
        log_count = log_sum_5 - 5 * log_top + shape * math.log(5)
        log_miss = log_sum_10 - (log_count + 10 * log_top - shape * math.log(10))
        return cls(log_count=log_count, log_top=log_top, shape=shape, log_miss=log_miss)

    def log_sum(self, slope: float) -> Floats:
        """The logarithm of the sum of n·R^slope in a second."""
        formula = self.log_count + slope * self.log_top - self.shape * math.log(slope)
        return formula + self.log_miss * max(slope - 5, 0) / 5

    def share(self, slope: float, low: Floats, high: Floats) -> Floats:
        """Of that sum, from the ranges between two logarithms, which may be infinite."""
        deepest = slope * np.maximum(self.log_top - low, 0)
        shallowest = slope * np.maximum(self.log_top - high, 0)
        # Each tail is taken from its own side, where it keeps its digits.
        if not shallowest.any():
            return np.asarray(gammainc(self.shape, deepest))
        return np.asarray(gammaincc(self.shape, shallowest) - gammaincc(self.shape, deepest))
