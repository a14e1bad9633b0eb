"""The array types used throughout, and a few operations that numpy has no name for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
# Structured arrays, and one of their elements. Kernels read the fields as attributes.
Records = Any
Record = Any


def weighed(weights: Floats, layers: Floats) -> Floats:
    """The sum along the first axis, for a row of weights or for each of several."""
    return (weights @ layers.reshape(len(layers), -1)).reshape(
        weights.shape[:-1] + layers.shape[1:]
    )


def stretches(flags: Flags) -> list[tuple[int, int]]:
    """The start and the stop index of each unbroken stretch of true values."""
    if flags.all():
        return [(0, len(flags))] if len(flags) else []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def middles(edges: Floats) -> Floats:
    """The mean of each value and the next, along the last axis."""
    return (edges[..., :-1] + edges[..., 1:]) / 2


def summed(steps: Floats) -> Floats:
    """Running sums along the last axis, from zero."""
    sums = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, out=sums[..., 1:])
    return sums
