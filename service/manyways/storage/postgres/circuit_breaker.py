"""A circuit breaker, which notices that PostgreSQL is down or silent, and that it is back.

While it is away, requests fail at once instead of each waiting for a timeout, and one thread probes
it with a query: a pooler accepts connections even with no server behind it. A server that is frozen
keeps its connections open, and the driver would wait on one for ever, so that thread also cuts the
connection of a lookup that is overdue.
"""

import logging
import os
import socket
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import psycopg2

from manyways.errors import UnavailableError

TIMEOUT_S = 3
_TICK_S = 0.1

logger = logging.getLogger("manyways.storage.postgres.circuit_breaker")


class CircuitBreaker:
    """Watches one database for one process. `away` says why that cannot be used, if it cannot."""

    def __init__(self, connect: Callable[[], Any]) -> None:
        self.away: str | None = None
        self.waiting: dict[Any, list[int]] = {}
        """Connections that owe an answer, each with the ticks that it has owed it for."""
        self._connect = connect
        self._lock = threading.Lock()
        self._stopping: threading.Event | None = None

    def start(self) -> None:
        """Begin to watch, unless that has begun."""
        with self._lock:
            if self._stopping is None:
                self._stopping = threading.Event()
                threading.Thread(target=self._watch, args=[self._stopping], daemon=True).start()

    def stop(self) -> None:
        """Stop watching, and forget what was seen."""
        with self._lock:
            if self._stopping:
                self._stopping.set()
            self._stopping = self.away = None

    def report(self, reason: str) -> None:
        """Take the database to be away until a probe succeeds."""
        if self.away is None:
            logger.error("%s", reason)
        self.away = reason

    def _watch(self, stopping: threading.Event) -> None:
        # Ticks, unlike a clock, stand still while another thread keeps the interpreter to itself.
        while not stopping.wait(_TICK_S):
            for ticks in list(self.waiting.values()):
                ticks[0] += 1
                if ticks[0] * _TICK_S >= TIMEOUT_S:
                    self.report(f"PostgreSQL has not answered for {TIMEOUT_S} s.")
            if self.away:
                for connection in list(self.waiting):
                    _cut(connection)
                with suppress(psycopg2.Error, UnavailableError, OSError):
                    self._probe()
                    self.away = None
                    logger.warning("PostgreSQL answers again.")

    def _probe(self) -> None:
        with closing(self._connect()) as connection:
            overdue = threading.Timer(TIMEOUT_S, _cut, [connection])
            overdue.daemon = True
            overdue.start()
            try:
                connection.cursor().execute("SELECT 1")
            finally:
                overdue.cancel()


def _cut(connection: Any) -> None:
    with (
        suppress(psycopg2.Error, OSError),
        socket.socket(fileno=os.dup(connection.fileno())) as link,
    ):
        link.shutdown(socket.SHUT_RDWR)
