"""The modes of our own model at an operating point, and those that sensors see."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.dynamics.layout import FREEDOMS, FROZEN, GENERATOR, Machine
from rotorwatch.models.dynamics.response import RATES, derivatives
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.condition import Condition
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.linear import BLADES, Linearisation, TurbineMode, turbine_modes
from rotorwatch.models.turbine.periodic import (
    NUDGE,
    RPM,
    NoSteadyStateError,
    OperatingPoint,
    PeriodicSolver,
)
from rotorwatch.models.turbine.references import ReferenceModes


@dataclass(frozen=True)
class ModesAt:
    """`wind_ms` is None where the air is left out."""

    rotor_speed_rpm: float
    pitch_deg: float
    wind_ms: float | None
    modes: list[TurbineMode]


def linearisations(machine: Machine, point: OperatingPoint, slopes: Floats) -> list[Linearisation]:
    """One for each azimuth, from the answers' slopes in the free coordinates and then their rates.

    The azimuth itself drives nothing: the operating point is a function of it.
    """
    free, size = machine.free, len(machine.free)
    places = [FREEDOMS[place] for place in free]
    states = (*places, *(replace(state, is_rate=True) for state in places))
    matrices = np.zeros((len(slopes), 2 * size, 2 * size))
    matrices[:, :size, size:] = np.eye(size)
    matrices[:, size:] = slopes[:, free, : 2 * size]
    matrices[:, :, np.flatnonzero(free == GENERATOR)] = 0
    return [
        Linearisation(states, matrix, float(azimuth), point.speed_rad_s)
        for matrix, azimuth in zip(matrices, point.rows[:, GENERATOR], strict=True)
    ]


def modes_about(machine: Machine, point: OperatingPoint) -> list[TurbineMode]:
    """With pitch and torque held. The wake is frozen, for it is far slower than any mode."""
    columns = [*machine.free, *(RATES + machine.free)]
    if not columns:
        return []
    nudges = np.full(len(columns), NUDGE)
    slopes = derivatives(machine, point.rows, point.flows, FROZEN, columns, nudges)
    return turbine_modes(linearisations(machine, point, slopes))


def modes_at(
    plant: Plant,
    rpm: float,
    pitch_deg: float | None = None,
    wind_ms: float | None = None,
    off: Collection[str] = (),
) -> ModesAt:
    """By default at the fine pitch, in the wind that keeps that speed, or at rest without air."""
    pitch_deg = plant.design.controller.fine_pitch_deg if pitch_deg is None else pitch_deg
    airless = not rpm and wind_ms is None
    machine = assemble(plant.design, Condition(air_density=0.0 if airless else 1.0), off)
    solver = PeriodicSolver(machine) if rpm else PeriodicSolver(machine, 1)
    if rpm and wind_ms is None:
        point = plant.trim(solver).at_speed(rpm * RPM, math.radians(pitch_deg))
    else:
        point = solver.at(wind_ms or 0.0, rpm * RPM, math.radians(pitch_deg))
    return ModesAt(rpm, pitch_deg, None if airless else point.wind_ms, modes_about(machine, point))


def as_sensed(modes: Iterable[TurbineMode]) -> dict[str, float]:
    """The frequencies under the names of ReferenceModes, for those that are there.

    From the ground the edgewise mode whirls 1P above and 1P below its frequency on the blade.
    """
    found = {mode.name: mode.frequency_hz for mode in modes}
    cyclic = [hz for name, hz in found.items() if name.startswith("blade_edge_1_")]
    if (collective := found.get("blade_edge_1_collective")) is not None:
        cyclic.remove(collective)
    if len(cyclic) == BLADES - 1:
        found["blade_edge_1"] = fmean(cyclic)
    return {name: found[name] for name in ReferenceModes.model_fields if name in found}


def sensed_at(
    machine: Machine, wind_ms: float, speed_rad_s: float, pitch_rad: float
) -> dict[str, float]:
    """`as_sensed` at a held speed and pitch. Empty where there is no steady state."""
    try:
        point = PeriodicSolver(machine, BLADES).at(wind_ms, speed_rad_s, pitch_rad)
    except NoSteadyStateError:
        return {}
    return as_sensed(modes_about(machine, point))
