"""The latest file of each layer, and its costs as one array."""

import sqlalchemy as sa
from alembic import op

revision = "layers"
down_revision = "live_speeds"


def upgrade() -> None:
    """Add the table."""
    load = sa.ForeignKey("loads.id", ondelete="CASCADE")
    op.create_table(
        "layers",
        sa.Column("load_id", sa.BigInteger, load, primary_key=True),
        sa.Column("criterion", sa.Text, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("field", sa.Text),
        sa.Column("crs", sa.Text),
        sa.Column("files", sa.LargeBinary),
        sa.Column("units", sa.LargeBinary),
    )
    # Compressing these would take longer than the rest of a renewal.
    for column in ("files", "units"):
        op.execute(f"ALTER TABLE layers ALTER {column} SET STORAGE EXTERNAL")
