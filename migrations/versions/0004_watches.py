"""Watches, and the routes that their clients have been given."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSON

revision = "watches"
down_revision = "changes"


def upgrade() -> None:
    """Create the tables."""
    op.create_table(
        "watches",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("network", sa.Text, sa.ForeignKey("networks.name"), nullable=False),
        sa.Column("body", JSON, nullable=False),
        sa.Column("moved_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Index("watches_by_expiry", "expires_at"),
    )
    watch = sa.ForeignKey("watches.id", ondelete="CASCADE")
    op.create_table(
        "sightings",
        sa.Column("watch_id", sa.Text, watch, primary_key=True),
        sa.Column("serial", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("tag", sa.Text, nullable=False),
        sa.Column("costs", JSON, nullable=False),
        sa.Column("arcs", JSON, nullable=False),
    )
