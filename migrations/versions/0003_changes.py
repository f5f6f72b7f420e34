"""The change log, and what has been said about arcs and locations since their import."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSON

revision = "changes"
down_revision = "import_jobs"


def upgrade() -> None:
    """Create the tables."""
    op.add_column("networks", sa.Column("next_expiry", sa.Double))
    op.create_table(
        "changes",
        _load_id(),
        sa.Column("version", sa.BigInteger, primary_key=True),
        sa.Column("parent_stamp", sa.Uuid, nullable=False),
        sa.Column("made_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("arcs", ARRAY(sa.Integer), nullable=False),
        sa.Column("locations", ARRAY(sa.Integer), nullable=False),
        sa.Column("reshapes", sa.Boolean, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("request", JSON, nullable=False),
        sa.Column("receipt", JSON, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.UniqueConstraint("load_id", "idempotency_key", name="changes_by_key"),
    )
    op.create_table(
        "overrides",
        _load_id(),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("fields", JSON, nullable=False),
        sa.Column("next_expiry", sa.Double),
        sa.Index(
            "overrides_by_expiry",
            "load_id",
            "next_expiry",
            postgresql_where=sa.text("next_expiry IS NOT NULL"),
        ),
    )


def _load_id() -> sa.Column:
    load = sa.ForeignKey("loads.id", ondelete="CASCADE")
    return sa.Column("load_id", sa.BigInteger, load, primary_key=True)
