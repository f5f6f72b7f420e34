"""The costs of a hierarchy's edges, and how they are mended when arcs change.

An edge costs the least of any path between its ends that passes only lower ranks. That is an arc of
the graph, or two edges that meet at a lower rank. So the edges up from one rank can be worked out
from the ranks below it, and a change need only be followed upwards for as long as it has an effect.
"""

import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.cch.contraction import Contraction, contract
from manyways.search.cch.order import dissection_ranks, neighbours

UP, DOWN = 0, 1
_MENDED_AT_ONCE_BYTES = 16 << 20


class Hierarchy:
    """A contraction with the costs of one graph. Any number of threads may share it.

    A large one that follows another mends each criterion only when that is first asked for. So the
    first route after a closure waits for one criterion, and not for all.
    """

    def __init__(self, edges: Contraction, graph: Graph, owed: dict[int, "_Owed"]) -> None:
        self.edges, self._graph, self._owed = edges, graph, owed
        self._cost = np.empty((2, graph.cost.shape[1], len(edges.upper)), np.int64)
        self._mending = threading.Lock()

    def __getstate__(self) -> tuple[Contraction, Graph, Integers]:
        return self.edges, self._graph, self.cost()

    def __setstate__(self, state: tuple[Contraction, Graph, Integers]) -> None:
        self.edges, self._graph, self._cost = state
        self._owed, self._mending = {}, threading.Lock()

    def cost(self, columns: Iterable[int] | None = None) -> Integers:
        """Return costs by direction, criterion and edge. Only those of `columns` may be read.

        The direction is `UP` from an edge's lower end, or `DOWN` to it.
        """
        if self._owed:
            for column in range(self._cost.shape[1]) if columns is None else columns:
                self._mend(int(column))
        return self._cost

    def then(self, graph: Graph, arcs: Indices) -> "Hierarchy":
        """Return the hierarchy of a graph that differs from this one's in the costs of `arcs`."""
        old, new = (
            np.where(each.blocked[arcs, None], INFINITY, each.cost[arcs])
            for each in (self._graph, graph)
        )
        if np.array_equal(old, new):
            return self
        lower_end = np.minimum(self.edges.rank[graph.tail[arcs]], self.edges.rank[graph.head[arcs]])
        owed, unmended = {}, self._owed.copy()
        for column, changed in enumerate((old != new).T):
            earlier = unmended.get(column)
            stale = earlier.stale.copy() if earlier else np.zeros(graph.node_count, np.bool_)
            stale[lower_end[changed]] = True
            owed[column] = _Owed(earlier.cost if earlier else self._cost[:, column], stale)
        later = Hierarchy(self.edges, graph, owed)
        if self._cost.nbytes <= _MENDED_AT_ONCE_BYTES:
            later.cost()
        return later

    def _mend(self, column: int) -> None:
        if column not in self._owed:
            return
        with self._mending:
            if owed := self._owed.get(column):
                self._cost[:, column] = owed.cost
                up, down = self._cost[:, column]
                best = np.empty((self._graph.node_count, 2), np.int64)
                _customize(self.edges, self._graph, column, up, down, owed.stale.copy(), best)
                del self._owed[column]


class _Owed(NamedTuple):
    """A criterion's costs as they last were, and by rank where they may have changed since."""

    cost: Integers
    stale: Flags


def build_hierarchy(graph: Graph, rank: Indices | None = None) -> Hierarchy | None:
    """Build a hierarchy, on `rank` if that is still good. None if the graph does not suit one."""
    edges = None if rank is None else contract(graph, rank)
    if edges is None:
        rank = dissection_ranks(*neighbours(graph.node_count, graph.tail, graph.head))
        edges = None if rank is None else contract(graph, rank)
    if edges is None or not graph.node_count:
        return None
    afresh = _Owed(np.full((2, 1), INFINITY), np.ones(graph.node_count, np.bool_))
    hierarchy = Hierarchy(edges, graph, dict.fromkeys(range(graph.cost.shape[1]), afresh))
    hierarchy.cost()
    return hierarchy


@kernel
def _customize(
    edges: Contraction,
    graph: Graph,
    column: int,
    up: Integers,
    down: Integers,
    stale: Flags,
    best: Integers,
) -> None:
    """Work out the edges up from each `stale` rank. `best` holds them meanwhile, by upper end."""
    for low in range(len(stale)):
        if not stale[low]:
            continue
        own = range(edges.first_edge[low], edges.first_edge[low + 1])
        for edge in own:
            best[edges.upper[edge], UP] = best[edges.upper[edge], DOWN] = INFINITY
        _relax_arcs(edges, graph, column, low, best)
        _relax_triangles(edges, graph.bottleneck[column], low, up, down, best)
        changed = NONE
        for edge in own:
            high = edges.upper[edge]
            if best[high, UP] != up[edge] or best[high, DOWN] != down[edge]:
                up[edge], down[edge], changed = best[high, UP], best[high, DOWN], edge
        if changed != NONE:
            # An edge is a side of the triangles that it forms with each other edge of this rank.
            for edge in range(edges.first_edge[low], changed + 1):
                stale[edges.upper[edge]] = True


@inline
def _relax_arcs(edges: Contraction, graph: Graph, column: int, low: int, best: Integers) -> None:
    node = edges.node[low]
    for arc in range(graph.first_out[node], graph.first_out[node + 1]):
        high = edges.rank[graph.head[arc]]
        if high > low and not graph.blocked[arc]:
            best[high, UP] = min(best[high, UP], graph.cost[arc, column])
    for arc in graph.in_arc[graph.first_in[node] : graph.first_in[node + 1]]:
        high = edges.rank[graph.tail[arc]]
        if high > low and not graph.blocked[arc]:
            best[high, DOWN] = min(best[high, DOWN], graph.cost[arc, column])


@inline
def _relax_triangles(
    edges: Contraction, bottleneck: bool, low: int, up: Integers, down: Integers, best: Integers
) -> None:
    for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
        to_bottom, from_bottom = down[near], up[near]
        for far in range(wide(near + 1), wide(edges.first_edge[edges.lower[near] + 1])):
            high = unsigned(edges.upper[unsigned(far)])
            best[high, UP] = min(best[high, UP], combine(bottleneck, to_bottom, up[unsigned(far)]))
            back = combine(bottleneck, down[unsigned(far)], from_bottom)
            best[high, DOWN] = min(best[high, DOWN], back)
