import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rotorwatch.models.advice.prognosis import EXPOSURES, Belief, Reading, exposure_to
from rotorwatch.models.advice.rules import Growth
from rotorwatch.models.fatigue.cracks import (
    damage_ratio,
    progress,
    size_after,
    stress_concentration,
)


def test_the_papers_crack_raises_the_stress_a_hundred_times():
    assert stress_concentration(0.5, 1e-4) == pytest.approx(100)
    assert damage_ratio(100, 10) == pytest.approx(1e20)


@pytest.mark.parametrize("exponent", [0, 0.5, 1, 2, 5])
def test_growth_in_closed_form_is_that_of_the_differential_equation(exponent):
    grown = integrate.solve_ivp(lambda _, a: 0.4 * a**exponent, (0, 0.5), [0.9], rtol=1e-11)
    found = size_after(progress(0.9, exponent) + 0.4 * 0.5, exponent)
    assert found == pytest.approx(grown.y[0, -1], rel=1e-6)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.9])
def test_with_one_exact_reading_the_time_to_a_tier_is_lognormal(share):
    growth = Growth(metres_per_year=0.8, spread=0.7, scatter=0.4)
    chances = Belief.of([Reading(1.25, 1e-3)], growth).reaching(2.5)
    expected = stats.lognorm(math.hypot(0.7, 0.4), scale=(1 / 1.25 - 1 / 2.5) / 0.8).ppf(share)
    assert exposure_to(chances, share) == pytest.approx(expected, rel=0.02)


def readings(rate, count, error, rng, bias=1.0):
    since = np.linspace(0.3, 0, count)
    sizes = bias / (1 - rate * (0.3 - since)) * np.exp(error * rng.standard_normal(count))
    return [Reading(m, error, t, True) for m, t in zip(sizes, since, strict=True)]


@pytest.mark.parametrize("rate", [0.2, 2.5])
def test_readings_overrule_the_prior_and_narrow_the_band(rate):
    growth, rng = Growth(detector_error=0, scatter=0.05), np.random.default_rng(0)
    before, after = (Belief.of(readings(rate, n, 0.005, rng), growth) for n in (2, 30))
    assert after.size_m == pytest.approx(1 / (1 - 0.3 * rate), rel=0.01)
    assert after.rate_at(0.5) == pytest.approx(rate * after.size_m**2, rel=0.1)
    assert after.error < before.error


def test_the_bands_hold_the_truth_as_often_as_they_claim():
    growth, rng, held = Growth(spread=0.5, scatter=0.01), np.random.default_rng(1), []
    for _ in range(400):
        rate, bias = 0.5 * math.exp(0.5 * rng.normal()), math.exp(0.1 * rng.normal())
        belief, size_m = Belief.of(readings(rate, 8, 0.05, rng, bias), growth), 1 / (1 - 0.3 * rate)
        low, high = (exposure_to(belief.reaching(5), share) for share in (0.1, 0.9))
        sizes = belief.size_at(-1.2816), belief.size_at(1.2816)
        held.append((low < (1 / size_m - 1 / 5) / rate < high, sizes[0] < size_m < sizes[1]))
    assert np.mean(held, axis=0) == pytest.approx([0.8, 0.8], abs=0.06)


def test_an_inspection_corrects_the_error_that_the_detectors_readings_share():
    high = [Reading(1.2, 0.05, 0.001 * day, True) for day in range(20)]
    assert Belief.of(high, Growth()).error > 0.09
    assert Belief.of([*high, Reading(1.0, 0.01)], Growth()).size_m == pytest.approx(1, abs=0.01)


@given(
    st.lists(
        st.tuples(st.floats(0.02, 30), st.floats(0, 20), st.booleans()), min_size=1, max_size=6
    ),
    st.sampled_from([0, 1, 2, 5]),
)
def test_chances_rise_with_load_and_fall_with_the_size_asked_for(seen, exponent):
    belief = Belief.of([Reading(m, 0.05, t, d) for m, t, d in seen], Growth(size_exponent=exponent))
    near, far = belief.reaching(2.5), belief.reaching(5)
    assert near.shape == EXPOSURES.shape
    assert np.all((far >= 0) & (far <= near + 1e-12) & (near <= 1 + 1e-12))
    assert np.diff(near).min() > -1e-9


def test_storms_make_the_near_future_far_less_sure_and_keep_its_mean():
    growth = Growth(metres_per_year=1, spread=0.01, scatter=0.01)
    chances = Belief.of([Reading(2.0, 1e-3)], growth, storminess=0.05).reaching(2.5)
    for exposure in (0.02, 0.1, 0.4):
        felt = stats.lognorm(math.sqrt(math.log1p(0.05 / exposure)))
        expected = felt.sf(0.1 * felt.mean() / exposure)
        assert np.interp(exposure, EXPOSURES, chances) == pytest.approx(expected, rel=0.08)
