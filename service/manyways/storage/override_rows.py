"""The overrides of a load as rows, and back again."""

from collections.abc import Collection, Mapping
from typing import get_args

import orjson
import sqlalchemy as sa

from manyways.network.model import Key, Kind, TimedOverride
from manyways.planning.updates.overrides import Override
from manyways.search.budget import paced
from manyways.storage import schema
from manyways.storage.postgres.bulk import at_positions, in_batches

_PUT_OVERRIDES = sa.text(
    "INSERT INTO overrides (load_id, kind, position, fields, next_expiry) "
    "SELECT :load_id, kind, position, fields, next_expiry "
    "FROM json_populate_recordset(NULL::overrides, CAST(:rows AS json)) "
    "ON CONFLICT (load_id, kind, position) "
    "DO UPDATE SET fields = excluded.fields, next_expiry = excluded.next_expiry"
)


def read(connection: sa.Connection, load_id: int, keys: Collection[Key]) -> dict[Key, Override]:
    """Return the overrides that there are for `keys`."""
    return _overrides(connection, load_id, _among(keys)) if keys else {}


def read_all(connection: sa.Connection, load_id: int) -> dict[Key, Override]:
    """Return every override of a load."""
    return _overrides(connection, load_id, sa.true())


def read_timed(
    connection: sa.Connection, load_id: int, keys: Collection[Key] | None = None
) -> dict[Key, TimedOverride]:
    """Return the overrides that change with time: all of them, or those among `keys`."""
    table = schema.overrides
    chosen = table.c.next_expiry.is_not(None) | table.c.fields["scheduled"].is_not(None)
    if keys is not None:
        chosen &= _among(keys)
    found = _overrides(connection, load_id, chosen)
    return {key: timed for key, override in paced(found.items()) if (timed := override.timed())}


def read_setting(connection: sa.Connection, load_id: int, field: str) -> dict[Key, Override]:
    """Return the overrides that give a field a permanent or a temporary value."""
    stored = schema.overrides.c.fields
    chosen = stored["lasting"][field].is_not(None) | stored["passing"][field].is_not(None)
    return _overrides(connection, load_id, chosen)


def read_due(connection: sa.Connection, load_id: int, moment: float) -> dict[Key, Override]:
    """Return the overrides with a value that ends by `moment`."""
    return _overrides(connection, load_id, schema.overrides.c.next_expiry <= moment)


def write(
    connection: sa.Connection,
    load_id: int,
    keys: Collection[Key],
    overrides: Mapping[Key, Override],
) -> float | None:
    """Store the overrides of `keys`, deleting those that are gone. Return the next expiry."""
    table = schema.overrides
    rows = (
        {
            "kind": kind,
            "position": position,
            "fields": override.to_json(),
            "next_expiry": min(override.expiries, default=None),
        }
        for (kind, position), override in overrides.items()
        if override
    )
    for batch in in_batches(rows):
        connection.execute(
            _PUT_OVERRIDES, {"load_id": load_id, "rows": orjson.dumps(batch).decode()}
        )
    if gone := [key for key in keys if not overrides.get(key)]:
        connection.execute(table.delete().where(table.c.load_id == load_id, _among(gone)))
    earliest = sa.select(sa.func.min(table.c.next_expiry)).where(table.c.load_id == load_id)
    next_expiry: float | None = connection.scalar(earliest)
    return next_expiry


def _overrides(
    connection: sa.Connection, load_id: int, chosen: sa.ColumnElement[bool]
) -> dict[Key, Override]:
    table = schema.overrides
    query = sa.select(table.c.kind, table.c.position, sa.cast(table.c.fields, sa.Text))
    rows = connection.execute(query.where(table.c.load_id == load_id, chosen))
    return {(kind, position): Override.from_json(fields) for kind, position, fields in paced(rows)}


def _among(keys: Collection[Key]) -> sa.ColumnElement[bool]:
    table = schema.overrides
    by_kind = {kind: [at for own, at in keys if own == kind] for kind in get_args(Kind)}
    return sa.or_(
        sa.false(),
        *((table.c.kind == kind) & at_positions(table, at) for kind, at in by_kind.items() if at),
    )
