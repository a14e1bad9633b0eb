"""Numbers that stand for "no value"."""

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.services.readers.record import Column

# Loggers' codes for "no value". One counts as such only if it lies far outside the other values.
_CODES = (-9999.0, -99999.0, -999999.0, -999.0, -999.25, 9999.0, 99999.0)


def numeric_column(
    name: str, unit: str | None, values: Floats, notes: list[str], fault: str | None = None
) -> Column:
    """A column in which infinities and codes for "no value" have become NaN."""
    absent = np.isinf(values) | (np.abs(values) > 1e30)
    for code in _CODES:
        if (coded := values == code).any():
            others = values[~coded & ~absent & ~np.isnan(values)]
            low, high = (others.min(), others.max()) if len(others) else (0.0, 0.0)
            # Among values with decimals, even a code within their range is no coincidence.
            whole = np.count_nonzero(others == np.round(others))
            unlikely = code <= -9999 and coded.sum() > 5 * whole / max(high - low, 1) + 1
            if unlikely or max(low - code, code - high) > (high - low) / 10:
                absent |= coded
                notes.append(f"{name}: {int(coded.sum())} values of {code:g} count as missing.")
    return Column(name, unit, np.where(absent, np.nan, values) if absent.any() else values, fault)
