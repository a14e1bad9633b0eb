"""A day's window summaries as one compact record.

Sums, residuals and histograms all stay, window by window, so a fold gives the same damage from a
day as from its windows, under any edit and any curve. Only the synchronous averages go, but for
each channel's last: a fold keeps the latest alone, and they are two fifths of a summary.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.detectors.monitor.summary import Count, WindowSummary
from rotorwatch.detectors.rainflow.histogram import Histogram

_EFFORT = 6  # of zlib: a day is written once, and kept for decades


def pack(summaries: Sequence[WindowSummary]) -> bytes:
    """`summaries` are in order of start and part."""
    last = {name: place for place, one in enumerate(summaries) for name in one.averages}
    kept = [
        replace(one, averages={n: found for n, found in one.averages.items() if last[n] == place})
        for place, one in enumerate(summaries)
    ]
    return encode([_with_histograms(one, _shuffled) for one in kept], effort=_EFFORT)


def unpack(data: bytes) -> list[WindowSummary]:
    return [_with_histograms(one, _unshuffled) for one in decode(data, list[WindowSummary])]


def _with_histograms(
    summary: WindowSummary, change: Callable[[Histogram], Histogram]
) -> WindowSummary:
    def changed(counts: Mapping[str, Count]) -> dict[str, Count]:
        return {
            name: Count(
                [replace(p, histogram=p.histogram and change(p.histogram)) for p in count.closed],
                count.pieces,
            )
            for name, count in counts.items()
        }

    virtual = replace(summary.virtual, counts=changed(summary.virtual.counts))
    return replace(summary, counts=changed(summary.counts), virtual=virtual)


def _shuffled(histogram: Histogram) -> Histogram:
    """The steps between cells, and the counts, with their bytes grouped by significance. The high
    ones are then runs of zeros, which saves a third of a compressed day."""
    steps = np.frombuffer(histogram.cells, "<u2").copy()
    steps[1:] = np.diff(steps)
    cells, counts = _transposed(steps.tobytes(), -1, 2), _transposed(histogram.counts, -1, 8)
    return replace(histogram, cells=cells, counts=counts)


def _unshuffled(histogram: Histogram) -> Histogram:
    cells = np.frombuffer(_transposed(histogram.cells, 2, -1), "<u2").cumsum().astype("<u2")
    return replace(histogram, cells=cells.tobytes(), counts=_transposed(histogram.counts, 8, -1))


def _transposed(data: bytes, rows: int, columns: int) -> bytes:
    return np.frombuffer(data, np.uint8).reshape(rows, columns).T.tobytes()
