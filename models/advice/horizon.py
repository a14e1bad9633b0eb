"""The time from today to a turbine's end, in steps, with what each setting earns and wears."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from rotorwatch.models.advice.seasons import LONGEST_WAIT, Forecast, Year, day_of_year
from rotorwatch.models.arrays import Floats, Integers, middles, summed
from rotorwatch.models.planning.access import YEAR

LATEST_DAY = 545  # for which a repair is planned
_DAILY, _LATER_STEP = LATEST_DAY + LONGEST_WAIT + 1, 61
NO_FORECAST = Forecast()


class Horizon:
    """`days` are the steps' ends: every day for two years, and then every two months. `earned`
    (discounted), `mwh` and `exposure` are sums up to each, with a row for each setting. `end` is
    the step at which the turbine's life ends."""

    def __init__(
        self, year: Year, today: date, days_left: int, forecast: Forecast = NO_FORECAST
    ) -> None:
        self.year, self.today, self._forecast = year, today, forecast
        self.rules = year.works.rules
        self._first = day_of_year(today)
        later = np.arange(_DAILY, days_left, _LATER_STEP)
        self.days: Integers = np.union1d(np.arange(_DAILY + 1), np.append(later, days_left))
        self.end = int(np.searchsorted(self.days, days_left))
        self.discount: Floats = self.rules.costs.discount(self.days / YEAR)
        mwh, exposure = self._in_steps(year.mwh), self._in_steps(year.exposure)
        if winds_ms := forecast.wind_ms[:_DAILY]:
            mwh[:, : len(winds_ms)], exposure[:, : len(winds_ms)] = year.forecast(winds_ms)
        mwh[:, self.end :] = exposure[:, self.end :] = 0.0
        self.worth = self.rules.costs["price_per_mwh"] * middles(self.discount)
        self.mwh, self.exposure = summed(mwh), summed(exposure)
        self.earned = summed(mwh * self.worth)

    def date_of(self, day: float) -> date:
        return self.today + timedelta(days=round(day))

    def bookable(self) -> list[int]:
        """The first day for which a crew can be had, and every Monday after it."""
        first, last = self.rules.repairs.lead_days, min(LATEST_DAY, int(self.days[self.end]) - 1)
        mondays = range(first + 1 + (-self.today.weekday() - first - 1) % 7, last + 1, 7)
        known = range(first + 1, min(len(self._forecast.height_m), last + 1))
        return sorted({first, *mondays, *known}) if first <= last else []

    def starts(self, booked: Sequence[int], job: int = 0) -> Floats:
        """For a crew that is ready on each of these days: the chance that a job begins at each
        step."""
        waits, table = self.year.waits(job), np.zeros((len(booked), len(self.days)))
        for row, day in zip(table, booked, strict=True):
            ready, done = self._known_start(day, job)
            if done > job:
                row[ready] = 1.0
            else:
                chances = self.year.waits(job - done) if done else waits
                ready = min(ready, LATEST_DAY)
                row[ready : ready + LONGEST_WAIT + 1] = chances[(self._first + ready) % YEAR]
        return table

    def _known_start(self, day: int, job: int) -> tuple[int, int]:
        """How far the forecast takes a crew: the day, and the jobs that it has begun."""
        heights_m, length = self._forecast.height_m[:LATEST_DAY], self.rules.repairs.up_tower_days
        waves, done = self.year.works.waves, 0
        while waves and day + length <= len(heights_m):
            if max(heights_m[day : day + length]) >= waves.limit_m:
                day += 1
            elif (done := done + 1) > job:
                break
            else:
                day += length
        return day, done

    def _in_steps(self, daily: Floats) -> Floats:
        so_far = summed(daily)
        years, day = np.divmod(self._first + self.days, YEAR)
        return np.diff(so_far[:, day] + so_far[:, -1:] * years)
