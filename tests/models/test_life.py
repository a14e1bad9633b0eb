import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rotorwatch.models.fatigue.life import (
    DAY_S,
    YEAR_S,
    Amount,
    LifeUncertainty,
    Prospect,
    Usage,
    variance_of_mean,
)
from rotorwatch.models.loads.forecast import sampling_variance, unbinned_spread

USUAL, CERTAIN = LifeUncertainty(), LifeUncertainty(sn_curve=0, miner=0)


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
