"""A short memory of a mode's shift, by which other turbines can tell whether they share it."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import msgspec

# Twice the longest that an alert outlasts its fault, so that it is still compared until it ends.
_REMEMBERED = timedelta(days=28)
# Sizes are rounded to four steps in each doubling, or by under a tenth, to keep the list short.
_STEPS_PER_DOUBLING = 4


class ShiftPeak(msgspec.Struct, frozen=True):
    """`window` is the latest in which the shift was at least this large, in this direction."""

    shift: float
    window: datetime

    def reaches(self, shift: float) -> bool:
        return self.shift * shift >= shift**2


def with_peak(peaks: Sequence[ShiftPeak], shift: float, window: datetime) -> list[ShiftPeak]:
    """The peaks after one more window, oldest first. The last is always that window's."""
    if shift:
        step = round(_STEPS_PER_DOUBLING * math.log2(abs(shift)))
        shift = math.copysign(2 ** (step / _STEPS_PER_DOUBLING), shift)
    latest = ShiftPeak(shift=shift, window=window)
    kept = [
        peak
        for peak in peaks
        if not latest.reaches(peak.shift) and window - peak.window < _REMEMBERED
    ]
    return [*kept, latest]


def last_reached(peaks: Sequence[ShiftPeak], shift: float) -> datetime | None:
    """The latest window in which the shift was at least so large, in the same direction."""
    return max((peak.window for peak in peaks if peak.reaches(shift)), default=None)
