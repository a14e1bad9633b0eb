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
# The shaft shares its modes with the blades' collective ones. By convention the drivetrain's is the
# lowest of them in which the shaft has a part this large.
_SHAFT_SHARE = 0.15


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


def multi_blade_transform(point: Linearisation) -> tuple[Floats, Floats]:
    """T and dT/dt in x = T·z, where z has the collective, cosine and sine part of each triple of
    blade states in the places of blades 1, 2 and 3.

    A blade's rate is the derivative of its transformed coordinate, so T couples the two.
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
    return transform, change


def fixed_frame_matrix(point: Linearisation) -> Floats:
    """T⁻¹·(A·T − dT/dt)"""
    transform, change = multi_blade_transform(point)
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
    matched = zip(*linear_sum_assignment(parts, maximize=True), strict=True)
    named = {int(row): int(column) for row, column in matched}

    for shaft in [row for row in named if freedoms[row].coordinate == "drivetrain_1"]:
        sharing = [
            row
            for row, column in named.items()
            if freedoms[row].blade == 1 and parts[shaft, column] >= _SHAFT_SHARE
        ]
        lowest = min([shaft, *sharing], key=lambda row: abs(roots[swinging[named[row]]]))
        named[shaft], named[lowest] = named[lowest], named[shaft]

    def leaning(row: int) -> float:
        shape = shapes[:, swinging[named[row]]]
        cosine, sine = (shape[states.index(replace(freedoms[row], blade=b))] for b in (2, 3))
        return _leaning(complex(cosine), complex(sine), speeds[0])

    modes = []
    for row, column in named.items():
        freedom, root = freedoms[row], roots[swinging[column]]
        suffix = "_collective" if freedom.blade == 1 else ""
        if freedom.blade in (2, 3):
            # Two modes of one frequency can lean the same way, so each is set against its twin.
            twin = freedoms.index(replace(freedom, blade=5 - freedom.blade))
            further = (leaning(row), row) > (leaning(twin) if twin in named else 0.0, twin)
            suffix = (("_backward", "_forward") if speeds[0] else ("_yaw", "_tilt"))[further]
        natural_hz, damped_hz = float(abs(root) / (2 * np.pi)), float(root.imag / (2 * np.pi))
        damping = float(-root.real / abs(root))
        modes.append(TurbineMode(freedom.coordinate + suffix, natural_hz, damped_hz, damping))
    return sorted(modes, key=lambda mode: mode.frequency_hz)


def _leaning(cosine: complex, sine: complex, speed_rad_s: float) -> float:
    """From −1 to 1: how far a cyclic mode travels with the rotor; at rest, how far it tilts."""
    size = abs(cosine) ** 2 + abs(sine) ** 2 or 1.0
    if speed_rad_s == 0:
        return (abs(cosine) ** 2 - abs(sine) ** 2) / size
    return 2 * (cosine * sine.conjugate()).imag * float(np.sign(speed_rad_s)) / size
