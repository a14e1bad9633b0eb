"""The reduced-order model that virtual gauges run on. All units are SI."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from rotorwatch.models.parameters import Parameters

Row = tuple[float, ...]
Matrix = tuple[Row, ...]


class Mounting(Parameters):
    """Of an accelerometer in the nacelle. It is by default at the height of the nacelle's centre.
    One that `senses_gravity` reads it when it leans, as a capacitive one does."""

    above_top_m: Annotated[float, Field(ge=-5, le=15)] | None = None
    senses_gravity: bool = False


class Plane(Parameters):
    """The support in one upright plane, under a rigid rotor: the tower's first mode, and a floating
    hull's two. The tower's second has a node near the nacelle, so no sensor there can follow it.

    Each mode has a mass of one. Each row gives a quantity from the modes, and so also spreads a
    load over them. The moment at the tower's base is `arm_m` × the force at the hub + the moment
    there + `leaning` · q − `swaying` · q̈. `waves` is the load of a metre's amplitude, and is empty
    on land. `drifts` are those of a force and a moment on a floating hull.
    """

    damping: Matrix
    stiffness: Matrix
    hub: Row
    top: Row
    top_slope: Row
    base_slope: Row
    leaning: Row
    swaying: Row
    arm_m: float
    waves: Row
    drifts: Matrix


class Rotor(Parameters):
    """`thrusts` has a row for each pitch, and in it the thrust at each of `torques`. Both are those
    of the air at the rated speed, and go with the speed's square."""

    rated_rad_s: PositiveFloat
    rated_torque_nm: PositiveFloat
    ratio: PositiveFloat
    inertia_kg_m2: PositiveFloat
    generator_inertia_kg_m2: float
    gearbox_efficiency: PositiveFloat
    generator_efficiency: PositiveFloat
    pitches_deg: Row
    torques: Row
    thrusts: Matrix


class ReducedModel(Parameters):
    """Inertias and torques are on the rotor's side of the gearbox. `overhang_nm` is the fore-aft
    moment of the weight that the tower carries, and `nacelle_m` is the height of the nacelle's
    centre above the tower's top."""

    rotor: Rotor
    fore_aft: Plane
    side_side: Plane
    floats: bool
    overhang_nm: float
    nacelle_m: float
    rated_thrust_n: PositiveFloat
    radius_m: PositiveFloat
    tower_hz: PositiveFloat
