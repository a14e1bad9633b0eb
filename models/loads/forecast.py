"""The long-run rate of damage at one place, from what was counted there and what tables give.

MLife weighs the rate observed in each wind bin and state by the time that a life spends there, and
has nothing for a bin without records. Here such a bin takes the tables' rate, scaled by how the
turbine compares with them in the bins that it has been seen in.
"""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S, LifeUncertainty, Source, variance_of_mean
from rotorwatch.models.loads.climate import Climate, Seen
from rotorwatch.models.loads.tables import IDLING

_WINDOW_S = 600.0
# What the tables count for, in observed time: in one bin, in one state, and over all.
_BIN_S, _STATE_S, _SITE_S = 2 * 3600.0, 3600.0, DAY_S
_WIND_TO_LOAD = 0.8  # where the wind is not known: loads grow about this fast with it


@dataclass(frozen=True)
class Binned:
    """Time, and the damage done in it, by state and wind bin."""

    seconds: Floats
    damage: Floats


@dataclass(frozen=True)
class Forecast:
    """The damage in a second of the long run, by wind bin and in all, without the cycles that
    span windows.

    The rest are logarithms of damage. `sampling` and `shape` are standard deviations, and `growth`
    is the change with the mean wind's. `trust` is how far the gauges set the level, against the
    tables, and `scale` is the factor that they put on the tables.
    """

    by_wind: Floats
    per_second: float
    sampling: float
    shape: float
    growth: float
    trust: float
    scale: float

    def errors(self, climate: Climate, years: float, wind_year: float) -> dict[Source, float]:
        wind = math.hypot(climate.uncertainty, wind_year / math.sqrt(max(years, 1.0)))
        return {"sampling": self.sampling, "wind": self.growth * wind}


def sampling_variance(duration_s: float, slope: float, uncertainty: LifeUncertainty) -> float:
    """Of the logarithm of the damage in some time at a known wind. Means of lognormal values are
    taken as lognormal (Fenton and Wilkinson)."""
    u = uncertainty
    windows = math.expm1(min((slope * u.turbulence) ** 2, 50)) * _WINDOW_S / duration_s
    spells = math.expm1(min((slope * u.spell) ** 2, 50))
    return math.log1p(windows + spells * variance_of_mean(duration_s, 3600 * u.spell_hours))


def unbinned_spread(duration_s: float, slope: float, scatter: float, u: LifeUncertainty) -> float:
    """Of the logarithm of a rate observed in unknown winds. `scatter` is the coefficient of
    variation of its windows; a short record cannot show how much the weather varies, so it can only
    widen the band."""
    left = variance_of_mean(duration_s, u.weather_days * DAY_S)
    weather = max((slope * u.weather) ** 2 * left, math.log1p(scatter**2 * left))
    seasons = u.wind_season * float(np.sinc(duration_s / YEAR_S))
    slow = seasons**2 + u.wind_year**2 * min(YEAR_S / duration_s, 1.0)
    windows = u.turbulence**2 * min(_WINDOW_S / duration_s, 100.0)
    return math.sqrt(weather + slope**2 * (windows + _WIND_TO_LOAD**2 * slow))


def forecast(
    expected: Floats,
    tabled: Binned,
    counted: Binned,
    setting: tuple[Climate, Seen, LifeUncertainty],
    slope: float,
    table_error: float | None,
) -> Forecast | None:
    """`expected` is the tables' rate in the site's usual weather. `table_error` is theirs on this
    turbine, and None if they give only a shape: then the turbine must have been seen at work."""
    climate, seen, uncertainty = setting
    shares, usual = climate.shares, _SITE_S * float(np.vdot(climate.shares, expected))
    weather = (tabled.damage.sum() + usual) / (np.vdot(tabled.seconds, expected) + usual)
    rates = (tabled.damage + _BIN_S * weather * expected) / (tabled.seconds + _BIN_S)
    season = slope * uncertainty.season * seen.seasonal

    foreseen, working = counted.seconds * rates, np.arange(len(rates)) != IDLING
    trust = sampling = shape = 0.0
    scale = 1.0
    if (done := counted.damage[working].sum()) > 0:
        due = float(foreseen[working].sum())
        # Kish's effective size: a few stormy hours may hold all that a month has to tell.
        telling_s = due**2 / float(np.vdot(foreseen[working], rates[working]))
        variance = sampling_variance(telling_s, slope, uncertainty)
        # The damage of a short record is more often below its mean than above.
        lift = math.exp(sampling_variance(max(telling_s, _WINDOW_S), slope, uncertainty) / 2)
        ratio, trust = math.log(lift * done / due), 1.0
        if table_error is not None:  # a table that is far out loses its weight (James and Stein)
            noise = variance + season**2 + (slope * uncertainty.calibration) ** 2
            doubt = max((slope * table_error) ** 2, ratio**2 - noise)
            trust = doubt / (doubt + noise or 1.0)
        scale = math.exp(trust * ratio)
        level = scale / math.exp(ratio) * lift * counted.damage
        prior = _STATE_S * (shares * rates).sum(axis=1) / shares.sum(axis=1).clip(1e-12) + 1e-300
        by_state = (level.sum(axis=1) + scale * prior) / (foreseen.sum(axis=1) + prior)
        rates = (level + _BIN_S * by_state[:, None] * rates) / (counted.seconds + _BIN_S)
        weights = shares * rates / np.vdot(shares, rates)
        unseen = float(np.vdot(weights, _BIN_S / (counted.seconds + _BIN_S)))
        sampling, shape = trust * math.sqrt(variance), slope * uncertainty.shape * unseen
    elif table_error is None:
        return None
    per_second = float(np.vdot(shares, rates))
    growth = float(np.vdot(climate.growth, rates)) / per_second
    by_wind = (shares * rates).sum(axis=0)
    return Forecast(by_wind, per_second, math.hypot(sampling, season), shape, growth, trust, scale)
