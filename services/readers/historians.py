"""Long tables, as historians export them: a row for each time and tag."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Flags, Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name, name_and_unit
from rotorwatch.services.readers.layout import MOST_COLUMNS
from rotorwatch.services.readers.merging import MOST_CELLS, on_shared_rows
from rotorwatch.services.readers.record import Clock, Column, ReadOptions, Record, distinct

_NAMES = {
    "tag": r"(tag|signal|variable|channel|sensor|point|parameter|item|metric)_?(name|id)?|name",
    "value": r"(tag_?|v_?)?value|val|wert|reading",
    "unit": r"units?|uom|eng_?units?|einheit",
    "quality": r"(opc_?|data_?)?quality(_?code)?",
}
# OPC's good is 192 and OPC UA's is 0. Others write 1 or 100, so no number but a bad one is judged.
_NOT_GOOD = r"(?i)^(bad|uncertain|questionable|invalid|false)"
_OPC_GOOD = 192
_SHARED = 1.5  # tags whose times add no more rows than this to the busiest one's share them

MakeColumn = Callable[[str, str | None, pl.Series, Integers], Column]


@dataclass(frozen=True)
class Long:
    """The names of its columns."""

    tag: str
    value: str
    unit: str | None
    quality: str | None


def long_columns(series: Mapping[str, pl.Series]) -> Long | None:
    tag, value, unit, quality = (
        next((name for name in series if re.fullmatch(pattern, fold_name(name))), None)
        for pattern in _NAMES.values()
    )
    return Long(tag, value, unit, quality) if tag and value else None


def groups_of(cells: pl.Series) -> dict[str, Integers]:
    """The rows of each text."""
    frame = cells.cast(pl.String).fill_null("").to_frame("key").with_row_index()
    groups = frame.group_by("key").agg("index").sort("key")
    return {key: rows.to_numpy().astype(np.int64) for key, rows in zip(*groups, strict=True)}


def widened(
    record: Record,
    series: Mapping[str, pl.Series],
    long: Long,
    unit: str | None,
    make: MakeColumn,
    options: ReadOptions,
) -> Record:
    """The record has a row, with its time and turbine, for each of the series' rows."""
    assert record.clock
    tags, times_ns, notes = groups_of(series[long.tag]), record.clock.times_ns, record.notes
    if len(tags) > MOST_COLUMNS:
        raise InputError(f"{long.tag} has over {MOST_COLUMNS:,} tags.")
    bad = _flagged(series[long.quality], notes) if long.quality else np.zeros(record.rows, bool)
    columns = []
    for name, (tag, rows) in zip(
        distinct((name_and_unit(t)[0] for t in tags), notes), tags.items(), strict=True
    ):
        stated = set(filter(None, series[long.unit].gather(rows).unique())) if long.unit else set()
        found = make(
            name,
            name_and_unit(tag)[1] or min(stated, default=unit),
            series[long.value].gather(rows),
            rows,
        )
        fault = (
            f"{name} is given in {' and '.join(sorted(stated))}."
            if len(stated) > 1
            else found.fault
        )
        trusted = found.rearranged(partial(_missing_where, bad[rows]))
        columns.append(replace(trusted, fault=fault))

    owners, repeats = np.zeros((2, record.rows), np.int64)
    for number, rows in enumerate(record.turbines.values()):
        owners[rows] = number
    for rows in tags.values():  # a tag's second value at one time gets a row of its own
        keys = pl.DataFrame({"owner": owners[rows], "time": times_ns[rows]})
        repeats[rows] = keys.select(pl.int_range(pl.len()).over("owner", "time")).to_series()
    keys = pl.DataFrame({"owner": owners, "time": times_ns, "repeat": repeats})
    places = (
        keys.select(pl.struct(pl.all()).rank("dense") - 1).to_series().to_numpy().astype(np.int64)
    )
    size = int(places.max()) + 1
    if len(record.turbines) <= 1 and size > _SHARED * max(map(len, tags.values())):
        clocks = (Clock(times_ns[rows], record.clock.dated) for rows in tags.values())
        merged = on_shared_rows(
            record.path, record.format, list(zip(columns, clocks, strict=True)), options, notes
        )
        return replace(merged, turbines={name: np.arange(merged.rows) for name in record.turbines})
    if size * len(tags) > MOST_CELLS:
        raise InputError("The tags seldom share a time. Save each turbine to a file of its own.")
    clock, again = Clock(np.empty(size, np.int64), record.clock.dated), np.zeros(size, bool)
    clock.times_ns[places], again[places] = times_ns, repeats > 0
    source = np.maximum.accumulate(np.where(again, 0, np.arange(size)))

    def on_rows(rows: Integers, given: Floats) -> Floats:
        values = np.full(size, np.nan)
        values[places[rows]] = given
        return np.where(again & np.isnan(values), values[source], values)

    laid = [
        column.rearranged(partial(on_rows, rows))
        for column, rows in zip(columns, tags.values(), strict=True)
    ]
    turbines = {name: np.unique(places[rows]) for name, rows in record.turbines.items()}
    return Record(record.path, record.format, size, clock, laid, notes, turbines)


def _missing_where(bad: Flags, values: Floats) -> Floats:
    return np.where(bad, np.nan, values)


def _flagged(qualities: pl.Series, notes: list[str]) -> Flags:
    texts = qualities.cast(pl.String).fill_null("")
    numbers = texts.cast(pl.Float64, strict=False).to_numpy()
    bad = texts.str.contains(_NOT_GOOD).to_numpy()
    if (numbers == _OPC_GOOD).any():
        bad = bad | (numbers < _OPC_GOOD)
    elif len(np.unique(numbers[~np.isnan(numbers)])) > 1:
        notes.append("The quality codes differ, but are not OPC's. Every value is taken as good.")
    if bad.any():
        notes.append(f"{int(bad.sum())} values of bad or uncertain quality count as missing.")
    return np.asarray(bad)
