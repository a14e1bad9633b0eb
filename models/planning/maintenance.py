"""Time-based against condition-based maintenance: a Markov chain in daily steps, by Monte Carlo.

Each failure mode is sound, degraded or failed, and ages only while the turbine runs. A stay in a
state is geometric, so it is drawn whole, and the quiet days between cost nothing to simulate.
"""

import math

import msgspec
import numpy as np

from rotorwatch.models.arrays import Floats, Integers, Records
from rotorwatch.models.compiled import kernel
from rotorwatch.models.planning.access import YEAR, Days
from rotorwatch.models.planning.estimates import Estimate
from rotorwatch.models.planning.machinery import MaintenanceStudy

_NEVER = 10**9
_FIELDS = "sound degraded foreseen p_major minor_cost major_cost premium days planned_days"
_MODE = np.dtype([(name, np.float64) for name in _FIELDS.split()])
_DOWN, _LOST, _REPAIRS, _FAILURES, _SERVICES, _ALARMS = range(6)


class Policy(msgspec.Struct, frozen=True):
    """For one turbine. `annual_cost` is all of `parts`, of which one is the revenue lost."""

    availability: float
    annual_cost: float
    availability_interval: tuple[float, float]
    annual_cost_interval: tuple[float, float]
    parts: dict[str, float]
    unplanned_failures_per_year: float


class Comparison(msgspec.Struct, frozen=True):
    """`benefit` is the first's annual cost less the second's."""

    rate_factor: float
    time_based: Policy
    condition_based: Policy
    benefit: Estimate


@kernel
def _stay(mean_days: float, rng: np.random.Generator) -> int:
    if mean_days <= 1:
        return 1
    return int(min(math.log1p(-rng.random()) / math.log1p(-1 / mean_days), _NEVER)) + 1


@kernel
def _next_event(day: int, left: Integers, visit: Integers, service: int) -> tuple[int, int]:
    """Its day and its place, which is −1 for the service. What fell due in a standstill is now."""
    due, place = service, -1
    for n in range(len(left)):
        own = min(day + left[n], visit[n])
        if own < due:
            due, place = own, n
    return max(due, day), place


@kernel
def _live(
    modes: Records,
    weather: tuple[Integers, Floats],
    span: tuple[int, int],
    service_day: int,
    alarm_days: float,
    rng: np.random.Generator,
    totals: Floats,
) -> None:
    """`weather` has the next open day and the output summed so far, for each day."""
    (next_open, output), (day, end), size = weather, span, len(modes)
    left, visit = np.empty(size + 1, np.int64), np.full(size + 1, _NEVER)
    degraded = np.zeros(size, np.bool_)
    for n in range(size):
        left[n] = _stay(modes[n].sound, rng)
    # The last place is that of the false alarms.
    left[size] = _stay(alarm_days, rng)
    service = next_open[day + service_day - 1] if service_day else _NEVER
    while day < end:
        due, n = _next_event(day, left, visit, service)
        if due >= end:
            break
        for k in range(size + 1):
            left[k] -= due - day
        day, work = due, 1
        if n < 0:
            totals[_SERVICES] += 1
            for k in range(size):
                if degraded[k]:
                    degraded[k], left[k] = False, _stay(modes[k].sound, rng)
            year = span[0] + int(totals[_SERVICES]) * YEAR
            service = next_open[year + service_day - 1] if year < end else _NEVER
        elif n == size:
            if visit[n] > day:  # the turbine runs until a vessel can look into it
                visit[n], left[n] = next_open[day], _NEVER
                continue
            visit[n], left[n] = _NEVER, _stay(alarm_days, rng)
            totals[_ALARMS] += 1
        else:
            mode = modes[n]
            planned = visit[n] < _NEVER if degraded[n] else rng.random() < mode.foreseen
            if mode.degraded and not degraded[n]:
                degraded[n], left[n] = True, _stay(mode.degraded, rng)
                visit[n] = next_open[day] if planned else _NEVER
                continue
            major = rng.random() < mode.p_major
            cost = mode.major_cost if major else mode.minor_cost
            totals[_REPAIRS] += cost * (1.0 if planned else 1 + mode.premium)
            totals[_FAILURES] += not planned
            days = mode.planned_days if planned else mode.days
            work = int(days) if major else 1
            degraded[n], visit[n], left[n] = False, _NEVER, _stay(mode.sound, rng)
        back = min(next_open[day] + work, end)
        totals[_DOWN] += back - day
        totals[_LOST] += output[back] - output[day]
        day = back


@kernel
def _lives(
    modes: Records,
    weather: tuple[Integers, Floats],
    starts: Integers,
    days: int,
    service_day: int,
    alarm_days: float,
    rng: np.random.Generator,
) -> Floats:
    totals = np.zeros((len(starts), _ALARMS + 1))
    for n, start in enumerate(starts):
        _live(modes, weather, (start, start + days), service_day, alarm_days, rng, totals[n])
    return totals


def _modes(study: MaintenanceStudy, monitored: bool) -> Records:
    rows = [
        (
            mode.sound_days(study.rate_factor),
            mode.degraded_days or 0,
            study.monitoring.detection if monitored and mode.planned_days else 0,
            *(mode.p_major, mode.minor_cost, mode.major_cost, mode.premium, mode.repair_days),
            mode.planned_days or 0,
        )
        for mode in study.modes.values()
    ]
    return np.array(rows, _MODE)


def compare(study: MaintenanceStudy, days: Days, rng: np.random.Generator) -> Comparison:
    """Both policies meet the same weather. Time-based has a yearly service, which mends whatever is
    degraded; condition-based has none, and repairs what it foresees at the first chance."""
    size, length = days.height_m.size, study.years * YEAR
    laps = np.arange(math.ceil(length / size) + 1)[:, None]
    next_open = (days.next_open(study.waves.limit_m) + size * laps).ravel()
    weather = next_open, np.append(0, np.cumsum(np.tile(days.output.ravel(), len(laps))))
    starts, watch = YEAR * rng.integers(len(days.height_m), size=study.lives), study.monitoring
    service = sum(mode.minor_cost for mode in study.modes.values())
    policies, costs = [], []
    for monitored in (False, True):
        alarms = monitored * watch.false_alarms_per_year
        plan = 0 if monitored else study.service_day, YEAR / alarms if alarms else math.inf
        yearly = (
            _lives(_modes(study, monitored), weather, starts, length, *plan, rng).T / study.years
        )
        parts = {
            "repairs": yearly[_REPAIRS],
            "service": yearly[_SERVICES]
            * (service if study.service_cost is None else study.service_cost),
            "monitoring": yearly[_ALARMS] * watch.false_alarm_cost + monitored * watch.annual_cost,
            "lost_revenue": yearly[_LOST] * 24 * study.rated_kw / 1000 * study.price_per_mwh,
        }
        costs.append(np.sum(list(parts.values()), axis=0))
        up, cost = Estimate.of(1 - yearly[_DOWN] / YEAR), Estimate.of(costs[-1])
        means = {name: float(part.mean()) for name, part in parts.items()}
        intervals = (up.low, up.high), (cost.low, cost.high)
        policies.append(
            Policy(up.mean, cost.mean, *intervals, means, float(yearly[_FAILURES].mean()))
        )
    return Comparison(study.rate_factor, policies[0], policies[1], Estimate.of(costs[0] - costs[1]))
