"""Long polls that cost other requests nothing.

A long poll gives back its slot (see `middleware.admission`) while it sleeps. One thread asks the
database on behalf of all that sleep.
"""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from werkzeug.exceptions import ServiceUnavailable

from manyways.api.middleware.admission import slot_released
from manyways.errors import UnavailableError
from manyways.storage.watches import WatchState, WatchTable

POLL_INTERVAL_S = 0.05


class _Poll(NamedTuple):
    watch_id: str
    state: WatchState
    woken: threading.Event


class LongPollNotifier:
    """Holds up to `max_waiting` long polls. Its thread runs only while there are any."""

    def __init__(self, watches: WatchTable, max_waiting: int) -> None:
        self._watches, self._max_waiting = watches, max_waiting
        self._polls: set[_Poll] = set()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self.serving: Callable[[], bool] = lambda: True
        """This turns false when the worker stops. Polls then end, so it need not wait for them."""

    def wait(self, watch_id: str, state: WatchState, deadline: float) -> bool:
        """Sleep until a watch may have left `state`, and return False if `deadline` comes first."""
        if time.monotonic() >= deadline or not self.serving():
            return False
        poll = _Poll(watch_id, state, threading.Event())
        with self._lock:
            if len(self._polls) >= self._max_waiting:
                raise ServiceUnavailable(
                    "Too many requests are waiting (MANYWAYS_MAX_WAITING). "
                    "Try again shortly, or ask without `wait`."
                )
            self._polls.add(poll)
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._keep_checking, daemon=True)
                self._thread.start()
        with slot_released():
            woken = poll.woken.wait(deadline - time.monotonic())
            with self._lock:
                self._polls.discard(poll)
        return woken

    def _keep_checking(self) -> None:
        while True:
            time.sleep(POLL_INTERVAL_S)
            with self._lock:
                if not (polls := list(self._polls)):
                    self._thread = None
                    return
            states = self._states(polls) if self.serving() else {}
            for poll in polls:
                if states.get(poll.watch_id) != poll.state:
                    poll.woken.set()

    def _states(self, polls: list[_Poll]) -> dict[str, WatchState]:
        try:
            return self._watches.states({poll.watch_id for poll in polls})
        except UnavailableError:
            return {}  # Each poll wakes, and finds that out for itself.
