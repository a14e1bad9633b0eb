from datetime import timedelta

import numpy as np
import pytest

from advised import DAY_MWH, RUNNING, TODAY, year
from rotorwatch.models.advice.decision import Decision, Defect, Situation
from rotorwatch.models.advice.prognosis import Reading
from rotorwatch.models.advice.seasons import DAY_MEANS_MS
from rotorwatch.models.planning.episodes import Case, Episode
from rotorwatch.models.planning.farm_lives import World, contest, policies
from rotorwatch.models.planning.situations import Truth
from rotorwatch.models.planning.visits import Planner


def planner(sizes_m, most=6, **rules):
    of = year(offshore=True, **rules)
    defects = {f"T{n}": Defect("blade1", [Reading(m, 0.05)], True) for n, m in enumerate(sizes_m)}
    return Planner(
        {n: Decision(Situation(of, TODAY, 10, defects=[d])) for n, d in defects.items()}, most
    )


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [items[:1], *rest]
        for place, group in enumerate(rest):
            yield [*rest[:place], items[:1] + group, *rest[place + 1 :]]


def test_the_trips_are_the_best_of_all_ways_to_group_the_turbines():
    plans = planner([0.5, 2.2, 0.7, 1.6, 0.6])
    ways = list(partitions(tuple(range(5))))
    found = plans.schedule(np.random.default_rng(0))
    assert len(ways) == 52  # Bell's number
    assert found.cost == pytest.approx(min(sum(plans.trip(g)[0] for g in way) for way in ways))
    assert found.cost < found.cost_alone
    assert found.simulated.mean == pytest.approx(found.cost, rel=0.03)
    assert all(job.failure_probability <= 1e-3 for trip in found.trips for job in trip.jobs)


def test_a_dear_vessel_is_shared_and_turbines_derate_to_wait_for_it():
    def schedule(visit, most=6):
        return planner([1.4] * 4, most, costs={"visit": visit}).schedule(np.random.default_rng(0))

    (trip,) = schedule(1e6).trips
    assert trip.jobs[-1].rating < trip.jobs[0].rating
    assert [len(one.jobs) for one in schedule(1e6, most=2).trips] == [2, 2]
    assert len(schedule(0).trips) == 4


def test_a_large_farm_has_every_turbine_in_one_trip():
    found = planner(np.linspace(0.4, 2, 14)).schedule(np.random.default_rng(0))
    assert sorted(job.turbine for t in found.trips for job in t.jobs) == sorted(
        f"T{n}" for n in range(14)
    )
    assert (found.exact, found.cost <= found.cost_alone) == (False, True)


def steady_case(size_m, rate, wait=10, obeying=True):
    days = np.arange(3000)
    return Case(
        TODAY,
        size_m,
        rate * RUNNING,
        2,
        0 * days + 24,
        days + wait,
        1 + 0 * days,
        1 + 0 * days,
        obeying,
    )


def test_an_episode_costs_what_its_days_add_up_to():
    rivals, day_eur = policies(year(costs={"discount_rate": 0})), 80 * DAY_MWH / RUNNING
    visit = 30e3 + 10 * 2500

    def ending(name, *case, **options):
        return Episode(steady_case(*case, **options), rivals[name], 0.05).run()

    stopped = ending("stop_on_detection", 2, 5)
    assert (stopped.tier, stopped.stopped_days) == ("up_tower", 31)
    assert stopped.cost == pytest.approx(40e3 + visit + 34 * day_eur, rel=0.01)
    assert ending("never_derate", 2, 2.5).cost == pytest.approx(
        400e3 + visit + 45 * day_eur, rel=0.01
    )
    assert ending("never_derate", 2, 9).tier == "failure"
    rivals = policies(year(offshore=True))
    assert ending("advice", 2, 2.5).tier == ending("perfect_knowledge", 2, 9).tier == "up_tower"


def test_the_simulated_weather_gives_a_year_of_exposure_in_a_year():
    of, truth = year(offshore=True, wind_season=0.15), Truth(disbonds_per_turbine_year=0.05)
    cases = [case for _, case in World(of, truth, np.random.default_rng(0)).life(TODAY)]
    winds = np.concatenate([case.winds for case in cases])
    assert 365 * of.by_day_mean[1][0, winds].mean() == pytest.approx(1, abs=0.02)
    assert DAY_MEANS_MS[winds].mean() == pytest.approx(8.5, rel=0.02)
    assert all(TODAY + timedelta(7300 - len(case.winds)) == case.found_on for case in cases)


def test_a_contest_repeats_with_its_seed_and_pairs_the_policies():
    def run(seed):
        of, truth = year(offshore=True, lowest_rating=0.9), Truth(turbines=3, found_at_m=1.8)
        return contest(of, truth, TODAY, 10, np.random.default_rng(seed), lambda *_: None)

    found = run(4)
    assert found.policies == run(4).policies
    ours = found.policies["advice"].cost.mean
    assert ours > 0
    assert all(r.margin.mean == pytest.approx(r.cost.mean - ours) for r in found.policies.values())


@pytest.mark.parametrize("rules", [{"modes": [2]}, {"lowest_rating": 1}])
def test_a_contest_leaves_out_the_fixed_derating_that_a_turbine_cannot_run(rules):
    truth, rng = Truth(turbines=1, found_at_m=1.8), np.random.default_rng(4)
    found = contest(year(**rules), truth, TODAY, 10, rng, lambda *_: None)
    assert "fixed_95" not in found.policies
    assert found.best_rule in ("never_derate", "stop_on_detection")
