"""Getting the current snapshot of a network from the cheapest place that has it.

In rising cost those are: the snapshot in hand plus this process's own last change, that snapshot
plus the log, the cache plus the log, and the tables.
"""

from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa

from manyways.network.model import Network
from manyways.network.revision import Revision, changed_arcs, differing_arcs, revised
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.history import SnapshotHistory
from manyways.storage import changelog, realtime_rows, versions
from manyways.storage.cache import SnapshotCache
from manyways.storage.changelog import ChangedRows
from manyways.storage.network_rows import read_load
from manyways.storage.postgres.database import Database
from manyways.storage.versions import Head
from manyways.storage.writer import VersionStep, read_revision

_MIN_ROWS = 10_000
"""Below this, the size of a network makes no difference to when its log is too long to follow."""
_RENEW_AFTER, _RELOAD_AFTER = 0.25, 4
"""The rows that the log names, repeats included, as a multiple of those that the network has."""


class HeldSnapshot(NamedTuple):
    """A snapshot in this process, and the version that it shows."""

    head: Head
    history: SnapshotHistory


class SnapshotLoader:
    """Follows the log, and keeps the cache so recent that little of the log leads from it."""

    def __init__(self, database: Database, cache: SnapshotCache, changes_kept: int) -> None:
        self._database, self._cache = database, cache
        self._cache_every = max(1, changes_kept // 2)
        self.own_steps: dict[str, VersionStep] = {}
        """Each network's last change by this process, which it need not read back."""
        self._committed: dict[str, tuple[Head, Snapshot]] = {}
        """What it has just prepared, in case the disk or the memory is too full for the cache."""

    def refresh(self, name: str, held: HeldSnapshot | None, head: Head) -> HeldSnapshot | None:
        """Return the version `head` or a later one, or None if there is no such network."""
        held = self._refreshed(name, held, head)
        if held is None or held.history.snapshot.feed is None or held.head.load_id is None:
            return held
        with self._database.transaction() as connection:
            messages = realtime_rows.read(connection, held.head.load_id)
        snapshot = held.history.snapshot.with_realtime(messages)
        return held._replace(history=replace(held.history, snapshot=snapshot))

    def _refreshed(self, name: str, held: HeldSnapshot | None, head: Head) -> HeldSnapshot | None:
        own = self.own_steps.pop(name, None)
        if held and own and (own.parent, own.head) == (held.head, head):
            return _followed(held, own.revision, head)
        if held is not None and (caught_up := self._catch_up(name, held)) is not None:
            return caught_up
        # One worker does the slow work, and the others find it in the cache when their turn comes.
        with self._cache.lock(name):
            return self._rebuild(name, held)

    def commit_prepared(
        self, connection: sa.Connection, name: str, held: HeldSnapshot, head: Head
    ) -> None:
        """Prepare and cache the version that a transaction has made from `held`, and commit it.

        Until then requests get the version before, so none waits while the graph is rebuilt.
        """
        assert head.load_id is not None
        snapshot = held.history.snapshot
        if gap := changelog.read_gap(connection, held.head, head):
            revision = read_revision(connection, head.load_id, snapshot.network, gap)
            snapshot = _updated(snapshot, revision, head)
        else:
            snapshot = Snapshot.prepare(read_load(connection, head.load_id), version=head.version)
        self.commit(connection, name, head, snapshot)

    def commit(self, connection: sa.Connection, name: str, head: Head, snapshot: Snapshot) -> None:
        """Cache a snapshot and then commit its version, so that whoever sees that finds it."""
        with self._cache.lock(name):
            self._cache.put(name, head.stamp, snapshot)
            connection.commit()
            self._committed[name] = head, snapshot
            self._cache.prune(name, keep=head.stamp)

    def renew_cache(self, name: str, held: HeldSnapshot) -> None:
        """Cache a snapshot if much has changed since the one that is cached."""
        with self._cache.lock(name):
            with self._database.transaction(frozen=True) as connection:
                head = versions.read_head(connection, name)
                if head is None or head.load_id != held.head.load_id:
                    return
                cached = changelog.latest_of(connection, head, self._cache.stamps(name))
                if cached and cached.version >= held.head.version:
                    return
                network = held.history.snapshot.network
                if cached and not self._is_outdated(connection, cached, head, network):
                    return
            self._put(name, held.head, held.history.snapshot)

    def _catch_up(self, name: str, held: HeldSnapshot) -> HeldSnapshot | None:
        """Follow the log, if that is quick."""
        network = held.history.snapshot.network
        with self._database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head == held.head:
                return held
            if head is None or head.load_id is None or head.load_id != held.head.load_id:
                return None
            gap = _gap(connection, held.head, head, network)
            if not gap or gap.reshapes:
                return None
            revision = read_revision(connection, head.load_id, network, gap)
        return _followed(held, revision, head)

    def _rebuild(self, name: str, held: HeldSnapshot | None) -> HeldSnapshot | None:
        committed = self._committed.pop(name, None)
        with self._database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head is None or head.load_id is None:
                return None
            own_gap = held and _gap(connection, held.head, head, held.history.snapshot.network)
            cached = changelog.latest_of(connection, head, self._cache.stamps(name))
            start = cached or head
            snapshot = self._cache.get(name, cached.stamp) if cached else None
            if not snapshot and committed and committed[0].load_id == head.load_id:
                start, snapshot = committed
            renews = not snapshot or self._is_outdated(connection, start, head, snapshot.network)
            if held and own_gap and (not snapshot or held.head.version > start.version):
                start, snapshot = held.head, held.history.snapshot
            gap = _gap(connection, start, head, snapshot.network) if snapshot else None
            if snapshot and gap:
                revision = read_revision(connection, head.load_id, snapshot.network, gap)
            else:
                network = read_load(connection, head.load_id)
        snapshot = (
            _updated(snapshot, revision, head)
            if snapshot and gap
            else Snapshot.prepare(network, version=head.version)
        )
        if renews or not gap or gap.reshapes:
            self._put(name, head, snapshot)
            snapshot = self._cache.get(name, head.stamp) or snapshot
        if held and own_gap:
            earlier = held.history.snapshot.network
            known = changed_arcs(
                earlier, snapshot.network, own_gap.arcs, has_layers=own_gap.has_layers
            )
            return HeldSnapshot(head, held.history.then(snapshot, known[known < len(earlier.arcs)]))
        return HeldSnapshot(head, SnapshotHistory(snapshot))

    def _is_outdated(
        self, connection: sa.Connection, cached: Head, head: Head, network: Network
    ) -> bool:
        if head.version >= cached.version + self._cache_every:
            return True
        return changelog.rows_named(connection, cached, head) > _RENEW_AFTER * _size(network)

    def _put(self, name: str, head: Head, snapshot: Snapshot) -> None:
        self._cache.put(name, head.stamp, snapshot)
        self._cache.prune(name, keep=head.stamp)


def _size(network: Network) -> int:
    return max(_MIN_ROWS, len(network.arcs) + len(network.locations))


def _gap(
    connection: sa.Connection, start: Head, head: Head, network: Network
) -> ChangedRows | None:
    """Return what has changed since `start`, unless reading that costs more than loading afresh."""
    if changelog.rows_named(connection, start, head) > _RELOAD_AFTER * _size(network):
        return None
    return changelog.read_gap(connection, start, head)


def _followed(held: HeldSnapshot, revision: Revision, head: Head) -> HeldSnapshot:
    earlier = held.history.snapshot
    later = _updated(earlier, revision, head)
    is_of_arcs = not (revision.layers or len(revision.locations.positions))
    if is_of_arcs and earlier.last_present() and later.by_time:
        later.by_time.follow(earlier, revision)
    changed = changed_arcs(
        earlier.network, later.network, revision.arcs.positions, has_layers=bool(revision.layers)
    )
    return HeldSnapshot(head, held.history.then(later, changed))


def _updated(snapshot: Snapshot, revision: Revision, head: Head) -> Snapshot:
    if snapshot.version == head.version:
        return snapshot
    network = revised(snapshot.network, revision)
    changed = changed_arcs(
        snapshot.network, network, revision.arcs.positions, has_layers=bool(revision.layers)
    )
    # An expiry only stores what requests have seen since it was due. That need not be redone.
    if (present := snapshot.last_present()) and len(network.arcs) == len(snapshot.network.arcs):
        from_present = differing_arcs(present.network, network)
        if len(from_present) < len(changed):
            return present.updated(network, head.version, from_present)
    return snapshot.updated(network, head.version, changed)
