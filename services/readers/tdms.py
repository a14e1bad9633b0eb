"""National Instruments' TDMS: groups of channels, each with its own timing."""

import io
import logging
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from nptdms import TdmsChannel, TdmsFile, TdmsGroup
from nptdms.log import log_manager
from nptdms.scaling import get_scaling

from rotorwatch.detectors.monitor.frames import (
    DATED_FROM_NS,
    HIGHEST_RATE_HZ,
    LAST_NS,
    LOWEST_RATE_HZ,
    SECOND_NS,
)
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.units import find_unit, split_unit
from rotorwatch.services.readers.codes import numeric_column
from rotorwatch.services.readers.merging import on_shared_rows
from rotorwatch.services.readers.numbers import text_column
from rotorwatch.services.readers.record import Clock, Column, ReadOptions, Record, distinct
from rotorwatch.services.readers.times import read_clock, time_columns

# npTDMS prints its doubts. Those that matter become notes here.
log_manager.set_level(logging.ERROR)

_LEAD_IN, _BIG_ENDIAN = 28, 0x40
_START = "wf_start_time"


def read_tdms(path: Path, data: bytes, options: ReadOptions) -> Record:
    notes: list[str] = []
    segments = list(_segments(data))
    end = segments[-1][2] if segments else 0
    if cut := end > len(data) or bool(data[end:].strip(b"\x00")):
        notes.append(
            f"The file is cut off or damaged after {min(end, len(data)):,} bytes. The samples "
            "before that are read."
        )
    try:
        file = TdmsFile.read(io.BytesIO(data[:end]))
        samples = {c.path: c[:] for group in file.groups() for c in group.channels() if len(c)}
        starts = _first_starts(data, segments, _starts(file))
    except Exception:  # npTDMS has no error of its own, and raises whatever a bad byte leads to
        raise InputError("The TDMS file is cut off or damaged.") from None

    found = [
        entry
        for group in file.groups()
        for entry in _group(group, samples, starts, cut, options, notes)
    ]
    if not found:
        cause = " ".join(dict.fromkeys(notes))
        raise InputError(f"The TDMS file has no channel with samples. {cause[:300]}".strip())
    times = Counter(column.name for _, column, _ in found)
    if shared := [name for name, count in times.items() if count > 1]:
        group = next(group for group, column, _ in found if column.name == shared[0])
        notes.append(f'Channels of one name have their group in front, as "{group}/{shared[0]}".')
    names = distinct((f"{g}/{c.name}" if c.name in shared else c.name for g, c, _ in found), notes)
    timed = [(replace(c, name=n), clock) for n, (_, c, clock) in zip(names, found, strict=True)]
    return on_shared_rows(path, "TDMS", timed, options, list(dict.fromkeys(notes)))


def _segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Where each segment says that it starts, that its samples start, and that it ends."""
    at = 0
    while data[at : at + 4] == b"TDSm" and at + _LEAD_IN <= len(data):
        order = ">" if data[at + 4] & _BIG_ENDIAN else "<"
        size, header = struct.unpack_from(f"{order}QQ", data, at + 12)
        yield at, at + _LEAD_IN + header, at + _LEAD_IN + size
        at += _LEAD_IN + size


def _starts(file: TdmsFile) -> dict[str, Any]:
    channels = (channel for group in file.groups() for channel in group.channels())
    return {c.path: c.properties[_START] for c in channels if _START in c.properties}


def _first_starts(
    data: bytes, segments: list[tuple[int, int, int]], last: dict[str, Any]
) -> dict[str, Any]:
    """Some writers give each block its own start time, and npTDMS keeps only the last."""
    stating = [end for at, samples, end in segments if _START.encode() in data[at:samples]]
    first: dict[str, Any] = {}
    for end in stating[:-1][: 2 * len(last)]:
        first = _starts(TdmsFile.read_metadata(io.BytesIO(data[:end]))) | first
        if len(first) == len(last):
            break
    return last | first


def _group(
    group: TdmsGroup,
    samples: dict[str, Any],
    starts: dict[str, Any],
    cut: bool,
    options: ReadOptions,
    notes: list[str],
) -> Iterator[tuple[str, Column, Clock | None]]:
    """Each usable channel with the group's name, and the times of its samples if they are known."""
    channels = {}
    for channel in group.channels():
        if channel.path not in samples:
            notes.append(f"{channel.name} has no samples, and was left out.")
        elif samples[channel.path].dtype.kind not in "biufOM":
            notes.append(f"{channel.name} does not hold real numbers, and was left out.")
        else:
            channels[channel.name] = channel
    series = {name: _series(samples[channel.path]) for name, channel in channels.items()}
    waveforms = {name: _waveform(c, starts.get(c.path), notes) for name, c in channels.items()}

    stamps = None
    bare = {_label(channel)[0]: name for name, channel in channels.items()}
    if timing := [bare[n] for n in time_columns({n: series[name] for n, name in bare.items()})]:
        first, rows = series[timing[0]], min(len(series[name]) for name in timing)
        # Beside a waveform's timing, numbers are times only if they look it: "T" may be a torque.
        rising = first.dtype.is_numeric() and timing != ["T"] and (first.diff() > 0).all()
        if rising or not first.dtype.is_numeric() or not all(waveforms.values()):
            given = {_label(channels[name])[0]: series.pop(name)[:rows] for name in timing}
            unit = _label(channels[timing[0]])[1]
            stamps = read_clock(given, unit, np.arange(1, rows + 1), options, notes)

    for name, values in series.items():
        clock = waveforms[name]
        if stamps and (len(values) == len(stamps.times_ns) or (cut and not clock)):
            values = values[: len(stamps.times_ns)]
            clock = Clock(stamps.times_ns[: len(values)], stamps.dated)
        step_unit = find_unit(str(channels[name].properties.get("wf_xunit_string", "")))
        if values.dtype.is_temporal() or (step_unit and step_unit.quantity != "time"):
            notes.append(f"{name} is no signal over time, and was left out.")
        elif (column := _column(channels[name], values, notes)) is None:
            notes.append(f"{name} holds text, and was left out.")
        else:
            yield group.name, column, clock


def _series(values: Any) -> pl.Series:
    if values.dtype.kind == "M":  # TDMS keeps its times in UTC
        return pl.Series(values.astype("datetime64[us]")).dt.replace_time_zone("UTC")
    return pl.Series(values.tolist() if values.dtype.kind == "O" else values.astype(np.float64))


def _label(channel: TdmsChannel) -> tuple[str, str | None]:
    """The name and the unit, which is a property or else stands in brackets after the name."""
    keys = ("unit_string", "NI_UnitDescription", "Unit", "unit", "Units", "units")
    stated = next(filter(None, (str(channel.properties.get(k, "")).strip() for k in keys)), None)
    name, bracketed = split_unit(channel.name)
    return (name, bracketed) if stated in (None, bracketed) else (channel.name.strip(), stated)


def _column(channel: TdmsChannel, values: pl.Series, notes: list[str]) -> Column | None:
    name, unit = _label(channel)
    if values.dtype == pl.String:
        column = text_column(name, unit, values, np.arange(1, len(values) + 1), None, notes)
        return None if np.isnan(column.values).all() else column
    properties = channel.properties
    unscaled = (
        properties.get("NI_Scaling_Status") != "scaled"
        and properties.get("NI_Number_Of_Scales") != 0
        and any(key.endswith("_Scale_Type") for key in properties)
        and get_scaling(properties, {}, {}) is None
    )
    fault = f"{name} has a kind of scale that cannot be applied. Export it with scaled values."
    return numeric_column(name, unit, values.to_numpy(), notes, fault if unscaled else None)


def _waveform(channel: TdmsChannel, start: Any, notes: list[str]) -> Clock | None:
    """The times that the waveform properties give. A start left at 1904 is no date."""
    properties = channel.properties
    unit = find_unit(str(properties.get("wf_xunit_string", ""))) or find_unit("s")
    if "wf_increment" not in properties or unit is None or unit.quantity != "time":
        return None
    try:
        step_s = float(properties["wf_increment"]) * unit.scale
        offset_s = float(properties.get("wf_start_offset", 0.0)) * unit.scale
        start_ns = _epoch_ns(start)
        dated = start_ns >= DATED_FROM_NS
        start_ns = start_ns * dated + round(offset_s * SECOND_NS)
        sound = 1 / HIGHEST_RATE_HZ <= step_s <= 1 / LOWEST_RATE_HZ
        sound = sound and abs(start_ns) + len(channel) * step_s * SECOND_NS < LAST_NS
    except (TypeError, ValueError, OverflowError):
        sound = False
    if not sound:
        notes.append(f"The waveform timing of {channel.name} makes no sense, and is not used.")
        return None
    times_ns = start_ns + np.round(np.arange(len(channel)) * (step_s * SECOND_NS)).astype(np.int64)
    if dated and _epoch_ns(properties[_START]) > times_ns[-1] + step_s * SECOND_NS / 2:
        notes.append(
            "The recording paused between its blocks. They are read as one unbroken run from the "
            "first block's start, so later times are too early."
        )
    return Clock(times_ns, dated)


def _epoch_ns(moment: Any) -> int:
    if moment is None:
        return 0
    stamp = moment.removesuffix("Z") if isinstance(moment, str) else moment
    return int(np.datetime64(stamp, "us").astype(np.int64)) * 1000
