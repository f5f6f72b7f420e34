"""How long a search may run and how much it may hold, and the loop that enforces both.

A kernel cannot be interrupted. So it keeps its state in arrays and returns to Python after a
bounded amount of work, saying why. `run` is the one loop that checks the clock and grows arrays.

Work in Python cannot be interrupted either. A loop whose length the request decides calls
`checkpoint`, where a server may make it wait or stop it.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from manyways.errors import DeadlineError

DEFAULT_MEMORY_BYTES = 512 << 20

DONE, PAUSED, FULL = 0, 1, 2
"""Why a kernel returned: it has finished, it has used up its effort, or it needs more room."""

_FIRST_EFFORT = 2_000
_FIRST_SLICE = 32
_SLICE_S = 0.004
_HEAVY_FIRST_EFFORT, _HEAVY_SLICE_S = 200, 0.001
"""Heavy work has short slices, since a light request waits for those that are under way."""
_STEPS_BETWEEN_CHECKPOINTS = 16

Item = TypeVar("Item")


class Supervisor:
    """Watches over the work of one request. This one lets all of it go on; a server has its own."""

    is_in_server = False
    """Whether holding the interpreter lock for long would stop other requests."""
    is_heavy = False
    """Whether the work has proved to be long, and is to pause for light requests."""

    def deadline_after(self, timeout_s: float) -> float:
        """Return when work that has this timeout is due, on `time.perf_counter`."""
        return time.perf_counter() + timeout_s

    def expect_timeout(self, timeout_ms: float) -> None:
        """Note the timeout of a request whose budget has not been started yet."""

    def checkpoint(self, search_deadline: float = math.inf) -> None:
        """Let the work go on, make it wait (not past `search_deadline`), or stop it by raising."""

    def is_late(self) -> bool:
        """Say whether the answer should do with the routes that have been extracted so far."""
        return False

    def off_the_clock(self) -> AbstractContextManager[None]:
        """Return a block whose time the request is not to blame for, such as loading a network."""
        return nullcontext()


supervisor: ContextVar[Supervisor] = ContextVar("supervisor", default=Supervisor())  # noqa: B039


def checkpoint() -> None:
    """Let a server make the current request wait, or stop it if it is overdue or unwanted."""
    supervisor.get().checkpoint()


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items of a long loop of short steps, with a checkpoint after every few."""
    for number, item in enumerate(items, start=1):
        yield item
        if not number % _STEPS_BETWEEN_CHECKPOINTS:
            checkpoint()


def in_slices(count: int) -> Iterator[slice]:
    """Cut `range(count)` into slices that take about a millisecond each, with checkpoints."""
    start, size = 0, _FIRST_SLICE
    while start < count:
        checkpoint()
        started = time.perf_counter()
        yield slice(start, min(start + size, count))
        start += size
        size = _adapted(size, time.perf_counter() - started, _HEAVY_SLICE_S)


def _adapted(effort: int, took_s: float, wanted_s: float) -> int:
    return max(1, int(effort * min(4, wanted_s / max(took_s, 1e-6))))


@dataclass(frozen=True)
class Budget:
    """A deadline on `time.perf_counter`, and a cap on the bytes that a search holds in labels."""

    deadline: float = float("inf")
    memory_bytes: int = DEFAULT_MEMORY_BYTES

    @classmethod
    def of(cls, timeout_ms: float, memory_bytes: int = DEFAULT_MEMORY_BYTES) -> Self:
        """Start a budget now or, in a server, at the moment when the request's work began."""
        return cls(supervisor.get().deadline_after(timeout_ms / 1000), memory_bytes)

    @property
    def spent(self) -> bool:
        """Whether the deadline has passed."""
        return time.perf_counter() >= self.deadline

    def check(self) -> None:
        """Pause between two slices of work that is of no use half done, or give it up."""
        supervisor.get().checkpoint(self.deadline)
        if self.spent:
            raise DeadlineError

    def slices(self, count: int, size: int) -> Iterator[tuple[int, int]]:
        """Yield the start and end of each `size` of `count` items, with a `check` before it."""
        for start in range(0, count, size):
            self.check()
            yield start, min(start + size, count)

    def share(self, fraction: float) -> Self:
        """Return a budget that ends when `fraction` of the time now left has gone."""
        now = time.perf_counter()
        return replace(self, deadline=now + (self.deadline - now) * fraction)


UNLIMITED = Budget()


class Resumable(ABC):
    """A search whose kernel can be stopped and carried on."""

    @abstractmethod
    def advance(self, effort: int) -> int:
        """Do about `effort` expansions, and return `DONE`, `PAUSED` or `FULL`."""

    def grow(self, memory_bytes: int) -> bool:
        """Make more room, unless that would hold more than `memory_bytes` in all.

        A search that has all its room from the start need not override this.
        """
        return False

    def run(self, budget: Budget) -> bool:
        """Search until done or out of budget, and say whether it is done.

        A first short slice is run whatever the clock says. The effort of later slices adapts, so
        that the clock is read every few milliseconds however much an expansion costs.
        """
        watcher = supervisor.get()
        watcher.checkpoint(budget.deadline)
        effort = _HEAVY_FIRST_EFFORT if watcher.is_heavy else _FIRST_EFFORT
        while True:
            started = time.perf_counter()
            status = self.advance(effort)
            if status == DONE:
                return True
            now = time.perf_counter()
            if now >= budget.deadline or (status == FULL and not self.grow(budget.memory_bytes)):
                return False
            if status == PAUSED:
                slice_s = _HEAVY_SLICE_S if watcher.is_heavy else _SLICE_S
                effort = _adapted(effort, now - started, slice_s)
                watcher.checkpoint(budget.deadline)

    def finish(self, budget: Budget) -> None:
        """Run a search that is of no use half done."""
        if not self.run(budget):
            raise DeadlineError
