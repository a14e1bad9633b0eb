"""Taking in ten-minute values. As with samples, the first to come for a time counts,
unless it is a code for "no value"."""

import math

import numpy as np

from rotorwatch.detectors.monitor.alignment import SAME_VALUE
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run
from rotorwatch.detectors.monitor.persistence import Changes, History
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.detectors.monitor.records import by_day, held_for, values_of
from rotorwatch.models.signals.missing_codes import impossible_codes
from rotorwatch.models.signals.roles import Role


def record(
    role: Role,
    rated_kw: float | None,
    run: Run,
    history: History,
    changes: Changes,
    receipt: Receipt,
) -> None:
    """Keeps the values that are new, and adds what it found to the receipt."""
    windows = Receipt()  # a value from a slower feed stands for several of them
    days = changes.records
    channel = role.name
    for day_ns, given in by_day(run):
        day = days.get(day_ns) or dict(history.records(day_ns, day_ns + 1)).get(day_ns, {})
        known = values_of(day, channel)
        known_code = impossible_codes(known, role, rated_kw=rated_kw)
        given_code = impossible_codes(given, role, rated_kw=rated_kw)
        new = ~np.isnan(given) & (np.isnan(known) | (known_code & ~given_code))
        differs = np.abs(given - known) > SAME_VALUE * np.abs(known)
        windows.counted += int(new.sum())
        windows.repeated += int((~np.isnan(given) & ~new).sum())
        windows.conflicting += int((differs & ~known_code & ~given_code).sum())
        # The wind never repeats itself, though one row cannot show that a channel varies.
        same = given[~np.isnan(given + known) & ~differs]
        varies = len(np.unique(same)) > (channel != "wind_speed")
        receipt.confirmed |= varies and not differs.any()
        if new.any():
            days[day_ns] = day | {channel: np.where(new, given, known).astype("<f8").tobytes()}
            changes.checkpoint.has_records = True
            changes.checkpoint.fold_again_from(day_ns + int(new.argmax()) * WINDOW_NS)
    windows_per_value = held_for(run.rate_hz)
    receipt.counted += math.ceil(windows.counted / windows_per_value)
    receipt.repeated += math.ceil(windows.repeated / windows_per_value)
    receipt.conflicting += math.ceil(windows.conflicting / windows_per_value)
