"""A column's values as version 0.1.0 read them, by which stores know an undated file.

This rule must never change: a file whose values differ is taken for another, and counted again.
What is counted follows the rule in `codes`.
"""

import numpy as np

from rotorwatch.models.arrays import Floats

_CODES = (-9999.0, -99999.0, -999999.0, -999.0, -999.25, 9999.0, 99999.0)
_LARGEST = 1e30


def identity_of(written: Floats, read: Floats) -> Floats | None:
    """From a column's values as `written` in the file. None if they are `read` alike today."""
    absent = np.abs(written) > _LARGEST
    for code in _CODES:
        if (coded := written == code).any():
            others = written[~coded & ~absent & ~np.isnan(written)]
            low, high = (others.min(), others.max()) if len(others) else (0.0, 0.0)
            whole = np.count_nonzero(others == np.round(others))
            unlikely = code <= -9999 and coded.sum() > 5 * whole / max(high - low, 1) + 1
            if unlikely or max(low - code, code - high) > (high - low) / 10:
                absent |= coded
    identity = np.where(absent, np.nan, written)
    return None if np.array_equal(identity, read, equal_nan=True) else identity
