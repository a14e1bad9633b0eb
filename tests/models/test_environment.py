"""Turbulence and waves against the formulas that define them."""

import numpy as np
import pytest
from scipy.signal import coherence, welch

from designs import BLADES, SHAFT, SQUARE, TOWER, G, design, plant, spell, uniform_tower
from rotorwatch.models.environment.turbulence import Turbulence, kaimal, standard_deviation
from rotorwatch.models.environment.waves import RATE_HZ, Sea, SeaState, wavenumbers
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.simulator import Simulator


@pytest.fixture(scope="module")
def field():
    """Some 60 km of wind, taken in pieces: the hub, and the rim's and a middle ring's spokes."""
    source = Turbulence(64, 90, np.random.default_rng(0))
    pieces = [
        source.planes(first, first + 1500)[:, :, ::4].copy() for first in range(0, 30000, 1500)
    ]
    return np.concatenate(pieces)


def test_the_turbulence_models_are_the_standards():
    wind = np.array([15.0, 24.0])
    assert standard_deviation("normal", wind, 0.16) == pytest.approx([2.696, 3.776])
    assert standard_deviation("extreme", wind, 0.16) == pytest.approx([3.845, 4.675], abs=1e-3)
    assert not standard_deviation("none", wind, 0.16).any()


@pytest.mark.parametrize(
    ("way", "sigma", "length"), [(0, 1, 340.2), (1, 0.8, 113.4), (2, 0.5, 27.72)]
)
def test_each_component_has_kaimals_spectrum_at_the_hub_and_at_the_rim(field, way, sigma, length):
    numbers, found = welch(field[:, 0, ::2, way], 0.5, nperseg=1024, axis=0)
    expected = 4 * sigma**2 * length / (1 + 6 * numbers * length) ** (5 / 3)
    for band in np.split(found / expected[:, None], [3, 20, 100, 500])[1:4]:
        assert band.mean(axis=0) == pytest.approx([1, 1], rel=0.1)


def test_kaimals_spectrum_has_a_variance_of_one():
    hz = np.geomspace(1e-7, 1e5, 5000)
    assert np.trapezoid(kaimal(hz, 12, 90), hz) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("other", "apart"), [((1, 2), 128 * np.sin(np.pi / 32)), ((0, 1), 32)])
def test_two_points_have_the_standards_coherence(field, other, apart):
    along = field[..., 0]
    numbers, squared = coherence(along[:, 0, 2], along[:, *other], 0.5, nperseg=512)
    expected = np.exp(-12 * apart * np.hypot(numbers, 0.12 / 340.2))
    band = (numbers > 0) & (expected > 0.3)
    assert np.sqrt(squared[band]).mean() == pytest.approx(expected[band].mean(), abs=0.03)


def test_ten_minutes_have_the_standard_deviation_asked_for():
    source = Turbulence(64, 90, np.random.default_rng(1))
    windows = [
        source.planes(n * 1200, (n + 1) * 1200)[:, ::8, 1:, 0].var(axis=0) for n in range(150)
    ]
    assert np.sqrt(np.mean(windows)) * source.gain(np.array([4.0])) == pytest.approx(1, rel=0.03)


def test_blocks_of_turbulence_join_without_a_jump(field):
    steps = np.diff(field[:, :, 2, 0], axis=0).std(axis=1)
    assert steps.max() < 2 * steps.mean()


def test_a_load_case_has_exactly_its_mean_wind_and_blades_see_peaks_at_the_rotors_orders():
    case = LoadCase(16, 2.4, shear=0, rate_hz=10)
    channels = case.run(
        plant(**SQUARE | {"tower": {"diameter_m": [1e-3] * 11}}), 0, [*BLADES, *TOWER, *SHAFT]
    ).channels
    assert channels["wind_speed"].mean() == pytest.approx(16, abs=0.01)
    assert channels["wind_speed"].std() == pytest.approx(2.4, rel=0.15)
    hz, flap = welch(channels["blade1_flap"], 10, nperseg=500)
    at = [np.interp(orders * 12.1 / 60, hz, flap) for orders in (1, 1.5, 2, 2.5)]
    assert at[0] > 3 * at[1]
    assert at[2] > 1.5 * at[3]


@pytest.mark.parametrize("depth", [3, 20, 1e4])
def test_wavenumbers_solve_the_dispersion_relation(depth):
    circular = np.geomspace(0.01, 7, 50)
    k = wavenumbers(circular, depth)
    assert G * k * np.tanh(k * depth) == pytest.approx(circular**2, rel=1e-10)


def test_a_long_period_sea_is_pierson_and_moskowitzs():
    hz = np.linspace(0.005, 2, 4000)
    found = SeaState(height_m=2, peak_period_s=10).variances(hz) / (hz[1] - hz[0])
    expected = 5 / 16 * 2**2 * 0.1**4 / hz**5 * np.exp(-1.25 * (0.1 / hz) ** 4)
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-9)


def test_the_water_moves_as_airys_theory_has_it_and_carries_on_between_calls():
    state, sea = (
        SeaState(height_m=3, peak_period_s=9),
        Sea(design("monopile").pile, np.random.default_rng(1)),
    )
    parts = [sea.water(state, seconds) for seconds in (100, 20, 7000, 7000)]
    assert parts[1][-1] == pytest.approx(parts[2][0])
    water = np.concatenate([one[:-1] for one in parts[2:]])
    hz, depth = np.linspace(0.01, 1, 2000), 20 * (15**2 + 16**2) / 2 / 256
    k = wavenumbers(2 * np.pi * hz, 20)
    transfer = 2 * np.pi * hz * np.cosh(k * (20 - depth)) / np.sinh(k * 20)
    assert water[:, -1, 0].var() == pytest.approx(state.variances(hz) @ transfer**2, rel=0.1)
    rate = np.gradient(water[:, -1, 0], 1 / RATE_HZ)
    assert np.std(rate - water[:, -1, 1]) < 0.01 * np.std(rate)


def test_long_waves_push_a_pile_with_morisons_force_along_their_heading():
    """A stiff pile on a soft lateral spring measures the force. In waves this long the water
    moves as one."""
    tube = {"stiffness_nm2": [1e16] * 2, "drag": 0}
    ground = {"rocking_stiffness_nm_rad": 1e16, "lateral_stiffness_n_m": 2e8}
    tower = uniform_tower(100, 1e16) | {"height_m": [10, 87.6], "drag": 0}
    turbine = plant("monopile", pile=tube, tower=tower, foundation=ground)
    state = SeaState(height_m=1, peak_period_s=30, heading_deg=90)
    off = [*BLADES, *SHAFT, "tower_fa_2", "tower_ss_2"]
    running = Simulator(turbine, 10, np.random.default_rng(2), off)
    coordinates = running.advance(spell(600, 0, sea=state, running=False)).coordinates
    water = Sea(turbine.design.pile, np.random.default_rng(2).spawn(2)[1]).water(state, 600)
    force = 2 * 1025 * np.pi * 9 * water[:-1, :, 1] @ np.diff(20 * np.linspace(0, 1, 17) ** 2)
    shift = coordinates[:, 4] * running.machine.planes["base"][1, 0]
    assert np.polyfit(force, 2e8 * shift, 1)[0] == pytest.approx(1, rel=0.02)
    assert coordinates[:, 0].std() < 0.01 * coordinates[:, 4].std()
