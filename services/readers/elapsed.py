"""Times that are plain numbers."""

import numpy as np

from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, LAST_NS, SECOND_NS
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.units import find_unit
from rotorwatch.services.readers.record import Clock

SPREADSHEET_1970, SPREADSHEET_END = 25569, 80000  # days


def from_numbers(values: Floats, name: str, unit: str | None) -> Clock:
    """Seconds unless a unit is given. Numbers too large for a duration count from 1970."""
    found = find_unit(unit or "")
    if found and found.quantity != "time":
        raise InputError(f'The time column {name} is in "{unit}", which is not a unit of time.')
    first = float(values[0])
    scale = found.scale if found else next((s for s in (1e-9, 1e-6, 1e-3) if first * s > 3e8), 1.0)
    if not found and SPREADSHEET_1970 < first < SPREADSHEET_END and len(values) > 1:
        step = float(np.median(np.abs(np.diff(values))))
        if step < 0.0075 or np.isclose(step, 1 / np.array([24, 48, 96]), 0.01).any():
            raise InputError(
                f'{name} could hold seconds or spreadsheet dates. Name it "{name} [s]" or '
                f'"{name} [days]".'
            )
    if float(np.abs(values).max()) * scale * SECOND_NS >= LAST_NS:
        raise InputError(
            f"{name} reaches {np.abs(values).max():g}, which is no time. Give its unit."
        )
    if first * scale * SECOND_NS >= DATED_FROM_NS:
        # A float that counts from 1970 holds microseconds and no more.
        return Clock(np.round(values * (scale * 1e6)).astype(np.int64) * 1000, dated=True)
    return Clock(np.round(values * (scale * 1e9)).astype(np.int64), dated=False)
