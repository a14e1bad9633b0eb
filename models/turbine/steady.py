"""Where a turbine settles under its controller."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from rotorwatch.models.arrays import Records
from rotorwatch.models.dynamics.control import FEATHER, least_pitch, torque_demand
from rotorwatch.models.turbine.periodic import (
    RPM,
    NoSteadyStateError,
    OperatingPoint,
    PeriodicSolver,
)

_STRONGEST_WIND_MS = 40.0
_STALLED_TIP_SPEED = 4.0  # below this ratio to the wind, a low torque may be stall


def falling_root(
    function: Callable[[float], float], guess: float, step: float, low: float, high: float
) -> float:
    """Where a falling function crosses zero, searched outwards from a guess. It is the bound if
    there is no crossing before it."""
    function = cache(function)
    near = min(max(guess, low), high)
    step = math.copysign(step, function(near))
    while (far := min(max(near + step, low), high)) != near:
        if function(far) * function(near) <= 0:
            return float(brentq(function, near, far, xtol=1e-4 * abs(step)))
        near, step = far, 1.3 * step
    return near


class Trim:
    """Steady states of one machine under one controller."""

    def __init__(self, solver: PeriodicSolver, controls: Records) -> None:
        self._solver, self._control = solver, controls.view(np.recarray)[0]
        # A rigid rotor is cheap, and never fails: it finds where to start looking.
        self._rigid = PeriodicSolver.rigid(solver.machine)
        self._body = solver.machine.body[0]
        self.rated_rad_s = float(self._control.rated_speed / self._body["ratio"])

    def demand_nm(self, speed_rad_s: float, pitched: bool = False) -> float:
        """The generator's torque, on the low-speed shaft."""
        torque = torque_demand(self._control, self._body["ratio"] * speed_rad_s, pitched)
        return float(torque * self._body["ratio"] / self._body["gearbox_efficiency"])

    def in_wind(self, wind_ms: float) -> OperatingPoint:
        least, speed = least_pitch(self._control, wind_ms), self.rated_rad_s
        demand = self.demand_nm(speed)
        # Far below rated, a flexible rotor forced to its rated speed may have no steady state.
        light = self._rigid.at(wind_ms, speed, least).torque_nm < demand / 2
        if light and wind_ms < speed * self._body["radius"] / _STALLED_TIP_SPEED:
            return self.at_pitch(wind_ms, least)
        pitch = self._root(
            lambda solver, pitch: solver.at(wind_ms, speed, pitch).torque_nm - demand,
            (least + math.radians(wind_ms), least, FEATHER),
            math.radians(1),
        )
        if pitch == least:
            return self.at_pitch(wind_ms, least)
        return self._solver.at(wind_ms, speed, pitch)

    def at_pitch(self, wind_ms: float, pitch_rad: float) -> OperatingPoint:
        """At the speed where the torque law balances the rotor, or at the rated speed if lower."""
        speed = self._root(
            lambda solver, s: solver.at(wind_ms, s, pitch_rad).torque_nm - self.demand_nm(s),
            (self.rated_rad_s, 0.0, self.rated_rad_s),
            0.03 * self.rated_rad_s,
        )
        return self._solver.at(wind_ms, speed, pitch_rad)

    def at_speed(self, speed_rad_s: float, pitch_rad: float) -> OperatingPoint:
        """In the wind that keeps a rotor at this speed and pitch."""
        pitched = pitch_rad > self._control.least_pitch.max() + self._control.full_torque_pitch
        demand = self.demand_nm(speed_rad_s, pitched and speed_rad_s > 0.8 * self.rated_rad_s)
        wind_ms = self._root(
            lambda solver, wind: demand - solver.at(wind, speed_rad_s, pitch_rad).torque_nm,
            (0.1 * speed_rad_s * self._body["radius"], 0.0, _STRONGEST_WIND_MS),
            0.5,
        )
        if wind_ms == _STRONGEST_WIND_MS:
            raise NoSteadyStateError(
                f"No wind up to {wind_ms:g} m/s turns this rotor at "
                f"{speed_rad_s / RPM:.3g} rpm with {math.degrees(pitch_rad):.3g}° of pitch."
            )
        return self._solver.at(wind_ms, speed_rad_s, pitch_rad)

    def _root(
        self,
        excess: Callable[[PeriodicSolver, float], float],
        search: tuple[float, float, float],
        step: float,
    ) -> float:
        guess, low, high = search
        guess = falling_root(lambda x: excess(self._rigid, x), guess, step, low, high)
        if guess == _STRONGEST_WIND_MS:
            return guess
        return falling_root(lambda x: excess(self._solver, x), guess, step, low, high)
