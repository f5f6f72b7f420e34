"""A snapshot, and how its recent versions differed, so that searches need not hold on to those."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from manyways.arrays import Indices, ranges
from manyways.planning.snapshot import Snapshot
from manyways.search.incremental.difference import (
    Difference,
    difference_at,
    difference_between,
    merged,
)

MOST_STEPS = 256
MOST_BYTES = 32 << 20


class _Step(NamedTuple):
    start: int
    """The version that it leads from."""
    difference: Difference


@dataclass(frozen=True, eq=False)
class Timeline:
    """Never changes. Its steps lead from earlier versions of one load to `snapshot`."""

    snapshot: Snapshot
    steps: tuple[_Step, ...] = ()

    def then(self, later: Snapshot, changed_arcs: Indices) -> Self:
        """Go on to a later version, in which these stored arcs have other units or flags."""
        graph, layout = self.snapshot.graph, self.snapshot.layout
        if later.layout is layout:
            starts, ends = layout.first_copy[changed_arcs], layout.first_copy[changed_arcs + 1]
            difference = difference_at(graph, layout.copies[ranges(starts, ends - starts)])
        else:
            difference = difference_between(graph, layout, later.graph, later.layout)
        steps = [*self.steps[1 - MOST_STEPS :], _Step(self.snapshot.version, difference)]
        size = sum(step.difference.nbytes for step in steps)
        while size > MOST_BYTES:
            size -= steps.pop(0).difference.nbytes
        return type(self)(later, tuple(steps))

    def since(self, version: int) -> Difference | None:
        """Return how the graph of an earlier version differed, if that is still known."""
        if version == self.snapshot.version:
            return difference_at(self.snapshot.graph, self.snapshot.graph.tail[:0])
        for number in range(len(self.steps) - 1, -1, -1):
            if self.steps[number].start == version:
                return merged([step.difference for step in self.steps[number:]])
        return None
