"""How healthy turbines differ from their design, and how the weather changes them.

The figures are our assumptions. They move first frequencies by about 2% between turbines.
"""

from dataclasses import replace

import numpy as np

from rotorwatch.models.farm.weather import STANDARD_C
from rotorwatch.models.structure.condition import BladeCondition, Condition

# Standard deviations, as shares. Blades are weighed and matched in sets, so those of one rotor
# differ far less than rotors do.
_TOWER, _FOUNDATION, _SHAFT, _NACELLE = 0.035, 0.1, 0.04, 0.015
_ROTOR_STIFFNESS, _BLADE_STIFFNESS, _ROTOR_MASS, _BLADE_MASS = 0.035, 0.005, 0.015, 0.001
_PITCH_DEG = 0.1
_FURTHEST = 2.5  # standard deviations: a turbine beyond that would not have been accepted
# The share of its modulus that a material loses for each kelvin.
_STEEL_PER_K, _LAMINATE_PER_K = 2.7e-4, 1e-3
_KELVIN = 273.15


def as_built(rng: np.random.Generator) -> Condition:
    def spread(deviation: float) -> float:
        return 1 + deviation * float(np.clip(rng.standard_normal(), -_FURTHEST, _FURTHEST))

    stiffness, mass = spread(_ROTOR_STIFFNESS), spread(_ROTOR_MASS)
    blades = tuple(
        BladeCondition(
            stiffness=stiffness * spread(_BLADE_STIFFNESS),
            mass=mass * spread(_BLADE_MASS),
            pitch_offset_deg=spread(_PITCH_DEG) - 1,
        )
        for _ in Condition().blades
    )
    return Condition(blades, spread(_TOWER), spread(_FOUNDATION), spread(_SHAFT), spread(_NACELLE))


def in_weather(condition: Condition, temperature_c: float, tide_m: float) -> Condition:
    """The shaft is warmed by its gearbox, and does not follow the air."""
    warmer_k = temperature_c - STANDARD_C
    laminate = 1 - _LAMINATE_PER_K * warmer_k
    return replace(
        condition,
        blades=tuple(replace(b, stiffness=b.stiffness * laminate) for b in condition.blades),
        tower_stiffness=condition.tower_stiffness * (1 - _STEEL_PER_K * warmer_k),
        air_density=(STANDARD_C + _KELVIN) / (temperature_c + _KELVIN),
        tide_m=tide_m,
    )
