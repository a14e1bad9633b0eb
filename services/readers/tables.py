"""Text tables, OpenFAST's among them, workbooks and Parquet, a block of rows at a time."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import name_and_unit
from rotorwatch.services.readers.assembly import Assembler, Given
from rotorwatch.services.readers.cells import cells_of
from rotorwatch.services.readers.layout import MOST_COLUMNS, SPACES, Layout, find_layout
from rotorwatch.services.readers.numbers import uses_decimal_comma
from rotorwatch.services.readers.record import ReadOptions, Record
from rotorwatch.services.readers.times import DateOrderError

Blocks = Iterator[tuple[list[str], bool]]
PARQUET_CELLS = 4_000_000  # in a block
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def read_lines(
    path: Path,
    blocks: Blocks,
    again: Callable[[], Blocks],
    options: ReadOptions,
    kind: str | None = None,
) -> Iterator[Record]:
    """`again` begins the file anew, for when only a later block tells the day from the month."""
    found = False
    for table, given, lines, notes, comma in _tables(path, blocks, options, kind):
        try:
            record = table.record(given, lines, list(notes), comma)
        except DateOrderError:
            for scout, cells, numbers, _, marks in _tables(path, again(), options, kind):
                with suppress(DateOrderError):
                    scout.record(cells, numbers, [], marks)
                if scout.habits.date_order:
                    table.habits.date_order = scout.habits.date_order
                    break
            record = table.record(given, lines, notes, comma)
        record.follows, found = found, True
        yield record
    if not found:
        raise InputError("The file has no whole row of data.")


def _tables(
    path: Path, blocks: Blocks, options: ReadOptions, kind: str | None
) -> Iterator[tuple[Assembler, Given, Integers, list[str], bool | None]]:
    layout: Layout | None = None
    held: list[str] = []
    number, settled = 1, None
    for block, last in blocks:
        if layout is None:
            layout = find_layout(block)
            block, number = block[layout.first_row :], layout.first_row + 1
            table, kept = Assembler(path, kind or _kind(layout), options), None
        block, held, notes = held + block, [], list[str]()
        cells, lines = cells_of(block, number, last, layout, notes)
        if len(lines):
            if kept is None:
                kept = [
                    n
                    for n, c in enumerate(cells)
                    if layout.names[n] or (c.fill_null("") != "").any()
                ]
            given = [(layout.names[place], layout.units[place], cells[place]) for place in kept]
            if left := 0 if last else table.unfinished(given):
                held, lines = block[lines[-left] - number :], lines[:-left]
                given = [(name, unit, column[:-left]) for name, unit, column in given]
            comma = uses_decimal_comma([column for _, _, column in given], layout.delimiter)
            settled = True if settled or comma else None
            yield table, given, lines, notes, settled or comma
        number += len(block) - len(held)


def _kind(layout: Layout) -> str:
    if any(re.search(r"(?i)predictions were generated", line) for line in layout.header):
        return "OpenFAST text"
    if layout.header[0].lstrip('"').startswith("TOA5"):
        return "Campbell TOA5"
    return f"text with {_DELIMITER_NAMES[layout.delimiter]}"


def read_parquet(path: Path, source: Path | bytes, options: ReadOptions) -> Iterator[Record]:
    table = Assembler(path, "Parquet", options)
    try:
        scan = pl.scan_parquet(
            io.BytesIO(source) if isinstance(source, bytes) else source.absolute(), glob=False
        )
        names = [
            n
            for n, kind in scan.collect_schema().items()
            if not (kind.is_nested() or kind == pl.Binary)
        ]
        rows, first = scan.select(pl.len()).collect().item(), 0
        if not (rows and 0 < len(names) <= MOST_COLUMNS):
            raise InputError(f"The file must have rows, and from 1 to {MOST_COLUMNS:,} columns.")
        size = PARQUET_CELLS // len(names)
        while first < rows:
            last = rows - first < 2 * size
            block = scan.select(names).slice(first, 2 * size if last else size).collect()
            given = [(*name_and_unit(column.name), column) for column in block]
            whole = len(block) - (0 if last else table.unfinished(given))
            if not whole:
                raise pl.exceptions.ComputeError
            given = [(name, unit, column[:whole]) for name, unit, column in given]
            yield table.record(given, first + 1 + np.arange(whole), [], False)
            first += whole
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError("The Parquet file is cut off or damaged.") from None
