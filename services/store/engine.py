"""Opening the database, and bringing its schema up to date."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import NullPool, QueuePool

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.secrets import find_secret
from rotorwatch.services.store.schema import REVISION
from rotorwatch.services.store.sqlite_files import (
    connect_to_read,
    file_of,
    has_log_index,
    is_disk_full,
    is_read_only,
    network_share_of,
    show_as_latest_schema,
    tolerant_text,
)

FILE_NAME = "rotorwatch.sqlite"
PASSWORD = "ROTORWATCH_STORE_PASSWORD"
_LOCK_WAIT_S, _FROZEN_S = 30, 10
_POSTGRES_DEFAULTS = {
    # A server that vanishes without a word is noticed in half a minute, not in hours.
    "connect_timeout": "10",
    "keepalives_idle": "15",
    "tcp_user_timeout": "30000",
    # Otherwise a database without an encoding (SQL_ASCII) gives its text as bytes.
    "client_encoding": "utf8",
    "fallback_application_name": "rotorwatch",
}
# Later migrations have only added tables and columns that may be empty.
_OLDEST_READ_AS_IT_IS = "0004"
_UNKNOWN_LOCATION = "--store is neither a folder nor a database URL that is known."

log = logging.getLogger("rotorwatch")


def open_engine(location: str, create: bool) -> Engine:
    """`location` is a folder, which holds an SQLite file, or a database URL.

    A file on a read-only mount is opened for reading. So is one on a full disk, unless the caller
    would `create` a store, and so means to write.
    """
    file = sqlite_file_at(location)
    if file is None:
        engine = server_engine(location)
    else:
        _prepare_file(file, location, create)
        warn_of_network_share(file)
        if is_read_only(file) or (not create and is_disk_full(file) and not has_log_index(file)):
            return reading_engine(file)
        engine = create_engine(_url_of(location))
        event.listen(engine, "connect", _configure_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
    with opening(engine):
        migrate(engine)
    return engine


def sqlite_file_at(location: str) -> Path | None:
    """None for a database server."""
    url = _url_of(location)
    return Path(url.database or "") if url.get_backend_name() == "sqlite" else None


def reading_engine(file: Path, keep_open: bool = False) -> Engine:
    """For an SQLite file that must not or cannot be changed, and so is not migrated.

    How to read it depends on whether a writer has it open, so each read connects anew, unless the
    caller has the file to itself and says `keep_open`.
    """

    def connect() -> sqlite3.Connection:
        connection = connect_to_read(file)
        try:
            show_as_latest_schema(connection)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    engine = create_engine(
        URL.create("sqlite", database=str(file)),
        creator=connect,
        poolclass=QueuePool if keep_open else NullPool,
        execution_options={"read_only": True},
    )
    event.listen(engine, "begin", _begin_sqlite)
    with opening(engine):
        found = revision_of(engine)
    if found is None:
        raise InputError(f"{file} is not a Rotorwatch store.")
    if found < _OLDEST_READ_AS_IT_IS:
        raise InputError(f"{file} has schema {found}. Copy it to where it can be migrated.")
    return engine


def only_reads(engine: Engine) -> bool:
    return bool(engine.get_execution_options().get("read_only"))


@contextmanager
def opening(engine: Engine) -> Iterator[None]:
    """Says why a store cannot be opened, without its password."""
    try:
        yield
    except DBAPIError as error:
        engine.dispose()
        file = file_of(engine)
        shown = file or engine.url.render_as_string(hide_password=True)
        cause = str(error.orig).strip().splitlines()[0]
        if file and is_disk_full(file):
            cause += "; its disk is full"
        elif file and ("malformed" in cause or "not a database" in cause):
            cause += ". `rotorwatch restore` puts a backup in its place"
        raise InputError(f"The store {shown} cannot be opened: {cause}.") from None


def warn_of_network_share(file: Path) -> None:
    if share := network_share_of(file):
        log.warning(
            "The store %s is on a network share (%s). SQLite's locks and log are not safe there, "
            "and it can become corrupt. Move it to a local disk, or use PostgreSQL.",
            file.parent,
            share,
        )


def server_engine(location: str) -> Engine:
    """It is not migrated, and has not connected yet."""
    try:
        return _server_engine(_url_of(location))
    except InputError:
        raise
    except (ArgumentError, ValueError):
        raise InputError(_UNKNOWN_LOCATION) from None
    except ImportError as error:
        remedy = "install rotorwatch[postgres]" if "psycopg" in str(error) else "install it"
        raise InputError(f"--store needs the database driver {error.name}: {remedy}.") from None


def writing(engine: Engine) -> Engine:
    """The engine for transactions that write. SQLite takes its lock at their start. A server need
    not hold their snapshot: the turbine's version guards them."""
    if engine.dialect.name == "sqlite":
        return engine.execution_options(writing=True)
    return engine.execution_options(writing=True, isolation_level="READ COMMITTED")


def take_turns(connection: Connection) -> None:
    """For the rare write that no version guards. SQLite's writers take turns anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('rotorwatch'))"))


def _server_engine(url: URL) -> Engine:
    if url.password is None and (password := find_secret(PASSWORD)):
        url = url.set(password=password)
    options: dict[str, Any] = {"isolation_level": "REPEATABLE READ", "pool_pre_ping": True}
    if url.drivername not in ("postgres", "postgresql", "postgresql+psycopg"):
        return create_engine(url, **options)
    url = url.set(drivername="postgresql+psycopg", query=_POSTGRES_DEFAULTS | dict(url.query))
    engine = create_engine(url, **options)
    event.listen(engine, "begin", _begin_postgres)
    event.listen(engine, "before_cursor_execute", _read_in_binary)
    return engine


def _read_in_binary(_: Connection, cursor: Any, statement: str, *__: object) -> None:
    """As text, samples are twice the size, and decoding them is a sixth of closing a window. The
    catalogue has types that only come as text."""
    if "pg_catalog" not in statement:
        cursor.format = type(cursor.format).BINARY


def _begin_postgres(connection: Connection) -> None:
    """A writer that freezes must not keep its turbine locked against the one that takes over."""
    if connection.get_execution_options().get("writing"):
        connection.exec_driver_sql(
            f"SET LOCAL idle_in_transaction_session_timeout = '{_FROZEN_S}s'"
        )


def _url_of(location: str) -> URL:
    if "://" in location:
        try:
            url = make_url(location)
            if url.get_backend_name() == "sqlite":
                url.get_dialect()
        except (ArgumentError, ValueError):
            raise InputError(_UNKNOWN_LOCATION) from None
        return url
    folder = Path(location)
    if folder.is_file():
        raise InputError(f"--store must be a folder or a database URL, but {folder} is a file.")
    return URL.create("sqlite", database=str(folder / FILE_NAME))


def _prepare_file(file: Path, location: str, create: bool) -> None:
    if file.name in ("", ":memory:"):
        raise InputError("--store needs a file: a database in memory would lose what it is sent.")
    if not create and file.exists() and not file.stat().st_size:
        raise InputError(f"{file} is empty. `rotorwatch restore` puts a backup in its place.")
    if not create and not file.exists():
        raise InputError(f"There is no store at {location}. `replay` and `serve` create one.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The store {location} cannot be created: {error.strerror}.") from None


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # The driver would not begin a transaction for reads, which must see one snapshot.
    connection.isolation_level = None
    connection.text_factory = tolerant_text
    connection.execute(f"PRAGMA busy_timeout = {1000 * _LOCK_WAIT_S}")
    connection.execute("PRAGMA journal_mode = WAL")
    # A commit returns only when it is on the disk: an acknowledged frame survives a power cut.
    connection.execute("PRAGMA synchronous = FULL")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")


def revision_of(engine: Engine) -> str | None:
    """None for a database that holds no store. One from a newer version is refused."""
    with engine.connect() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found and found > REVISION:
        raise InputError(
            f"The store has schema {found}, from a newer Rotorwatch; this one knows up to "
            f"{REVISION}. Upgrade Rotorwatch."
        )
    return found


def migrate(engine: Engine, revision: str = REVISION) -> None:
    if revision_of(engine) == revision:
        return
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with writing(engine).begin() as connection:
        take_turns(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
