"""Admission control: which requests work now, which wait, and which are refused (load shedding).

A worker has many more threads than it lets work. A request works in a slot of one of three pools,
and waits for one in the order of arrival. Admins have a pool of their own, so that a road can be
closed while the public's is full. Nobody knows beforehand how long a search will take, so each
begins among the light requests, and moves to the pool for long searches once it proves to be one.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from manyways.api.context import current_request
from manyways.errors import ManywaysError
from manyways.search.budget import between_slices
from manyways.settings import Settings

LONG_AFTER_S = 0.05
"""This is processor time, so that a busy machine does not make light searches look long."""
QUEUED_PER_LONG_SEARCH = 4
_THREADS_FOR_REFUSALS_AND_PROBES = 64


class OverloadedError(ManywaysError):
    """There is no room for the request at present; the same one may work later."""

    code = "overloaded"


class SlotPool:
    """A semaphore with a bounded first-come, first-served queue."""

    def __init__(self, slots: int, max_queued: int, when_full: str) -> None:
        self._free, self._max_queued, self._when_full = slots, max_queued, when_full
        self._queue: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    def acquire(self, timeout_s: float) -> bool:
        """Take a slot, or say that none came free in time. A full queue is an error."""
        with self._lock:
            if self._free:
                self._free -= 1
                return True
            if len(self._queue) >= self._max_queued:
                raise OverloadedError(self._when_full)
            self._queue.append(turn := threading.Event())
        if turn.wait(min(timeout_s, threading.TIMEOUT_MAX)):
            return True
        with self._lock:
            if not turn.is_set():
                self._queue.remove(turn)
            return turn.is_set()

    def release(self) -> None:
        """Hand a slot to whoever has waited longest."""
        with self._lock:
            if self._queue:
                self._queue.popleft().set()
            else:
                self._free += 1


class _Ticket:
    """One request's way through the pools. `pool` is where it holds a slot at present."""

    __slots__ = ("_first_pool", "_long_from", "_long_pool", "_max_wait_s", "pool")

    def __init__(self, first_pool: SlotPool, long_pool: SlotPool, max_wait_s: float) -> None:
        self._first_pool, self._long_pool, self._max_wait_s = first_pool, long_pool, max_wait_s
        self._long_from: float | None = None
        self.pool: SlotPool | None = None

    def acquire(self) -> None:
        if not self._first_pool.acquire(self._max_wait_s):
            raise OverloadedError(
                f"The service is overloaded: this request waited {self._max_wait_s * 1000:.0f} ms "
                "for its turn (MANYWAYS_MAX_QUEUE_MS). Try again shortly."
            )
        self.pool, self._long_from = self._first_pool, None

    def release(self) -> None:
        if self.pool is not None:
            self.pool.release()
            self.pool = None

    def move_if_long(self, deadline: float) -> None:
        """Wait for a long search's slot. With none by its deadline, it answers with what it has."""
        if self._long_from is None:
            self._long_from = time.thread_time() + LONG_AFTER_S
        elif self.pool is not self._long_pool and time.thread_time() > self._long_from:
            self.release()
            if self._long_pool.acquire(deadline - time.perf_counter()):
                self.pool = self._long_pool


_ticket: ContextVar[_Ticket] = ContextVar("ticket")


class AdmissionControl:
    """The pools of one worker."""

    def __init__(self, settings: Settings) -> None:
        full = (
            f"The service is overloaded: {settings.max_queued} requests are waiting for their turn "
            "(MANYWAYS_MAX_QUEUED). Try again shortly."
        )
        self._public = SlotPool(settings.threads, settings.max_queued, full)
        self._admin = SlotPool(settings.threads, settings.max_queued, full)
        self._long = SlotPool(
            settings.long_searches,
            settings.long_searches * QUEUED_PER_LONG_SEARCH,
            "The service is overloaded with long searches (MANYWAYS_LONG_SEARCHES), and this is "
            "one. Try again shortly, or ask for less.",
        )
        self._max_wait_s = settings.max_queue_ms / 1000

    def admit(self, *, admin: bool) -> None:
        """Wait until the request of this context may work. `release_slot` must follow."""
        ticket = _Ticket(self._admin if admin else self._public, self._long, self._max_wait_s)
        _ticket.set(ticket)
        between_slices.set(ticket.move_if_long)
        ticket.acquire()


def release_slot() -> None:
    """Free the slot of the request of this context, if it has one."""
    if ticket := _ticket.get(None):
        ticket.release()


@contextmanager
def slot_released() -> Iterator[None]:
    """Let another request work in this one's slot for the length of the block."""
    started = time.perf_counter()
    release_slot()
    yield
    current_request.get().slept_s += time.perf_counter() - started
    _ticket.get().acquire()


def threads_needed(settings: Settings) -> int:
    """Return how many threads a worker may come to use. It starts each only when it needs it."""
    pools = 2 * (settings.threads + settings.max_queued)
    long = settings.long_searches * (1 + QUEUED_PER_LONG_SEARCH)
    return pools + long + settings.max_waiting + _THREADS_FOR_REFUSALS_AND_PROBES
