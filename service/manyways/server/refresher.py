"""What a worker does between requests, so that no request has to.

It catches up with the database, prepares what is about to come into force, stores expiries and
renews the cache. Answers never depend on any of this: each request checks the version and the time
for itself. It also leaves every worker with recent snapshots, in case the database goes away.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from manyways.api.middleware.admission import AdmissionControl, LowPriority
from manyways.api.middleware.metrics import PrometheusMetrics
from manyways.errors import NotFoundError, UnavailableError
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import supervisor
from manyways.server.allocator import return_free_memory
from manyways.storage.postgres.errors import ReadOnlyError
from manyways.storage.store import Store

REFRESH_EVERY_S = 0.2
_EXPIRE_EVERY_S = 0.1
_RENEW_CACHE_EVERY_S = 5
_RETURN_MEMORY_EVERY_S = 10
_PREPARE_AHEAD_S = 3
_PAUSE_WHILE_READ_ONLY_S = 5
_PAUSE_AFTER_FAULT_S = 30

logger = logging.getLogger("manyways.server.refresher")


class BackgroundRefresher:
    """Follows the database on behalf of one worker, and reports how far behind that is."""

    def __init__(self, store: Store, metrics: PrometheusMetrics) -> None:
        self._store, self._metrics = store, metrics
        self._reported: dict[str, int] = {}

    def start(self, admission: AdmissionControl) -> None:
        """Work for as long as this process lives. Each task has a thread, and delays no other."""
        for task, every_s in [
            (self.refresh, REFRESH_EVERY_S),
            (self._expire, _EXPIRE_EVERY_S),
            (self._store.renew_cache, _RENEW_CACHE_EVERY_S),
            (return_free_memory, _RETURN_MEMORY_EVERY_S),
        ]:
            threading.Thread(target=_repeat, args=(task, every_s, admission), daemon=True).start()

    def refresh(self) -> None:
        """Catch up with every network once."""
        metrics = self._metrics
        with suppress(UnavailableError):
            versions, held = self._store.versions(), self._store.held()
            for name, version in (dict.fromkeys(self._reported, 0) | versions).items():
                if version != self._reported.get(name):
                    metrics.version.labels(name).set(version)
                    behind = version - held[name].version if name in held else version
                    metrics.lag.labels(name).set(max(0, behind))
            for name, version in versions.items():
                if version != self._reported.get(name):
                    with suppress(NotFoundError):
                        self._store.catch_up(name)
                    metrics.lag.labels(name).set(0)
            self._reported = versions
        metrics.database_away.set(1 if self._store.database.away else 0)
        for snapshot in self._store.held().values():
            _prepare(snapshot)

    def _expire(self) -> None:
        try:
            self._store.expire_due()
        except ReadOnlyError:
            time.sleep(_PAUSE_WHILE_READ_ONLY_S)


def _prepare(stored: Snapshot) -> None:
    """Customize a version for the present, and for a moment from now."""
    soon = datetime.fromtimestamp(time.time() + _PREPARE_AHEAD_S, UTC)
    for when in None, soon:
        if hierarchy := stored.at(when).hierarchy:
            hierarchy.cost()


def _repeat(task: Callable[[], None], every_s: float, admission: AdmissionControl) -> None:
    supervisor.set(LowPriority(admission))
    while True:
        next_time = time.monotonic() + every_s
        try:
            with suppress(UnavailableError):
                task()
        except Exception:
            logger.exception("Could not follow the database")
            next_time += _PAUSE_AFTER_FAULT_S
        time.sleep(max(0, next_time - time.monotonic()))
