"""How to run a turbine with a disbond, and when to repair it, at the least expected cost.

A plan is a setting, the day for which a crew is booked, and a guard: a length at which the turbine
is stopped to wait. The guard is what watching a defect is worth. Without it a plan would have to be
safe for the fastest growth that cannot yet be ruled out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np
from scipy.special import ndtr

from rotorwatch.models.advice.horizon import Horizon
from rotorwatch.models.advice.prognosis import EXPOSURES, Belief
from rotorwatch.models.advice.response import FULL, STOP, Setting
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.seasons import OVERSHOOT
from rotorwatch.models.arrays import Flags, Floats, middles, summed
from rotorwatch.models.planning.access import YEAR

PARTS = ("energy", "wear", "repair", "failure", "visit")
_GUARD_SCORE, _LEAST_MARGIN = 2.0, 0.95  # a guard lies this far below its tier
_REACTION_DAYS = 1  # in which no guard can act
_BLADE_OFF, _FAILURE = TIERS.index("blade_off"), TIERS.index("failure")
# A plan that stands gives way to one that saves this share, or when its risk is so many limits.
_WORTH_A_CHANGE, _TOLERATED = 0.03, 2.0


class Plan(msgspec.Struct, frozen=True):
    """`guard` is the tier before which the turbine is stopped. No date means no repair."""

    setting: Setting = FULL
    repair_on: date | None = None
    guard: str | None = None


@dataclass(frozen=True)
class Appraisal:
    """`parts` are discounted expected costs, against a sound turbine. `tiers` are the chances of
    what the crew finds, and `stop_chance` is that of the guard's being reached."""

    plan: Plan
    parts: dict[str, float]
    risk: float
    lost_mwh: float
    tiers: dict[str, float]
    stop_at_m: float | None
    stop_chance: float
    wait_days: float

    @property
    def cost(self) -> float:
        return sum(self.parts.values())


class Prospects:
    """The expected cost and the risk of every setting and guard, if work begins at each step.

    Of several disbonds, the one that is furthest counts. `usual` is how the turbine would run
    without them, and `wear` what a year at each setting costs its other parts against that.
    """

    def __init__(
        self,
        horizon: Horizon,
        beliefs: Sequence[Belief],
        watched: bool,
        usual: Setting = FULL,
        wear: Floats | None = None,
    ) -> None:
        self.horizon, self.settings, rules = horizon, horizon.year.settings, horizon.rules
        self._usual, self._unwatched = self.settings.index(usual), rules.growth.unwatched
        curves = [_any([b.reaching(size) for b in beliefs]) for size in rules.repairs.sizes_m]
        curves[_FAILURE] = _given_unbroken(curves[_FAILURE])
        self._reached = [np.interp(horizon.exposure, EXPOSURES, curve) for curve in curves[1:]]
        self.guards_m: dict[str | None, float | None] = {None: None}
        self._stopped = [np.zeros_like(horizon.exposure)]
        worst = max(beliefs, key=lambda belief: belief.size_m)
        margin = min(math.exp(-_GUARD_SCORE * worst.error), _LEAST_MARGIN)
        self._overshoot = OVERSHOOT + float(ndtr(math.log(margin) / worst.error))
        for tier, size_m in list(zip(TIERS, rules.repairs.sizes_m, strict=True))[1:]:
            guard_m = worst.before(margin * size_m, horizon.year.burst)
            if watched and worst.size_m < guard_m:
                self.guards_m[tier] = guard_m
                curve = _any([belief.reading(guard_m) for belief in beliefs])
                self._stopped.append(np.interp(horizon.exposure, EXPOSURES, curve))
        self.guards = list(self.guards_m)

        earned, days = horizon.earned[self._usual], horizon.days
        self._events = [
            horizon.discount * rules.costs[tier]
            + np.interp(days + rules.repairs.days_of(tier), days, earned)
            - earned
            for tier in TIERS
        ]
        spans = np.diff(np.minimum(days, days[horizon.end])) * horizon.discount[1:] / YEAR
        self._wear = np.outer(np.zeros(len(self.settings)) if wear is None else wear, spans)
        self._lost = np.diff(earned - horizon.earned)
        failed = self._reached[-1]
        self._sound, self._stop = 1 - middles(failed), self.settings.index(STOP)
        guards, costs = range(len(self.guards)), self._lost + self._wear
        self._chances = [self._tiers(guard) for guard in guards]
        event = middles(self._events[_FAILURE])
        self._failures = [summed(np.diff(chances[_FAILURE]) * event) for chances in self._chances]
        self.running = np.array([self._run(costs, g) + self._failures[g] for g in guards])
        self.repairs = np.array([self._repair(guard) for guard in guards])
        self.risks = np.array([chances[_FAILURE] for chances in self._chances])

    def table(self, booked: Sequence[int], job: int = 0) -> tuple[Floats, Floats]:
        """The cost without the visit, and the risk, by guard, setting and booked day. The last
        column is that of no repair."""
        starts, end = self.horizon.starts(booked, job).T, self.horizon.end
        costs = (self.running + self.repairs) @ starts, self.running[..., end, None]
        risks = self.risks @ starts, self.risks[..., end, None]
        return np.concatenate(costs, axis=-1), np.concatenate(risks, axis=-1)

    def appraise(self, plan: Plan, job: int = 0) -> Appraisal:
        horizon, row, guard = self.horizon, *self._place(plan)
        when, visit, wait = np.eye(1, len(horizon.days), horizon.end)[0], 0.0, 0.0
        if plan.repair_on:
            day = max((plan.repair_on - horizon.today).days, 0)
            when = horizon.starts([day], job)[0]
            visit, wait = float(visit_costs(horizon, [day])[0]), float(when @ horizon.days - day)
        repairing, lost_mwh = bool(plan.repair_on), np.diff(horizon.mwh[self._usual] - horizon.mwh)
        figures = (
            self._run(self._lost, guard),
            self._run(self._wear, guard),
            self.repairs[guard] * repairing,
            self._failures[guard],
        )
        parts = [*(float(figure[row] @ when) for figure in figures), visit]
        chances = [float(chance[row] @ when) for chance in self._chances[guard]]
        return Appraisal(
            plan,
            dict(zip(PARTS, parts, strict=True)),
            float(self.risks[guard, row] @ when),
            float(self._run(lost_mwh, guard)[row] @ when),
            dict(zip(TIERS, chances, strict=True)),
            self.guards_m[plan.guard],
            float(self._stopped[guard][row] @ when),
            wait,
        )

    def _place(self, plan: Plan) -> tuple[int, int]:
        return self.settings.index(plan.setting), self.guards.index(plan.guard)

    def _share(self, guard: int) -> float:
        """The chance that nothing stops the turbine."""
        return self._unwatched if guard else 1.0

    def _run(self, steps: Floats, guard: int) -> Floats:
        """The sum of what accrues at each setting until a failure, or at a stop past the guard."""
        stopped, share = middles(self._stopped[guard]), self._share(guard)
        guarded = steps + stopped * (steps[self._stop] - steps) if guard else 0.0
        return summed(share * steps * self._sound + (1 - share) * guarded)

    def _tiers(self, guard: int) -> list[Floats]:
        name, share = self.guards[guard], self._share(guard)
        held = TIERS.index(name) if name else len(TIERS)
        beyond = []
        for tier, chance in enumerate(self._reached, _BLADE_OFF):
            late = self._overshoot * self._stopped[guard] if tier == held else 0.0
            guarded = (
                np.minimum(chance[:, _REACTION_DAYS, None] + late, chance)
                if tier >= held
                else chance
            )
            beyond.append(share * chance + (1 - share) * guarded)
        return [1 - beyond[0], beyond[0] - beyond[1], beyond[1] - beyond[2], beyond[2]]

    def _repair(self, guard: int) -> Floats:
        found = zip(self._chances[guard][:_FAILURE], self._events, strict=False)
        return np.asarray(sum(chance * cost for chance, cost in found))


def visit_costs(horizon: Horizon, booked: Sequence[int], jobs: int = 1) -> Floats:
    """Of a crew that is ready on each of these days, and waits until its last job can begin."""
    costs, days = horizon.rules.costs, np.array(booked, int)
    worked = (jobs - 1) * horizon.rules.repairs.up_tower_days
    waited = np.maximum(horizon.starts(booked, jobs - 1) @ horizon.days - days - worked, 0)
    return np.asarray(horizon.discount[days] * (costs["visit"] + costs["standby_per_day"] * waited))


def ranked(
    prospects: Prospects, booked: Sequence[int], allowed: Flags | None = None, must: bool = False
) -> list[Plan]:
    """Each setting's best plan, the best first. Those beyond the limit on failure come last, the
    safest first. `allowed` is by guard and setting. A crew that `must` come is not cancelled."""
    horizon = prospects.horizon
    costs, risks = prospects.table(booked)
    costs[..., :-1] += visit_costs(horizon, booked)
    scores = scored(costs, risks, horizon.rules.failure_limit)
    if allowed is not None:
        scores[~np.broadcast_to(allowed, scores.shape[:2])] = math.inf
    if must:
        scores[..., -1] = math.inf
    best = []
    for row, setting in enumerate(prospects.settings):
        guard, column = np.unravel_index(scores[:, row].argmin(), scores[:, row].shape)
        day = horizon.date_of(booked[int(column)]) if column < len(booked) else None
        name = prospects.guards[guard] if setting != STOP else None
        best.append((float(scores[guard, row, column]), row, Plan(setting, day, name)))
    return [plan for score, _, plan in sorted(best) if score < math.inf]


def scored(costs: Floats, risks: Floats, limit: float) -> Floats:
    """The lower the better: the cost, or beyond the limit a far larger figure that rises with the
    risk."""
    return np.where(risks <= limit, costs, costs + 1e16 * (1 + risks))


def steady(prospects: Prospects, best: Plan, standing: Plan | None, reviewing: bool) -> Plan:
    """The plan that stands, unless it has run out or become unsafe, or a review finds one that is
    clearly better."""
    horizon = prospects.horizon
    if (
        standing is None
        or standing.setting not in prospects.settings
        or standing.guard not in prospects.guards
        or (standing.repair_on or date.max) < horizon.today
    ):
        return best
    old, new = prospects.appraise(standing), prospects.appraise(best)
    safe = old.risk <= _TOLERATED * max(horizon.rules.failure_limit, new.risk / _TOLERATED)
    outdone = reviewing and new.cost < old.cost - _WORTH_A_CHANGE * abs(old.cost)
    return standing if safe and not outdone else best


def _any(chances: Sequence[Floats]) -> Floats:
    return np.asarray(1 - np.prod([1 - chance for chance in chances], axis=0))


def _given_unbroken(failed: Floats) -> Floats:
    """The blade has not failed yet. One that should have is given a day at full power."""
    if failed[0] > 0.999:
        return np.asarray(-np.expm1(-YEAR * EXPOSURES))
    return np.asarray(np.maximum(failed - failed[0], 0) / (1 - failed[0]))
