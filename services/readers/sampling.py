"""From the times of a record's rows to evenly spaced runs of samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rotorwatch.detectors.blocks import count_missing
from rotorwatch.detectors.monitor.frames import HIGHEST_RATE_HZ, SECOND_NS, Run, to_datetime
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.record import Record

_GAP = 1.6  # periods: above what rounding and jitter do, below one lost row
_JITTERS = 3.5  # with jittered times, neither a step nor a row strays by more jitters than this
_LONGEST_PACKET_NS = 2 * SECOND_NS
# Years of ten-minute statistics always hold a few clashes, and each costs only its ten minutes.
_SLOW_NS, _FEW_CLASHES = 300 * SECOND_NS, 0.01
_NEIGHBOURS = 7  # steps to each side, whose median is the period at a place
_SHARED_RATE, _OWN_RATE = 0.3, 0.75  # periods by which a row may lie off a segment's even grid


@dataclass(frozen=True)
class Segment:
    """The rows from `first` to `stop` are evenly spaced."""

    first: int
    stop: int
    start_ns: int
    rate_hz: float

    @property
    def end_ns(self) -> int:
        """When the next row would be due."""
        return self.start_ns + round((self.stop - self.first) * SECOND_NS / self.rate_hz)


def in_time_order(record: Record) -> Record:
    """The record sorted by time, without rows that repeat another."""
    if record.clock is None or (np.diff(times := record.clock.times_ns) > 0).all():
        return record
    order = np.argsort(times, kind="stable")
    starts = np.flatnonzero(np.diff(times[order], prepend=times.min() - 1))
    repeats = np.diff(starts, append=len(times)) - 1
    clashing, merged = np.zeros(len(starts), bool), []
    for column in record.columns:  # rows of one time may each fill the other's blanks
        values = column.values[order]
        merged.append(np.fmax.reduceat(values, starts))
        clashing |= merged[-1] > np.fmin.reduceat(values, starts)
    differing, alike = repeats[clashing], int(repeats[~clashing].sum())
    slow = np.median(np.diff(times[order])) >= _SLOW_NS
    if differing.sum() > slow * _FEW_CLASHES * len(times):
        return record  # no order is right; `segments` says so if the times are needed
    order = order[starts]
    notes = [f"{alike} rows repeat another, and count once."] if alike else []
    if differing.any():
        notes.append(
            f"{differing.sum()} rows have the time of another with other values, and are left out. "
            "If the clocks went back, give --timezone."
        )
    if (np.diff(order) < 0).any():
        notes.append("The rows were put in order of time.")
    first = record.only(order)
    columns = [
        replace(column, values=np.where(clashing, column.values, filled))
        for column, filled in zip(first.columns, merged, strict=True)
    ]
    return replace(first, columns=columns, notes=record.notes + notes, turbines=record.turbines)


def segments(record: Record) -> list[Segment]:
    """Splits the rows at gaps and at changes of rate."""
    if record.clock is None:
        raise InputError(
            f'{record.path.name}: There is no time column. Name one "time", or give --rate.'
        )
    if len(record.turbines) > 1:
        raise InputError(
            f"{record.path.name}: It holds {len(record.turbines)} turbines "
            f"({', '.join(list(record.turbines)[:12])}), which `replay` and `report` take apart."
        )
    times = record.clock.times_ns
    steps = np.diff(times)
    if (steps <= 0).any():
        ordered = np.sort(times)
        twice = int(ordered[np.argmin(np.diff(ordered))])
        when = f"{to_datetime(twice):%F %T}" if record.clock.dated else f"{twice / 1e9:g} s"
        raise InputError(
            f"{record.path.name}: Several rows with different values have the time {when}. If the "
            "times are rounded, give --rate; if they are local, --timezone; if the file holds "
            "several turbines, replay it with --turbine-column; if several runs, split it."
        )
    if len(times) == 1:
        return [Segment(0, 1, int(times[0]), 1.0)]

    usual, reach = rhythm(steps)
    gaps = np.flatnonzero(steps > max(_GAP * steps.min(), (1 + reach) * usual))
    if len(gaps):
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
        gaps = gaps[steps[gaps] > max(_GAP, 1 + reach) * np.median(around[gaps], axis=1)]
    even = np.delete(steps, gaps)
    even = even[np.abs(even / usual - 1) < max(_GAP - 1, reach)]
    shared_hz = _round_rate(even, len(gaps) + 1, usual)
    if shared_hz > HIGHEST_RATE_HZ:
        raise InputError(
            f"{record.path.name}: The rows are {usual:g} ns apart. Check the time's unit."
        )
    bounds = [0, *(gaps + 1).tolist(), len(times)]
    parts = [
        segment
        for first, stop in pairwise(bounds)
        for segment in _even_parts(times, first, stop, shared_hz, reach)
    ]
    return [*(ending_by(part, after.start_ns) for part, after in pairwise(parts)), parts[-1]]


def rhythm(steps: Integers) -> tuple[float, float]:
    """The usual step in ns, and by how many of them a row can stray without there being a gap."""
    if np.ptp(steps) <= 1:  # even, but for rounding to nanoseconds
        return float(steps.mean()), 0.0
    usual = float(np.median(steps))
    if len(steps) <= 2 * _NEIGHBOURS or steps.min() <= 0:
        return usual, 0.0
    # Rows stamped as they arrived, a packet at a time: the pauses hold most of the time.
    pauses = steps[steps > 3 * usual]
    if len(pauses) > 2 * _NEIGHBOURS and (pause := float(np.median(pauses))) <= _LONGEST_PACKET_NS:
        short = steps[steps <= 3 * pause]
        if short.mean() > 2 * usual:
            return float(short.mean()), 3 * pause / float(short.mean())
    # How much a step differs from the one before; gaps and changes of rate hardly count in this.
    jitter = float(np.quantile(np.abs(np.diff(steps)), 0.6)) / usual
    return usual, _JITTERS * jitter * max(1.0, 3 * jitter)  # wild steps have long tails


def ending_by(part: Segment, next_ns: int) -> Segment:
    """A segment whose even grid would run into the next is drawn in, or the two would be taken
    for the same samples."""
    fitting_hz = (part.stop - part.first) * SECOND_NS / (next_ns - part.start_ns)
    overrun = (part.stop - part.first) * (1 - part.rate_hz / fitting_hz)
    return replace(part, rate_hz=fitting_hz) if overrun > _SHARED_RATE else part


def _round_rate(steps: Integers, stretches: int, otherwise_ns: float) -> float:
    """The simplest rate that the steps allow, given how much they scatter."""
    period_ns = float(steps.mean()) if len(steps) else otherwise_ns
    scatter = float(np.ptp(steps)) / period_ns if len(steps) else 0.0
    # The floor allows for a step that was stored in single precision.
    tolerance = max(min(scatter, 1.0) * stretches**0.5 / 2 / max(len(steps), 1), 1e-7)
    for digits in range(7):
        for rate_hz in (
            float(f"{SECOND_NS / period_ns:.{digits}e}"),
            SECOND_NS / float(f"{period_ns:.{digits}e}"),
        ):
            if abs(rate_hz * period_ns / SECOND_NS - 1) <= tolerance:
                return rate_hz
    return SECOND_NS / period_ns


def _even_parts(
    times: Integers, first: int, stop: int, shared_hz: float, reach: float
) -> Iterator[Segment]:
    pending = [(first, stop)]
    while pending:
        first, stop = pending.pop()
        seconds = (times[first:stop] - times[first]) / SECOND_NS
        index = np.arange(stop - first)
        rate_hz = shared_hz
        if np.abs(seconds * shared_hz - index).max() > max(_SHARED_RATE, reach):
            rate_hz = _round_rate(np.diff(times[first:stop]), 1, 0.0)
            off_grid = np.abs(seconds * rate_hz - index)
            if off_grid.max() > max(_OWN_RATE, reach):
                split = first + min(int(np.argmax(off_grid)) + 1, stop - first - 1)
                pending += [(split, stop), (first, split)]
                continue
        yield Segment(first, stop, int(times[first]), rate_hz)


def runs_of(values: Floats, parts: list[Segment]) -> list[Run]:
    """A column's runs. One that has a value only in every n-th row is a slower channel."""
    stride = 1
    if count_missing(values):
        present = ~np.isnan(values)
        spacings = [np.diff(np.flatnonzero(present[part.first : part.stop])) for part in parts]
        if len(spacing := np.concatenate(spacings)) >= 10:
            stride = int(np.gcd.reduce(spacing))
    runs = []
    for part in parts:
        run = Run(part.start_ns, part.rate_hz, values[part.first : part.stop])
        if stride > 1:
            skip = int(np.argmax(present[part.first : part.stop])) % stride
            run = Run(run.time_ns(skip), part.rate_hz / stride, run.values[skip::stride])
        runs.append(run)
    return runs
