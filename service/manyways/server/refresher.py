"""Keeping a worker's snapshots current between requests.

Requests do not rely on this, since each checks the version for itself. It spares them the catching
up, and leaves every worker with recent snapshots to answer from if the database goes away.
"""

import logging
import threading
import time
from contextlib import suppress

from manyways.api.middleware.metrics import PrometheusMetrics
from manyways.errors import NotFoundError, UnavailableError
from manyways.storage.store import Store

REFRESH_EVERY_S = 0.2
_PAUSE_AFTER_FAULT_S = 30

logger = logging.getLogger("manyways.server.refresher")


class BackgroundRefresher:
    """Follows the database on behalf of one worker, and reports how far behind that is."""

    def __init__(self, store: Store, metrics: PrometheusMetrics) -> None:
        self._store, self._metrics = store, metrics
        self._reported: dict[str, int] = {}

    def start(self) -> None:
        """Follow for as long as this process lives."""
        threading.Thread(target=self._keep_refreshing, name="refresher", daemon=True).start()

    def refresh(self) -> None:
        """Catch up with every network once."""
        metrics = self._metrics
        with suppress(UnavailableError):
            versions, held = self._store.versions(), self._store.versions_held()
            for name, version in (dict.fromkeys(self._reported, 0) | versions).items():
                if version != self._reported.get(name):
                    metrics.version.labels(name).set(version)
                    metrics.lag.labels(name).set(max(0, version - held.get(name, 0)))
            for name, version in versions.items():
                if version != self._reported.get(name):
                    with suppress(NotFoundError):
                        if hierarchy := self._store.catch_up(name).snapshot.hierarchy:
                            hierarchy.cost()
                    metrics.lag.labels(name).set(0)
            self._reported = versions
        metrics.database_away.set(1 if self._store.database.away else 0)

    def _keep_refreshing(self) -> None:
        while True:
            next_refresh = time.monotonic() + REFRESH_EVERY_S
            try:
                self.refresh()
            except Exception:
                logger.exception("Could not follow the database")
                next_refresh += _PAUSE_AFTER_FAULT_S
            time.sleep(max(0, next_refresh - time.monotonic()))
