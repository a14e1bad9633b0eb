"""The long-run rate of damage at one place, from what was counted there and what tables give.

MLife weighs the rate observed in each wind bin and state by the time that a life spends there, and
has nothing for a bin without records. Here such a bin takes the tables' rate, scaled by how the
turbine compares with them in the bins that it has been seen in.
"""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S, LifeUncertainty, Source, variance_of_mean
from rotorwatch.models.loads.climate import Climate, Seen
from rotorwatch.models.loads.tables import IDLING, PRODUCING

_WINDOW_S = 600.0
# What the tables count for, in observed time: in one bin, in one state, and over all.
_BIN_S, _STATE_S, _SITE_S = 2 * 3600.0, 3600.0, DAY_S
_WIND_TO_LOAD = 0.8  # where the wind is not known: loads grow about this fast with it


@dataclass(frozen=True)
class Forecast:
    """The damage in a second of the long run, by wind bin and in all, without the cycles that
    span windows. `producing` is the part of each bin's that derating can change.

    The rest are logarithms of damage. `sampling` and `shape` are standard deviations, and `growth`
    is the change with the mean wind's. `trust` is how far the gauges set the level, against the
    tables, and `scale` is the factor that they put on the tables.
    """

    by_wind: Floats
    producing: Floats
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


@kernel
def _tabled_rates(
    shares: Floats, expected: Floats, tabled: Floats, counted: Floats
) -> tuple[Floats, float, float, float]:
    """The tables' rates in the weather that they were read in. And outside idling: the damage that
    was counted, that which they foresaw, and the time integral of their square."""
    seen = foreseen = 0.0
    for cell in np.ndindex(expected.shape):
        seen += tabled[1][cell] + _SITE_S * shares[cell] * expected[cell]
        foreseen += (tabled[0][cell] + _SITE_S * shares[cell]) * expected[cell]
    rates, done, due, squares = np.empty(expected.shape), 0.0, 0.0, 0.0
    for cell in np.ndindex(expected.shape):
        usual = _BIN_S * seen / foreseen * expected[cell]
        rate = rates[cell] = (tabled[1][cell] + usual) / (tabled[0][cell] + _BIN_S)
        if cell[0] != IDLING:
            done += counted[1][cell]
            due += counted[0][cell] * rate
            squares += counted[0][cell] * rate * rate
    return rates, done, due, squares


@kernel
def _with_gauges(
    rates: Floats, shares: Floats, counted: Floats, scale: float, lift: float
) -> float:
    """Moves each state's rates, and then each bin's, to what was counted. Returns the damage of a
    second that still rests on the tables' shape."""
    unseen = 0.0
    for state in range(len(rates)):
        done = due = usual = share = 0.0
        for wind in range(rates.shape[1]):
            done += lift * counted[1, state, wind]
            due += counted[0, state, wind] * rates[state, wind]
            usual += shares[state, wind] * rates[state, wind]
            share += shares[state, wind]
        prior = _STATE_S * usual / max(share, 1e-12) + 1e-300
        level = _BIN_S * (done + scale * prior) / (due + prior)
        for wind in range(rates.shape[1]):
            seconds = counted[0, state, wind] + _BIN_S
            rate = (lift * counted[1, state, wind] + level * rates[state, wind]) / seconds
            rates[state, wind], unseen = (
                rate,
                unseen + shares[state, wind] * rate * _BIN_S / seconds,
            )
    return unseen


def forecast(
    expected: Floats,
    tabled: Floats,
    counted: Floats,
    setting: tuple[Climate, Seen, LifeUncertainty],
    slope: float,
    table_error: float | None,
) -> Forecast | None:
    """`expected` is the tables' rate in the site's usual weather, by state and wind bin. `tabled`
    and `counted` each have a layer of seconds and one of damage. `table_error` is the tables' on
    this turbine, and None if they give only a shape: then it must have been seen at work."""
    climate, seen, uncertainty = setting
    rates, done, due, squares = _tabled_rates(climate.shares, expected, tabled, counted)
    season = slope * uncertainty.season * seen.seasonal
    trust, sampling, unseen, scale = 0.0, 0.0, 0.0, 1.0
    if done > 0 and squares > 0:
        # Kish's effective size: a few stormy hours may hold all that a month has to tell.
        telling_s = due * due / squares
        variance = sampling_variance(telling_s, slope, uncertainty)
        # The damage of a short record is more often below its mean than above.
        lift = sampling_variance(max(telling_s, _WINDOW_S), slope, uncertainty) / 2
        ratio, trust = lift + math.log(done) - math.log(due), 1.0
        if table_error is not None:  # a table that is far out loses its weight (James and Stein)
            noise = variance + season**2 + (slope * uncertainty.calibration) ** 2
            doubt = max((slope * table_error) ** 2, ratio**2 - noise)
            trust = doubt / (doubt + noise) if noise else 1.0
        scale, sampling = math.exp(trust * ratio), trust * math.sqrt(variance)
        unseen = _with_gauges(rates, climate.shares, counted, scale, scale * due / done)
    elif table_error is None:
        return None
    by_wind = np.add.reduce(climate.shares * rates)
    per_second = math.fsum(by_wind.tolist())
    if not 0 < per_second < math.inf:
        return None
    shape = slope * uncertainty.shape * unseen / per_second
    growth = float(np.vdot(climate.growth, rates)) / per_second
    producing, sampling = climate.shares[PRODUCING] * rates[PRODUCING], math.hypot(sampling, season)
    return Forecast(by_wind, producing, per_second, sampling, shape, growth, trust, scale)
