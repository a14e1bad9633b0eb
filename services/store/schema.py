"""The store's tables, as the latest migration leaves them."""

from sqlalchemy import (
    BigInteger,
    Column,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

REVISION = "0007"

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
    # When its next sample is due; what its status advises, and since when by the wall clock.
    Column("end_ns", BigInteger),
    Column("advised", Text),
    Column("advised_ns", BigInteger),
    # The CRC-32 of the settings' UTF-8.
    Column("settings_checksum", BigInteger),
    # A writer that has reserved the turbine for slow work, since when, and until when.
    Column("reserved_by", String(32)),
    Column("reserved_since_ns", BigInteger),
    Column("reserved_until_ns", BigInteger),
)

# A second copy of what cannot be worked out again: the checkpoint with its edits, the settings and
# each action. A repair also leaves here the bytes of each record that it has to give up.
copies = Table(
    "copies",
    metadata,
    _turbine(),
    Column("name", String(400), primary_key=True),
    Column("copy", LargeBinary, nullable=False),
)

# Live frames that were acknowledged while their turbine was damaged or reserved. A batch's
# number is the time at which it was kept, in nanoseconds, or later.
kept_frames = Table(
    "kept_frames",
    metadata,
    _turbine(),
    Column("number", BigInteger, primary_key=True),
    Column("source", Integer, nullable=False),
    Column("frames", Integer, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("end_ns", BigInteger, nullable=False),
    Column("batch", LargeBinary, nullable=False),
)

# The first damaged record of each kind that any process has met. `place` is its key, as JSON.
damaged_records = Table(
    "damaged_records",
    metadata,
    _turbine(),
    Column("kind", String(32), primary_key=True),
    Column("place", Text, nullable=False),
    Column("cause", Text, nullable=False),
)

# Filled and emptied again, to learn whether a store that has failed takes writes again.
probes = Table("probes", metadata, Column("filling", LargeBinary, nullable=False))

# Messages that were stored with a transaction, and wait to be published.
outbox = Table(
    "outbox",
    metadata,
    _turbine(),
    Column("version", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("topic", String(32), nullable=False),
    Column("message", LargeBinary, nullable=False),
    Column("checksum", BigInteger),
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

# Old windows, a UTC day in a row. A row of `windows` replaces the one here of its start and part.
days = Table(
    "days",
    metadata,
    _turbine(),
    Column("day_ns", BigInteger, primary_key=True),
    Column("summaries", LargeBinary, nullable=False),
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

# Running sums after each window. The points of a level and over make a coarser history.
trend = Table(
    "trend",
    metadata,
    _turbine(),
    Column("end_ns", BigInteger, primary_key=True),
    Column("level", Integer, nullable=False),
    Column("point", LargeBinary, nullable=False),
    Index("trend_by_level", "turbine", "level", "end_ns"),
)

# Every change of an alert or of the advice, as JSON, at the wall clock's time.
events = Table(
    "events",
    metadata,
    _turbine(),
    Column("version", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("at_ns", BigInteger, nullable=False),
    Column("kind", String(32), nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("checksum", BigInteger),
    Index("events_by_time", "at_ns"),
)

# The last event of each turbine that a webhook has had. The row of no turbine has, as its version,
# the time at which the webhook was first seen.
deliveries = Table(
    "deliveries",
    metadata,
    Column("hook", String(64), primary_key=True),
    _turbine(),
    Column("version", BigInteger, nullable=False),
    Column("place", Integer, nullable=False),
)

# Events that a webhook kept refusing, and that its row of `deliveries` has moved past. They are
# still tried.
deferred_deliveries = Table(
    "deferred_deliveries",
    metadata,
    Column("hook", String(64), primary_key=True),
    _turbine(),
    Column("version", BigInteger, primary_key=True),
    Column("place", Integer, primary_key=True),
)

# What operators did about alerts and advice. It is only added to.
actions = Table(
    "actions",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("turbine", String(64), nullable=False),
    Column("action", LargeBinary, nullable=False),
    Index("actions_by_turbine", "turbine", "number"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("digest", String(64), primary_key=True),
    Column("name", String(100), nullable=False),
    Column("role", String(16), nullable=False),
    Column("made_ns", BigInteger, nullable=False),
    Column("revoked_ns", BigInteger),
)
