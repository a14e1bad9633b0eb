"""A three-bladed turbine's physical design, as a type's `model` table gives it."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.errors import suggest
from rotorwatch.models.parameters import Parameters

Damping = Annotated[float, Field(ge=0, lt=0.5)]
Efficiency = Annotated[float, Field(gt=0.5, le=1)]
Angle = Annotated[float, Field(ge=-90, le=90)]
Lean = Annotated[float, Field(ge=-20, le=20)]
Positives = tuple[PositiveFloat, ...]
Stations = Annotated[tuple[float, ...], Field(min_length=2, max_length=2000)]

_JOINT_M = 0.01  # ends that should meet may be rounded this far apart
# No turbine has a figure outside these in SI units, and products of such figures stay finite.
_SMALLEST, _LARGEST = 1e-20, 1e20


def _check_sizes(values: object, name: str) -> None:
    if isinstance(values, dict):
        for key, value in values.items():
            _check_sizes(value, f"{name}.{key}" if name else key)
    elif isinstance(values, tuple):
        for value in values:
            _check_sizes(value, name)
    elif isinstance(values, float) and values and not _SMALLEST <= abs(values) <= _LARGEST:
        raise ValueError(f"{name} is {values:g}, which is no figure of a turbine")


def _check_table(table: Parameters, key: str, *columns: str) -> None:
    """The stations rise, and every column that is given has a value for each."""
    stations = getattr(table, key)
    for before, after in pairwise(stations):
        if after <= before:
            raise ValueError(f"{key} is out of order: {after:g} follows {before:g}")
    for name in columns:
        if (column := getattr(table, name)) is not None and len(column) != len(stations):
            raise ValueError(f"{name} has {len(column)} values, but {key} has {len(stations)}")


class BladeDamping(Parameters):
    flap_1: Damping = 0.005
    flap_2: Damping = 0.005
    edge_1: Damping = 0.005
    torsion_1: Damping = 0.01


class Blade(Parameters):
    """`span_m` runs from the root. Without the two torsion columns the blade does not twist."""

    span_m: Stations
    twist_deg: tuple[Angle, ...]
    mass_kg_m: Positives
    flap_stiffness_nm2: Positives
    edge_stiffness_nm2: Positives
    torsion_stiffness_nm2: Positives | None = None
    polar_inertia_kg_m: Positives | None = None
    mass_scale: PositiveFloat = 1.0
    damping: BladeDamping = BladeDamping()
    gauges_m: tuple[PositiveFloat, ...] = Field(default=(), max_length=50)

    @model_validator(mode="after")
    def _physical(self) -> Self:
        bending = "twist_deg", "mass_kg_m", "flap_stiffness_nm2", "edge_stiffness_nm2"
        _check_table(self, "span_m", *bending, "torsion_stiffness_nm2", "polar_inertia_kg_m")
        _check_table(self, "gauges_m")
        if self.span_m[0] != 0:
            raise ValueError("span_m must start at 0, the root")
        if (self.torsion_stiffness_nm2 is None) != (self.polar_inertia_kg_m is None):
            raise ValueError("give torsion_stiffness_nm2 and polar_inertia_kg_m, or neither")
        if self.gauges_m and self.gauges_m[-1] >= self.length_m:
            raise ValueError(f"gauges_m: {self.gauges_m[-1]:g} is not on the blade")
        return self

    @property
    def length_m(self) -> float:
        return self.span_m[-1]


class Planform(Parameters):
    """`centre_ahead_m` is how far the aerodynamic centre lies ahead of the pitch axis."""

    span_m: Stations
    chord_m: Positives
    twist_deg: tuple[Angle, ...]
    airfoil: tuple[str, ...]
    centre_ahead_m: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _physical(self) -> Self:
        _check_table(self, "span_m", "chord_m", "twist_deg", "airfoil", "centre_ahead_m")
        if len(self.span_m) < 5:
            raise ValueError("span_m needs five stations or more")
        return self


class Airfoil(Parameters):
    """Coefficients against the angle of attack. The moment is nose-up, about the quarter chord."""

    angle_deg: Stations
    lift: tuple[Annotated[float, Field(ge=-5, le=5)], ...]
    drag: tuple[Annotated[float, Field(ge=0, le=5)], ...]
    moment: tuple[Annotated[float, Field(ge=-5, le=5)], ...] | None = None

    @model_validator(mode="after")
    def _physical(self) -> Self:
        _check_table(self, "angle_deg", "lift", "drag", "moment")
        if self.angle_deg[0] > -170 or self.angle_deg[-1] < 170:
            raise ValueError("angle_deg must run from -180 to 180: starts and stops meet them all")
        return self


class Hub(Parameters):
    """A positive cone leans the blades upwind. The mass is `offset_m` downwind of the apex."""

    radius_m: PositiveFloat
    mass_kg: NonNegativeFloat
    inertia_kg_m2: NonNegativeFloat
    cone_deg: Lean = 0.0
    offset_m: float = 0.0


class Nacelle(Parameters):
    """Positions are from the tower's top. `overhang_m` runs upwind along the shaft to the apex, and
    a positive tilt raises that end. Without a yaw stiffness the nacelle does not yaw."""

    mass_kg: PositiveFloat
    centre_downwind_m: float = 0.0
    centre_left_m: float = 0.0
    centre_height_m: float = 0.0
    yaw_inertia_kg_m2: NonNegativeFloat
    bearing_mass_kg: NonNegativeFloat = 0.0
    overhang_m: float
    shaft_height_m: float
    tilt_deg: Lean = 0.0
    yaw_stiffness_nm_rad: PositiveFloat | None = None
    yaw_damping_nms_rad: NonNegativeFloat = 0.0

    @property
    def own_yaw_inertia_kg_m2(self) -> float:
        """About its own centre of mass, where `yaw_inertia_kg_m2` is about the yaw axis."""
        offset = self.centre_downwind_m**2 + self.centre_left_m**2
        return self.yaw_inertia_kg_m2 - self.mass_kg * offset

    @model_validator(mode="after")
    def _physical(self) -> Self:
        if self.own_yaw_inertia_kg_m2 < -1e-6 * self.yaw_inertia_kg_m2:
            raise ValueError("yaw_inertia_kg_m2 is less than its mass alone has about the yaw axis")
        return self


class Shaft(Parameters):
    """Stiffness and damping are on the rotor's side of the gearbox, the inertia on the other.

    Without a stiffness the shaft does not twist.
    """

    ratio: PositiveFloat
    generator_inertia_kg_m2: NonNegativeFloat
    stiffness_nm_rad: PositiveFloat | None = None
    damping_nms_rad: NonNegativeFloat = 0.0
    gearbox_efficiency: Efficiency = 1.0
    generator_efficiency: Efficiency = 1.0

    @model_validator(mode="after")
    def _physical(self) -> Self:
        if self.stiffness_nm_rad and not self.generator_inertia_kg_m2:
            raise ValueError("a shaft that twists needs a generator_inertia_kg_m2 at its end")
        return self


class Tube(Parameters):
    """An upright beam. Heights are above the ground or the mean sea level."""

    height_m: Stations
    mass_kg_m: Positives
    stiffness_nm2: Positives
    side_stiffness_nm2: Positives | None = None
    diameter_m: Positives
    drag: NonNegativeFloat = 1.0

    @model_validator(mode="after")
    def _physical(self) -> Self:
        columns = "mass_kg_m", "stiffness_nm2", "side_stiffness_nm2", "diameter_m"
        _check_table(self, "height_m", *columns)
        return self


class Tower(Tube):
    """The damping of the first two modes is that with nothing on top, as ElastoDyn defines it."""

    damping: tuple[Damping, Damping] = (0.01, 0.01)


class Pile(Tube):
    """From the seabed to the tower's base."""

    added_mass: NonNegativeFloat = 1.0


class Foundation(Parameters):
    """Springs under the tower, or under the pile at the seabed."""

    rocking_stiffness_nm_rad: PositiveFloat
    lateral_stiffness_n_m: PositiveFloat | None = None


class Spar(Parameters):
    """A rigid floating hull. Its mooring is linear, about the waterline."""

    height_m: Stations
    diameter_m: Positives
    mass_kg: PositiveFloat
    centre_height_m: float
    inertia_kg_m2: PositiveFloat
    drag: NonNegativeFloat = 0.6
    added_mass: NonNegativeFloat = 1.0
    surge_stiffness_n_m: PositiveFloat
    coupling_stiffness_n_rad: float = 0.0
    pitch_stiffness_nm_rad: NonNegativeFloat = 0.0
    surge_damping_ns_m: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _physical(self) -> Self:
        _check_table(self, "height_m", "diameter_m")
        return self


class Controller(Parameters):
    """The baseline controller of Jonkman et al. (NREL/TP-500-38060, section 7).

    Speeds are shares of the rated one, and gains act on the generator's speed in rad/s. A gain that
    is left out is derived from the rotor, as that report derives it.
    """

    rated_rpm: float = Field(gt=0.5, le=500)
    cut_in_speed: float = Field(default=0.57, ge=0, lt=1)
    region_2_speed: float = Field(default=0.74, gt=0, lt=1)
    full_torque_speed: float = Field(default=0.99, gt=0.5, le=1)
    slip: float = Field(default=0.1, gt=0, le=1)
    torque_gain_nms2: PositiveFloat | None = None
    above_rated: Literal["power", "torque"] = "power"
    highest_torque: float = Field(default=1.1, ge=1, le=2)
    torque_rate_per_s: PositiveFloat = 0.35
    filter_hz: PositiveFloat = 0.25
    fine_pitch_deg: float = Field(default=0.0, ge=-10, le=20)
    # With the blades this far past their least pitch, the torque is full at any speed.
    full_torque_pitch_deg: PositiveFloat = 1.0
    pitch_rate_deg_s: PositiveFloat = 8.0
    proportional_s: PositiveFloat | None = None
    integral: PositiveFloat | None = None
    half_gain_pitch_deg: PositiveFloat | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.cut_in_speed < self.region_2_speed < self.full_torque_speed:
            raise ValueError("cut_in_speed, region_2_speed and full_torque_speed must rise")
        gains = self.proportional_s, self.integral, self.half_gain_pitch_deg
        if any(gains) and not all(gains):
            raise ValueError("give proportional_s, integral and half_gain_pitch_deg, or none")
        return self


class Design(Parameters):
    """`power` is the type's own power curve."""

    power: PowerCurve
    air_density_kg_m3: float = Field(default=1.225, ge=0.5, le=2)
    blade: Blade
    planform: Planform
    airfoils: dict[str, Airfoil]
    hub: Hub
    nacelle: Nacelle
    shaft: Shaft
    tower: Tower
    foundation: Foundation | None = None
    pile: Pile | None = None
    spar: Spar | None = None
    controller: Controller

    @property
    def radius_m(self) -> float:
        return self.hub.radius_m + self.blade.length_m

    @property
    def hub_height_m(self) -> float:
        rise_m = self.nacelle.overhang_m * math.sin(math.radians(self.nacelle.tilt_deg))
        return self.tower.height_m[-1] + self.nacelle.shaft_height_m + rise_m

    @property
    def rated_w(self) -> float:
        return 1e3 * (self.power.rated_kw or 0.0)

    @property
    def hull(self) -> Pile | Spar | None:
        """What stands or floats in the water."""
        return self.pile or self.spar

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        _check_sizes(self.model_dump(exclude={"airfoils"}), "")
        if self.power.rated_kw is None:
            raise ValueError("the type needs power.rated_kw")
        for name in self.planform.airfoil:
            if name not in self.airfoils:
                hint = suggest(name, self.airfoils)
                raise ValueError(f'planform.airfoil: "{name}" is not among the airfoils. {hint}')
        first_m, *_, last_m = self.planform.span_m
        if first_m < 0 or not 0.9 <= last_m / self.blade.length_m <= 1.002:
            raise ValueError(
                f"planform.span_m runs from {first_m:g} to {last_m:g}, but the blade is "
                f"{self.blade.length_m:g} m long"
            )
        if self.hub_height_m <= self.radius_m:
            raise ValueError(
                f"tower.height_m puts the hub at {self.hub_height_m:.1f} m, so a rotor of radius "
                f"{self.radius_m:g} m would strike the ground"
            )
        if self.spar and (self.pile or self.foundation):
            raise ValueError("a spar floats: it has no pile and no foundation")
        if hull := self.hull:
            name, base_m = "pile" if self.pile else "spar", self.tower.height_m[0]
            if not hull.height_m[0] < 0 <= base_m or abs(hull.height_m[-1] - base_m) > _JOINT_M:
                raise ValueError(
                    f"{name}.height_m must run from under the water to the tower's base above it, "
                    f"which is at {base_m:g} m"
                )
        return self
