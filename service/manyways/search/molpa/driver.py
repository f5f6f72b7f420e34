"""One problem, solved again and again as its graph changes, by whichever way is cheapest.

`benchmarks.watches` and `benchmarks.molpa_grid` measure the turning points that are set here.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import DEFAULT_MEMORY_BYTES, Budget, Resumable
from manyways.search.dominance import new_fronts, pareto_filter
from manyways.search.molpa import change_filter, expand
from manyways.search.molpa.change_filter import could_matter, filter_changes, no_via_costs
from manyways.search.molpa.detours import Detours, fill_gaps
from manyways.search.molpa.graph_diff import Difference, renumber_labels
from manyways.search.molpa.labels import (
    LABEL_COUNT,
    POTENTIALS,
    PRUNED_COUNT,
    Labels,
    Objectives,
    are_intact,
    forget_solutions,
    list_solutions,
    new_labels,
    steps_of,
)
from manyways.search.molpa.node_bounds import NodeBounds, node_bounds
from manyways.search.molpa.update import mark_changes, update_labels
from manyways.search.pareto.radix import ESTIMATE, UNSORTED_TIES, new_queue
from manyways.search.pareto.solve import solve
from manyways.search.pools import Pools, grow_pool
from manyways.search.potentials import Potentials, lower_bounds
from manyways.search.problem import Endpoints, Path, Problem
from manyways.search.result import NO_WORK, Front, SearchStats

Mode = Literal["unchanged", "incremental", "fresh"]
"""How a front came about: it is as it was, or by a repair, or by a whole search."""

ALGORITHM = "molpa"

SMALL_BATCH = 32
"""Up to this many changed arcs, labels are always repaired, or made again if there are none."""
MAX_HITS = 0.3
"""A larger batch is repaired while a route can expect fewer changed arcs on it than this.
Past that most labels change, and a search that keeps nothing is faster."""
_MAX_GROWTH = 4
"""Repairs leave useless labels behind. At this many times its first size, a search restarts."""
_SHARE_OF_TIME = 0.4
"""What MOLPA* may take of a budget. If it fails, the rest is for a search that needs no labels."""
_NODES_PER_PROOF = 1000
"""The table of via costs costs one exact proof for this many nodes."""
_NODES_PER_LABEL = 32
"""A new search makes that table at once if the graph is no larger than this, next to the search."""
_FIRST_CAPACITY = 1 << 12
_FIRST_QUEUE_CAPACITY = 1 << 14

_KEPT_POOLS: Pools = {
    expand.LABELS: ("_labels.links", "_labels.cost", "_labels.stale"),
    expand.PRUNED: ("_labels.pruned", "_labels.estimate"),
}
_REPAIR_POOLS: Pools = {
    expand.LABELS: ("state.labels.links", "state.labels.cost", "state.labels.stale"),
    expand.PRUNED: ("state.labels.pruned", "state.labels.estimate"),
    expand.QUEUE: ("state.queue.labels", "state.queue.heap"),
    expand.FRONTS: ("state.fronts.pool",),
}


class MolpaSearch:
    """A search that keeps the labels of a problem whose objectives and limits stay the same."""

    def __init__(self, max_bytes: int = DEFAULT_MEMORY_BYTES) -> None:
        self._max_bytes = max_bytes
        self._labels: Labels | None = None
        self._via_costs = no_via_costs(0)
        self._node_bounds: NodeBounds | None = None
        self._detours: Detours | None = None
        self._unlabelled: Front[Path] | None = None
        self._failures = self._updates_to_skip = 0
        self._exact_proofs = 0
        self.work = NO_WORK
        """The work of the last `update`, unless it left the front to an ordinary search."""

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        held = self._labels, self._via_costs, self._node_bounds, self._detours
        return sum(array.nbytes for arrays in held for array in arrays or ())

    def heuristic(self, problem: Problem, space: Workspace) -> Potentials:
        """Return consistent lower bounds on the cost from the sources to each node."""
        return lower_bounds(problem, space, from_sources=True)

    def update(
        self,
        problem: Problem,
        difference: Difference | None,
        budget: Budget,
        space: Workspace,
        when_slow: Callable[[], None] | None = None,
    ) -> Mode:
        """Solve the problem. `difference` is to the graph of the last call; None for the first.

        Unless the front is unchanged, call `front` next. `when_slow` is as for `solve`.
        """
        self._order, self.work = _sum_first(problem), SearchStats(algorithm=ALGORITHM)
        own, deadline = problem, budget.share(_SHARE_OF_TIME).deadline
        own_budget = Budget(deadline, min(budget.memory_bytes, self._max_bytes))
        if self._order is not None:
            columns, limits = problem.columns[self._order], problem.limits[self._order]
            own = replace(problem, columns=columns, limits=limits)
        changed = 0 if difference is None else len(difference.arcs)
        mode: Mode | None = None
        if self._labels is not None and difference is not None:
            hits = changed * self._route_length / max(len(problem.graph.tail), 1)
            if changed <= SMALL_BATCH or hits < MAX_HITS:
                mode = self._resume(own, difference, own_budget, space)
        if mode is None:
            self._labels, self._via_costs, mode = None, no_via_costs(len(own.columns)), "fresh"
            self._node_bounds = self._detours = None
            self._updates_to_skip -= 1
            if changed <= SMALL_BATCH and self._updates_to_skip < 0:
                self._start(own, own_budget, space, tabulate=difference is None)
        if self._labels is None:
            self._unlabelled = solve(problem, budget, space, when_slow=when_slow)
        self._ends = problem.sources, problem.targets
        return mode

    def front(self, graph: Graph) -> Front[Path]:
        """Return the front in the latest graph. Extract its paths before the next `update`."""
        if self._labels is None:
            # It refers to its graph, which must not be kept alive.
            front, self._unlabelled = self._unlabelled, None
            assert front is not None
            return front
        labels, solutions, count = self._labels, self._solutions, self._objectives.objective_count
        detours = self._detours

        def path(row: int) -> Path:
            if detours is None:
                steps = steps_of(labels.links, int(solutions[row]))
            else:
                steps = detours.steps(labels, row, graph, self._objectives.columns)
            return Path(~int(steps[0]), steps[1:-1], ~int(steps[-1]))

        objectives = slice(count) if self._order is None else np.argsort(self._order)[:count]
        stats = replace(self.work, peak_labels=_size(labels), complete=True)
        return Front(self._front[:-1, objectives], path, stats, epsilon=0)

    def _start(self, problem: Problem, budget: Budget, space: Workspace, *, tabulate: bool) -> None:
        graph = problem.graph
        self._objectives = Objectives(
            columns=problem.columns,
            bottleneck=graph.bottleneck[problem.columns],
            limits=problem.limits,
            objective_count=problem.objective_count,
        )
        self._labels = new_labels(graph.node_count, len(problem.columns), _FIRST_CAPACITY)
        if not self._repair(problem, self.heuristic(problem, space), budget, space):
            # The problem is too large, or else the machine was busy: try again, ever more rarely.
            self._labels, self._failures = None, self._failures + 1
            self._updates_to_skip = 4**self._failures
            return
        self._first_size, self._route_length = _size(self._labels), 0
        if len(self._solutions):
            self._route_length = len(self.front(graph)[0].arcs)
        if tabulate and graph.node_count <= _NODES_PER_LABEL * self._first_size:
            self._tabulate_via_costs(problem, space)

    def _resume(
        self, problem: Problem, difference: Difference, budget: Budget, space: Workspace
    ) -> Mode | None:
        """Bring the labels up to this version, or return None if starting afresh is better."""
        assert self._labels is not None
        graph, (sources, targets) = problem.graph, self._ends
        if (numbers := difference.renumbering) is not None:
            self._labels = renumber_labels(self._labels, numbers, graph.node_count)
            self._via_costs, self._node_bounds = no_via_costs(len(problem.columns)), None
            sources, targets = (ends._replace(node=numbers.node[ends.node]) for ends in self._ends)
        changes = difference._replace(renumbering=None)  # The kernels are compiled for one type.
        mark = partial(mark_changes, graph=graph, objectives=self._objectives, changes=changes)
        if (
            not _same(targets, problem.targets)
            or self._with_room(mark, budget) == NONE
            or _size(self._labels) > _MAX_GROWTH * self._first_size + _FIRST_CAPACITY
        ):
            return None
        has_moved = not _same(sources, problem.sources)
        if has_moved:
            forget_solutions(self._labels, _living_solutions(self._labels, space))
            self._via_costs, self._exact_proofs = no_via_costs(len(problem.columns)), 0
        doubtful = np.empty_like(changes.arcs)
        count = filter_changes(
            self._labels, self._via_costs, graph, self._objectives, changes, self._front, doubtful
        )
        lost = has_moved or not are_intact(self._labels, self._solutions).all()
        if self._detours is not None and numbers is None and not has_moved:
            lost = self._detours.may_pass(self._labels, changes.arcs)
        if not lost and not count:
            return "unchanged"
        if not count and not has_moved and self._fill_gaps(problem, budget, space):
            return "incremental"
        bounds = self.heuristic(problem, space)
        solutions = self._solutions if self._detours is None else None
        provable = not lost and count <= SMALL_BATCH
        if provable and self._front_is_unchanged(problem, doubtful[:count], bounds, space):
            return "unchanged"
        if not self._repair(problem, bounds, budget, space):
            return None
        is_same = not lost and solutions is not None and np.array_equal(solutions, self._solutions)
        return "unchanged" if is_same else "incremental"

    def _fill_gaps(self, problem: Problem, budget: Budget, space: Workspace) -> bool:
        """Replace the lost solutions without repairing the labels, and say whether that worked."""
        labels = self._labels
        if labels is None or self._node_bounds is None:
            return False
        has_fallen = labels.slack.any() or (labels.ceiling < INFINITY).any()
        bounds = None if has_fallen else self._node_bounds
        detours, work = fill_gaps(problem, labels, self._solutions, bounds, budget, space)
        self.work += work
        if detours is not None:
            self._detours, self._front = detours, np.concatenate([detours.costs, labels.cost[:1]])
        return detours is not None

    def _front_is_unchanged(
        self, problem: Problem, cheaper: Indices, before: Potentials, space: Workspace
    ) -> bool:
        """Say whether exact bounds prove that the front stands, although these arcs are cheaper."""
        after = lower_bounds(problem, space)
        if could_matter(problem.graph, self._objectives, cheaper, before, after, self._front):
            return False
        # A new table is made once the proofs that it might have saved have cost as much.
        self._exact_proofs += 1
        if (self._exact_proofs - 1) * _NODES_PER_PROOF >= problem.graph.node_count:
            self._tabulate_via_costs(problem, space)
        return True

    def _tabulate_via_costs(self, problem: Problem, space: Workspace) -> None:
        self._exact_proofs = 0
        if not self._objectives.bottleneck.any():
            before = lower_bounds(problem, space, from_sources=True)
            after = lower_bounds(problem, space)
            self._via_costs = change_filter.new_via_costs(problem.graph.node_count, before, after)

    def _repair(
        self, problem: Problem, bounds: Potentials, budget: Budget, space: Workspace
    ) -> bool:
        """Run the search from the reopened labels, and say whether it ended within the budget."""
        assert self._labels is not None
        objectives, label_count = self._objectives, int(self._labels.counts[LABEL_COUNT])
        update = partial(
            update_labels,
            objectives=objectives,
            arc_cost=problem.graph.cost,
            sources=problem.sources,
            targets=problem.targets,
            shift=space.empty(np.int64, label_count + 1, len(objectives.columns)),
        )
        if (reopened := self._with_room(update, budget)) == NONE:
            return False
        repair = _Repair(self._labels, reopened, problem, objectives, bounds, space)
        if not repair.run(budget):
            return False
        labels = self._labels = repair.state.labels
        found = _living_solutions(labels, space)
        if len(objectives.columns) > objectives.objective_count:
            found = found[np.argsort(labels.cost[found, objectives.objective_count], kind="stable")]
        self._solutions = found[pareto_filter(labels.cost[found, : objectives.objective_count])]
        # The row after the solutions is the scratch that `change_filter` asks for.
        self._front = np.concatenate([labels.cost[self._solutions], labels.cost[:1]])
        self.work += SearchStats(expansions=int(repair.state.counts[expand.EXPANSIONS]))
        self._node_bounds = self._detours = None
        is_two_sums = len(objectives.columns) == objectives.objective_count == 2
        if is_two_sums and len(found) and not objectives.bottleneck.any():
            self._node_bounds = node_bounds(labels, lower_bounds(problem, space, from_sources=True))
        return True

    def _with_room(self, work: Callable[[Labels], int], budget: Budget) -> int:
        """Run a kernel that adds pruned labels, and grow their table while it returns `NONE`."""
        while self._labels is not None and (result := work(self._labels)) == NONE:
            if not grow_pool(self, _KEPT_POOLS, expand.PRUNED, budget.memory_bytes):
                self._labels = None
        return result


class _Repair(Resumable):
    """One run of the main loop, from the last `reopened` of the pruned labels."""

    def __init__(
        self,
        labels: Labels,
        reopened: int,
        problem: Problem,
        objectives: Objectives,
        bounds: Potentials,
        space: Workspace,
    ) -> None:
        width, count, nodes = len(objectives.columns), objectives.objective_count, len(labels.first)
        capacity, patience = _FIRST_QUEUE_CAPACITY, UNSORTED_TIES if width == count else 0
        visited, stamp = space.stamps(nodes)
        self.state = expand.RepairState(
            graph=problem.graph,
            sources=problem.sources,
            targets=problem.targets,
            objectives=objectives,
            labels=labels,
            queue=new_queue(reopened + capacity, ESTIMATE + width, space, patience=patience),
            fronts=new_fronts(nodes, 16 * capacity, count, space, columns=POTENTIALS + width),
            visited=visited,
            stamp=stamp,
            scratch=np.empty((2, width), np.int64),
            solutions=space.empty(np.int32, int(labels.counts[LABEL_COUNT])),
            counts=np.zeros(2, np.int64),
        )
        labels.counts[PRUNED_COUNT] -= reopened
        self._bounds, self._reopened = bounds, reopened

    def advance(self, effort: int) -> int:
        """Settle or prune `effort` paths."""
        reopened, self._reopened = self._reopened, 0
        return expand.advance(self.state, self._bounds, reopened, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Grow the pool that ran short."""
        return grow_pool(self, _REPAIR_POOLS, self.state.counts[expand.SHORT_OF], memory_bytes)


def _sum_first(problem: Problem) -> Integers | None:
    """Return an order of the objectives that begins with a sum, or None to keep theirs."""
    bottleneck = problem.graph.bottleneck
    if not bottleneck[problem.columns[0]]:
        return None
    count = problem.objective_count
    order = np.argsort(bottleneck[problem.columns[:count]], kind="stable")
    return np.concatenate([order, np.arange(count, len(problem.columns))])


def _same(old: Endpoints, new: Endpoints) -> bool:
    return old.node.tobytes() == new.node.tobytes() and old.cost.tobytes() == new.cost.tobytes()


def _size(labels: Labels) -> int:
    return int(labels.counts[LABEL_COUNT] + labels.counts[PRUNED_COUNT])


def _living_solutions(labels: Labels, space: Workspace) -> Indices:
    found = space.empty(np.int32, int(labels.counts[LABEL_COUNT]))
    return found[: list_solutions(labels, found)]
