"""Replacing a network's load while keeping its changes, or else counting those that are lost."""

import sqlalchemy as sa

from manyways.network.model import Network
from manyways.network.revision import Revision, extended
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.apply import arc_values, location_values
from manyways.planning.updates.edited import EditedNetwork
from manyways.planning.updates.live import live_overrides
from manyways.planning.updates.refresh import ChangeReport, carry_over
from manyways.storage import override_rows, schema, speed_rows
from manyways.storage.writer import write_revision

_CHANGED_ROWS = """
SELECT '{kind}', position FROM {kind}s JOIN loads ON loads.id = load_id
WHERE load_id = :load_id AND removed = (position < imported_{kind}s)
"""
_COUNT_CHANGED = sa.text(
    "SELECT count(*) FROM (SELECT kind, position FROM overrides WHERE load_id = :load_id "
    f"UNION {_CHANGED_ROWS.format(kind='arc')} "
    f"UNION {_CHANGED_ROWS.format(kind='location')}) AS rows"
)


def read_edited(connection: sa.Connection, load_id: int, network: Network) -> EditedNetwork:
    """Return a load's `network` with its overrides. The connection must see that very version."""
    loads = schema.loads.c
    counts = sa.select(loads.imported_arcs, loads.imported_locations).where(loads.id == load_id)
    arcs, locations = connection.execute(counts).one()
    return EditedNetwork(
        network=network,
        overrides=override_rows.read_all(connection, load_id) | live_overrides(network),
        imported={"arc": arcs, "location": locations},
    )


def count_discarded(connection: sa.Connection, load_id: int) -> ChangeReport:
    """Report on a load that is about to be replaced without its changes."""
    in_rows = connection.execute(_COUNT_CHANGED, {"load_id": load_id}).scalar_one()
    with_live_speeds = set(speed_rows.read(connection, load_id)["arc"].tolist())
    return ChangeReport(discarded=in_rows + len(with_live_speeds))


def write_carried(
    connection: sa.Connection, old: EditedNetwork, load_id: int, imported: Snapshot, now: float
) -> tuple[Snapshot, ChangeReport, float | None]:
    """Make the changes of `old` to a new load. Return its snapshot, a report and next expiry."""
    network = imported.network
    edited, additions, revision, report = carry_over(old, network, now=now)
    nothing_else = Revision(
        arcs=arc_values(network, {}), locations=location_values({}), additions=additions
    )
    write_revision(connection, load_id, network, nothing_else)
    write_revision(connection, load_id, extended(network, additions), revision)
    next_expiry = override_rows.write(connection, load_id, (), edited.overrides)
    snapshot = imported.updated(edited.network, imported.version, revision.arcs.positions)
    return snapshot, report, next_expiry
