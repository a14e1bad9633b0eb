"""Ten-minute SCADA. Totals now keep damage by wind, and are folded anew from the summaries."""

from alembic import op
from sqlalchemy import BigInteger, Column, LargeBinary, String

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "records",
        Column("turbine", String(64), primary_key=True),
        Column("day_ns", BigInteger, primary_key=True),
        Column("channels", LargeBinary, nullable=False),
    )
    op.execute("UPDATE turbines SET totals = NULL, status = NULL, status_version = NULL")
    op.execute("DELETE FROM marks")
