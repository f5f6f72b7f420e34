"""One run of `guided_kernel`: its arrays, and what is read from them once it has ended."""

import numpy as np

from manyways.kernels.arrays import NO_INTEGERS, NONE, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import FULL, PAUSED, Resumable
from manyways.search.molpa.links import ROOT, STEP
from manyways.search.molpa.two_sums import guided_kernel as kernel
from manyways.search.molpa.two_sums.explored_graph import (
    PATH_STEP,
    DirectedProblem,
    new_explored_graph,
)
from manyways.search.molpa.two_sums.gaps import OWN_ROW, SIZE, new_gaps
from manyways.search.molpa.two_sums.guided_kernel import Guide, GuidedState
from manyways.search.molpa.two_sums.label_tree import NO_TREE
from manyways.search.pareto import radix
from manyways.search.pareto.namoa import enqueue_source
from manyways.search.pools import Pools, grow_pool

NO_GUIDE = Guide(NO_TREE, np.empty(0, np.bool_), NO_INTEGERS)

_FIRST_ROWS = 1 << 16
_FIRST_QUEUE_CAPACITY = 1 << 13
_POOLS: Pools = {
    kernel.LINKS: ("state.links",),
    kernel.QUEUE: ("state.queue.labels", "state.queue.heap"),
    kernel.STAIRS: ("state.gaps.stairs",),
}
_GUIDED_POOLS = _POOLS | {kernel.LINKS: ("state.links", "state.notes")}


class GuidedSearch(Resumable):
    """A search for the paths below some `stairs`, which gives up past `most_labels`."""

    def __init__(
        self,
        problem: DirectedProblem,
        stairs: Integers,
        space: Workspace,
        guide: Guide = NO_GUIDE,
        most_labels: int = INFINITY,
    ) -> None:
        self._problem, self._guide, self._space = problem, guide, space
        self._most_labels = most_labels
        notes = space.empty(np.int64, 0 if guide is NO_GUIDE else _FIRST_ROWS, kernel.NOTE_WIDTH)
        notes[: ROOT + 1] = NONE, 0, 0, 0, -INFINITY, -INFINITY
        self.state = GuidedState(
            explored=new_explored_graph(problem, space),
            queue=radix.new_queue(
                _FIRST_QUEUE_CAPACITY, radix.ESTIMATE + 2, space, patience=radix.UNSORTED_TIES
            ),
            gaps=new_gaps(stairs, guide.tree.highest_first, space),
            links=space.empty(np.int32, _FIRST_ROWS, 2),
            notes=notes,
            counts=np.zeros(kernel.COUNTS_WIDTH, np.int64),
        )
        enqueue_source(self.state.queue, np.zeros(2, np.int64))

    @property
    def label_count(self) -> int:
        """How many labels have been settled."""
        return int(self.state.counts[kernel.ROWS])

    @property
    def expansions(self) -> int:
        """How many of those have been expanded."""
        return int(self.state.counts[kernel.EXPANSIONS])

    @property
    def stairs(self) -> Integers:
        """The stairs, with the solutions that have been found."""
        return self.state.gaps.stairs[: self.state.gaps.counts[SIZE]]

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        status = kernel.advance(self.state, self._problem, self._guide, effort)
        return FULL if status == PAUSED and self.label_count > self._most_labels else status

    def grow(self, memory_bytes: int) -> bool:
        """Grow the pool that ran short, unless it is time to give up."""
        if self.label_count > self._most_labels:
            return False
        pools = _POOLS if self._guide is NO_GUIDE else _GUIDED_POOLS
        return grow_pool(self, pools, self.state.counts[kernel.SHORT_OF], memory_bytes, self._space)

    def found(self) -> Integers:
        """Return the stairs that are solutions of this search."""
        stairs = self.stairs
        return stairs.compress(stairs[:, OWN_ROW] != NONE, axis=0)

    def links(self) -> Indices:
        """Return the paths of the labels that it has settled."""
        links = self.state.links[: self.label_count].copy()
        moves = links[ROOT + 1 :, STEP]
        moves[:] = self.state.explored.moves[:, PATH_STEP][moves]
        return links
