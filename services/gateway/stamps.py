"""Telling a time from what a clock that was never set, or has run wild, says."""

import time

from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, LAST_NS, to_datetime
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import FURTHEST_AHEAD_NS


def check_time(time_ns: int, what: str) -> int:
    if not DATED_FROM_NS <= time_ns <= time.time_ns() + FURTHEST_AHEAD_NS:
        when = f"{to_datetime(time_ns):%F %T} UTC" if 0 <= time_ns < LAST_NS else "with no time"
        raise InputError(
            f"{what} is stamped {when}, which is before 1980 or more than a day ahead. Check the "
            "source's clock."
        )
    return time_ns
