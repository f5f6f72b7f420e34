"""The change log: one entry for each version of a load after its first.

An entry names the rows that changed, and the rows hold the values. So a worker catches up on any
number of versions with one read, and ends up with exactly what a fresh load would give. Live
speeds and layers are not named here, since their own rows say when they changed.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
import sqlalchemy as sa

from manyways.errors import ConflictError
from manyways.kernels.arrays import Indices
from manyways.network.revision import Revision
from manyways.planning.updates.overrides import Receipt
from manyways.storage.schema import changes
from manyways.storage.versions import Head

ChangeKind = Literal["arcs", "locations", "speeds", "layer", "realtime", "expiry"]

MAX_BYTES = 64 << 20
"""The log of one network takes about this much at most, as PostgreSQL stores it."""
_LARGE_ENTRY_ROWS, _WEIGH_EVERY = 1000, 64


@dataclass(frozen=True, kw_only=True)
class ChangeRequest:
    """How a change was asked for."""

    kind: ChangeKind
    summary: Mapping[str, Any]
    """This is what the change log shows of the request."""
    if_version: Collection[int] | None = None
    """The change is made only to one of these versions."""
    idempotency_key: str | None = None
    fingerprint: str | None = None
    """This tells a repeated request from another that has the same key."""


class ChangedRows(NamedTuple):
    """All that changed between two versions."""

    since: int
    """The earlier of the two versions."""
    arcs: Indices
    locations: Indices
    reshapes: bool
    """Whether something was added or moved, which makes the snapshot slow to update."""
    has_layers: bool
    """Whether a layer was renewed. Its own row says which."""


class ChangeLogPage(NamedTuple):
    """One page of the change log."""

    version: int
    earliest: int
    """The version from which the log is whole."""
    entries: list[dict[str, Any]]


def append(
    connection: sa.Connection,
    parent: Head,
    revision: Revision,
    request: ChangeRequest,
    receipt: Receipt,
    *,
    reshapes: bool,
) -> None:
    """Log the version that follows `parent`."""
    entry = {
        "load_id": parent.load_id,
        "version": parent.version + 1,
        "parent_stamp": parent.stamp,
        "arcs": revision.arcs.positions.tolist(),
        "locations": revision.locations.positions.tolist(),
        "rows_named": len(revision.arcs.positions) + len(revision.locations.positions),
        "reshapes": reshapes,
        "kind": request.kind,
        "request": request.summary,
        "receipt": receipt,
        "idempotency_key": request.idempotency_key,
        "fingerprint": request.fingerprint,
    }
    connection.execute(changes.insert().values(made_at=sa.func.clock_timestamp()), entry)


def trim(connection: sa.Connection, head: Head, kept: int, *, grew_by: int) -> None:
    """Delete all but the `kept` latest entries, and fewer if those are large.

    Adding up their sizes takes a while, so after a small entry it is done only now and then.
    """
    own, oldest = changes.c.load_id == head.load_id, head.version - kept
    if grew_by >= _LARGE_ENTRY_ROWS or head.version % _WEIGH_EVERY == 0:
        columns = changes.c.arcs, changes.c.locations, changes.c.request, changes.c.receipt
        size = sum(map(sa.func.pg_column_size, columns), sa.literal(0))
        total = sa.func.sum(size).over(order_by=changes.c.version.desc()).label("total")
        totals = sa.select(changes.c.version, total).where(own).subquery().c
        too_much = totals.total > MAX_BYTES, totals.version < head.version
        oldest = max(
            oldest, connection.scalar(sa.select(sa.func.max(totals.version)).where(*too_much)) or 0
        )
    if oldest > 1:
        connection.execute(changes.delete().where(own, changes.c.version <= oldest))


def rows_named(connection: sa.Connection, start: Head, head: Head) -> int:
    """Return how many rows the entries after `start` name, repeats included."""
    later = changes.c.load_id == head.load_id, changes.c.version > start.version
    return connection.scalar(sa.select(sa.func.sum(changes.c.rows_named)).where(*later)) or 0


def earlier_receipt(
    connection: sa.Connection, head: Head, request: ChangeRequest
) -> Receipt | None:
    """Return what came of a request with the same key, if the log has one."""
    if request.idempotency_key is None:
        return None
    query = sa.select(changes.c.fingerprint, changes.c.receipt).where(
        changes.c.load_id == head.load_id, changes.c.idempotency_key == request.idempotency_key
    )
    entry = connection.execute(query).first()
    if entry and entry.fingerprint != request.fingerprint:
        detail = (
            f"This Idempotency-Key made version {entry.receipt['version']} with another request. "
            "Use a new key for each change."
        )
        raise ConflictError(detail, code="idempotency_key_reused")
    return entry.receipt if entry else None


def read_gap(connection: sa.Connection, start: Head, head: Head) -> ChangedRows | None:
    """Return what changed from `start` to `head`, if the log leads from one to the other.

    It does not lead past a layer that added a criterion, as no revision can do that.
    """
    columns = changes.c.parent_stamp, changes.c.arcs, changes.c.locations, changes.c.reshapes
    created = sa.case((changes.c.kind == "layer", changes.c.receipt["created"].as_boolean()))
    later = changes.c.load_id == head.load_id, changes.c.version > start.version
    entries = connection.execute(
        sa.select(*columns, created.label("created")).where(*later).order_by(changes.c.version)
    ).all()
    if start != head and (not entries or entries[0].parent_stamp != start.stamp):
        return None
    if any(entry.created for entry in entries):
        return None
    arcs, locations = (
        np.unique(np.fromiter(chain.from_iterable(entry[column] for entry in entries), np.int32))
        for column in (1, 2)
    )
    return ChangedRows(
        start.version,
        arcs,
        locations,
        reshapes=any(entry.reshapes for entry in entries),
        has_layers=any(entry.created is not None for entry in entries),
    )


def latest_of(connection: sa.Connection, head: Head, stamps: Collection[str]) -> Head | None:
    """Return the latest version with one of `stamps` from which the log leads to `head`."""
    if head.stamp in stamps:
        return head
    query = sa.select(changes.c.version - 1, changes.c.parent_stamp, changes.c.load_id).where(
        changes.c.load_id == head.load_id, sa.cast(changes.c.parent_stamp, sa.Text).in_(stamps)
    )
    row = connection.execute(query.order_by(changes.c.version.desc()).limit(1)).first()
    return Head._make(row) if row else None


def read_entries(connection: sa.Connection, head: Head, since: int, limit: int) -> ChangeLogPage:
    """Return the first entries after the version `since`."""
    own = changes.c.load_id == head.load_id
    earliest = connection.scalar(sa.select(sa.func.min(changes.c.version) - 1).where(own))
    query = sa.select(changes.c.made_at, changes.c.kind, changes.c.request, changes.c.receipt)
    query = query.where(own, changes.c.version > since).order_by(changes.c.version).limit(limit)
    entries = [
        {**receipt, "at": made_at.astimezone(UTC), "kind": kind, "request": request}
        for made_at, kind, request, receipt in connection.execute(query)
    ]
    return ChangeLogPage(head.version, earliest or head.version, entries)
