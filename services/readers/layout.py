"""Finding the delimiter, the names and the units at the top of a text table."""

import csv
import re
from dataclasses import dataclass

from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.units import find_unit, split_unit

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_LINES_EXAMINED = 300
_DATUM = re.compile(r"[-+−]?[.,]?\d[\d.,:/ '’\xa0\u202fTZeEdD+-]*(?:[AP]M|UTC|GMT)?|\*+", re.I)
_BLANK = re.compile(r"|[-+]?(?:nan|inf|infinity)|#?n/?a|null|none|-+", re.I)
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


def is_comment(line: str) -> bool:
    return bool(re.match(r"\s*(?:#(?!n/a)|%|//|!)", line, re.I))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _holds_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not _BLANK.fullmatch(cell)]
    data = sum(bool(_DATUM.fullmatch(cell)) for cell in filled)
    return data > 0 and 3 * data >= len(filled)


def _holds_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(cell[0] in "[(" or cell in "-%" or find_unit(cell) is not None for cell in filled)
    return 2 * units >= len(filled) > 0


def _try(lines: list[str], delimiter: str, single: bool = False) -> Layout | None:
    """The layout in which a row of names is followed by rows of data that fit it."""
    rows = [
        (
            place,
            is_comment(line),
            _cells(line.lstrip("#%! ") if is_comment(line) else line, delimiter),
        )
        for place, line in enumerate(lines)
    ]
    rows = [row for row in rows if any(row[2])]
    data = [not comment and _holds_data(cells) for _, comment, cells in rows]
    for first in range(1, len(rows)):
        # A title may hold numbers too, so data starts only where a good few rows agree.
        following = [i for i in range(first, min(first + 8, len(rows))) if not rows[i][1]]
        if not data[first] or not all(data[i] for i in following[:2]):
            continue
        widths = [len(rows[i][2]) for i in following]
        width = max(widths, key=widths.count)
        if (width == 1) != single or 2 * sum(data[i] for i in following) <= len(following):
            continue
        above = [
            cells
            for (_, _, cells), numbers in zip(rows[:first], data, strict=False)
            if not numbers and abs(len(cells) - width) <= (delimiter != SPACES and not single)
        ]
        if above and above[0][0] == "TOA5" and len(above) > 2:
            above = above[1:3]
        elif lines[0].lstrip('"').startswith("TOA5"):
            above = above[:2]
        units: list[str] = []
        if len(above) > 1 and (_holds_units(above[-1]) or above[-1][0] == "TS"):
            units = above.pop()
        names = next((c for c in reversed(above) if 2 * sum(map(bool, c)) >= width), None)
        if names is None or (len(names) == 1 and not single):
            continue
        parted = [split_unit(name) for name in names]
        stated = [unit.strip("[]() ") for unit in units] + [""] * len(names)
        return Layout(
            delimiter,
            [name for name, _ in parted],
            [unit or stated[i].strip("-") or None for i, (_, unit) in enumerate(parted)],
            rows[first][0],
            [line for line in lines[: rows[first][0]] if line.strip()],
        )
    return None


def find_layout(lines: list[str]) -> Layout:
    top = lines[:_LINES_EXAMINED]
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
