"""How a turbine will spend its time, from its site's figures and the weather that it has seen."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S, LifeUncertainty, variance_of_mean
from rotorwatch.models.loads.site import Site, weibull_shares, wind_bins

HIGHEST_MS, _WIDEST_MS = 35.0, 2.0
_WIND_SCATTER, _WIND_MEMORY_S = 0.52, DAY_S  # of ten-minute means, as in a Rayleigh climate
# The site's availability counts for this much observed time, so one long repair is not a habit.
_HABIT_S, _LEAST_HABIT_S = 90 * DAY_S, 3600.0
_NUDGE = 0.02


@lru_cache(maxsize=64)
def edges_of(power: PowerCurve) -> Floats:
    highest_ms = max(HIGHEST_MS, power.cut_out_ms + _WIDEST_MS)
    return wind_bins(power.cut_in_ms, power.cut_out_ms, highest_ms, _WIDEST_MS)


@dataclass(frozen=True)
class Seen:
    """`seconds` has a row for each state and a column for each wind bin. `seasonal` is 1 for a
    single day, and 0 for data that is spread evenly round the year."""

    seconds: Floats
    mean_wind_ms: float = 0.0
    seasonal: float = 1.0


@dataclass(frozen=True)
class Climate:
    """`shares` are those of all time, by state and wind bin, and `growth` is their change with the
    logarithm of the mean wind. `trust` is the weight of the wind seen, against the site's."""

    shares: Floats
    growth: Floats
    mean_wind_ms: float
    uncertainty: float
    trust: float


def mean_wind_error(duration_s: float, seasonal: float, uncertainty: LifeUncertainty) -> float:
    """Of the logarithm of a record's mean wind, as a guide to the long run."""
    return math.sqrt(
        _WIND_SCATTER**2 * variance_of_mean(duration_s, _WIND_MEMORY_S)
        + (uncertainty.wind_season * seasonal) ** 2
        + uncertainty.wind_year**2 * min(YEAR_S / duration_s, 1.0)
    )


def long_run(site: Site, power: PowerCurve, seen: Seen, uncertainty: LifeUncertainty) -> Climate:
    """The site's Weibull wind and the wind seen are weighed by their precision. A calm month so
    moves the first little, and years of data replace it."""
    edges, by_wind = edges_of(power), seen.seconds.sum(axis=0)

    def weibull(mean_ms: float) -> Floats:
        return weibull_shares(np.append(edges[:-1], np.inf), mean_ms, site.weibull_shape)

    winds, trust, prior = weibull(site.mean_wind_ms), 0.0, site.mean_wind_uncertainty**2
    if total_s := float(by_wind.sum()):
        trust = prior / (prior + mean_wind_error(total_s, seen.seasonal, uncertainty) ** 2)
        winds += trust * (by_wind / total_s - winds)
    mean_ms = site.mean_wind_ms + trust * (seen.mean_wind_ms - site.mean_wind_ms)
    growth = (weibull(mean_ms * math.exp(_NUDGE)) - weibull(mean_ms / math.exp(_NUDGE))) / 2

    winds_ms = middles(edges)
    within = (power.cut_in_ms < winds_ms) & (winds_ms < power.cut_out_ms)
    changing = 2 * site.stops_per_year * WINDOW_S / YEAR_S / winds[within].sum().clip(0.5)
    steady = 1 - within * changing
    available = within * site.availability
    usual = np.array([steady * available, steady * (1 - available), 1 - steady])
    habit_s = np.maximum(_HABIT_S * winds, _LEAST_HABIT_S)
    states = (seen.seconds + habit_s * usual) / (by_wind + habit_s)
    error = math.sqrt(prior * (1 - trust))
    return Climate(states * winds, states * growth / _NUDGE, mean_ms, error, trust)
