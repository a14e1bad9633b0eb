"""Maintenance policies against their Markov chains, and inspection against closed forms."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.fatigue.cracks import size_at
from rotorwatch.models.planning.access import Waves, drawn_days, recorded_days
from rotorwatch.models.planning.inspection import Structure
from rotorwatch.models.planning.machinery import MaintenanceStudy
from rotorwatch.models.planning.maintenance import compare
from rotorwatch.models.planning.reliability import Belief, monitored, schedule
from rotorwatch.models.planning.structure import Cracks, InspectionStudy, Weld

CALM = {"mean_height_m": 0.5, "season": 0, "spread": 0}
OPEN_HALF = {"mean_height_m": 1.5 * np.exp(0.125), "season": 0, "persistence": 0}
MODE = {"rate_per_year": 4, "p_minor": 0, "p_major": 1, "major_cost": 1000, "repair_days": 10}
WELD = Weld(median_life_years=60, spread=0.8)


def compared(modes, waves=CALM, years=60, **settings):
    study = MaintenanceStudy(case=0, modes=modes, waves=waves, years=years, lives=1500, **settings)
    rng = np.random.default_rng(1)
    return compare(study, drawn_days(study.waves, 0.35, 300, rng), rng)


def test_two_states_give_the_repair_rate_over_the_sum_of_the_rates():
    found = compared({"a": MODE}).condition_based
    up = (1 / 10) / (1 / 10 + 4 / 365)
    assert found.availability == pytest.approx(up, abs=6e-4)
    assert found.parts["repairs"] == pytest.approx(4 * up * 1500, rel=0.005)
    assert found.parts["lost_revenue"] == pytest.approx((1 - up) * 8760 * 5 * 0.35 * 155, rel=0.005)
    assert found.annual_cost == pytest.approx(sum(found.parts.values()))


def test_modes_in_series_add_their_downtimes_and_wait_for_the_weather():
    mixed = MODE | {"rate_per_year": 9, "p_minor": 0.7, "p_major": 0.3, "planned_days": 4}
    watch = {"detection": 0.6, "false_alarms_per_year": 2}
    found = compared({"a": MODE, "b": mixed}, OPEN_HALF, monitoring=watch).condition_based
    # Every other day is open, so a repair waits one day on average. A false alarm takes a day.
    down = 4 * (10 + 1) + 9 * (0.7 + 0.3 * (0.6 * 4 + 0.4 * 10) + 1) + 2
    up = 1 / (1 + down / 365)
    assert found.availability == pytest.approx(up, abs=1e-3)
    assert found.unplanned_failures_per_year == pytest.approx(up * (4 + 0.4 * 9), rel=0.01)
    assert found.parts["monitoring"] == pytest.approx(5000 + 2 * up * 7500, rel=0.02)


def test_a_degraded_state_and_a_yearly_service_follow_the_chain_day_by_day():
    mode = MODE | {"rate_per_year": 1, "degraded_days": 200, "repair_days": 1, "planned_days": 1}
    found = compared({"a": mode}, service_day=365, years=30)
    onset, failing = 1 / 165, 1 / 200
    step = np.array([[1 - onset, onset, 0], [0, 1 - failing, failing], [1, 0, 0]])
    failures = sum(np.linalg.matrix_power(step, day)[0, 2] for day in range(365))
    assert found.time_based.unplanned_failures_per_year == pytest.approx(failures, rel=0.02)
    assert found.condition_based.unplanned_failures_per_year == 0
    assert found.condition_based.parts["repairs"] == pytest.approx(1000 * 365 / 166, rel=0.01)


def test_the_intervals_hold_the_closed_form_as_often_as_they_claim():
    study = MaintenanceStudy(case=0, modes={"a": MODE | {"repair_days": 1}}, waves=CALM, lives=100)
    rng = np.random.default_rng(2)
    days = drawn_days(study.waves, 0.35, 2, rng)
    found = [compare(study, days, rng).condition_based.availability_interval for _ in range(200)]
    assert 0.9 < np.mean([low < 1 / (1 + 4 / 365) < high for low, high in found]) < 0.99


@settings(max_examples=15)
@given(
    st.floats(0.1, 20), st.integers(1, 1000), st.floats(0.3, 3), st.floats(0, 1), st.integers(1, 3)
)
def test_availability_is_a_share_and_no_cost_is_negative(rate, days, height_m, detection, years):
    mode = MODE | {
        "rate_per_year": rate,
        "repair_days": days,
        "planned_days": 1,
        "degraded_days": 5,
    }
    found = compared(
        {"a": mode}, {"mean_height_m": height_m}, years, monitoring={"detection": detection}
    )
    for policy in (found.time_based, found.condition_based):
        assert 0 <= policy.availability <= 1
        assert min(policy.parts.values()) >= 0


def test_drawn_days_have_their_seasons_their_persistence_and_the_capacity_factor():
    days = drawn_days(Waves(), 0.35, 500, np.random.default_rng(3))
    assert days.height_m[:, [15, 197]].mean(axis=0) == pytest.approx([1.95, 1.05], rel=0.05)
    logs = np.log(days.height_m[:, 100:102])
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.7, abs=0.05)
    assert days.output.mean() == pytest.approx(0.35, rel=0.02)


def test_recorded_days_take_the_highest_waves_and_fill_gaps_from_another_year():
    hours = np.arange(24 * 365 * 51, 24 * 365 * 53) + 24 * 13  # 2021 and 2022
    heights = 1 + (hours % 24 == 3) * (hours // 24 % 7)
    heights = np.where(np.arange(len(hours)) // 24 == 400, np.nan, heights)
    days = recorded_days(
        hours, np.full(len(hours), 5.75), heights, PowerCurve(), np.random.default_rng(1)
    )
    assert days.height_m[0] == pytest.approx(1 + (hours[0] // 24 + np.arange(365)) % 7)
    assert (days.height_m[1, 35], days.output.max()) == (days.height_m[0, 35], 0.125)


@pytest.mark.parametrize("exponent", [1.5, 2, 3, 4.5])
def test_a_cracks_size_is_that_of_paris_law_integrated(exponent):
    def cycles(depth):
        return integrate.quad(lambda a: (np.pi * a) ** (-exponent / 2), 0.1, depth)[0]

    assert size_at(np.array(cycles(2.5) / cycles(30)), 0.1, 30, exponent) == pytest.approx(2.5)


def test_with_no_inspection_the_yearly_probability_is_the_lognormals_hazard():
    aged, life = WELD.model_copy(update={"age_years": 7.5}), stats.lognorm(0.8, scale=60)
    plan, ages = schedule(Belief.of(aged, Cracks(), 10), 10, 1), 7.5 + np.arange(11)
    assert plan.failing == pytest.approx(np.diff(life.cdf(ages)) / life.sf(ages[:-1]), rel=1e-9)
    longer = stats.lognorm(0.8, scale=monitored(aged, 10, 3).median_life_years)
    assert longer.cdf(17.5) == pytest.approx(life.cdf(17.5) / 3)


@pytest.mark.parametrize("depth_mm", [None, 2.0])
def test_an_inspection_updates_the_belief_as_bayes_rule_does_on_samples(depth_mm):
    rng, cracks = np.random.default_rng(4), Cracks()
    lives, flaws = rng.lognormal(np.log(60), 0.8, 10**6), rng.lognormal(np.log(0.1), 0.5, 10**6)
    depths = (flaws**-0.5 - np.minimum(10 / lives, 1) * (flaws**-0.5 - 30**-0.5)) ** -2
    missed = 1 / (1 + (depths / 0.4) ** 1.43)
    weights = (1 - missed) * stats.norm.pdf(np.log(depths / 2) / 0.3) if depth_mm else missed
    weld = Weld(
        **dict(WELD) | {"age_years": 10, "inspections": [{"age_years": 10, "depth_mm": depth_mm}]}
    )
    expected = np.average(lives[lives > 10] < 13, weights=weights[lives > 10])
    assert Belief.of(weld, cracks, 5).failing(3) == pytest.approx(expected, rel=0.05)


@settings(max_examples=25)
@given(st.floats(30, 1e4), st.floats(0.3, 1.5), st.floats(0, 25))
def test_a_year_without_an_inspection_is_under_the_threshold(life, spread, age):
    belief = Belief.of(Weld(median_life_years=life, spread=spread, age_years=age + 1), Cracks(), 15)
    loose, strict = (schedule(belief, 15, threshold) for threshold in (1e-3, 1e-4))
    assert (strict.failing[strict.inspected == 0] <= 1e-4).all()
    assert strict.inspected.sum() >= loose.inspected.sum()


def test_costs_are_discounted_and_the_best_set_is_that_of_an_exhaustive_search():
    welds = {f"w{life}": {"median_life_years": life} for life in (70, 90, 130, 200, 400, 5000)}
    structure = Structure(InspectionStudy(hot_spots=welds, lives=40000), 1e-4)
    found = structure.outcome(np.random.default_rng(5))
    sets = [chosen for size in range(7) for chosen in combinations(welds, size)]
    for aim, best in (
        ("total", found.best),
        ("management", found.best_for_management),
        ("failure", found.best_for_failure),
    ):
        assert set(best) == set(min(sets, key=lambda chosen: getattr(structure.cost(chosen), aim)))
    annuity = (1 - 1.05**-20) / 0.05
    assert structure.cost(["w70"]).monitoring == pytest.approx(6000 + 5000 * annuity, rel=0.005)
    years = np.array(found.hot_spots["w130"].inspection_years)
    assert found.hot_spots["w130"].cost.inspection == pytest.approx(
        7500 * (1.05**-years).sum(), rel=0.002
    )
    assert found.simulated_cost.mean == pytest.approx(found.cost.total, rel=0.05)
