"""Blades, towers and hulls against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from designs import (
    BLADES,
    SHAFT,
    SQUARE,
    TOWER,
    G,
    design,
    frequencies,
    plant,
    uniform_blade,
    uniform_tower,
)
from rotorwatch.models.errors import InputError
from rotorwatch.models.structure.assembly import assemble, matching_freedoms, modes_of
from rotorwatch.models.structure.beams import gauss_points
from rotorwatch.models.structure.blade import Disbond
from rotorwatch.models.structure.condition import BladeCondition, Condition
from rotorwatch.models.turbine.modes import modes_about
from rotorwatch.models.turbine.periodic import PeriodicSolver

LENGTH, HEIGHT = 61.5, 87.6
# Nothing on the tower but one point mass.
BARE = SQUARE | {
    "blade": uniform_blade(mass=1e-6, flap=1e3, edge=4e3),
    "hub": {"cone_deg": 0, "mass_kg": 0, "inertia_kg_m2": 0},
    "shaft": {"generator_inertia_kg_m2": 1e-3},
}


def tower_hz(turbine, condition, off=("generator",)):
    machine = assemble(turbine, condition, off)
    modes = modes_about(machine, PeriodicSolver(machine, 1).at(0, 0, 0))
    return {mode.name: mode.frequency_hz for mode in modes}


@pytest.mark.parametrize("twist", [0, 30])
def test_a_uniform_blade_has_the_cantilevers_frequencies_however_it_is_turned(twist):
    modes, _, _ = modes_of(design(blade=uniform_blade(twist=twist)), BladeCondition())
    flap, edge = (np.sqrt(stiffness / 300) / LENGTH**2 for stiffness in (2e9, 8e9))
    torsion = np.pi / 2 / LENGTH * np.sqrt(1e8 / 200)
    expected = [3.51602 * flap, 3.51602 * edge, 22.0345 * flap, torsion]
    assert modes.circular_frequency == pytest.approx(expected, rel=5e-4)


def test_spinning_stiffens_a_blade_as_the_exact_solution_has_it():
    """Wright et al. (1982), a uniform cantilever with no hub: 4.1373 at a speed of 2, in units of
    √(EI/mL⁴). In its own plane the square of the speed comes off."""
    blade = uniform_blade(mass=30, flap=2e10, edge=8e10)
    turbine = design(**SQUARE | {"blade": blade, "hub": {"cone_deg": 0, "radius_m": 1e-3}})
    unit = np.sqrt(2e10 / 30) / LENGTH**2
    for name, speed, expected in (
        ("blade_flap_1", 2 * unit, 4.1373 * unit),
        ("blade_edge_1", 4 * unit, np.sqrt(4.1373**2 - 4) * 2 * unit),
    ):
        machine = assemble(turbine, Condition(air_density=0), [*TOWER, *SHAFT, "blade_torsion_1"])
        modes = modes_about(machine, PeriodicSolver(machine).at(0, speed, 0))
        (found,) = (mode for mode in modes if mode.name == f"{name}_collective")
        assert 2 * np.pi * found.frequency_hz == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("ratio", [0.1, 1.0, 5.0])
def test_a_tower_with_a_top_mass_has_the_roots_of_its_frequency_equation(ratio):
    def equation(x):
        cos, cosh = np.cos(x), np.cosh(x)
        return 1 + cos * cosh + ratio * x * (cos * np.sinh(x) - np.sin(x) * cosh)

    nacelle = SQUARE["nacelle"] | {"mass_kg": ratio * 4000 * HEIGHT}
    turbine = plant(**BARE | {"tower": uniform_tower(4000, 1e15), "nacelle": nacelle})
    found = frequencies(turbine, off=[*BLADES, *SHAFT])
    for mode, bracket in (("1", (0.5, 1.9)), ("2", (3.9, 4.7))):
        expected = brentq(equation, *bracket) ** 2 * np.sqrt(1e15 / 4000) / HEIGHT**2 / (2 * np.pi)
        assert [found[f"tower_{way}_{mode}"] for way in ("fa", "ss")] == pytest.approx(
            [expected] * 2, rel=1.5e-3
        )


def test_a_tower_is_refused_from_eulers_buckling_load():
    critical = 4 * HEIGHT**2 * 240_000 * G / np.pi**2
    assemble(design(**BARE | {"tower": uniform_tower(1e-3, 1.03 * critical)}))
    with pytest.raises(InputError, match=r"model\.tower would buckle"):
        assemble(design(**BARE | {"tower": uniform_tower(1e-3, 0.97 * critical)}))


def test_a_rigid_tower_rocks_on_its_foundation_as_an_inverted_pendulum():
    turbine = design(
        **BARE | {"tower": uniform_tower(4000, 1e18)}, foundation={"rocking_stiffness_nm_rad": 1e10}
    )
    toppling = G * (240_000 * HEIGHT + 4000 * HEIGHT**2 / 2)
    inertia = 240_000 * HEIGHT**2 + 4000 * HEIGHT**3 / 3
    for left in (1.0, 0.6):
        condition = Condition(air_density=0, foundation_stiffness=left)
        found = tower_hz(turbine, condition, [*BLADES, *SHAFT])["tower_fa_1"]
        expected = np.sqrt((left * 1e10 - toppling) / inertia) / (2 * np.pi)
        assert found == pytest.approx(expected, rel=1e-3)


def test_scour_is_the_same_as_deeper_water_and_the_tide_adds_mass():
    scoured = tower_hz(design("monopile"), Condition(air_density=0, scour_m=4))
    deeper = tower_hz(design("monopile", pile={"height_m": [-24, 10]}), Condition(air_density=0))
    assert scoured == pytest.approx(deeper, rel=1e-6)
    low, high = (tower_hz(design("monopile"), Condition(tide_m=level)) for level in (-2, 2))
    assert all(high[name] < low[name] for name in TOWER)


def test_the_spar_floats_with_its_published_frequencies_and_capsizes_when_top_heavy():
    """OC3 phase IV: surge at 0.008 Hz and pitch at 0.034 Hz."""
    found = frequencies(plant("spar"), off=["generator"])
    assert found["platform_surge"] == pytest.approx(0.008, rel=0.03)
    assert found["platform_pitch"] == pytest.approx(0.034, rel=0.04)
    with pytest.raises(InputError, match="capsize"):
        assemble(design("spar", spar={"centre_height_m": -50}))


@given(st.integers(0, 1000), st.integers(2, 8))
def test_a_few_point_masses_keep_the_moments_of_many(seed, count):
    rng = np.random.default_rng(seed)
    places, masses = np.linspace(0, 1, 60), rng.uniform(0.01, 10, 60)
    points, weights = gauss_points(places, masses, count)
    powers = np.arange(2 * count)[:, None]
    assert points**powers @ weights == pytest.approx(places**powers @ masses, rel=1e-9)


def test_ice_and_an_added_mass_weigh_what_they_are_said_to():
    faulty = BladeCondition(mass=1.02, ice_kg=300, added_kg=50)
    masses = assemble(design(), Condition(blades=(faulty, *[BladeCondition(mass=1.02)] * 2))).masses
    extra = [(m["mass"] * (m["radius"] - 1.5) ** n).sum() for n in (0, 1) for m in masses[:2]]
    assert extra[0] - extra[1] == pytest.approx(350)
    assert extra[2] - extra[3] == pytest.approx(LENGTH * (300 * 2 / 3 + 50 * 0.75), rel=1e-4)


def test_a_disbond_takes_the_published_torsional_stiffness_and_leaves_bending_alone():
    blade, places = design().blade, np.array([10, 15.8, 20.0, 30])
    assert Disbond(14.35, 0.625).stiffness(blade, places) == pytest.approx([1, 0.991, 1, 1])
    assert Disbond(14.35, 6).stiffness(blade, places) == pytest.approx([1, 0.87, 0.87, 1])
    sound, small, large = (
        modes_of(design(), BladeCondition(disbond_m=length))[0].circular_frequency / (2 * np.pi)
        for length in (0, 1.25, 6)
    )
    assert (large[:3] == sound[:3]).all()
    assert sound[3] > small[3] > large[3]
    assert sound[3] - small[3] < 0.01  # Griffith et al., section 2.3


def test_freedoms_are_named_whole_or_by_their_first_words():
    assert matching_freedoms(design(), ["tower", "blade_flap"]) == {*TOWER, *BLADES[::2]}
    for wrong in ("platform_pitch", "tow"):
        with pytest.raises(InputError, match=f'no degree of freedom "{wrong}"'):
            matching_freedoms(design(), [wrong])
