"""The nonlinear model in time, by the velocity form of Verlet's method.

It needs one evaluation a step, and adds no damping of its own. A mode of frequency f comes out
high by (2π·f·step)² / 24.
"""

import math

from rotorwatch.models.arrays import Floats, Record, Records
from rotorwatch.models.compiled import kernel, part
from rotorwatch.models.dynamics.control import regulate
from rotorwatch.models.dynamics.equations import accelerate
from rotorwatch.models.dynamics.kinematics import blade_azimuth
from rotorwatch.models.dynamics.layout import (
    BLADES,
    FROZEN,
    GENERATOR,
    LAGGING,
    RINGS,
    SIZE,
    SPOKES,
    WET_STRIPS,
    Machine,
)
from rotorwatch.models.dynamics.sensors import read_sensors
from rotorwatch.models.dynamics.vectors import locate

_WAKE_STEPS = 5  # a lagging wake takes seconds to move, so it is not updated at every step


@part
def _sample_gusts(field: Records, moment: Record, q: Floats, drive: Record) -> None:
    """The turbulence along each blade and along the tower, between the grid's planes and spokes."""
    plane, later = locate(moment.plane, len(field))
    for ray in range(BLADES + 1):
        turns = blade_azimuth(q, ray) / (2 * math.pi) if ray < BLADES else 0.5
        spoke, on = locate((turns - math.floor(turns)) * SPOKES, SPOKES + 1)
        after = (spoke + 1) % SPOKES
        for ring in range(RINGS):
            for way in range(3):
                first = (1 - on) * field[plane, spoke, ring, way] + on * field[
                    plane, after, ring, way
                ]
                second = (1 - on) * field[plane + 1, spoke, ring, way]
                second += on * field[plane + 1, after, ring, way]
                drive.gusts[ray, ring, way] = moment.sigma * (first + later * (second - first))


@part
def _sample_water(sea: Floats, moment: Record, drive: Record) -> None:
    row, later = locate(moment.wave, len(sea))
    for strip in range(WET_STRIPS):
        for kind in range(2):
            before = sea[row, strip, kind]
            drive.water[strip, kind] = before + later * (sea[row + 1, strip, kind] - before)


@kernel
def march(
    machine: Machine,
    controls: Records,
    memories: Records,
    drives: Records,
    works: Records,
    flows: Records,
    wake: int,
    state: Floats,
    limits: Floats,
    moments: Records,
    field: Records,
    sea: Floats,
    step: float,
    out: Floats,
) -> tuple[int, int]:
    """Takes a step for each of `moments`, and fills `out` at even intervals, the first step's
    included. A row of `out` has the coordinates, then the outputs.

    `state` has rows for the coordinates, their rates as predicted, the accelerations, and the rates
    half a step before. Returns the step and the coordinate that passed its limit, or (-1, -1).
    """
    control, memory, drive, work = controls[0], memories[0], drives[0], works[0]
    q, v, a, halfway = state[0], state[1], state[2], state[3]
    every, ratio = len(moments) // len(out), machine.body[0].ratio
    wake_step = _WAKE_STEPS * step
    for n in range(len(moments)):
        moment = moments[n]
        drive.wind = moment.wind
        _sample_gusts(field, moment, q, drive)
        _sample_water(sea, moment, drive)
        regulate(control, memory, drive, ratio * v[GENERATOR], moment.running > 0, step)
        resting = wake == LAGGING and n % _WAKE_STEPS != 0
        accelerate(machine, q, v, drive, flows, FROZEN if resting else wake, wake_step, work, a)
        if n % every == 0:
            row = out[n // every]
            for i in range(SIZE):
                row[i] = q[i]
            read_sensors(machine, q, v, a, drive, flows, work, row[SIZE:])
        for i in range(SIZE):
            halfway[i] += step * a[i]
            q[i] += step * halfway[i]
            v[i] = halfway[i] + 0.5 * step * a[i]
            if not abs(v[i] if i == GENERATOR else q[i]) < limits[i]:
                return n, i
        q[GENERATOR] %= 2 * math.pi
    return -1, -1
