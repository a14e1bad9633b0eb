"""Counting the store's failures, and knowing whether it takes writes."""

import os
import sqlite3
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Literal, cast

from sqlalchemy import Engine, delete, event, insert
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import DBAPIError, IntegrityError, SQLAlchemyError

from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.schema import probes
from rotorwatch.services.store.sqlite_files import corruption_in, file_of, is_disk_full

Cause = Literal["full", "read_only", "corrupt", "unavailable"]

# SQLite's primary result codes, and PostgreSQL's SQLSTATEs.
_CAUSES: dict[int | str, Cause] = {
    13: "full",
    8: "read_only",
    11: "corrupt",
    26: "corrupt",
    "53100": "full",
    "25006": "read_only",
    "XX001": "corrupt",
    "XX002": "corrupt",
}
_PHRASES: dict[Cause, str] = {
    "full": "The store's disk is full.",
    "read_only": "The store is read-only.",
    "corrupt": "The store's database is corrupt.",
    "unavailable": "The store cannot be written.",
}
# A write that failed leaves room in the log for a smaller one, so a probe is as large as it was.
_LEAST_PROBE_BYTES = 2**18
_MOST_PROBE_BYTES = 2**26
_BETWEEN_PROBES_S = 1.0
_PROBE_WAIT_S = 3.0  # a server that is away must not make a scrape time out
_SMALL_FILE_BYTES = 2**29  # checked in about a second


def cause_of(error: BaseException | None) -> Cause:
    """Of an error of the database's driver."""
    code = getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorcode", 0) & 0xFF
    return _CAUSES.get(code, "unavailable")


class StoreHealth:
    """As this process has found it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._file: Path | None = file_of(engine)
        self._probing = threading.Lock()
        self._failed_write: Cause | None = None
        self._probe_bytes = _LEAST_PROBE_BYTES
        self._next_probe = 0.0
        self.failures: Counter[Cause] = Counter()
        self.corruption: str | None = None
        """What the database has said about its own file, if that is corrupt."""
        event.listen(engine, "handle_error", self._count)

    def write_failed(self, error: DBAPIError, size_bytes: int) -> None:
        cause = self._cause(error.orig)
        if cause != "corrupt":  # that may touch a single turbine
            self._failed_write = cause
            self._probe_bytes = min(max(size_bytes, self._probe_bytes), _MOST_PROBE_BYTES)

    def write_succeeded(self) -> None:
        self._next_probe = 0.0

    def why_unwritable(self) -> str | None:
        """None while the store takes writes. After a failure it tries one of its own, since a
        server that is not ready may be sent no frames to try."""
        if self._file and is_disk_full(self._file):
            return _PHRASES["full"]
        due = self._failed_write and time.monotonic() >= self._next_probe
        if due and self._probing.acquire(blocking=False):
            self._next_probe = time.monotonic() + _BETWEEN_PROBES_S
            probing = threading.Thread(target=self._probe, daemon=True)
            probing.start()
            probing.join(_PROBE_WAIT_S)
        return self._failed_write and _PHRASES[self._failed_write]

    def check_file(self) -> None:
        """Has SQLite check every page and index. A server is left to its own checksums."""
        if self._file:
            with self._engine.connect() as connection:
                driver = cast(sqlite3.Connection, connection.connection.driver_connection)
                self.corruption = corruption_in(driver) or self.corruption

    def check_small_file(self) -> None:
        """The same, where it is quick enough for any command."""
        if self._file and self._file.stat().st_size <= _SMALL_FILE_BYTES:
            self.check_file()

    def _probe(self) -> None:
        writer = writing(self._engine).execution_options(probing=True)
        try:
            with writer.begin() as connection:
                connection.execute(insert(probes), {"filling": os.urandom(self._probe_bytes)})
            with writer.begin() as connection:
                connection.execute(delete(probes))
            self._failed_write = None
            self._probe_bytes = _LEAST_PROBE_BYTES
        except SQLAlchemyError:
            pass  # it stays unwritable
        finally:
            self._probing.release()

    def _cause(self, error: BaseException | None) -> Cause:
        """SQLite calls some writes to a full disk errors of input and output."""
        cause = cause_of(error)
        if cause == "unavailable" and self._file and is_disk_full(self._file):
            return "full"
        return cause

    def _count(self, context: ExceptionContext) -> None:
        error = context.sqlalchemy_exception
        if not isinstance(error, DBAPIError) or isinstance(error, IntegrityError):
            return  # the second is a lost race, which is tried again
        if context.is_pre_ping:
            return
        if context.connection and context.connection.get_execution_options().get("probing"):
            return
        cause = self._cause(error.orig)
        self.failures[cause] += 1
        if cause == "corrupt":
            self.corruption = self.corruption or str(error.orig).splitlines()[0]
