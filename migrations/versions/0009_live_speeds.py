"""The speeds of traffic feeds as arrays, and the size of each entry in the change log."""

import sqlalchemy as sa
from alembic import op

revision = "live_speeds"
down_revision = "watch_clients"


def upgrade() -> None:
    """Add the table. Speeds that are stored as overrides move to it with their arc's next feed."""
    load = sa.ForeignKey("loads.id", ondelete="CASCADE")
    op.create_table(
        "live_speeds",
        sa.Column("load_id", sa.BigInteger, load, primary_key=True),
        sa.Column("block", sa.Integer, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("speeds", sa.LargeBinary, nullable=False),
    )
    op.execute("ALTER TABLE live_speeds ALTER speeds SET STORAGE EXTERNAL")  # It is compressed.
    op.add_column(
        "changes", sa.Column("rows_named", sa.Integer, nullable=False, server_default="0")
    )
    op.execute("UPDATE changes SET rows_named = cardinality(arcs) + cardinality(locations)")
