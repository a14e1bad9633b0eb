"""A channel's mean, spread and extremes."""

from collections.abc import Iterable
from functools import reduce

import msgspec
import numpy as np

from rotorwatch.detectors.blocks import as_block
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel, part


@part
def _sums(values: Floats, origin: float) -> tuple[float, float, float]:
    count = total = squares = 0.0
    for i in range(len(values)):
        known = abs(values[i]) < np.inf
        change = values[i] - origin if known else 0.0
        count, total, squares = count + known, total + change, squares + change * change
    return count, total, squares


@kernel
def _moments(values: Floats) -> tuple[int, float, float]:
    count, total, _ = _sums(values, 0.0)
    mean = total / count
    _, rest, squares = _sums(values, mean)
    return int(count), mean + rest / count, max(squares - rest * rest / count, 0.0)


class Statistics(msgspec.Struct, frozen=True, array_like=True):
    """Of the samples that have a value. `squares` is the sum of squared deviations."""

    samples: int
    mean: float
    squares: float
    minimum: float
    maximum: float

    @classmethod
    def of(cls, runs: Iterable[Run]) -> "Statistics | None":
        parts = [
            cls(*moments, float(np.fmin.reduce(run.values)), float(np.fmax.reduce(run.values)))
            for run in runs
            if (moments := _moments(as_block(run.values)))[0]
        ]
        return reduce(cls.merge, parts) if parts else None

    def merge(self, other: "Statistics") -> "Statistics":
        samples = self.samples + other.samples
        change, share = other.mean - self.mean, other.samples / samples
        return Statistics(
            samples,
            self.mean + share * change,
            self.squares + other.squares + self.samples * share * change**2,
            min(self.minimum, other.minimum),
            max(self.maximum, other.maximum),
        )

    @property
    def peak(self) -> float:
        return max(-self.minimum, self.maximum)
