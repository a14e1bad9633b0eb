"""The 2-, 5-, 9- and 11-mass models, with every angle referred to the low-speed shaft."""

import math
from dataclasses import dataclass
from itertools import accumulate
from operator import mul
from typing import Literal

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.drivetrain.parameters import Drivetrain
from rotorwatch.models.errors import InputError

Generator = Literal["fixed", "variable"]


@dataclass(frozen=True)
class Spring:
    """Stores ½·stiffness·(Σ lever × angle)², with a lever for each mass that it touches."""

    name: str
    stiffness: float
    levers: dict[str, float]


@dataclass(frozen=True)
class LumpedModel:
    """Inertias in kg·m², the rotor first and the generator last. `ratio` is the gearbox's."""

    inertias: dict[str, float]
    springs: tuple[Spring, ...]
    ratio: float

    @property
    def masses(self) -> Floats:
        return np.array(list(self.inertias.values()))

    def levers(self, spring: Spring) -> Floats:
        return np.array([spring.levers.get(mass, 0.0) for mass in self.inertias])

    @property
    def stiffness_matrix(self) -> Floats:
        levers = np.array([self.levers(s) * math.sqrt(s.stiffness) for s in self.springs])
        return levers.T @ levers


def _shaft(name: str, stiffness: float, driving: str, driven: str) -> Spring:
    return Spring(name, stiffness, {driving: 1.0, driven: -1.0})


def _five_masses(train: Drivetrain) -> LumpedModel:
    """Equations 4 to 12: rigid gear meshes, and no inertia for the planets."""
    j, k = train.inertia_kgm2, train.stiffness_nm_per_rad
    n1, n2, n3 = accumulate(train.ratios, mul)
    inertias = {
        "rotor": j.rotor,
        "planetary stage": j.carrier + n1**2 * j.sun,
        "parallel stage 1": n1**2 * j.gear_1 + n2**2 * j.pinion_1,
        "parallel stage 2": n2**2 * j.gear_2 + n3**2 * j.pinion_2,
        "generator": n3**2 * j.generator,
    }
    shafts = {
        "low-speed shaft": k.low_speed_shaft,
        "sun shaft": n1**2 * k.sun_shaft,
        "intermediate shaft": n2**2 * k.intermediate_shaft,
        "high-speed shaft": n3**2 * k.high_speed_shaft,
    }
    names = list(inertias)
    springs = (_shaft(*shaft, *names[i : i + 2]) for i, shaft in enumerate(shafts.items()))
    return LumpedModel(inertias, tuple(springs), n3)


def _two_masses(train: Drivetrain) -> LumpedModel:
    """The shafts in series, and the gearbox's inertia lumped with the generator's."""
    five = _five_masses(train)
    rotor, *rest = five.inertias.values()
    stiffness = 1 / sum(1 / spring.stiffness for spring in five.springs)
    shaft = _shaft("high-speed shaft", stiffness, "rotor", "generator")
    return LumpedModel({"rotor": rotor, "generator": sum(rest)}, (shaft,), five.ratio)


def _with_meshes(train: Drivetrain, planets: list[str]) -> LumpedModel:
    """Every gear on its own, with a linear spring along each line of action.

    A planet's angle is its absolute spin. The carrier's inertia is used as given, so
    it must include the planets' orbiting mass.
    """
    j, k, gears = train.inertia_kgm2, train.stiffness_nm_per_rad, train.gears
    n1, n2, n3 = accumulate(gears.ratios, mul)
    ring_teeth = gears.sun_teeth + 2 * gears.planet_teeth
    spin = ring_teeth / gears.planet_teeth - 1  # a planet's absolute speed, per turn of the carrier
    each = gears.planets / len(planets)
    inertias = {
        "rotor": j.rotor,
        "carrier": j.carrier,
        **dict.fromkeys(planets, each * spin**2 * j.planet),
        "sun": n1**2 * j.sun,
        "gear 1": n1**2 * j.gear_1,
        "pinion 1": n2**2 * j.pinion_1,
        "gear 2": n2**2 * j.gear_2,
        "pinion 2": n3**2 * j.pinion_2,
        "generator": n3**2 * j.generator,
    }
    sun_m = gears.base_radius_m(gears.sun_teeth, gears.planetary_module_mm)
    planet_m = gears.base_radius_m(gears.planet_teeth, gears.planetary_module_mm)
    carrier_m = sun_m + planet_m
    springs = [_shaft("low-speed shaft", k.low_speed_shaft, "rotor", "carrier")]
    for planet in planets:
        at_ring = {"carrier": carrier_m, planet: -spin * planet_m}
        at_sun = {"carrier": carrier_m, planet: spin * planet_m, "sun": -n1 * sun_m}
        springs.append(Spring(f"ring to {planet}", each * gears.ring_planet_n_per_m, at_ring))
        springs.append(Spring(f"sun to {planet}", each * gears.sun_planet_n_per_m, at_sun))
    springs.append(_shaft("sun shaft", n1**2 * k.sun_shaft, "sun", "gear 1"))
    for stage, speed in enumerate((n1, n2)):
        lever = speed * gears.base_radius_m(
            gears.stage_teeth[stage][0], gears.stage_module_mm[stage]
        )
        levers = {f"gear {stage + 1}": lever, f"pinion {stage + 1}": -lever}
        springs.append(Spring(f"mesh {stage + 1}", gears.stage_n_per_m[stage], levers))
    springs.append(_shaft("intermediate shaft", n2**2 * k.intermediate_shaft, "pinion 1", "gear 2"))
    springs.append(_shaft("high-speed shaft", n3**2 * k.high_speed_shaft, "pinion 2", "generator"))
    return LumpedModel(inertias, tuple(springs), n3)


def lumped_model(train: Drivetrain, masses: int, generator: Generator) -> LumpedModel:
    """The nine-mass model has the planets move as one, and the eleven-mass model frees each.

    A fixed-speed generator is tied to the grid by its field, a spring (equation 13).
    """
    if masses == 2:
        model = _two_masses(train)
    elif masses == 5:
        model = _five_masses(train)
    elif masses == 9:
        model = _with_meshes(train, ["planets"])
    elif masses == 11:
        model = _with_meshes(train, [f"planet {i + 1}" for i in range(train.gears.planets)])
    else:
        raise InputError(f"There is no model of {masses} masses. Choose 2, 5, 9 or 11.")
    if generator == "variable":
        return model
    field = model.ratio**2 * train.stiffness_nm_per_rad.generator_field
    springs = (*model.springs, Spring("generator field", field, {"generator": 1.0}))
    return LumpedModel(model.inertias, springs, model.ratio)
