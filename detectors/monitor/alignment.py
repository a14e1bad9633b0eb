"""Putting runs in time order, and reading one channel at another's sample times."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np

from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.models.arrays import Floats

_SAME_TIME = 0.05  # of a period: closer samples are simultaneous, and only rounded differently
SAME_VALUE = 1e-5


def joined(runs: Iterable[Run]) -> list[Run]:
    """The runs in time order, those that continue one another made into one."""
    groups: list[list[Run]] = []
    length = 0
    for run in sorted(runs, key=lambda run: run.start_ns):
        head = groups[-1][0] if groups else None
        if (
            head is None
            or abs(head.rate_hz / run.rate_hz - 1) > 1e-6
            or abs(run.start_ns - head.time_ns(length)) >= head.period_ns / 2
        ):
            groups.append([])
            length = 0
        groups[-1].append(run)
        length += len(run.values)
    return [
        Run(group[0].start_ns, group[0].rate_hz, np.concatenate([run.values for run in group]))
        for group in groups
    ]


def on_one_grid(runs: Sequence[Run]) -> Run:
    """The runs that share the longest run's rate as a single one, with NaN in the gaps."""
    if len(runs) == 1:
        return runs[0]
    rate_hz = max(runs, key=lambda run: len(run.values)).rate_hz
    alike = [run for run in runs if abs(run.rate_hz / rate_hz - 1) < 0.01]
    origin = Run(alike[0].start_ns, rate_hz, alike[0].values)
    places = [round((run.start_ns - origin.start_ns) / origin.period_ns) for run in alike]
    values = np.full(max(p + len(r.values) for p, r in zip(places, alike, strict=True)), np.nan)
    for place, run in zip(places, alike, strict=True):
        values[place : place + len(run.values)] = run.values
    return Run(origin.start_ns, rate_hz, values)


def differing(run: Run, counted: Sequence[Run]) -> int:
    """How many of a run's values differ from those counted at the same times and rate.

    Rounding to the six digits of a file is no difference.
    """
    total = 0
    for other in counted:
        shift = round((other.start_ns - run.start_ns) / run.period_ns)
        first, stop = max(shift, 0), min(shift + len(other.values), len(run.values))
        if first < stop and abs(other.rate_hz / run.rate_hz - 1) < 1e-6:
            theirs = other.values[first - shift : stop - shift]
            apart = np.abs(run.values[first:stop] - theirs)
            total += int(np.count_nonzero(apart > SAME_VALUE * np.abs(theirs)))
    return total


def at_times_of(target: Run, runs: Sequence[Run]) -> Floats:
    """A channel's values at the target's sample times, linearly interpolated; NaN outside it.

    The runs are in time order.
    """
    values = np.full(len(target.values), np.nan)
    start_of = attrgetter("start_ns")
    earliest = max(bisect_left(runs, target.start_ns, key=start_of) - 1, 0)
    for run in runs[earliest : bisect_left(runs, target.end_ns, key=start_of)]:
        if run.end_ns <= target.start_ns:
            continue
        slack_ns = _SAME_TIME * min(run.period_ns, target.period_ns)
        first = target.index_from(run.start_ns - int(slack_ns))
        stop = target.index_from(run.time_ns(len(run.values) - 1) + int(slack_ns))
        offset = (target.time_ns(first) - run.start_ns) / run.period_ns
        if run.rate_hz == target.rate_hz and abs(offset - round(offset)) <= _SAME_TIME:
            same = run.values[round(offset) :][: stop - first]
            values[first : first + len(same)] = same
        else:
            places = offset + np.arange(stop - first) * (run.rate_hz / target.rate_hz)
            values[first:stop] = np.interp(places, np.arange(len(run.values)), run.values)
    return values
