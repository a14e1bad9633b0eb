"""How one turbine, at one time, departs from its design."""

from dataclasses import dataclass

from rotorwatch.models.turbine.linear import BLADES


@dataclass(frozen=True)
class BladeCondition:
    """`stiffness`, `bending` and `mass` are factors: on all stiffness, on bending alone, on mass.

    Ice grows in proportion to the radius. `added_kg` sits at three quarters of the span.
    """

    stiffness: float = 1.0
    bending: float = 1.0
    mass: float = 1.0
    ice_kg: float = 0.0
    added_kg: float = 0.0
    disbond_m: float = 0.0
    pitch_offset_deg: float = 0.0


@dataclass(frozen=True)
class Condition:
    """Fields without a unit are factors on the design's figures."""

    blades: tuple[BladeCondition, ...] = (BladeCondition(),) * BLADES
    tower_stiffness: float = 1.0
    foundation_stiffness: float = 1.0
    shaft_stiffness: float = 1.0
    nacelle_mass: float = 1.0
    air_density: float = 1.0
    scour_m: float = 0.0
    tide_m: float = 0.0


AS_DESIGNED = Condition()
