"""CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        cells = (value if value == value else None for value in row)
        writer.writerow(
            f"'{v}" if isinstance(v, str) and v.lstrip(" ").startswith(_FORMULA) else v
            for v in cells
        )
    return text.getvalue()
