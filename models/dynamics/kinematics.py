"""Where the rotor's apex and the blades' points are, and how they move."""

from typing import NamedTuple

from rotorwatch.models.arrays import Floats, Record, Records
from rotorwatch.models.compiled import part
from rotorwatch.models.constants import GRAVITY
from rotorwatch.models.dynamics.layout import (
    BENDING,
    BLADES,
    DRIVETRAIN,
    GENERATOR,
    SHAPES,
    TORSION,
    YAW,
)
from rotorwatch.models.dynamics.vectors import (
    ZERO,
    Axes,
    Vector,
    add,
    cross,
    gather,
    into,
    out_of,
    plus,
    read,
    scale,
    turned,
)

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_BLADE_SPACING = 6.283185307179586 / BLADES


class Motion(NamedTuple):
    """Of a frame whose origin is the rotor's apex, in its own axes.

    `acceleration` is what an accelerometer there reads, so it carries gravity.
    """

    velocity: Vector
    acceleration: Vector
    spin: Vector
    spin_rate: Vector


@part
def along(shape: Floats, coordinates: Floats, plane: int) -> float:
    """A quantity of the support, from its value in each shape of a plane."""
    total = 0.0
    for k in range(SHAPES):
        total += shape[k] * coordinates[SHAPES * plane + k]
    return total


@part
def shaft_motion(
    body: Record, planes: Records, q: Floats, v: Floats, partials: Floats
) -> tuple[Motion, Axes, Axes]:
    """The shaft frame's motion while no coordinate accelerates, and its and the nacelle's axes.

    Fills `partials` with the apex's velocity and the frame's spin for a unit rate of each
    coordinate up to the yaw.
    """
    z, x = turned(_Z, _X, along(planes[0].top_slope, q, 0))
    rolling = scale(x, -1.0)  # leaning towards y is a negative turn about x
    z, y = turned(z, _Y, along(planes[1].top_slope, q, 1))
    x, y = turned(x, y, q[YAW])
    nacelle = x, y, z
    shaft_z, shaft_x = turned(z, x, body.tilt)
    shaft = shaft_x, y, shaft_z
    apex = into(shaft, out_of(nacelle, read(body.apex, 0)))
    hinges = into(shaft, _Y), into(shaft, rolling), into(shaft, z)
    shifts = into(shaft, _X), into(shaft, _Y)

    velocity, spin, spin_rate = ZERO, ZERO, ZERO
    for k in range(YAW + 1):
        plane, shape = k // SHAPES, k % SHAPES
        turn, shift = hinges[plane], ZERO
        if k < YAW:
            turn = scale(turn, planes[plane].top_slope[shape])
            shift = scale(shifts[plane], planes[plane].top[shape])
        shift = add(shift, cross(turn, apex))
        clear(partials[k])
        gather(partials[k], 0, shift)
        gather(partials[k], 3, turn)
        # Each hinge is carried round by those before it.
        spin_rate = plus(spin_rate, cross(spin, turn), v[k])
        velocity, spin = plus(velocity, shift, v[k]), plus(spin, turn, v[k])
    acceleration = add(cross(spin_rate, apex), cross(spin, cross(spin, apex)))
    acceleration = plus(acceleration, into(shaft, _Z), GRAVITY)
    return Motion(velocity, acceleration, spin, spin_rate), shaft, nacelle


@part
def clear(values: Floats) -> None:
    for k in range(len(values)):
        values[k] = 0.0


@part
def blade_azimuth(q: Floats, blade: int) -> float:
    return float(q[GENERATOR] + q[DRIVETRAIN] + blade * _BLADE_SPACING)


@part
def blade_motion(
    body: Record, shaft: Motion, azimuth: float, pitch: float, speed: float, speed_rate: float
) -> tuple[Motion, Axes]:
    """A blade frame's motion, and its axes in the shaft's. As in ElastoDyn, pitching has no
    inertia."""
    y, z = turned(_Y, _Z, azimuth)
    x, z = turned(_X, z, body.cone)
    x, y = turned(x, y, -pitch)
    axes = x, y, z
    spin = plus(shaft.spin, _X, speed)
    spin_rate = plus(plus(shaft.spin_rate, cross(shaft.spin, _X), speed), _X, speed_rate)
    motion = Motion(
        into(axes, shaft.velocity),
        into(axes, shaft.acceleration),
        into(axes, spin),
        into(axes, spin_rate),
    )
    return motion, axes


@part
def deflect(point: Record, q: Floats, v: Floats, modal: Floats) -> tuple[Vector, Vector]:
    """A point's place and velocity in its blade's frame, from that blade's coordinates.

    Fills `modal` with the place's derivative in each coordinate.
    """
    x, y, z, swing_x, swing_y, velocity = 0.0, 0.0, point.radius, 0.0, 0.0, ZERO
    for i in range(BENDING):
        shortening = 0.0
        for j in range(BENDING):
            shortening += point.shortening[i, j] * q[j]
        modal[i, 0] = point.shape[i, 0] + q[TORSION] * point.swing[i, 0]
        modal[i, 1] = point.shape[i, 1] + q[TORSION] * point.swing[i, 1]
        modal[i, 2] = -shortening
        x, y, z = x + q[i] * modal[i, 0], y + q[i] * modal[i, 1], z - 0.5 * q[i] * shortening
        swing_x, swing_y = swing_x + q[i] * point.swing[i, 0], swing_y + q[i] * point.swing[i, 1]
        velocity = plus(velocity, read(modal[i], 0), v[i])
    modal[TORSION, 0], modal[TORSION, 1], modal[TORSION, 2] = swing_x, swing_y, 0.0
    return (x, y, z), plus(velocity, (swing_x, swing_y, 0.0), v[TORSION])


@part
def tangent(point: Record, q: Floats) -> Vector:
    x, y = 0.0, 0.0
    for i in range(BENDING):
        x, y = x + point.slope[i, 0] * q[i], y + point.slope[i, 1] * q[i]
    return x, y, 1 - 0.5 * (x * x + y * y)


@part
def carried(point: Record, frame: Motion, place: Vector, velocity: Vector, v: Floats) -> Vector:
    """A point's acceleration while its blade's own coordinates do not accelerate."""
    x, y, z = 0.0, 0.0, 0.0
    for i in range(BENDING):
        x += 2 * v[TORSION] * v[i] * point.swing[i, 0]
        y += 2 * v[TORSION] * v[i] * point.swing[i, 1]
        for j in range(BENDING):
            z -= point.shortening[i, j] * v[i] * v[j]
    whirl = cross(frame.spin, plus(cross(frame.spin, place), velocity, 2.0))
    return add(add(frame.acceleration, cross(frame.spin_rate, place)), add(whirl, (x, y, z)))
