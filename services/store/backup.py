"""A backup: one SQLite file with the whole store as it stood at one moment.

The store is not migrated, so a backup can be taken before an upgrade, beside the older service.
"""

import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from sqlalchemy import URL, Connection, Engine, MetaData, create_engine, insert, select

from rotorwatch.models.errors import InputError
from rotorwatch.services.store import schema
from rotorwatch.services.store.damage import DamageRegister
from rotorwatch.services.store.engine import (
    migrate,
    opening,
    reading_engine,
    revision_of,
    server_engine,
    sqlite_file_at,
    warn_of_network_share,
)
from rotorwatch.services.store.kinds import Damage
from rotorwatch.services.store.sqlite_files import (
    SIDE_FILES,
    connect_to_read,
    corruption_in,
    is_disk_full,
    is_read_only,
    side_file,
)

_LOCK_WAIT_S = 30
_ROWS_AT_ONCE = 16  # a row can be megabytes


class Contents(msgspec.Struct, frozen=True):
    """What a backup was found to hold."""

    turbines: list[str]
    records: int
    damaged: list[Damage]


def back_up(location: str, target: Path) -> Contents:
    """`target` appears only once it is whole, verified and on the disk."""
    file = sqlite_file_at(location)
    if file and not file.is_file():
        raise InputError(f"There is no store at {location}.")
    if file and target.resolve() in (side_file(file.resolve(), end) for end in ("", *SIDE_FILES)):
        raise InputError(f"{target} is the store itself. Name another file.")
    if any(side_file(target, ending).exists() for ending in SIDE_FILES):
        raise InputError(f"{target} has a log beside it, so it is a store. Name another file.")
    with draft_beside(target) as draft:
        if file:
            warn_of_network_share(file)
            copy_file(file, draft)
        else:
            engine = server_engine(location)
            with opening(engine):
                if (revision := revision_of(engine)) is None:
                    raise InputError("The database holds no Rotorwatch store.")
                with engine.connect() as connection:
                    copy_database(connection, revision, draft)
            engine.dispose()
        contents = verify(draft, shown=f"The store {file}" if file else "The backup")
        put_in_place(draft, target)
    return contents


def verify(file: Path, shown: str) -> Contents:
    """Raises unless it is a store whose pages and indexes are sound. It does not change it."""
    with closing(connect_to_read(file)) as connection:
        if corruption := corruption_in(connection):
            raise InputError(f"{shown} is corrupt ({corruption}). Nothing was replaced.")
        tables = connection.execute("SELECT name FROM sqlite_master").fetchall()
    if ("alembic_version",) not in tables or ("turbines",) not in tables:
        raise InputError(f"{shown} is not a Rotorwatch store. Nothing was replaced.")
    engine = reading_engine(file, keep_open=True)
    try:
        with engine.connect() as reading:
            turbines = sorted(reading.scalars(select(schema.turbines.c.turbine)))
        register = DamageRegister(engine)
        records = 0
        damaged = []
        for page in (page for turbine in turbines for page in register.search(turbine)):
            records += page.records
            damaged += page.damaged
    finally:
        engine.dispose()
    return Contents(turbines=turbines, records=records, damaged=damaged)


def copy_file(source: Path, draft: Path, changing_nothing: bool = False) -> None:
    """With what is still in its log, and in one read transaction, which holds up no writer."""
    try:
        if changing_nothing or is_read_only(source) or is_disk_full(source):
            reading = connect_to_read(source)
        else:
            reading = sqlite3.connect(source, timeout=_LOCK_WAIT_S)
        with closing(reading), closing(sqlite3.connect(draft)) as copy:
            reading.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # so that it is one file
    except sqlite3.Error as error:
        raise InputError(f"{source} cannot be copied to {draft.parent}: {error}.") from None


def copy_database(source: Connection, revision: str, draft: Path) -> None:
    """Rotorwatch's own tables, as the connection's transaction sees them."""
    with sqlite_engine(draft) as engine:
        migrate(engine, revision)
        with engine.begin() as copy:
            copy_tables(source, copy)


def copy_tables(source: Connection, target: Connection) -> None:
    """Into empty tables of the same revision. Columns that users have added are left out."""
    theirs = MetaData()
    theirs.reflect(target, only=lambda name, _: name in schema.metadata.tables)
    for name, found in theirs.tables.items():
        table = schema.metadata.tables[name]
        query = select(*(column for column in table.c if column.name in found.c))
        rows = source.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
        for page in rows.mappings().partitions():
            target.execute(insert(found), [dict(row) for row in page])


@contextmanager
def sqlite_engine(file: Path) -> Iterator[Engine]:
    """For a file that nobody else has open."""
    engine = create_engine(URL.create("sqlite", database=str(file)))
    try:
        yield engine
    finally:
        engine.dispose()


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """A new file on the target's disk. It is removed, unless it has been put in place."""
    draft = target.with_name(f"{target.name}.{secrets.token_hex(4)}.partial")
    try:
        draft.touch()
        yield draft
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}.") from None
    finally:
        for file in (side_file(draft, ending) for ending in ("", *SIDE_FILES)):
            if file.exists():
                file.unlink()


def put_in_place(draft: Path, target: Path) -> None:
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    draft.replace(target)
    if os.name == "posix":  # the new name must reach the disk too
        folder = os.open(target.absolute().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
