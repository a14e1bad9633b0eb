"""Remaining fatigue life as a band, from the damage done, the rate to come, and their errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, get_args

import msgspec
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.special import ndtr, ndtri

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters

DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S

Source = Literal["sampling", "wind", "calibration", "basis", "prior", "sn_curve", "miner"]
SOURCES: tuple[Source, ...] = get_args(Source)
_OF_LOAD = SOURCES[:-2]


class LifeUncertainty(Parameters):
    """Standard deviations of logarithms. The defaults are engineering judgement, but for two."""

    # Of a load's size; damage takes them times the slope. At one mean wind: from window to window,
    # between spells of about `spell_hours`, and between seasons.
    turbulence: NonNegativeFloat = 0.10
    spell: NonNegativeFloat = 0.15
    spell_hours: PositiveFloat = 6.0
    season: NonNegativeFloat = 0.04
    # Where the wind is not known: between weather systems, which last about `weather_days`.
    weather: NonNegativeFloat = 0.35
    weather_days: PositiveFloat = 1.0
    # Of a gauge, a virtual gauge, and a table's change from the winds seen to the others.
    calibration: NonNegativeFloat = 0.03
    virtual: NonNegativeFloat = 0.10
    shape: NonNegativeFloat = 0.15
    # Of the mean wind: between seasons, and between years.
    wind_season: NonNegativeFloat = 0.13
    wind_year: NonNegativeFloat = 0.05
    # Of the life itself: DNV-RP-C203's 0.2 in log10 N, and Wirsching's 30% for Miner's sum.
    sn_curve: NonNegativeFloat = 0.46
    miner: NonNegativeFloat = 0.294


@dataclass(frozen=True)
class Amount:
    """A median, and how far its logarithm moves for one standard deviation of each source."""

    median: float
    errors: Mapping[Source, float]

    def times(self, factor: float) -> "Amount":
        return Amount(factor * self.median, self.errors)


@dataclass(frozen=True)
class Usage:
    """One place's damage so far, in parts, and its rate to come. `margin` is how many times longer
    than its design curve and its safety factors say the median detail would last."""

    done: Mapping[str, Amount]
    per_year: Amount
    limit: float = 1.0
    margin: float = 1.0

    @cached_property
    def used(self) -> float:
        return sum(part.median for part in self.done.values())


class LifeBand(msgspec.Struct, frozen=True):
    """Years until Miner's sum reaches its limit. There is a 10% chance of less than p10. p50 has
    every error at its median, so that it can be checked by hand."""

    p10: float
    p50: float
    p90: float


def variance_of_mean(duration: float, correlation_time: float) -> float:
    """The share of an exponentially correlated process's variance that is left in its mean."""
    x = duration / correlation_time
    return 1.0 if x < 1e-6 else 2 * (x + math.expm1(-x)) / x**2


@cache
def _normal_scores() -> Floats:
    """Independent standard normal variables on a lattice, the same on every run. Its points come
    in opposite pairs round one at the centre. A percentile is out by about 0.02 deviations."""
    size, half = 1021, 510
    generator = np.array([pow(76, power, size) for power in range(len(_OF_LOAD) + 1)])[:, None]
    scores: Floats = ndtri(((np.arange(size) * generator + half) % size + 0.5) / size)
    # A lattice leaves them a little narrow and a little correlated, which a tail would show.
    return np.asarray(np.linalg.solve(np.linalg.cholesky(scores @ scores.T / size), scores), float)


class Prospect:
    """The life is (limit × the detail's own strength − damage so far) / rate, above zero."""

    def __init__(self, usage: Usage, uncertainty: LifeUncertainty) -> None:
        parts = [usage.per_year, *(part for part in usage.done.values() if part.median)]
        self._usage, self._own = usage, (uncertainty.sn_curve, uncertainty.miner)
        self._medians = np.array([part.median for part in parts])
        self._errors = np.array([[part.errors.get(s, 0.0) for s in _OF_LOAD] for part in parts])
        scores = _normal_scores()
        factors = np.exp(self._errors @ scores[1:])
        self._rate, self._done = parts[0].median * factors[0], self._medians[1:] @ factors[1:]
        strength = usage.limit * np.exp(math.hypot(*self._own) * scores[0])
        lives = np.sort((strength - self._done) / self._rate)
        low, high = (
            max(float(lives[round(share * (len(lives) - 1))]), 0.0) for share in (0.1, 0.9)
        )
        central = max(usage.limit - usage.used, 0.0) / usage.per_year.median
        self.life = LifeBand(min(low, central), central, max(high, central))

    @cached_property
    def spread(self) -> dict[Source, float]:
        """Each source's share of the band's variance."""
        shares = np.array([max(self._usage.limit - self._usage.used, 0.0), *self._medians[1:]])
        variances = [x * x for x in (*(shares @ self._errors / shares.sum()).tolist(), *self._own)]
        total = sum(variances) or 1.0
        return {source: part / total for source, part in zip(SOURCES, variances, strict=True)}

    @property
    def dominant(self) -> Source:
        """The source with the largest share."""
        return max(self.spread, key=lambda source: self.spread[source])

    def deviation(self, years: float) -> float:
        """Of the logarithm of the damage after so many years, over the detail's own strength."""
        logs = np.log(self._done + years * self._rate)
        logs -= logs.mean()
        return max(math.hypot(*self._own, math.sqrt(np.vdot(logs, logs) / len(logs))), 1e-9)

    def chances(self, years: float) -> tuple[float, float]:
        """Of reaching the limit, and of failing, within so many years.

        The strength is integrated exactly. The points do not reach far into the load's tail, so
        where a lognormal through them gives a larger chance, that is taken.
        """
        beyond = np.log((self._done + years * self._rate) / self._usage.limit)
        strength, mean = max(math.hypot(*self._own), 1e-9), float(beyond.mean())
        whole = self.deviation(years)
        limit, failure = (
            max(
                float(ndtr((beyond - margin) / strength).mean()),
                float(ndtr((mean - margin) / whole)),
            )
            for margin in (0.0, math.log(self._usage.margin))
        )
        return limit, failure
