"""A design's controller as the kernels take it, with any gains that it leaves out, and derated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar

from rotorwatch.models.arrays import Records
from rotorwatch.models.dynamics.control import FEATHER, SCHEDULE_STEP_MS
from rotorwatch.models.dynamics.layout import (
    CONTROL,
    FROZEN,
    OUTPUTS,
    SCHEDULED,
    SIZE,
    Machine,
    records,
)
from rotorwatch.models.dynamics.response import PITCH, derivatives
from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.linear import BLADES
from rotorwatch.models.turbine.periodic import RPM, OperatingPoint, PeriodicSolver
from rotorwatch.models.turbine.steady import Trim, falling_root

# The speed loop of NREL/TP-500-38060: 0.6 rad/s on a rotor of 1.267 rad/s, damped at 0.7. On a
# floating turbine it must stay below the platform's pitching, which the OC3 spar's does at a third.
_LOOP_PER_SPEED, _LOOP_DAMPING, _FLOATING_LOOP = 0.6 / 1.267, 0.7, 1 / 3


class Derating(Parameters):
    """Griffith et al.'s three ways to derate. Each gives `rating` of the power at the rated wind.

    Mode 1 lowers the rated torque. Mode 2 also feathers the blades to lose the same share below
    rated. Mode 3 only caps the thrust, at what Mode 1 has in the rated wind.
    """

    rating: float = Field(default=1.0, ge=0.2, le=1)
    mode: Literal[1, 2, 3] = 1


FULL_POWER = Derating()


@dataclass(frozen=True)
class Plant:
    """A design and its controller, ready to be trimmed. Deriving the controller takes a moment."""

    design: Design
    controls: Records

    @classmethod
    def of(cls, design: Design, derating: Derating = FULL_POWER) -> "Plant":
        machine = assemble(design)
        controls = _as_designed(design, machine)
        if derating.rating < 1:
            controls = _derated(controls, PeriodicSolver(machine, BLADES), derating)
        return cls(design, controls)

    def trim(self, solver: PeriodicSolver) -> Trim:
        return Trim(solver, self.controls)


def _as_designed(design: Design, machine: Machine) -> Records:
    given, shaft, controls = design.controller, design.shaft, records(CONTROL, 1)
    control = controls[0]
    rated = control["rated_speed"] = given.rated_rpm * RPM * shaft.ratio
    torque = control["rated_torque"] = design.rated_w / shaft.generator_efficiency / rated
    control["cut_in_speed"] = given.cut_in_speed * rated
    control["region_2_speed"] = given.region_2_speed * rated
    control["full_speed"] = given.full_torque_speed * rated
    control["slip_speed"] = control["full_speed"] / (1 + given.slip)
    control["holds_power"] = given.above_rated == "power"
    control["highest_torque"] = given.highest_torque
    control["torque_rate"] = given.torque_rate_per_s * torque
    control["filter_rate"] = 2 * math.pi * given.filter_hz
    control["full_torque_pitch"] = math.radians(given.full_torque_pitch_deg)
    control["pitch_rate"] = math.radians(given.pitch_rate_deg_s)
    control["least_pitch"] = math.radians(given.fine_pitch_deg)
    control["rating"] = 1.0
    rigid = PeriodicSolver.rigid(machine)
    control["gain"] = given.torque_gain_nms2 or _best_torque_gain(design, rigid)
    if given.half_gain_pitch_deg is None:
        _place_poles(design, rigid, controls)
    else:
        control["proportional"], control["integral"] = given.proportional_s, given.integral
        control["half_gain_pitch"] = math.radians(given.half_gain_pitch_deg)
    return controls


def _best_torque_gain(design: Design, rigid: PeriodicSolver) -> float:
    """k in torque = k·speed², which holds the rotor at its best tip-speed ratio."""
    speed, pitch = design.controller.rated_rpm * RPM, math.radians(design.controller.fine_pitch_deg)
    tip_ms = speed * design.radius_m
    wind_ms = minimize_scalar(
        lambda wind: -rigid.at(wind, speed, pitch).torque_nm / wind**3,
        bounds=(tip_ms / 13, tip_ms / 4),
        options={"xatol": 0.01},
    ).x
    torque = rigid.at(float(wind_ms), speed, pitch).torque_nm * design.shaft.gearbox_efficiency
    if torque <= 0:
        raise InputError("model.planform: the rotor gives no power. Check its twist and airfoils.")
    return torque / speed**2 / design.shaft.ratio**3


def _place_poles(design: Design, rigid: PeriodicSolver, controls: Records) -> None:
    """Gains from the torque's sensitivity to pitch in a frozen wake, taken as linear in pitch."""
    trim, machine, control = Trim(rigid, controls), rigid.machine, controls[0]
    pitches = control["least_pitch"][0] + np.radians(np.linspace(0, 20, 9))
    row, slopes = SIZE + list(OUTPUTS).index("shaft_torque"), []
    for pitch in pitches:
        point = trim.at_speed(trim.rated_rad_s, pitch)
        change = derivatives(machine, point.rows, point.flows, FROZEN, [PITCH], np.radians([0.5]))
        slopes.append(-1e3 * change[0, row, 0])
    growth, at_zero = np.polyfit(pitches, slopes, 1)
    if min(growth, at_zero) <= 0:
        raise InputError(
            "model.controller: the pitch gains cannot be derived for this rotor. Give "
            "proportional_s, integral and half_gain_pitch_deg."
        )
    shaft, blades = design.shaft, machine.masses
    inertia = (blades["mass"] * blades["radius"] ** 2).sum() + design.hub.inertia_kg_m2
    inertia += shaft.generator_inertia_kg_m2 * shaft.ratio**2
    loop = _LOOP_PER_SPEED * trim.rated_rad_s * (_FLOATING_LOOP if design.spar else 1)
    control["proportional"] = 2 * _LOOP_DAMPING * loop * inertia / shaft.ratio / at_zero
    control["integral"] = loop**2 * inertia / shaft.ratio / at_zero
    control["half_gain_pitch"] = at_zero / growth


def _derated(controls: Records, solver: PeriodicSolver, derating: Derating) -> Records:
    full, fine, capped = Trim(solver, controls), controls["least_pitch"][0, 0], controls.copy()
    capped["rating"] = derating.rating
    if derating.mode == 1:
        return capped
    rated_ms = full.at_speed(full.rated_rad_s, fine).wind_ms
    if derating.mode == 2:
        point = full.in_wind(0.8 * rated_ms)
        wanted = derating.rating * point.mean("shaft_torque")
        capped["gain"] *= derating.rating
        capped["least_pitch"] = _shedding_pitch(
            partial(solver.at, point.wind_ms, point.speed_rad_s), "shaft_torque", wanted, fine, fine
        )
        return capped
    shaved, pitch = controls.copy(), fine
    cap = Trim(solver, capped).in_wind(rated_ms).mean("thrust")
    for place in range(math.ceil(rated_ms / 3 / SCHEDULE_STEP_MS), SCHEDULED):
        at_pitch = partial(full.at_pitch, place * SCHEDULE_STEP_MS)
        pitch = shaved["least_pitch"][0, place] = _shedding_pitch(
            at_pitch, "thrust", cap, pitch, fine
        )
    return shaved


def _shedding_pitch(
    at_pitch: Callable[[float], OperatingPoint], load: str, limit: float, guess: float, fine: float
) -> float:
    """The least pitch that brings a load down to a limit."""
    return falling_root(
        lambda pitch: at_pitch(pitch).mean(load) - limit, guess, math.radians(1), fine, FEATHER
    )
