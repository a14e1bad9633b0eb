"""The equations of motion at many states at once, for steady states and linearisation."""

import numpy as np

from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.compiled import kernel
from rotorwatch.models.dynamics.equations import accelerate
from rotorwatch.models.dynamics.layout import (
    BLADES,
    DRIVE,
    FIRST_GAUGE,
    SIZE,
    WORK,
    Machine,
    records,
)
from rotorwatch.models.dynamics.sensors import read_sensors

# A row of arguments: coordinates, rates, forces added on each coordinate, and these three.
RATES, FORCES, WIND, PITCH, TORQUE, ARGUMENTS = SIZE, 2 * SIZE, *range(3 * SIZE, 3 * SIZE + 4)


@kernel
def _respond(
    machine: Machine,
    rows: Floats,
    flows: Records,
    wake: int,
    drives: Records,
    works: Records,
    answers: Floats,
) -> None:
    drive, work = drives[0], works[0]
    for n in range(len(rows)):
        row, answer = rows[n], answers[n]
        drive.wind, drive.pitch, drive.torque = row[WIND], row[PITCH], row[TORQUE]
        for i in range(SIZE):
            drive.force[i] = row[FORCES + i]
        q, v, a = row[:SIZE], row[RATES:FORCES], answer[:SIZE]
        accelerate(machine, q, v, drive, flows[n], wake, 0.0, work, a)
        read_sensors(machine, q, v, a, drive, flows[n], work, answer[SIZE:])


def respond(machine: Machine, rows: Floats, flows: Records, wake: int) -> Floats:
    """For each row of arguments, the accelerations and then the outputs.

    Each row has its own `flows`, which a settled wake updates.
    """
    answers = np.empty((len(rows), SIZE + FIRST_GAUGE + BLADES * machine.gauges.shape[1]))
    scratch = records(DRIVE, 1), records(WORK, 1)
    _respond(machine, np.ascontiguousarray(rows), flows, wake, *scratch, answers)
    return answers


def derivatives(
    machine: Machine, rows: Floats, flows: Records, wake: int, columns: list[int], steps: Floats
) -> Floats:
    """Central differences of the answers in some of the arguments: one matrix for each row."""
    nudges = np.zeros((2, len(columns), ARGUMENTS))
    nudges[:, np.arange(len(columns)), columns] = steps, -steps
    nudged = (rows[:, None, None] + nudges).reshape(-1, ARGUMENTS)
    answers = respond(machine, nudged, np.repeat(flows, 2 * len(columns), axis=0), wake)
    ahead, behind = answers.reshape(len(rows), 2, len(columns), -1).swapaxes(0, 1)
    slopes: Floats = (ahead - behind).mT / (2 * steps)
    return slopes
