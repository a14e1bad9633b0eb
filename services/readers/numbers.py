"""Reading cells of text as numbers."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rotorwatch.models.arrays import Integers
from rotorwatch.services.readers.codes import numeric_column
from rotorwatch.services.readers.record import Column

_MISSING = r"(?i)^(|[-+]?(nan|inf|infinity)|#?n/?a|null|none|-+|\*+)$"
_GROUPED_BY_COMMAS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_GROUPED_BY_DOTS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"
_WITH_COMMA = r"^[-+]?[\d.]*\d?,\d+([eE][-+]?\d+)?$"
_WITH_POINT = r"^[-+]?[\d,]*\.\d+([eE][-+]?\d+)?$"


def uses_decimal_comma(columns: Sequence[pl.Series], delimiter: str) -> bool | None:
    """Whether a comma marks decimals in this file. None if `1,234` could be read either way."""
    with_commas = [c for c in columns if c.str.contains(",", literal=True).any()]
    if not with_commas:
        return False

    def some(group: Sequence[pl.Series], pattern: str, unless: str) -> bool:
        return any((c.str.contains(pattern) & ~c.str.contains(unless)).any() for c in group)

    if some(with_commas, _WITH_COMMA, _GROUPED_BY_COMMAS):
        return True
    if some(columns, _WITH_POINT, _GROUPED_BY_DOTS):
        return False
    return True if delimiter == ";" else None


def parse_numbers(cells: pl.Series, decimal_comma: bool | None) -> pl.Series:
    """Null where a cell is no number."""
    if not decimal_comma:
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count():
            return plain
    text = (
        pl.first()
        .str.replace("−", "-", literal=True)
        .str.replace(r"(\d)[dD]([-+]?\d)", "${1}e${2}")
    )
    for _ in range(2):  # neighbouring groups share a digit, so one pass joins every other pair
        text = text.str.replace_all(r"(\d)['’ \xa0\u202f](\d{3})", "${1}${2}")
    if decimal_comma is not None:
        grouped, mark = (_GROUPED_BY_DOTS, ".") if decimal_comma else (_GROUPED_BY_COMMAS, ",")
        ungrouped = text.str.replace_all(mark, "", literal=True)
        # In a file with decimal commas, a column with none may still be written with points.
        if not decimal_comma or cells.str.contains(",", literal=True).any():
            text = pl.when(text.str.contains(grouped)).then(ungrouped).otherwise(text)
    if decimal_comma:
        text = text.str.replace(",", ".", literal=True)
    return cells.to_frame().select(text.cast(pl.Float64, strict=False)).to_series()


def text_column(
    name: str,
    unit: str | None,
    cells: pl.Series,
    lines: Integers,
    decimal_comma: bool | None,
    notes: list[str],
) -> Column:
    """A word among numbers is a missing value. A garbled number might be anything: a fault."""
    numbers = parse_numbers(cells, decimal_comma)
    values = numbers.to_numpy().astype(np.float64)
    unread = np.flatnonzero(numbers.is_null().to_numpy()).tolist()
    odd = cells.gather(unread).fill_null("")
    is_odd = ~odd.str.contains(_MISSING)
    fault = None
    if is_odd.any():
        garbled = is_odd & odd.str.contains(r"\d") & ~odd.str.starts_with("#")
        first = int((garbled if garbled.any() else is_odd).arg_true()[0])
        where = f'line {lines[unread[first]]} has "{odd[first][:40]}" in {name}'
        if decimal_comma is None and "," in odd[first]:
            fault = f"{where}, and nothing shows if the comma marks decimals or thousands."
        elif garbled.any() or len(unread) == len(cells):
            fault = f"{where}, which is not a number."
        else:
            notes.append(f"{int(is_odd.sum())} cells of text count as missing: {where}.")
    return numeric_column(name, unit, values, notes, fault)
