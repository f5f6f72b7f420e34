"""The open ends of an arc of which only some segments are closed."""

import sqlalchemy as sa
from alembic import op

revision = "open_ends"
down_revision = "extras"


def upgrade() -> None:
    """Add the columns. A closure that is stored already covers its whole arc."""
    for name in ("open_at_tail", "open_at_head"):
        op.add_column("arcs", sa.Column(name, sa.Integer, nullable=False, server_default="0"))
