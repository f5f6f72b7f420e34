"""The jobs that import uploaded files."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSON

revision = "import_jobs"
down_revision = "networks"


def upgrade() -> None:
    """Create the table."""
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "import_jobs",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("network", sa.Text, nullable=False),
        sa.Column("files", JSON, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("stage", sa.Text),
        sa.Column("done", sa.Double),
        sa.Column("version", sa.BigInteger),
        sa.Column("report", JSON),
        sa.Column("error", JSON),
        sa.Column("created_at", moment, nullable=False, server_default=sa.func.now()),
        sa.Column("finished_at", moment),
    )
