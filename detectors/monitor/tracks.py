"""The signals whose cycles are counted for a turbine, and the sums kept for each."""

import cmath
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.hot_spots import DamageTerm
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.turbine.installation import Turbine

TOWER = ("tower_base_fa", "tower_base_ss")


@dataclass(frozen=True)
class Point:
    """One place of a hot spot, and how its track's sums become damage there.

    A place `with_nacelle` is where one moment would act if the nacelle never turned.
    """

    hot_spot: str
    angle_deg: float
    terms: tuple[DamageTerm, ...]
    with_nacelle: bool = False


@dataclass(frozen=True)
class Track:
    """A load channel, or the moment at one angle round a section: a mix of two channels.

    One that is fixed to the tower has a `bearing`, which points to the yaw angle at which it takes
    the fore-aft moment. It `turns` if its channels follow the nacelle instead.
    """

    mix: dict[str, float]
    slope: float
    bearing: complex | None = None
    turns: bool = False
    points: list[Point] = field(default_factory=list)

    def counter(self, ucmult: float = 0.5, histogram: bool = False) -> RainflowCounter:
        return RainflowCounter((), ucmult=ucmult, histogram=histogram, weights=self.weights)

    @cached_property
    def weights(self) -> tuple[Weight, ...]:
        """The first is the plain Σ n·R^slope."""
        terms = (term.weight for point in self.points for term in point.terms)
        return tuple(dict.fromkeys((Weight(float(self.slope)), *terms)))

    def from_nacelle(self, yaw_rad: Floats | float) -> dict[str, Floats | float]:
        """The shares of loads that are given in the nacelle's axes."""
        if self.bearing is None:
            return dict(self.mix)
        size, angle = abs(self.bearing), cmath.phase(self.bearing) - yaw_rad
        both = zip(TOWER, (size * np.cos(angle), size * np.sin(angle)), strict=True)
        return {name: share for name, share in both if np.any(np.abs(share) > 1e-12)}


def plan_tracks(turbine: Turbine) -> dict[str, Track]:
    roles, headings = turbine.roles, _headings(turbine)
    tracks = {
        name: Track({name: 1.0}, role.slope, headings.get(name))
        for name, role in roles.items()
        if role.slope
    }
    for spot_name, spot in turbine.all_hot_spots.items():
        first, second = spot.channels[0], spot.channels[-1]
        terms = spot.damage_terms(roles[first].quantity)
        of_tower = {first, second} == set(TOWER)
        turns = of_tower and not headings
        for angle_deg in spot.angles_deg:
            name, along = (
                f"{first}+{second}@{angle_deg:g}",
                {0.0: first, 90.0: second}.get(angle_deg),
            )
            if along:
                tracks[along].points.append(Point(spot_name, angle_deg, terms, turns))
                if not turns:
                    continue
            if name not in tracks:
                cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
                axes = headings or dict(zip(TOWER, (1 + 0j, 1j), strict=True))
                bearing = cos * axes[first] + sin * axes[second] if of_tower else None
                mix = {first: cos, second: sin}
                tracks[name] = Track(mix, tracks[first].slope, bearing, turns)
            tracks[name].points.append(Point(spot_name, angle_deg, terms))
    return tracks


def _headings(turbine: Turbine) -> dict[str, complex]:
    """Of the tower's two moments, if they are read in axes that do not turn with the nacelle."""
    given = [turbine.channels[n].heading_deg if n in turbine.channels else None for n in TOWER]
    ringed = any(set(TOWER) & set(ring.moments) for ring in turbine.gauges.values())
    if given == [None, None] and not ringed:
        return {}
    first = given[0] if given[0] is not None else 0.0 if given[1] is None else given[1] - 90
    angles = first, first + 90 if given[1] is None else given[1]
    return {n: cmath.rect(1, math.radians(angle)) for n, angle in zip(TOWER, angles, strict=True)}
