"""A farm's repairs, grouped into trips that share a vessel.

A crew takes its turbines one after another, the most urgent first, and each needs calm days of its
own. Every turbine waits for it at the setting that costs least within the limit on failure.
"""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from itertools import combinations

import msgspec
import numpy as np

from rotorwatch.models.advice.decision import Decision
from rotorwatch.models.advice.repair import Appraisal, Plan, scored, visit_costs
from rotorwatch.models.advice.response import STOP
from rotorwatch.models.arrays import Floats
from rotorwatch.models.planning.estimates import Estimate
from rotorwatch.models.planning.outcomes import drawn_costs

_EXACT = 10  # turbines; of more, only those that are next in urgency share a trip
_CASES = 4000

Group = tuple[int, ...]


class Job(msgspec.Struct, frozen=True):
    """How a turbine waits. Its `cost` leaves out the trip's."""

    turbine: str
    size_m: float
    mode: int | None
    rating: float
    stop_at_m: float | None
    expected_start: date | None
    failure_probability: float
    cost: float


class Trip(msgspec.Struct, frozen=True):
    """Turbines that are best never repaired are listed as a trip without a date."""

    on: date | None
    cost: float
    jobs: list[Job]


class Schedule(msgspec.Struct, frozen=True):
    """`cost` is the expectation, and `simulated` the same from single cases. `cost_alone` is with
    a trip for each turbine."""

    trips: list[Trip]
    cost: float
    cost_alone: float
    simulated: Estimate
    cost_p10: float
    cost_p90: float
    exact: bool


class Planner:
    """The decisions are of turbines on one site, and of one day."""

    def __init__(self, decisions: Mapping[str, Decision], most_per_trip: int) -> None:
        def urgency(name: str) -> tuple[date, float]:
            one = decisions[name]
            return one.plans[0].repair_on or date.max, one.days_to(one.next_tier) or np.inf

        self.names = sorted(decisions, key=urgency)
        self._decisions, self._most = [decisions[n] for n in self.names], most_per_trip
        self._horizon = max((d.prospects.horizon for d in self._decisions), key=lambda h: h.end)
        self._booked = self._horizon.bookable()
        self._scores, self.trip = cache(self._job_scores), cache(self._best_day)
        self._visits = cache(lambda jobs: visit_costs(self._horizon, self._booked, jobs))
        self._split = cache(self._best_split)

    def schedule(self, rng: np.random.Generator) -> Schedule:
        everyone, trips, cases = tuple(range(len(self.names))), [], np.zeros(_CASES)
        for group in self._split(everyone)[1]:
            column = self.trip(group)[1]
            visit = float(np.append(self._visits(len(group)), 0.0)[column])
            weather, jobs = rng.random(_CASES), []  # the jobs of one trip meet the same
            for place, turbine in enumerate(group):
                found = self._appraise(turbine, place, column)
                jobs.append(self._job(turbine, found))
                cases += drawn_costs(self._decisions[turbine], found, weather, rng, place)
            trips.append(Trip(self._date(column), visit, jobs))
            cases += visit
        alone = sum(self._appraise(one, 0, self.trip((one,))[1]).cost for one in everyone)
        low, high = np.quantile(cases, (0.1, 0.9)).tolist()
        return Schedule(
            sorted(trips, key=lambda trip: trip.on or date.max),
            sum(trip.cost + sum(job.cost for job in trip.jobs) for trip in trips),
            alone,
            Estimate.of(cases),
            low,
            high,
            len(everyone) <= _EXACT,
        )

    def _job_scores(self, turbine: int, place: int) -> Floats:
        """By guard, setting and booked day."""
        decision = self._decisions[turbine]
        horizon = decision.prospects.horizon
        scores = scored(*decision.prospects.table(self._booked, place), horizon.rules.failure_limit)
        return np.where(decision.allowed[:, None], scores, np.inf)

    def _best_day(self, group: Group) -> tuple[float, int]:
        scores = sum(self._scores(one, place).min(axis=(0, 1)) for place, one in enumerate(group))
        scores = scores + np.append(self._visits(len(group)), 0.0 if len(group) == 1 else np.inf)
        return float(np.min(scores)), int(np.argmin(scores))

    def _best_split(self, left: Group) -> tuple[float, tuple[Group, ...]]:
        if not left:
            return 0.0, ()
        ways = []
        for group in self._groups(left):
            score, others = self._split(tuple(one for one in left if one not in group))
            ways.append((score + self.trip(group)[0], (group, *others)))
        return min(ways)

    def _groups(self, left: Group) -> Iterator[Group]:
        """Those with the most urgent turbine that is left."""
        for more in range(min(self._most, len(left))):
            near = left[1:] if len(self.names) <= _EXACT else left[1 : 1 + more]
            yield from ((left[0], *others) for others in combinations(near, more))

    def _date(self, column: int) -> date | None:
        return self._horizon.date_of(self._booked[column]) if column < len(self._booked) else None

    def _appraise(self, turbine: int, place: int, column: int) -> Appraisal:
        prospects, scores = self._decisions[turbine].prospects, self._scores(turbine, place)
        guard, row = divmod(int(scores[..., column].argmin()), scores.shape[1])
        setting = prospects.settings[row]
        name = None if setting == STOP else prospects.guards[guard]
        return prospects.appraise(Plan(setting, self._date(column), name), place)

    def _job(self, turbine: int, found: Appraisal) -> Job:
        decision, plan = self._decisions[turbine], found.plan
        ready = (plan.repair_on - self._horizon.today).days if plan.repair_on else None
        return Job(
            self.names[turbine],
            decision.beliefs[decision.worst].size_m,
            plan.setting.mode,
            plan.setting.rating,
            found.stop_at_m,
            None if ready is None else self._horizon.date_of(ready + found.wait_days),
            found.risk,
            found.cost - found.parts["visit"],
        )
