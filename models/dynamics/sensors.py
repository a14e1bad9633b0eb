"""What the turbine's sensors read. Loads are sums of the forces beyond them, inertia included, so
they stay right when a mode is switched off."""

import math

from rotorwatch.models.arrays import Floats, Record, Records
from rotorwatch.models.compiled import part
from rotorwatch.models.dynamics.equations import nacelle_load, turning_momentum
from rotorwatch.models.dynamics.kinematics import (
    Motion,
    along,
    blade_azimuth,
    blade_motion,
    carried,
    deflect,
    shaft_motion,
    tangent,
)
from rotorwatch.models.dynamics.layout import (
    BLADES,
    DRIVETRAIN,
    FIRST_BLADE,
    FIRST_GAUGE,
    FIRST_ROOT,
    GENERATOR,
    MODES,
    TORSION,
    YAW,
    Machine,
)
from rotorwatch.models.dynamics.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    dot,
    into,
    out_of,
    plus,
    read,
    scale,
)

_RPM, _DEGREES, _KILO = 30 / math.pi, 180 / math.pi, 1e-3


@part
def _inertial_load(
    point: Record, frame: Motion, q: Floats, v: Floats, a: Floats, modal: Floats
) -> tuple[Vector, Vector]:
    """A point's place, and the force of its weight and inertia."""
    place, velocity = deflect(point, q, v, modal)
    acceleration = carried(point, frame, place, velocity, v)
    for i in range(MODES):
        acceleration = plus(acceleration, read(modal[i], 0), a[i])
    return place, scale(acceleration, -point.mass)


@part
def _read_gauges(
    machine: Machine,
    blade: int,
    frame: Motion,
    q: Floats,
    v: Floats,
    a: Floats,
    flows: Records,
    modal: Floats,
    out: Floats,
) -> None:
    """The pitching moment about the bent blade's own axis at each gauge, from the tip inwards."""
    j, force, moment = len(flows), ZERO, ZERO
    last_force, last_moment = ZERO, ZERO
    for g in range(len(out) - 1, -1, -1):
        while j > 0 and machine.outboard[g, j - 1] > 0:
            j -= 1
            point, flow = machine.sections[blade, j], flows[j]
            place, load = _inertial_load(point, frame, q, v, a, modal)
            last_force = add(load, (flow.force_x, flow.force_y, flow.force_z))
            twisting = flow.moment - machine.elements[j].polar_inertia * point.torsion * a[TORSION]
            last_moment = plus(cross(place, last_force), tangent(point, q), twisting)
            force, moment = add(force, last_force), add(moment, last_moment)
        gauge, inboard = machine.gauges[blade, g], 1 - machine.outboard[g, min(j, len(flows) - 1)]
        place = deflect(gauge, q, v, modal)[0]
        lever = cross(place, plus(force, last_force, -inboard))
        about_gauge = plus(plus(moment, last_moment, -inboard), lever, -1.0)
        out[g] = _KILO * machine.gains[blade, g] * dot(about_gauge, tangent(gauge, q))


@part
def read_sensors(
    machine: Machine,
    q: Floats,
    v: Floats,
    a: Floats,
    drive: Record,
    flows: Records,
    work: Record,
    out: Floats,
) -> None:
    """Fills `out` in the order and the units of OUTPUTS. It follows a call of `accelerate`."""
    body, fore, side = machine.body[0], machine.planes[0], machine.planes[1]
    frame, shaft, nacelle = shaft_motion(body, machine.planes, q, v, work.partials)
    acceleration, spin_rate = frame.acceleration, frame.spin_rate
    for k in range(YAW + 1):
        acceleration = plus(acceleration, read(work.partials[k], 0), a[k])
        spin_rate = plus(spin_rate, read(work.partials[k], 3), a[k])
    frame = Motion(frame.velocity, acceleration, frame.spin, spin_rate)
    speed, speed_rate = v[GENERATOR] + v[DRIVETRAIN], a[GENERATOR] + a[DRIVETRAIN]

    force, moment, thrust, gauges = ZERO, ZERO, 0.0, machine.gauges.shape[1]
    for blade in range(BLADES):
        record, start = machine.blades[blade], FIRST_BLADE + MODES * blade
        own_q, own_v, own_a = q[start:], v[start:], a[start:]
        pitch = drive.pitch + record.pitch_offset
        motion, axes = blade_motion(body, frame, blade_azimuth(q, blade), pitch, speed, speed_rate)
        pull, turn = read(work.air[blade], 0), read(work.air[blade], 3)
        thrust += out_of(axes, pull)[0]
        for j in range(machine.masses.shape[1]):
            point = machine.masses[blade, j]
            place, load = _inertial_load(point, motion, own_q, own_v, own_a, work.modal)
            pull, turn = add(pull, load), add(turn, cross(place, load))
        force, moment = add(force, out_of(axes, pull)), add(moment, out_of(axes, turn))
        root = add(turn, cross(pull, (0.0, 0.0, body.hub_radius)))
        root = add(root, (0.0, 0.0, -record.twist_coupling * own_a[TORSION]))
        for axis in range(3):
            out[FIRST_ROOT + 3 * blade + axis] = _KILO * root[axis]
        local = out[FIRST_GAUGE + gauges * blade : FIRST_GAUGE + gauges * (blade + 1)]
        _read_gauges(machine, blade, motion, own_q, own_v, own_a, flows[blade], work.modal, local)
    shaft_torque = moment[0] - body.hub_inertia * (spin_rate[0] + speed_rate)
    shaft_thrust = force[0] - body.hub_mass * acceleration[0]

    pull, turn = nacelle_load(body, frame, turning_momentum(body, v), turning_momentum(body, a))
    force, moment = out_of(shaft, add(force, pull)), out_of(shaft, add(moment, turn))
    top_x = along(fore.top, q, 0) - along(fore.base, q, 0)
    top_y = along(side.top, q, 1) - along(side.base, q, 1)
    height = body.top_height - body.base_height
    apex = add((top_x, top_y, height), out_of(nacelle, read(body.apex, 0)))
    moment = add(moment, cross(apex, force))
    tower_fa = work.tower_fa + along(fore.weight, q, 0) - along(fore.inertia, a, 0)
    tower_ss = work.tower_ss + along(side.weight, q, 1) - along(side.inertia, a, 1)
    shaking = into(nacelle, (along(fore.top, a, 0), along(side.top, a, 1), 0.0))
    tilt, generator = along(fore.base_slope, q, 0), body.ratio * v[GENERATOR]
    readings = (
        drive.wind + drive.gusts[0, 0, 0],
        _KILO * drive.torque * generator * body.generator_efficiency,
        _RPM * speed,
        _RPM * generator,
        _DEGREES * blade_azimuth(q, 0) % 360,
        _DEGREES * drive.pitch,
        _DEGREES * q[YAW],
        _DEGREES * tilt,
        _KILO * drive.torque,
        _KILO * shaft_torque,
        _KILO * (moment[1] + tower_fa),
        _KILO * (moment[0] - tower_ss),
        shaking[0],
        shaking[1],
        _KILO * thrust,
        _KILO * shaft_thrust,
        top_x - height * tilt,
        top_y - height * along(side.base_slope, q, 1),
    )
    for k in range(FIRST_ROOT):
        out[k] = readings[k]
