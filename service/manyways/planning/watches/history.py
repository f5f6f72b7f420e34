"""A snapshot, and how its recent versions differed, so that searches need not hold on to those."""

from dataclasses import dataclass
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from manyways.kernels.arrays import Indices, ranges
from manyways.planning.snapshot import Snapshot
from manyways.search.molpa.graph_diff import (
    Difference,
    difference_at,
    difference_between,
    merged,
)

MAX_STEPS = 256
MAX_BYTES = 32 << 20


class _Step(NamedTuple):
    start: int
    """The version that it leads from."""
    difference: Difference


class Bookmark(NamedTuple):
    """A place in a history: a version, at some time."""

    version: int
    deviation: Difference | None = None
    """How the graph of that time differs from the stored one, if it does."""


_deviations: WeakKeyDictionary[Snapshot, Difference] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SnapshotHistory:
    """Never changes. Its steps lead from earlier versions of one load to `snapshot`."""

    snapshot: Snapshot
    steps: tuple[_Step, ...] = ()

    def then(self, later: Snapshot, changed_arcs: Indices) -> Self:
        """Go on to a later version, in which these stored arcs have other units or flags."""
        graph, mapping = self.snapshot.graph, self.snapshot.mapping
        if later.mapping is mapping:
            starts, ends = mapping.first_copy[changed_arcs], mapping.first_copy[changed_arcs + 1]
            difference = difference_at(graph, mapping.copies[ranges(starts, ends - starts)])
        else:
            difference = difference_between(graph, mapping, later.graph, later.mapping)
        steps = [*self.steps[1 - MAX_STEPS :], _Step(self.snapshot.version, difference)]
        size = sum(step.difference.nbytes for step in steps)
        while size > MAX_BYTES:
            size -= steps.pop(0).difference.nbytes
        return type(self)(later, tuple(steps))

    def bookmark(self, timed: Snapshot) -> Bookmark:
        """Return the place of the latest version at some time."""
        if timed is self.snapshot:
            return Bookmark(timed.version)
        if (deviation := _deviations.get(timed)) is None:
            own, stored = timed.graph, self.snapshot.graph
            differs = (own.cost != stored.cost).any(axis=1) | (own.blocked != stored.blocked)
            deviation = difference_at(own, np.flatnonzero(differs).astype(np.int32))
            _deviations[timed] = deviation
        return Bookmark(timed.version, deviation)

    def between(self, earlier: Bookmark, latest: Bookmark) -> Difference | None:
        """Return how the graph differed at an earlier place, if that is still known."""
        difference = self.since(earlier.version)
        if difference is None or earlier.deviation is latest.deviation:
            return difference
        steps = [earlier.deviation, difference] if earlier.deviation else [difference]
        if latest.deviation:
            steps.append(difference_at(self.snapshot.graph, latest.deviation.arcs))
        return merged(steps)

    def since(self, version: int) -> Difference | None:
        """Return how the graph of an earlier version differed, if that is still known."""
        if version == self.snapshot.version:
            return difference_at(self.snapshot.graph, self.snapshot.graph.tail[:0])
        for number in range(len(self.steps) - 1, -1, -1):
            if self.steps[number].start == version:
                return merged([step.difference for step in self.steps[number:]])
        return None
