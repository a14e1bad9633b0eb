"""What is believed of a disbond's length and growth, and when it will reach each repair tier.

Load is reckoned as exposure: years at full power in the site's wind. Paris' law makes the disbond's
progress a straight line in it, whose slope has a lognormal prior and whose height has a flat one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from rotorwatch.models.advice.rules import Growth
from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.fatigue.cracks import progress, size_after

EXPOSURES = np.append(0.0, np.geomspace(2e-5, 100, 180))
_SCORES = np.linspace(-9, 9, 361)  # of the prior, wide enough for evidence to overrule it
_RATES = 41
_MEMORY_YEARS = 0.1  # for which a departure from the law lasts
_PASSES, _FITTED_WITHIN = 3, 1.5


@dataclass(frozen=True)
class Reading:
    """A length, with the standard deviation of its logarithm, and the exposure since."""

    size_m: float
    error: float
    since: float = 0.0
    detected: bool = False


@dataclass(frozen=True)
class Belief:
    """Rates in metres a year at 1 m, each with its weight and the progress that it implies now.
    `deviation` is that of the progress round those, and `scatter` that of the growth to come under
    a known load. `storminess` is the variance of the exposure to come, over its mean."""

    growth: Growth
    rates: Floats
    weights: Floats
    made: Floats
    deviation: float
    scatter: float
    storminess: float = 0.0

    @classmethod
    def of(
        cls,
        readings: Sequence[Reading],
        growth: Growth,
        storminess: float = 0.0,
        load_error: float = 0.0,
    ) -> "Belief":
        """Bayes' rule, by generalised least squares for each rate."""
        size, error, since, detected = np.array([[*vars(r).values()] for r in readings]).T
        exponent, fitted = growth.size_exponent, size
        wander = 2 * _MEMORY_YEARS * growth.scatter**2 * np.minimum.outer(since, since)
        columns = np.array([np.ones(len(size)), progress(size, exponent), since])
        rates = growth.metres_per_year * np.exp(growth.spread * _SCORES)
        usual = growth.metres_per_year
        # The wander goes with the rate that is being sought, and the errors with the true lengths.
        # With the lengths as read, a shared error would explain the readings' noise away.
        for _ in range(_PASSES):
            lever = fitted ** (1 - exponent)
            shared = lever * detected * growth.detector_error
            noise = np.diag((lever * error) ** 2) + np.outer(shared, shared)
            moments = columns @ np.linalg.solve(noise + usual**2 * wander, columns.T)
            height = moments[0, 1:] / moments[0, 0]
            left = moments[1:, 1:] - np.outer(height, moments[0, 1:])
            logs = -(_SCORES**2 + 2 * rates * left[0, 1] + rates**2 * left[1, 1]) / 2
            weights = np.exp(logs - logs.max())
            usual = float(rates @ weights / weights.sum())
            line = height[0] + usual * (height[1] - since)
            fitted = size_after(line, exponent).clip(size / _FITTED_WITHIN, size * _FITTED_WITHIN)
        kept = np.flatnonzero(weights > 1e-7)
        scores = np.linspace(_SCORES[kept[0]], _SCORES[kept[-1]], _RATES)
        rates = growth.metres_per_year * np.exp(growth.spread * scores)
        weights = np.exp(np.interp(scores, _SCORES, logs - logs.max()))
        made = height[0] + rates * height[1]
        scatter = round(math.hypot(growth.scatter, load_error), 2)
        deviation = moments[0, 0] ** -0.5
        return cls(growth, rates, weights / weights.sum(), made, deviation, scatter, storminess)

    @cached_property
    def size_m(self) -> float:
        """The median."""
        return float(size_after(self._quantile(self.made, 0.5), self.growth.size_exponent))

    def size_at(self, score: float) -> float:
        """So many standard deviations from the median."""
        middle = self._quantile(self.made, 0.5)
        rate_part = self._quantile(self.made, float(ndtr(score))) - middle
        away = math.copysign(math.hypot(rate_part, score * self.deviation), score)
        return float(size_after(middle + away, self.growth.size_exponent))

    @property
    def error(self) -> float:
        """Of the length's logarithm."""
        return max(math.log(self.size_m / self.size_at(-1.0)), 1e-6)

    def rate_at(self, share: float) -> float:
        """A percentile of the metres a year at today's length."""
        return float(self._quantile(self.rates, share) * self.size_m**self.growth.size_exponent)

    def before(self, size_m: float, exposure: float) -> float:
        """The length that grows to another in so much exposure, at the median rate."""
        exponent, rate = self.growth.size_exponent, self._quantile(self.rates, 0.5)
        return float(size_after(progress(size_m, exponent) - rate * exposure, exponent))

    def reaching(self, size_m: float) -> Floats:
        """The chance that it is so long after each of EXPOSURES."""
        if size_m not in self._reaching:
            self._reaching[size_m] = self._passing(size_m, self.made, self.deviation)
        return self._reaching[size_m]

    @cached_property
    def _reaching(self) -> dict[float, Floats]:
        return {}

    def reading(self, size_m: float) -> Floats:
        """The chance that it is taken to be so long by then."""
        middle = np.full(len(self.rates), self._quantile(self.made, 0.5))
        return self._passing(size_m, middle, self.deviation / 10)

    def _passing(self, size_m: float, made: Floats, deviation: float) -> Floats:
        short = progress(size_m, self.growth.size_exponent) - made
        chances = ndtr((np.outer(EXPOSURES, self.rates) - short) / deviation) @ self.weights
        return np.asarray(np.append(chances[0], _blur(self.scatter, self.storminess) @ chances[1:]))

    def _quantile(self, values: Floats, share: float) -> float:
        return float(np.interp(share, np.cumsum(self.weights) - self.weights / 2, values))


def luck(scatter: float, storminess: float) -> tuple[Floats, Floats]:
    """The mean and the deviation of the logarithm of what is felt, when each of EXPOSURES after the
    first is expected."""
    weather = np.log1p(storminess / EXPOSURES[1:])
    return np.log(EXPOSURES[1:]) - weather / 2, np.sqrt(scatter**2 + weather)


@lru_cache(maxsize=64)
def _blur(scatter: float, storminess: float) -> Floats:
    logs, (means, deviations) = np.log(EXPOSURES[1:]), luck(scatter, storminess)
    edges = np.concatenate([[-np.inf], middles(logs), [np.inf]])
    return np.asarray(np.diff(ndtr((edges - means[:, None]) / deviations[:, None])))


def exposure_to(chances: Floats, share: float) -> float:
    """At which a chance that rises along EXPOSURES reaches a share."""
    return float(np.interp(share, chances, EXPOSURES, left=0.0, right=math.inf))
