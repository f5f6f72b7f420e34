"""The client that made each watch, for its quota."""

import sqlalchemy as sa
from alembic import op

revision = "watch_clients"
down_revision = "periods"


def upgrade() -> None:
    """Add the column. A watch that is stored already counts against no client."""
    op.add_column("watches", sa.Column("client", sa.Text))
    op.create_index("watches_by_client", "watches", ["client", "expires_at"])
