"""What a plan may turn out to cost: single cases, drawn from what the adviser believes."""

import numpy as np
from scipy.special import ndtri

from rotorwatch.models.advice.decision import Decision
from rotorwatch.models.advice.prognosis import EXPOSURES, luck
from rotorwatch.models.advice.repair import Appraisal
from rotorwatch.models.advice.response import STOP
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.seasons import OVERSHOOT
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.fatigue.cracks import progress, size_after
from rotorwatch.models.planning.access import YEAR

_SCORES = ndtri((np.arange(1000) + 0.5) / 1000)


def drawn_costs(
    decision: Decision, found: Appraisal, weather: Floats, rng: np.random.Generator, job: int = 0
) -> Floats:
    """Without the visit. `weather` has a quantile of the wait for each case. The longest disbond
    stands for all, and the wear of other parts is taken at its mean."""
    horizon, belief = decision.prospects.horizon, decision.beliefs[decision.worst]
    rules, cases, days = horizon.rules, len(weather), horizon.days
    starts = np.full(cases, days[horizon.end])
    if on := found.plan.repair_on:
        chances = np.cumsum(horizon.starts([max((on - horizon.today).days, 0)], job)[0])
        starts = days[np.searchsorted(chances, weather * chances[-1])]
    row, stop = (horizon.year.settings.index(one) for one in (found.plan.setting, STOP))
    chosen = rng.choice(len(belief.rates), cases, p=belief.weights)
    made = belief.made[chosen] + belief.deviation * rng.standard_normal(cases)
    rates, lots = belief.rates[chosen], rng.integers(len(_SCORES), size=cases)
    means, deviations = luck(belief.scatter, belief.storminess)
    felt = np.maximum.accumulate(np.exp(means + np.outer(_SCORES, deviations)), axis=1)
    groups = np.split(np.argsort(lots), np.cumsum(np.bincount(lots, minlength=len(felt)))[:-1])

    exponent = rules.growth.size_exponent

    def day_of(size_m: Floats | float, least: float = 0.0) -> Floats:
        needed = np.maximum((progress(size_m, exponent) - made) / rates, least)
        expected = np.empty(cases)
        for group, course in zip(groups, felt, strict=True):
            expected[group] = np.interp(needed[group], course, EXPOSURES[1:])
        found = np.interp(expected, horizon.exposure[row], days, right=np.inf)
        return np.where(needed > 0, found, 0.0)

    def at(values: Floats, when: Floats | Integers) -> Floats:
        return np.interp(when, days, values)

    halted = np.full(cases, np.inf)
    if found.stop_at_m:
        misread = size_after(made, exponent) / belief.size_m  # and so it will be at the guard
        obeyed = rng.random(cases) >= rules.growth.unwatched
        halted[obeyed] = day_of(found.stop_at_m * misread)[obeyed]
    _, *sizes_m, failure_m = rules.repairs.sizes_m
    reached = np.array([*map(day_of, sizes_m), day_of(failure_m, 1 / YEAR)])
    ran = np.minimum(halted, starts)
    tier = (reached <= ran).sum(axis=0)
    if guard := found.plan.guard:  # a storm may take it past the guard and into the tier
        late = (halted < starts) & (rng.random(cases) < OVERSHOOT)
        tier[late] = np.maximum(tier[late], TIERS.index(guard))
        reached[-1] = np.minimum(reached[-1], ran)
    failed = tier == len(TIERS) - 1
    ran, ended = np.where(failed, reached[-1], ran), np.where(failed, reached[-1], starts)
    earned = horizon.earned[decision.usual]
    lost = earned - horizon.earned
    energy = at(lost[row], ran) + at(lost[stop], ended) - at(lost[stop], ran)
    costs = np.array([rules.costs[name] for name in TIERS])[tier]
    stands = np.array([rules.repairs.days_of(name) for name in TIERS])[tier]
    work = costs * at(horizon.discount, ended) + at(earned, ended + stands) - at(earned, ended)
    return np.asarray(energy + work * (failed | bool(on)) + found.parts["wear"])
