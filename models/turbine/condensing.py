"""From a design to the reduced-order model of its virtual gauges."""

import math

import numpy as np
from scipy.linalg import eigh

from rotorwatch.models.arrays import Floats, Record
from rotorwatch.models.constants import GRAVITY
from rotorwatch.models.dynamics.layout import DRY_STRIPS, SHAPES, SHIFT, Machine
from rotorwatch.models.environment.waves import TYPICAL_RAD_S
from rotorwatch.models.structure.assembly import assemble, carried_masses
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.periodic import RPM, PeriodicSolver
from rotorwatch.models.turbine.reduced import Plane, ReducedModel, Rotor, Row

_PITCHES_DEG = (0, 2, 4, 7, 10, 14, 18, 23, 30, 40)  # past the fine pitch
# Shares of the rated torque. A rotor that has slowed in a lull has more for its speed.
_TORQUES = (-1.0, -0.5, -0.2, 0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.3, 1.7, 2.2, 3.0)
_WINDS = np.linspace(0.03, 0.7, 48)  # shares of the tip's speed
_CURRENT_MS = 0.3  # at which the water's drag is made linear


def reduced_model(design: Design) -> ReducedModel:
    machine = assemble(design)
    top, forward_kg_m = carried_masses(machine)
    fore_aft, side_side = (_plane(design, machine, side, top[side]) for side in (0, 1))
    rotor = _rotor(design, machine)
    return ReducedModel(
        rotor=rotor,
        fore_aft=fore_aft,
        side_side=side_side,
        floats=design.spar is not None,
        overhang_nm=round(GRAVITY * forward_kg_m),
        nacelle_m=design.nacelle.centre_height_m,
        rated_thrust_n=rotor.thrusts[0][_TORQUES.index(1.0)],
        radius_m=design.radius_m,
        tower_hz=round(math.sqrt(fore_aft.stiffness[-1][-1]) / (2 * math.pi), 4),
    )


def _row(values: Floats, digits: int = 7) -> Row:
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _plane(design: Design, machine: Machine, side: int, top: Floats) -> Plane:
    plane: Record = machine.planes[side]
    kept = slice(SHAPES if design.spar else SHIFT)
    body, wet = machine.body[0], machine.strips[DRY_STRIPS:]
    tip, slope = np.array([plane["top"], plane["top_slope"]]), plane["top_slope"]
    height_m, raised = body["top_height"] - body["base_height"], top[0, 1]
    shapes = wet["shape"][:, side]
    fading = np.exp(TYPICAL_RAD_S**2 / GRAVITY * wet["height"])
    stiffness = plane["stiffness"] - GRAVITY * raised * np.outer(slope, slope)
    mass = plane["mass"] + tip.T @ top @ tip
    modes = np.zeros((SHAPES, SHAPES - 1 if design.spar else SHIFT - 1))
    modes[kept] = eigh(stiffness[kept, kept], mass[kept, kept])[1][:, :-1]
    matrices = {
        "damping": plane["damping"] + 2 * _CURRENT_MS * (shapes.T * wet["drag"]) @ shapes,
        "stiffness": stiffness,
    }
    rows = {
        "hub": plane["top"] + body["apex"][2] * slope,
        "top": plane["top"],
        "top_slope": slope,
        "base_slope": plane["base_slope"],
        "leaning": plane["weight"]
        + GRAVITY * (top[0, 0] * (plane["top"] - plane["base"]) + raised * slope),
        "swaying": plane["inertia"] + np.array([height_m, 1]) @ top @ tip,
    }
    waves = (TYPICAL_RAD_S**2 * fading * wet["inertia"]) @ shapes @ modes
    return Plane.model_validate(
        {name: tuple(map(_row, modes.T @ matrix @ modes)) for name, matrix in matrices.items()}
        | {name: _row(row @ modes) for name, row in rows.items()}
        | {"waves": _row(waves) if design.hull else ()}
        | {"drifts": tuple(map(_row, modes[SHIFT:])) if design.spar else ()}
        | {"arm_m": round(height_m + body["apex"][2], 3)}
    )


def _rotor(design: Design, machine: Machine) -> Rotor:
    shaft, speed = design.shaft, design.controller.rated_rpm * RPM
    rated_nm = design.rated_w / shaft.generator_efficiency / shaft.gearbox_efficiency / speed
    rigid = PeriodicSolver.rigid(machine)
    pitches_deg = design.controller.fine_pitch_deg + np.array(_PITCHES_DEG, float)
    torques, thrusts = rated_nm * np.array(_TORQUES), []
    for pitch in np.radians(pitches_deg):
        points = [rigid.at(wind, speed, pitch) for wind in speed * design.radius_m * _WINDS]
        torque, thrust = np.array([(p.torque_nm, 1e3 * p.mean("thrust")) for p in points]).T
        # Between the stalls on either side, each torque has one wind.
        falling = np.flatnonzero(np.diff(torque) <= 0) + 1
        branches = np.split(np.arange(len(torque)), falling)
        branch = max(branches, key=lambda places: (torque[places[0]] < 0) * np.ptp(torque[places]))
        thrusts.append(_row(np.interp(torques, torque[branch], thrust[branch]), 4))
    cone = math.cos(machine.body["cone"][0])
    blades = float((machine.masses["mass"] * (cone * machine.masses["radius"]) ** 2).sum())
    generator = shaft.generator_inertia_kg_m2 * shaft.ratio**2
    return Rotor(
        rated_rad_s=speed,
        rated_torque_nm=rated_nm,
        ratio=shaft.ratio,
        inertia_kg_m2=round(blades + design.hub.inertia_kg_m2 + generator),
        generator_inertia_kg_m2=generator,
        gearbox_efficiency=shaft.gearbox_efficiency,
        generator_efficiency=shaft.generator_efficiency,
        pitches_deg=_row(pitches_deg),
        torques=_row(torques, 5),
        thrusts=tuple(thrusts),
    )
