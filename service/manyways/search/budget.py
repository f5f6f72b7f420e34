"""How long a search may run and how much it may hold, and the loop that enforces both.

A kernel cannot be interrupted. So it keeps its state in arrays and returns to Python after a
bounded amount of work, saying why. `run` is the one loop that checks the clock and grows arrays.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Self

DEFAULT_MEMORY_BYTES = 512 << 20

DONE, PAUSED, FULL = 0, 1, 2
"""Why a kernel returned: it has finished, it has used up its effort, or it needs more room."""

between_slices: ContextVar[Callable[[float], None]] = ContextVar(
    "between_slices", default=lambda deadline: None
)
"""Told the deadline of a search that is about to go on. It may make the search wait, or raise."""

_FIRST_EFFORT = 2_000
_SLICE_S = 0.004


@dataclass(frozen=True)
class Budget:
    """A deadline on `time.perf_counter`, and a cap on the bytes that a search holds in labels."""

    deadline: float = float("inf")
    memory_bytes: int = DEFAULT_MEMORY_BYTES

    @classmethod
    def of(cls, timeout_ms: float, memory_bytes: int = DEFAULT_MEMORY_BYTES) -> Self:
        """Start a budget now."""
        return cls(time.perf_counter() + timeout_ms / 1000, memory_bytes)

    @property
    def spent(self) -> bool:
        """Whether the deadline has passed."""
        return time.perf_counter() >= self.deadline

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

    @abstractmethod
    def grow(self, memory_bytes: int) -> bool:
        """Make more room, unless that would hold more than `memory_bytes` in all."""

    def run(self, budget: Budget) -> bool:
        """Search until done or out of budget, and say whether it is done.

        A first short slice is run whatever the clock says. The effort of later slices adapts, so
        that the clock is read every few milliseconds however much an expansion costs.
        """
        effort = _FIRST_EFFORT
        while True:
            started = time.perf_counter()
            status = self.advance(effort)
            if status == DONE:
                return True
            now = time.perf_counter()
            if now >= budget.deadline or (status == FULL and not self.grow(budget.memory_bytes)):
                return False
            if status == PAUSED:
                effort = max(1, int(effort * min(4, _SLICE_S / max(now - started, 1e-6))))
                between_slices.get()(budget.deadline)
