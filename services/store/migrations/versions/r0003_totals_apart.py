"""A turbine's totals in a column of their own. They are folded anew from its summaries."""

from alembic import op
from sqlalchemy import Column, LargeBinary

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("turbines", Column("totals", LargeBinary))
    op.execute("UPDATE turbines SET status = NULL, status_version = NULL")
    op.execute("DELETE FROM marks")
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE turbines ALTER COLUMN totals SET STORAGE EXTERNAL")
