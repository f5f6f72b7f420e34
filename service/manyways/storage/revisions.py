"""A revision as rows, and back again; and the overrides that the next revision builds on."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, get_args

import numpy as np
import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from manyways.kernels.arrays import Indices
from manyways.network.model import Network
from manyways.network.revision import Additions, ArcValues, LocationValues, Revision, extended
from manyways.planning.updates.overrides import Key, Kind, Override
from manyways.storage import tables
from manyways.storage.bulk import copy_in
from manyways.storage.loads import (
    arc_columns,
    location_columns,
    read_arcs,
    read_locations,
    timetable_header,
)
from manyways.storage.log import Gap

_ARC_COLUMNS = ("units", "closed", "removed")
_LOCATION_COLUMNS = ("name", "lon", "lat", "removed")

_PUT_OVERRIDES = sa.text(
    "INSERT INTO overrides (load_id, kind, position, fields, next_expiry) "
    "SELECT :load_id, kind, position, fields, next_expiry "
    "FROM json_populate_recordset(NULL::overrides, CAST(:rows AS json)) "
    "ON CONFLICT (load_id, kind, position) "
    "DO UPDATE SET fields = excluded.fields, next_expiry = excluded.next_expiry"
)


def write_revision(
    connection: sa.Connection, load_id: int, network: Network, revision: Revision
) -> None:
    """Change the rows of a load that holds `network`."""
    arcs, places, additions = revision.arcs, revision.locations, revision.additions
    values = [column.tolist() for column in arcs[1:]]
    _update(connection, tables.arcs, load_id, arcs.positions, _ARC_COLUMNS, values)
    values = [places.names, *places.coordinates.T.tolist(), places.removed.tolist()]
    _update(connection, tables.locations, load_id, places.positions, _LOCATION_COLUMNS, values)

    larger = extended(network, additions)
    if additions.locations:
        new = range(len(network.locations), len(larger.locations))
        copy_in(connection, tables.locations, load_id, new, location_columns(larger))
    if additions.arcs:
        new = range(len(network.arcs), len(larger.arcs))
        copy_in(connection, tables.arcs, load_id, new, arc_columns(larger))
    if additions.timetable:
        load = tables.loads.update().where(tables.loads.c.id == load_id)
        connection.execute(load.values(timetable=timetable_header(additions.timetable)))


def read_revision(connection: sa.Connection, load_id: int, network: Network, gap: Gap) -> Revision:
    """Return how a load differs from `network`, its state before `gap`, in a frozen transaction."""
    additions = Additions()
    if gap.reshapes:
        arcs, timetable = read_arcs(connection, load_id, start=len(network.arcs))
        locations = read_locations(connection, load_id, start=len(network.locations))
        additions = Additions(locations=locations, arcs=arcs, timetable=timetable)

    known = gap.arcs[gap.arcs < len(network.arcs)]
    units, closed, removed = _select(connection, tables.arcs, load_id, known, _ARC_COLUMNS)
    units = np.array(units, np.int64).reshape(len(known), len(network.criteria))
    arc_values = ArcValues(known, units, np.array(closed, np.bool_), np.array(removed, np.bool_))

    known = gap.locations[gap.locations < len(network.locations)]
    names, *point, removed = _select(
        connection, tables.locations, load_id, known, _LOCATION_COLUMNS
    )
    places = LocationValues(known, names, np.array(point, float).T, np.array(removed, np.bool_))
    return Revision(arcs=arc_values, locations=places, additions=additions)


def read_overrides(
    connection: sa.Connection, load_id: int, keys: Collection[Key]
) -> dict[Key, Override]:
    """Return the overrides that there are for `keys`."""
    return _overrides(connection, load_id, _among(keys)) if keys else {}


def due_overrides(connection: sa.Connection, load_id: int, moment: float) -> dict[Key, Override]:
    """Return the overrides with a value that ends by `moment`."""
    return _overrides(connection, load_id, tables.overrides.c.next_expiry <= moment)


def write_overrides(
    connection: sa.Connection,
    load_id: int,
    keys: Collection[Key],
    overrides: Mapping[Key, Override],
) -> float | None:
    """Store the overrides of `keys`, deleting those that are gone. Return the next expiry."""
    table = tables.overrides
    rows = [
        {
            "kind": kind,
            "position": position,
            "fields": override,
            "next_expiry": override.next_expiry,
        }
        for (kind, position), override in overrides.items()
        if override
    ]
    if rows:
        connection.execute(_PUT_OVERRIDES, {"load_id": load_id, "rows": _json(rows)})
    if gone := [key for key in keys if not overrides.get(key)]:
        connection.execute(table.delete().where(table.c.load_id == load_id, _among(gone)))
    earliest = sa.select(sa.func.min(table.c.next_expiry)).where(table.c.load_id == load_id)
    next_expiry: float | None = connection.scalar(earliest)
    return next_expiry


def _overrides(
    connection: sa.Connection, load_id: int, chosen: sa.ColumnElement[bool]
) -> dict[Key, Override]:
    table = tables.overrides
    query = sa.select(table.c.kind, table.c.position, sa.cast(table.c.fields, sa.Text))
    rows = connection.execute(query.where(table.c.load_id == load_id, chosen))
    return {(kind, position): Override(**orjson.loads(fields)) for kind, position, fields in rows}


def _among(keys: Collection[Key]) -> sa.ColumnElement[bool]:
    table = tables.overrides
    by_kind = {kind: [at for own, at in keys if own == kind] for kind in get_args(Kind)}
    return sa.or_(*((table.c.kind == kind) & _at(table, at) for kind, at in by_kind.items() if at))


def _at(table: sa.Table, positions: list[int]) -> sa.ColumnElement[bool]:
    listed = sa.literal("{" + _json(positions)[1:-1] + "}")
    return table.c.position == sa.any_(sa.cast(listed, ARRAY(sa.Integer)))


def _update(
    connection: sa.Connection,
    table: sa.Table,
    load_id: int,
    positions: Indices,
    names: Sequence[str],
    columns: Sequence[Sequence[Any]],
) -> None:
    # A lookup and not a join, for which PostgreSQL plans badly until it has analysed a new load.
    listed = ", ".join(names)
    statement = sa.text(
        f"UPDATE {table.name} AS old SET ({listed}) = (SELECT {listed} FROM jsonb_populate_record("
        f"NULL::{table.name}, CAST(:rows AS jsonb) -> old.position::text)) "
        "WHERE load_id = :load_id AND position = ANY(:positions)"
    )
    rows = {
        str(position): dict(zip(names, values, strict=True))
        for position, *values in zip(positions.tolist(), *columns, strict=True)
    }
    if rows:
        given = {"rows": _json(rows), "load_id": load_id, "positions": positions.tolist()}
        connection.execute(statement, given)


def _select(
    connection: sa.Connection,
    table: sa.Table,
    load_id: int,
    positions: Indices,
    names: Sequence[str],
) -> list[Any]:
    """Return the named columns of the rows at `positions`, which are sorted."""
    if not len(positions):
        return [[] for _ in names]
    query = sa.select(*(table.c[name] for name in names)).order_by(table.c.position)
    query = query.where(table.c.load_id == load_id, _at(table, positions.tolist()))
    return list(zip(*connection.execute(query), strict=True))


def _json(value: object) -> str:
    return orjson.dumps(value).decode()
