"""Remaining fatigue life as a band, from the damage used and the rate observed."""

import math
from dataclasses import dataclass
from functools import cache

import msgspec
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.special import ndtri

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters

DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S
_WINDOW_S = 600.0


class LifeUncertainty(Parameters):
    """Standard deviations of the logarithm of the load's size. Damage takes them times the slope.

    The defaults are engineering judgement, not fitted figures.
    """

    # Between two ten-minute windows in the same weather.
    turbulence: NonNegativeFloat = 0.10
    # Between weather systems, which last about weather_days.
    weather: NonNegativeFloat = 0.35
    weather_days: PositiveFloat = 1.0
    # Between seasons; it cancels over whole years.
    season: NonNegativeFloat = 0.08
    # Between one year and the long run.
    year: NonNegativeFloat = 0.03
    # Of the gauge's calibration; it never averages out.
    calibration: NonNegativeFloat = 0.03


@dataclass(frozen=True)
class Usage:
    """What is known of one hot spot's damage.

    `unobserved_years` are gaps and earlier service with no figure of their own: they are charged
    at the observed rate. `scatter` is the coefficient of variation of the windows' damage rates.
    `prior_spread` is the standard deviation of the logarithm of `prior_damage`.
    """

    damage: float
    observed_s: float
    slope: float
    scatter: float = 0.0
    unobserved_years: float = 0.0
    prior_damage: float = 0.0
    prior_spread: float = 0.0
    limit: float = 1.0

    @property
    def rate_per_year(self) -> float:
        return self.damage / self.observed_s * YEAR_S

    @property
    def used(self) -> float:
        """The central estimate of all damage to date."""
        return self.prior_damage + self.damage + self.rate_per_year * self.unobserved_years


class LifeBand(msgspec.Struct, frozen=True):
    """Years until Miner's sum reaches its limit. There is a 10% chance of less than p10."""

    p10: float
    p50: float
    p90: float


def variance_of_mean(duration: float, correlation_time: float) -> float:
    """The share of an exponentially correlated process's variance that is left in its mean."""
    x = duration / correlation_time
    return 1.0 if x < 1e-6 else 2 * (x + math.expm1(-x)) / x**2


def rate_spread(usage: Usage, uncertainty: LifeUncertainty) -> float:
    """The standard deviation of the logarithm of the long-run rate over the observed rate."""
    u, slope, observed_s = uncertainty, usage.slope, usage.observed_s
    weather_left = variance_of_mean(observed_s, u.weather_days * DAY_S)
    # A short record cannot show how much the weather varies, so what it shows can only widen.
    weather = max(
        (slope * u.weather) ** 2 * weather_left, math.log1p(usage.scatter**2 * weather_left)
    )
    others = (
        u.turbulence**2 * min(_WINDOW_S / observed_s, 100.0)
        + (u.season * float(np.sinc(observed_s / YEAR_S))) ** 2
        + u.year**2 * variance_of_mean(observed_s, YEAR_S / 2)
    )
    return math.sqrt(weather + slope**2 * others)


@cache
def _normal_scores() -> Floats:
    """Three independent standard normal variables on a lattice: the same band on every run."""
    size, generator = 4093, np.array([[1], [1210], [1542]])
    scores: Floats = ndtri((np.arange(size) * generator % size + 0.5) / size)
    return scores


def remaining_life(usage: Usage, uncertainty: LifeUncertainty) -> LifeBand:
    """The band of (limit − damage to date) / rate. The damage must be above zero."""
    sampling, calibration, prior = _normal_scores()
    gauge = np.exp(usage.slope * uncertainty.calibration * calibration)
    rate = usage.rate_per_year * gauge * np.exp(rate_spread(usage, uncertainty) * sampling)
    before = usage.prior_damage and usage.prior_damage * np.exp(usage.prior_spread * prior)
    years = (usage.limit - before - usage.damage * gauge) / rate - usage.unobserved_years
    ordered = np.sort(np.maximum(years, 0.0))
    places = [
        divmod(share * (len(years) - 1), 1) for share in (0.1, 0.5, 0.9)
    ]  # np.quantile is slow
    p10, p50, p90 = (float((1 - x) * ordered[int(n)] + x * ordered[int(n) + 1]) for n, x in places)
    return LifeBand(p10, p50, p90)
