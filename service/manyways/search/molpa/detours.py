"""A front of two sums, repaired after closures and rises in cost without changing any label.

Every solution that avoids the changed arcs is still optimal, so only the gaps need a search.
`detour_search` fills them from the kept labels. Where the new routes are far worse than the old,
those labels guide it badly, and an ordinary search within the limits of the gaps takes over.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE, Indices, Integers, offsets
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import FULL, Budget, Resumable
from manyways.search.dominance import new_fronts, pareto_filter
from manyways.search.molpa import detour_search as kernels
from manyways.search.molpa.detour_search import (
    TREE_COST,
    TREE_ENDING,
    TREE_NODE,
    TREE_PARENT,
    TREE_STEP,
)
from manyways.search.molpa.labels import PARENT, STEP, Labels, are_intact, steps_of
from manyways.search.molpa.node_bounds import FIRST, SECOND, NodeBounds
from manyways.search.pareto import radix
from manyways.search.pareto.solve import solve
from manyways.search.pools import Pools, grow_pool
from manyways.search.potentials import lower_bounds
from manyways.search.problem import Path, Problem
from manyways.search.result import NO_WORK, Front, SearchStats

_FIRST_CAPACITY = 1 << 14
_MIN_TESTS = 8000
_LABELS_PER_TEST = 5
"""Detours are given up after one test for this many kept labels: about half an ordinary search."""
_POOLS: Pools = {
    kernels.TREE: ("state.tree",),
    kernels.QUEUE: ("state.queue.labels", "state.queue.heap"),
    kernels.FRONTS: ("state.fronts.pool",),
}


class Detours(NamedTuple):
    """Solutions, each as a new beginning and a kept label. Either of those may be `NONE`."""

    costs: Integers
    rows: Integers
    """The row of the tree at which each beginning ends."""
    endings: Integers
    tree: Indices
    """The `PARENT` and `STEP` of each beginning. A first step has the parent `NONE`."""

    def steps(self, labels: Labels, solution: int, graph: Graph, columns: Integers) -> Indices:
        """Return the steps of a solution, from its source to its target."""
        beginning = steps_of(self.tree, int(self.rows[solution]))[::-1]
        steps = np.concatenate([beginning, steps_of(labels.links, int(self.endings[solution]))])
        # The two parts can meet twice, at the ends of a loop that costs nothing.
        arcs = steps[1:-1]
        if graph.cost[arcs, columns[FIRST]].all():
            return steps
        return np.concatenate([steps[:1], _without_loops(graph, arcs), steps[-1:]])

    def may_pass(self, labels: Labels, arcs: Indices) -> bool:
        """Say whether a solution may use one of these changed arcs, which the labels know of."""
        is_ending_intact = are_intact(labels, self.endings[self.endings != NONE])
        return bool(not is_ending_intact.all() or np.isin(self.tree[:, STEP], arcs).any())


def fill_gaps(
    problem: Problem,
    labels: Labels,
    solutions: Indices,
    bounds: NodeBounds | None,
    budget: Budget,
    space: Workspace,
) -> tuple[Detours | None, SearchStats]:
    """Return the whole front, unless the budget ends first, and the work that it took.

    Some of the old `solutions` must be lost, and no path may have become better than all of them.
    The `bounds` can be given only if no cost at all has fallen since they were taken.
    """
    intact, costs = are_intact(labels, solutions), labels.cost[solutions]
    # What is missing lies between the survivors that flank all the lost solutions.
    lost, limits = np.flatnonzero(~intact), problem.limits.copy()
    if lost[-1] + 1 < len(costs):
        limits[FIRST] = costs[lost[-1] + 1, FIRST] - 1
    if lost[0] > 0:
        limits[SECOND] = costs[lost[0] - 1, SECOND] - 1
    gaps, found, work = replace(problem, limits=limits), None, NO_WORK
    if bounds is not None:
        search = DetourSearch(gaps, labels, bounds, costs[intact], space)
        found = search.result() if search.run(budget) else None
        work = SearchStats(expansions=int(search.state.counts[kernels.EXPANSIONS]))
    if found is None:
        paths = solve(gaps, budget, space, "label_setting")
        found = _as_detours(paths) if paths.stats.complete else None
        work += paths.stats
    if found is None:
        return None, work
    costs = np.concatenate([costs[intact], found.costs])
    rows = np.concatenate([np.full(intact.sum(), NONE), found.rows])
    endings = np.concatenate([solutions[intact], found.endings])
    front = pareto_filter(costs)
    return found._replace(costs=costs[front], rows=rows[front], endings=endings[front]), work


class DetourSearch(Resumable):
    """One search for the solutions within a problem's limits that no survivor dominates."""

    def __init__(
        self,
        problem: Problem,
        labels: Labels,
        bounds: NodeBounds,
        survivors: Integers,
        space: Workspace,
    ) -> None:
        self._most_tests = max(len(bounds.label) // _LABELS_PER_TEST, _MIN_TESTS)
        self._ahead, self._space = lower_bounds(problem, space, exact=False), space
        nodes, capacity = problem.graph.node_count, _FIRST_CAPACITY
        visited, stamp = space.stamps(nodes)
        self.state = kernels.DetourState(
            graph=problem.graph,
            sources=problem.sources,
            targets=problem.targets,
            columns=problem.columns,
            labels=labels,
            bounds=bounds,
            survivors=survivors,
            limits=problem.limits.copy(),
            queue=radix.new_queue(capacity, kernels.PATH_WIDTH, space, patience=INFINITY),
            tree=space.empty(np.int64, capacity, kernels.TREE_WIDTH),
            fronts=new_fronts(
                nodes, 4 * capacity, kernels.KEYED, space, columns=kernels.NODE_WIDTH
            ),
            visited=visited,
            stamp=stamp,
            counts=np.zeros(kernels.SHORT_OF + 1, np.int64),
        )

    @property
    def _tests_left(self) -> int:
        return self._most_tests - int(self.state.counts[kernels.TESTS])

    def advance(self, effort: int) -> int:
        """Test `effort` paths."""
        if not self._tests_left:
            return FULL
        return kernels.advance(self.state, self._ahead, min(effort, self._tests_left))

    def grow(self, memory_bytes: int) -> bool:
        """Grow the pool that ran short, unless it is time to give up."""
        if not self._tests_left:
            return False
        short_of = self.state.counts[kernels.SHORT_OF]
        return grow_pool(self, _POOLS, short_of, memory_bytes, self._space)

    def result(self) -> Detours:
        """Return the solutions found, with as much of the tree as leads to them."""
        tree = self.state.tree[: self.state.counts[kernels.TREE_SIZE]]
        needed = tree[:, TREE_NODE] == NONE
        found = np.flatnonzero(needed)[1:]  # Row 0 is the root, which takes no step.
        kernels.mark_ancestors(tree, needed)
        kept = np.flatnonzero(needed)[1:]
        parents = kept.searchsorted(tree[kept, TREE_PARENT], side="right") - 1
        return Detours(
            costs=tree[found, TREE_COST:],
            rows=kept.searchsorted(found),
            endings=tree[found, TREE_ENDING],
            tree=np.column_stack([parents, tree[kept, TREE_STEP]]).astype(np.int32),
        )


def _as_detours(paths: Front[Path]) -> Detours:
    """Keep whole paths as beginnings that share no row."""
    steps = [np.concatenate([[~path.source], path.arcs, [~path.target]]) for path in paths]
    first = offsets([len(each) for each in steps])
    tree = np.empty((first[-1], 2), np.int32)
    tree[:, PARENT], tree[:, STEP] = np.arange(len(tree)) - 1, np.concatenate([NO_INDICES, *steps])
    tree[first[:-1], PARENT] = NONE
    return Detours(paths.costs, rows=first[1:] - 1, endings=np.full(len(steps), NONE), tree=tree)


def _without_loops(graph: Graph, arcs: Indices) -> Indices:
    """Leave each node of a path by the last arc that the path leaves it by."""
    heads = graph.head[arcs].tolist()
    last = {tail: position for position, tail in enumerate(graph.tail[arcs].tolist())}
    kept, node = [], int(graph.tail[arcs[0]])
    while node != heads[-1]:
        kept.append(last[node])
        node = heads[last[node]]
    return arcs[kept]
