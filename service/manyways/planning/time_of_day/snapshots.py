"""The snapshots of one version at different times: one for each set of periods in force.

Each is made from the most similar one at hand, just as a later version is. So its hierarchy is
exact, whether the periods raise costs or lower them, and searches know nothing of time.
"""

import threading
import time
import weakref
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from manyways.kernels.arrays import Flags, Indices
from manyways.network.model import Network
from manyways.network.periods import LocalTime
from manyways.network.revision import Revision, changed_arcs, revised
from manyways.planning.time_of_day.index import InForce, PeriodIndex
from manyways.search.budget import supervisor

if TYPE_CHECKING:
    from manyways.planning.snapshot import Snapshot

MAX_KEPT_BYTES = 256 << 20
"""How much the snapshots of other times may hold. The last two are kept whatever their size."""
_MAX_KEPT = 64
_MIN_KEYS_SAVED = 1000


class SnapshotsByTime:
    """A stored snapshot shares this with those that are made from it. Threads may share it too."""

    def __init__(self, stored: "Snapshot") -> None:
        self.index = PeriodIndex(stored.network)
        self.present: tuple[InForce, weakref.ref[Snapshot]] | None = None
        """What was found for the last request that named no time."""
        self._flags = weakref.WeakKeyDictionary({stored: self.index.stored})
        self._kept: dict[bytes, Snapshot] = {}
        self._stored = weakref.ref(stored)
        self._lock, self._making = threading.Lock(), threading.Lock()
        self._local_time: LocalTime | None = None
        # The kept snapshots refer back to this. They must not wait for the collector of cycles.
        weakref.finalize(stored, self._kept.clear)

    def moment_of(self, when: datetime) -> float:
        """Return the moment of a `depart_at`, which may be a local time."""
        if when.tzinfo is None and self._local_time is None:
            self._local_time = LocalTime.of(self.index.network)
        return (self._local_time or self.index.local_time).moment_of(when)

    def at(self, moment: float, *, is_now: bool) -> "Snapshot":
        """Return the snapshot of a moment."""
        in_force = self.index.in_force(moment)
        if (snapshot := self._find(in_force.flags)) is None:
            with supervisor.get().off_the_clock() if is_now else nullcontext(), self._making:
                snapshot = self._find(in_force.flags) or self._make(in_force.flags)
        if is_now:
            self.present = in_force, weakref.ref(snapshot)
        return snapshot

    def follow(self, earlier: "Snapshot", revision: Revision) -> None:
        """Carry the present of an `earlier` version over the revision that led to this one.

        Otherwise every change, however small, would work out all that is in force again.
        """
        present, index, named = earlier.last_present(), self.index, revision.arcs.positions
        if present is None or present.by_time is None or (stored := self._stored()) is None:
            return
        old, flags = present.by_time, index.in_force(time.time()).flags
        held = dict(zip(old.index.periods, old._flags[present].tolist(), strict=True))
        flags = np.array(list(map(held.get, index.periods, flags.tolist())), np.bool_)
        if len(named) + _MIN_KEYS_SAVED > index.count_between(index.stored, flags):
            return
        own = index.revision([("arc", arc) for arc in named.tolist()], flags)
        if own.live_speeds is None:
            own = replace(own, live_speeds=index.network.live_speeds)
        network = replace(revised(present.network, own), timed=index.network.timed)
        with self._making:
            self._derive(present, network, stored.version, named, flags)

    def _find(self, flags: Flags) -> "Snapshot | None":
        if np.array_equal(flags, self.index.stored) and (stored := self._stored()):
            return stored
        with self._lock:
            if snapshot := self._kept.pop(key := flags.tobytes(), None):
                self._kept[key] = snapshot
            return snapshot

    def _make(self, flags: Flags) -> "Snapshot":
        source, own = min(self._flags.items(), key=lambda pair: np.count_nonzero(pair[1] != flags))
        if np.array_equal(own, flags):
            return source
        revision = self.index.revision(self.index.keys_between(own, flags), flags)
        network = revised(source.network, revision)
        return self._derive(source, network, source.version, revision.arcs.positions, flags)

    def _derive(
        self, source: "Snapshot", network: Network, version: int, named: Indices, flags: Flags
    ) -> "Snapshot":
        changed = changed_arcs(source.network, network, named)
        snapshot = source.updated(network, version, changed, rules=self.index.rules_in_force(flags))
        vars(snapshot)["by_time"] = self
        self._flags[snapshot] = flags
        if self._stored():
            self._keep(flags.tobytes(), snapshot)
        return snapshot

    def _keep(self, key: bytes, snapshot: "Snapshot") -> None:
        """Keep a snapshot, and drop those that were used longest ago, but never the present."""
        present = self.present and self.present[0].flags.tobytes()
        with self._lock:
            self._kept[key] = snapshot
            while len(self._kept) > _MAX_KEPT or (
                len(self._kept) > 2 and sum(map(_nbytes, self._kept.values())) > MAX_KEPT_BYTES
            ):
                del self._kept[next(each for each in self._kept if each != present)]


def _nbytes(snapshot: "Snapshot") -> int:
    """Return about what a snapshot of another time does not share with the stored one."""
    arrays = snapshot.network.arcs.units, snapshot.graph.cost, snapshot.graph.blocked
    hierarchy = snapshot.hierarchy.customized_nbytes if snapshot.hierarchy else 0
    return hierarchy + sum(array.nbytes for array in arrays)
