"""Remaining fatigue life as a band, from the damage done, the rate to come, and their errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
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

    @property
    def used(self) -> float:
        return sum(part.median for part in self.done.values())


class LifeBand(msgspec.Struct, frozen=True):
    """Years until Miner's sum reaches its limit. There is a 10% chance of less than p10. p50 has
    every error at its median, so that it can be checked by hand."""

    p10: float
    p50: float
    p90: float


@dataclass(frozen=True)
class Prospect:
    """`spread` has each source's share of the variance. The chances are those of reaching the
    limit, and of failing, within the years asked about."""

    life: LifeBand
    spread: dict[Source, float]
    limit_chance: float
    failure_chance: float


def variance_of_mean(duration: float, correlation_time: float) -> float:
    """The share of an exponentially correlated process's variance that is left in its mean."""
    x = duration / correlation_time
    return 1.0 if x < 1e-6 else 2 * (x + math.expm1(-x)) / x**2


@cache
def _normal_scores() -> Floats:
    """Independent standard normal variables on a lattice, the same on every run. Its points come
    in opposite pairs round one at the centre."""
    size, half = 1021, 510
    generator = np.array([pow(76, power, size) for power in range(len(_OF_LOAD) + 1)])[:, None]
    scores: Floats = ndtri(((np.arange(size) * generator + half) % size + 0.5) / size)
    return scores


def prospect(usage: Usage, uncertainty: LifeUncertainty, years: float) -> Prospect:
    """The life is (limit × the detail's own strength − damage so far) / rate, above zero."""
    parts = [usage.per_year, *(part for part in usage.done.values() if part.median)]
    medians = np.array([part.median for part in parts])
    errors = np.array([[part.errors.get(source, 0.0) for source in _OF_LOAD] for part in parts])
    strength, scores = math.hypot(uncertainty.sn_curve, uncertainty.miner), _normal_scores()
    factors = np.exp(errors @ scores[1:])
    rate, done = medians[0] * factors[0], medians[1:] @ factors[1:]
    lives = np.maximum((usage.limit * np.exp(strength * scores[0]) - done) / rate, 0.0)
    low, high = np.sort(lives)[[round(share * (len(lives) - 1)) for share in (0.1, 0.9)]].tolist()
    central = max(usage.limit - usage.used, 0.0) / usage.per_year.median
    band = LifeBand(min(low, central), central, max(high, central))

    shares = np.append(max(usage.limit - usage.used, 0.0), medians[1:])
    variances = np.append(shares @ errors / shares.sum(), [uncertainty.sn_curve, uncertainty.miner])
    variances = variances**2 / (variances @ variances or 1.0)
    # The strength is integrated exactly. The points do not reach far into the load's tail, so where
    # a lognormal through them gives a larger chance, that is taken.
    beyond = np.log((done + years * rate) / usage.limit) - [[0.0], [math.log(usage.margin)]]
    sampled = ndtr(beyond / max(strength, 1e-9)).mean(axis=1)
    fitted = ndtr(beyond.mean(axis=1) / max(math.hypot(strength, beyond[0].std()), 1e-9))
    limit, failure = np.maximum(sampled, fitted).tolist()
    return Prospect(band, dict(zip(SOURCES, variances.tolist(), strict=True)), limit, failure)
