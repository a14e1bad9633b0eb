"""Years of daily weather: when a vessel can reach a turbine, and what a day's standstill loses."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field, PositiveFloat

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters

YEAR = 365
_FEWEST_HOURS, _UNSEEN_DAYS = 6, 15  # of a day that counts; of the year that may be filled in


class Waves(Parameters):
    """A day's significant height is lognormal round a mean that is `season` higher on the
    `roughest_day` of the year. `persistence` is the correlation from one day to the next. The
    defaults are our assumptions."""

    limit_m: PositiveFloat = 1.5
    mean_height_m: float = Field(default=1.5, gt=0, le=10)
    season: float = Field(default=0.3, ge=0, lt=1)
    spread: float = Field(default=0.5, ge=0, le=2)
    persistence: float = Field(default=0.7, ge=0, lt=1)
    roughest_day: int = Field(default=15, ge=0, le=YEAR)

    @property
    def swing(self) -> Floats:
        """For each day of the year, from 1 on the roughest to -1."""
        return np.cos(2 * np.pi * (np.arange(YEAR) - self.roughest_day) / YEAR)


@dataclass(frozen=True)
class Days:
    """A row for each year, from 1 January: the wave height, and the share of the rated power."""

    height_m: Floats
    output: Floats

    def next_open(self, limit_m: float, days: int = 1) -> Integers:
        """For each day in turn, the first from it on that begins so many with waves under the
        limit. The years go round."""
        calm = self.height_m.ravel() < limit_m
        lasting = np.logical_and.reduce([np.roll(calm, -day) for day in range(days)])
        if not len(open_days := np.flatnonzero(lasting)):
            long = f" for {days} days on end" if days > 1 else ""
            raise InputError(
                f"The waves are never under {limit_m:g} m{long}, so no repair can be made."
            )
        following = np.append(open_days, open_days[0] + self.height_m.size)
        return np.asarray(following[np.searchsorted(open_days, np.arange(self.height_m.size))])


def drawn_days(waves: Waves, capacity_factor: float, years: int, rng: np.random.Generator) -> Days:
    """The output goes with the wave height, so a wait for calm water loses the best days."""
    noise, keep = rng.standard_normal(years * YEAR), waves.persistence
    from scipy.signal import lfilter  # slow to import, and every command loads this file

    scores = lfilter([math.sqrt(1 - keep**2)], [1, -keep], noise).reshape(years, YEAR)
    seasons = 1 + waves.season * waves.swing
    rough = seasons * np.exp(waves.spread * scores - waves.spread**2 / 2)
    gain = capacity_factor
    for _ in range(50):  # the rated power cuts off the windiest days
        gain *= capacity_factor / np.minimum(gain * rough[:100], 1).mean()
    return Days(waves.mean_height_m * rough, np.minimum(gain * rough, 1))


def recorded_days(
    hours: Integers, wind_ms: Floats, height_m: Floats, power: PowerCurve, rng: np.random.Generator
) -> Days:
    """From hourly means, at hours since 1970. A day has its highest waves, and one that is missing
    is the same day of another year."""
    known = np.isfinite(height_m)
    days, places = np.unique(hours[known] // 24, return_inverse=True)
    running = (power.cut_in_ms <= wind_ms) & (wind_ms <= power.cut_out_ms)
    output = (running * np.minimum(wind_ms / power.rated_wind_ms, 1) ** 3)[known]
    counts, highest = np.bincount(places), np.zeros(len(days))
    np.maximum.at(highest, places, height_m[known])
    whole, dates = counts >= _FEWEST_HOURS, days.astype("M8[D]")
    years, rows = np.unique(dates[whole].astype("M8[Y]"), return_inverse=True)
    columns = np.minimum((dates[whole] - years[rows]).astype(int), YEAR - 1)
    table = np.full((len(years), YEAR, 2), np.nan)
    table[rows, columns] = np.column_stack([highest, np.bincount(places, output) / counts])[whole]
    if YEAR - len(seen := np.unique(columns)) > _UNSEEN_DAYS:
        raise InputError(
            f"The weather has wave heights on {len(seen)} days of the year. Access depends on the "
            "season, so it must go round the year."
        )
    for day in range(YEAR):
        donors = table[:, seen[np.abs(seen - day).argmin()]]
        donors, absent = donors[np.isfinite(donors[:, 0])], np.isnan(table[:, day, 0])
        table[absent, day] = donors[rng.integers(len(donors), size=absent.sum())]
    return Days(table[..., 0], table[..., 1])
