"""Channels that each have their own times, laid on the rows of one record."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.frames import HIGHEST_RATE_HZ, SECOND_NS
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.record import Clock, Column, ReadOptions, Record
from rotorwatch.services.readers.sampling import Segment, in_time_order, segments

_FINEST = 10  # rows to a sample of the fastest channel
MOST_CELLS = 200_000_000


def on_shared_rows(
    path: Path,
    kind: str,
    channels: Sequence[tuple[Column, Clock | None]],
    options: ReadOptions,
    notes: list[str],
) -> Record:
    """Every value is kept as it is. A slower channel has one in every n-th row."""
    timed = [(column, clock) for column, clock in channels if clock]
    if not timed:
        rows = max(len(column.values) for column, _ in channels)
        return Record(path, kind, rows, None, [_padded(c, rows) for c, _ in channels], notes)
    dated = any(clock.dated for _, clock in timed)
    timed = [(column, clock) for column, clock in timed if clock.dated == dated]
    kept = {column.name for column, _ in timed}
    if lost := [column.name for column, _ in channels if column.name not in kept]:
        lack = "dates" if dated else "times"
        notes.append(f"Left out, for want of the {lack} that the others have: {', '.join(lost)}.")

    longest = max((clock.times_ns for _, clock in timed), key=len)
    if all(np.array_equal(clock.times_ns, longest[: len(clock.times_ns)]) for _, clock in timed):
        columns = [_padded(column, len(longest)) for column, _ in timed]
        return Record(path, kind, len(longest), Clock(longest, dated), columns, notes)
    if options.rate_hz is not None:
        raise InputError("The channels differ in their timing, so one --rate cannot replace it.")
    records = [in_time_order(Record(path, kind, len(c.values), t, [c])) for c, t in timed]
    try:
        parts = [segments(record) for record in records]
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path.name}: ")) from None
    times_ns, columns = _interleaved([record.columns[0] for record in records], parts, notes)
    return Record(path, kind, len(times_ns), Clock(times_ns, dated), columns, notes)


def _padded(column: Column, rows: int) -> Column:
    lacking = np.full(rows - len(column.values), np.nan)
    return column.rearranged(lambda values: np.append(values, lacking))


def _interleaved(
    columns: list[Column], parts: list[list[Segment]], notes: list[str]
) -> tuple[Integers, list[Column]]:
    every = [part for own in parts for part in own]
    fastest = max(every, key=lambda part: (part.stop - part.first > 1, part.rate_hz))
    grid_hz = _shared_rate(fastest.rate_hz, [part.rate_hz for part in every])
    placed = [
        _placed(column.values, own, fastest.start_ns, grid_hz)
        for column, own in zip(columns, parts, strict=True)
    ]
    # Rows run on between a channel's samples, and are left out where no channel runs.
    stretches: list[list[int]] = []
    for first, last in sorted((r[0], r[-1]) for own in placed for r, _ in own):
        if stretches and first <= stretches[-1][1] + _FINEST:
            stretches[-1][1] = max(stretches[-1][1], last)
        else:
            stretches.append([first, last])
    if sum(last - first for first, last in stretches) * len(columns) > MOST_CELLS:
        raise InputError("The channels differ too much in rate. Save each rate to its own file.")
    rows = np.concatenate([np.arange(first, last + 1) for first, last in stretches])

    def on_rows(own: list[Segment], given: Floats) -> Floats:
        values = np.full(len(rows), np.nan)
        for at, samples in _placed(given, own, fastest.start_ns, grid_hz):
            values[np.searchsorted(rows, at)] = samples
        return values

    laid = [
        column.rearranged(partial(on_rows, own)) for column, own in zip(columns, parts, strict=True)
    ]
    rates = sorted({float(f"{part.rate_hz:.6g}") for part in every if part.stop - part.first > 1})
    if len(rates) > 1:
        notes.append(
            f"The channels run at {rates[0]:g} to {rates[-1]:g} Hz. On rows at {grid_hz:g} Hz, a "
            "slower one has a value in every n-th."
        )
    ratios = [grid_hz / part.rate_hz for part in every]
    ratios += [(part.start_ns - fastest.start_ns) * grid_hz / SECOND_NS for part in every]
    if any(abs(ratio - round(ratio)) > 0.01 for ratio in ratios):
        notes.append(
            "Some samples fall between the rows, and were moved to the nearest or repeated. Cycles "
            "are counted rightly, but phases and weak modes may suffer."
        )
    return fastest.start_ns + np.round(rows * (SECOND_NS / grid_hz)).astype(np.int64), laid


def _shared_rate(fastest_hz: float, rates_hz: list[float]) -> float:
    """The lowest rate of which all are whole fractions, unless that takes too many rows."""
    ratios = (Fraction(fastest_hz / rate_hz).limit_denominator(1000) for rate_hz in set(rates_hz))
    finer = math.lcm(*(ratio.denominator for ratio in ratios))
    return fastest_hz * (finer if finer <= min(_FINEST, HIGHEST_RATE_HZ / fastest_hz) else 1)


def _placed(
    values: Floats, parts: list[Segment], origin_ns: int, grid_hz: float
) -> list[tuple[Integers, Floats]]:
    """For each part, evenly spaced rows that are at least as dense as its samples, and the sample
    that is nearest to each."""
    placed: list[tuple[Integers, Floats]] = []
    for part in parts:
        rows_a_sample = grid_hz / part.rate_hz
        stride = max(int(rows_a_sample * (1 + 1e-6)), 1)
        first = round((part.start_ns - origin_ns) * grid_hz / SECOND_NS)
        if placed:  # in step with the part before, or the channel would not be seen to be slower
            before = int(placed[-1][0][-1])
            first = before + stride * max(round((first - before) / stride), 1)
        last = part.stop - part.first - 1
        count = max(round(last * rows_a_sample / stride), last) + 1
        nearest = np.round(np.linspace(0, last, count)).astype(np.int64)
        placed.append((first + stride * np.arange(count), values[part.first + nearest]))
    return placed
