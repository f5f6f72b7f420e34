"""A watch on a network that changes in this process."""

import time
from dataclasses import replace
from typing import Any

from manyways.planning.query import Place
from manyways.planning.time_of_day.watching import under_way, valid_until
from manyways.planning.updates.in_memory import ChangingNetwork
from manyways.planning.watches.changes import AnswerDigest, keep_previous_ties
from manyways.planning.watches.plan import Watch, WatchAnswer, WatchQuery


class WatchedTrip:
    """A trip whose trade-offs are repaired as the network changes. One thread uses it at a time."""

    def __init__(self, network: ChangingNetwork, query: WatchQuery) -> None:
        self._network, self._query = network, query
        self._searches = Watch()
        self._seen: AnswerDigest | None = None

    def answer(self, wait: float = 0) -> WatchAnswer:
        """Return the front, with its `changes` since the last answer.

        If that would be the same as the last, first wait up to `wait` seconds for it to differ.
        """
        deadline = time.monotonic() + wait
        while True:
            history, asked = self._network.history, time.time()
            snapshot, query = history.snapshot, under_way(history.snapshot, self._query)
            answer = self._searches.answer(history, query)
            if self._seen:
                answer = keep_previous_ties(answer, self._seen, snapshot, query)
            digest, left_s = AnswerDigest.of(answer), deadline - time.monotonic()
            if self._seen is None or digest.tag != self._seen.tag or left_s <= 0:
                seen, self._seen = self._seen, digest
                return replace(answer, changes=digest.changes_since(seen))
            still_s = valid_until(snapshot, query, answer, asked) - time.time()
            self._network.wait(snapshot.version, min(left_s, still_s))

    def move(self, origin: Place, **options: Any) -> WatchAnswer:
        """Answer from another place, perhaps with the remaining `via` and another `depart_at`."""
        if unknown := options.keys() - {"via", "depart_at"}:
            raise TypeError(f"A watch cannot change its {min(unknown)}. Make a new one.")
        before, self._query = self._query, replace(self._query, origin=origin, **options)
        try:
            return self.answer()
        except BaseException:
            self._query = before
            raise
