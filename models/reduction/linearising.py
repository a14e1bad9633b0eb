"""The nonlinear model linearised over azimuth, in the fixed frame (Lin et al., section 4.1)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.dynamics.layout import SETTLED, SIZE, Machine
from rotorwatch.models.dynamics.response import FORCES, PITCH, RATES, TORQUE, WIND, derivatives
from rotorwatch.models.reduction.state_space import StateSpace
from rotorwatch.models.structure.assembly import assemble, output_units
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.linear import State, fixed_frame_matrix, multi_blade_transform
from rotorwatch.models.turbine.modes import linearisations
from rotorwatch.models.turbine.periodic import OperatingPoint, PeriodicSolver
from rotorwatch.models.turbine.simulator import NORMAL_SHEAR

# Each input's place among the arguments, and one of its role's units in SI.
_INPUTS = {
    "wind_speed": (WIND, 1.0),
    "pitch": (PITCH, np.pi / 180),
    "generator_torque": (TORQUE, 1e3),
}
_STATE_NUDGE, _INPUT_NUDGE, _FORCE_NUDGE = 1e-4, 1e-2, 1e3
_PARTS = {None: "", 1: "_collective", 2: "_cos", 3: "_sin"}


def _name(state: State) -> str:
    return state.coordinate + _PARTS[state.blade] + ("_rate" if state.is_rate else "")


@dataclass(frozen=True)
class Linearised:
    """`whole` has a further input for a force on each coordinate, with which any can be held.

    The induction is in equilibrium, and pitch and torque are inputs. An output on one blade stands
    for what the three have in common.
    """

    point: OperatingPoint
    means: dict[str, float]
    states: tuple[State, ...]
    whole: StateSpace

    @property
    def freedoms(self) -> list[str]:
        return list(dict.fromkeys(state.coordinate for state in self.states))

    def count(self, freedoms: Collection[str]) -> int:
        """How many degrees of freedom some names stand for."""
        return sum(state.is_rate and state.coordinate in freedoms for state in self.states)

    def without(self, off: Collection[str] = ()) -> StateSpace:
        """Modal truncation, by holding degrees of freedom still.

        Striking their rows and columns from `a` would leave their inertia's coupling behind, since
        `a` holds the inverse of the whole mass matrix. The azimuth goes too: nothing depends on it.
        """
        whole, given, size = self.whole, len(_INPUTS), len(self.states)
        held = [
            i for i, state in enumerate(self.states) if state.is_rate and state.coordinate in off
        ]
        kept = [
            i
            for i, state in enumerate(self.states)
            if state.coordinate not in off and state != State("generator")
        ]
        system = np.block([[whole.a, whole.b], [whole.c, whole.d]])
        rows, columns = [*kept, *range(size, len(system))], [*kept, *range(size, size + given)]
        forces = [i + size // 2 + given for i in held]
        reactions = np.linalg.solve(system[np.ix_(held, forces)], system[np.ix_(held, columns)])
        left = system[np.ix_(rows, columns)] - system[np.ix_(rows, forces)] @ reactions
        (a, b), (c, d) = (np.hsplit(part, [len(kept)]) for part in np.vsplit(left, [len(kept)]))
        names = tuple(whole.states[i] for i in kept)
        return StateSpace(a, b, c, d, names, tuple(_INPUTS), whole.outputs)


def linearise(
    plant: Plant, wind_ms: float, off: Collection[str] = (), shear: float = NORMAL_SHEAR
) -> Linearised:
    """About the periodic steady state in which the controller leaves the turbine."""
    machine: Machine = assemble(plant.design, off=off, shear=shear)
    point, free = plant.trim(PeriodicSolver(machine)).in_wind(wind_ms), machine.free
    places, units = zip(*_INPUTS.values(), strict=True)
    columns = [*free, *(RATES + free), *places, *(FORCES + free)]
    size, given = len(free), len(places)
    scales = np.concatenate([np.ones(2 * size), units, np.ones(size)])
    nudges = np.repeat([_STATE_NUDGE, _INPUT_NUDGE, _FORCE_NUDGE], [2 * size, given, size]) * scales
    slopes = derivatives(machine, point.rows, point.flows, SETTLED, columns, nudges) * scales

    names = list(output_units(plant.design))
    outputs = [name for name in names if name != "azimuth"]
    sensed = SIZE + np.array([names.index(name) for name in outputs])
    points, parts = linearisations(machine, point, slopes), []
    for turning, slope in zip(points, slopes, strict=True):
        transform = multi_blade_transform(turning)[0]
        spread = np.eye(given + size)
        spread[given:, given:] = transform[:size, :size]
        pushed = np.vstack([np.zeros((size, given + size)), slope[free, 2 * size :]]) @ spread
        a, b = fixed_frame_matrix(turning), np.linalg.solve(transform, pushed)
        c, d = np.hsplit(slope[sensed], [2 * size])
        parts.append((a, b, c @ transform, d @ spread))
    a, b, c, d = (np.mean(matrices, axis=0) for matrices in zip(*parts, strict=True))
    states = tuple(map(_name, points[0].states))
    inputs = (*_INPUTS, *(f"force_on_{state}" for state in states[:size]))
    means = dict(zip(names, point.outputs.mean(axis=0).tolist(), strict=True))
    return Linearised(
        point, means, points[0].states, StateSpace(a, b, c, d, states, inputs, tuple(outputs))
    )
