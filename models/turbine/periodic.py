"""The periodic steady state of a turbine at a held speed and pitch, in steady wind.

By harmonic balance: each coordinate is a short Fourier series in the azimuth. A lightly damped mode
costs nothing extra, where marching would wait for it to die away.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.dynamics.layout import (
    BLADES,
    FLOW,
    FROZEN,
    GENERATOR,
    OUTPUTS,
    SETTLED,
    SIZE,
    Machine,
    records,
)
from rotorwatch.models.dynamics.response import (
    ARGUMENTS,
    PITCH,
    RATES,
    TORQUE,
    WIND,
    derivatives,
    respond,
)
from rotorwatch.models.errors import InputError

RPM = math.pi / 30
AZIMUTHS = 10  # as in Lin et al.; three blades then sample the disc every 12°
# A third would let the held generator ring at 3P, where a real one is free. It is tiny otherwise.
_HARMONICS = 2
NUDGE = 1e-5  # in metres and radians, and those a second
_SETTLED, _ITERATIONS, _SAME_SPEED = 1e-6, 60, 0.003
_ASTRAY = 10  # rotor radii, in one step


class NoSteadyStateError(InputError):
    pass


@dataclass(frozen=True)
class OperatingPoint:
    """Each azimuth has a row of arguments, the wake's state, and the outputs."""

    wind_ms: float
    speed_rad_s: float
    pitch_rad: float
    rows: Floats
    flows: Records
    outputs: Floats

    def mean(self, output: str) -> float:
        return float(self.outputs[:, list(OUTPUTS).index(output)].mean())

    @property
    def torque_nm(self) -> float:
        """On the low-speed shaft."""
        return 1e3 * self.mean("shaft_torque")


class PeriodicSolver:
    """Starts each solution from the last, so a search over nearby points is quick."""

    def __init__(self, machine: Machine, azimuths: int = AZIMUTHS) -> None:
        self.machine = machine
        self._held = machine._replace(free=machine.free[machine.free != GENERATOR])
        self._azimuths = 2 * np.pi * np.arange(azimuths) / azimuths
        orders = np.arange(min(_HARMONICS, (azimuths - 1) // 2) + 1)
        waves = [
            (1j * orders) ** n * np.exp(1j * np.outer(self._azimuths, orders)) for n in range(3)
        ]
        # From a series to its values at the azimuths, and to their first two derivatives.
        self._value, self._first, self._second = (np.hstack([w.real, w.imag[:, 1:]]) for w in waves)
        self._series = np.linalg.pinv(self._value)
        self._start_afresh()

    @classmethod
    def rigid(cls, machine: Machine) -> "PeriodicSolver":
        """With every degree of freedom held, at one azimuth."""
        return cls(machine._replace(free=machine.free[:0]), 1)

    def _start_afresh(self) -> None:
        azimuths = len(self._azimuths)
        self._rows = np.zeros((azimuths, ARGUMENTS))
        self._rows[:, GENERATOR] = self._azimuths
        self._flows = records(FLOW, azimuths, BLADES, len(self.machine.elements))
        self._inverse: Floats | None = None
        self._inverted_at = 0.0

    def at(self, wind_ms: float, speed_rad_s: float, pitch_rad: float) -> OperatingPoint:
        for _ in ("from the last solution", "from rest"):
            with suppress(np.linalg.LinAlgError):
                if point := self._solve(wind_ms, speed_rad_s, pitch_rad):
                    return point
            self._start_afresh()
        raise NoSteadyStateError(
            f"The model has no steady state at {wind_ms:.1f} m/s, {speed_rad_s / RPM:.2f} rpm and "
            f"{math.degrees(pitch_rad):.1f}° of pitch: its blades or tower are too soft for it."
        )

    def _solve(self, wind_ms: float, speed_rad_s: float, pitch_rad: float) -> OperatingPoint | None:
        rows, free, last = self._rows, self._held.free, math.inf
        # Near a resonance, the last speed's Jacobian would send the first step far astray.
        if abs(speed_rad_s - self._inverted_at) > _SAME_SPEED * speed_rad_s:
            self._inverse = None
        rows[:, [WIND, RATES + GENERATOR, PITCH]] = wind_ms, speed_rad_s, pitch_rad
        for _ in range(_ITERATIONS):
            series = self._series @ rows[:, free]
            rows[:, RATES + free] = speed_rad_s * self._first @ series
            answers = respond(self._held, rows, self._flows, SETTLED)
            residual = answers[:, free] - speed_rad_s**2 * self._second @ series
            if not np.isfinite(answers).all():
                break
            change = self._newton_step(residual, speed_rad_s)
            if (size := np.abs(change).max(initial=0)) < _SETTLED:
                return self._point(wind_ms, speed_rad_s, pitch_rad, answers[:, SIZE:])
            if size > last / 2:
                self._inverse = None
                change = self._newton_step(residual, speed_rad_s) * (0.5 if size > last else 1)
            if not (size := np.abs(change).max()) < _ASTRAY * self.machine.body["radius"][0]:
                break
            rows[:, free] -= change
            last = size
        return None

    def _newton_step(self, residual: Floats, speed: float) -> Floats:
        free = self._held.free
        if not len(free):
            return residual
        if self._inverse is None:
            columns = [*free, *(RATES + free)]
            nudges = np.full(len(columns), NUDGE)
            slopes = derivatives(self._held, self._rows, self._flows, FROZEN, columns, nudges)
            by_place, by_rate = np.split(slopes[:, free], 2, axis=2)
            by_time = np.broadcast_to(np.eye(len(free)), by_place.shape)
            terms = np.array([self._value, speed * self._first, -(speed**2) * self._second])
            blocks = np.array([by_place, by_rate, by_time])
            matrix = np.einsum("hk,nkl,nkij->hilj", self._series, terms, blocks, optimize=True)
            self._inverted_at = speed
            self._inverse = np.linalg.inv(matrix.reshape(matrix[..., 0, 0].size, -1))
        step = self._inverse @ (self._series @ residual).ravel()
        change: Floats = self._value @ step.reshape(-1, len(free))
        return change

    def _point(self, wind_ms: float, speed: float, pitch: float, outputs: Floats) -> OperatingPoint:
        """With the generator's torque set to hold the speed."""
        body, rows, names = self.machine.body[0], self._rows.copy(), list(OUTPUTS)
        torque_knm = outputs[:, names.index("shaft_torque")].mean() * body["gearbox_efficiency"]
        rows[:, TORQUE] = 1e3 * torque_knm / body["ratio"]
        outputs[:, names.index("generator_torque")] = torque_knm / body["ratio"]
        outputs[:, names.index("power")] = torque_knm * speed * body["generator_efficiency"]
        return OperatingPoint(wind_ms, speed, pitch, rows, self._flows.copy(), outputs)
