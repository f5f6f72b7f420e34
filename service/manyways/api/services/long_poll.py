"""Long polls that cost other requests nothing.

A long poll gives back its slot (see `middleware.admission`) while it sleeps. One thread asks the
database on behalf of all that sleep.
"""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from werkzeug.exceptions import ServiceUnavailable

from manyways.api.middleware.admission import asleep
from manyways.errors import UnavailableError
from manyways.storage.watches import WatchState, WatchTable

LOOK_EVERY_S = 0.05


class _Poll(NamedTuple):
    watch_id: str
    state: WatchState
    woken: threading.Event


class LongPollNotifier:
    """Holds up to `most_waiting` long polls. Its thread runs only while there are any."""

    def __init__(self, watches: WatchTable, most_waiting: int) -> None:
        self._watches, self._most_waiting = watches, most_waiting
        self._sleepers: set[_Poll] = set()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self.serving: Callable[[], bool] = lambda: True
        """False once the worker is stopping. Polls then end, so that it need not wait for them."""

    def wait(self, watch_id: str, state: WatchState, deadline: float) -> bool:
        """Sleep until a watch may have left `state`. Say whether it did by `time.monotonic`."""
        if time.monotonic() >= deadline or not self.serving():
            return False
        sleeper = _Poll(watch_id, state, threading.Event())
        with self._lock:
            if len(self._sleepers) >= self._most_waiting:
                raise ServiceUnavailable(
                    "Too many requests are waiting (MANYWAYS_MAX_WAITING). "
                    "Try again shortly, or ask without `wait`."
                )
            self._sleepers.add(sleeper)
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._keep_looking, daemon=True)
                self._thread.start()
        with asleep():
            woken = sleeper.woken.wait(deadline - time.monotonic())
            with self._lock:
                self._sleepers.discard(sleeper)
        return woken

    def _keep_looking(self) -> None:
        while True:
            time.sleep(LOOK_EVERY_S)
            with self._lock:
                if not (sleepers := list(self._sleepers)):
                    self._thread = None
                    return
            states = self._look(sleepers) if self.serving() else {}
            for sleeper in sleepers:
                if states.get(sleeper.watch_id) != sleeper.state:
                    sleeper.woken.set()

    def _look(self, sleepers: list[_Poll]) -> dict[str, WatchState]:
        try:
            return self._watches.states({sleeper.watch_id for sleeper in sleepers})
        except UnavailableError:
            return {}  # Each poll wakes, and finds that out for itself.
