"""A site's year, day by day: what each setting earns and wears, and how long a crew waits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import gamma

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.advice.response import DeratingTables, Setting, response_of
from rotorwatch.models.advice.rules import AdviceRules
from rotorwatch.models.arrays import Floats, Integers, middles, summed
from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.site import weibull_shares
from rotorwatch.models.planning.access import YEAR, Days, Waves, drawn_days

LONGEST_WAIT = 185  # days; a longer one is taken as that long
_WINDS, _WEATHER_YEARS, _POOLED_DAYS = 44, 300, 15
_DAY_SHAPE = 5.0  # Weibull's, of ten-minute winds round their day's mean
DAY_MEANS_MS = np.arange(0.25, 40, 0.5)
_SPELL_DAYS = 2.0  # so many days' loads count as one draw
OVERSHOOT = 0.05  # the share of the exposure that comes in what exceeds a `burst`


@dataclass(frozen=True)
class Works:
    """A turbine at its site, as far as advice needs it. `slope` is that of a defect's growth.
    Without a rated power, energy is that of 1 MW."""

    power: PowerCurve
    tables: DeratingTables
    rules: AdviceRules
    mean_wind_ms: float
    weibull_shape: float = 2.0
    availability: float = 1.0
    slope: float = 10.0
    offshore: bool = False

    @property
    def settings(self) -> tuple[Setting, ...]:
        rules = self.rules
        return tuple(
            one
            for one in self.tables.offered
            if not one.mode or (one.mode in rules.modes and one.rating >= rules.lowest_rating)
        )

    @property
    def waves(self) -> Waves | None:
        return self.rules.waves or (Waves() if self.offshore else None)


@dataclass(frozen=True)
class Forecast:
    """The coming days' mean winds, and their highest waves. Either may be the shorter."""

    wind_ms: Sequence[float] = ()
    height_m: Sequence[float] = ()


@dataclass(frozen=True)
class Year:
    """`mwh_at` and `exposure_at` are a day's, by setting and wind. `shares` are those of the winds
    on each day of the year. `recorded` waves come before drawn ones."""

    works: Works
    settings: tuple[Setting, ...]
    edges_ms: Floats
    mwh_at: Floats
    exposure_at: Floats
    shares: Floats
    recorded: Days | None = None

    @cached_property
    def mwh(self) -> Floats:
        return self.mwh_at @ self.shares.T

    @cached_property
    def exposure(self) -> Floats:
        return self.exposure_at @ self.shares.T

    @cached_property
    def _recorded_waits(self) -> dict[int, Floats]:
        return {}

    def only(self, settings: Sequence[Setting]) -> "Year":
        rows = [self.settings.index(one) for one in settings]
        mwh, exposure = self.mwh_at[rows], self.exposure_at[rows]
        return replace(self, settings=tuple(settings), mwh_at=mwh, exposure_at=exposure)

    @property
    def efficient(self) -> list[Setting]:
        """Full power, and those that no other beats on every day in both energy and exposure."""
        figures = np.hstack([self.mwh, -self.exposure])
        beaten = [((figures >= row).all(1) & (figures > row).any(1)).any() for row in figures]
        return [one for place, one in enumerate(self.settings) if not (place and beaten[place])]

    def days_for(self, exposure: float, row: int, today: date) -> float:
        """That a setting takes to gather so much."""
        so_far = summed(np.roll(self.exposure[row], -day_of_year(today)))
        if not (math.isfinite(exposure) and so_far[-1] > 0):
            return math.inf
        years, rest = divmod(exposure, float(so_far[-1]))
        return years * YEAR + float(np.interp(rest, so_far, np.arange(YEAR + 1)))

    def forecast(self, winds_ms: Sequence[float]) -> tuple[Floats, Floats]:
        """The energy and the exposure on days with these mean winds."""
        shares = [weibull_shares(self.edges_ms, max(v, 0.1), _DAY_SHAPE) for v in winds_ms]
        table = np.reshape(shares, (len(winds_ms), _WINDS)).T
        return self.mwh_at @ table, self.exposure_at @ table

    @cached_property
    def by_day_mean(self) -> tuple[Floats, Floats, Floats]:
        """At each of DAY_MEANS_MS: the energy and the exposure of every setting, and by the day of
        the year the share of such days. They add up to the year's figures."""
        works = self.works
        whole, within = (_second_moment(shape) for shape in (works.weibull_shape, _DAY_SHAPE))
        shapes = np.linspace(0.5, 30, 600)
        shape = np.interp(-whole / within, -_second_moment(shapes), shapes)
        edges_ms = np.append(DAY_MEANS_MS - DAY_MEANS_MS[0], np.inf)
        shares = _daily_shares(edges_ms, works, float(shape))
        mwh, exposure = self.forecast(DAY_MEANS_MS.tolist())
        days = shares.sum(axis=0)
        return mwh * self.mwh[0].sum() / (mwh[0] @ days), exposure / (exposure[0] @ days), shares

    @cached_property
    def storminess(self) -> float:
        """The variance of a span's exposure, over its mean. At a high slope a few storms do most of
        a year's growth."""
        _, exposure, shares = self.by_day_mean
        return _SPELL_DAYS * float((shares @ exposure[0] ** 2 - (shares @ exposure[0]) ** 2).sum())

    @cached_property
    def burst(self) -> float:
        """The exposure that may come in one day, before anybody can act."""
        _, exposure, shares = self.by_day_mean
        sizes = np.sort(np.append(exposure[0], 0.0))[::-1]
        beyond = np.maximum(exposure[0] - sizes[:, None], 0) @ shares.sum(axis=0)
        return float(np.interp(OVERSHOOT, beyond, sizes))

    def waits(self, job: int = 0) -> Floats:
        """By the day of the year on which a crew is ready: the chance of each number of days
        until it begins a job, after so many others."""
        waves, days = self.works.waves, self.works.rules.repairs.up_tower_days
        if self.recorded:
            if job not in self._recorded_waits:
                limit_m = (waves or Waves()).limit_m
                self._recorded_waits[job] = _waits(self.recorded, limit_m, days, job)
            return self._recorded_waits[job]
        return _drawn_waits(waves, days, job)


@lru_cache(maxsize=256)
def year_of(works: Works) -> Year:
    power, rules = works.power, works.rules
    edges_ms = np.linspace(power.cut_in_ms, power.cut_out_ms, _WINDS + 1)
    winds_ms = middles(edges_ms)
    shares = _daily_shares(edges_ms, works, works.weibull_shape)
    response = response_of(works.tables, works.settings, tuple(winds_ms), power.rated_wind_ms)
    sizes = response.size({f"blade1_{rules.growth.load}": 1.0})
    wear = (sizes / sizes.max()) ** works.slope
    daily_mwh = 24 * works.availability * (power.rated_kw or 1e3) / 1e3
    exposure = wear / (shares @ wear[0]).sum()
    return Year(works, works.settings, edges_ms, daily_mwh * response.power, exposure, shares)


def _daily_shares(edges_ms: Floats, works: Works, shape: float) -> Floats:
    means_ms = works.mean_wind_ms * (1 + works.rules.wind_season * (works.waves or Waves()).swing)
    return weibull_shares(edges_ms, means_ms[:, None], shape)


def _second_moment(shape: Floats | float) -> Floats:
    """Of a Weibull variable whose mean is 1."""
    return np.asarray(gamma(1 + 2 / shape) / gamma(1 + 1 / shape) ** 2)


def day_of_year(day: date) -> int:
    return min(day.timetuple().tm_yday, YEAR) - 1


def job_starts(weather: Days, limit_m: float, days: int, job: int) -> Integers:
    """For a crew that is ready on each day in turn."""
    following, size = weather.next_open(limit_m, days), weather.height_m.size
    starts = following
    for _ in range(job):
        laps, day = np.divmod(starts + days, size)
        starts = laps * size + following[day]
    return starts


@lru_cache(maxsize=64)
def _drawn_waits(waves: Waves | None, days: int, job: int) -> Floats:
    if waves is None:
        return np.tile(np.eye(LONGEST_WAIT + 1)[min(job * days, LONGEST_WAIT)], (YEAR, 1))
    # A fixed sample stands in for the law, so that advice is the same on every run.
    weather = drawn_days(waves, 0.35, _WEATHER_YEARS, np.random.default_rng(0))
    try:
        return _waits(weather, waves.limit_m, days, job)
    except InputError:  # the sea is never calm for long enough
        return np.tile(np.eye(LONGEST_WAIT + 1)[-1], (YEAR, 1))


def _waits(weather: Days, limit_m: float, days: int, job: int) -> Floats:
    ready = np.arange(weather.height_m.size)
    waited = np.minimum(job_starts(weather, limit_m, days, job) - ready, LONGEST_WAIT)
    counts = np.zeros((YEAR, LONGEST_WAIT + 1))
    np.add.at(counts, (ready % YEAR, waited), 1 / len(weather.height_m))
    return np.asarray(np.maximum(uniform_filter1d(counts, _POOLED_DAYS, axis=0, mode="wrap"), 0))
