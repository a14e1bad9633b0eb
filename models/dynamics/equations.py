"""Kane's equations for the whole turbine: from coordinates and rates to accelerations.

The nacelle and the rotor are exact in their rotations. A blade's points draw in as it bends, from
which centrifugal and gravity stiffening follow without terms of their own.
"""

import math

from rotorwatch.models.arrays import Floats, Record, Records
from rotorwatch.models.compiled import part
from rotorwatch.models.dynamics.aerodynamics import free_wind, load_blade
from rotorwatch.models.dynamics.kinematics import (
    Motion,
    along,
    blade_azimuth,
    blade_motion,
    carried,
    clear,
    deflect,
    shaft_motion,
)
from rotorwatch.models.dynamics.layout import (
    BLADES,
    DRIVETRAIN,
    DRY_STRIPS,
    FIRST_BLADE,
    GENERATOR,
    MODES,
    SHAPES,
    SIZE,
    TORSION,
    YAW,
    Machine,
)
from rotorwatch.models.dynamics.vectors import (
    ZERO,
    Axes,
    Vector,
    add,
    cross,
    dot,
    gather,
    into,
    out_of,
    plus,
    read,
    scale,
)


@part
def nacelle_load(
    body: Record, frame: Motion, momentum: float, momentum_rate: float
) -> tuple[Vector, Vector]:
    """The force and the moment about the apex that weight and inertia put on the nacelle and hub.

    `momentum` is that of the hub and the generator turning within it.
    """
    first, spin = read(body.first_moment, 0), frame.spin
    inertia = read(body.inertia[0], 0), read(body.inertia[1], 0), read(body.inertia[2], 0)
    force = add(cross(frame.spin_rate, first), cross(spin, cross(spin, first)))
    force = plus(force, frame.acceleration, body.mass)
    moment = add(cross(first, frame.acceleration), into(inertia, frame.spin_rate))
    moment = add(moment, cross(spin, add(into(inertia, spin), (momentum, 0.0, 0.0))))
    return scale(force, -1.0), scale(add(moment, (momentum_rate, 0.0, 0.0)), -1.0)


@part
def turning_momentum(body: Record, rates: Floats) -> float:
    hub = body.hub_inertia * (rates[GENERATOR] + rates[DRIVETRAIN])
    return float(hub + body.generator_inertia * body.ratio * rates[GENERATOR])


@part
def _add_moments(spatial: Floats, mass: float, first: Vector) -> None:
    """Adds a mass and its first moment to a 6 × 6 inertia."""
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        spatial[i, i] += mass
        spatial[j, 3 + k] += first[i]
        spatial[k, 3 + j] -= first[i]
        spatial[3 + k, j] += first[i]
        spatial[3 + j, k] -= first[i]


@part
def _add_blade(
    machine: Machine, blade: int, frame: Motion, axes: Axes, q: Floats, v: Floats, work: Record
) -> None:
    """Adds a blade's inertia and stiffness, and passes its loads on to the apex."""
    start, record, modal = FIRST_BLADE + MODES * blade, machine.blades[blade], work.modal
    own_q, own_v, momenta = q[start : start + MODES], v[start : start + MODES], work.momenta
    for i in range(MODES):
        clear(momenta[i])
    force, moment = read(work.air[blade], 0), read(work.air[blade], 3)
    total, first = 0.0, ZERO
    for j in range(machine.masses.shape[1]):
        point = machine.masses[blade, j]
        place, velocity = deflect(point, own_q, own_v, modal)
        load = scale(carried(point, frame, place, velocity, own_v), -point.mass)
        force, moment = add(force, load), add(moment, cross(place, load))
        for i in range(MODES):
            work.force[start + i] += dot(read(modal[i], 0), load)
            moved = scale(read(modal[i], 0), point.mass)
            gather(momenta[i], 0, moved)
            gather(momenta[i], 3, cross(place, moved))
            for k in range(i + 1):
                work.mass[start + i, start + k] += dot(moved, read(modal[k], 0))
        place = out_of(axes, place)
        total, first = total + point.mass, plus(first, place, point.mass)
        for i in range(3):
            gather(work.spatial[3 + i], 3, scale(place, -point.mass * place[i]))
            work.spatial[3 + i, 3 + i] += point.mass * dot(place, place)
    _add_moments(work.spatial, total, first)
    gather(work.wrench, 0, out_of(axes, force))
    gather(work.wrench, 3, out_of(axes, moment))

    work.mass[start + TORSION, start + TORSION] += record.twist_inertia
    for i in range(MODES):
        work.force[start + i] -= record.stiffness[i] * own_q[i] + record.damping[i] * own_v[i]
        linear, angular = out_of(axes, read(momenta[i], 0)), out_of(axes, read(momenta[i], 3))
        row = work.mass[start + i]
        for k in range(YAW + 1):
            row[k] = dot(linear, read(work.partials[k], 0)) + dot(
                angular, read(work.partials[k], 3)
            )
        row[GENERATOR] = row[DRIVETRAIN] = angular[0]


@part
def _product(a: Floats, b: Floats) -> float:
    return dot(read(a, 0), read(b, 0)) + dot(read(a, 3), read(b, 3))


@part
def _add_shaft(
    body: Record, frame: Motion, q: Floats, v: Floats, torque: float, work: Record
) -> None:
    """The two equations of turning. `work.spatial` and `work.wrench` hold the blades alone."""
    geared, mass = body.generator_inertia * body.ratio, work.mass
    for k in range(YAW + 1):
        rolling = work.partials[k, 3]
        mass[DRIVETRAIN, k] = (
            _product(work.spatial[3], work.partials[k]) + body.hub_inertia * rolling
        )
        mass[GENERATOR, k] = mass[DRIVETRAIN, k] + geared * rolling
    rotor = work.spatial[3, 3] + body.hub_inertia
    mass[DRIVETRAIN, GENERATOR] = mass[DRIVETRAIN, DRIVETRAIN] = rotor
    mass[GENERATOR, GENERATOR] = rotor + geared * body.ratio
    driving = work.wrench[3] - body.hub_inertia * frame.spin_rate[0]
    braking = geared * frame.spin_rate[0] + body.ratio * torque / body.gearbox_efficiency
    spring = body.shaft_stiffness * q[DRIVETRAIN] + body.shaft_damping * v[DRIVETRAIN]
    work.force[GENERATOR] += driving - braking
    work.force[DRIVETRAIN] += driving - spring


@part
def _add_nacelle(body: Record, frame: Motion, q: Floats, v: Floats, work: Record) -> None:
    """Adds the nacelle to the rotor, and both to the equations of the support and the yaw."""
    force, moment = nacelle_load(body, frame, turning_momentum(body, v), 0.0)
    gather(work.wrench, 0, force)
    gather(work.wrench, 3, moment)
    _add_moments(work.spatial, body.mass, read(body.first_moment, 0))
    for i in range(3):
        gather(work.spatial[3 + i], 3, read(body.inertia[i], 0))
    for k in range(YAW + 1):
        work.force[k] += _product(work.partials[k], work.wrench)
        for i in range(6):
            work.column[i] = _product(work.spatial[i], work.partials[k])
        for j in range(k + 1):
            work.mass[k, j] += _product(work.column, work.partials[j])
    work.force[YAW] -= body.yaw_stiffness * q[YAW] + body.yaw_damping * v[YAW]


@part
def _add_support(machine: Machine, q: Floats, v: Floats, drive: Record, work: Record) -> None:
    """The support's own matrices, the wind's drag on it, and Morison's loads."""
    body = machine.body[0]
    for side in range(2):
        plane = machine.planes[side]
        for i in range(SHAPES):
            row = SHAPES * side + i
            work.force[row] -= along(plane.stiffness[i], q, side) + along(plane.damping[i], v, side)
            for j in range(i + 1):
                work.mass[row, SHAPES * side + j] += plane.mass[i, j]
    work.tower_fa = work.tower_ss = 0.0
    for j in range(len(machine.strips)):
        strip, push = machine.strips[j], 0.0
        if j < DRY_STRIPS:
            x, y, _ = free_wind(body, drive, BLADES, strip.ring, strip.height)
        else:
            current, push = drive.water[j - DRY_STRIPS, 0], drive.water[j - DRY_STRIPS, 1]
            x, y = current * drive.wave_cos, current * drive.wave_sin
        x, y = x - along(strip.shape[0], v, 0), y - along(strip.shape[1], v, 1)
        drag, push = strip.drag * math.sqrt(x * x + y * y), strip.inertia * push
        x, y = drag * x + push * drive.wave_cos, drag * y + push * drive.wave_sin
        for i in range(SHAPES):
            work.force[i] += strip.shape[0, i] * x
            work.force[SHAPES + i] += strip.shape[1, i] * y
        if j < DRY_STRIPS:
            work.tower_fa += x * (strip.height - body.base_height)
            work.tower_ss += y * (strip.height - body.base_height)


@part
def _solve(free: Records, work: Record, a: Floats) -> None:
    """Cholesky's method on the free coordinates, from the mass matrix's lower half. The factor
    keeps its diagonal inverted."""
    factor, column = work.factor, work.column
    for i in range(len(free)):
        for j in range(i + 1):
            value = work.mass[free[i], free[j]]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * factor[j, j] if j < i else 1 / math.sqrt(value)
        value = work.force[free[i]]
        for k in range(i):
            value -= factor[i, k] * column[k]
        column[i] = value * factor[i, i]
    clear(a)
    for i in range(len(free) - 1, -1, -1):
        value = a[free[i]] = column[i] * factor[i, i]
        for k in range(i):
            column[k] -= factor[i, k] * value


@part
def _within(parent: Axes, axes: Axes) -> Axes:
    return out_of(parent, axes[0]), out_of(parent, axes[1]), out_of(parent, axes[2])


@part
def accelerate(
    machine: Machine,
    q: Floats,
    v: Floats,
    drive: Record,
    flows: Records,
    wake: int,
    step: float,
    work: Record,
    a: Floats,
) -> None:
    """Fills `a`. A coordinate that is not free keeps its rate. `step` is how far a lagging wake
    moves on in time."""
    body = machine.body[0]
    for i in range(SIZE):
        clear(work.mass[i])
        work.force[i] = drive.force[i]
    for i in range(6):
        clear(work.spatial[i])
    clear(work.wrench)
    frame, shaft, nacelle = shaft_motion(body, machine.planes, q, v, work.partials)
    tilted = into(nacelle, shaft[0]), into(nacelle, shaft[1]), into(nacelle, shaft[2])
    speed = v[GENERATOR] + v[DRIVETRAIN]
    for blade in range(BLADES):
        pitch = drive.pitch + machine.blades[blade].pitch_offset
        motion, axes = blade_motion(body, frame, blade_azimuth(q, blade), pitch, speed, 0.0)
        start = FIRST_BLADE + MODES * blade
        stop = start + MODES
        clear(work.air[blade])
        load_blade(
            machine, blade, motion, _within(shaft, axes), _within(tilted, axes), q[start:stop],
            v[start:stop], drive, flows[blade], wake, step, work, work.force[start:stop],
        )  # fmt: skip
        _add_blade(machine, blade, motion, axes, q, v, work)
    _add_shaft(body, frame, q, v, drive.torque, work)
    _add_nacelle(body, frame, q, v, work)
    _add_support(machine, q, v, drive, work)
    _solve(machine.free, work, a)
