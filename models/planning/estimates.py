"""The mean of a Monte Carlo sample, with its confidence interval."""

import math

import msgspec

from rotorwatch.models.arrays import Floats
from rotorwatch.models.constants import NINETY_FIVE


class Estimate(msgspec.Struct, frozen=True):
    """The 95% interval is that of the simulation's own scatter, and not of its assumptions."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, sample: Floats) -> "Estimate":
        mean = float(sample.mean())
        reach = NINETY_FIVE * float(sample.std(ddof=1)) / math.sqrt(len(sample))
        return cls(mean, mean - reach, mean + reach)
