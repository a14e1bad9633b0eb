"""Simulated lives of a farm, in which our advice meets the simple rules on the same disbonds."""

import math
from collections.abc import Callable
from datetime import date, timedelta

import msgspec
import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from rotorwatch.models.advice.response import FULL, STOP, Setting
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.seasons import Year, day_of_year
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.fatigue import cracks
from rotorwatch.models.planning.access import YEAR, Waves, drawn_days
from rotorwatch.models.planning.episodes import Case, Ending, Episode, Policy
from rotorwatch.models.planning.estimates import Estimate
from rotorwatch.models.planning.situations import Truth

RULES = ("never_derate", "stop_on_detection", "fixed_95")
_FIXED = Setting(0.95, 1)
_WEATHER_YEARS = 500
_WIND_WITH_WAVES, _GROWTH_MEMORY = 0.8, 0.9  # correlations: on one day, and from day to day


class Record(msgspec.Struct, frozen=True):
    """Of one policy: a farm life's discounted cost of disbonds, what our advice earns over it, and
    the shares of the disbonds that ended in each tier."""

    cost: Estimate
    margin: Estimate
    tiers: dict[str, float]
    derated_days: float
    stopped_days: float


class Kind(msgspec.Struct, frozen=True):
    """For one disbond of a kind: what advice earns over the same advice without derating."""

    growth: str
    season: str
    disbonds: int
    derated_share: float
    derating_gain: Estimate


class Contest(msgspec.Struct, frozen=True):
    """`share_of_perfect` is our gain over the best of the rules, as a share of that with perfect
    knowledge of the disbond. Its interval is by the bootstrap."""

    lives: int
    disbonds: int
    policies: dict[str, Record]
    best_rule: str
    share_of_perfect: Estimate
    kinds: list[Kind]


def policies(year: Year) -> dict[str, Policy]:
    """`stop_only` is our advice with no derating to choose from. The fixed rule is left out where
    the turbine may not run at its setting."""
    ours, plain = year.only(year.efficient), year.only([FULL, STOP])
    runnable = _FIXED in year.settings
    fixed = {"fixed_95": Policy(year.only([FULL, _FIXED, STOP]), _FIXED)} if runnable else {}
    return {
        "advice": Policy(ours),
        "never_derate": Policy(plain, FULL),
        "stop_on_detection": Policy(plain, STOP),
        **fixed,
        "stop_only": Policy(plain),
        "perfect_knowledge": Policy(ours, knows=True),
    }


class World:
    """Years of daily weather, and the disbonds that are found in them."""

    def __init__(self, year: Year, truth: Truth, rng: np.random.Generator) -> None:
        self._year, self._truth, self._rng, works = year, truth, rng, year.works
        waves = works.waves or Waves()
        weather = year.recorded or drawn_days(waves, 0.35, _WEATHER_YEARS, rng)
        ranks = rankdata(weather.height_m, axis=0)
        scores = _WIND_WITH_WAVES * ndtri((ranks - 0.5) / len(ranks))
        scores += math.sqrt(1 - _WIND_WITH_WAVES**2) * rng.standard_normal(ranks.shape)
        below = np.cumsum(year.by_day_mean[2], axis=1)[:, :-1]
        bins = np.array([np.searchsorted(*day) for day in zip(below, ndtr(scores.T), strict=True)])
        self._winds: Integers = bins.T.ravel()
        self._waits = np.zeros(bins.size, int)
        if works.waves or year.recorded:
            days = works.rules.repairs.up_tower_days
            self._waits = weather.next_open(waves.limit_m, days) - np.arange(bins.size)

    def life(self, begun: date) -> list[tuple[int, Case]]:
        """Each disbond, with its day."""
        truth, rng = self._truth, self._rng
        count = rng.poisson(truth.turbines * truth.years * truth.disbonds_per_turbine_year)
        days = np.sort(rng.integers(truth.years * YEAR, size=count)).tolist()
        return [(day, self._case(begun + timedelta(day), truth.years * YEAR - day)) for day in days]

    def _case(self, found_on: date, left: int) -> Case:
        truth, rng, rules = self._truth, self._rng, self._year.works.rules
        growth, first = rules.growth, YEAR * rng.integers(len(self._winds) // YEAR)
        days = (first + day_of_year(found_on) + np.arange(left)) % len(self._winds)
        size, rate, bias = np.exp(
            rng.normal(0, [truth.found_spread, growth.spread, growth.detector_error])
        ).tolist()
        keep = _GROWTH_MEMORY
        wander = lfilter([math.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(left))
        return Case(
            found_on,
            min(truth.found_at_m * size, 0.9 * rules.repairs.failure_m),
            growth.metres_per_year * truth.rate_factor * rate,
            max(growth.size_exponent + truth.exponent_reach * rng.uniform(-1, 1), 0.0),
            self._winds[days],
            np.arange(left) + self._waits[days],
            np.exp(truth.growth_noise * wander - truth.growth_noise**2 / 2),
            bias * np.exp(truth.reading_noise * rng.standard_normal(left)),
            bool(rng.random() >= growth.unwatched),
        )


def contest(
    year: Year,
    truth: Truth,
    begun: date,
    lives: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None],
) -> Contest:
    world, rivals = World(year, truth, rng), policies(year)
    costs, kinds = {name: np.zeros(lives) for name in rivals}, []
    endings: dict[str, list[Ending]] = {name: [] for name in rivals}
    for life in range(lives):
        progress(life, lives)
        for day, case in world.life(begun):
            discount = year.works.rules.costs.discount(day / YEAR)
            kinds.append(_kind(case, year))
            for name, policy in rivals.items():
                endings[name].append(Episode(case, policy, truth.reading_noise).run())
                costs[name][life] += discount * endings[name][-1].cost
    best = min((name for name in RULES if name in rivals), key=lambda name: costs[name].mean())
    gains = np.array([costs[best] - costs[name] for name in ("advice", "perfect_knowledge")])
    return Contest(
        lives,
        len(kinds),
        {name: _record(costs[name], costs["advice"], endings[name]) for name in rivals},
        best,
        _ratio(gains, rng),
        _by_kind(kinds, endings["advice"], endings["stop_only"]),
    )


def _kind(case: Case, year: Year) -> tuple[str, str]:
    """By the time that it would take to leave the first tier."""
    rules, swing = year.works.rules, (year.works.waves or Waves()).swing
    made = cracks.progress(np.array([case.size_m, rules.repairs.blade_off_m]), case.size_exponent)
    days = YEAR * float(made[1] - made[0]) / case.rate
    speed = "fast" if days < 90 else "medium" if days < YEAR else "slow"
    return speed, "winter" if swing[day_of_year(case.found_on)] > 0 else "summer"


def _record(costs: Floats, ours: Floats, endings: list[Ending]) -> Record:
    count = max(len(endings), 1)
    return Record(
        Estimate.of(costs),
        Estimate.of(costs - ours),
        {tier: sum(one.tier == tier for one in endings) / count for tier in TIERS},
        sum(one.derated_days for one in endings) / count,
        sum(one.stopped_days for one in endings) / count,
    )


def _ratio(pairs: Floats, rng: np.random.Generator) -> Estimate:
    again = np.array(
        [pairs[:, rng.integers(pairs.shape[1], size=pairs.shape[1])].sum(1) for _ in range(1000)]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.quantile(again[:, 0] / again[:, 1], (0.025, 0.975)).tolist()
        return Estimate(float(pairs[0].sum() / pairs[1].sum()), low, high)


def _by_kind(kinds: list[tuple[str, str]], ours: list[Ending], without: list[Ending]) -> list[Kind]:
    found = []
    for kind in sorted(set(kinds)):
        pairs = [(a, b) for one, a, b in zip(kinds, ours, without, strict=True) if one == kind]
        if len(pairs) > 1:
            derated = sum(a.derated_days > 0 for a, _ in pairs) / len(pairs)
            gain = Estimate.of(np.array([b.cost - a.cost for a, b in pairs]))
            found.append(Kind(*kind, len(pairs), derated, gain))
    return found
