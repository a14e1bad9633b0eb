"""From a table's columns, whatever their format, to a record."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Integers
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.services.readers.codes import numeric_column
from rotorwatch.services.readers.historians import groups_of, long_columns, widened
from rotorwatch.services.readers.numbers import text_column
from rotorwatch.services.readers.record import Clock, Column, ReadOptions, Record, distinct
from rotorwatch.services.readers.times import (
    Before,
    DateOrderError,
    Habits,
    read_clock,
    time_columns,
)

MOST_TURBINES = 10_000
_TURBINE = re.compile(r"(wind_?)?(turbine|turb|wtg|asset)_?(id|name|number|no)?")

Given = list[tuple[str, str | None, pl.Series]]


class Assembler:
    """Of the blocks of one table, in turn. It keeps what the earlier ones have settled."""

    def __init__(self, path: Path, kind: str, options: ReadOptions) -> None:
        self._path, self._kind, self._options = path, kind, options
        self.habits = Habits()
        self._before: dict[tuple[str, str], Before] = defaultdict(lambda: Before(self.habits))
        self._timing: list[str] | None = None

    def unfinished(self, given: Given) -> int:
        """The last rows of a long table that have one time, which the next block may go on with."""
        series = {name: column for name, _, column in given}
        if not (long_columns(series) and (timing := time_columns(series))):
            return 0
        same = np.logical_and.reduce(
            [(series[n] == series[n][-1]).fill_null(False).to_numpy() for n in timing]
        )
        return int(np.argmin(same[::-1]))

    def record(self, given: Given, lines: Integers, notes: list[str], comma: bool | None) -> Record:
        names = distinct((name for name, _, _ in given), notes)
        units = {name: unit for name, (_, unit, _) in zip(names, given, strict=True)}
        series = {name: column for name, (_, _, column) in zip(names, given, strict=True)}
        follows, clock = self._timing is not None, None
        turbines = _turbines(series, self._options.turbine_column, lines)
        self._timing = time_columns(series) if self._timing is None else self._timing
        timing = {name: series.pop(name) for name in self._timing}
        long = long_columns(series) if timing else None
        if timing:
            # Each turbine's and each tag's times are read apart: each meets a change of the clocks.
            groups = {
                (turbine, tag): rows[among]
                for turbine, rows in (turbines or {"": np.arange(len(lines))}).items()
                for tag, among in (
                    groups_of(series[long.tag].gather(rows)) if long else {"": slice(None)}
                ).items()
            }
            clock = self._clock(timing, units[self._timing[0]], groups, lines, notes, comma)

        def column(name: str, unit: str | None, cells: pl.Series, at: Integers) -> Column:
            if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
                return numeric_column(name, unit, cells.cast(pl.Float64).to_numpy(), notes)
            return text_column(name, unit, cells.cast(pl.String), at, comma, notes)

        record = Record(self._path, self._kind, len(lines), clock, [], notes, turbines, follows)
        if long:
            found = widened(
                record,
                series,
                long,
                units[long.value],
                lambda n, u, c, rows: column(n, u, c, lines[rows]),
                self._options,
            )
            return replace(found, format=f"{self._kind}, a row for each tag", follows=follows)
        return replace(record, columns=[column(n, units[n], c, lines) for n, c in series.items()])

    def _clock(
        self,
        timing: dict[str, pl.Series],
        unit: str | None,
        groups: dict[tuple[str, str], Integers],
        lines: Integers,
        notes: list[str],
        comma: bool | None,
    ) -> Clock:
        times_ns, said, doubtful = (
            np.empty(len(lines), np.int64),
            list[str](),
            list[tuple[str, str]](),
        )
        for again, keys in enumerate((list(groups), doubtful)):  # another's dates may settle theirs
            for key in keys:
                rows = groups[key]
                cells = {name: column.gather(rows) for name, column in timing.items()}
                try:
                    own = read_clock(
                        cells, unit, lines[rows], self._options, said, comma, self._before[key]
                    )
                except DateOrderError:
                    if again:
                        raise
                    doubtful.append(key)
                    continue
                times_ns[rows] = own.times_ns
        notes += dict.fromkeys(said)
        return Clock(times_ns, own.dated)


def _turbines(
    series: dict[str, pl.Series], named: str | None, lines: Integers
) -> dict[str, Integers]:
    """Takes out the column that names each row's turbine, and gives each turbine's rows."""
    pattern = re.compile(re.escape(fold_name(named))) if named else _TURBINE
    found = (name for name in series if pattern.fullmatch(fold_name(name)))
    if (name := next(found, None)) is None:
        if named:
            raise InputError(f'There is no column "{named}". {suggest(named, series)}')
        return {}
    ids = series.pop(name).cast(pl.String).fill_null("").str.strip_chars()
    if (ids == "").any():
        raise InputError(f"Line {lines[int((ids == '').arg_true()[0])]} has no turbine in {name}.")
    if ids.n_unique() > MOST_TURBINES:
        raise InputError(f"{name} names over {MOST_TURBINES:,} turbines.")
    return groups_of(ids)
