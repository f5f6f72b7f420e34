"""One worker's side of the watches: its long polls, and a bounded cache of searches."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from flask import current_app
from werkzeug.exceptions import ServiceUnavailable

from manyways.api.middleware.admission import TOO_MANY_POLLS, current_ticket
from manyways.errors import InvalidInputError, ManywaysError, UnavailableError
from manyways.kernels.arrays import NONE
from manyways.planning.pareto import ParetoStats
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day.watching import under_way, valid_until
from manyways.planning.watches.changes import AnswerDigest, keep_previous_ties
from manyways.planning.watches.plan import Watch, WatchAnswer, WatchQuery
from manyways.settings import MEGABYTE, Settings
from manyways.storage.store import Store
from manyways.storage.watches import StoredWatch, WatchState, WatchTable

POLL_INTERVAL_S = 0.05
_CHECK_CLIENT_EVERY_S = 1
_BYTES_OF_AN_ENTRY = 8 << 10
_BYTES_OF_A_ROUTE_ARC = 200
"""An arc's id, position and points take this much, in an answer and its digest."""


@dataclass(frozen=True)
class WatchResult:
    """A watch's answer at one moment."""

    moved_at: datetime
    answer: WatchAnswer
    digest: AnswerDigest
    valid_until: float
    """From this moment on, the passing of time alone may change the answer."""


@dataclass
class _Entry:
    searches: Watch
    lock: threading.Lock = field(default_factory=threading.Lock)
    results: WeakKeyDictionary[Snapshot, WatchResult] = field(default_factory=WeakKeyDictionary)
    """The last result. It is held weakly, or it would keep an old network alive."""
    nbytes: int = 0


class _Poll(NamedTuple):
    watch_id: str
    state: WatchState
    valid_until: float
    woken: threading.Event


class LongPollNotifier:
    """Holds up to `max_waiting` long polls, which cost other requests nothing.

    A long poll gives back its slot (see `middleware.admission`) while it sleeps. One thread, which
    runs only while there are polls, asks the database on behalf of them all.
    """

    def __init__(self, watches: WatchTable, max_waiting: int) -> None:
        self._watches, self._max_waiting = watches, max_waiting
        self._polls: set[_Poll] = set()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self.serving: Callable[[], bool] = lambda: True
        """This turns false when the worker stops. Polls then end, so it need not wait for them."""

    def wait(self, watch_id: str, state: WatchState, deadline: float, valid_until: float) -> bool:
        """Sleep until a watch may have left `state`, and return False if `deadline` comes first.

        The moment `valid_until` counts as a change, since no write marks the start of a period.
        """
        if time.monotonic() >= deadline or not self.serving():
            return False
        poll = _Poll(watch_id, state, valid_until, threading.Event())
        with self._lock:
            if len(self._polls) >= self._max_waiting:
                raise ServiceUnavailable(TOO_MANY_POLLS)
            self._polls.add(poll)
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._keep_checking, daemon=True)
                self._thread.start()
        ticket = current_ticket()
        with ticket.asleep():
            try:
                while (left_s := deadline - time.monotonic()) > 0:
                    if poll.woken.wait(min(left_s, _CHECK_CLIENT_EVERY_S)):
                        return True
                    ticket.check_client()
                return False
            finally:
                with self._lock:
                    self._polls.discard(poll)

    def _keep_checking(self) -> None:
        while True:
            time.sleep(POLL_INTERVAL_S)
            with self._lock:
                if not (polls := list(self._polls)):
                    self._thread = None
                    return
            states = self._states(polls) if self.serving() else {}
            for poll in polls:
                if states.get(poll.watch_id) != poll.state or poll.valid_until <= time.time():
                    poll.woken.set()

    def _states(self, polls: list[_Poll]) -> dict[str, WatchState]:
        try:
            return self._watches.states({poll.watch_id for poll in polls})
        except UnavailableError:
            return {}  # Each poll wakes, and finds that out for itself.


class WatchService:
    """Answers watches. What it keeps only saves time, and the least recently used goes first."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self.table = WatchTable(store.database, settings)
        self.notifier = LongPollNotifier(self.table, settings.max_waiting)
        self.nbytes = 0
        self._store, self._max_bytes = store, settings.watch_memory_mb * MEGABYTE
        self._entries: OrderedDict[str, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def answer(self, watch: StoredWatch, query: WatchQuery, *, strict: bool = False) -> WatchResult:
        """Answer at the current version.

        A query that no longer fits the network has no routes or, if `strict`, is an error.
        """
        with self._lock:
            entry = self._entries.setdefault(watch.id, _Entry(Watch(self._max_bytes)))
        try:
            with entry.lock:
                return self._answer(entry, watch, query, strict)
        finally:
            self._account_for(watch.id, entry)

    def forget(self, watch_id: str) -> None:
        """Drop what is kept for a watch."""
        with self._lock:
            if entry := self._entries.pop(watch_id, None):
                self.nbytes -= entry.nbytes

    def _answer(
        self, entry: _Entry, watch: StoredWatch, query: WatchQuery, strict: bool
    ) -> WatchResult:
        history = self._store.history(watch.network)
        snapshot = history.snapshot
        last = entry.results.get(snapshot)
        if last and (last.moved_at != watch.moved_at or last.valid_until <= time.time()):
            last = None
        if last and last.digest.tag == watch.last_tag:
            return replace(last, answer=_repeated(last.answer))
        asked, query = time.time(), under_way(snapshot, _fitted(query, watch, snapshot))
        try:
            answer = _repeated(last.answer) if last else entry.searches.answer(history, query)
        except InvalidInputError as misfit:
            if strict:
                raise
            answer = _no_routes(snapshot, query, misfit.detail)
        except ManywaysError:
            entry.searches = Watch()  # They were stopped halfway.
            raise
        digest = AnswerDigest.of(answer)
        if watch.last_tag not in (None, digest.tag) and (seen := self.table.last_answer(watch.id)):
            answer = keep_previous_ties(answer, seen, snapshot, query)
            digest = AnswerDigest.of(answer)
        result = WatchResult(
            watch.moved_at, answer, digest, valid_until(snapshot, query, answer, asked)
        )
        entry.results = WeakKeyDictionary({snapshot: result})
        return result

    def _account_for(self, watch_id: str, entry: _Entry) -> None:
        routes = [
            route for result in list(entry.results.values()) for route in result.answer.routes
        ]
        route_arcs = sum(len(route.stored_arcs) for route in routes)
        nbytes = _BYTES_OF_AN_ENTRY + entry.searches.nbytes + _BYTES_OF_A_ROUTE_ARC * route_arcs
        with self._lock:
            if self._entries.get(watch_id) is entry:
                self._entries.move_to_end(watch_id, last=nbytes <= self._max_bytes)
                self.nbytes += nbytes - entry.nbytes
                entry.nbytes = nbytes
            while self.nbytes > self._max_bytes:
                self.nbytes -= self._entries.popitem(last=False)[1].nbytes


def watch_service() -> WatchService:
    """Return the watches of the application that is handling a request."""
    return cast(WatchService, current_app.extensions["watches"])


def _fitted(query: WatchQuery, watch: StoredWatch, snapshot: Snapshot) -> WatchQuery:
    """Give a query a start that all workers agree on, and let it outlive arcs that it avoids."""
    if snapshot.network.timetable and not (query.depart_at or query.arrive_by):
        query = replace(query, depart_at=watch.moved_at)
    if query.avoid.arcs and watch.last_tag is not None:
        left = [arc for arc in query.avoid.arcs if snapshot.network.arcs.find(arc) != NONE]
        query = replace(query, avoid=replace(query.avoid, arcs=left))
    return query


def _repeated(answer: WatchAnswer) -> WatchAnswer:
    return replace(answer, mode="unchanged", stats=replace(answer.stats, search_ms=0, expansions=0))


def _no_routes(snapshot: Snapshot, query: WatchQuery, why: str) -> WatchAnswer:
    return WatchAnswer(
        version=snapshot.version,
        complete=True,
        waypoints=(),
        routes=(),
        warnings=[f"This watch no longer fits the network. {why}"],
        reason="unreachable",
        stats=ParetoStats(algorithm="none", search_ms=0, expansions=0, peak_labels=0, epsilon=0),
        criteria=query.criteria,
        front=np.empty((0, len(query.criteria))),
        mode="fresh",
    )
