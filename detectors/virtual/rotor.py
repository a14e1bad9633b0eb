"""The air's torque and thrust on a rotor, from its speed, its pitch and the generator's torque."""

import math
from functools import lru_cache

import numpy as np

from rotorwatch.detectors.virtual.kalman import Kalman, between_rows
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel
from rotorwatch.models.turbine.reduced import Rotor

_SLOWEST = 0.02  # of the rated speed: below it the rotor has no thrust to speak of


@lru_cache(maxsize=64)
def _speed_filter(rate_hz: float, bandwidth_hz: float) -> Kalman:
    """The states are the speed, and the acceleration that the air alone would give."""
    system = np.array([[0, 1.0], [0, 0]]), np.array([[-1.0], [0]]), np.array([[1.0, 0]])
    wander = np.diag([0, (2 * math.pi * bandwidth_hz) ** 4])
    return Kalman(system, wander, np.ones(1), 1e4 * np.eye(2), rate_hz)


def air_torque_nm(
    rotor: Rotor, speed_rad_s: Floats, braking_nm: Floats, rate_hz: float, bandwidth_hz: float
) -> Floats:
    """From J·dΩ/dt = the air's torque − the generator's, the first being a random walk."""
    mean_nm = float(braking_nm.mean())
    inputs = between_rows(braking_nm - mean_nm)[:, None] / rotor.inertia_kg_m2
    measured = (speed_rad_s - speed_rad_s[0])[:, None]
    torque = np.array([[0, rotor.inertia_kg_m2]])
    return np.asarray(
        mean_nm + _speed_filter(rate_hz, bandwidth_hz).smooth(measured, inputs, torque)[0]
    )


@kernel
def _look_up(table: Floats, rows: Floats, columns: Floats) -> Floats:
    values = np.empty(len(rows))
    for n in range(len(rows)):
        i, j = min(int(rows[n]), len(table) - 2), min(int(columns[n]), table.shape[1] - 2)
        down, across = rows[n] - i, columns[n] - j
        above = table[i, j] + across * (table[i, j + 1] - table[i, j])
        below = table[i + 1, j] + across * (table[i + 1, j + 1] - table[i + 1, j])
        values[n] = above + down * (below - above)
    return values


def thrust_n(rotor: Rotor, torque_nm: Floats, speed_rad_s: Floats, pitch_deg: Floats) -> Floats:
    """The rotor is its own anemometer: at a speed and a pitch, one wind gives this torque."""
    square = np.maximum(speed_rad_s / rotor.rated_rad_s, _SLOWEST) ** 2
    rows = np.interp(pitch_deg, rotor.pitches_deg, np.arange(len(rotor.pitches_deg)))
    columns = np.interp(torque_nm / square, rotor.torques, np.arange(len(rotor.torques)))
    return np.asarray(square * _look_up(np.array(rotor.thrusts), rows, columns))
