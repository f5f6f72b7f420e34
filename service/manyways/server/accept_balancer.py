"""Spreading connections evenly over the workers.

They share one listening socket, and whichever wakes first takes a connection. So one often has a
queue while another has nothing to do.
"""

import mmap
import select
import socket
import time
from collections.abc import Iterable

_PATIENCE_S = 0.002
_LOOK_EVERY_S = 0.0002


class AcceptBalancer:
    """How many connections each worker holds, in memory that those forked from here share."""

    def __init__(self, workers: int) -> None:
        self._held = memoryview(mmap.mmap(-1, 4 * workers)).cast("i")

    def free_seat(self, taken: Iterable[int]) -> int:
        """Return a number for a new worker. If there are more than were planned, they share one."""
        return min(set(range(len(self._held))).difference(taken), default=0)

    def report(self, seat: int, connections: int) -> None:
        """Note how many connections a worker holds."""
        self._held[seat] = connections

    def give_way(self, seat: int, listener: socket.socket) -> None:
        """Leave a waiting connection to a worker that holds fewer, but only for a moment."""
        deadline = time.monotonic() + _PATIENCE_S
        while self._held[seat] > min(self._held) and time.monotonic() < deadline:
            time.sleep(_LOOK_EVERY_S)
            if not select.select([listener], [], [], 0)[0]:
                return
