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
    LifeBand,
    LifeUncertainty,
    Usage,
    rate_spread,
    remaining_life,
    variance_of_mean,
)

CERTAIN = LifeUncertainty(turbulence=0, weather=0, season=0, year=0, calibration=0)
POWER, WIND = PowerCurve(rated_kw=5000, rated_wind_ms=11.4), WindClimate()


def band(usage, uncertainty=None):
    life = remaining_life(usage, uncertainty or LifeUncertainty())
    return life.p10, life.p50, life.p90


def test_without_uncertainty_the_life_is_what_is_left_over_the_rate():
    usage = Usage(0.02, YEAR_S, 4, unobserved_years=3, prior_damage=0.3, limit=0.8)
    assert band(usage, CERTAIN) == pytest.approx([(0.8 - 0.3 - 0.02 - 0.06) / 0.02] * 3)
    assert usage.used == pytest.approx(0.38)


def test_a_lognormal_rate_gives_a_lognormal_life():
    only = CERTAIN.model_copy(update={"turbulence": 0.1, "calibration": 0.05})
    expected = stats.lognorm(4 * math.hypot(0.1, 0.05), scale=600 / 1e-6 / YEAR_S).ppf(
        [0.1, 0.5, 0.9]
    )
    assert band(Usage(1e-6, 600, 4), only) == pytest.approx(expected, rel=0.01)


def test_the_band_agrees_with_plain_monte_carlo_when_all_is_uncertain():
    usage = Usage(0.01, 100 * DAY_S, 5, unobserved_years=0.5, prior_damage=0.4, prior_spread=0.3)
    sampling, gauge, prior = np.random.default_rng(1).standard_normal((3, 400_000))
    scale = np.exp(5 * 0.03 * gauge)
    rate = 0.01 * 3.6525 * scale * np.exp(rate_spread(usage, LifeUncertainty()) * sampling)
    lives = (1 - 0.4 * np.exp(0.3 * prior) - 0.01 * scale) / rate - 0.5
    assert band(usage) == pytest.approx(np.quantile(lives, [0.1, 0.5, 0.9]), rel=0.015)


def test_the_variance_of_a_mean_is_the_integral_of_the_correlation():
    expected = 2 / 9 * integrate.quad(lambda lag: (3 - lag) * math.exp(-lag / 0.7), 0, 3)[0]
    assert variance_of_mean(3, 0.7) == pytest.approx(expected)


def test_the_band_is_wide_after_ten_minutes_and_narrows_but_never_closes():
    bands = [band(Usage(1e-10 * s, s, 4)) for s in (600, DAY_S, 30 * DAY_S, YEAR_S, 5 * YEAR_S)]
    widths = [p90 / p10 for p10, _, p90 in bands]
    assert widths == sorted(widths, reverse=True)
    assert widths[0] > 10
    assert 1.3 < widths[-1] < 2


def test_a_rate_that_scatters_more_than_assumed_widens_the_band():
    calm = Usage(1e-4, 60 * DAY_S, 4)
    assert band(replace(calm, scatter=8))[0] < band(calm)[0]


@given(st.floats(1e-12, 2), st.floats(20, 1e9), st.floats(0, 1.5), st.floats(0, 30))
def test_the_band_is_ordered_and_more_damage_never_lengthens_it(damage, seconds, prior, years):
    usage = Usage(damage, seconds, 4, unobserved_years=years, prior_damage=prior, prior_spread=0.3)
    life = band(usage)
    assert 0 <= life[0] <= life[1] <= life[2]
    for worse in (replace(usage, damage=2 * damage), replace(usage, prior_damage=prior + 0.1)):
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
