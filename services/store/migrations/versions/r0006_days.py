"""Old windows, rolled up into a row for each day."""

from alembic import op
from sqlalchemy import BigInteger, Column, LargeBinary, String

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "days",
        Column("turbine", String(64), primary_key=True),
        Column("day_ns", BigInteger, primary_key=True),
        Column("summaries", LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # They are compressed already.
        op.execute("ALTER TABLE days ALTER COLUMN summaries SET STORAGE EXTERNAL")
