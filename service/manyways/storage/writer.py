"""Making the next version of a network: its rows, its overrides and its log entry, all at once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from manyways.errors import TooLargeError
from manyways.kernels.arrays import Indices, Integers
from manyways.network.criteria import Criterion
from manyways.network.live_speeds import expiries_of
from manyways.network.model import Key, Network, TimedOverride
from manyways.network.revision import (
    Additions,
    ArcValues,
    LocationValues,
    Revision,
    extended,
    revised,
)
from manyways.planning.feeds.realtime.matching import Message
from manyways.planning.updates.apply import apply_changes, expire
from manyways.planning.updates.layers import apply_layer, layer_receipt
from manyways.planning.updates.overrides import ChangeBuilder, ChangeSet, Override, Receipt
from manyways.search.budget import paced
from manyways.settings import MEGABYTE, Settings
from manyways.storage import (
    changelog,
    layer_rows,
    network_rows,
    override_rows,
    realtime_rows,
    schema,
    speed_rows,
    versions,
)
from manyways.storage.changelog import ChangedRows, ChangeRequest
from manyways.storage.layer_rows import KeptLayer
from manyways.storage.postgres.bulk import at_positions, copy_in, in_batches
from manyways.storage.versions import Head

MAX_AUDITED = 1000
"""Of each list in a request, the log keeps this many entries."""
_MAX_EXPIRIES_APART = 100
"""When more moments than this are due at once, as after a long stop, the rest share a version."""
_ARC_COLUMNS = ("units", "closed", "removed", "open_at_tail", "open_at_head")
_LOCATION_COLUMNS = ("name", "lon", "lat", "removed")


class LayerChange(NamedTuple):
    """A layer's units on each arc of a network, its files, and what its sender is told."""

    criterion: Criterion
    units: Integers
    kept: KeptLayer
    receipt: Receipt


class VersionStep(NamedTuple):
    """How one version led to the next."""

    parent: Head
    head: Head
    revision: Revision


@dataclass
class VersionWriter:
    """Writes versions of a network whose row this transaction has locked at `head`."""

    connection: sa.Connection
    name: str
    head: Head
    network: Network
    settings: Settings
    reshaped: bool = False
    last_step: VersionStep | None = None

    def change(self, request: ChangeRequest, build: ChangeBuilder, now: float) -> Receipt:
        """Make the change that is asked for, unless it was made before or names nothing."""
        if earlier := changelog.earlier_receipt(self.connection, self.head, request):
            return earlier
        versions.check_version(self.head, request.if_version)
        changes, receipt = build(self.network, now)
        if not receipt["changed"]:
            return {"version": self.head.version, **receipt}
        overrides = override_rows.read(self.connection, self._load_id, changes.keys)
        revision = apply_changes(self.network, changes, overrides, now=now)
        self._check_scheduled(revision)
        return self._write(revision, overrides, request, receipt)

    def _check_scheduled(self, revision: Revision) -> None:
        """Bound the scheduled changes, which every worker goes through at every version."""
        timed, limit_mb = self.network.timed, self.settings.max_scheduled_mb
        before = map(timed.get, revision.timed)
        growth = _scheduled_bytes(revision.timed.values()) - _scheduled_bytes(before)
        if growth > 0 and _scheduled_bytes(timed.values()) + growth > limit_mb * MEGABYTE:
            raise TooLargeError(
                f"The network's scheduled changes would take over {limit_mb:,} MB "
                "(MANYWAYS_MAX_SCHEDULED_MB). Cancel some, or send speeds when they begin, "
                "without `starts_at` and `during`. Nothing was changed."
            )

    def put_layer(
        self, request: ChangeRequest, build: Callable[[Network], LayerChange], now: float
    ) -> Receipt:
        """Add or renew a layer, unless this request was made before."""
        connection, network = self.connection, self.network
        if earlier := changelog.earlier_receipt(connection, self.head, request):
            return earlier
        versions.check_version(self.head, request.if_version)
        criterion, units, kept, receipt = build(network)
        overrides = override_rows.read_all(connection, self._load_id)
        revision = apply_layer(network, criterion, units, overrides, now=now)
        layer_rows.write(connection, self._load_id, self.head.version + 1, [kept], units)
        receipt = layer_receipt(network, revision) | receipt
        if receipt["created"]:
            layer_rows.write_criteria(connection, self._load_id, [*network.criteria, criterion])
            self.reshaped = True
        return self._write(revision, overrides, request, receipt)

    def put_realtime(
        self, request: ChangeRequest, messages: Sequence[Message], receipt: Receipt
    ) -> Receipt:
        """Make these the realtime messages in force, unless this request was made before."""
        if earlier := changelog.earlier_receipt(self.connection, self.head, request):
            return earlier
        versions.check_version(self.head, request.if_version)
        realtime_rows.write(self.connection, self._load_id, messages)
        return self._write_no_rows(request, receipt)

    def _write_no_rows(self, request: ChangeRequest, receipt: Receipt) -> Receipt:
        revision = apply_changes(self.network, ChangeSet(edits=[]), {}, now=0)
        return self._write(revision, {}, request, receipt)

    def expire(self, now: float) -> None:
        """Make a version for each moment up to `now` at which some value ends."""
        if self.network.is_gtfs and realtime_rows.delete_stale(self.connection, self._load_id, now):
            stale = ChangeRequest(kind="expiry", summary={"realtime": True})
            self._write_no_rows(stale, {"changed": 0})
        due = override_rows.read_due(self.connection, self._load_id, now)
        ending: defaultdict[float, set[Key]] = defaultdict(set)
        for key, override in paced(due.items()):
            for expires in override.expiries:
                if expires <= now:
                    ending[expires].add(key)
        for expires in expiries_of(self.network.live_speeds):
            if expires <= now:
                ending.setdefault(expires, set())
        moments = sorted(ending)
        for moment in moments[_MAX_EXPIRIES_APART - 1 : -1]:
            ending[moments[-1]] |= ending.pop(moment)
        for moment, keys in sorted(ending.items()):
            overrides = {key: due[key] for key in keys}
            revision = expire(self.network, overrides, moment)
            speeds = self.network.live_speeds
            arcs = np.union1d(revision.arcs.positions, speeds["arc"][speeds["expires"] <= moment])
            request = ChangeRequest(kind="expiry", summary=self._expired(arcs, revision, moment))
            self._write(revision, overrides, request, {"changed": len(arcs) or len(keys)})
            if revision.live_speeds is not None:  # The next moment builds on them.
                self.network = revised(self.network, revision)

    @property
    def _load_id(self) -> int:
        assert self.head.load_id is not None
        return self.head.load_id

    def _write(
        self,
        revision: Revision,
        overrides: dict[Key, Override],
        request: ChangeRequest,
        receipt: Receipt,
    ) -> Receipt:
        connection, parent, places = self.connection, self.head, revision.locations
        write_revision(connection, self._load_id, self.network, revision)
        next_override = override_rows.write(connection, self._load_id, revision.timed, overrides)
        speeds = self.network.live_speeds
        if (later := revision.live_speeds) is not None:
            speed_rows.write(connection, self._load_id, parent.version + 1, speeds, later)
            speeds = later
        next_expiry = min(filter(None, [next_override, *expiries_of(speeds)]), default=None)
        self.head = versions.advance(connection, self.name, self._load_id, next_expiry)
        before = self.network.locations.coordinates[places.positions]
        moves = not np.array_equal(before, places.coordinates, equal_nan=True)
        reshapes = bool(moves or revision.additions.arcs or revision.additions.locations)
        self.reshaped |= reshapes
        self.last_step = VersionStep(parent, self.head, revision)
        receipt = {"version": self.head.version, **receipt}
        changelog.append(connection, parent, revision, request, receipt, reshapes=reshapes)
        kept = self.settings.changes_kept
        changelog.trim(connection, self.head, kept, grew_by=len(revision.timed))
        return receipt

    def _expired(self, arcs: Indices, revision: Revision, moment: float) -> dict[str, Any]:
        network = self.network
        return abridged(
            {
                "expires_at": datetime.fromtimestamp(moment, UTC).isoformat(),
                "arcs": network.arcs.ids.take(arcs[: MAX_AUDITED + 1]),
                "locations": network.locations.ids.take(revision.locations.positions),
            }
        )


def _scheduled_bytes(overrides: Iterable[TimedOverride | None]) -> int:
    return sum(len(each.stored) for each in overrides if each and each.scheduled)


def abridged(request: dict[str, Any]) -> dict[str, Any]:
    """Return a request as the log keeps it."""
    long = {
        name: entries[:MAX_AUDITED]
        for name, entries in request.items()
        if isinstance(entries, list) and len(entries) > MAX_AUDITED
    }
    return request | long | ({"truncated": True} if long else {})


def write_revision(
    connection: sa.Connection, load_id: int, network: Network, revision: Revision
) -> None:
    """Change the rows of a load that holds `network`."""
    arcs, places, additions = revision.arcs, revision.locations, revision.additions
    values = [column.tolist() for column in arcs[1:]]
    _update(connection, schema.arcs, load_id, arcs.positions, _ARC_COLUMNS, values)
    values = [places.names, *places.coordinates.T.tolist(), places.removed.tolist()]
    _update(connection, schema.locations, load_id, places.positions, _LOCATION_COLUMNS, values)

    larger = extended(network, additions)
    if additions.locations:
        new = range(len(network.locations), len(larger.locations))
        copy_in(connection, schema.locations, load_id, new, network_rows.location_columns(larger))
    if additions.arcs:
        new = range(len(network.arcs), len(larger.arcs))
        copy_in(connection, schema.arcs, load_id, new, network_rows.arc_columns(larger))
    if additions.timetable:
        load = schema.loads.update().where(schema.loads.c.id == load_id)
        connection.execute(
            load.values(timetable=network_rows.timetable_header(additions.timetable))
        )


def read_revision(
    connection: sa.Connection, load_id: int, network: Network, gap: ChangedRows
) -> Revision:
    """Return how a load differs from `network`, its state before `gap`, in a frozen transaction."""
    additions = Additions()
    if gap.reshapes:
        arcs, timetable = network_rows.read_arcs(connection, load_id, start=len(network.arcs))
        locations = network_rows.read_locations(connection, load_id, start=len(network.locations))
        additions = Additions(locations=locations, arcs=arcs, timetable=timetable)

    known = gap.arcs[gap.arcs < len(network.arcs)]
    units, *columns = _select(connection, schema.arcs, load_id, known, _ARC_COLUMNS)
    units = np.array(units, np.int64).reshape(len(known), len(network.criteria))
    others = {
        name: np.array(column, getattr(network.arcs, name).dtype)
        for name, column in zip(_ARC_COLUMNS[1:], columns, strict=True)
    }
    arc_values = ArcValues(known, units, **others)

    known = gap.locations[gap.locations < len(network.locations)]
    names, *point, removed = _select(
        connection, schema.locations, load_id, known, _LOCATION_COLUMNS
    )
    places = LocationValues(known, names, np.array(point, float).T, np.array(removed, np.bool_))

    keys: list[Key] = [("arc", position) for position in gap.arcs.tolist()]
    keys += [("location", position) for position in gap.locations.tolist()]
    timed = {**dict.fromkeys(keys), **override_rows.read_timed(connection, load_id, keys)}
    speeds = speed_rows.read(connection, load_id, network.live_speeds, gap.since)
    return Revision(
        arcs=arc_values,
        locations=places,
        additions=additions,
        timed=timed,
        live_speeds=None if speeds is network.live_speeds else speeds,
        layers=layer_rows.read_units(connection, load_id, network.criteria, gap.since)
        if gap.has_layers
        else {},
    )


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
    for batch in in_batches(zip(positions.tolist(), *columns, strict=True)):
        rows = {str(at): dict(zip(names, values, strict=True)) for at, *values in batch}
        given = {"rows": _json(rows), "load_id": load_id, "positions": [row[0] for row in batch]}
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
    query = query.where(table.c.load_id == load_id, at_positions(table, positions.tolist()))
    return list(zip(*connection.execute(query), strict=True))


def _json(value: object) -> str:
    return orjson.dumps(value).decode()
