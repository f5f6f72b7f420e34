"""The connections for the lookups that every request makes.

Lending one from SQLAlchemy's pool would take nearly as long as the lookup itself.
"""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from manyways.storage.postgres.errors import BusyError

ALL_IN_USE = "All of this worker's connections to PostgreSQL are in use. Try again shortly."

_SPARE_CONNECTIONS = 10
_MAX_WAIT_S = 30


class LookupPool:
    """Lends cursors in autocommit, each with a connection of its own. Threads may share it."""

    def __init__(self, connect: Callable[[], Any], size: int) -> None:
        """Up to `size` connections are kept. At a peak a few more are opened for a while."""
        self._connect, self._size = connect, size
        self._idle: list[Any] = []
        self._permits: SimpleQueue[None] = SimpleQueue()
        for _ in range(size + _SPARE_CONNECTIONS):
            self._permits.put(None)

    @property
    def in_use(self) -> int:
        """How many connections are lent."""
        return self._size + _SPARE_CONNECTIONS - self._permits.qsize()

    def take(self) -> Any:
        """Lend the cursor that was used last, or a new one. `give_back` must follow."""
        try:
            self._permits.get(timeout=_MAX_WAIT_S)
        except Empty:
            raise BusyError(ALL_IN_USE) from None
        try:
            return self._take_idle() or self._open()
        except BaseException:
            self._permits.put(None)
            raise

    def give_back(self, cursor: Any) -> None:
        """Keep a cursor for the next lookup, unless its connection is closed or one too many."""
        if cursor.connection.closed or len(self._idle) >= self._size:
            cursor.connection.close()
        else:
            self._idle.append(cursor)
        self._permits.put(None)

    def close_idle(self) -> None:
        """Close the connections that are not lent."""
        while cursor := self._take_idle():
            cursor.connection.close()

    def _take_idle(self) -> Any:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _open(self) -> Any:
        connection = self._connect()
        connection.autocommit = True
        return connection.cursor()
