"""The store's tables, as the latest migration leaves them."""

from sqlalchemy import (
    BigInteger,
    Column,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

REVISION = "0004"

metadata = MetaData()


def _turbine() -> Column[str]:
    return Column("turbine", String(64), primary_key=True)


# `version` rises with every transaction, which succeeds only if it is still the one that was read.
turbines = Table(
    "turbines",
    metadata,
    _turbine(),
    Column("version", BigInteger, nullable=False),
    Column("settings", Text, nullable=False),
    Column("checkpoint", LargeBinary, nullable=False),
    # Where its live frames last came from, and when it is silent if no more come.
    Column("source", Integer),
    Column("silent_at_ns", BigInteger),
    # The status of its closed windows.
    Column("status_version", BigInteger),
    Column("status", LargeBinary),
    # Its closed windows, folded. Null until they are.
    Column("totals", LargeBinary),
)

# Messages that were stored with a transaction, and wait to be published.
outbox = Table(
    "outbox",
    metadata,
    _turbine(),
    Column("version", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("topic", String(32), nullable=False),
    Column("message", LargeBinary, nullable=False),
)

# The part of a checkpoint that is only added to: the samples of the windows still held.
held_samples = Table(
    "held_samples",
    metadata,
    _turbine(),
    Column("window_ns", BigInteger, primary_key=True),
    Column("version", BigInteger, primary_key=True),
    Column("samples", LargeBinary, nullable=False),
)

windows = Table(
    "windows",
    metadata,
    _turbine(),
    Column("start_ns", BigInteger, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("summary", LargeBinary, nullable=False),
)

# Ten-minute SCADA, a day in a row.
records = Table(
    "records",
    metadata,
    _turbine(),
    Column("day_ns", BigInteger, primary_key=True),
    Column("channels", LargeBinary, nullable=False),
)

marks = Table(
    "marks",
    metadata,
    _turbine(),
    Column("before_ns", BigInteger, primary_key=True),
    Column("totals", LargeBinary, nullable=False),
)

alerts = Table(
    "alerts",
    metadata,
    _turbine(),
    Column("kind", String(64), primary_key=True),
    Column("subject", String(128), primary_key=True),
    Column("since_ns", BigInteger, primary_key=True),
    Column("ended_ns", BigInteger),
    Column("alert", LargeBinary, nullable=False),
)

# Where each record without dates was put in time, so that it lands there again.
placements = Table(
    "placements",
    metadata,
    _turbine(),
    Column("digest", String(64), primary_key=True),
    Column("rows", BigInteger, nullable=False),
    Column("start_ns", BigInteger, nullable=False),
    Column("end_ns", BigInteger, nullable=False),
)
