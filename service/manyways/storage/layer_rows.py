"""The layers of a load: one row for each, which a renewal overwrites.

A renewal changes nearly every arc, so it leaves the arcs' rows alone. Its costs are one array here,
which counts in place of theirs for every arc that it has.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from manyways.errors import ConflictError
from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion
from manyways.planning.updates.overrides import COST
from manyways.storage import override_rows
from manyways.storage.schema import layers, loads

_UNITS = np.dtype("<i8")


class KeptLayer(NamedTuple):
    """What is needed to lay a layer over another import of its network."""

    criterion: str
    field: str | None
    crs: str | None
    files: bytes | None
    """A zip of its files, unless they were too large to keep."""


class LayerRenewedError(ConflictError):
    """A layer was renewed while a refresh was being prepared with its earlier file."""


def write(
    connection: sa.Connection,
    load_id: int,
    version: int,
    kept: Iterable[KeptLayer],
    units: Integers | None = None,
) -> None:
    """Store layers, with their `units` unless the arcs' rows hold those."""
    packed = None if units is None else units.astype(_UNITS).tobytes()
    put = insert(layers)
    renewed = {name: put.excluded[name] for name in ("version", "field", "crs", "files", "units")}
    put = put.on_conflict_do_update(index_elements=list(layers.primary_key), set_=renewed)
    for layer in kept:
        connection.execute(
            put, {"load_id": load_id, "version": version, "units": packed, **layer._asdict()}
        )


def write_criteria(connection: sa.Connection, load_id: int, criteria: Sequence[Criterion]) -> None:
    """Store a longer list of criteria. The arcs' rows are filled up as they are read."""
    listed = [asdict(criterion) for criterion in criteria]
    connection.execute(loads.update().where(loads.c.id == load_id).values(criteria=listed))


def read_kept(connection: sa.Connection, load_id: int) -> list[KeptLayer]:
    """Return the layers of a load, in the order of its criteria."""
    query = sa.select(*(layers.c[name] for name in KeptLayer._fields))
    kept = map(KeptLayer._make, connection.execute(query.where(layers.c.load_id == load_id)))
    criteria = connection.scalar(sa.select(loads.c.criteria).where(loads.c.id == load_id))
    names = [criterion["name"] for criterion in criteria or ()]
    return sorted(kept, key=lambda layer: names.index(layer.criterion))


def check_not_renewed(connection: sa.Connection, load_id: int, since: int) -> None:
    """Refuse to go on if a layer has changed after the version `since`."""
    later = sa.select(layers.c.criterion).where(
        layers.c.load_id == load_id, layers.c.version > since
    )
    if (name := connection.scalar(later)) is not None:
        raise LayerRenewedError(f"The layer {name!r} was renewed meanwhile. Refresh again.")


def read_units(
    connection: sa.Connection, load_id: int, criteria: Sequence[Criterion], since: int = 0
) -> dict[int, Integers]:
    """Return by column the units of the layers renewed after `since`, with operators' own costs."""
    query = sa.select(layers.c.criterion, layers.c.units).where(
        layers.c.load_id == load_id, layers.c.version > since, layers.c.units.is_not(None)
    )
    names, found = [criterion.name for criterion in criteria], {}
    for name, packed in connection.execute(query).all():
        column = names.index(name)
        found[column] = units = np.frombuffer(packed, _UNITS).astype(np.int64)
        field = f"{COST}{column}"
        for (_, arc), override in override_rows.read_setting(connection, load_id, field).items():
            if arc < len(units):
                units[arc] = override.current[field]
    return found
