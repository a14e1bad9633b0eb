"""Advice's action, rating, reason and figures agree with one another."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advised import TODAY, year
from rotorwatch.models.advice.adviser import advise
from rotorwatch.models.advice.decision import Decision, Defect, Situation
from rotorwatch.models.advice.prognosis import Reading
from rotorwatch.models.advice.sparing import Outlook
from rotorwatch.models.fatigue.life import DAY_S, LifeBand
from rotorwatch.models.planning.effects import damage_factors
from support import write_csv

NEEDED = 20
LIMIT = 1e-3
YEAR = year(modes=[1, 2])


def outlook(p50, days=365.0, width=1.5, load="tower_base_fa", **others):
    """A load of None does not answer to derating."""
    factors = damage_factors(YEAR, load) if load else np.ones(len(YEAR.settings))
    band = LifeBand(p50 / width, p50, p50 * width)
    return Outlook(load or "own", band, days * DAY_S, factors, 0.5, 0.5 / p50, **others)


def decided(spots, standing=None, reviewing=True, **others):
    return Decision(Situation(YEAR, TODAY, NEEDED, spots, **others), standing, reviewing)


@st.composite
def outlooks(draw):
    assumed = draw(st.booleans())
    days = draw(st.sampled_from([0.1, 5, 400]))
    loads = st.sampled_from(["tower_base_fa", "tower_base_ss", "blade1_flap", None])
    return [
        outlook(
            draw(st.floats(0.3, 60)),
            days,
            draw(st.sampled_from([1.2, 3])),
            load,
            assumed=assumed,
            coverage=draw(st.sampled_from([0.3, 1])),
            margin=1 if assumed else draw(st.sampled_from([1, 1.5, 4])),
        )
        for load in draw(st.lists(loads, min_size=1, max_size=3, unique=True))
    ]


def assert_the_action_fits_the_setting(advice):
    derated = 0 < advice.rating < 1
    assert (advice.mode is not None) == derated
    assert (advice.energy_loss_fraction > 0) == (advice.rating < 1)
    assert (advice.action == "stop") == (advice.rating == 0)
    if advice.action in ("continue", "repair"):
        assert advice.rating == 1
    if advice.action == "derate":
        assert derated
    if derated:
        assert f"Mode {advice.mode} at {advice.rating:.0%}" in advice.reason
        assert f"Mode {advice.mode} at {advice.rating:.0%}" in advice.headline
    if advice.money:
        assert advice.money.gain == pytest.approx(sum(advice.money.parts.values()))


@settings(max_examples=300)
@given(outlooks(), st.booleans())
def test_advice_on_lives_agrees_with_its_own_figures(spots, alerted):
    decision = decided(spots, concerns=["the rotor for ice"] * alerted)
    advice, options = advise(decision), decision.options()
    assert_the_action_fits_the_setting(advice)

    for option in (option for option in options if option.allowed):
        assert option.life_years >= NEEDED
        assert (option.failure_probability or 0) <= LIMIT
    (chosen,) = (o for o in options if (o.mode, o.rating) == (advice.mode, advice.rating))
    if advice.action == "continue" and not advice.withheld:
        assert chosen.allowed
        assert advice.indicated_rating == 1
    if advice.action == "continue" and advice.withheld:
        assert not chosen.allowed
        assert advice.withheld in advice.reason
        assert (advice.confidence, advice.headline) == ("provisional", "continue for now")
    if advice.action == "derate" and not chosen.allowed:
        assert "too unsure to derate for" in advice.reason
    if spots[0].assumed:
        assert (advice.rating, advice.money) == (1, None)
        assert "Mode" not in advice.reason
        if advice.action == "continue":
            assert advice.indicated_rating in (1, None)


@settings(max_examples=25)
@given(outlooks(), st.floats(0.1, 7), st.booleans())
def test_advice_on_a_disbond_agrees_with_its_own_figures(spots, size_m, watched):
    decision = decided(spots, defects=[Defect("blade2", [Reading(size_m, 0.05)], watched)])
    advice = advise(decision)
    assert_the_action_fits_the_setting(advice)
    if advice.action == "repair":
        assert advice.until == advice.repair.on
    for option in (option for option in decision.options() if option.allowed):
        assert option.failure_probability <= LIMIT
        assert option.repair_on or option.life_years >= NEEDED


def test_a_stand_in_that_hovers_at_its_target_changes_the_advice_once():
    course, actions = None, []
    for step, p50 in enumerate(NEEDED * np.exp(0.02 * np.sin(np.arange(1, 40)))):
        reviewing = step % 3 == 0
        decision = decided([outlook(p50, assumed=True)], course, reviewing)
        course = decision.course if reviewing else course
        actions.append(advise(decision).action)
    assert actions == sorted(actions)
    assert set(actions) == {"continue", "inspect"}
    assert advise(decided([outlook(21, assumed=True)], course)).action == "continue"


def test_a_stand_in_that_misses_its_target_is_not_told_to_continue_or_in_limits(cli):
    """It lasts 20 years in its design climate, which this is, and 30 are asked of it."""
    wind_ms = 8.5 / 0.886 * np.random.default_rng(0).weibull(2, 40 * 144)
    write_csv(Path("scada.csv"), {"wind_speed": wind_ms}, 1 / 600)
    Path("farm.toml").write_text(
        "[turbines.T01]\ntarget_life_years = 30\nsite.turbulence_intensity = 0.16"
    )
    status = cli("replay", "scada.csv", "--config", "farm.toml", "--store", "s", "--json").turbine
    assert (status["advice"]["action"], status["advice"]["rating"]) == ("inspect", 1)
    assert "stand-in" in status["advice"]["reason"]

    options = cli("plan", "derating", "--store", "s", "--json").json["options"]
    short = [option for option in options if option["life_years"] < 29]
    assert 1 in [option["rating"] for option in short]
    assert not any(option["allowed"] for option in short)
