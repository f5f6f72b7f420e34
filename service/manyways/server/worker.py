"""gunicorn's threaded worker: quicker on a busy connection, and not held up by a stalled one.

`run` and `notify` are gunicorn's interface for workers. `accept`, `handle` and `handle_error` are
internal to it, which is why `pyproject.toml` allows only the minor version that is tested.
"""

import logging
import mmap
import os
import select
import socket
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from flask import Response
from gunicorn.http.errors import ParseException
from gunicorn.util import close_graceful, write_nonblock
from gunicorn.workers.gthread import ThreadWorker

from manyways.api.http.errors import INTERNAL_FAULT, problem
from manyways.api.middleware import logs
from manyways.api.middleware.request import DATA_HEADERS
from manyways.api.middleware.right_of_way import RightOfWay
from manyways.api.middleware.slow_clients import SlowClients
from manyways.server.one_write import JoiningSocket, in_one_write
from manyways.server.refresher import BackgroundRefresher

_LINGER_MS = 5
_DRAIN_S = 2
_YIELD_S, _YIELD_POLL_S = 0.002, 0.0002

logger = logging.getLogger("manyways.server.worker")


class AcceptBalancer:
    """Spreads connections evenly over the workers, which count theirs in shared memory.

    They share one listening socket, and whichever wakes first takes a connection. Without this,
    one often has a queue while another has nothing to do.
    """

    def __init__(self, workers: int) -> None:
        self._held = memoryview(mmap.mmap(-1, 4 * workers)).cast("i")

    def free_index(self, taken: Iterable[int]) -> int:
        """Return a number for a new worker. If there are more than were planned, they share one."""
        return min(set(range(len(self._held))).difference(taken), default=0)

    def report(self, index: int, connections: int) -> None:
        """Note how many connections a worker holds."""
        self._held[index] = connections

    def yield_connection(self, index: int, listener: socket.socket) -> None:
        """Leave a waiting connection to a worker that holds fewer, but only for a moment."""
        deadline = time.monotonic() + _YIELD_S
        while self._held[index] > min(self._held) and time.monotonic() < deadline:
            time.sleep(_YIELD_POLL_S)
            if not select.select([listener], [], [], 0)[0]:
                return


class Worker(ThreadWorker):  # type: ignore[misc]
    """The process that answers requests."""

    balancer: AcceptBalancer
    index: int
    alive: bool
    wsgi: Any

    def run(self) -> None:
        """Serve until told to stop, with the threads that each worker has beside its requests."""
        extensions = self.wsgi.extensions
        extensions["watches"].notifier.serving = lambda: self.alive
        self._slow_clients: SlowClients = extensions["slow_clients"]
        self._right_of_way: RightOfWay = extensions["admission"].right_of_way
        refresher = BackgroundRefresher(extensions["store"], extensions["metrics"])
        refresher.start(extensions["admission"])
        self.wsgi = in_one_write(self.wsgi)
        with logs.writer:
            super().run()

    def notify(self) -> None:
        """Do what is due at each turn of the main loop, which is at least once a second."""
        super().notify()
        self.balancer.report(self.index, self.nr_conns)
        self._slow_clients.drop_overdue()
        if os.getppid() != self.ppid:  # The master has been killed. Stop as on SIGTERM.
            self.alive = False
        if not self.alive:  # Let go of the port, so that a proxy or a successor need not wait.
            self.set_accept_enabled(False)
            while self.sockets:
                self.sockets.pop().close()

    def accept(self, listener: socket.socket) -> None:
        """Take a connection, unless a worker that holds fewer does."""
        self.balancer.yield_connection(self.index, listener)
        super().accept(listener)

    def handle(self, conn: Any) -> Any:
        """Answer requests until the client pauses, and say whether to keep its connection.

        The way back through the main loop wakes two threads, which takes as long as a short search.
        """
        if not isinstance(conn.sock, JoiningSocket):
            conn.sock = JoiningSocket(fileno=conn.sock.detach())
        while True:
            self._right_of_way.note_arrival()
            self._slow_clients.receiving(conn.sock)
            outcome = super().handle(conn)
            if outcome is False:
                _lingering_close(conn.sock)
            if isinstance(outcome, bool):  # Otherwise the first request is still awaited.
                self._slow_clients.done(conn.sock)
            if not (outcome is True and self._has_threads_to_spare() and _poll_keep_alive(conn)):
                return outcome

    def handle_error(self, req: Any, client: Any, addr: Any, exc: BaseException) -> None:
        """Answer a request that never reaches Flask with a problem, and keep its URL unlogged."""
        if isinstance(exc, ParseException):
            reason = str(exc).encode(errors="replace").decode()
            detail = f"Fix the request's first line or headers: {reason}."
            response = problem(400, "unreadable", detail)
        else:
            logger.error("A request failed outside the application", exc_info=exc)
            response = problem(500, "internal_error", INTERNAL_FAULT)
        with suppress(OSError):
            write_nonblock(client, closing_response(response))

    def _has_threads_to_spare(self) -> bool:
        return bool(self.alive and self.nr_conns <= self.cfg.threads)


def closing_response(response: Response) -> bytes:
    """Return the bytes of a response after which the connection closes."""
    response.headers.extend([*DATA_HEADERS, ("Connection", "close")])
    return f"HTTP/1.1 {response.status}\r\n{response.headers}".encode() + response.get_data()


def _poll_keep_alive(conn: Any) -> bool:
    watch = select.poll()
    watch.register(conn.sock, select.POLLIN)
    return bool(watch.poll(_LINGER_MS))


def _lingering_close(connection: socket.socket) -> None:
    """Wait for the client to close, dropping what it still sends, so that it can read a refusal.

    gunicorn would wait on its main thread, where one client that lingers stops all others.
    """
    with suppress(OSError):
        close_graceful(connection.dup(), _DRAIN_S, max_drain=sys.maxsize)
        connection.shutdown(socket.SHUT_RDWR)
