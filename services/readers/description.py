"""How a record is understood, as `inspect` reports it."""

from datetime import datetime
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.monitor.frames import SECOND_NS, to_datetime
from rotorwatch.detectors.monitor.wiring import Wire, wire_up
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.readers.files import record_of
from rotorwatch.services.readers.record import Column, ReadOptions, Record
from rotorwatch.services.readers.sampling import segments

_MOST_WARNINGS = 200


class ChannelDescription(msgspec.Struct, frozen=True):
    """The figures are as the file has them, in `unit`, before any calibration."""

    name: str
    unit: str | None
    role: str | None
    mean: float | None
    minimum: float | None
    maximum: float | None
    missing: int


class Description(msgspec.Struct, frozen=True):
    """`start` and `end` are dates, or seconds in a file without dates, or else null.
    In a file of several
    `turbines`, the rate and the gaps are the first one's."""

    format: str
    rows: int
    start: datetime | float | None
    end: datetime | float | None
    rate_hz: float | None
    gaps: int | None
    channels: list[ChannelDescription]
    warnings: list[str]
    turbines: list[str]


def describe(record: Record, turbine: Turbine) -> Description:
    """What would stop a replay is a warning here, beside all that could be read."""
    warnings = list(record.notes)
    wires: dict[str, Wire] = {}
    labels = [column.label for column in record.columns]
    for role in turbine.roles:
        try:
            wires |= wire_up(turbine, labels, {role}).wires
        except InputError as error:
            warnings.append(str(error))
    channels = [_channel(column, wires.get(column.label), warnings) for column in record.columns]

    rate_hz = gaps = None
    own = record_of(record, next(iter(record.turbines), None), ReadOptions())
    try:
        parts = segments(own)
        rate_hz = (
            max(parts, key=lambda part: part.stop - part.first).rate_hz if own.rows > 1 else None
        )
        gaps = sum(
            (after.start_ns - part.end_ns) / SECOND_NS * part.rate_hz > 0.6
            for part, after in pairwise(parts)
        )
    except InputError as error:
        warnings.append(str(error).removeprefix(f"{record.path.name}: "))
    start = end = None
    if clock := record.clock:
        times = (int(clock.times_ns.min()), int(clock.times_ns.max()))
        start, end = (to_datetime(t) if clock.dated else round(t / SECOND_NS, 6) for t in times)
    return Description(
        record.format,
        record.rows,
        start,
        end,
        rate_hz,
        gaps,
        channels,
        warnings,
        list(record.turbines),
    )


def _channel(column: Column, wire: Wire | None, warnings: list[str]) -> ChannelDescription:
    values = column.values[~np.isnan(column.values)]
    figures = [float(f(values)) if len(values) else None for f in (np.mean, np.min, np.max)]
    if column.fault and (len(values) or wire):
        warnings.append(column.fault[0].upper() + column.fault[1:])
    if (
        wire
        and len(values)
        and (doubt := wire.role.doubt(float(np.abs(wire.convert(values)).max())))
    ):
        warnings.append(doubt)
    mean, minimum, maximum = figures
    return ChannelDescription(
        column.name,
        column.unit or (wire.unit.symbol if wire and abs(wire.gain) == 1 else None),
        wire.role.name if wire else None,
        mean,
        minimum,
        maximum,
        len(column.values) - len(values),
    )


def together(first: Description, later: Description) -> Description:
    """Of two blocks, or of two files in an archive."""
    channels = {channel.name: (channel, first.rows) for channel in first.channels}
    for new in later.channels:
        old, rows = channels.get(new.name, (replace(new, mean=None, missing=0), 0))
        sizes = [(one, size - one.missing) for one, size in ((old, rows), (new, later.rows))]
        known = [(one, size) for one, size in sizes if one.mean is not None]
        figures = (
            {
                "mean": sum((one.mean or 0) * n for one, n in known) / sum(n for _, n in known),
                "minimum": min(one.minimum or 0.0 for one, _ in known),
                "maximum": max(one.maximum or 0.0 for one, _ in known),
            }
            if known
            else {}
        )
        channels[new.name] = replace(new, missing=old.missing + new.missing, **figures), 0
    ends: list[Any] = [
        t
        for one in (first, later)
        for t in (one.start, one.end)
        if type(t) is type(first.start) and t is not None
    ]
    return replace(
        first,
        rows=first.rows + later.rows,
        start=min(ends, default=None),
        end=max(ends, default=None),
        gaps=None if first.gaps is None else first.gaps + (later.gaps or 0),
        channels=[channel for channel, _ in channels.values()],
        warnings=list(dict.fromkeys(first.warnings + later.warnings))[:_MOST_WARNINGS],
        turbines=list(dict.fromkeys(first.turbines + later.turbines)),
    )
