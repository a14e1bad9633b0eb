"""Load tables, and a site's metocean model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from designs import plant
from field_statistics import LOADS, errors
from rotorwatch.detectors.life.modelled import figures_of, observe
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.weather import weather
from rotorwatch.models.fatigue.life import LifeUncertainty
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads import metocean
from rotorwatch.models.loads.climate import Seen, edges_of, long_run
from rotorwatch.models.loads.learning import blank_table, learn_load
from rotorwatch.models.loads.site import UNKNOWN_SITE, Site
from rotorwatch.models.loads.spectra import Lookup, Spectra
from rotorwatch.models.loads.tables import SIZES, Periods
from rotorwatch.models.turbine.campaign import trials
from rotorwatch.services.config.catalogue import shipped_catalogue
from support import resonance


def test_learning_finds_the_exponents_and_keeps_the_mean_of_the_damage():
    rng = np.random.default_rng(1)
    wind_ms, gusts, seas = rng.uniform(4, 20, 3000), *rng.lognormal(0, 0.25, (2, 3000))
    weather = {
        "sigma_ms": 0.14 * (0.75 * wind_ms + 3.8) * gusts,
        "height_m": (0.75 + 0.007 * wind_ms**2) * seas,
    }
    seen = {"mean": 7 * wind_ms, "del_5": 100 * np.exp(wind_ms / 10) * gusts**0.8 * seas**0.3}
    seen["del_5"] *= rng.lognormal(0, 0.15, 3000)
    seen["del_5"][:60] *= np.repeat([50, 1e-3], 30)  # a gauge runs wild, and sticks
    blank = blank_table(range(4, 21, 4), ["load"], ["del_5"])
    table = learn_load(blank, "load", Periods.of(wind_ms, 0, **weather), UNKNOWN_SITE, seen)
    assert np.mean(table.exponents, axis=1) == pytest.approx([0.8, 0.3, 0], abs=0.03)
    assert table.mean == pytest.approx(7 * np.arange(4, 21, 4), rel=0.01)
    expected = 100 * np.exp(np.arange(4, 21, 4) / 10 + 5 * 0.15**2 / 2)
    assert table.sizes["del_5"] == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("half", [0, 1])
def test_tables_learnt_on_half_of_the_measured_turbine_beat_the_wind_alone(data, half):
    found = errors(data / "measured/ten_minute_statistics", lambda rows: rows // 166 == half)
    tables, binned = np.mean([found[load, size] for load in LOADS for size in ("std", "range")], 0)
    assert tables < 0.9 * binned


def test_four_figures_give_the_sums_of_other_slopes_and_of_two_branches():
    rng = np.random.default_rng(2)
    signal = (
        50 + 10 * resonance(rng, 6000, 10, 0.3, 0.08) + 15 * resonance(rng, 6000, 10, 0.02, 0.5)
    )
    figures = figures_of(signal, 600)
    spectra = Spectra(np.array([figures["mean"]]), np.log([[figures[size]] for size in SIZES]))
    weights = Weight(4), Weight(8), Weight(3, low=60), Weight(5, high=60), Weight(10, ultimate=900)
    counter = RainflowCounter((), weights=weights)
    counter.update(signal)
    ours, exact = 600 * spectra.rates(weights)[0], np.array([*counter.weighted_sums().values()])
    assert ours[[0, 1, 4]] == pytest.approx(exact[[0, 1, 4]], rel=0.1)
    assert ours[2:4] @ (1, 60**-2) == pytest.approx(exact[2:4] @ (1, 60**-2), rel=0.1)


@pytest.mark.parametrize("kind", ["land", "monopile", "spar"])
def test_the_shipped_tables_are_those_of_todays_model(kind):
    own, turbine = shipped_catalogue().types[f"nrel-5mw-{kind}"].tables, plant(kind)
    assert not own.borrowed, "make them again with `rotorwatch model tables`"
    trial = max(list(trials(turbine.design.power, 50, seed=77))[:8], key=lambda t: t.wind_ms)
    seen, sea = observe(turbine, trial), trial.sea
    periods = Periods.of(
        np.array([trial.wind_ms]),
        0,
        sigma_ms=trial.sigma_ms,
        height_m=sea.height_m,
        period_s=sea.peak_period_s,
    )
    for load in ("tower_base_fa", "blade1_flap", "blade1_edge", "shaft_torque"):
        found = Lookup(own, UNKNOWN_SITE, 11.4, periods).mixed({load: 1.0})
        assert np.exp(found.logs[2, 0]) == pytest.approx(seen[load]["del_5"], rel=0.25)


@given(st.floats(4, 12), st.floats(1.3, 3), st.floats(0, 1), st.floats(0, 1e9), st.integers(0, 47))
def test_the_long_runs_shares_are_those_of_all_time(mean_ms, shape, availability, seconds, cell):
    site, power = (
        Site(mean_wind_ms=mean_ms, weibull_shape=shape, availability=availability),
        PowerCurve(),
    )
    seen = np.zeros((3, len(edges_of(power)) - 1))
    seen.flat[cell] = round(seconds)
    shares = long_run(site, power, Seen(seen, 7.0), LifeUncertainty()).shares
    assert (shares.min() >= 0, shares.sum()) == (True, pytest.approx(1))
    if not seen.any():
        wind = stats.weibull_min(shape, scale=mean_ms / stats.weibull_min(shape).mean())
        within = wind.cdf(25) - wind.cdf(3)
        assert shares[0].sum() == pytest.approx(availability * (within - shares[2].sum()))


def test_the_wind_at_a_normal_score_is_weibulls_quantile():
    scores, unit = np.array([-3.0, 0.0, 4.0]), stats.weibull_min(2.3)
    found = Site(mean_wind_ms=9, weibull_shape=2.3).wind_at(scores)
    assert found == pytest.approx(9 * unit.ppf(stats.norm.cdf(scores)) / unit.mean())


def test_the_fits_are_those_of_scipy():
    rng = np.random.default_rng(3)
    wind, heights, angles = (
        9 * rng.weibull(2.2, 500),
        rng.gamma(5, 0.3, 500),
        rng.vonmises(2.9, 1.5, 500),
    )
    shape, _, scale = stats.weibull_min.fit(wind, floc=0)
    found = metocean.fit_weibull(wind)
    assert (found.weibull_shape, found.mean_wind_ms) == pytest.approx(
        (shape, stats.weibull_min(shape, 0, scale).mean()), rel=1e-3
    )
    found = metocean.fit_gamma(heights)
    assert (found.shape, 0, found.scale) == pytest.approx(stats.gamma.fit(heights, floc=0))
    found, (kappa, mean, _) = (
        metocean.fit_von_mises(np.degrees(angles)),
        stats.vonmises.fit(angles, fscale=1),
    )
    assert (found.concentration, found.mean_deg) == pytest.approx((kappa, np.degrees(mean)))
    assert (found.quantile(0.3) - found.mean_deg + 180) % 360 - 180 == pytest.approx(
        np.degrees(stats.vonmises(kappa).ppf(0.3)), abs=0.05
    )


def test_the_simulator_draws_the_conditioned_sea_that_was_fitted():
    rng, size = np.random.default_rng(4), 20000
    wind_ms = 7 * rng.weibull(2, size)
    angles = np.degrees(rng.vonmises(0.5, 0.5 + wind_ms / 4))
    heights = rng.gamma(12, (0.5 + 0.2 * wind_ms) * np.where(abs(angles) < 60, 1.5, 1) / 12)
    seen = metocean.Observations(wind_ms, angles, heights, rng.gamma(40, (5 + 2 * heights) / 40))
    model = metocean.Metocean(
        wind=metocean.fit_weibull(wind_ms), mean_wind_uncertainty=0.05, seas=metocean.fit_seas(seen)
    )
    assert min(gamma.records for sea in model.seas for gamma in (*sea.heights, *sea.periods)) >= 30
    seas = [model.sea(7, tuple(scores)) for scores in rng.standard_normal((3000, 3))]
    height, period, heading = np.array([[*dict(sea).values()] for sea in seas]).T
    assert np.angle(np.exp(-1j * np.radians(heading)).mean()) == pytest.approx(0.5, abs=0.07)
    assert height[abs(heading) < 60].mean() == pytest.approx(1.9 * 1.5, rel=0.04)
    assert height[abs(heading) > 60].mean() == pytest.approx(1.9, rel=0.04)
    assert np.polyfit(height, period, 1) == pytest.approx([2, 5], rel=0.15)

    marks = weather(Scenario(metocean=model), rng)
    drawn = np.array(
        [(m.wind_ms, m.sea.height_m) for m, _ in zip(marks, range(12000), strict=False)]
    )
    assert drawn.mean(axis=0) == pytest.approx([wind_ms.mean(), heights.mean()], rel=0.15)
