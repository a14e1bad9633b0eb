"""Checking the blocks of samples that detectors are fed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError


def as_block(samples: ArrayLike) -> Floats:
    """The samples as contiguous floats. None and masked values become NaN."""
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.where(np.ma.getmaskarray(samples), np.nan, samples.data)
    try:
        block = np.asarray(samples, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"A block must hold numbers: {error}.") from None
    if block.ndim != 1:
        raise InputError(f"A block must be a 1-D array; this one has the shape {block.shape}.")
    # numba compiles a kernel anew for read-only arrays; a read-only view of all makes it one.
    view = block.view()
    view.flags.writeable = False
    return view


def count_missing(values: Floats) -> int:
    """The sum of squares is the quickest way to see that none is."""
    with_nan = math.isnan(np.vdot(values, values))
    return int(np.count_nonzero(np.isnan(values))) if with_nan else 0
