"""The stretches of time for which a channel's samples have been taken in."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from rotorwatch.detectors.blocks import count_missing
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.models.arrays import stretches

# From half a period before a stretch's first sample to half a period after its last; in order.
Spans = list[tuple[int, int]]

# Missing values for this long are an outage, whose samples may still arrive. Shorter holes count
# as taken in, or a noisy link would break every window into hundreds of stretches.
_OUTAGE_S = 5.0


def without_outages(run: Run) -> Iterator[Run]:
    """The run's parts that lie between long stretches of missing values."""
    if not count_missing(run.values):
        yield run
        return
    missing, first = np.isnan(run.values), 0
    for start, stop in stretches(missing):
        if stop - start >= min(_OUTAGE_S * run.rate_hz, len(missing)):
            if start > first:
                yield run.cut(first, start)
            first = stop
    if first < len(missing):
        yield run.cut(first, len(missing))


def unseen(run: Run, spans: Spans) -> list[Run]:
    """The run's parts that lie outside the spans."""
    if len(run.values) and (not spans or spans[-1][1] < run.start_ns):
        return [run]
    parts, first = [], 0
    for start_ns, end_ns in spans[bisect_left(spans, run.start_ns, key=lambda span: span[1]) :]:
        if start_ns >= run.end_ns:
            break
        if (stop := run.index_from(start_ns)) > first:
            parts.append(run.cut(first, stop))
        first = max(first, run.index_from(end_ns))
    if first < len(run.values):
        parts.append(run.cut(first, len(run.values)))
    return parts


def claim(spans: Spans, run: Run) -> None:
    """Adds a run's time, joining it to neighbours that leave no room for a sample between."""
    half_ns = round(run.period_ns / 2)
    start_ns, end_ns = run.start_ns - half_ns, run.end_ns - half_ns
    first = stop = bisect_left(spans, start_ns - half_ns, key=lambda span: span[1])
    while stop < len(spans) and spans[stop][0] <= end_ns + half_ns:
        start_ns, end_ns = min(start_ns, spans[stop][0]), max(end_ns, spans[stop][1])
        stop += 1
    spans[first:stop] = [(start_ns, end_ns)]
