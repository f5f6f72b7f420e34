"""The stored networks as one process sees them: save, change, delete, and get their snapshots."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Self

import sqlalchemy as sa

from manyways.errors import ConflictError, NotFoundError, UnavailableError, did_you_mean
from manyways.network.model import Network
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.edited import EditedNetwork
from manyways.planning.updates.overrides import ChangeBuilder, Receipt
from manyways.planning.updates.refresh import ChangeReport
from manyways.planning.watches.history import SnapshotHistory
from manyways.search.budget import supervisor
from manyways.settings import Settings
from manyways.storage import layer_rows, schema, versions
from manyways.storage.cache import SnapshotCache
from manyways.storage.changelog import ChangeLogPage, ChangeRequest, read_entries
from manyways.storage.layer_rows import KeptLayer
from manyways.storage.network_rows import delete_load, write_load
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.errors import BusyError
from manyways.storage.postgres.migrate import migrate
from manyways.storage.refresh import count_discarded, read_edited, write_carried
from manyways.storage.snapshots import HeldSnapshot, SnapshotLoader
from manyways.storage.versions import Head
from manyways.storage.writer import LayerChange, VersionWriter

# PostgreSQL plans this for every request, and each further operator in it can be measured.
_HEAD = "SELECT version, stamp::text, load_id FROM networks WHERE name = %s"
_DUE = (
    f"SELECT array_agg(name) FROM networks WHERE next_expiry <= {versions.NOW} "
    f"OR load_id IN (SELECT load_id FROM realtime WHERE expires_at <= {versions.NOW})"
)
_VERSIONS = "SELECT json_object_agg(name, version) FROM networks WHERE load_id IS NOT NULL"


@dataclass(frozen=True)
class SavedNetwork:
    """What came of saving a network. `created` is false when it replaced another."""

    snapshot: Snapshot
    created: bool
    changes: ChangeReport


class Store:
    """The networks of one database. Any number of threads may share it; close it at the end."""

    def __init__(self, settings: Settings) -> None:
        self._cache = SnapshotCache(settings.folder("cache"))
        self._held: dict[str, HeldSnapshot] = {}
        self._cache_checked: dict[str, Head] = {}
        self._refreshing: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self.database = Database(settings)
        self.on_stale: Callable[[], None] | None = None
        """If set, reads go on while the database is down, and call this each time."""
        self._settings = settings
        self._loader = SnapshotLoader(self.database, self._cache, settings.changes_kept)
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
        """Close the connections to the database."""
        self.database.close()

    def names(self) -> list[str]:
        """Return the names of all networks, in order."""
        try:
            return sorted(self.versions())
        except UnavailableError:
            if self.on_stale is None:
                raise
            self.on_stale()
            return sorted(self._held.copy())

    def versions(self) -> dict[str, int]:
        """Return the database's version of each network, and let go of deleted ones."""
        held = set(self._held)
        (found,) = self.database.lookup(_VERSIONS) or (None,)
        for deleted in held.difference(found or ()):
            self._held.pop(deleted, None)
        return found or {}

    def held(self) -> dict[str, Snapshot]:
        """Return the stored snapshots that this process has, however old they are."""
        return {name: held.history.snapshot for name, held in self._held.copy().items()}

    def snapshot(self, name: str) -> Snapshot:
        """Return a network with every change that was acknowledged, as it is at present."""
        return self.history(name).snapshot.at(None)

    def history(self, name: str) -> SnapshotHistory:
        """Return a network's current snapshot, and how it differs from the earlier ones."""
        try:
            return self.catch_up(name)
        except UnavailableError:
            if self.on_stale is None or (held := self._held.get(name)) is None:
                raise
            self.on_stale()
            return held.history

    def catch_up(self, name: str) -> SnapshotHistory:
        """Return a network's history like `history`, but fail if the database is down."""
        return self._history_at(name, self._look_up(name))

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
        if name in self.versions():
            raise _taken(name)

    def save(
        self,
        name: str,
        network: Network,
        *,
        overwrite: bool = True,
        refresh: bool = False,
        layers: Collection[KeptLayer] = (),
        layers_as_of: int | None = None,
        if_version: Collection[int] | None = None,
        progress: Callable[[str, float | None], None] = lambda stage, done: None,
        before_commit: Callable[[sa.Connection, SavedNetwork], None] = lambda connection, saved: (
            None
        ),
    ) -> SavedNetwork:
        """Create or replace a network, all at once. Until then, readers get the old one.

        The snapshot is prepared and cached first, so that no request has to wait for that. A
        `refresh` carries the old network's changes over. It reads them once other writers must
        wait, so it has those that were made in the meantime too. `layers` are the files of
        criteria that the network already has: the old network's, as of a version, and new ones.
        """
        versions.check_name(name)
        progress("Preparing for search", None)
        snapshot, changes, next_expiry = Snapshot.prepare(network), ChangeReport(), None
        if refresh:
            self.existing(name)  # Any slow catching up is done before other writers must wait.
        with self.database.transaction(bulk=True) as connection:
            load_id = write_load(connection, network, lambda done: progress("Storing", done))
            old = versions.claim_name(connection, name)
            if old.load_id is not None and not overwrite:
                raise _taken(name)
            versions.check_version(old, if_version)
            if old.load_id is not None and refresh:
                if layers_as_of is not None:
                    layer_rows.check_not_renewed(connection, old.load_id, layers_as_of)
                edited = read_edited(
                    connection, old.load_id, self._history_at(name, old).snapshot.network
                )
                snapshot, changes, next_expiry = write_carried(
                    connection, edited, load_id, snapshot, time.time()
                )
            elif old.load_id is not None:
                changes = count_discarded(connection, old.load_id)
            head = versions.advance(connection, name, load_id, next_expiry)
            layer_rows.write(connection, load_id, head.version, layers)
            if old.load_id is not None:
                delete_load(connection, old.load_id)
            snapshot = replace(snapshot, version=head.version)
            saved = SavedNetwork(snapshot, created=old.load_id is None, changes=changes)
            before_commit(connection, saved)
            self._loader.commit(connection, name, head, snapshot)
        return saved

    def existing(self, name: str) -> Network | None:
        """Return the network that a refresh under this name would replace, if there is one."""
        with suppress(NotFoundError):
            return self.catch_up(name).snapshot.network
        return None

    def edited(self, name: str) -> tuple[Snapshot, EditedNetwork]:
        """Return the stored snapshot of a network, and the overrides of the same version."""
        while True:
            snapshot = self.catch_up(name).snapshot
            with self.database.transaction(frozen=True) as connection:
                head = _live_head(connection, name)
                if head.load_id is not None and head.version == snapshot.version:
                    return snapshot, read_edited(connection, head.load_id, snapshot.network)

    def delete(self, name: str, if_version: Collection[int] | None = None) -> None:
        """Delete a network. If the name is used again, its versions go on from here."""
        self._look_up(name)
        with self.database.transaction(bulk=True) as connection:
            old = versions.claim_name(connection, name)
            if old.load_id is None:
                raise _unknown(name, versions.live_names(connection))
            versions.check_version(old, if_version)
            versions.advance(connection, name, None)
            connection.execute(schema.watches.delete().where(schema.watches.c.network == name))
            delete_load(connection, old.load_id)
            with self._cache.lock(name):
                connection.commit()
                self._cache.prune(name)
        self._held.pop(name, None)

    def change(self, name: str, request: ChangeRequest, build: ChangeBuilder) -> Receipt:
        """Make the next version of a network, or none. It is durable when this returns."""
        return self._next_version(name, lambda writer, now: writer.change(request, build, now))

    def put_layer(
        self, name: str, request: ChangeRequest, build: Callable[[Network], LayerChange]
    ) -> Receipt:
        """Make the next version of a network by adding a layer, or by renewing one."""
        receipt = self._next_version(
            name, lambda writer, now: writer.put_layer(request, build, now)
        )
        self.database.vacuum(schema.layers)  # The next renewal takes the room of the one before.
        return receipt

    def put_realtime(self, name: str, request: ChangeRequest, update: RealtimeUpdate) -> Receipt:
        """Make the next version of a feed, under a further realtime message."""

        def write(writer: VersionWriter, now: float) -> Receipt:
            snapshot = self._history_at(name, writer.head).snapshot
            return writer.put_realtime(request, *update.applied(snapshot, now))

        return self._next_version(name, write)

    def kept_layers(self, name: str) -> tuple[int, list[KeptLayer]]:
        """Return a network's version and its layers in the order of its criteria, or 0 and none."""
        with self.database.transaction(frozen=True) as connection:
            head = versions.read_head(connection, name)
            if head is None or head.load_id is None:
                return 0, []
            return head.version, layer_rows.read_kept(connection, head.load_id)

    def _next_version(self, name: str, write: Callable[[VersionWriter, float], Receipt]) -> Receipt:
        while True:
            self.catch_up(name)  # Any slow catching up is done before other writers must wait.
            with self._writing(name) as writer:
                now, due = versions.read_clock(writer.connection, name)
                if not due:
                    return write(writer, now)
                writer.expire(now)

    def expire_due(self) -> None:
        """Make a version for each expiry that is due, in the networks that nobody is changing.

        Reads are right without this. It lets them stop making allowance for what has expired.
        """
        (names,) = self.database.lookup(_DUE) or (None,)
        for name in names or ():
            with suppress(NotFoundError, BusyError):
                self.catch_up(name)
                with self._writing(name, wait=False) as writer:
                    writer.expire(versions.read_clock(writer.connection, name)[0])

    def renew_cache(self) -> None:
        """Cache the snapshots that have changed much since they were last cached."""
        for name, held in self._held.copy().items():
            if self._cache_checked.get(name) != held.head:
                self._loader.renew_cache(name, held)
                self._cache_checked[name] = held.head

    def changes(self, name: str, since: int, limit: int) -> ChangeLogPage:
        """Return the first entries of a network's log after the version `since`."""
        self._look_up(name)
        with self.database.transaction(frozen=True) as connection:
            return read_entries(connection, _live_head(connection, name), since, limit)

    def _look_up(self, name: str) -> Head:
        """Return a network's current version. This takes no lock, and writes nothing."""
        row = self.database.lookup(_HEAD, name) if versions.NAME.fullmatch(name) else None
        if row is None or (head := Head._make(row)).load_id is None:
            raise _unknown(name, self.names())
        return head

    @contextmanager
    def _writing(self, name: str, *, wait: bool = True) -> Iterator[VersionWriter]:
        with self.database.transaction() as connection:
            if not wait and not versions.try_lock(connection, name):
                raise BusyError("Another change is being made.")
            head = _live_head(connection, name, lock=True)
            held = HeldSnapshot(head, self._history_at(name, head))
            network = held.history.snapshot.network
            writer = VersionWriter(connection, name, head, network, self._settings)
            yield writer
            if writer.reshaped:
                self._loader.commit_prepared(connection, name, held, writer.head)
        if writer.reshaped:
            with suppress(NotFoundError, UnavailableError):
                self._history_at(name, writer.head)
        elif writer.last_step:
            self._loader.own_steps[name] = writer.last_step

    def _history_at(self, name: str, head: Head) -> SnapshotHistory:
        """Return the version `head`, or a later one."""
        held = self._held.get(name)
        if held is None or held.head != head:
            with supervisor.get().off_the_clock(), self._refreshing[name]:
                held = self._held.get(name)
                if held is None or held.head != head:
                    held = self._loader.refresh(name, held, head)
                if held is None:
                    raise _unknown(name, self.names())
                self._held[name] = held
        return held.history


def _live_head(connection: sa.Connection, name: str, *, lock: bool = False) -> Head:
    head = versions.read_head(connection, name, lock=lock)
    if head is None or head.load_id is None:
        raise _unknown(name, versions.live_names(connection))
    return head


def _taken(name: str) -> ConflictError:
    detail = (
        f"The network {name!r} exists already. Choose another name, or pass --replace, "
        "or --refresh to keep its changes."
    )
    return ConflictError(detail, code="network_exists")


def _unknown(name: str, known: list[str]) -> NotFoundError:
    listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    advice = f"There are: {listed}." if known else "None is loaded; `manyways import` adds one."
    detail = f"There is no network {name[:80]!r}. {advice}{did_you_mean(name[:80], known)}"
    return NotFoundError(detail, code="unknown_network")
