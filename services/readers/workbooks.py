"""An xlsx workbook's table, as the lines that saving it as text would give."""

import io
import re
import zipfile
import zlib
from datetime import date, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.layout import find_layout
from rotorwatch.services.readers.packing import LARGEST_WHOLE, check_packing, too_large

MOST_CELLS = 50_000_000
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_DAMAGED = "The workbook is damaged, or has a password."


def sheet_lines(data: bytes, notes: list[str]) -> list[str]:
    """Of the first sheet that has a table."""
    try:
        _check_size(zipfile.ZipFile(io.BytesIO(data)), len(data))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            lines = [*("\t".join(map(_text, row)) for row in rows), ""]
            if _has_table(lines):
                if len(book.sheet_names) > 1:
                    notes.append(f'Of its {len(book.sheet_names)} sheets, only "{name}" is read.')
                return lines
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        OverflowError,
    ):
        raise InputError(_DAMAGED) from None
    raise InputError("No sheet has a row of column names with rows of numbers below it.")


def _has_table(lines: list[str]) -> bool:
    try:
        return bool(find_layout(lines))
    except InputError:
        return False


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta | bool):
        return repr(cell.total_seconds() if isinstance(cell, timedelta) else int(cell))
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace('"', "").split())


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all the memory."""
    unpacked = sum(member.file_size for member in archive.infolist())
    check_packing(unpacked, packed)
    if unpacked > LARGEST_WHOLE:
        raise too_large()
    for name in (name for name in archive.namelist() if name.endswith(".xml")):
        columns, rows, tail = 1, 1, b""
        with archive.open(name) as member:
            while piece := member.read(2**22):
                found, tail = _REFERENCE.findall(tail + piece), piece[-64:]
                rows = max([rows, *map(int, {number for _, number in found})])
                columns = max([columns, *map(_column, {letters for letters, _ in found})])
        if rows * columns > MOST_CELLS:
            raise InputError(f"A sheet spans over {MOST_CELLS:,} cells. Save its table as CSV.")


def _column(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters.upper())))
