"""Customization: the costs of a hierarchy's edges, in full or in part after arcs have changed.

An edge costs the least of any path between its ends that passes only lower ranks. That is an arc of
the graph, or two edges that meet at a lower rank. So the edges up from one rank can be worked out
from the ranks below it, and a change need only be followed upwards for as long as it has an effect.
"""

import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Indices, Integers, ranges
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.recycling import Recycler, Trail, continued, is_few, make_equal, new_trail
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.budget import Budget, supervisor
from manyways.search.cch.contraction import Contraction, contract
from manyways.search.cch.order import dissection_ranks, neighbours
from manyways.search.cch.upward import parent_of

UP, DOWN = 0, 1
WEIGHT, TIE = 0, 1
_RANKS_PER_SLICE = 5000
_CUSTOMIZED_AT_ONCE_BYTES = 16 << 20


class Hierarchy:
    """A contraction with the costs of one graph. Any number of threads may share it.

    After a change, a large one customizes each criterion only when that is first asked for. So the
    first route after a closure waits for one criterion, and not for all. It does so in the
    memory of a retired version, so that it need not copy the costs that have stayed the same.
    """

    def __init__(
        self,
        edges: Contraction,
        graph: Graph,
        pending: dict[int, "_Pending"],
        recycler: Recycler | None = None,
    ) -> None:
        self.edges, self._graph, self._pending = edges, graph, pending
        self._recycler = recycler or _new_recycler(edges, graph)
        self._cost, self._trails = self._recycler.lend()
        self._lock = threading.Lock()

    def __getstate__(self) -> tuple[Contraction, Graph, Integers]:
        return self.edges, self._graph, self.cost()

    def __setstate__(self, state: tuple[Contraction, Graph, Integers]) -> None:
        self.edges, self._graph, self._cost = state
        self._pending, self._lock = {}, threading.Lock()
        self._recycler = _new_recycler(self.edges, self._graph)
        self._trails = {column: new_trail() for column in range(self._cost.shape[1])}

    def cost(self, columns: Iterable[int] | None = None) -> Integers:
        """Return costs by direction, criterion and edge. Only those of `columns` may be read.

        The direction is `UP` from an edge's lower end, or `DOWN` to it.
        """
        if self._pending:
            for column in range(self._cost.shape[1]) if columns is None else columns:
                self._customize_column(int(column))
        return self._cost

    @property
    def nbytes(self) -> int:
        """The memory that its costs take."""
        return self._cost.nbytes

    @property
    def customized_nbytes(self) -> int:
        """The memory that it has written to so far. The system lends the rest only when it does."""
        return self.nbytes * len(self._trails) // max(1, self._cost.shape[1])

    def with_changes(self, graph: Graph, arcs: Indices) -> "Hierarchy":
        """Return the hierarchy of a graph that differs from this one's in the costs of `arcs`."""
        old, new = (
            np.where(each.blocked[arcs, None], INFINITY, each.cost[arcs])
            for each in (self._graph, graph)
        )
        if np.array_equal(old, new):
            return self
        lower_end = np.minimum(self.edges.rank[graph.tail[arcs]], self.edges.rank[graph.head[arcs]])
        pending, earlier_pending = {}, self._pending.copy()
        for column, changed in enumerate((old != new).T):
            earlier = earlier_pending.get(column) or _Pending(
                cost=self._cost[:, column], trail=self._trails[column], stale=NO_INDICES
            )
            pending[column] = earlier._replace(
                stale=_joined(earlier.stale, lower_end[changed], graph.node_count)
            )
        later = Hierarchy(self.edges, graph, pending, self._recycler)
        if self.nbytes <= _CUSTOMIZED_AT_ONCE_BYTES:
            later.cost()
        return later

    def _customize_column(self, column: int) -> None:
        if column not in self._pending:
            return
        with supervisor.get().off_the_clock(), self._lock:
            if pending := self._pending.get(column):
                held = self._trails.pop(column, ())
                for own, earlier in zip(self._cost[:, column], pending.cost, strict=True):
                    make_equal(own, held, earlier, pending.trail)
                redone = self._follow_upwards(column, pending.stale)
                self._trails[column] = self._trail_after(pending.trail, redone)
                del self._pending[column]

    def _follow_upwards(self, column: int, roots: Indices) -> Indices:
        """Customize the ranks `roots` and all that they affect, and return those."""
        edges, count = self.edges, self._graph.node_count
        with Workspace() as space:
            ranks = space.empty(np.int32, count)
            ranks = ranks[: _list_ancestors(edges, roots, *space.stamps(count), ranks)]
            ranks.sort()
            stale, best = space.empty(np.bool_, count), space.empty(np.int64, count, 2)
            stale[ranks] = False
            stale[roots] = True
            up, down = self._cost[:, column]
            _customize(edges, self._graph, column, up, down, ranks, stale, best, None)
            return ranks[stale[ranks]]

    def _trail_after(self, trail: Trail, redone: Indices) -> Trail:
        first = self.edges.first_edge[redone]
        sizes = self.edges.first_edge[redone + 1] - first
        if not is_few(int(sizes.sum()), len(self.edges.upper)):
            return new_trail()
        return continued(trail, ranges(first, sizes))


class _Pending(NamedTuple):
    """A criterion's costs as they last were, and the ranks where they may have changed since."""

    cost: Integers
    trail: Trail
    stale: Indices


def _new_recycler(edges: Contraction, graph: Graph) -> Recycler:
    return Recycler(np.dtype(np.int64), (2, graph.cost.shape[1], len(edges.upper)))


def _joined(ranks: Indices, more: Indices, rank_count: int) -> Indices:
    """Return the ranks of both lists. Repeats are dropped only once they have piled up."""
    both = np.concatenate([ranks, more])
    return (
        np.flatnonzero(np.bincount(both)).astype(np.int32) if len(both) > 2 * rank_count else both
    )


class _Ties(NamedTuple):
    """A second sum that decides between paths of equal cost. Its fields mirror the first sum's."""

    column: int
    up: Integers
    down: Integers
    best: Integers


class WeightedHierarchy(NamedTuple):
    """A customization on a weighted sum of the criteria, and on a second one that breaks ties."""

    edges: Contraction
    weights: Integers
    """The weight of each criterion, in the rows `WEIGHT` and `TIE`."""
    graph: Graph
    """The graph, with those two sums as its costs."""
    cost: Integers
    """The costs of the edges, by direction, sum and edge."""


def customize_weighted(
    edges: Contraction,
    graph: Graph,
    weights: Integers,
    budget: Budget,
    earlier: WeightedHierarchy | None = None,
) -> WeightedHierarchy:
    """Customize in full, or only where the graph differs from that of an `earlier` result."""
    graph = graph._replace(
        cost=graph.cost @ weights.T, bottleneck=np.zeros(2, np.bool_), blocked=graph.blocked.copy()
    )
    if earlier is None:
        cost = np.zeros((2, 2, len(edges.upper)), np.int64)
        stale = np.ones(graph.node_count, np.bool_)
    else:
        cost, stale = earlier.cost.copy(), np.zeros(graph.node_count, np.bool_)
        changed = graph.blocked != earlier.graph.blocked
        changed[np.flatnonzero(graph.cost != earlier.graph.cost) // 2] = True
        stale[np.minimum(edges.rank[graph.tail[changed]], edges.rank[graph.head[changed]])] = True
    best, best_tie = np.empty((2, graph.node_count, 2), np.int64)
    ties = _Ties(column=TIE, up=cost[UP, TIE], down=cost[DOWN, TIE], best=best_tie)
    up, down = cost[:, WEIGHT]
    for start, end in budget.slices(graph.node_count, _RANKS_PER_SLICE):
        ranks = np.arange(start, end, dtype=np.int32)
        _customize(edges, graph, WEIGHT, up, down, ranks, stale, best, ties)
    return WeightedHierarchy(edges=edges, weights=weights, graph=graph, cost=cost)


def build_hierarchy(graph: Graph, rank: Indices | None = None) -> Hierarchy | None:
    """Build a hierarchy, on `rank` if that is still good. None if the graph does not suit one."""
    edges = None if rank is None else contract(graph, rank)
    if edges is None:
        rank = dissection_ranks(*neighbours(graph.node_count, graph.tail, graph.head))
        edges = None if rank is None else contract(graph, rank)
    if edges is None or not graph.node_count:
        return None
    every_rank = np.arange(graph.node_count, dtype=np.int32)
    afresh = _Pending(cost=np.full((2, 1), INFINITY), trail=new_trail(), stale=every_rank)
    hierarchy = Hierarchy(edges, graph, dict.fromkeys(range(graph.cost.shape[1]), afresh))
    hierarchy.cost()
    return hierarchy


@kernel
def _list_ancestors(
    edges: Contraction, roots: Indices, listed: Integers, stamp: int, ranks: Indices
) -> int:
    """Put the `roots` and their ancestors in the elimination tree into `ranks`, and count them."""
    count = 0
    for root in roots:
        rank = wide(root)
        while rank != NONE and listed[rank] != stamp:
            ranks[count], listed[rank] = rank, stamp
            count, rank = count + 1, parent_of(edges.first_edge, edges.upper, rank)
    return count


@kernel
def _customize(
    edges: Contraction,
    graph: Graph,
    column: int,
    up: Integers,
    down: Integers,
    ranks: Indices,
    stale: Flags,
    best: Integers,
    ties: _Ties | None,
) -> None:
    """Work out the edges up from those `ranks` that are `stale`. `best` holds them meanwhile."""
    for rank in ranks:
        low = wide(rank)
        if not stale[low]:
            continue
        own = range(edges.first_edge[low], edges.first_edge[low + 1])
        for edge in own:
            best[edges.upper[edge], UP] = best[edges.upper[edge], DOWN] = INFINITY
            if ties is not None:
                ties.best[edges.upper[edge], UP] = ties.best[edges.upper[edge], DOWN] = 0
        _relax_arcs(edges, graph, column, low, best, ties)
        _relax_triangles(edges, graph.bottleneck[column], low, up, down, best, ties)
        changed = NONE
        for edge in own:
            high = edges.upper[edge]
            if best[high, UP] != up[edge] or best[high, DOWN] != down[edge]:
                up[edge], down[edge], changed = best[high, UP], best[high, DOWN], edge
            if ties is not None:
                tie_up, tie_down = ties.best[high, UP], ties.best[high, DOWN]
                if tie_up != ties.up[edge] or tie_down != ties.down[edge]:
                    ties.up[edge], ties.down[edge], changed = tie_up, tie_down, edge
        if changed != NONE:
            # An edge is a side of the triangles that it forms with each other edge of this rank.
            for edge in range(edges.first_edge[low], changed + 1):
                stale[edges.upper[edge]] = True


@inline
def _relax_arcs(
    edges: Contraction, graph: Graph, column: int, low: int, best: Integers, ties: _Ties | None
) -> None:
    node = edges.node[low]
    for arc in range(graph.first_out[node], graph.first_out[node + 1]):
        high = edges.rank[graph.head[arc]]
        if high > low and not graph.blocked[arc]:
            tie = 0 if ties is None else graph.cost[arc, ties.column]
            _offer(best, ties, unsigned(high), UP, graph.cost[arc, column], tie)
    for arc in graph.in_arc[graph.first_in[node] : graph.first_in[node + 1]]:
        high = edges.rank[graph.tail[arc]]
        if high > low and not graph.blocked[arc]:
            tie = 0 if ties is None else graph.cost[arc, ties.column]
            _offer(best, ties, unsigned(high), DOWN, graph.cost[arc, column], tie)


@inline
def _relax_triangles(
    edges: Contraction,
    bottleneck: bool,
    low: int,
    up: Integers,
    down: Integers,
    best: Integers,
    ties: _Ties | None,
) -> None:
    for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
        to_bottom, from_bottom = down[near], up[near]
        tie_to, tie_from = (0, 0) if ties is None else (ties.down[near], ties.up[near])
        for position in range(wide(near + 1), wide(edges.first_edge[edges.lower[near] + 1])):
            far = unsigned(position)
            high = unsigned(edges.upper[far])
            tie = 0 if ties is None else tie_to + ties.up[far]
            _offer(best, ties, high, UP, combine(bottleneck, to_bottom, up[far]), tie)
            tie = 0 if ties is None else ties.down[far] + tie_from
            _offer(best, ties, high, DOWN, combine(bottleneck, down[far], from_bottom), tie)


@inline
def _offer(
    best: Integers, ties: _Ties | None, high: int, direction: int, cost: int, tie: int
) -> None:
    known = best[high, direction]
    if ties is None:
        best[high, direction] = min(known, cost)
    elif cost <= known and (cost < known or tie < ties.best[high, direction]):
        best[high, direction], ties.best[high, direction] = cost, tie
