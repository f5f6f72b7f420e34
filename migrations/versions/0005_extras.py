"""What else is known of a whole network, such as the vehicle that it is for."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "extras"
down_revision = "watches"


def upgrade() -> None:
    """Add the column."""
    op.add_column("loads", sa.Column("extras", JSONB, nullable=False, server_default="{}"))
