"""The GTFS Realtime messages that are in force."""

import sqlalchemy as sa
from alembic import op

revision = "realtime"
down_revision = "layers"


def upgrade() -> None:
    """Add the table."""
    load = sa.ForeignKey("loads.id", ondelete="CASCADE")
    op.create_table(
        "realtime",
        sa.Column("load_id", sa.BigInteger, load, primary_key=True),
        sa.Column("received_at", sa.Double, primary_key=True),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Column("feed", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
