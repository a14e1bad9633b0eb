"""Vectors and axes as tuples, which a kernel keeps in registers."""

import math

from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import part

Vector = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]  # a frame's x, y and z, in its parent's axes

ZERO = (0.0, 0.0, 0.0)


@part
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@part
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@part
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor·b"""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@part
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@part
def into(axes: Axes, a: Vector) -> Vector:
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@part
def out_of(axes: Axes, a: Vector) -> Vector:
    return plus(plus(scale(axes[0], a[0]), axes[1], a[1]), axes[2], a[2])


@part
def turned(a: Vector, b: Vector, angle: float) -> tuple[Vector, Vector]:
    """Two axes after a turn that takes the first towards the second."""
    cos, sin = math.cos(angle), math.sin(angle)
    return plus(scale(a, cos), b, sin), plus(scale(b, cos), a, -sin)


@part
def read(values: Floats, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@part
def gather(values: Floats, first: int, a: Vector) -> None:
    values[first] += a[0]
    values[first + 1] += a[1]
    values[first + 2] += a[2]


@part
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@part
def locate(place: float, size: int) -> tuple[int, float]:
    """The row of a table at or below a place, and the share of the way to the next.

    The row is in the table whatever the place, even when a diverging run has made it NaN.
    """
    inside = min(place, size - 1.0) if place > 0 else 0.0
    row = min(int(inside), size - 2)
    return row, inside - row


@part
def look_up(table: Floats, place: float) -> float:
    row, share = locate(place, len(table))
    return float(table[row] + share * (table[row + 1] - table[row]))
