"""Dijkstra's algorithm and A*, on a weighted sum of a problem's objectives.

Weights are whole numbers, one for each objective. A `max` or `min` criterion takes no weight, and
the caller keeps weighted costs below `INFINITY`. The problem's limits are not looked at.

A* is guided by the same weighted sum of the objectives' potentials, which is consistent whatever
the weights. So any number of searches to the same targets can share one `Potentials`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NO_INDICES, NO_INTEGERS, NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.memory import prefetch
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine
from manyways.search.budget import DONE, PAUSED, UNLIMITED, Budget, Resumable
from manyways.search.potentials import NO_POTENTIALS, Potentials, bound, expect, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Path, Problem, ShortestPath
from manyways.search.search_tree import SearchTree, arc_of, is_settled, offer, settle_next, weigh

EXHAUSTED, BEST_TARGET, ALL_TARGETS = range(3)
"""How far a search runs: while it has nodes, or until it knows the best or every target."""
_SETTLED_COUNT, _LAST_KEY, _TARGETS_LEFT, _BEST_DISTANCE, _BEST_ENTRY = range(5)
_MAX_WEAKNESS = 1.1
"""`benchmarks.metric` compares fronts on weak and on exact potentials."""


class _Progress(NamedTuple):
    """What a search keeps beside its tree. A backward search has the sources as its `targets`."""

    objectives: Integers
    """The objective whose potentials go with each of the tree's weights."""
    roots: Endpoints
    targets: Endpoints
    is_target: Integers
    """This holds the tree's stamp at the nodes of the targets."""
    behind: Indices
    """The node that each arc leads the search from."""
    order: Indices
    number: Indices
    counts: Integers


class Dijkstra(Resumable):
    """A search from the sources, or `backward` from the targets, that can be carried on.

    Without `weights` the first objective alone counts. With `potentials` the search is A*; those
    of a backward search are made with `from_sources`.
    """

    def __init__(
        self,
        problem: Problem,
        space: Workspace,
        *,
        weights: Sequence[int] | Integers = (1,),
        potentials: Potentials = NO_POTENTIALS,
        backward: bool = False,
    ) -> None:
        graph, roots, targets = problem.graph, problem.sources, problem.targets
        if backward:
            roots, targets = targets, roots
        factors = np.array(weights, np.int64)
        objectives = factors.nonzero()[0]
        stamps, stamp = space.stamps(3, graph.node_count)
        indices = space.empty(np.int32, 3, graph.node_count)
        values = space.empty(np.int64, 2, graph.node_count)
        self.tree = SearchTree(
            first_link=graph.first_in if backward else graph.first_out,
            link_arc=graph.in_arc if backward else NO_INDICES,
            neighbour=graph.tail if backward else graph.head,
            blocked=graph.blocked,
            cost=graph.cost,
            columns=problem.columns[objectives],
            weights=factors[objectives],
            bottleneck=False,
            distance=values[0],
            reached=stamps[0],
            settled=stamps[1],
            stamp=stamp,
            queue=space.empty(np.int64, len(graph.head) + len(roots.node), 2),
            queue_size=np.zeros(1, np.int64),
            parent=indices[0],
            potential=NO_INTEGERS if potentials is NO_POTENTIALS else values[1],
        )
        self.number: Indices = indices[1]
        """The place in `nodes` of each settled node."""
        self._progress = _Progress(
            objectives=objectives,
            roots=roots,
            targets=targets,
            is_target=stamps[2],
            behind=graph.head if backward else graph.tail,
            order=indices[2],
            number=self.number,
            counts=np.array([0, 0, 0, INFINITY, NONE], np.int64),
        )
        self._problem, self._potentials, self._backward = problem, potentials, backward
        self._cut_off, self._until = NO_LIMIT, EXHAUSTED
        _start(self.tree, self._progress, potentials)

    def aim(self, *, cut_off: int = NO_LIMIT, until: int = EXHAUSTED) -> None:
        """Have `run` stop at keys above `cut_off`, or as `until` says.

        After `ALL_TARGETS` it still settles the nodes that tie with the last one.
        """
        self._cut_off, self._until = min(int(cut_off), NO_LIMIT), until

    def advance(self, effort: int) -> int:
        """Settle up to `effort` nodes."""
        tree, progress, potentials = self.tree, self._progress, self._potentials
        return _advance(tree, progress, potentials, self._cut_off, self._until, effort)

    @property
    def nodes(self) -> Indices:
        """The settled nodes, in the order in which they were settled."""
        return self._progress.order[: self._progress.counts[_SETTLED_COUNT]]

    @property
    def frontier(self) -> int:
        """No path through an unsettled node weighs less. Exact potentials start it at the best."""
        return int(self.tree.queue[0, heap.KEY]) if self.tree.queue_size[0] else INFINITY

    @property
    def best_target(self) -> tuple[int, int]:
        """The entry of the best target so far and the weight of its path, or `NONE, INFINITY`."""
        counts = self._progress.counts
        return int(counts[_BEST_ENTRY]), int(counts[_BEST_DISTANCE])

    def distances(self, nodes: Indices) -> Integers:
        """Return the weight of the best path to each node, or `INFINITY` if it is not settled."""
        tree = self.tree
        return np.where(tree.settled[nodes] == tree.stamp, tree.distance[nodes], INFINITY)

    def costs(self) -> Integers:
        """Return the cost in each objective of the best path to each of `nodes`."""
        columns, graph = self._problem.columns, self._problem.graph
        rows = np.empty((len(self.nodes), len(columns)), np.int64)
        _add_up(self.tree, self._progress, columns, graph.bottleneck, rows)
        return rows

    def path(self, entry: int) -> tuple[Path, Integers]:
        """Return the best path to a settled target, and its cost in each objective."""
        columns, bottleneck = self._problem.columns, self._problem.graph.bottleneck
        arcs = np.empty(len(self.nodes), np.int32)
        cost = np.empty(len(columns), np.int64)
        length, root = _trace(self.tree, self._progress, entry, columns, bottleneck, arcs, cost)
        if self._backward:
            return Path(source=entry, arcs=arcs[:length].copy(), target=root), cost
        return Path(source=root, arcs=arcs[:length][::-1].copy(), target=entry), cost


def shortest_path(
    problem: Problem,
    weights: Sequence[int] | Integers = (1,),
    *,
    potentials: Potentials | None = None,
    cut_off: int = NO_LIMIT,
    budget: Budget = UNLIMITED,
) -> ShortestPath | None:
    """Return the path of least weight, or None if all weigh more than `cut_off` or time runs out.

    Searches that differ only in their weights, sources or blocked arcs should share the
    `potentials` of one call of `lower_bounds(problem, space, exact=False)`.
    """
    with Workspace() as space:
        if potentials is None and problem.metric.hierarchy:
            potentials = lower_bounds(problem, space, exact=False)
        search = Dijkstra(problem, space, weights=weights, potentials=potentials or NO_POTENTIALS)
        search.aim(cut_off=cut_off, until=BEST_TARGET)
        finished = search.run(budget)
        entry, weight = search.best_target
        if not finished or weight > min(cut_off, NO_LIMIT):
            return None
        path, cost = search.path(entry)
        return ShortestPath(path=path, cost=cost, weight=weight, settled_count=len(search.nodes))


def tight_bounds(problem: Problem, space: Workspace) -> Potentials:
    """Return potentials for a Pareto search, which weak ones can slow down without end.

    Those of the hierarchy take a tenth of the time of Dijkstra's. On an inexact metric they serve
    if A* finds, in every objective, a path that costs little more than they promise.
    """
    if problem.metric.exact or problem.graph.bottleneck[problem.columns].any():
        return lower_bounds(problem, space)
    potentials = lower_bounds(problem, space, exact=False)
    for weights in np.eye(len(problem.columns), dtype=np.int64):
        with Workspace() as scratch:
            search = Dijkstra(problem, scratch, weights=weights, potentials=potentials)
            allowed = int(search.frontier * _MAX_WEAKNESS)
            search.aim(cut_off=allowed, until=BEST_TARGET)
            search.run(UNLIMITED)
            if search.best_target[1] > allowed:
                return lower_bounds(problem, space)
    return potentials


def shortest_path_tree(
    problem: Problem,
    weights: Sequence[int] | Integers = (1,),
    *,
    cut_off: int = NO_LIMIT,
    backward: bool = False,
    budget: Budget = UNLIMITED,
) -> tuple[Indices, Integers] | None:
    """Search one-to-all, and return the nodes within `cut_off` with their paths' costs.

    The nodes come nearest first, and the costs by objective. The result is None if time runs out.
    """
    with Workspace() as space:
        search = Dijkstra(problem, space, weights=weights, backward=backward)
        search.aim(cut_off=cut_off)
        return (search.nodes.copy(), search.costs()) if search.run(budget) else None


@kernel
def _start(tree: SearchTree, progress: _Progress, potentials: Potentials) -> None:
    for node in progress.targets.node:
        progress.is_target[node] = tree.stamp
    progress.counts[_TARGETS_LEFT] = len(progress.targets.node)
    for entry in range(len(progress.roots.node)):
        root = wide(progress.roots.node[entry])
        if len(tree.potential):
            tree.potential[root] = _potential(tree, progress, potentials, root)
        offer(tree, root, weigh(tree, progress.roots.cost, entry), ~entry)
    if tree.queue_size[0]:
        progress.counts[_LAST_KEY] = tree.queue[0, heap.KEY]


@kernel
def _advance(
    tree: SearchTree,
    progress: _Progress,
    potentials: Potentials,
    cut_off: int,
    until: int,
    effort: int,
) -> int:
    counts = progress.counts
    for _ in range(effort):
        if until == ALL_TARGETS and counts[_TARGETS_LEFT] == 0:
            cut_off = min(cut_off, counts[_LAST_KEY])
        if until == BEST_TARGET:
            cut_off = min(cut_off, counts[_BEST_DISTANCE] - 1)
        if not tree.queue_size[0] or tree.queue[0, heap.KEY] > cut_off:
            return DONE
        key, node = tree.queue[0, heap.KEY], tree.queue[0, heap.ITEM]
        if len(tree.potential) and not is_settled(tree, node):
            _set_potentials_around(tree, progress, potentials, node)
        if settle_next(tree) != NONE:
            progress.number[node] = counts[_SETTLED_COUNT]
            progress.order[counts[_SETTLED_COUNT]] = node
            counts[_SETTLED_COUNT] += 1
            counts[_LAST_KEY] = key
            if progress.is_target[node] == tree.stamp:
                _reach_target(tree, progress, node)
    return PAUSED


@inline
def _set_potentials_around(
    tree: SearchTree, progress: _Progress, potentials: Potentials, node: int
) -> None:
    links = range(wide(tree.first_link[node]), wide(tree.first_link[node + 1]))
    for link in links:
        neighbour = wide(tree.neighbour[arc_of(tree, link)])
        prefetch(tree.cost, arc_of(tree, link) * tree.cost.shape[1])
        for by_node in tree.settled, tree.reached, tree.distance, tree.potential:
            prefetch(by_node, neighbour)
        expect(potentials, neighbour)
    for link in links:
        neighbour = wide(tree.neighbour[arc_of(tree, link)])
        if not is_settled(tree, neighbour):
            tree.potential[neighbour] = _potential(tree, progress, potentials, neighbour)


@inline
def _potential(tree: SearchTree, progress: _Progress, potentials: Potentials, node: int) -> int:
    total = 0
    for term in range(len(tree.weights)):
        ahead = bound(potentials, progress.objectives[term], node)
        if ahead >= INFINITY:
            return INFINITY
        total += tree.weights[term] * ahead
    return total


@inline
def _reach_target(tree: SearchTree, progress: _Progress, node: int) -> None:
    counts, targets = progress.counts, progress.targets
    for entry in range(len(targets.node)):
        if targets.node[entry] == node:
            counts[_TARGETS_LEFT] -= 1
            distance = tree.distance[node] + weigh(tree, targets.cost, entry)
            if distance < counts[_BEST_DISTANCE]:
                counts[_BEST_DISTANCE], counts[_BEST_ENTRY] = distance, entry


@kernel
def _add_up(
    tree: SearchTree, progress: _Progress, columns: Integers, bottleneck: Flags, rows: Integers
) -> None:
    """Fill in the costs of the settled nodes, each from those of its parent."""
    for row in range(len(rows)):
        arc = tree.parent[progress.order[row]]
        for objective, column in enumerate(columns):
            if arc < 0:
                rows[row, objective] = progress.roots.cost[~arc, column]
            else:
                before = rows[progress.number[progress.behind[arc]], objective]
                rows[row, objective] = combine(bottleneck[column], before, tree.cost[arc, column])


@kernel
def _trace(
    tree: SearchTree,
    progress: _Progress,
    entry: int,
    columns: Integers,
    bottleneck: Flags,
    arcs: Indices,
    cost: Integers,
) -> tuple[int, int]:
    """Write the `arcs` from a target back to a root, and their `cost`.

    Return the number of arcs and the root's entry.
    """
    length, parent = 0, tree.parent[progress.targets.node[entry]]
    while parent >= 0:
        arcs[length] = parent
        length, parent = length + 1, tree.parent[progress.behind[parent]]
    for objective, column in enumerate(columns):
        total = progress.roots.cost[~parent, column]
        for arc in arcs[:length]:
            total = combine(bottleneck[column], total, tree.cost[arc, column])
        cost[objective] = combine(bottleneck[column], total, progress.targets.cost[entry, column])
    return length, ~parent
