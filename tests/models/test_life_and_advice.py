import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rotorwatch.models.advice.derating import AdviceRules, Outlook, advise
from rotorwatch.models.advice.energy import PowerCurve, WindClimate
from rotorwatch.models.fatigue.life import (
    DAY_S,
    YEAR_S,
    Amount,
    LifeBand,
    LifeUncertainty,
    Prospect,
    Usage,
    variance_of_mean,
)
from rotorwatch.models.loads.forecast import sampling_variance, unbinned_spread

USUAL, CERTAIN = LifeUncertainty(), LifeUncertainty(sn_curve=0, miner=0)
POWER, WIND = PowerCurve(rated_kw=5000, rated_wind_ms=11.4), WindClimate()


def band(usage, uncertainty=USUAL):
    life = Prospect(usage, uncertainty).life
    return life.p10, life.p50, life.p90


def test_without_uncertainty_the_life_is_what_is_left_over_the_rate():
    usage = Usage({"prior": Amount(0.3, {}), "measured": Amount(0.08, {})}, Amount(0.02, {}), 0.8)
    assert band(usage, CERTAIN) == pytest.approx([(0.8 - 0.38) / 0.02] * 3)


def test_lognormal_errors_give_a_lognormal_life_with_its_chances_and_shares():
    errors = {"sampling": 0.4, "wind": 0.2, "calibration": 0.1, "basis": 0.3}
    variances = {k: v**2 for k, v in (errors | {"sn_curve": 0.46, "miner": 0.294}).items()}
    life = stats.lognorm(math.sqrt(sum(variances.values())), scale=50)
    found = Prospect(Usage({}, Amount(0.02, errors), margin=4), USUAL)
    assert (found.life.p10, found.life.p90) == pytest.approx(life.ppf([0.1, 0.9]), rel=0.04)
    assert found.chances(20) == pytest.approx(life.cdf([20, 20 / 4]).tolist(), rel=0.02)
    shares = {k: v / sum(variances.values()) for k, v in variances.items()}
    assert found.spread == pytest.approx(shares | {"prior": 0})


def test_the_band_agrees_with_plain_monte_carlo_when_all_is_uncertain():
    rate = Amount(0.01, {"sampling": 0.3, "calibration": 0.15})
    done = {"measured": Amount(0.1, {"calibration": 0.15}), "prior": Amount(0.2, {"prior": 0.3})}
    sampling, gauge, prior, curve, miner = np.random.default_rng(1).standard_normal((5, 400_000))
    rates = 0.01 * np.exp(0.3 * sampling + 0.15 * gauge)
    left = (
        np.exp(0.46 * curve + 0.294 * miner)
        - 0.1 * np.exp(0.15 * gauge)
        - 0.2 * np.exp(0.3 * prior)
    )
    found = band(Usage(done | {"climate": rate.times(2)}, rate))
    assert found == pytest.approx(np.quantile(left / rates - 2, [0.1, 0.5, 0.9]), rel=0.05)


def test_the_variance_of_a_mean_is_the_integral_of_the_correlation():
    expected = 2 / 9 * integrate.quad(lambda lag: (3 - lag) * math.exp(-lag / 0.7), 0, 3)[0]
    assert variance_of_mean(3, 0.7) == pytest.approx(expected)


def test_the_sampling_error_is_that_of_a_mean_of_lognormal_windows():
    means = np.random.default_rng(2).lognormal(0, 4 * 0.1, (20000, 12)).mean(axis=1)
    found = sampling_variance(12 * 600, 4, LifeUncertainty(spell=0))
    assert found == pytest.approx(np.log(means).var(), rel=0.04)


def test_an_unweighed_rate_is_vague_at_first_and_vaguer_if_it_scatters():
    spreads = [unbinned_spread(s, 4, 0, USUAL) for s in (600, DAY_S, 30 * DAY_S, YEAR_S)]
    assert spreads == sorted(spreads, reverse=True)
    assert spreads[0] > 4 * 0.35
    assert unbinned_spread(60 * DAY_S, 4, 8, USUAL) > unbinned_spread(60 * DAY_S, 4, 0, USUAL)


@given(st.floats(0, 2), st.floats(1e-12, 2), st.floats(0, 3))
def test_the_band_is_ordered_and_more_damage_never_lengthens_it(damage, rate, error):
    usage = Usage({"prior": Amount(damage, {"prior": 0.3})}, Amount(rate, {"basis": error}))
    life, (limit, failure) = band(usage), Prospect(replace(usage, margin=2.5), USUAL).chances(20)
    assert 0 <= life[0] <= life[1] <= life[2]
    assert 0 <= failure <= limit <= 1
    more = usage.done | {"measured": Amount(0.1, {})}
    for worse in (replace(usage, done=more), replace(usage, per_year=usage.per_year.times(2))):
        assert all(np.less_equal(band(worse), life))


@pytest.mark.parametrize("rating", [1.0, 0.8, 0.5])
def test_the_energy_is_the_integral_of_the_capped_curve(rating):
    wind = stats.rayleigh(scale=8.5 * math.sqrt(2 / math.pi))
    expected = integrate.quad(lambda v: min((v / 11.4) ** 3, rating) * wind.pdf(v), 3, 25)[0]
    assert POWER.capacity_factor(WIND, rating) == pytest.approx(expected, rel=1e-5)


def spot(p50, days=365.0, width=1.5, exponent=1.0, name="tower"):
    return Outlook(
        name, LifeBand(p50 / width, p50, p50 * width), days * DAY_S, ((4, 1.0),), exponent
    )


def advice(*spots):
    return advise(spots, 20, POWER, WIND, AdviceRules())


def test_a_turbine_that_reaches_its_target_continues():
    found = advice(spot(25), spot(90, name="blade"))
    assert (found.action, found.rating, found.energy_loss_fraction) == ("continue", 1.0, 0)
    assert (found.limited_by, found.confidence) == ("tower", "established")


@given(st.floats(1.3, 19.9))
def test_the_rating_is_the_highest_whole_percentage_that_reaches_the_target(p50):
    found = advice(spot(p50))
    assert found.action == "derate"
    assert p50 / found.rating**4 >= 20 * (1 - 1e-12) > p50 / (found.rating + 0.01) ** 4


def test_derating_states_its_cost_and_the_curve_that_it_assumes():
    found = advice(spot(10))
    lost = POWER.capacity_factor(WIND) - POWER.capacity_factor(WIND, 0.84)
    assert found.energy_loss_mwh_per_year == pytest.approx(lost * 5 * 8766)
    assert f"rating of 84%, which costs {found.energy_loss_fraction:.1%}" in found.reason
    assert "rating^1" in found.load_curve


def test_the_spot_that_needs_the_lowest_rating_decides_and_not_the_shortest_lived():
    found = advice(spot(10), spot(15, exponent=0.2, name="blade"))
    assert (found.limited_by, found.rating) == ("blade", math.floor(100 * 0.75**1.25) / 100)


@pytest.mark.parametrize("short", [spot(2, days=1 / 144, width=3), spot(10, days=5, width=3)])
def test_too_little_evidence_does_not_derate_but_shows_what_it_points_to(short):
    found = advice(short)
    assert (found.action, found.rating, found.confidence) == ("continue", 1.0, "provisional")
    assert found.indicated_rating < 1
    assert "too little data" in found.reason


def test_where_derating_cannot_help_the_advice_is_to_inspect_and_gives_up_no_energy():
    found = advice(spot(10, exponent=0))
    assert (found.action, found.rating, found.indicated_rating) == ("inspect", 1.0, None)
    both = advice(spot(10, exponent=0), spot(10, name="blade"))
    assert (both.action, both.limited_by, both.rating) == ("inspect", "tower", 0.84)


def test_a_life_that_is_used_up_calls_for_inspection_at_once():
    assert advice(spot(0, days=1 / 144)).action == "inspect"


def test_with_no_life_known_the_advice_says_that_nothing_supports_it():
    assert advice().confidence == "none"
