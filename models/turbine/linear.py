"""A turbine linearised at several azimuths, and its modes as seen from the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

BLADES = 3
# A mode is the structure's if its degrees of freedom hold this much of it; the rest is the wake's.
_STRUCTURAL_SHARE = 0.5
_SLOWEST_HZ = 1e-3  # slower than a floating platform's surge: a rigid rotation, or rounding
_SAME_SPEED = 0.05
# Shaft and blades share these two modes about evenly. By convention the lower is the drivetrain's.
_COUPLED = ("drivetrain_1", "blade_edge_1_collective")


@dataclass(frozen=True)
class State:
    """A coordinate or its rate. `blade` is 1 to 3 for one that turns with the rotor."""

    coordinate: str
    blade: int | None = None
    is_rate: bool = False
    structural: bool = True


@dataclass(frozen=True)
class Linearisation:
    """dx/dt = matrix·x about a steady rotation, with blade 1 at `azimuth_rad` from upright."""

    states: tuple[State, ...]
    matrix: Floats
    azimuth_rad: float
    speed_rad_s: float


@dataclass(frozen=True)
class TurbineMode:
    """`frequency_hz` is the undamped natural frequency."""

    name: str
    frequency_hz: float
    damped_frequency_hz: float
    damping_ratio: float


def fixed_frame_matrix(point: Linearisation) -> Floats:
    """The multi-blade transform: each triple of blade states becomes its collective, cosine and
    sine part, in the places of blades 1, 2 and 3.

    With x = T·z, the matrix becomes T⁻¹·(A·T − dT/dt). A blade's rate is the derivative of its
    transformed coordinate, so T couples the two.
    """
    place = {state: i for i, state in enumerate(point.states)}
    angles = point.azimuth_rad + 2 * np.pi * np.arange(BLADES) / BLADES
    cos, sin, speed = np.cos(angles), np.sin(angles), point.speed_rad_s
    basis = np.column_stack([np.ones(BLADES), cos, sin])
    turning = speed * np.column_stack([np.zeros(BLADES), -sin, cos])
    whirling = speed**2 * np.column_stack([np.zeros(BLADES), -cos, -sin])

    def triple(first: State) -> list[int]:
        states = [replace(first, blade=blade + 1) for blade in range(BLADES)]
        if not all(state in place for state in states):
            raise InputError(f'"{first.coordinate}" is not there for each of three blades.')
        return [place[state] for state in states]

    transform, change = np.eye(len(place)), np.zeros((len(place), len(place)))
    for first in dict.fromkeys(replace(s, blade=1) for s in point.states if s.blade):
        rows = triple(first)
        transform[np.ix_(rows, rows)], change[np.ix_(rows, rows)] = basis, turning
        if first.is_rate:
            coupled = np.ix_(rows, triple(replace(first, is_rate=False)))
            transform[coupled], change[coupled] = turning, whirling
    fixed: Floats = np.linalg.solve(transform, point.matrix @ transform - change).astype(np.float64)
    return fixed


def turbine_modes(points: Sequence[Linearisation]) -> list[TurbineMode]:
    """The structural modes of the fixed-frame matrix, averaged over the azimuths given.

    Each degree of freedom names one mode, matched by participation factors: unlike the sizes of a
    mode shape, they do not depend on the coordinates' units.
    """
    states, speeds = points[0].states, [point.speed_rad_s for point in points]
    if any(point.states != states for point in points):
        raise InputError("The linearisations do not have the same states.")
    if np.ptp(speeds) > _SAME_SPEED * np.abs(speeds).max():
        raise InputError("The linearisations are at different rotor speeds: give one at a time.")
    roots, shapes = np.linalg.eig(np.mean([fixed_frame_matrix(point) for point in points], axis=0))
    shares = np.abs(shapes * np.linalg.pinv(shapes).T)
    shares /= np.maximum(shares.sum(axis=0), 1e-300)

    def family(state: State) -> tuple[str, bool]:
        """A coordinate, with its cosine and sine parts taken together."""
        return state.coordinate, state.blade in (2, 3)

    freedoms = [state for state in states if state.structural and state.is_rate]
    members = np.array([[family(s) == family(freedom) for s in states] for freedom in freedoms])
    structural = shares[[state.structural for state in states]].sum(axis=0) >= _STRUCTURAL_SHARE
    swinging = np.flatnonzero(structural & (roots.imag > 2 * np.pi * _SLOWEST_HZ))
    parts = members.reshape(len(freedoms), len(states)) @ shares[:, swinging]
    modes = []
    for row, column in zip(*linear_sum_assignment(parts, maximize=True), strict=True):
        freedom, root, shape = freedoms[row], roots[swinging[column]], shapes[:, swinging[column]]
        suffix = "_collective" if freedom.blade == 1 else ""
        if freedom.blade in (2, 3):
            cosine, sine = (shape[states.index(replace(freedom, blade=b))] for b in (2, 3))
            suffix = _whirl(complex(cosine), complex(sine), speeds[0])
        natural_hz, damped_hz = float(abs(root) / (2 * np.pi)), float(root.imag / (2 * np.pi))
        damping = float(-root.real / abs(root))
        modes.append(TurbineMode(freedom.coordinate + suffix, natural_hz, damped_hz, damping))
    modes.sort(key=lambda mode: mode.frequency_hz)
    coupled = [i for i, mode in enumerate(modes) if mode.name in _COUPLED]
    if len(coupled) == len(_COUPLED):
        for i, name in zip(coupled, _COUPLED, strict=True):
            modes[i] = replace(modes[i], name=name)
    return modes


def _whirl(cosine: complex, sine: complex, speed_rad_s: float) -> str:
    """Which way a cyclic mode travels round the rotor; at rest, about which axis it rocks."""
    if speed_rad_s == 0:
        return "_tilt" if abs(cosine) > abs(sine) else "_yaw"
    with_rotor = (cosine * sine.conjugate()).imag * speed_rad_s > 0
    return "_forward" if with_rotor else "_backward"
