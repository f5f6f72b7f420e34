"""Getting the current snapshot of a network from the cheapest place that has it.

In rising cost those are: the snapshot in hand plus this process's own last change, that snapshot
plus the log, the cache plus the log, and the tables.
"""

from typing import NamedTuple

from manyways.network.revision import Revision, revised
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.history import SnapshotHistory
from manyways.storage import changelog, versions
from manyways.storage.cache import SnapshotCache
from manyways.storage.network_rows import read_load
from manyways.storage.postgres.database import Database
from manyways.storage.versions import Head
from manyways.storage.writer import VersionStep, read_revision


class HeldSnapshot(NamedTuple):
    """A snapshot in this process, and the version that it shows."""

    head: Head
    history: SnapshotHistory
    cached_version: int
    """The latest version that is known to have been in the cache."""


class SnapshotLoader:
    """Keeps the cache within `changes_kept` versions of the head, so that the log leads from it."""

    def __init__(self, database: Database, cache: SnapshotCache, changes_kept: int) -> None:
        self._database, self._cache = database, cache
        self._cache_every = max(1, changes_kept // 2)
        self.own_steps: dict[str, VersionStep] = {}
        """Each network's last change by this process, which it need not read back."""

    def refresh(self, name: str, held: HeldSnapshot | None, head: Head) -> HeldSnapshot | None:
        """Return the version `head` or a later one, or None if there is no such network."""
        own = self.own_steps.pop(name, None)
        if (
            held
            and own
            and (own.parent, own.head) == (held.head, head)
            and self._cache_is_recent(held, head)
        ):
            return _followed(held, own.revision, head)
        if held is not None and (caught_up := self._catch_up(name, held)) is not None:
            return caught_up
        # One worker does the slow work, and the others find it in the cache when their turn comes.
        with self._cache.lock(name):
            return self._rebuild(name, held)

    def _catch_up(self, name: str, held: HeldSnapshot) -> HeldSnapshot | None:
        """Follow the log, if that is quick and leaves the cache recent enough."""
        snapshot = held.history.snapshot
        with self._database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head == held.head:
                return held
            if head is None or head.load_id is None or head.load_id != held.head.load_id:
                return None
            gap = changelog.read_gap(connection, held.head, head)
            if not gap or gap.reshapes or not self._cache_is_recent(held, head):
                return None
            revision = read_revision(connection, head.load_id, snapshot.network, gap)
        return _followed(held, revision, head)

    def _cache_is_recent(self, held: HeldSnapshot, head: Head) -> bool:
        return head.version < held.cached_version + self._cache_every

    def _rebuild(self, name: str, held: HeldSnapshot | None) -> HeldSnapshot | None:
        with self._database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head is None or head.load_id is None:
                return None
            own_gap = held and changelog.read_gap(connection, held.head, head)
            cached = changelog.latest_of(connection, head, self._cache.stamps(name))
            start = cached or head
            snapshot = self._cache.get(name, cached.stamp) if cached else None
            cached_version = start.version if snapshot else -self._cache_every
            if held and own_gap and (not snapshot or held.head.version > start.version):
                start, snapshot = held.head, held.history.snapshot
            gap = changelog.read_gap(connection, start, head) if snapshot else None
            if snapshot and gap:
                revision = read_revision(connection, head.load_id, snapshot.network, gap)
            else:
                network = read_load(connection, head.load_id)
        snapshot = (
            _updated(snapshot, revision, head)
            if snapshot and gap
            else Snapshot.prepare(network, version=head.version)
        )
        if not gap or gap.reshapes or head.version >= cached_version + self._cache_every:
            self._cache.put(name, head.stamp, snapshot)
            self._cache.prune(name, keep=head.stamp)
            snapshot, cached_version = self._cache.get(name, head.stamp) or snapshot, head.version
        if held and own_gap:
            known = own_gap.arcs[own_gap.arcs < len(held.history.snapshot.network.arcs)]
            return HeldSnapshot(head, held.history.then(snapshot, known), cached_version)
        return HeldSnapshot(head, SnapshotHistory(snapshot), cached_version)


def _followed(held: HeldSnapshot, revision: Revision, head: Head) -> HeldSnapshot:
    later = _updated(held.history.snapshot, revision, head)
    return HeldSnapshot(
        head, held.history.then(later, revision.arcs.positions), held.cached_version
    )


def _updated(snapshot: Snapshot, revision: Revision, head: Head) -> Snapshot:
    if snapshot.version == head.version:
        return snapshot
    network = revised(snapshot.network, revision)
    return snapshot.updated(network, head.version, revision.arcs.positions)
