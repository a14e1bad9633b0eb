"""Risk-based inspection, and what monitoring is worth (Thöns and McMillan, equations 1 to 9)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.cracks import size_at
from rotorwatch.models.planning.estimates import Estimate
from rotorwatch.models.planning.reliability import Belief, Schedule, monitored, schedule
from rotorwatch.models.planning.structure import InspectionStudy, Weld


class Expected(msgspec.Struct, frozen=True):
    """Present values. All but the first are the cost of managing the structure (equation 4)."""

    failure: float
    inspection: float
    repair: float
    monitoring: float = 0.0

    @property
    def management(self) -> float:
        return self.inspection + self.repair + self.monitoring

    @property
    def total(self) -> float:
        return self.failure + self.management


class HotSpotPlan(msgspec.Struct, frozen=True):
    """Inspections are at the start of these years from now, the first being 0. `over_threshold`
    years pass it even after an inspection."""

    inspection_years: list[int]
    over_threshold: list[int]
    yearly_failure_probability: list[float]
    cost: Expected


class Benefit(msgspec.Struct, frozen=True):
    """Of monitoring so many hot spots, with the best set for each aim: equations 8, 9 and 6."""

    monitored: int
    failure: float
    management: float
    total: float


class Outcome(msgspec.Struct, frozen=True):
    """At one threshold. `best` is the set to monitor with the highest total benefit, which may be
    empty. The simulated costs are a check, in which a repaired weld is as new."""

    threshold: float
    hot_spots: dict[str, HotSpotPlan]
    monitored_hot_spots: dict[str, HotSpotPlan]
    benefits: list[Benefit]
    best: list[str]
    best_for_failure: list[str]
    best_for_management: list[str]
    cost: Expected
    cost_with_best: Expected
    simulated_cost: Estimate
    simulated_cost_with_best: Estimate


@dataclass(frozen=True)
class _Option:
    """One weld, with or without monitoring."""

    belief: Belief
    schedule: Schedule
    cost: Expected


class Structure:
    """Its welds are taken as independent, and their risks add."""

    def __init__(self, study: InspectionStudy, threshold: float) -> None:
        self._study, self._threshold = study, threshold
        factors = study.discount(np.linspace(0, study.years, study.years + 1))
        self._starts, self._ends = factors[:-1], factors[1:]
        self._plain, self._watched = dict[str, _Option](), dict[str, _Option]()
        for name, weld in study.hot_spots.items():
            try:
                self._plain[name] = self._option(weld)
                self._watched[name] = self._option(monitored(weld, study.years, study.reduction))
            except InputError as error:
                raise InputError(f"hot_spots.{name}: {error}") from None

    def cost(self, chosen: Collection[str]) -> Expected:
        """With these hot spots monitored (equations 1 to 5). A failure takes the system with it."""
        options, costs = self._options(chosen).values(), self._study.costs
        failure, inspection, repair = (
            sum(getattr(option.cost, part) for option in options)
            for part in ("failure", "inspection", "repair")
        )
        standing = np.prod([1 - o.belief.weld.collapse * o.schedule.failing for o in options], 0)
        operation = (
            bool(chosen) * costs.operation_per_year * float(np.cumprod(standing) @ self._ends)
        )
        system = self._system(chosen)
        return Expected(
            failure * (1 + system / costs.failure), inspection, repair, system + operation
        )

    def outcome(self, rng: np.random.Generator) -> Outcome:
        """A weld's gain hardly depends on the others, so a best set has those that gain most."""
        without, gains, best = self.cost(()), {}, {}
        for aim in ("failure", "management", "total"):
            gain = {
                name: getattr(plain.cost, aim) - getattr(self._watched[name].cost, aim)
                for name, plain in self._plain.items()
            }
            order = sorted(gain, key=gain.__getitem__, reverse=True)
            costs = (self.cost(set(order[:size])) for size in range(len(order) + 1))
            gains[aim] = [getattr(without, aim) - getattr(cost, aim) for cost in costs]
            best[aim] = order[: int(np.argmax(gains[aim]))]
        return Outcome(
            self._threshold,
            self._plans(self._plain),
            self._plans({name: self._watched[name] for name in best["total"]}),
            [Benefit(size, *row) for size, row in enumerate(zip(*gains.values(), strict=True))],
            best["total"],
            best["failure"],
            best["management"],
            without,
            self.cost(best["total"]),
            self.simulated((), rng),
            self.simulated(best["total"], rng),
        )

    def simulated(self, chosen: Collection[str], rng: np.random.Generator) -> Estimate:
        costs = self._study.costs
        failure = costs.failure + self._system(chosen)
        lives = sum(self._lives(option, failure, rng) for option in self._options(chosen).values())
        return Estimate.of(np.asarray(lives + self.cost(chosen).monitoring))

    def _options(self, chosen: Collection[str]) -> dict[str, _Option]:
        return self._plain | {name: self._watched[name] for name in chosen}

    def _system(self, chosen: Collection[str]) -> float:
        costs = self._study.costs
        channel = costs.system_per_channel + costs.installation_per_channel
        return len(chosen) * costs.channels_per_hot_spot * channel

    def _option(self, weld: Weld) -> _Option:
        study, belief = self._study, Belief.of(weld, self._study.cracks, self._study.years)
        plan = schedule(belief, study.years, self._threshold)
        cost = Expected(
            study.costs.failure * weld.collapse * float(plan.lasting * plan.failing @ self._ends),
            study.costs.inspection * float(plan.lasting * plan.inspected @ self._starts),
            study.costs.repair * float(plan.lasting * plan.found @ self._starts),
        )
        return _Option(belief, plan, cost)

    def _plans(self, options: Mapping[str, _Option]) -> dict[str, HotSpotPlan]:
        return {
            name: HotSpotPlan(
                np.flatnonzero(option.schedule.inspected).tolist(),
                np.flatnonzero(option.schedule.failing > self._threshold).tolist(),
                option.schedule.failing.tolist(),
                option.cost,
            )
            for name, option in options.items()
        }

    def _lives(self, option: _Option, failure: float, rng: np.random.Generator) -> Floats:
        study, belief, weld = self._study, option.belief, option.belief.weld
        counts = rng.multinomial(study.lives, belief.weights.ravel())
        cells = rng.permutation(np.repeat(np.arange(len(counts)), counts))
        rows, columns = np.divmod(cells, len(belief.flaws_mm))
        lives, flaws = belief.lives_years[rows], belief.flaws_mm[columns]
        born, spent = np.full(study.lives, -weld.age_years), np.zeros(study.lives)
        for year in np.flatnonzero(option.schedule.inspected):
            shares = (year - born) / lives
            depths = size_at(shares, flaws, weld.thickness_mm, study.cracks.exponent)
            found = (shares < 1) & (rng.random(study.lives) < study.cracks.detection(depths))
            repaired = found & (depths >= study.cracks.repair_mm)
            spent += self._starts[year] * (
                (shares < 1) * study.costs.inspection + repaired * study.costs.repair
            )
            born[found] = year
            lives[found] = rng.lognormal(np.log(weld.median_life_years), weld.spread, found.sum())
            flaws[found] = rng.lognormal(
                np.log(study.cracks.flaw_mm), study.cracks.flaw_spread, found.sum()
            )
        ends = np.ceil(born + lives)
        return np.asarray(
            spent + (ends <= study.years) * study.discount(ends) * failure * weld.collapse
        )
