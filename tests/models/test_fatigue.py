import math

import numpy as np
import pytest
from pydantic import ValidationError

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.fatigue.curves import DNV_CLASSES, CompositeCurve, DnvCurve, PowerLawCurve
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.fatigue.sections import GaugeRing, Tube

# Each class is named after a detail category: its strength in MPa at two million cycles in air.
CATEGORIES = dict(
    zip(DNV_CLASSES, (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36), strict=True)
)


def endurance(detail, environment, range_mpa):
    return 1 / DnvCurve(detail=detail, environment=environment).build().miner_sum(range_mpa)


@pytest.mark.parametrize(("detail", "strength"), CATEGORIES.items())
def test_every_dnv_class_has_its_categorys_strength_and_its_knees(detail, strength):
    slope = 4 if detail.startswith("B") else 3
    assert endurance(detail, "air", strength) == pytest.approx(2e6, rel=0.003)
    knee = strength * 0.2 ** (1 / slope)
    for environment in ("air", "protected"):
        assert endurance(detail, environment, knee / 2) == pytest.approx(32e7, rel=0.005)
    protected_knee = knee * 10 ** (1 / 5)
    assert endurance(detail, "protected", 2 * protected_knee) == pytest.approx(
        1e6 / 2**slope, rel=0.005
    )


@pytest.mark.parametrize("detail", list(CATEGORIES)[2:])
def test_free_corrosion_takes_two_thirds_of_the_life_and_has_no_knee(detail):
    expected = 2e6 / 3 * 20**3
    assert endurance(detail, "free-corrosion", CATEGORIES[detail] / 20) == pytest.approx(
        expected, rel=0.003
    )


def test_two_slopes_meet_at_the_knee():
    curve = PowerLawCurve(slope=3, log_a=12, knee_cycles=1e6, slope_past_knee=5).build()
    assert [1 / curve.miner_sum(size) for size in (200, 100, 50)] == pytest.approx(
        [1.25e5, 1e6, 3.2e7]
    )


def test_a_composite_fails_in_one_cycle_whose_amplitude_is_its_strength():
    curve = CompositeCurve(strength_mpa=700).build()
    assert curve.miner_sum([1400, 700], [1, 1024]) == pytest.approx(2)


def damage_at(spot, signal, quantity="moment"):
    terms = HotSpot(channels=["x"], **spot).damage_terms(quantity)
    counter = RainflowCounter((), weights=[term.weight for term in terms])
    counter.update(signal)
    return sum(term.factor * counter.weighted_sums()[term.weight] for term in terms)


@pytest.mark.parametrize(("thickness", "effect"), [(16, 1), (25, 1), (50, 2**0.2)])
def test_every_factor_multiplies_the_stress_on_both_sides_of_the_knee(thickness, effect):
    spot = {
        "curve": {"kind": "dnv", "detail": "D"},
        "section_modulus_m3": 2.0,
        "thickness_mm": thickness,
        "stress_concentration": 1.3,
        "load_factor": 1.1,
        "material_factor": 1.25,
    }
    small, large = (moment / 2000 * 1.3 * 1.1 * 1.25 * effect for moment in (20e3, 200e3))
    expected = 100 * small**5 / 10**15.606 + 3 * large**3 / 10**12.164
    assert damage_at(spot, [0, 20e3] * 100 + [0, 200e3] * 3 + [0]) == pytest.approx(expected)


def test_a_composite_with_goodman_gives_mlifes_cycles_to_failure():
    spot = {"curve": {"kind": "composite", "strength_mpa": 600}, "goodman_ultimate_mpa": 600}
    assert damage_at(spot, [100, 300, 100], "stress") == pytest.approx((100 / (600 - 200)) ** 10)


def test_stress_follows_from_strain_and_from_torque():
    curve = {"kind": "power-law", "slope": 3, "log_a": 12}
    assert damage_at(
        {"curve": curve, "youngs_modulus_gpa": 200}, [0, 500, 0], "strain"
    ) == pytest.approx(1e-6)
    shaft = {"curve": curve, "diameter_m": 0.5, "thickness_mm": 250, "torsion": True}
    shear = 16 * 2.0 / (math.pi * 0.5**3)
    assert damage_at(shaft, [0, 2000, 0]) == pytest.approx(shear**3 / 1e12)


def test_the_towers_section_has_the_stiffness_of_the_openfast_deck():
    assert 210e9 * Tube(diameter_m=6, thickness_mm=35.1).second_moment_m4 == pytest.approx(
        6.14343e11, rel=1e-3
    )


def ring(angles, **options):
    angles = {f"g{angle}": angle for angle in angles}
    return GaugeRing(
        moments=("fa", "ss"), angles_deg=angles, diameter_m=4, thickness_mm=20, **options
    )


def strains(angles, moments, radius=2.0):
    second_moment = math.pi / 4 * (2**4 - 1.98**4)
    turn = np.radians(angles)[:, None]
    return (
        1e9
        * (moments[0] * np.cos(turn) + moments[1] * np.sin(turn))
        * radius
        / (210e9 * second_moment)
        - 75
    )


@pytest.mark.parametrize("angles", [(0, 120, 240), (15, 105, 195, 285), (0, 50, 170, 200, 330)])
@pytest.mark.parametrize(("inside", "radius"), [(False, 2.0), (True, 1.98)])
def test_gauges_give_the_moments_whatever_the_axial_strain(angles, inside, radius):
    moments = np.random.default_rng(1).normal(0, 2e4, (2, 50))
    assert ring(angles, inside=inside).moments_knm(
        strains(angles, moments, radius)
    ) == pytest.approx(moments)


def test_one_of_four_gauges_may_fail_but_not_two():
    angles, moments = (0, 90, 180, 270), np.array([[1e4, 2e4, 3e4], [-5e3, 6e3, 7e3]])
    readings = strains(angles, moments)
    readings[0, 1:] = readings[1, 2] = np.nan
    found = ring(angles).moments_knm(readings)
    assert found[:, :2] == pytest.approx(moments[:, :2])
    assert np.isnan(found[:, 2]).all()


@pytest.mark.parametrize("angles", [(0, 180), (0, 180, 360), (0, 5, 10)])
def test_gauges_that_cannot_give_both_moments_are_refused(angles):
    with pytest.raises(ValidationError, match="angles_deg"):
        ring(angles)
