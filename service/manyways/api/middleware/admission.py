"""Admission control: which requests work now, which wait, and which are refused (load shedding).

A worker has many more threads than it lets work. A request works in a slot of one of four pools,
and waits for one in the order of arrival. Admins have a pool of their own, so that a road can be
closed while the public's is full. Nobody knows beforehand how long a search will take, so each
begins among the light requests, and moves to the pool for long searches once it proves to be one.
Long polls have the last pool, so that a change which wakes them all delays nobody else.
"""

import math
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import psutil

from manyways.api.context import current_request
from manyways.api.middleware.own_time import own_time, time_collections
from manyways.api.middleware.right_of_way import RightOfWay, schedule_as_batch
from manyways.api.middleware.slow_clients import MAX_SLOW_CLIENTS
from manyways.errors import DeadlineError, ManywaysError
from manyways.kernels.headroom import RESERVE_BYTES, memory_left
from manyways.search.budget import Supervisor, supervisor
from manyways.settings import MEGABYTE, Settings

LONG_AFTER_S = 0.05
"""This is processor time, so that a busy machine does not make light searches look long."""
GRACE_S = 0.6
"""After its searches have had to end, a request has this long to make its answer."""
QUEUED_PER_LONG_SEARCH = 4
TOO_MANY_POLLS = (
    "Too many requests are waiting (MANYWAYS_MAX_WAITING). "
    "Try again shortly, or ask without `wait`."
)

_TOO_MANY_LONG = (
    "The service is overloaded with long searches (MANYWAYS_LONG_SEARCHES), and this is one. "
    "Try again shortly, or ask for less."
)
_QUEUED_PER_POLL = 2
"""There is room for every poll that has been woken, and for as many new ones."""
_MIN_SHARE_OF_WORK = 0.1
"""If a late request has had less of its timeout as processor time, the load is to blame."""
_CHECK_EVERY_S = 0.0005
_WEIGH_EVERY_S = 0.05
_SPARE_MB, _NOTABLE_MB = 256, 32
_CLOSED_BY_PEER = getattr(select, "POLLRDHUP", select.POLLHUP)
_THREADS_FOR_REFUSALS_AND_PROBES = 64


class OverloadedError(ManywaysError):
    """There is no room for the request at present; the same one may work later."""

    code = "overloaded"


class ClientGoneError(ManywaysError):
    """Nobody waits for the answer any more. Only the log and the metrics see this."""

    code = "client_gone"


class NeedsLongerWaitError(ManywaysError):
    """The request may take longer than its proxy says that it will wait, and has not begun."""

    code = "needs_longer_wait"


class SlotPool:
    """A semaphore with a bounded first-come, first-served queue."""

    def __init__(self, slots: int, max_queued: int, when_full: str) -> None:
        self._slots = self._free = slots
        self._max_queued, self._when_full = max_queued, when_full
        self._queue: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def in_use(self) -> bool:
        """Whether any request holds a slot."""
        return self._free < self._slots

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


class AdmissionControl:
    """The pools of one worker."""

    def __init__(self, settings: Settings) -> None:
        full = (
            f"The service is overloaded: {settings.max_queued} requests are waiting for their turn "
            "(MANYWAYS_MAX_QUEUED). Try again shortly."
        )
        self.public = SlotPool(settings.threads, settings.max_queued, full)
        self.admin = SlotPool(settings.threads, settings.max_queued, full)
        self.long = SlotPool(
            settings.long_searches, settings.long_searches * QUEUED_PER_LONG_SEARCH, _TOO_MANY_LONG
        )
        self.polls = SlotPool(
            settings.long_searches, _QUEUED_PER_POLL * settings.max_waiting, TOO_MANY_POLLS
        )
        self.max_wait_s = settings.max_queue_ms / 1000
        self.max_timeout_s = settings.max_timeout_ms / 1000
        searches_mb = settings.long_searches * settings.search_memory_mb
        self.max_growth = (searches_mb + _SPARE_MB) * MEGABYTE
        self.right_of_way = RightOfWay(lambda: self.public.in_use)
        time_collections()

    def admit(
        self, connection: socket.socket | None, *, admin: bool, proxy_waits_s: float = math.inf
    ) -> None:
        """Wait until the request of this context may work. `release_slot` must follow."""
        ticket = Ticket(self, connection, proxy_waits_s)
        _ticket.set(ticket)
        # An admin's change has no deadline, and is made even if its sender leaves.
        supervisor.set(LowPriority(self) if admin else ticket)
        ticket.enter(self.admin if admin else self.public, self.max_wait_s)


class LowPriority(Supervisor):
    """Has work that is never stopped, an admin's or a worker's own, pause for light requests."""

    is_in_server = True

    def __init__(self, control: AdmissionControl) -> None:
        self._control, self._is_awaited = control, False

    def checkpoint(self, search_deadline: float = math.inf) -> None:
        """Give way, unless the light requests may be waiting for this very work."""
        if not self._is_awaited:
            self._control.right_of_way.give_way()

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Make no pause for the length of the block."""
        was_awaited, self._is_awaited = self._is_awaited, True
        try:
            yield
        finally:
            self._is_awaited = was_awaited


class Ticket(Supervisor):
    """One request's way through the pools, and its deadline.

    Its clock starts when it gets a slot. Searches end at its `deadline`, and all other work
    `GRACE_S` later. A light request is never stopped, however slow the machine.
    """

    is_in_server = True

    def __init__(
        self, control: AdmissionControl, connection: socket.socket | None, proxy_waits_s: float
    ) -> None:
        self._control, self._connection = control, connection
        self._proxy_gives_up = time.perf_counter() + proxy_waits_s
        self._pool: SlotPool | None = None
        self._started = self._next_check = 0.0
        self._timeout_s = control.max_timeout_s
        self._has_budget = False
        self._work_began: float | None = None
        self._first_resident, self._next_weighing = 0, 0.0

    @property
    def deadline(self) -> float:
        """When its searches end, on `time.perf_counter`."""
        return self._started + self._timeout_s

    def enter(self, pool: SlotPool, max_wait_s: float) -> None:
        """Wait for a slot, and start the clock."""
        if not pool.acquire(max_wait_s):
            raise OverloadedError(
                f"The service is overloaded: this request waited {max_wait_s * 1000:.0f} ms "
                "for its turn (MANYWAYS_MAX_QUEUE_MS). Try again shortly."
            )
        self._pool, self._started, self._has_budget = pool, time.perf_counter(), False

    def release(self) -> None:
        """Free its slot, if it has one."""
        if self._pool is not None:
            self._pool.release()
            self._pool = None

    def expect_timeout(self, timeout_ms: float) -> None:
        """Go by the `timeout_ms` of a body that is still to be validated."""
        if not self._has_budget:
            self._timeout_s = min(timeout_ms / 1000, self._control.max_timeout_s)

    def deadline_after(self, timeout_s: float) -> float:
        """Take the first timeout to be the request's own, and any later one to be a part of it."""
        if not self._has_budget:
            self._timeout_s, self._has_budget = timeout_s, True
            if self.deadline + GRACE_S > self._proxy_gives_up:
                raise NeedsLongerWaitError(
                    "This request may take longer than its header Manyways-Proxy-Timeout allows. "
                    "Send it without that header."
                )
        return min(self.deadline, time.perf_counter() + timeout_s)

    def checkpoint(self, search_deadline: float = math.inf) -> None:
        """Move work that has proved heavy to the long pool, and stop it if it is of no use."""
        now = time.perf_counter()
        if now < self._next_check:
            return
        if self._proves_heavy():
            control = self._control
            if self._pool not in (control.long, control.polls):
                self.release()
                if control.long.acquire(min(search_deadline, self.deadline) - now):
                    self._pool = control.long
            self.check_client()
            self._check_clock()
            self._check_memory()
            control.right_of_way.give_way()
        elif self._pool is self._control.polls:  # Each is light, but a change wakes hundreds.
            self._control.right_of_way.give_way()
        self._next_check = time.perf_counter() + _CHECK_EVERY_S

    def is_late(self) -> bool:
        """Say whether the share of the grace that extracting routes may take has gone."""
        return time.perf_counter() > self.deadline + GRACE_S / 4 and self._proves_heavy()

    def seconds_left(self) -> float:
        """Return how long it has to finish its answer."""
        return self.deadline + GRACE_S - time.perf_counter()

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Stop the clock, and the checkpoints, for the length of the block."""
        started, worked_s = time.perf_counter(), own_time()
        next_check, self._next_check = self._next_check, math.inf
        try:
            yield
        finally:
            self._started += time.perf_counter() - started
            self._next_check = next_check
            if self._work_began is not None:
                self._work_began += own_time() - worked_s

    @contextmanager
    def asleep(self) -> Iterator[None]:
        """Hold no slot for the length of the block, and then join the long polls."""
        started = time.perf_counter()
        self.release()
        yield
        current_request.get().slept_s += time.perf_counter() - started
        self.join_long_polls()

    def join_long_polls(self) -> None:
        """Wait for a slot among the long polls, for as long as it takes those ahead to finish."""
        self.release()
        self.enter(self._control.polls, math.inf)

    def check_client(self) -> None:
        """Raise if the client has closed its connection."""
        if self._connection is not None:
            watch = select.poll()
            watch.register(self._connection, _CLOSED_BY_PEER)
            if watch.poll(0):
                raise ClientGoneError("The client closed its connection before the answer.")

    def _proves_heavy(self) -> bool:
        # Asking the system for the time is a chance to be descheduled with the interpreter lock.
        if not self.is_heavy and self._worked_s() > LONG_AFTER_S:
            self.is_heavy = True
            schedule_as_batch(is_batch=True)
        return self.is_heavy

    def _worked_s(self) -> float:
        """Return its processor time since its first checkpoint."""
        if self._work_began is None:
            self._work_began = own_time()
        return own_time() - self._work_began

    def _check_memory(self) -> None:
        """Shed heavy work if the worker has grown, since it began, by more than searches may hold.

        A search counts its own labels. This also catches the rest, such as arrays for many legs.
        Under a cap on memory, a worker that is growing sheds it sooner, before it is killed.
        """
        if (now := time.perf_counter()) >= self._next_weighing:
            self._next_weighing, resident = now + _WEIGH_EVERY_S, psutil.Process().memory_info().rss
            self._first_resident = self._first_resident or resident
            grown = resident - self._first_resident
            if grown > self._control.max_growth or (
                grown > _NOTABLE_MB * MEGABYTE and memory_left() < RESERVE_BYTES
            ):
                raise OverloadedError(
                    "Long searches have used up their memory (MANYWAYS_SEARCH_MEMORY_MB). "
                    "Try again shortly, or ask for less, such as fewer `via` points."
                )

    def _check_clock(self) -> None:
        if self.seconds_left() > 0:
            return
        if self._pool is None or self._worked_s() < _MIN_SHARE_OF_WORK * self._timeout_s:
            raise OverloadedError(_TOO_MANY_LONG)
        raise DeadlineError(
            f"This request could not be answered in its {self._timeout_s * 1000:,.0f} ms. "
            "Raise `timeout_ms`, or ask for less: fewer places or routes, or simpler polygons."
        )


_ticket: ContextVar[Ticket] = ContextVar("ticket")


def current_ticket() -> Ticket:
    """Return the ticket of the request of this context, which must have been admitted."""
    return _ticket.get()


def release_slot() -> None:
    """Free the slot of the request of this context, if it has one, and ready its thread."""
    if ticket := _ticket.get(None):
        ticket.release()
        if ticket.is_heavy:
            schedule_as_batch(is_batch=False)


def threads_needed(settings: Settings) -> int:
    """Return how many threads a worker may come to use. It starts each only when it needs it."""
    pools = 2 * (settings.threads + settings.max_queued)
    long = settings.long_searches * (1 + QUEUED_PER_LONG_SEARCH)
    polls = settings.long_searches + (1 + _QUEUED_PER_POLL) * settings.max_waiting
    return pools + long + polls + MAX_SLOW_CLIENTS + _THREADS_FOR_REFUSALS_AND_PROBES
