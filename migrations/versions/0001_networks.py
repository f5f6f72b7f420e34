"""Networks, their loads, and the rows of each load."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "networks"
down_revision = None


def upgrade() -> None:
    """Create the tables."""
    op.create_table(
        "loads",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("criteria", JSONB, nullable=False),
        sa.Column("timetable", JSONB),
        sa.Column("profile", sa.Text),
        sa.Column("attribution", sa.Text),
    )
    op.create_table(
        "networks",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.Uuid, nullable=False),
        sa.Column("load_id", sa.BigInteger, sa.ForeignKey("loads.id")),
        sa.Column(
            "updated_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()
        ),
    )
    _create_rows_of_a_load(
        "locations",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("lon", sa.Double),
        sa.Column("lat", sa.Double),
        sa.Column("terminal", sa.Boolean, nullable=False),
        sa.Column("transfer_s", sa.Integer, nullable=False),
        sa.Column("attributes", sa.Text, nullable=False),
        sa.Column("removed", sa.Boolean, nullable=False),
    )
    _create_rows_of_a_load(
        "arcs",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("tail", sa.Integer, nullable=False),
        sa.Column("head", sa.Integer, nullable=False),
        sa.Column("units", ARRAY(sa.BigInteger), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("bends", ARRAY(sa.Double)),
        sa.Column("bend_osm_nodes", ARRAY(sa.BigInteger)),
        sa.Column("osm_way", sa.BigInteger, nullable=False),
        sa.Column("local", sa.Boolean, nullable=False),
        sa.Column("attributes", sa.Text, nullable=False),
        sa.Column("closed", sa.Boolean, nullable=False),
        sa.Column("removed", sa.Boolean, nullable=False),
        sa.Column("departs", sa.Integer),
        sa.Column("duration_s", sa.Integer),
        sa.Column("calendar", sa.Integer),
        sa.Column("trip", sa.Text),
        sa.Column("can_board", sa.Boolean),
        sa.Column("can_alight", sa.Boolean),
    )
    _create_rows_of_a_load(
        "turn_rules",
        sa.Column("arcs", ARRAY(sa.Integer), nullable=False),
        sa.Column("only", sa.Boolean, nullable=False),
    )


def _create_rows_of_a_load(name: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("load_id", sa.BigInteger, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *columns,
    )
