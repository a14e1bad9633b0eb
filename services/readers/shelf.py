"""Keeping records between their reading and their counting."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.record import Clock, Column, Record

KEPT_VALUES = 8_000_000


class Shelf:
    """The first records stay in memory. The others go to a temporary file, which has no name."""

    def __init__(self) -> None:
        self._values = 0

    def keep(self, record: Record) -> Callable[[], Record]:
        self._values += record.rows * (1 + len(record.columns))
        if self._values <= KEPT_VALUES:
            return lambda: record
        assert record.clock
        dated = record.clock.dated
        times = self._put(record.clock.times_ns)
        columns = [self._keep_column(column) for column in record.columns]
        bare = replace(record, clock=None, columns=[], turbines={})
        return lambda: replace(
            bare,
            clock=Clock(self._get(times), dated),
            columns=[fetch() for fetch in columns],
        )

    def _keep_column(self, column: Column) -> Callable[[], Column]:
        values = self._put(column.values)
        identity = None if column.identity is None else self._put(column.identity)
        bare = replace(column, values=np.empty(0), identity=None)
        return lambda: replace(
            bare,
            values=self._get(values),
            identity=None if identity is None else self._get(identity),
        )

    @cached_property
    def _file(self) -> IO[bytes]:
        weakref.finalize(self, (file := TemporaryFile()).close)  # noqa: SIM115
        return file

    def _put(self, values: Any) -> int:
        try:
            place = self._file.seek(0, 2)
            np.save(self._file, values)
        except OSError as error:
            cause = error.strerror or "No room"
            raise InputError(f"A temporary file cannot be written: {cause}. Set TMPDIR.") from None
        return place

    def _get(self, place: int) -> Any:
        self._file.seek(place)
        return np.load(self._file)
