"""The tables that hold networks. `migrations/` creates them, and a test keeps the two alike.

A *load* is one network as it was imported, with the changes made to it since. Replacing a network
writes a new load and then points the name at it. Rows refer to each other by position, as the
arrays of `network.model` do.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB

metadata = sa.MetaData()


def required(name: str, kind: Any, *constraints: Any, **options: Any) -> sa.Column[Any]:
    """Declare a column that is never NULL."""
    return sa.Column(name, kind, *constraints, nullable=False, **options)


def _rows_of_a_load(name: str, *columns: sa.Column[Any]) -> sa.Table:
    # `load_id` is no foreign key, as checking one for every row doubles the time of a COPY.
    return sa.Table(
        name,
        metadata,
        sa.Column("load_id", sa.BigInteger, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *columns,
    )


def _load_id() -> sa.Column[Any]:
    load = sa.ForeignKey("loads.id", ondelete="CASCADE")
    return sa.Column("load_id", sa.BigInteger, load, primary_key=True)


loads = sa.Table(
    "loads",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    required("criteria", JSONB),
    sa.Column("timetable", JSONB(none_as_null=True)),
    sa.Column("profile", sa.Text),
    sa.Column("attribution", sa.Text),
    required("extras", JSONB, server_default="{}"),
    # The rows from these positions on were added by an operator.
    required("imported_arcs", sa.Integer),
    required("imported_locations", sa.Integer),
)

# A deleted network keeps its row, without a load, so that its versions go on rising.
networks = sa.Table(
    "networks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("version", sa.BigInteger),
    # Random and new with each version: unlike a number, it never recurs in another database.
    required("stamp", sa.Uuid(as_uuid=False)),
    sa.Column("load_id", sa.BigInteger, sa.ForeignKey(loads.c.id)),
    required("updated_at", sa.DateTime(timezone=True), server_default=sa.func.now()),
    # The earliest of `overrides.next_expiry`, here so that the lookup of every request sees it.
    sa.Column("next_expiry", sa.Double),
)

locations = _rows_of_a_load(
    "locations",
    required("id", sa.Text),
    required("name", sa.Text),
    sa.Column("lon", sa.Double),
    sa.Column("lat", sa.Double),
    required("terminal", sa.Boolean),
    required("transfer_s", sa.Integer),
    required("attributes", sa.Text),
    required("removed", sa.Boolean),
)

arcs = _rows_of_a_load(
    "arcs",
    required("id", sa.Text),
    required("tail", sa.Integer),
    required("head", sa.Integer),
    required("units", ARRAY(sa.BigInteger)),
    required("name", sa.Text),
    # Longitude and latitude in turn. Both are NULL where the arc is straight.
    sa.Column("bends", ARRAY(sa.Double)),
    sa.Column("bend_osm_nodes", ARRAY(sa.BigInteger)),
    required("osm_way", sa.BigInteger),
    required("local", sa.Boolean),
    required("attributes", sa.Text),
    required("closed", sa.Boolean),
    required("removed", sa.Boolean),
    # These are NULL where the network has no timetable.
    sa.Column("departs", sa.Integer),
    sa.Column("duration_s", sa.Integer),
    sa.Column("calendar", sa.Integer),
    sa.Column("trip", sa.Text),
    sa.Column("can_board", sa.Boolean),
    sa.Column("can_alight", sa.Boolean),
    required("open_at_tail", sa.Integer, server_default="0"),
    required("open_at_head", sa.Integer, server_default="0"),
)

turn_rules = _rows_of_a_load(
    "turn_rules",
    required("arcs", ARRAY(sa.Integer)),
    required("only", sa.Boolean),
    sa.Column("during", sa.Text),
)

changes = sa.Table(
    "changes",
    metadata,
    _load_id(),
    sa.Column("version", sa.BigInteger, primary_key=True),
    required("parent_stamp", sa.Uuid(as_uuid=False)),
    required("made_at", sa.DateTime(timezone=True)),
    # The positions of the rows that it changed. Those that it added come after all earlier ones.
    required("arcs", ARRAY(sa.Integer)),
    required("locations", ARRAY(sa.Integer)),
    required("rows_named", sa.Integer, server_default="0"),
    required("reshapes", sa.Boolean),
    required("kind", sa.Text),
    required("request", JSON),
    required("receipt", JSON),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text),
    sa.UniqueConstraint("load_id", "idempotency_key", name="changes_by_key"),
)

# A row for each arc or location that is not as it was imported: a `planning.updates.Override`.
overrides = sa.Table(
    "overrides",
    metadata,
    _load_id(),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    required("fields", JSON),
    # In seconds since the epoch, exactly as in `fields`.
    sa.Column("next_expiry", sa.Double),
    sa.Index(
        "overrides_by_expiry",
        "load_id",
        "next_expiry",
        postgresql_where=sa.text("next_expiry IS NOT NULL"),
    ),
)

# See `speed_rows`. The rows of `arcs` do not count these speeds.
live_speeds = sa.Table(
    "live_speeds",
    metadata,
    _load_id(),
    sa.Column("block", sa.Integer, primary_key=True),
    required("version", sa.BigInteger),
    required("speeds", sa.LargeBinary),
)

# See `layer_rows`. `version` is the one that made the row as it is.
layers = sa.Table(
    "layers",
    metadata,
    _load_id(),
    sa.Column("criterion", sa.Text, primary_key=True),
    required("version", sa.BigInteger),
    sa.Column("field", sa.Text),
    sa.Column("crs", sa.Text),
    sa.Column("files", sa.LargeBinary),
    sa.Column("units", sa.LargeBinary),
)

# The GTFS Realtime messages that are in force, as they came. Times are seconds since the epoch.
realtime = sa.Table(
    "realtime",
    metadata,
    _load_id(),
    sa.Column("received_at", sa.Double, primary_key=True),
    required("expires_at", sa.Double),
    required("feed", sa.Text),
    required("content", sa.LargeBinary),
)

watches = sa.Table(
    "watches",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    required("network", sa.Text, sa.ForeignKey(networks.c.name)),
    # The request, without what has no bearing on its answer, and with the latest `from`.
    required("body", JSON),
    required("moved_at", sa.DateTime(timezone=True)),
    required("expires_at", sa.DateTime(timezone=True)),
    sa.Column("client", sa.Text),
    sa.Index("watches_by_expiry", "expires_at"),
    sa.Index("watches_by_client", "client", "expires_at"),
)

# The last few different answers of each watch: a `planning.watches.changes.AnswerDigest`.
sightings = sa.Table(
    "sightings",
    metadata,
    sa.Column(
        "watch_id", sa.Text, sa.ForeignKey(watches.c.id, ondelete="CASCADE"), primary_key=True
    ),
    sa.Column("serial", sa.BigInteger, sa.Identity(), primary_key=True),
    required("version", sa.BigInteger),
    required("tag", sa.Text),
    required("costs", JSON),
    required("arcs", JSON),
)
