"""Cross-sections, and the strain gauges that sit round them."""

import math
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters

_FEWEST_GAUGES = 3  # one for the axial strain and one for each moment
# Gauges crowded on one side amplify their noise into the moments by about this much, or more.
_WORST_CONDITION = 50.0


def check_wall(diameter_m: float, thickness_mm: float) -> None:
    if thickness_mm > 500 * diameter_m:
        raise ValueError("thickness_mm is more than half of diameter_m")


class Tube(Parameters):
    """A circular section. A wall of half the diameter makes it solid."""

    diameter_m: PositiveFloat
    thickness_mm: PositiveFloat

    @model_validator(mode="after")
    def _wall_fits(self) -> Self:
        check_wall(self.diameter_m, self.thickness_mm)
        return self

    @property
    def second_moment_m4(self) -> float:
        bore_m = self.diameter_m - self.thickness_mm / 500
        return math.pi / 64 * (self.diameter_m**4 - bore_m**4)

    @property
    def bending_modulus_m3(self) -> float:
        return self.second_moment_m4 / (self.diameter_m / 2)


class GaugeRing(Tube):
    """Axial strain gauges round a tube, from which its two bending moments follow.

    A gauge at the angle θ reads ε = ε0 + (M1·cos θ + M2·sin θ)·r / (E·I): the first moment
    stretches the wall at 0° and the second at 90°. ε0 takes up the axial force and whatever
    temperature does to all gauges alike.
    """

    moments: tuple[str, str]
    angles_deg: dict[str, float] = Field(min_length=_FEWEST_GAUGES)
    youngs_modulus_gpa: PositiveFloat = 210.0
    inside: bool = False

    @model_validator(mode="after")
    def _spread_round_the_section(self) -> Self:
        if self.moments[0] == self.moments[1]:
            raise ValueError("moments must name two different channels")
        if not _solvable(self._pattern()):
            raise ValueError(
                "angles_deg must put at least three gauges well apart round the section"
            )
        return self

    def _pattern(self) -> Floats:
        angles = np.radians(list(self.angles_deg.values()))
        return np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])

    def moments_knm(self, microstrain: Floats) -> Floats:
        """Both moments by least squares, from one row of samples per gauge.

        Each sample uses the gauges that have a value then, and is missing if they are too few.
        """
        radius_m = self.diameter_m / 2 - (self.thickness_mm / 1000 if self.inside else 0.0)
        knm_per_microstrain = self.youngs_modulus_gpa * self.second_moment_m4 / radius_m
        pattern, present = self._pattern(), np.isfinite(microstrain)
        moments = np.full((2, microstrain.shape[1]), np.nan)
        whole = present.all(axis=0)
        for gauges in (np.ones(len(pattern), bool), *np.unique(present[:, ~whole], axis=1).T):
            if _solvable(pattern[gauges]):
                samples = (present == gauges[:, None]).all(axis=0)
                solver = np.linalg.pinv(pattern[gauges])[:2] * knm_per_microstrain
                moments[:, samples] = solver @ microstrain[np.ix_(gauges, samples)]
        return moments


def _solvable(pattern: Floats) -> bool:
    if len(pattern) < _FEWEST_GAUGES:
        return False
    sizes = np.linalg.svd(pattern, compute_uv=False)
    return bool(sizes[0] < _WORST_CONDITION * sizes[-1])
