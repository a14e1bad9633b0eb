"""Text tables, OpenFAST's among them, and Parquet."""

import io
import re
from pathlib import Path

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Integers
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import split_unit
from rotorwatch.services.readers.layout import SPACES, Layout, find_layout
from rotorwatch.services.readers.numbers import numeric_column, text_column, uses_decimal_comma
from rotorwatch.services.readers.record import Clock, ReadOptions, Record, distinct
from rotorwatch.services.readers.text import decode_text
from rotorwatch.services.readers.times import read_clock, time_columns

_TURBINE = re.compile(r"(wind_?)?(turbine|turb|wtg|asset)_?(id|name|number|no)?")
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def read_text(path: Path, data: bytes, options: ReadOptions) -> Record:
    lines = decode_text(data).split("\n")
    layout = find_layout(lines)
    notes: list[str] = []
    cells, numbers = _body(lines, layout, notes)
    by_fast = any(re.search(r"(?i)predictions were generated", line) for line in layout.header)
    kind = "OpenFAST text" if by_fast else f"text with {_DELIMITER_NAMES[layout.delimiter]}"
    kept = [
        (name, unit, column)
        for name, unit, column in zip(layout.names, layout.units, cells, strict=True)
        if name or (column.fill_null("") != "").any()
    ]
    comma = uses_decimal_comma([column for _, _, column in kept], layout.delimiter)
    return _record(path, kind, kept, numbers, options, notes, comma)


def read_parquet(path: Path, data: bytes, options: ReadOptions) -> Record:
    try:
        table = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError("The Parquet file is cut off or damaged.") from None
    if table.is_empty():
        raise InputError("The file has no rows.")
    columns = [
        (*split_unit(column.name), column) for column in table if not column.dtype.is_nested()
    ]
    columns = [(name, unit, c) for name, unit, c in columns if c.dtype != pl.Binary]
    return _record(path, "Parquet", columns, np.arange(1, len(table) + 1), options, [], False)


def _record(
    path: Path,
    kind: str,
    given: list[tuple[str, str | None, pl.Series]],
    lines: Integers,
    options: ReadOptions,
    notes: list[str],
    decimal_comma: bool | None,
) -> Record:
    names = distinct((name for name, _, _ in given), notes)
    units = {name: unit for name, (_, unit, _) in zip(names, given, strict=True)}
    series = {name: column for name, (_, _, column) in zip(names, given, strict=True)}
    clock, turbines = None, _turbines(series, options.turbine_column, lines)
    if timing := {name: series.pop(name) for name in time_columns(series)}:
        unit = units[next(iter(timing))]
        # Each turbine's times are read apart, for each goes through a change of the clocks.
        times_ns, said = np.empty(len(lines), np.int64), list[str]()
        for rows in turbines.values() or [np.arange(len(lines))]:
            cells = {name: column.gather(rows) for name, column in timing.items()}
            own = read_clock(cells, unit, lines[rows], options, said, decimal_comma)
            times_ns[rows], clock = own.times_ns, Clock(times_ns, own.dated)
        notes += dict.fromkeys(said)
    columns = [
        numeric_column(name, units[name], column.cast(pl.Float64).to_numpy(), notes)
        if column.dtype.is_numeric() or column.dtype == pl.Boolean
        else text_column(name, units[name], column.cast(pl.String), lines, decimal_comma, notes)
        for name, column in series.items()
    ]
    return Record(path, kind, len(lines), clock, columns, notes, turbines)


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
    groups = ids.to_frame("id").with_row_index().group_by("id").agg("index").sort("id")
    return {key: rows.to_numpy().astype(np.int64) for key, rows in zip(*groups, strict=True)}


def _body(lines: list[str], layout: Layout, notes: list[str]) -> tuple[list[pl.Series], Integers]:
    """The cells of each column, and the number of each row's line."""
    mark, width = ("\t" if layout.delimiter == SPACES else layout.delimiter), len(layout.names)
    text = pl.col("text")
    rows = pl.DataFrame({"text": lines[layout.first_row :]}, schema={"text": pl.String})
    rows = rows.with_row_index("line", layout.first_row + 1).filter(
        text.str.contains(rf'[^\s"{re.escape(mark) if mark != chr(9) else ""}]'),
        ~text.str.contains(r"^\s*(#($|[^NnVvDd])|%|//|!)"),
        ~text.is_in(layout.header),
    )
    if layout.delimiter == SPACES:
        rows = rows.with_columns(text.str.extract_all(r'"[^"]*"|\S+').list.join(mark))
    bare = text.str.replace_all(r'"[^"]*"', "x")
    rows = rows.with_columns(
        cells=bare.str.count_matches(mark, literal=True) + 1,
        filled=bare.str.strip_chars_end(mark + " ").str.count_matches(mark, literal=True) + 1,
    )
    if not layout.names[-1]:
        width -= 1  # the header ends with a delimiter, which the rows need not
    rows = _without_broken_end(rows, width, unended=bool(lines[-1]), mark=mark, notes=notes)
    misfits = rows.filter((pl.col("cells") < width) | (pl.col("filled") > len(layout.names)))
    if len(misfits):
        line, count = misfits["line"][0], misfits["cells"][0]
        raise InputError(f"Line {line} has {count} values, but there are {width} column names.")
    if rows.is_empty():
        raise InputError("The file has no whole row of data.")
    try:
        table = pl.read_csv(
            rows["text"].str.join("\n").item().encode(),
            has_header=False,
            separator=mark,
            schema={
                str(i): pl.String
                for i in range(max(rows["cells"].to_numpy().max(), len(layout.names)))
            },
            missing_columns="insert",
        )
    except pl.exceptions.PolarsError:
        table = pl.DataFrame()
    if len(table) != len(rows):
        odd = rows.filter(text.str.count_matches('"') % 2 == 1)["line"]
        raise InputError(
            f"{f'Line {odd[0]}' if len(odd) else 'A line'} has a stray quotation mark."
        )
    columns = table.select(pl.all().str.strip_chars(' \t"\xa0')).get_columns()
    return columns[: len(layout.names)], rows["line"].to_numpy().astype(np.int64)


def _without_broken_end(
    rows: pl.DataFrame, width: int, unended: bool, mark: str, notes: list[str]
) -> pl.DataFrame:
    """Drops a closing remark, and a last row that was cut off while it was being written."""
    while len(rows) and re.match(r'[\s"]*[^\W\d_]{3}', rows["text"][-1]):
        before = rows["text"][max(len(rows) - 20, 0)]
        if re.match(r'[\s"]*[^\W\d_]', before) and rows["cells"][-1] >= width:
            break  # every row starts with a word, such as a turbine's name
        if "This output file was closed" not in rows["text"][-1]:
            notes.append(f"Line {rows['line'][-1]} is a remark below the table, and was left out.")
        rows, unended = rows[:-1], False
    if not len(rows):
        return rows
    cut = rows["cells"][-1] < width or rows["text"][-1].count('"') % 2 == 1
    if unended and not cut and len(rows) > 20:
        # With no line end, the last number may lack digits: it is then shorter than all before it,
        # and of another size.
        *before, last = (row.rsplit(mark, 1)[-1].strip() for row in rows["text"].tail(200))
        cut = 0 < len(last) < min(map(len, before)) and _shape(last) not in map(_shape, before)
    if cut:
        notes.append(f"The file is cut off in line {rows['line'][-1]}, which was left out.")
    return rows[:-1] if cut else rows


def _shape(number: str) -> tuple[int, int]:
    """The digits before the decimal mark, and the length of the exponent."""
    mantissa, _, exponent = number.lower().lstrip("+-").partition("e")
    return len(re.split("[.,]", mantissa)[0]), len(exponent)
