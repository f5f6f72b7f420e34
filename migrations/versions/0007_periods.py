"""Turn rules that hold at times, and how much of a load was imported."""

import sqlalchemy as sa
from alembic import op

revision = "periods"
down_revision = "open_ends"

# What an operator added comes after all that was imported, and the log has the ids of it.
_COUNT_IMPORTED = """
UPDATE loads SET imported_{table} = (SELECT count(*) FROM {table} WHERE load_id = loads.id) - (
    SELECT coalesce(sum(json_array_length(receipt -> 'added')), 0) FROM changes
    WHERE load_id = loads.id AND kind = '{table}')
"""
# Where the log has been trimmed, the arcs of a map can still be told by the form of their ids.
_MAP_ARC = "id ~ ('^' || osm_way || '[fb][0-9]+$')"
_COUNT_MAP_ARCS = f"""
UPDATE loads SET imported_arcs = least(imported_arcs, (
    SELECT min(position) FROM arcs WHERE load_id = loads.id AND NOT {_MAP_ARC}))
WHERE profile IS NOT NULL
    AND EXISTS (SELECT 1 FROM changes WHERE load_id = loads.id)
    AND EXISTS (SELECT 1 FROM arcs WHERE load_id = loads.id AND position = 0 AND {_MAP_ARC})
"""


def upgrade() -> None:
    """Add the columns, and count what each load was imported with."""
    op.add_column("turn_rules", sa.Column("during", sa.Text))
    for table in ("arcs", "locations"):
        op.add_column("loads", sa.Column(f"imported_{table}", sa.Integer))
        op.execute(_COUNT_IMPORTED.format(table=table))
        op.alter_column("loads", f"imported_{table}", nullable=False)
    op.execute(_COUNT_MAP_ARCS)
