"""gunicorn's threaded worker, made quicker on a busy connection and to answer in JSON always."""

import select
from contextlib import suppress
from typing import Any

from gunicorn.http.errors import ParseException
from gunicorn.util import write_nonblock
from gunicorn.workers.gthread import ThreadWorker

from manyways.api.problems import problem

_LINGER_MS = 5


class Worker(ThreadWorker):  # type: ignore[misc]
    """Keeps a busy connection on its thread, as long as no other connection lacks one.

    The way back through the main loop wakes two threads, which takes as long as a short search.
    """

    def handle(self, conn: Any) -> Any:
        """Answer requests until the client pauses, and say whether to keep its connection."""
        outcome = super().handle(conn)
        while outcome is True and self._has_threads_to_spare() and _speaks_again(conn):
            outcome = super().handle(conn)
        return outcome

    def handle_error(self, req: Any, client: Any, addr: Any, exc: BaseException) -> None:
        """Answer a request that never reaches Flask with a problem, and not with HTML."""
        if not isinstance(exc, ParseException):
            super().handle_error(req, client, addr, exc)
            return
        reason = str(exc).encode(errors="replace").decode()
        response = problem(
            400, "unreadable", f"Mend the request's first line or headers: {reason}."
        )
        head = f"HTTP/1.1 {response.status}\r\nConnection: close\r\n{response.headers}"
        with suppress(OSError):
            write_nonblock(client, head.encode() + response.get_data())

    def _has_threads_to_spare(self) -> bool:
        return bool(self.alive and self.nr_conns <= self.cfg.threads)


def _speaks_again(conn: Any) -> bool:
    watch = select.poll()
    watch.register(conn.sock, select.POLLIN)
    return bool(watch.poll(_LINGER_MS))
