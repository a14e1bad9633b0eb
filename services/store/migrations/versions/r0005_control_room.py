"""The control room: trends, events, webhooks, operators' actions and tokens.

Totals are folded anew, which writes the trend. Settings lose the assumed derating exponents.
"""

import json

from alembic import op
from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, String, Text, text

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name, kind in (("end_ns", BigInteger), ("advised", Text), ("advised_ns", BigInteger)):
        op.add_column("turbines", Column(name, kind))
    op.create_table(
        "trend",
        Column("turbine", String(64), primary_key=True),
        Column("end_ns", BigInteger, primary_key=True),
        Column("level", Integer, nullable=False),
        Column("point", LargeBinary, nullable=False),
        Index("trend_by_level", "turbine", "level", "end_ns"),
    )
    op.create_table(
        "events",
        Column("turbine", String(64), primary_key=True),
        Column("version", BigInteger, primary_key=True),
        Column("place", Integer, primary_key=True),
        Column("at_ns", BigInteger, nullable=False),
        Column("kind", String(32), nullable=False),
        Column("data", LargeBinary, nullable=False),
        Index("events_by_time", "at_ns"),
    )
    op.create_table(
        "deliveries",
        Column("hook", String(64), primary_key=True),
        Column("turbine", String(64), primary_key=True),
        Column("version", BigInteger, nullable=False),
        Column("place", Integer, nullable=False),
    )
    op.create_table(
        "actions",
        Column("number", BigInteger, primary_key=True, autoincrement=False),
        Column("turbine", String(64), nullable=False),
        Column("action", LargeBinary, nullable=False),
        Index("actions_by_turbine", "turbine", "number"),
    )
    op.create_table(
        "tokens",
        Column("digest", String(64), primary_key=True),
        Column("name", String(100), nullable=False),
        Column("role", String(16), nullable=False),
        Column("made_ns", BigInteger, nullable=False),
        Column("revoked_ns", BigInteger),
    )
    op.execute("UPDATE turbines SET totals = NULL, status = NULL, status_version = NULL")
    op.execute("DELETE FROM marks")
    connection = op.get_bind()
    for turbine, stored in connection.execute(text("SELECT turbine, settings FROM turbines")).all():
        settings = json.loads(stored)
        settings["type"].pop("derating_exponents", None)
        for channel in settings["channels"].values():
            channel.pop("derating_exponent", None)
        change = text("UPDATE turbines SET settings = :settings WHERE turbine = :turbine")
        connection.execute(change, {"settings": json.dumps(settings), "turbine": turbine})
