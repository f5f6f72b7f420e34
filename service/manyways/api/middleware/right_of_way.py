"""Pausing heavy work while there are light requests, for half of the time at most.

A light request gives up the interpreter lock at each system call and each kernel, and would wait
for it each time. So all heavy work pauses at the same moments, until the light requests are done.
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress

_LOOK_EVERY_S = 0.001
_AROUND_A_REQUEST_S = 0.0015
"""A request is read before it has a slot, and its answer is sent after it has given that back."""
_LEAST_CREDIT_S, _MOST_CREDIT_S = 0.01, 0.05


class RightOfWay:
    """Heavy work earns a credit of time while it runs, and spends that on pauses.

    Its threads share this without a lock. A race only makes one pause a little longer or shorter.
    """

    def __init__(self, has_light_requests: Callable[[], bool]) -> None:
        self._has_light_requests = has_light_requests
        self._looked = self._last_light = 0.0
        self._credit_s, self._is_pausing = 0.0, False

    def note_arrival(self) -> None:
        """Note that a request is about to be read."""
        self._last_light = time.perf_counter()

    def give_way(self) -> None:
        """Sleep for as long as heavy work is to pause."""
        while self._should_pause():
            time.sleep(_LOOK_EVERY_S)

    def _should_pause(self) -> bool:
        now = time.perf_counter()
        passed_s, self._looked = now - self._looked, now
        earned_s = -passed_s if self._is_pausing else passed_s
        self._credit_s = min(self._credit_s + earned_s, _MOST_CREDIT_S)
        if self._has_light_requests():
            self._last_light = now
        has_credit = self._credit_s > (0 if self._is_pausing else _LEAST_CREDIT_S)
        self._is_pausing = has_credit and now < self._last_light + _AROUND_A_REQUEST_S
        return self._is_pausing


def schedule_as_batch(*, is_batch: bool) -> None:
    """Say whether this thread, when it wakes, should wait for a core rather than take another's.

    It keeps its share of the processor. A lower priority would not do: a thread that starves with
    the interpreter lock stops all others, and only root may raise a priority again.
    """
    with suppress(AttributeError, OSError):  # Only Linux can, and a sandbox may forbid it.
        usual, batch = os.SCHED_OTHER, os.SCHED_BATCH
        if os.sched_getscheduler(0) in (usual, batch):
            os.sched_setscheduler(0, batch if is_batch else usual, os.sched_param(0))
