"""A drivetrain with one planetary and two parallel stages. Each figure is at its own shaft."""

import math
from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from rotorwatch.models.parameters import Parameters


class Inertias(Parameters):
    rotor: PositiveFloat
    carrier: PositiveFloat
    planet: PositiveFloat
    sun: PositiveFloat
    gear_1: PositiveFloat
    pinion_1: PositiveFloat
    gear_2: PositiveFloat
    pinion_2: PositiveFloat
    generator: PositiveFloat


class Stiffnesses(Parameters):
    low_speed_shaft: PositiveFloat
    sun_shaft: PositiveFloat
    intermediate_shaft: PositiveFloat
    high_speed_shaft: PositiveFloat
    generator_field: PositiveFloat


class Gears(Parameters):
    """The ring is fixed, and has the sun's teeth plus twice a planet's."""

    planets: int = Field(ge=1, le=8)
    sun_teeth: PositiveInt
    planet_teeth: PositiveInt
    planetary_module_mm: PositiveFloat
    stage_teeth: tuple[tuple[PositiveInt, PositiveInt], tuple[PositiveInt, PositiveInt]]
    stage_module_mm: tuple[PositiveFloat, PositiveFloat]
    pressure_angle_deg: float = Field(default=20.0, ge=0, le=35)
    sun_planet_n_per_m: PositiveFloat
    ring_planet_n_per_m: PositiveFloat
    stage_n_per_m: tuple[PositiveFloat, PositiveFloat]

    def base_radius_m(self, teeth: int, module_mm: float) -> float:
        """The lever of a force along the line of action."""
        return teeth * module_mm / 2000 * math.cos(math.radians(self.pressure_angle_deg))

    @property
    def ratios(self) -> tuple[float, float, float]:
        (gear_1, pinion_1), (gear_2, pinion_2) = self.stage_teeth
        return 2 + 2 * self.planet_teeth / self.sun_teeth, gear_1 / pinion_1, gear_2 / pinion_2


class Drivetrain(Parameters):
    name: str
    rated_power_kw: PositiveFloat
    rated_generator_rpm: PositiveFloat
    ratios: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    inertia_kgm2: Inertias
    stiffness_nm_per_rad: Stiffnesses
    gears: Gears
    # Sun-planet and ring-planet stiffnesses in N/m to compare, by their source.
    mesh_study: dict[str, tuple[PositiveFloat, PositiveFloat]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _teeth_give_the_ratios(self) -> Self:
        for stage, (given, by_teeth) in enumerate(zip(self.ratios, self.gears.ratios, strict=True)):
            if abs(by_teeth / given - 1) > 0.01:
                raise ValueError(
                    f"the teeth of stage {stage + 1} give the ratio {by_teeth:.4g}, not {given:g}"
                )
        return self

    def with_planetary_mesh(self, sun_n_per_m: float, ring_n_per_m: float) -> Self:
        changed = {"sun_planet_n_per_m": sun_n_per_m, "ring_planet_n_per_m": ring_n_per_m}
        return self.model_copy(update={"gears": Gears(**self.gears.model_dump() | changed)})
