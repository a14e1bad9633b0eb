"""A Kalman filter with settled gains, and its smoother (Durbin and Koopman's form)."""

import math

import numpy as np
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel

_FORGOTTEN = 8.0  # time constants, after which a measurement tells nothing of the first state


@kernel
def _march(transposed: Floats, rows: Floats, state: Floats) -> None:
    """Replaces each row's drive by the state before it, and leaves the last state."""
    size, after = len(state), np.empty(len(state))
    for n in range(len(rows)):
        for i in range(size):
            after[i], rows[n, i] = rows[n, i], state[i]
        for j in range(size):
            value = state[j]
            for i in range(size):
                after[i] += transposed[j, i] * value
        for i in range(size):
            state[i] = after[i]


class Kalman:
    """For dx/dt = a·x + b·u + noise, measured as c·x + noise.

    `process` is the first noise's spectral density, and `sensors` are the second's. `start` is
    what is unknown of the first state, as a covariance.
    """

    def __init__(
        self,
        system: tuple[Floats, Floats, Floats],
        process: Floats,
        sensors: Floats,
        start: Floats,
        rate_hz: float,
    ) -> None:
        (a, b, c), size = system, len(start)
        # The states are metres, radians and meganewtons, so each is measured in its own spread.
        self._scale = scale = np.sqrt(np.diag(start))
        a, b, c = a * scale / scale[:, None], b / scale[:, None], c * scale
        process, self._start = process / np.outer(scale, scale), start / np.outer(scale, scale)
        held = expm(
            np.vstack([np.hstack([a, b]), np.zeros_like(np.hstack([b.T, b.T @ b]))]) / rate_hz
        )
        step, push = held[:size, :size], held[:size, size:]
        van_loan = expm(np.block([[-a, process], [0 * a, a.T]]) / rate_hz)
        shocks, noise = step @ van_loan[:size, size:], np.diag(sensors * rate_hz)
        self._spread = solve_discrete_are(step.T, c.T, (shocks + shocks.T) / 2, noise)
        self._c, self._weigh = c, np.linalg.solve(c @ self._spread @ c.T + noise, c)
        gain = step @ self._spread @ self._weigh.T
        self._closed, self._drive = step - gain @ c, np.vstack([gain.T, push.T])
        self._onwards = np.ascontiguousarray(self._closed.T)
        slowest = float(np.abs(np.linalg.eigvals(self._closed)).max())
        self._memory = math.ceil(_FORGOTTEN / max(1 - slowest, 1e-9))
        self._information = solve_discrete_lyapunov(self._closed.T, c.T @ self._weigh)

    def predict(self, measured: Floats, inputs: Floats, state: Floats) -> Floats:
        """The state at each row from the rows before it. `state` is carried on to the next block,
        so cutting a signal changes nothing. An input is its mean until the next row."""
        rows, scaled = np.hstack([measured, inputs]) @ self._drive, state / self._scale
        _march(self._onwards, rows, scaled)
        state[:] = scaled * self._scale
        return np.asarray(rows * self._scale)

    def smooth(self, measured: Floats, inputs: Floats, outputs: Floats) -> Floats:
        """`outputs` times the state, as a row each, from all measurements: with neither a lag nor a
        transient at the start."""
        size, drives = len(self._scale), np.hstack([measured, inputs]) @ self._drive
        early = min(self._memory, len(drives))
        _, pull = self._sweep(measured[:early], drives[:early].copy(), np.zeros(size))
        fading = np.linalg.matrix_power(self._closed, early)
        known = self._information - fading.T @ self._information @ fading
        first = self._start @ np.linalg.solve(np.eye(size) + known @ self._start, pull[-1])
        states, pull = self._sweep(measured, drives, first)
        wanted = outputs * self._scale
        return np.asarray(wanted @ states.T + (wanted @ self._spread @ pull.T)[:, ::-1])

    def _sweep(self, measured: Floats, drives: Floats, first: Floats) -> tuple[Floats, Floats]:
        """The predictions, and how the measurements from each row onwards pull on its state. The
        second run backwards in time."""
        _march(self._onwards, drives, first)
        surprises = np.zeros((len(drives) + 1, len(self._c)))
        surprises[:-1] = (measured - drives @ self._c.T)[::-1]
        pull = np.dot(surprises, self._weigh)
        _march(self._closed, pull, np.zeros(len(first)))
        return drives, pull[1:]


def between_rows(values: Floats) -> Floats:
    """The mean of each row and the next."""
    return np.concatenate([(values[:-1] + values[1:]) / 2, values[-1:]])
