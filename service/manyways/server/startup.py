"""Answering the port while the service starts, so that a probe can tell starting from dead."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from select import select

from gunicorn.util import close_graceful

from manyways.api.http.bodies import json_response
from manyways.api.http.errors import problem
from manyways.server.worker import closing_response

_TIMEOUT_S = 0.2
_POLL_S = 0.02


@contextmanager
def answer_while_starting(listener: socket.socket) -> Iterator[None]:
    """Pass `/healthz`, and give all else a 503. Later connections wait for gunicorn."""
    listener.listen(socket.SOMAXCONN)
    started = threading.Event()

    def keep_answering() -> None:
        while not started.is_set():
            if select([listener], [], [], _POLL_S)[0]:
                with suppress(OSError), listener.accept()[0] as connection:
                    _answer(connection)

    thread = threading.Thread(target=keep_answering, name="starting", daemon=True)
    thread.start()
    try:
        yield
    finally:
        started.set()
        thread.join()


def _answer(connection: socket.socket) -> None:
    connection.settimeout(_TIMEOUT_S)
    if connection.recv(1 << 16).startswith((b"GET /healthz", b"HEAD /healthz")):
        response = json_response({"status": "ok"})
    else:
        response = problem(503, "starting", "The service is starting. Try again shortly.")
    connection.sendall(closing_response(response))
    close_graceful(connection, _TIMEOUT_S)
