"""Every DNV class, in every environment, against the published figures."""

from typing import NamedTuple

import pytest

from rotorwatch.models.fatigue.hot_spots import HotSpot


class Figures(NamedTuple):
    first_slope: int
    log_a_air: float
    log_a_protected: float
    log_a_past_knee: float
    log_a_corroding: float
    exponent: float
    exponent_corroding: float


# DNV-RP-C203, April 2016, as fatpack quotes it. The last column is from a public transcription of
# the standard's Table 2-4.
PUBLISHED = {
    "B1": Figures(4, 15.117, 14.917, 17.146, 12.436, 0, 0),
    "B2": Figures(4, 14.885, 14.685, 16.856, 12.262, 0, 0),
    "C": Figures(3, 12.592, 12.192, 16.320, 12.115, 0.05, 0.15),
    "C1": Figures(3, 12.449, 12.049, 16.081, 11.972, 0.10, 0.15),
    "C2": Figures(3, 12.301, 11.901, 15.835, 11.824, 0.15, 0.15),
    "D": Figures(3, 12.164, 11.764, 15.606, 11.687, 0.20, 0.20),
    "E": Figures(3, 12.010, 11.610, 15.350, 11.533, 0.20, 0.20),
    "F": Figures(3, 11.855, 11.455, 15.091, 11.378, 0.25, 0.25),
    "F1": Figures(3, 11.699, 11.299, 14.832, 11.222, 0.25, 0.25),
    "F3": Figures(3, 11.546, 11.146, 14.576, 11.068, 0.25, 0.25),
    "G": Figures(3, 11.398, 10.998, 14.330, 10.921, 0.25, 0.25),
    "W1": Figures(3, 11.261, 10.861, 14.101, 10.784, 0.25, 0.25),
    "W2": Figures(3, 11.107, 10.707, 13.845, 10.630, 0.25, 0.25),
    "W3": Figures(3, 10.970, 10.570, 13.617, 10.493, 0.25, 0.25),
}
KNEE_CYCLES = {"air": 1e7, "protected": 1e6}
RANGES_MPA = (5, 20, 45, 80, 130, 400)


def published_cycles(figures, environment, range_mpa, thickness_mm):
    thickness_ratio = max(thickness_mm / 25, 1)
    if environment == "free-corrosion":
        effective_mpa = range_mpa * thickness_ratio**figures.exponent_corroding
        return 10**figures.log_a_corroding / effective_mpa**3
    effective_mpa = range_mpa * thickness_ratio**figures.exponent
    log_a = figures.log_a_air if environment == "air" else figures.log_a_protected
    cycles = 10**log_a / effective_mpa**figures.first_slope
    if cycles <= KNEE_CYCLES[environment]:
        return cycles
    return 10**figures.log_a_past_knee / effective_mpa**5


def cycles_to_failure(spot, range_mpa):
    terms = spot.damage_terms("stress")
    (term,) = (one for one in terms if one.weight.low <= range_mpa < one.weight.high)
    return 1 / (term.factor * range_mpa**term.weight.slope)


@pytest.mark.parametrize("environment", ["air", "protected", "free-corrosion"])
@pytest.mark.parametrize("detail", PUBLISHED)
def test_a_hot_spot_lasts_as_the_published_curve_says_at_any_thickness(detail, environment):
    curve = {"kind": "dnv", "detail": detail, "environment": environment}
    for thickness_mm in (12, 25, 60):
        spot = HotSpot(channels=["stress"], curve=curve, thickness_mm=thickness_mm)
        for range_mpa in RANGES_MPA:
            expected = published_cycles(PUBLISHED[detail], environment, range_mpa, thickness_mm)
            assert cycles_to_failure(spot, range_mpa) == pytest.approx(expected, rel=1e-9)
