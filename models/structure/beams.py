"""A slender beam as a chain of rigid cells and springs, and the chain's modes.

Each cell has a spring at its middle, and gives half its mass to each edge. The error falls with
the square of the cells' length, and steps in the properties need no special care.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from rotorwatch.models.arrays import Floats

_SAMPLES = 8


def sampled(edges: Floats, stations: Sequence[float], values: Sequence[float]) -> Floats:
    """A property at evenly spread places within each cell, one row a cell."""
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.interp(edges[:-1, None] + np.diff(edges)[:, None] * shares, stations, values)


def cell_totals(edges: Floats, samples: Floats) -> Floats:
    totals: Floats = samples.mean(axis=1) * np.diff(edges)
    return totals


def at_edges(per_cell: Floats) -> Floats:
    return np.convolve(per_cell, [0.5, 0.5]).astype(np.float64)


def levers(edges: Floats, hinges: Floats) -> Floats:
    """How far each edge moves when each hinge turns by one radian."""
    return np.maximum(edges[:, None] - hinges, 0.0)


def lowest_modes(mass: Floats, compliance: Floats, count: int) -> tuple[Floats, Floats]:
    """The squared circular frequencies, and the springs' deflections with a mode in each column.

    `mass` is the mass matrix in the springs' deflections.
    """
    root, size = np.sqrt(compliance), len(compliance)
    inverse, vectors = eigh(root[:, None] * mass * root, subset_by_index=(size - count, size - 1))
    return 1 / inverse[::-1], root[:, None] * vectors[:, ::-1]


def gauss_points(places: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """A few point masses that have the same first 2·count − 1 moments as the many given
    (Golub and Welsch, 1969)."""
    scaled = 2 * (places - places[0]) / np.ptp(places) - 1
    basis = np.linalg.qr(
        np.sqrt(masses)[:, None] * np.polynomial.legendre.legvander(scaled, count - 1)
    )[0]
    points, vectors = np.linalg.eigh(basis.T @ (places[:, None] * basis))
    return points, masses.sum() * vectors[0] ** 2
