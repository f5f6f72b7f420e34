"""Dropping the clients that are slow to send a request, or to take its answer.

Each holds a thread while it is waited for. So the wait has a deadline, and when too many are being
waited for, the longest waits end early. That keeps threads for probes, admins and everybody else.
"""

import socket
import threading
import time
from collections import OrderedDict
from contextlib import suppress
from typing import IO, Any

from flask import Request
from werkzeug.exceptions import RequestEntityTooLarge, RequestTimeout

MAX_SLOW_CLIENTS = 200
_MIN_WAIT_S = 0.5
"""No client is dropped sooner, so that a burst of quick ones loses none."""
_UPLOAD_STEP = 1 << 16


class SlowClients:
    """The connections on which one worker is waiting for the client, the longest wait first."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._waits: OrderedDict[socket.socket, tuple[float, int]] = OrderedDict()
        """When each wait began, and which directions to shut down to end it."""
        self._lock = threading.Lock()

    def receiving(self, connection: socket.socket) -> None:
        """Note that a request is awaited. If it is cut off, it can still be told so."""
        with self._lock:
            self._waits.setdefault(connection, (time.monotonic(), socket.SHUT_RD))

    def sending(self, connection: socket.socket) -> None:
        """Note that an answer is ready."""
        with self._lock:
            self._waits.pop(connection, None)
            self._waits[connection] = (time.monotonic(), socket.SHUT_RDWR)

    def done(self, connection: socket.socket) -> None:
        """Note that nothing is awaited of a client at present."""
        with self._lock:
            self._waits.pop(connection, None)

    def drop_overdue(self) -> None:
        """End the waits that are past their deadline, or for which there is no room."""
        now = time.monotonic()
        with self._lock:
            while self._waits:
                connection, (since, directions) = next(iter(self._waits.items()))
                crowded = len(self._waits) > MAX_SLOW_CLIENTS
                if now - since < (_MIN_WAIT_S if crowded else self._timeout_s):
                    return
                del self._waits[connection]
                with suppress(OSError):
                    connection.shutdown(directions)


class PacedUpload:
    """An admin's body. It may be huge, so each step of it has the deadline, and not the whole."""

    def __init__(self, body: IO[bytes], connection: socket.socket, clients: SlowClients) -> None:
        self._body, self._connection, self._clients = body, connection, clients

    def read(self, size: int = _UPLOAD_STEP) -> bytes:
        """Return up to `size` more bytes, and none at the end."""
        self._clients.receiving(self._connection)
        try:
            return self._body.read(min(size, _UPLOAD_STEP))
        finally:
            self._clients.done(self._connection)


def whole_body(request: Request) -> bytes:
    """Return a request's body. Werkzeug says nothing when it has only a part of one."""
    body, stated = request.get_data(), request.content_length
    if stated is None and len(body) == request.max_content_length:
        raise RequestEntityTooLarge
    if stated is not None and len(body) < stated:
        raise RequestTimeout(
            f"Only {len(body):,} of the body's {stated:,} bytes came in time "
            "(MANYWAYS_TRANSFER_TIMEOUT_S). Nothing was done. Send the request again."
        )
    return body


def connection_of(environ: dict[str, Any]) -> socket.socket | None:
    """Return a request's socket. There is none under another server than gunicorn."""
    return environ.get("gunicorn.socket")
