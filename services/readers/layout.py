"""Finding the delimiter, the names and the units at the top of a text table."""

import csv
import re
from dataclasses import dataclass
from statistics import mode

from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import name_and_unit
from rotorwatch.models.signals.units import find_unit

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_LINES_EXAMINED = 300
MOST_COLUMNS = 10_000
# A number, a time with its words, or FAST's overflow.
_DATUM = re.compile(
    r"[-+−]?[.,]?\d[\d.,:/_ '’\xa0\u202fTZeEdD+-]*(?:[AP]M|UTC|GMT)?|\*+|"
    r"(?=.{8,40}$)(?:[^\W\d_]{3,9}[.,]? ){0,2}\d[^:]*\d\d:\d\d.*|\d\d?[- ][^\W\d_]{3,9}[- ]\d{2,4}",
    re.I,
)
_BLANK = re.compile(r"|[-+]?(?:nan|inf|infinity)|#?n/?a|null|none|-+", re.I)
_COMMENT = re.compile(r"\s*(?:#(?!n/a)|%|//|!)", re.I)
_UNIT_LIKE = re.compile(r"[\[(].*|[-%]|\w{1,3}/\w{1,3}|[mk]?[VA]|mm?|hPa|deg\w?")
# On a line of names or units parted by spaces, a unit in square brackets stays with its name.
_WORD = re.compile(r'"[^"]*"|[^\s\[]+\s*\[[^\]]*\]|\S+')


@dataclass(frozen=True)
class Layout:
    """`first_row` indexes the lines. `header` holds the lines that joined files may repeat."""

    delimiter: str
    names: list[str]
    units: list[str | None]
    first_row: int
    header: list[str]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _holds_data(cells: list[str]) -> bool:
    """Whether a row is largely numbers and times, or else nothing but marks for missing values."""
    filled = [cell for cell in cells if not _BLANK.fullmatch(cell)]
    data = sum(bool(_DATUM.fullmatch(cell)) for cell in filled)
    return 3 * data + (data > 1) * 2 >= len(filled) and any(cell.strip("-") for cell in cells)


def _holds_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(bool(_UNIT_LIKE.fullmatch(cell) or find_unit(cell)) for cell in filled)
    return 2 * units >= len(filled) > 0 or cells[0] == "TS"


@dataclass(frozen=True)
class _Row:
    place: int
    cells: list[str]
    comment: bool
    data: bool


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    rows = []
    for place, line in enumerate(lines):
        comment = bool(_COMMENT.match(line))
        if any(cells := _cells(line.lstrip("#%! ") if comment else line, delimiter)):
            rows.append(_Row(place, cells, comment, not comment and _holds_data(cells)))
    return rows


def _names_and_units(above: list[_Row], width: int, toa5: bool) -> tuple[_Row, list[str]] | None:
    """From the rows of words above the data. Campbell's TOA5 has four, in a fixed order."""
    if toa5:
        above = [row for row in above if row.place in (1, 2)]
    units = above[-1].cells if len(above) > 1 and _holds_units(above[-1].cells) else []
    for row in reversed(above[:-1] if units else above):
        if 2 * sum(map(bool, row.cells)) >= width and (len(row.cells) > 1) == (width > 1):
            return row, units
    return None


def _try(lines: list[str], delimiter: str, single: bool = False) -> Layout | None:
    """The layout in which a row of names is followed by rows of data that fit it."""
    rows, toa5 = _rows(lines, delimiter), lines[0].lstrip('"').startswith("TOA5")
    slack = int(delimiter != SPACES and not single)  # for a delimiter at the end of a line
    for first in range(1, len(rows)):
        # A title may hold numbers too, so data starts only where a good few rows agree.
        following = [row for row in rows[first : first + 8] if not row.comment]
        if not rows[first].data or not all(row.data for row in following[:2]):
            continue
        width = mode(len(row.cells) for row in following)
        if (width == 1) != single or 2 * sum(row.data for row in following) <= len(following):
            continue
        fitting = [row for row in rows[:first] if abs(len(row.cells) - width) <= slack]
        if not (found := _names_and_units([row for row in fitting if not row.data], width, toa5)):
            continue
        names, units = found
        # Data that a faulty row parts from the rest must not pass for a title.
        start = next((r for r in fitting if r.data and r.place > names.place), rows[first]).place
        parted = [name_and_unit(name) for name in names.cells]
        stated = [unit.strip("[]() ").strip("-") for unit in units] + [""] * len(parted)
        return Layout(
            delimiter,
            [name for name, _ in parted],
            [unit or stated[i] or None for i, (_, unit) in enumerate(parted)],
            start,
            [line for line in lines[:start] if line.strip()],
        )
    return None


def find_layout(lines: list[str]) -> Layout:
    top = lines[:_LINES_EXAMINED]
    if any(line.count(mark) > MOST_COLUMNS for line in top for mark in _DELIMITERS[:-1]):
        raise InputError(f"It has over {MOST_COLUMNS:,} columns.")
    for delimiter in _DELIMITERS:
        if layout := _try(top, delimiter):
            return layout
    if layout := _try(top, "\t", single=True):
        return layout
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty.")
    raise InputError(
        "No table was found: it needs a row of column names, and below it rows of numbers with as "
        "many values."
    )
