"""The first schema."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, LargeBinary, String, Text

revision = "0001"
down_revision = None


def _create(table: str, keys: dict[str, Any], values: dict[str, Any]) -> None:
    op.create_table(
        table,
        Column("turbine", String(64), primary_key=True),
        *(Column(name, kind, primary_key=True) for name, kind in keys.items()),
        *(Column(name, kind, nullable=False) for name, kind in values.items()),
    )


def upgrade() -> None:
    _create("turbines", {}, {"version": BigInteger, "settings": Text, "checkpoint": LargeBinary})
    _create(
        "held_samples", {"window_ns": BigInteger, "version": BigInteger}, {"samples": LargeBinary}
    )
    _create("windows", {"start_ns": BigInteger, "part": Integer}, {"summary": LargeBinary})
    _create("marks", {"before_ns": BigInteger}, {"totals": LargeBinary})
    _create(
        "alerts",
        {"kind": String(64), "subject": String(128), "since_ns": BigInteger},
        {"alert": LargeBinary},
    )
    op.add_column("alerts", Column("ended_ns", BigInteger))
    _create(
        "placements",
        {"digest": String(64)},
        {"rows": BigInteger, "start_ns": BigInteger, "end_ns": BigInteger},
    )
