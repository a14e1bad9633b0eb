"""A linear, time-invariant model: its response in frequency and in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import cont2discrete

from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.compiled import kernel


@dataclass(frozen=True)
class StateSpace:
    """dx/dt = a·x + b·u and y = c·x + d·u, all as departures from an operating point."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def between(self, inputs: Sequence[str], outputs: Sequence[str]) -> "StateSpace":
        columns, rows = list(map(self.inputs.index, inputs)), list(map(self.outputs.index, outputs))
        return replace(
            self,
            b=self.b[:, columns],
            c=self.c[rows],
            d=self.d[np.ix_(rows, columns)],
            inputs=tuple(inputs),
            outputs=tuple(outputs),
        )

    @property
    def stable(self) -> bool:
        """By more than rounding."""
        roots = np.linalg.eigvals(self.a)
        return bool((roots.real < -1e-10 * np.abs(roots).max(initial=0)).all())

    def gain(self, frequencies_hz: Floats) -> Complexes:
        """From the first input to the first output."""
        roots, shapes = np.linalg.eig(self.a)
        residues = (self.c[0] @ shapes) * np.linalg.solve(shapes, self.b[:, 0])
        gain: Complexes = (
            1 / (2j * np.pi * frequencies_hz[:, None] - roots) @ residues + self.d[0, 0]
        )
        return gain

    def run(self, inputs: Floats, rate_hz: float) -> Floats:
        """A row of outputs for each row of inputs, which run straight from one row to the next.

        The result is exact for any rate. Before the first row the inputs are zero.
        """
        a, b, c, d, _ = cont2discrete((self.a, self.b, self.c, self.d), 1 / rate_hz, "foh")
        outputs = np.empty((len(inputs), len(c)))
        whole = np.ascontiguousarray(np.block([[a, b], [c, d]]).T)
        _step(whole, np.ascontiguousarray(inputs, np.float64), outputs)
        return outputs


@kernel
def _step(transposed: Floats, inputs: Floats, outputs: Floats) -> None:
    size = len(transposed) - inputs.shape[1]
    state, after = np.zeros(len(transposed)), np.zeros(transposed.shape[1])
    for n in range(len(inputs)):
        for j in range(inputs.shape[1]):
            state[size + j] = inputs[n, j]
        after[:] = 0.0
        for j in range(len(state)):
            value = state[j]
            for i in range(len(after)):
                after[i] += transposed[j, i] * value
        for i in range(size):
            state[i] = after[i]
        for i in range(outputs.shape[1]):
            outputs[n, i] = after[size + i]
