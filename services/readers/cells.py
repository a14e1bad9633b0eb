"""Cutting the lines of a text table into cells."""

import re

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Integers
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.layout import SPACES, Layout


def cells_of(
    lines: list[str], first_line: int, last: bool, layout: Layout, notes: list[str]
) -> tuple[list[pl.Series], Integers]:
    """The cells of each column, and the number of each row's line. `last` lines end the file."""
    mark, width = ("\t" if layout.delimiter == SPACES else layout.delimiter), len(layout.names)
    text = pl.col("text")
    rows = pl.DataFrame({"text": lines}, schema={"text": pl.String})
    rows = rows.with_row_index("line", first_line).filter(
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
    if last:
        rows = _without_broken_end(rows, width, unended=bool(lines[-1]), mark=mark, notes=notes)
    misfits = rows.filter((pl.col("cells") < width) | (pl.col("filled") > len(layout.names)))
    if len(misfits):
        line, count = misfits["line"][0], misfits["cells"][0]
        raise InputError(f"Line {line} has {count} values, but there are {width} column names.")
    if rows.is_empty():
        return [], np.empty(0, np.int64)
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
