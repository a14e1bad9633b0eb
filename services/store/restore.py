"""Putting a backup in a store's place. What was there is kept."""

import os
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import msgspec
from sqlalchemy import Connection, delete, text
from sqlalchemy.exc import DBAPIError

from rotorwatch.models.errors import InputError
from rotorwatch.services.store import backup, schema
from rotorwatch.services.store.backup import Contents
from rotorwatch.services.store.engine import (
    FILE_NAME,
    migrate,
    opening,
    revision_of,
    server_engine,
    sqlite_file_at,
    warn_of_network_share,
)
from rotorwatch.services.store.sqlite_files import SIDE_FILES, is_read_only, side_file

_IN_USE = "Stop every server, worker and command that uses it, and try again. Nothing was replaced."
_CLOSING_S = 3.0  # a connection that was just closed is listed for a moment longer
_OTHER_SESSIONS = text(
    "SELECT DISTINCT coalesce(nullif(application_name, ''), 'a program') || ' as ' || usename "
    "FROM pg_catalog.pg_stat_activity "
    "WHERE datname = current_database() AND pid <> pg_backend_pid() AND usename IS NOT NULL"
)


class Restored(msgspec.Struct, frozen=True):
    """`replaced` is where the store that was there has been kept. It can be restored in turn."""

    contents: Contents
    replaced: str | None


class DamagedBackupError(InputError):
    def __init__(self, source: Path, contents: Contents) -> None:
        turbines = ", ".join(sorted({damage.turbine for damage in contents.damaged}))
        super().__init__(
            f"{source} has damaged records of {turbines[:200]}. Nothing was replaced. Use another "
            "backup, or give --allow-damaged and then run `rotorwatch check --repair`."
        )


def restore(source: Path, location: str, allow_damaged: bool) -> Restored:
    """`source` is a backup, or a store's folder. It is verified before anything is replaced."""
    source = source / FILE_NAME if source.is_dir() else source
    if not source.is_file():
        raise InputError(f"There is no backup at {source}.")
    with source.open("rb") as start:
        if start.read(5) == b"PGDMP":
            raise InputError(f"{source} was made by pg_dump. Restore it with pg_restore.")
    file = sqlite_file_at(location)
    if file is None:
        return _restore_server(source, location, allow_damaged)
    if file.resolve() == source.resolve():
        raise InputError(f"{source} is the store itself.")
    if is_read_only(file):
        raise InputError(f"The store {file} cannot be written. Nothing was replaced.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The store {location} cannot be created: {error.strerror}.") from None
    warn_of_network_share(file)
    with backup.draft_beside(file) as draft:
        contents = _verified_copy(source, draft, allow_damaged)
        _check_not_open(file)
        replaced = _set_aside(file, draft)
        backup.put_in_place(draft, file)
    return Restored(contents, str(replaced) if replaced else None)


def _verified_copy(source: Path, draft: Path, allow_damaged: bool) -> Contents:
    """It is the copy that is verified, since that is what will be used."""
    backup.copy_file(source, draft, changing_nothing=True)
    contents = backup.verify(draft, shown=str(source))
    if contents.damaged and not allow_damaged:
        raise DamagedBackupError(source, contents)
    return contents


def _check_not_open(file: Path) -> None:
    """Each connection to a database with a log holds a shared lock on it, even while it is idle.
    The system drops the locks of a process that was killed."""
    if not file.exists():
        return
    try:
        with closing(sqlite3.connect(file, timeout=0, isolation_level=None)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise InputError(f"The store {file} is in use. {_IN_USE}") from None
        # Anything else is why it is being restored.


def _set_aside(file: Path, draft: Path) -> Path | None:
    """Into a folder, with its log. A log left behind would be applied to the restored file."""
    present = [side_file(file, ending) for ending in (*SIDE_FILES, "")]
    present = [part for part in present if part.exists()]
    if not present:
        return None
    if file.exists():  # a service that runs as another user must be able to write the new file
        shutil.copymode(file, draft)
        if os.name == "posix" and os.geteuid() == 0:
            os.chown(draft, file.stat().st_uid, file.stat().st_gid)
    folder = _unused(file.parent, "replaced", "")
    folder.mkdir()
    for part in present:
        part.rename(folder / (FILE_NAME + part.name.removeprefix(file.name)))
    return folder


def _unused(folder: Path, name: str, ending: str) -> Path:
    stem = f"{name}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{ending}" for n in count(1))
    return next(path for path in paths if not path.exists())


def _restore_server(source: Path, location: str, allow_damaged: bool) -> Restored:
    """The rows are replaced in one transaction. The tables stay, with users' views and grants."""
    engine = server_engine(location)
    if engine.dialect.name != "postgresql":
        raise InputError("Only SQLite and PostgreSQL can be restored.")
    kept = _unused(Path.cwd(), "rotorwatch-replaced", ".sqlite")
    try:
        with backup.draft_beside(kept) as draft, backup.sqlite_engine(draft) as copy:
            contents = _verified_copy(source, draft, allow_damaged)
            migrate(copy)
            with opening(engine), engine.connect() as connection:
                _check_no_sessions(connection)
            had_store = revision_of(engine) is not None
            migrate(engine)
            with engine.begin() as connection, copy.connect() as reading:
                tables = ", ".join(schema.metadata.tables)
                connection.execute(text(f"LOCK TABLE {tables} IN ACCESS EXCLUSIVE MODE"))
                if had_store:
                    with backup.draft_beside(kept) as old:
                        backup.copy_database(connection, schema.REVISION, old)
                        backup.put_in_place(old, kept)
                for table in schema.metadata.tables.values():
                    connection.execute(delete(table))
                backup.copy_tables(reading, connection)
    except DBAPIError as error:
        cause = str(error.orig).strip().splitlines()[0]
        raise InputError(f"The restore failed: {cause}. Nothing was replaced.") from None
    finally:
        engine.dispose()
    return Restored(contents, str(kept) if had_store else None)


def _check_no_sessions(connection: Connection) -> None:
    deadline = time.monotonic() + _CLOSING_S
    while others := connection.scalars(_OTHER_SESSIONS).all():
        if time.monotonic() > deadline:
            raise InputError(f"The database is in use by {', '.join(others)[:200]}. {_IN_USE}")
        connection.rollback()  # a transaction keeps seeing the sessions that it first saw
        time.sleep(0.1)
