"""From a turbine's lives and defects to one way to run it, and the figures of the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import msgspec
import numpy as np

from rotorwatch.models.advice.horizon import NO_FORECAST, Horizon
from rotorwatch.models.advice.prognosis import Belief, Reading, exposure_to
from rotorwatch.models.advice.records import Band, DefectStatus, Option
from rotorwatch.models.advice.repair import Appraisal, Plan, Prospects, ranked, steady
from rotorwatch.models.advice.response import FULL, Setting
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.seasons import Forecast, Year
from rotorwatch.models.advice.sparing import Lives, Outlook, shortest
from rotorwatch.models.arrays import Flags
from rotorwatch.models.constants import P90
from rotorwatch.models.fatigue.cracks import damage_ratio, stress_concentration
from rotorwatch.models.planning.access import YEAR

_SHARES = 0.1, 0.5, 0.9


@dataclass(frozen=True)
class Defect:
    """It is `watched` while a detector follows it. `load_error` is that of the logarithm of the
    load to come, against that which was counted."""

    component: str
    readings: Sequence[Reading]
    watched: bool
    load_error: float = 0.0


@dataclass(frozen=True)
class Situation:
    """`concerns` are findings that have no price, and `unknown` names the hot spots that are
    measured but whose damage could not be worked out."""

    year: Year
    today: date
    years_needed: float
    outlooks: Sequence[Outlook] = ()
    defects: Sequence[Defect] = ()
    concerns: Sequence[str] = ()
    unknown: Sequence[str] = ()
    forecast: Forecast = NO_FORECAST


class Course(msgspec.Struct, frozen=True):
    """What was last decided: the setting that the hot spots need, the plan for any defect, and
    whether a stand-in's life missed the target."""

    usual: Setting = FULL
    plan: Plan | None = None
    stand_in_short: bool = False


class Decision:
    """A course that is `standing` is kept while it is safe, unless this is a review and another is
    clearly better."""

    def __init__(
        self, situation: Situation, standing: Course | None = None, reviewing: bool = True
    ) -> None:
        self.situation, self.year = situation, situation.year
        self.rules, self.priced = self.year.works.rules, bool(self.year.works.power.rated_kw)
        self.lives = Lives(situation.outlooks, situation.years_needed, self.year)
        self.usual, self.safe = self.lives.choose(standing.usual if standing else None, reviewing)
        self.beliefs = [
            Belief.of(d.readings, self.rules.growth, self.year.storminess, d.load_error)
            for d in situation.defects
        ]
        plan = None
        if self.beliefs and self.priced:
            plan = steady(
                self.prospects, self.plans[0], standing.plan if standing else None, reviewing
            )
        was_short = standing.stand_in_short if standing else None
        self.course = Course(
            usual=self.year.settings[self.usual],
            plan=plan,
            stand_in_short=self.lives.stand_in_falls_short(was_short, reviewing),
        )

    @cached_property
    def prospects(self) -> Prospects:
        now = self.situation
        horizon = Horizon(self.year, now.today, round(now.years_needed * YEAR), now.forecast)
        watched = all(defect.watched for defect in now.defects)
        usual = self.year.settings[self.usual]
        return Prospects(horizon, self.beliefs, watched, usual, self.lives.wear(self.usual))

    @cached_property
    def allowed(self) -> Flags:
        """A turbine that is derated for its life is not run harder because it has a defect."""
        lives = self.lives
        gentle = ~lives.running | (lives.years >= min(lives.years[self.usual], lives.needed))
        return np.asarray(gentle | (not self.usual))

    @cached_property
    def plans(self) -> list[Plan]:
        return ranked(self.prospects, self.prospects.horizon.bookable(), self.allowed)

    @cached_property
    def neglect(self) -> Appraisal:
        """Of doing nothing about a defect."""
        return self.prospects.appraise(Plan(self.year.settings[self.usual]))

    def loss(self, row: int) -> float:
        return float(1 - self.lives.mwh[row] / self.lives.mwh[0])

    def options(self) -> list[Option]:
        """Every setting, in the year's order."""
        if self.course.plan is None:
            return [self.option(row) for row in range(len(self.year.settings))]
        plans = {plan.setting: plan for plan in (*self.plans, self.course.plan)}
        return [self.option(row, plans.get(one)) for row, one in enumerate(self.year.settings)]

    def option(self, row: int, plan: Plan | None = None) -> Option:
        lives, setting = self.lives, self.year.settings[row]
        years = float(self._shortest[row])
        figures = self.loss(row), years if math.isfinite(years) else None
        if plan is None:
            free = not self.beliefs
            gain = float(lives.gains[row]) if self.priced and lives.binding and free else None
            risk = float(lives.risks[row]) if lives.rated and free else None
            allowed = bool(lives.meeting()[row]) and years >= lives.needed and free
            return Option(setting.mode, setting.rating, allowed, *figures, gain, risk)
        found = self.prospects.appraise(plan)
        # After a repair the turbine goes back to its usual setting.
        lasts = max(years, self._shortest[self.usual]) if plan.repair_on else years
        return Option(
            setting.mode,
            setting.rating,
            bool(found.risk <= self.rules.failure_limit and lasts >= lives.needed),
            *figures,
            self.neglect.cost - found.cost,
            found.risk,
            plan.repair_on,
            self.days_to(self.next_tier, row),
        )

    @cached_property
    def _shortest(self) -> Sequence[float]:
        return list(shortest(self.situation.outlooks, len(self.year.settings)))

    @cached_property
    def worst(self) -> int:
        return int(np.argmax([belief.size_m for belief in self.beliefs]))

    @cached_property
    def next_tier(self) -> str:
        """The first that the worst defect has not reached and that would cost more."""
        size_m = self.beliefs[self.worst].size_m
        ahead = zip(TIERS[1:], self.rules.repairs.sizes_m[1:], strict=True)
        return next((tier for tier, from_m in ahead if size_m < from_m), TIERS[-1])

    def days_to(
        self, tier: str, row: int = 0, share: float = 0.5, belief: Belief | None = None
    ) -> float | None:
        """Until a defect, by default the worst, has that chance of being in a tier."""
        from_m = self.rules.repairs.begins_m(tier)
        exposure = exposure_to((belief or self.beliefs[self.worst]).reaching(from_m), share)
        days = self.year.days_for(exposure, row, self.situation.today)
        return days if days <= 100 * YEAR else None

    def statuses(self) -> list[DefectStatus]:
        found, growth = [], self.rules.growth
        for defect, belief in zip(self.situation.defects, self.beliefs, strict=True):
            beyond = [1.0, *(belief.reaching(m)[0] for m in self.rules.repairs.sizes_m[:-1]), 0.0]
            shares = np.maximum(-np.diff(beyond), 0).tolist()
            factor = stress_concentration(belief.size_m, growth.tip_radius_mm / 1e3)
            found.append(
                DefectStatus(
                    defect.component,
                    Band(*(belief.size_at(score) for score in (-P90, 0, P90))),
                    len(defect.readings),
                    not all(reading.detected for reading in defect.readings),
                    defect.watched,
                    Band(*map(belief.rate_at, _SHARES)),
                    dict(zip(("none", *TIERS[:-1]), shares, strict=True)),
                    {t: Band(*(self.days_to(t, 0, s, belief) for s in _SHARES)) for t in TIERS},
                    factor,
                    damage_ratio(factor, self.year.works.slope),
                )
            )
        return found
