"""The signals whose cycles are counted for a turbine, and the sums kept for each."""

import math
from dataclasses import dataclass, field

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.fatigue.hot_spots import DamageTerm
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.turbine.installation import Turbine


@dataclass(frozen=True)
class Point:
    """One place of a hot spot, and how its track's sums become damage there."""

    hot_spot: str
    angle_deg: float
    terms: tuple[DamageTerm, ...]


@dataclass(frozen=True)
class Track:
    """A load channel, or the moment at one angle round a section: a mix of two channels."""

    mix: dict[str, float]
    slope: float
    derating_exponent: float
    points: list[Point] = field(default_factory=list)

    def counter(self, ucmult: float = 0.5, histogram: bool = False) -> RainflowCounter:
        weights = [term.weight for point in self.points for term in point.terms]
        return RainflowCounter((self.slope,), ucmult=ucmult, histogram=histogram, weights=weights)

    @property
    def plain_weight(self) -> Weight:
        return Weight(self.slope)


def plan_tracks(turbine: Turbine) -> dict[str, Track]:
    roles = turbine.roles
    tracks = {
        name: Track({name: 1.0}, role.slope, role.derating_exponent)
        for name, role in roles.items()
        if role.slope
    }
    for spot_name, spot in turbine.all_hot_spots.items():
        first, second = spot.channels[0], spot.channels[-1]
        terms = spot.damage_terms(roles[first].quantity)
        for angle_deg in spot.angles_deg:
            name = {0.0: first, 90.0: second}.get(angle_deg, f"{first}+{second}@{angle_deg:g}")
            if name not in tracks:
                cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
                exponent = (
                    cos**2 * roles[first].derating_exponent
                    + sin**2 * roles[second].derating_exponent
                )
                tracks[name] = Track({first: cos, second: sin}, tracks[first].slope, exponent)
            tracks[name].points.append(Point(spot_name, angle_deg, terms))
    return tracks
