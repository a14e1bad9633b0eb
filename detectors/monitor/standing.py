"""Channels that are sent only on change: each value stands until the next."""

from collections.abc import Sequence

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, Run

# For each such channel, its latest value with its time.
Standing = dict[str, tuple[int, float]]

_RATE_HZ = 1.0


def _readings(runs: Sequence[Run]) -> list[tuple[int, float]]:
    return [
        (run.time_ns(index), float(run.values[index]))
        for run in runs
        for index in np.flatnonzero(~np.isnan(run.values)).tolist()
    ]


def latest(run: Run) -> tuple[int, float]:
    """The run must have a value."""
    index = int(np.flatnonzero(~np.isnan(run.values))[-1])
    return run.time_ns(index), float(run.values[index])


def filled(
    runs: Sequence[Run], before: tuple[int, float] | None, hold_s: float, span_ns: tuple[int, int]
) -> list[Run]:
    """The value at every whole second of a span, from the changes and the value before them."""
    first, stop = (-(-time_ns // SECOND_NS) for time_ns in span_ns)
    readings = sorted([*filter(None, [before]), *_readings(runs)])
    if not readings or stop <= first:
        return []
    times_ns, values = (np.array(column) for column in zip(*readings, strict=True))
    grid_ns = np.arange(first, stop) * SECOND_NS
    last = np.searchsorted(times_ns, grid_ns, side="right") - 1
    stands = (last >= 0) & (grid_ns - times_ns[last] <= hold_s * SECOND_NS)
    return [Run(first * SECOND_NS, _RATE_HZ, np.where(stands, values[last], np.nan))]
