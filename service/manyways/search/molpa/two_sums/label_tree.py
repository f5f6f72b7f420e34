"""The labels of a finished search for two sums, and what they prove of later versions.

Take any way from a node back to where that search began. In the graph of that time, some label of
the node weakly dominated it, or else the search had pruned it: its cost plus the node's potential
was no better than a point of the `horizon`, which runs just above the front that was found.

Both stay lower bounds when arcs close or get dearer. A label whose path has changed is *broken*.
Any other is more than a bound: it completes every path that comes to its node from the other end.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Indices, Integers, offsets
from manyways.kernels.compiled import kernel, unsigned
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import checkpoint
from manyways.search.molpa.graph_diff import Renumbering
from manyways.search.molpa.links import ONLY_ROOT, PARENT, ROOT, STEP, renumbered_links
from manyways.search.molpa.two_sums.explored_graph import (
    GOAL,
    GRAPH_NODE,
    HEAD,
    LABEL_COUNT,
    NODE_COUNT,
    PATH_STEP,
    POTENTIAL,
    RISE,
    ExploredGraph,
)
from manyways.search.molpa.two_sums.gaps import FIRST, SECOND

_END = 2
"""The third column of a tree's links. A label's descendants follow it, up to this row."""
_ROW, _ENTRY, _NEXT_ROW = range(3)
"""The columns of a label's place while a tree is sorted. `_NEXT_ROW` first counts the label and its
descendants. Once the label has its row, it is the row for its next child."""
_ROWS_IN_SLICE = 1 << 18
_ROOM_FOR_DETOURS = 1.25
_NO_POINTS = np.empty((0, 2), np.int64)


class LabelTree(NamedTuple):
    """The labels in two orders: as `links`, depth first, and as *entries*, node by node."""

    links: Indices = ONLY_ROOT
    slot: Indices = NO_INDICES
    """Where each node of the graph stands in `first_entry` and `potential`, or `NONE`."""
    first_entry: Indices = NO_INDICES
    potential: Integers = _NO_POINTS
    estimate: Integers = _NO_POINTS
    """By entry, the label's cost plus its node's potential. A node's entries are a sorted front."""
    row: Indices = NO_INDICES
    """By entry, the label's row of `links`."""
    horizon: Integers = _NO_POINTS
    stranded: Indices = NO_INDICES
    """The rows whose own arc no longer exists."""
    most_entries: int = 0
    """The most entries that a node has."""
    highest_first: int = 0
    """A first cost that few solutions will exceed."""
    is_backward: bool = False
    """Whether the search began at the targets."""

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(each.nbytes for each in self if isinstance(each, np.ndarray))

    def labels_past(self, graph: Graph, arcs: Indices) -> int:
        """Count the labels of the nodes that its search came to by these arcs."""
        first, slots = self.first_entry, self._slots_past(graph, arcs).tolist()
        return sum(first.item(slot + 1) - first.item(slot) for slot in slots if slot != NONE)

    def broken(self, graph: Graph, arcs: Indices) -> Flags:
        """Say of each row whether its path takes one of `arcs`, or an arc that is gone."""
        broken = np.zeros(len(self.links), np.bool_)
        _mark_broken(self, arcs, self._slots_past(graph, arcs), broken)
        return broken

    def renumbered(self, numbers: Renumbering, node_count: int) -> "LabelTree":
        """Return the same labels on a graph that is numbered anew."""
        slot, exists = np.full(node_count, NONE, np.int32), numbers.node != NONE
        slot[numbers.node[exists]] = self.slot[exists]
        links = renumbered_links(self.links, numbers.arc)
        stranded = np.flatnonzero(links[:, STEP] == NONE)[ROOT + 1 :].astype(np.int32)
        return self._replace(links=links, slot=slot, stranded=stranded)

    def _slots_past(self, graph: Graph, arcs: Indices) -> Indices:
        return self.slot[(graph.tail if self.is_backward else graph.head)[arcs]]


NO_TREE = LabelTree()


def label_tree(
    explored: ExploredGraph, links: Indices, stairs: Integers, space: Workspace, *, backward: bool
) -> LabelTree:
    """Sort the labels of a search that had no guide, and has ended with these `stairs`."""
    nodes, count = explored.nodes[: explored.counts[NODE_COUNT]], len(links)
    horizon = stairs[(stairs[:, : SECOND + 1] < INFINITY).all(axis=1), : SECOND + 1]
    tree = LabelTree(
        links=np.empty((count, _END + 1), np.int32),
        slot=np.full(len(explored.number), NONE, np.int32),
        first_entry=offsets(nodes[:, LABEL_COUNT]).astype(np.int32),
        potential=nodes[:, POTENTIAL:].copy(),
        estimate=np.empty((count, 2), np.int64),
        row=np.empty(count, np.int32),
        # Where no path was found, a point at the origin says that nothing is known.
        horizon=np.ascontiguousarray(horizon) if len(horizon) else np.zeros((1, 2), np.int64),
        most_entries=int(nodes[:, LABEL_COUNT].max()),
        is_backward=backward,
    )
    slots = np.flatnonzero(nodes[:, POTENTIAL] < INFINITY)[GOAL + 1 :]
    tree.slot[nodes[slots, GRAPH_NODE]] = slots
    next_entry, places = tree.first_entry.copy(), space.empty(np.int32, count, _NEXT_ROW + 1)
    places.fill(1)
    _count_descendants(links, places)
    places[ROOT], tree.links[ROOT] = (ROOT, 0, ROOT + 1), (NONE, NONE, count)
    tree.estimate[0] = tree.row[0] = 0
    for begin in range(ROOT + 1, count, _ROWS_IN_SLICE):
        checkpoint()
        end = min(begin + _ROWS_IN_SLICE, count)
        _sort_labels(tree, links, explored.moves, next_entry, places, begin, end)
    last_solution = tree.estimate[tree.first_entry[GOAL + 1] - 1]
    return tree._replace(highest_first=int(last_solution[FIRST] * _ROOM_FOR_DETOURS))


@kernel
def _count_descendants(links: Indices, places: Indices) -> None:
    for label in range(len(links) - 1, ROOT, -1):
        places[unsigned(links[label, PARENT]), _NEXT_ROW] += places[unsigned(label), _NEXT_ROW]


@kernel
def _sort_labels(
    tree: LabelTree,
    links: Indices,
    moves: Integers,
    next_entry: Indices,
    places: Indices,
    begin: int,
    end: int,
) -> None:
    for label in range(begin, end):
        link, place = links[unsigned(label)], places[unsigned(label)]
        move, parent = moves[unsigned(link[STEP])], places[unsigned(link[PARENT])]
        row, entry = unsigned(parent[_NEXT_ROW]), unsigned(next_entry[unsigned(move[HEAD])])
        next_entry[unsigned(move[HEAD])] += 1
        parent[_NEXT_ROW] += place[_NEXT_ROW]
        place[_ROW], place[_ENTRY], place[_NEXT_ROW] = row, entry, row + 1
        link, before = tree.links[row], tree.estimate[unsigned(parent[_ENTRY])]
        link[PARENT], link[STEP], link[_END] = parent[_ROW], move[PATH_STEP], parent[_NEXT_ROW]
        tree.row[entry], tree.estimate[entry, FIRST] = row, before[FIRST] + move[RISE + FIRST]
        tree.estimate[entry, SECOND] = before[SECOND] + move[RISE + SECOND]


@kernel
def _mark_broken(tree: LabelTree, arcs: Indices, slots: Indices, broken: Flags) -> None:
    for row in tree.stranded:
        for descendant in range(row, row if broken[row] else tree.links[row, _END]):
            broken[unsigned(descendant)] = True
    for number, slot in enumerate(slots):
        if slot == NONE:
            continue
        for entry in range(tree.first_entry[slot], tree.first_entry[slot + 1]):
            row = tree.row[entry]
            if tree.links[row, STEP] == arcs[number] and not broken[row]:
                descendants = broken[row : tree.links[row, _END]]
                for descendant in range(len(descendants)):
                    descendants[descendant] = True
