"""OpenFAST's binary output, in its four layouts."""

from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.services.readers.codes import numeric_column
from rotorwatch.services.readers.elapsed import from_numbers
from rotorwatch.services.readers.record import Column, Record, distinct

_PACKED_TIMES, _PACKED, _FLOATS, _LONG_NAMES = 1, 2, 3, 4


def is_binary_output(data: bytes) -> bool:
    return (
        len(data) >= 2 and data[0] in (_PACKED_TIMES, _PACKED, _FLOATS, _LONG_NAMES) and not data[1]
    )


class _Cursor:
    """Reads little-endian arrays one after another, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int, what: str) -> memoryview:
        if size < 0:
            raise InputError("The header of this OpenFAST file is damaged.")
        if self._at + size > len(self._data):
            raise InputError(
                f"The file is cut off in its {what}: it has {len(self._data):,} bytes and needs "
                f"at least {self._at + size:,}."
            )
        self._at += size
        return memoryview(self._data)[self._at - size : self._at]

    def floats(self, kind: str, count: int, what: str = "header") -> Floats:
        packed = self.take(np.dtype(kind).itemsize * count, what)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(packed, kind).astype(np.float64)

    def integer(self, kind: str) -> int:
        return int(self.floats(kind, 1)[0])

    def words(self, length: int, count: int) -> list[str]:
        text = bytes(self.take(length * count, "header")).decode("latin-1")
        return [text[i * length : (i + 1) * length].strip(" \x00") for i in range(count)]


@lru_cache(maxsize=16)
def _places(names: tuple[str, ...], only: frozenset[str]) -> list[int]:
    folded = list(map(fold_name, names))
    chosen = only if only and only <= set(folded) else set(folded)
    return [place for place, name in enumerate(folded) if name in chosen]


def read_binary_output(path: Path, data: bytes, only: Collection[str] | None = None) -> Record:
    """`only` has folded names. If the file lacks any of them, all its columns are read."""
    cursor = _Cursor(data)
    layout = cursor.integer("<i2")
    name_length = cursor.integer("<i2") if layout == _LONG_NAMES else 10
    channels, rows = cursor.integer("<i4"), cursor.integer("<i4")
    if min(channels, name_length) < 1 or rows < 0:
        raise InputError("The header of this OpenFAST file is damaged.")
    time_a, time_b = cursor.floats("<f8", 2)
    if layout != _FLOATS:
        scales, offsets = cursor.floats("<f4", channels), cursor.floats("<f4", channels)
    cursor.take(cursor.integer("<i4"), "description")
    names = cursor.words(name_length, channels + 1)
    units = [unit.strip("()-") or None for unit in cursor.words(name_length, channels + 1)]
    if rows == 0:
        raise InputError("The file has no rows.")

    notes: list[str] = []
    names, kind = distinct(names, notes), "<f8" if layout == _FLOATS else "<i2"
    kept = _places(tuple(names[1:]), frozenset(only or ()))
    with np.errstate(all="ignore"):
        ticks = cursor.floats("<i4", rows, "data") if layout == _PACKED_TIMES else None
        packed = cursor.take(np.dtype(kind).itemsize * rows * channels, "data")
        table = np.frombuffer(packed, kind).reshape(rows, channels).T[kept].astype(np.float64, "C")
        if layout != _FLOATS:
            table -= offsets[kept, None]
            table /= scales[kept, None]
        first = time_a + time_b * np.arange(rows) if ticks is None else (ticks - time_b) / time_a
    if not np.isfinite(first).all():
        raise InputError("The header of this OpenFAST file is damaged.")

    # Packed numbers span a channel's own range, so none of them is a code for "no value".
    coded = layout == _FLOATS or not np.isfinite(table.sum())
    columns = [
        numeric_column(name, unit, values, notes) if coded else Column(name, unit, values)
        for name, unit, values in zip(
            *([row[1 + n] for n in kept] for row in (names, units)), table, strict=True
        )
    ]
    kind = f"OpenFAST binary (layout {layout})"
    if names[0].casefold() != "time":
        return Record(path, kind, rows, None, [Column(names[0], units[0], first), *columns], notes)
    return Record(path, kind, rows, from_numbers(first, names[0], "s"), columns, notes)
