"""Checksums, second copies, kept frames, reserving a turbine, and deferred deliveries."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

from alembic import op
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    String,
    Table,
    Text,
    func,
    insert,
    select,
    text,
    tuple_,
    update,
)

from rotorwatch.detectors.monitor.encoding import encode, protected

revision = "0007"
down_revision = "0006"

# Beyond this, held samples are left as they are, so that a large fleet's upgrade stays short.
# A live turbine replaces its own within the hour, and `check --repair` protects the others.
_MOST_HELD_BYTES = 2**29
_PAGE = 32
_LONGEST_CHARACTER_BYTES = 4


def upgrade() -> None:
    connection = op.get_bind()
    _add_to_schema()
    if connection.dialect.name == "postgresql":
        op.execute("ALTER TABLE kept_frames ALTER COLUMN batch SET STORAGE EXTERNAL")
        if connection.scalar(text("SELECT current_setting('server_encoding')")) == "SQL_ASCII":
            _widen_names(connection)
    if connection.dialect.name == "sqlite":
        _make_bytes_again()
    _protect_what_is_stored(connection)


def _add_to_schema() -> None:
    op.add_column("turbines", Column("settings_checksum", BigInteger))
    op.add_column("turbines", Column("reserved_by", String(32)))
    op.add_column("turbines", Column("reserved_since_ns", BigInteger))
    op.add_column("turbines", Column("reserved_until_ns", BigInteger))
    op.add_column("events", Column("checksum", BigInteger))
    op.add_column("outbox", Column("checksum", BigInteger))
    op.create_table(
        "copies",
        Column("turbine", String(64), primary_key=True),
        Column("name", String(400), primary_key=True),
        Column("copy", LargeBinary, nullable=False),
    )
    op.create_table(
        "kept_frames",
        Column("turbine", String(64), primary_key=True),
        Column("number", BigInteger, primary_key=True),
        Column("source", Integer, nullable=False),
        Column("frames", Integer, nullable=False),
        Column("size", BigInteger, nullable=False),
        Column("end_ns", BigInteger, nullable=False),
        Column("batch", LargeBinary, nullable=False),
    )
    op.create_table(
        "damaged_records",
        Column("turbine", String(64), primary_key=True),
        Column("kind", String(32), primary_key=True),
        Column("place", Text, nullable=False),
        Column("cause", Text, nullable=False),
    )
    op.create_table(
        "deferred_deliveries",
        Column("hook", String(64), primary_key=True),
        Column("turbine", String(64), primary_key=True),
        Column("version", BigInteger, primary_key=True),
        Column("place", Integer, primary_key=True),
    )
    op.create_table("probes", Column("filling", LargeBinary, nullable=False))


def _widen_names(connection: Connection) -> None:
    """A database without an encoding counts a name's bytes, and not its characters."""
    ours = MetaData()
    names = "turbines outbox held_samples windows days records marks alerts placements trend"
    names += " events deliveries actions tokens copies kept_frames damaged_records"
    names += " deferred_deliveries"
    ours.reflect(connection, only=names.split())
    for table in ours.tables.values():
        for column in table.c:
            length = getattr(column.type, "length", None)
            if length and column.name in ("turbine", "subject", "name"):
                wider = String(_LONGEST_CHARACTER_BYTES * length)
                op.alter_column(table.name, column.name, type_=wider)


def _make_bytes_again() -> None:
    """SQLite keeps any type in any column, so damage can have turned a record into text."""
    for table, column in (
        ("turbines", "checkpoint"),
        ("turbines", "totals"),
        ("held_samples", "samples"),
        ("alerts", "alert"),
        ("actions", "action"),
        ("events", "data"),
        ("outbox", "message"),
    ):
        op.execute(
            f'UPDATE {table} SET "{column}" = CAST("{column}" AS BLOB) '
            f"WHERE typeof(\"{column}\") NOT IN ('blob', 'null')"
        )


def _protect_what_is_stored(connection: Connection) -> None:
    def table(name: str) -> Table:
        return Table(name, MetaData(), autoload_with=connection)

    def keep_copy(turbine: str, name: str, copy: bytes) -> None:
        connection.execute(insert(copies), {"turbine": turbine, "name": name, "copy": copy})

    def turbine_row(row: Row[Any]) -> dict[str, Any]:
        settings = row.settings if isinstance(row.settings, bytes) else row.settings.encode()
        keep_copy(row.turbine, "settings", encode(settings.decode(errors="replace")))
        keep_copy(row.turbine, "checkpoint", row.checkpoint)
        totals = row.totals and protected(row.totals)
        return {"settings_checksum": zlib.crc32(settings), "totals": totals}

    def action_row(row: Row[Any]) -> dict[str, Any]:
        action = protected(row.action)
        keep_copy(row.turbine, f"action {row.number}", action)
        return {"action": action}

    copies = table("copies")
    held = table("held_samples")
    _rewrite(connection, table("turbines"), turbine_row)
    _rewrite(connection, table("actions"), action_row)
    _rewrite(connection, table("alerts"), lambda row: {"alert": protected(row.alert)})
    _rewrite(connection, table("events"), lambda row: {"checksum": zlib.crc32(row.data)})
    _rewrite(connection, table("outbox"), lambda row: {"checksum": zlib.crc32(row.message)})
    if (connection.scalar(select(func.sum(func.length(held.c.samples)))) or 0) <= _MOST_HELD_BYTES:
        _rewrite(connection, held, lambda row: {"samples": protected(row.samples)})


def _rewrite(
    connection: Connection, table: Table, change: Callable[[Row[Any]], dict[str, Any]]
) -> None:
    for row in _rows(connection, table):
        same = (column == getattr(row, column.name) for column in table.primary_key)
        connection.execute(update(table).where(*same).values(change(row)))


def _rows(connection: Connection, table: Table) -> Iterator[Row[Any]]:
    query = select(table).order_by(*table.primary_key).limit(_PAGE)
    rows = connection.execute(query).all()
    yield from rows
    while len(rows) == _PAGE:
        last = tuple(getattr(rows[-1], column.name) for column in table.primary_key)
        rows = connection.execute(query.where(tuple_(*table.primary_key) > last)).all()
        yield from rows
