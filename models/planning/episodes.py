"""One disbond from its detection to its repair, day by day, under a policy that watches it."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from rotorwatch.models.advice.horizon import Horizon
from rotorwatch.models.advice.prognosis import Belief, Reading
from rotorwatch.models.advice.repair import Plan, Prospects, ranked, steady
from rotorwatch.models.advice.response import STOP, Setting
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.seasons import Year
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.fatigue.cracks import progress, size_after
from rotorwatch.models.planning.access import YEAR

_LOOK_DAYS, _FAR_LOOK_DAYS, _FAR_DAYS = 7, 28, 150
_MOST_READINGS = 24
_NEAR = 0.85  # of the guard: a day's reading above this is worth weighing at once
_KNOWN = 2e-3  # of the progress, under perfect knowledge


@dataclass(frozen=True)
class Policy:
    """It may use the year's settings, or just the `only` one. It dates its own repair."""

    year: Year
    only: Setting | None = None
    knows: bool = False


@dataclass(frozen=True)
class Case:
    """The truth. The arrays run from the day of detection to the turbine's end: each day's place
    in DAY_MEANS_MS; the first day from it on which work can begin; and the factors
    on its growth and on its reading. An operator who is not `obeying` ignores a later stop."""

    found_on: date
    size_m: float
    rate: float
    size_exponent: float
    winds: Integers
    starts: Integers
    growths: Floats
    misreadings: Floats
    obeying: bool


@dataclass(frozen=True)
class Ending:
    """`cost` is discounted to the detection. `tier` is None if the disbond outlived the turbine."""

    cost: float
    tier: str | None
    derated_days: int
    stopped_days: int


class Episode:
    def __init__(self, case: Case, policy: Policy, reading_noise: float) -> None:
        self._case, self._policy, self._noise = case, policy, reading_noise
        self._rules, self._settings = policy.year.works.rules, policy.year.settings
        self._made, self._exposure = float(progress(case.size_m, case.size_exponent)), 0.0
        self._looks: list[tuple[float, float, int]] = []  # mean exposure, mean logarithm, days
        self._pending: list[tuple[float, float]] = []
        self._plan: Plan | None = None
        self._guard_m = math.inf

    def run(self) -> Ending:
        case, rules, year = self._case, self._rules, self._policy.year
        mwh, exposures = year.by_day_mean[:2]
        discount = rules.costs.discount(np.arange(len(case.winds)) / YEAR)
        worth = rules.costs["price_per_mwh"] * discount
        cost, row, look, booked, days_at = 0.0, 0, 0, None, np.zeros(len(self._settings), int)
        for day, wind in enumerate(case.winds.tolist()):
            size_m = float(size_after(self._made, case.size_exponent))
            tier = TIERS[sum(size_m >= from_m for from_m in rules.repairs.sizes_m[1:])]
            if tier != "failure":
                if self._settings[row] != STOP:
                    self._pending.append((self._exposure, math.log(size_m * case.misreadings[day])))
                if day >= look or self._at_guard(size_m):
                    plan = self._replan(day, booked)
                    due = (plan.repair_on - case.found_on).days if plan.repair_on else math.inf
                    look = day + (_LOOK_DAYS if due - day < _FAR_DAYS else _FAR_LOOK_DAYS)
                    if booked is None and due - look < rules.repairs.lead_days:
                        booked = int(due)
                    if plan.setting != STOP or case.obeying or not day:
                        row = self._settings.index(plan.setting)
            if tier == "failure" or (booked is not None and day >= case.starts[booked]):
                standing = slice(day, day + rules.repairs.days_of(tier))
                cost += (
                    discount[day] * rules.costs[tier]
                    + worth[standing] @ mwh[0, case.winds[standing]]
                )
                if booked is not None:
                    standby = max(day - booked, 0) * rules.costs["standby_per_day"]
                    cost += discount[booked] * (rules.costs["visit"] + standby)
                break
            cost += worth[day] * (mwh[0, wind] - mwh[row, wind])
            self._exposure += exposures[row, wind]
            self._made += case.rate * exposures[row, wind] * case.growths[day]
            days_at[row] += 1
        else:
            return Ending(float(cost), None, int(days_at[1:-1].sum()), int(days_at[-1]))
        return Ending(float(cost), tier, int(days_at[1:-1].sum()), int(days_at[-1]))

    def _at_guard(self, size_m: float) -> bool:
        if self._policy.knows:
            return size_m >= self._guard_m
        near = self._pending and math.exp(self._pending[-1][1]) > _NEAR * self._guard_m
        return bool(near) and self._belief().size_m >= self._guard_m

    def _with_pending(self) -> list[tuple[float, float, int]]:
        if not self._pending:
            return self._looks
        exposure, log = np.mean(self._pending, axis=0).tolist()
        return [*self._looks, (exposure, log, len(self._pending))]

    def _belief(self) -> Belief:
        case, growth, storminess = self._case, self._rules.growth, self._policy.year.storminess
        if self._policy.knows:
            true = growth.model_copy(update={"size_exponent": case.size_exponent})
            rates, weights, made = np.array([[case.rate], [1.0], [self._made]])
            return Belief(true, rates, weights, made, _KNOWN, growth.scatter, storminess)
        readings = [
            Reading(math.exp(log), self._noise / math.sqrt(days), self._exposure - exposure, True)
            for exposure, log, days in self._with_pending()
        ]
        return Belief.of(readings, growth, storminess)

    def _replan(self, day: int, booked: int | None) -> Plan:
        case, policy = self._case, self._policy
        self._looks, self._pending = self._with_pending(), []
        if len(self._looks) > _MOST_READINGS:
            self._looks = self._looks[:-8:2] + self._looks[-8:]
        horizon = Horizon(policy.year, case.found_on + timedelta(day), len(case.winds) - day)
        prospects = Prospects(horizon, [self._belief()], watched=policy.only is None)
        allowed = np.array([policy.only in (None, one) for one in self._settings])
        days = horizon.bookable() if booked is None else [max(booked - day, 0)]
        best = ranked(prospects, days, allowed, must=booked is not None)[0]
        self._plan = steady(prospects, best, self._plan, reviewing=True)
        self._guard_m = prospects.guards_m[self._plan.guard] or math.inf
        return self._plan
