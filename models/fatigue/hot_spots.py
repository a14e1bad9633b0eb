"""Hot spots: the places where a measured load becomes a stress and a stress becomes damage."""

import math
from dataclasses import dataclass
from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.curves import CurveChoice
from rotorwatch.models.fatigue.sections import Tube, check_wall
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.parameters import Parameters


@dataclass(frozen=True)
class DamageTerm:
    """One branch of an S-N curve in the load's own unit: damage = factor × the weight's sum."""

    weight: Weight
    factor: float


class HotSpot(Parameters):
    """A detail loaded by one channel, or by two bending moments at right angles.

    With two, the stress is followed at `points` places round the section: the first moment
    stretches the wall at 0° and the second at 90°.
    """

    channels: tuple[str, ...] = Field(min_length=1, max_length=2)
    curve: CurveChoice
    diameter_m: PositiveFloat | None = None
    thickness_mm: PositiveFloat | None = None
    section_modulus_m3: PositiveFloat | None = None
    youngs_modulus_gpa: PositiveFloat | None = None
    stress_per_unit_mpa: PositiveFloat | None = None
    torsion: bool = False
    points: int = Field(default=12, ge=4, le=72, multiple_of=4)
    stress_concentration: PositiveFloat = 1.0
    load_factor: PositiveFloat = 1.0
    material_factor: PositiveFloat = 1.0
    goodman_ultimate_mpa: PositiveFloat | None = None
    damage_limit: PositiveFloat = 1.0
    # The median life over the curve's. DNV's curves lie two standard deviations below the mean.
    curve_margin: PositiveFloat | None = None
    assumed: str | None = None

    @model_validator(mode="after")
    def _one_way_to_stress(self) -> Self:
        ways = ("diameter_m", "section_modulus_m3", "youngs_modulus_gpa", "stress_per_unit_mpa")
        given = [way for way in ways if getattr(self, way) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if self.diameter_m and not self.thickness_mm:
            raise ValueError("diameter_m needs thickness_mm")
        if self.diameter_m and self.thickness_mm:
            check_wall(self.diameter_m, self.thickness_mm)
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("channels names the same channel twice")
        if self.torsion and len(self.channels) > 1:
            raise ValueError("a hot spot in torsion has one channel")
        return self

    def nominal_mpa(self, quantity: str) -> float:
        """Nominal stress per standard unit of the load: per kNm, microstrain, MPa or kN."""
        if self.stress_per_unit_mpa:
            return self.stress_per_unit_mpa
        if quantity == "stress":
            return 1.0
        if quantity == "strain" and self.youngs_modulus_gpa:
            return self.youngs_modulus_gpa * 1e-3
        if quantity == "moment" and self.section_modulus_m3:
            return 1e-3 / self.section_modulus_m3
        if quantity == "moment" and self.diameter_m and self.thickness_mm:
            tube = Tube(diameter_m=self.diameter_m, thickness_mm=self.thickness_mm)
            return 1e-3 / (tube.bending_modulus_m3 * (2 if self.torsion else 1))
        needs = {
            "moment": "diameter_m and thickness_mm, or section_modulus_m3",
            "strain": "youngs_modulus_gpa",
        }.get(quantity, "stress_per_unit_mpa")
        raise InputError(f"a {quantity} needs {needs} to become a stress")

    def damage_terms(self, quantity: str) -> tuple[DamageTerm, ...]:
        """Miner's sum at this spot, with every factor applied, as sums that a counter can keep."""
        curve = self.curve.build()
        design_mpa = (
            self.nominal_mpa(quantity)
            * self.stress_concentration
            * self.load_factor
            * self.material_factor
        )
        ultimate = (self.goodman_ultimate_mpa or math.inf) / design_mpa
        range_mpa = design_mpa * curve.thickness_factor(self.thickness_mm)
        return tuple(
            DamageTerm(
                Weight(b.slope, b.low_mpa / range_mpa, b.high_mpa / range_mpa, ultimate),
                10 ** (b.slope * math.log10(range_mpa) - b.log_a),
            )
            for b in curve.branches
        )

    def margin(self, slope: float) -> float:
        """How many times its limit the median detail bears, once the safety is taken out."""
        curve = self.curve_margin or (10**0.4 if self.curve.kind == "dnv" else 1.0)
        return float(curve * (self.load_factor * self.material_factor) ** slope / self.damage_limit)

    @property
    def angles_deg(self) -> tuple[float, ...]:
        """Where a section is followed. Half of it will do: opposite points see the same ranges,
        and means of the same size."""
        if len(self.channels) == 1:
            return (0.0,)
        return tuple(360 * point / self.points for point in range(self.points // 2))
