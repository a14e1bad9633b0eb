"""Opening the database, and bringing its schema up to date."""

import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.secrets import find_secret
from rotorwatch.services.store.schema import REVISION

FILE_NAME = "rotorwatch.sqlite"
PASSWORD = "ROTORWATCH_STORE_PASSWORD"
_LOCK_WAIT_S, _FROZEN_S = 30, 10
# A server that vanishes without a word is noticed in half a minute, not in hours.
_POSTGRES_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "15", "tcp_user_timeout": "30000"}


def open_engine(location: str, create: bool) -> Engine:
    """`location` is a folder, which holds an SQLite file, or a database URL."""
    try:
        url = make_url(location) if "://" in location else _url_in(Path(location))
        sqlite = url.get_backend_name() == "sqlite"
        if sqlite:
            _prepare_file(Path(url.database or ""), location, create)
        engine = create_engine(url) if sqlite else _server_engine(url)
    except (ArgumentError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("--store is neither a folder nor a database URL that is known.") from None
    except ImportError as error:
        remedy = "install rotorwatch[postgres]" if "psycopg" in str(error) else "install it"
        raise InputError(f"--store needs the database driver {error.name}: {remedy}.") from None
    if sqlite:
        event.listen(engine, "connect", _configure_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
    try:
        _migrate(engine)
    except DBAPIError as error:
        engine.dispose()
        shown = url.database if sqlite else url.render_as_string(hide_password=True)
        cause = str(error.orig).strip().splitlines()[0]
        raise InputError(f"The store {shown} cannot be opened: {cause}.") from None
    return engine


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


def _url_in(folder: Path) -> URL:
    if folder.is_file():
        raise InputError(f"--store must be a folder or a database URL, but {folder} is a file.")
    return URL.create("sqlite", database=str(folder / FILE_NAME))


def _prepare_file(file: Path, location: str, create: bool) -> None:
    if file.name in ("", ":memory:"):
        raise InputError("--store needs a file: a database in memory would lose what it is sent.")
    if not create and not file.exists():
        raise InputError(f"There is no store at {location}. `replay` and `serve` create one.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The store {location} cannot be created: {error.strerror}.") from None


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # The driver would not begin a transaction for reads, which must see one snapshot.
    connection.isolation_level = None
    connection.execute(f"PRAGMA busy_timeout = {1000 * _LOCK_WAIT_S}")
    connection.execute("PRAGMA journal_mode = WAL")
    # A commit returns only when it is on the disk: an acknowledged frame survives a power cut.
    connection.execute("PRAGMA synchronous = FULL")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")


def _migrate(engine: Engine) -> None:
    with engine.connect() as connection:
        known = inspect(connection).has_table("alembic_version")
        found = (
            connection.scalar(text("SELECT version_num FROM alembic_version")) if known else None
        )
    if found == REVISION:
        return
    if found and found > REVISION:
        raise InputError(
            f"The store has schema {found}, from a newer Rotorwatch; this one knows up to "
            f"{REVISION}. Upgrade Rotorwatch."
        )
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with writing(engine).begin() as connection:
        take_turns(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
