"""Watches as rows: the query, and what its client has seen. So any worker can answer one."""

import re
import secrets
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from manyways.errors import ManywaysError, NotFoundError
from manyways.planning.watches.changes import AnswerDigest
from manyways.settings import Settings
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.errors import ReadOnlyError
from manyways.storage.schema import networks, sightings, watches

DIGESTS_KEPT = 32
_DIGEST_BYTES_KEPT = 256 << 10
"""Past this much for one watch, as stored, all but its last two answers are forgotten early."""
_CLIENTS_LISTED = 10

_ID = re.compile(r"[\w-]{22}", re.ASCII)
_SPARE_LIFE = 0.1
"""A watch is given this much more life than it needs, so that few reads have to write."""
_MAX_DELETED = 100
_NTH_ALIVE = "SELECT 1 FROM watches WHERE expires_at > now() OFFSET %s LIMIT 1"
_NTH_OF_CLIENT = "SELECT 1 FROM watches WHERE client = %s AND expires_at > now() OFFSET %s LIMIT 1"
_FIND = (
    "SELECT network, body, moved_at, expires_at - now(), "
    "(SELECT tag FROM sightings WHERE watch_id = id ORDER BY serial DESC LIMIT 1) "
    "FROM watches WHERE id = %s AND expires_at > now()"
)


class TooManyWatchesError(ManywaysError):
    """The database holds as many watches as it may."""

    code = "too_many_watches"


@dataclass(frozen=True)
class StoredWatch:
    """A watch as the database holds it."""

    id: str
    network: str
    body: dict[str, Any]
    moved_at: datetime
    """When it was made or last moved."""
    last_tag: str | None = None
    """The ETag of the last answer that was given."""


class WatchState(NamedTuple):
    """All that the answer to a watch depends on."""

    version: int
    moved_at: datetime


class WatchPage(NamedTuple):
    """Some of the watches that a filter chooses, and counts of them all."""

    watches: list[dict[str, Any]]
    has_more: bool
    total: int
    clients: list[dict[str, Any]]


class WatchTable:
    """The watches of one database. One that nobody has asked for in `ttl_s` seconds is gone."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._ttl = timedelta(seconds=settings.watch_ttl_s)

    def check_room(self, client: str) -> None:
        """Refuse a further watch at a limit. Those made at the same moment may all get in."""
        in_all, per_client = self._settings.max_watches, self._settings.max_watches_per_client
        if self._database.lookup(_NTH_OF_CLIENT, client, per_client - 1):
            reached = (
                f"This address has its {per_client:,} watches (MANYWAYS_MAX_WATCHES_PER_CLIENT)"
            )
        elif self._database.lookup(_NTH_ALIVE, in_all - 1):
            reached = f"The service has its {in_all:,} watches (MANYWAYS_MAX_WATCHES)"
        else:
            return
        raise TooManyWatchesError(f"{reached}. Delete one, or try again when some have expired.")

    def new(self, network: str, body: dict[str, Any]) -> StoredWatch:
        """Return a watch that is not stored yet, under an id that cannot be guessed."""
        return StoredWatch(secrets.token_urlsafe(16), network, body, self.now())

    def now(self) -> datetime:
        """Return the database's time."""
        row = self._database.lookup("SELECT now()")
        assert row is not None
        now: datetime = row[0]
        return now

    def create(self, watch: StoredWatch, client: str, first: AnswerDigest) -> None:
        """Store a new watch, and delete some that have expired."""
        expired = sa.select(watches.c.id).where(watches.c.expires_at <= sa.func.now())
        expired = expired.limit(_MAX_DELETED).with_for_update(skip_locked=True)
        row = {name: getattr(watch, name) for name in ("id", "network", "body", "moved_at")}
        row["client"] = client
        with self._database.transaction() as connection:
            connection.execute(watches.delete().where(watches.c.id.in_(expired)))
            connection.execute(watches.insert().values(**row, expires_at=self._end_of_life()))
            _record_answer(connection, watch.id, first)

    def use(self, watch_id: str, for_s: float = 0) -> StoredWatch:
        """Return a watch, and keep it alive from `for_s` seconds on."""
        row = self._database.lookup(_FIND, watch_id) if _ID.fullmatch(watch_id) else None
        if row is None:
            raise _unknown()
        network, body, moved_at, life, last_tag = row
        if life < self._ttl + timedelta(seconds=for_s):
            with suppress(ReadOnlyError), self._database.transaction() as connection:
                end = sa.func.greatest(watches.c.expires_at, self._end_of_life(for_s))
                connection.execute(_update(watch_id).values(expires_at=end))
        return StoredWatch(watch_id, network, body, moved_at, last_tag)

    def move(self, watch: StoredWatch) -> None:
        """Store the `body` and `moved_at` of a watch."""
        update = _update(watch.id).values(body=watch.body, moved_at=watch.moved_at)
        with self._database.transaction() as connection:
            if not connection.execute(update).rowcount:
                raise _unknown()

    def delete(self, watch_id: str) -> None:
        """End a watch."""
        self.use(watch_id)
        with self._database.transaction() as connection:
            connection.execute(watches.delete().where(watches.c.id == watch_id))

    def page(
        self, *, limit: int, after: str = "", network: str | None = None, client: str | None = None
    ) -> WatchPage:
        """Return the first watches whose ids come `after` one."""
        own, chosen = watches.c, _chosen(network, client)
        size = sa.func.octet_length(sa.cast(own.body, sa.Text)).label("bytes")
        listed = sa.select(own.id, own.network, own.client, size, own.moved_at, own.expires_at)
        listed = listed.where(chosen, own.id > after).order_by(own.id).limit(limit + 1)
        count = sa.func.count().label("watches")
        busiest = sa.select(own.client, count).where(chosen).group_by(own.client)
        busiest = busiest.order_by(count.desc(), own.client).limit(_CLIENTS_LISTED)
        with self._database.transaction(frozen=True) as connection:
            rows = _documents(connection.execute(listed))
            return WatchPage(
                watches=rows[:limit],
                has_more=len(rows) > limit,
                total=connection.execute(sa.select(count).where(chosen)).scalar_one(),
                clients=_documents(connection.execute(busiest)),
            )

    def purge(self, *, network: str | None = None, client: str | None = None) -> int:
        """End the watches that a filter chooses, and return how many there were."""
        with self._database.transaction(bulk=True) as connection:
            return connection.execute(watches.delete().where(_chosen(network, client))).rowcount

    def record_answer(self, watch_id: str, digest: AnswerDigest) -> None:
        """Record an answer that is about to be given, unless the database is read-only."""
        alive = sa.select(watches.c.id).where(watches.c.id == watch_id)
        with suppress(ReadOnlyError), self._database.transaction() as connection:
            if not connection.scalar(alive.with_for_update(key_share=True)):
                raise _unknown()
            _record_answer(connection, watch_id, digest)

    def last_answer(
        self, watch_id: str, *, tags: Collection[str] = (), version: int | None = None
    ) -> AnswerDigest | None:
        """Return the last answer given: of those with one of `tags`, or up to `version`, or all."""
        table = sightings.c
        query = sa.select(table.version, table.tag, table.costs, table.arcs)
        query = query.where(table.watch_id == watch_id).order_by(table.serial.desc()).limit(1)
        if tags:
            query = query.where(table.tag.in_([tag for tag in tags if tag.isalnum()]))
        elif version is not None:
            query = query.where(table.version <= version)
        with self._database.transaction() as connection:
            row = connection.execute(query).first()
        return AnswerDigest(**row._asdict()) if row else None

    def states(self, watch_ids: Collection[str]) -> dict[str, WatchState]:
        """Return the states of watches that are still there."""
        query = sa.select(watches.c.id, networks.c.version, watches.c.moved_at).join(networks)
        query = query.where(watches.c.id.in_(watch_ids))
        with self._database.transaction() as connection:
            return {
                watch_id: WatchState._make(state) for watch_id, *state in connection.execute(query)
            }

    def _end_of_life(self, after_s: float = 0) -> sa.ColumnElement[datetime]:
        return sa.func.now() + (self._ttl * (1 + _SPARE_LIFE) + timedelta(seconds=after_s))


def _chosen(network: str | None, client: str | None) -> sa.ColumnElement[bool]:
    wanted = {"network": network, "client": client}
    filters = (watches.c[name] == value for name, value in wanted.items() if value is not None)
    return sa.and_(watches.c.expires_at > sa.func.now(), *filters)


def _documents(rows: sa.Result[Any]) -> list[dict[str, Any]]:
    return [{str(name): value for name, value in row.items()} for row in rows.mappings()]


def _update(watch_id: str) -> sa.Update:
    return watches.update().where(watches.c.id == watch_id)


def _record_answer(connection: sa.Connection, watch_id: str, digest: AnswerDigest) -> None:
    connection.execute(sightings.insert().values(watch_id=watch_id, **vars(digest)))
    own, serial = sightings.c.watch_id == watch_id, sightings.c.serial
    size = sa.func.pg_column_size(sightings.c.costs) + sa.func.pg_column_size(sightings.c.arcs)
    rank = sa.func.row_number().over(order_by=serial.desc()).label("rank")
    total = sa.func.sum(size).over(order_by=serial.desc()).label("total")
    newest = sa.select(serial, rank, total).where(own).subquery().c
    too_large = (newest.rank > 2) & (newest.total > _DIGEST_BYTES_KEPT)
    too_old = sa.select(newest.serial).where((newest.rank > DIGESTS_KEPT) | too_large)
    connection.execute(sightings.delete().where(own, serial.in_(too_old)))


def _unknown() -> NotFoundError:
    detail = "There is no such watch. It may have expired unused; make a new one."
    return NotFoundError(detail, code="unknown_watch")
