"""Sending an answer's headers and body in one write.

gunicorn makes two, and waits for the interpreter lock between them. A proxy that has seen the
headers can no longer turn to another replica, so one that froze or died there would fail a request.
"""

import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from manyways.api.middleware.request import Application


class JoiningSocket(socket.socket):
    """A connection that can join several writes into one."""

    _held: list[Any] | None = None

    def sendall(self, data: Any, flags: int = 0, /) -> None:
        """Send the data, or hold it back within `joining`."""
        if self._held is None:
            super().sendall(data, flags)
        else:
            self._held.append(data)

    @contextmanager
    def joining(self) -> Iterator[None]:
        """Send all that the block writes at its end."""
        held = self._held = []
        try:
            yield
        finally:
            self._held = None
        self.sendall(b"".join(held))


def in_one_write(application: Application) -> Application:
    """Wrap an application whose connections are `JoiningSocket`s. It leaves files alone."""

    def answer(environ: Any, start_response: Any) -> Iterable[bytes]:
        body = application(environ, start_response)
        if isinstance(body, environ["wsgi.file_wrapper"]):
            return body  # type: ignore[no-any-return]
        return _joined(body, environ["gunicorn.socket"])

    return answer


def _joined(body: Iterable[bytes], connection: JoiningSocket) -> Iterator[bytes]:
    try:
        for chunk in body:
            with connection.joining():  # The server writes while this is suspended.
                yield chunk
    finally:
        if hasattr(body, "close"):
            body.close()
