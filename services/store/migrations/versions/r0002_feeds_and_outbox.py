"""Stored statuses, when each turbine was last heard, and the outbox."""

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, LargeBinary, String

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("turbines", Column("source", Integer))
    op.add_column("turbines", Column("silent_at_ns", BigInteger))
    op.add_column("turbines", Column("status_version", BigInteger))
    op.add_column("turbines", Column("status", LargeBinary))
    op.create_table(
        "outbox",
        Column("turbine", String(64), primary_key=True),
        Column("version", BigInteger, primary_key=True),
        Column("place", Integer, primary_key=True),
        Column("topic", String(32), nullable=False),
        Column("message", LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Measured samples do not compress, and trying costs more than storing them.
        op.execute("ALTER TABLE held_samples ALTER COLUMN samples SET STORAGE EXTERNAL")
