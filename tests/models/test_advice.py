import math
from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from advised import DAY_MWH, TABLES, TODAY, known, year
from rotorwatch.models.advice.adviser import advise
from rotorwatch.models.advice.decision import Course, Decision, Defect, Situation
from rotorwatch.models.advice.horizon import Horizon
from rotorwatch.models.advice.prognosis import Reading
from rotorwatch.models.advice.repair import Plan, Prospects, ranked
from rotorwatch.models.advice.response import FULL, STOP, DeratingTables, Setting
from rotorwatch.models.advice.rules import AdviceRules
from rotorwatch.models.advice.seasons import Forecast
from rotorwatch.models.advice.sparing import Outlook
from rotorwatch.models.fatigue.life import DAY_S, LifeBand
from rotorwatch.models.planning.effects import damage_factors
from rotorwatch.models.planning.outcomes import drawn_costs
from support import plain

YEAR_MWH = 365 * DAY_MWH


def spot(p50, days=365.0, width=1.5, load="tower_base_fa", of=None, **others):
    factors = damage_factors(of or year(), load) if load else np.ones(len(year().settings))
    band, per_year = LifeBand(p50 / width, p50, p50 * width), 0.5 / max(p50, 1e-9)
    return Outlook(load or "own", band, days * DAY_S, factors, 0.5, per_year, **others)


def decided(*spots, of=None, standing=None, reviewing=True, **others):
    situation = Situation(of or year(), others.pop("today", TODAY), 20, spots, **others)
    return Decision(situation, standing, reviewing)


def advice(*spots, **others):
    return advise(decided(*spots, **others))


def disbond(size_m=1.5, watched=True, before=()):
    return [Defect("blade2", [*before, Reading(size_m, 0.05)], watched)]


def test_a_turbine_that_reaches_its_target_continues():
    found = advice(spot(25), spot(90, load="blade1_flap"))
    assert (found.action, found.rating, found.energy_loss_fraction) == ("continue", 1.0, 0)
    assert (found.limited_by, found.confidence) == ("tower_base_fa", "established")
    assert (found.next_best.rating, found.money.gain) == (0.95, 0)


@given(st.floats(1.3, 19.9))
def test_the_rating_is_the_highest_step_that_reaches_the_target(p50):
    found = advice(spot(p50))
    assert (found.action, found.mode) == ("derate", 1)
    assert p50 / found.rating**4 >= 20 * (1 - 1e-9) > p50 / (found.rating + 0.05) ** 4


def test_derating_states_its_energy_its_years_and_its_money():
    found = advice(spot(10), of=year(costs={"price_per_mwh": 100}))
    assert (found.rating, found.until) == (0.8, TODAY + timedelta(20 * 365))
    assert found.energy_given_up_mwh == pytest.approx(0.2 * 20 * YEAR_MWH)
    assert found.life_gained_years == pytest.approx(10 / 0.8**4 - 10)
    worth = [100 * YEAR_MWH * (1 - 1.05**-years) / math.log(1.05) for years in (10, 20)]
    assert found.money.gain == pytest.approx(0.8 * worth[1] - worth[0])
    assert found.next_best.gain == pytest.approx(0.75 * worth[1] - worth[0])
    assert "price_per_mwh 100; discount_rate 0.05*" in found.assumptions[-1]


def test_a_mode_that_helps_one_part_is_passed_over_if_it_harms_another():
    both = year(modes=[1, 2])
    fore_aft, side = spot(10, of=both), spot(21, load="tower_base_ss", of=both)
    assert (advice(fore_aft, of=both).mode, advice(fore_aft, of=both).rating) == (2, 0.9)
    found = advice(fore_aft, side, of=both)
    assert (found.mode, found.rating) == (1, 0.8)


@pytest.mark.parametrize(
    ("short", "why"),
    [
        (spot(2, days=1 / 144, width=3), "too little data"),
        (spot(10, days=5, width=3), "too little data"),
        (spot(10, coverage=0.3), "too patchy"),
    ],
)
def test_on_poor_data_derating_is_withheld_but_what_it_points_to_is_shown(short, why):
    found = advice(short)
    assert (found.action, found.rating, found.money) == ("continue", 1.0, None)
    assert found.indicated_rating < 1
    assert why in found.withheld


def test_where_derating_cannot_help_the_advice_is_to_inspect_and_gives_up_no_energy():
    found = advice(spot(10, load=None))
    assert (found.action, found.rating, found.indicated_rating) == ("inspect", 1.0, None)
    both = advice(spot(10, load=None), spot(10))
    assert (both.action, both.limited_by, both.rating) == ("inspect", "own", 0.8)
    assert advice(spot(0, days=1 / 144)).action == "inspect"
    assert advice().confidence == "none"


def test_a_risk_over_the_limit_is_left_to_an_inspection_if_that_is_cheaper():
    risky = spot(25, margin=1.5)
    then, now = (0.5 * math.erfc(-math.log(u / 1.5) / 0.6 / math.sqrt(2)) for u in (0.52, 0.5))
    found = advice(risky, of=year(costs={"collapse": 0}))
    assert (found.action, found.rating) == ("inspect", 1)
    assert found.failure_probability == pytest.approx((then - now) / (1 - now))
    dear = advice(risky, of=year(costs={"inspection": 1e9}))
    assert (dear.action, dear.failure_probability < 1e-3) == ("derate", True)


def test_a_life_that_hovers_at_a_step_does_not_move_the_advice():
    course, ratings = None, []
    for p50 in 20 * 0.9**4 * np.exp(0.02 * np.sin(np.arange(1, 30))):
        course = decided(spot(p50), standing=course).course
        ratings.append(course.usual.rating)
    assert set(ratings) == {0.9}
    assert decided(spot(11), standing=course).course.usual.rating == 0.85
    assert decided(spot(25), standing=course).course.usual == FULL
    assert decided(spot(25), standing=course, reviewing=False).course == course


def test_an_alert_without_a_price_asks_for_an_inspection_and_keeps_a_derating():
    found = advice(spot(25), concerns=["the tower for a shift in frequency"])
    assert (found.action, found.money, bool(found.withheld)) == ("inspect", None, True)
    assert advice(spot(10), concerns=["the rotor for ice"]).rating == 0.8


@pytest.mark.parametrize(
    ("size_m", "rate", "days_left"),
    [
        (1, 0.3, 900),
        (2, 2.0, 900),
        (2.3, 2.5, 900),
        (2.45, 60, 900),
        (3, 3, 900),
        (1, 0.3, 200),
        (4, 3, 40),
    ],
)
def test_for_a_known_disbond_the_optimiser_matches_an_exhaustive_search_by_hand(
    size_m, rate, days_left
):
    """On land, with no seasons, nobody to stop it, and a crew on any Monday."""
    of = year(costs={"discount_rate": 0.2}, growth={"scatter": 0.01})
    horizon = Horizon(of, TODAY, days_left)
    prospects = Prospects(horizon, [known(size_m, rate, of.works.rules.growth)], watched=False)
    best = prospects.appraise(ranked(prospects, horizon.bookable())[0])

    def earned(first, last):
        first, last = (1.2 ** (-min(day, days_left) / 365) for day in (first, last))
        return 80 * DAY_MWH * 365 * (first - last) / math.log(1.2)

    def cost(rating, day):
        inverse = 1 / size_m - rate * rating**10 * (day or days_left) / 365
        if inverse <= 1 / 8:
            return math.inf
        price, stands = [(40e3, 3), (400e3, 45), (900e3, 90)][
            int(inverse < 0.4) + int(inverse < 0.2)
        ]
        work = (price + 30e3) * 1.2 ** (-day / 365) + earned(day, day + stands) if day else 0
        return (1 - rating) * earned(0, day or days_left) + work

    choices = list(
        product([0, *np.arange(10, 21) / 20], [None, *range(21, min(546, days_left), 7)])
    )
    rating, day = min(choices, key=lambda choice: cost(*choice))
    assert best.plan == Plan(
        Setting(rating, 1 if 0 < rating < 1 else None), day and TODAY + timedelta(day)
    )
    assert best.cost == pytest.approx(cost(rating, day), rel=0.01, abs=1)


@pytest.mark.parametrize("size_m", [0.6, 1.5, 3.0])
def test_at_sea_and_in_doubt_no_plan_within_the_limit_is_cheaper(size_m):
    of = year(offshore=True, wind_season=0.15, lowest_rating=0.85)
    decision = Decision(Situation(of, TODAY, 0.5, defects=disbond(size_m)))
    prospects, horizon = decision.prospects, decision.prospects.horizon
    days = [None, *map(horizon.date_of, horizon.bookable())]
    every = [prospects.appraise(Plan(*p)) for p in product(of.settings, days, prospects.guards)]
    least = min(one.cost for one in every if one.risk <= 1e-3)
    chosen = prospects.appraise(decision.course.plan)
    assert (chosen.cost, chosen.risk <= 1e-3) == (pytest.approx(least), True)


@pytest.mark.parametrize(
    "plan",
    [Plan(FULL), Plan(STOP, TODAY + timedelta(21))]
    + [Plan(Setting(0.95, 1), TODAY + timedelta(140), g) for g in (None, "blade_off", "failure")],
)
def test_the_expected_cost_is_the_mean_of_single_cases(plan):
    decision = decided(of=year(offshore=True, wind_season=0.15), defects=disbond())
    found, rng = decision.prospects.appraise(plan), np.random.default_rng(2)
    cases = drawn_costs(decision, found, rng.random(200_000), rng)
    assert found.cost - found.parts["visit"] == pytest.approx(cases.mean(), rel=0.02)
    assert sum(found.tiers.values()) == pytest.approx(1)


def test_a_crew_waits_as_long_as_the_chance_of_a_calm_day_says():
    waves = {"season": 0, "persistence": 0, "spread": 0.5, "mean_height_m": 2.0}
    waits = year(waves=waves, repairs={"up_tower_days": 1}).waits
    calm = 0.5 * math.erfc(-(math.log(1.5 / 2) + 0.125) / 0.5 / math.sqrt(2))
    for job in (0, 2):
        mean = waits(job).mean(axis=0) @ np.arange(186)
        assert mean == pytest.approx((job + 1) / calm - 1, rel=0.02)


def test_a_forecast_puts_the_repair_on_its_calm_days_and_prices_its_winds():
    of = year(offshore=True, repairs={"lead_days": 0}, growth={"metres_per_year": 3})
    coming = Forecast([12] * 4 + [0.5] * 3, [3] * 4 + [1] * 3 + [4] * 60)
    found = advice(of=of, defects=disbond(2), forecast=coming)
    assert (found.repair.on, found.repair.wait_days) == (TODAY + timedelta(4), 0)
    assert np.diff(Horizon(of, TODAY, 99, coming).mwh[0])[[0, 5]] == pytest.approx(
        [120, 0], abs=0.2
    )


def test_watching_lets_a_turbine_run_that_would_otherwise_stop():
    of = year(offshore=True, modes=[])
    watched, blind = (advice(of=of, defects=disbond(1.2, flag)) for flag in (True, False))
    assert (watched.action, blind.action) == ("repair", "stop")
    assert (watched.repair.stop_at_m < 2.5, blind.repair.stop_at_m) == (True, None)


def test_harm_to_a_tower_with_no_life_to_spare_is_counted_against_a_mode():
    of = year(offshore=True, modes=[1, 2])
    assert advice(of=of, defects=disbond(2)).mode == 2
    side = spot(20.01, load="tower_base_ss", of=of)
    assert advice(side, of=of, defects=disbond(2)).mode == 1


def test_a_plan_stands_until_it_is_unsafe_or_past():
    of = year(offshore=True)
    first = decided(of=of, defects=disbond(1.2)).course
    later = TODAY + timedelta(3)
    assert decided(of=of, defects=disbond(1.22), standing=first, today=later).course == first
    grown = disbond(2.2, before=[Reading(1.2, 0.05, 3 / 365)])
    assert decided(of=of, defects=grown, standing=first, reviewing=False).course != first
    past = Course(FULL, Plan(FULL, TODAY - timedelta(1), "blade_off"))
    assert decided(of=of, defects=disbond(1.2), standing=past).course == first


@settings(max_examples=40)
@given(
    st.floats(0.02, 50),
    st.floats(0.01, 10),
    st.booleans(),
    st.floats(0.003, 30),
    st.integers(0, 365),
)
def test_any_disbond_gets_finite_advice_that_adds_up(size_m, before_m, watched, years, day):
    defects = disbond(size_m, watched, [Reading(before_m, 0.05, 0.2)]) + disbond(0.4)
    situation = Situation(year(offshore=True), TODAY + timedelta(day), years, [spot(25)], defects)
    found = advise(Decision(situation))
    assert 0 <= found.failure_probability <= 1
    assert found.money.gain == pytest.approx(sum(plain(found.money.parts).values()))
    assert not any(word in found.reason.split() for word in ("nan", "inf", "None"))


def test_without_a_rated_power_a_disbond_has_a_prognosis_and_no_money():
    found = advice(of=year(rated_kw=None), defects=disbond())
    assert (found.action, found.money, "rated_kw" in found.withheld) == ("inspect", None, True)
    assert found.defects[0].tiers["up_tower"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"repairs": {"blade_off_m": 6}}, "must rise"),
        ({"costs": {"currency": "DKK", "visit": 1}}, "price_per_mwh"),
        ({"failure_limit": 2}, "failure_limit"),
        ({"modes": [4]}, "modes"),
    ],
)
def test_impossible_rules_are_refused_by_name(rules, words):
    with pytest.raises(ValidationError, match=words):
        AdviceRules.model_validate(rules)


def test_tables_without_a_stop_are_refused():
    with pytest.raises(ValidationError, match="one stop"):
        DeratingTables.model_validate(TABLES.model_dump() | {"settings": TABLES.settings[:2]})
