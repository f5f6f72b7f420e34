"""The stored networks as one process sees them: save, delete, and get the current snapshot."""

import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import sqlalchemy as sa

from manyways.errors import ConflictError, NotFoundError, did_you_mean
from manyways.network.model import Network
from manyways.planning.snapshot import Snapshot
from manyways.settings import Settings
from manyways.storage import versions
from manyways.storage.cache import SnapshotCache
from manyways.storage.database import Database
from manyways.storage.loads import delete_load, read_load, write_load
from manyways.storage.migrate import migrate
from manyways.storage.versions import Head

_HEAD = "SELECT version, stamp::text, load_id FROM networks WHERE name = %s AND load_id IS NOT NULL"


@dataclass(frozen=True)
class Saved:
    """What came of saving a network. `created` is false when it replaced another."""

    snapshot: Snapshot
    created: bool


class Held(NamedTuple):
    """A snapshot in this process, and the version that it shows."""

    head: Head
    snapshot: Snapshot


class Store:
    """The networks of one database. Any number of threads may share it; close it at the end."""

    def __init__(self, settings: Settings) -> None:
        self._cache = SnapshotCache(settings.folder("cache"))
        self._held: dict[str, Held] = {}
        self._refreshing: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self.database = Database(settings)
        try:
            migrate(self.database)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the database."""
        self.database.close()

    def names(self) -> list[str]:
        """Return the names of all networks, in order."""
        with self.database.transaction() as connection:
            names = versions.live_names(connection)
        for deleted in set(self._held).difference(names):
            self._held.pop(deleted, None)
        return names

    def snapshot(self, name: str) -> Snapshot:
        """Return a network with every change that was acknowledged before this call."""
        head = self._head(name)
        held = self._held.get(name)
        if held is None or held.head != head:
            with self._refreshing[name]:
                held = self._held[name] = self._refresh(name, self._held.get(name))
        return held.snapshot

    def snapshots(self) -> dict[str, Snapshot]:
        """Return all networks by name."""
        found = {}
        for name in self.names():
            with suppress(NotFoundError):  # It may have been deleted in the meantime.
                found[name] = self.snapshot(name)
        return found

    def check_free(self, name: str) -> None:
        """Refuse a name that a new network cannot have, before the work of reading one."""
        versions.check_name(name)
        if self.database.lookup(_HEAD, name):
            raise _taken(name)

    def save(
        self,
        name: str,
        network: Network,
        *,
        overwrite: bool = True,
        progress: Callable[[str, float | None], None] = lambda stage, done: None,
        before_commit: Callable[[sa.Connection, Head], None] = lambda connection, head: None,
    ) -> Saved:
        """Create or replace a network, all at once. Until then, readers get the old one.

        The snapshot is prepared and cached first, so that no request has to wait for that.
        """
        versions.check_name(name)
        progress("Preparing for search", None)
        prepared = Snapshot.prepare(network)
        with self.database.transaction() as connection:
            load_id = write_load(connection, network, lambda done: progress("Storing", done))
            old = versions.claim_name(connection, name)
            if old.load_id is not None and not overwrite:
                raise _taken(name)
            head = versions.advance(connection, name, load_id)
            if old.load_id is not None:
                delete_load(connection, old.load_id)
            before_commit(connection, head)
            snapshot = replace(prepared, version=head.version)
            with self._cache.turn(name):
                self._cache.put(name, head.stamp, snapshot)
                connection.commit()
                self._cache.prune(name, keep=head.stamp)
        return Saved(snapshot, created=old.load_id is None)

    def delete(self, name: str) -> None:
        """Delete a network. If the name is used again, its versions go on from here."""
        self._head(name)
        with self.database.transaction() as connection:
            old = versions.claim_name(connection, name)
            if old.load_id is None:
                raise _unknown(name, versions.live_names(connection))
            versions.advance(connection, name, None)
            delete_load(connection, old.load_id)
            with self._cache.turn(name):
                connection.commit()
                self._cache.prune(name)
        self._held.pop(name, None)

    def _head(self, name: str) -> Head:
        row = self.database.lookup(_HEAD, name) if versions.NAME.fullmatch(name) else None
        if row is None:
            raise _unknown(name, self.names())
        return Head(*row)

    def _refresh(self, name: str, held: Held | None) -> Held:
        """Return the current version from the cheapest place that has it."""
        head = self._head(name)
        if held is not None and held.head == head:
            return held
        if (cached := self._cache.get(name, head.stamp)) is not None:
            return Held(head, cached)
        with self._cache.turn(name):
            return self._reload(name)

    def _reload(self, name: str) -> Held:
        with self.database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head is None or head.load_id is None:
                raise _unknown(name, versions.live_names(connection))
            # Another worker may have done the work while this one waited for its turn.
            if (cached := self._cache.get(name, head.stamp)) is not None:
                return Held(head, cached)
            network = read_load(connection, head.load_id)
        snapshot = Snapshot.prepare(network, version=head.version)
        self._cache.put(name, head.stamp, snapshot)
        self._cache.prune(name, keep=head.stamp)
        return Held(head, self._cache.get(name, head.stamp) or snapshot)


def _taken(name: str) -> ConflictError:
    detail = f"The network {name!r} exists already. Choose another name, or pass --replace."
    return ConflictError(detail, code="network_exists")


def _unknown(name: str, known: list[str]) -> NotFoundError:
    listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    advice = f"There are: {listed}." if known else "None is loaded; `manyways import` adds one."
    detail = f"There is no network {name[:80]!r}. {advice}{did_you_mean(name[:80], known)}"
    return NotFoundError(detail, code="unknown_network")
