"""MOLPA* as the paper has it: the labels over changed arcs are repaired, and the search goes on.

It takes any objectives. `update` is the paper's UPDATE step, and `expand` its COMPUTESOLUTIONS.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget, Resumable
from manyways.search.dominance import new_fronts, pareto_filter
from manyways.search.molpa import expand
from manyways.search.molpa.change_filter import ExactBounds
from manyways.search.molpa.graph_diff import Difference
from manyways.search.molpa.kept_search import KeptSearch, Mode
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
    objectives_of,
    renumber_labels,
)
from manyways.search.molpa.links import steps_of
from manyways.search.molpa.update import mark_changes, update_labels
from manyways.search.pareto.radix import ESTIMATE, UNSORTED_TIES, new_queue
from manyways.search.pools import Pools, grow_pool
from manyways.search.potentials import Potentials
from manyways.search.problem import Path, Problem

_MAX_GROWTH = 4
"""Repairs leave useless labels behind. At this many times its first size, a search restarts."""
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


class LabelRepair(KeptSearch):
    """Keeps a front of any objectives, of which the first is a sum if any is."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._objectives = objectives_of(problem)
        self._labels = new_labels(problem.graph.node_count, len(problem.columns), _FIRST_CAPACITY)
        self._solutions, self._costs = NO_INDICES, self._labels.cost[NO_INDICES]
        self._first_size = 0

    @property
    def costs(self) -> Integers:
        """The front, with a column for each objective and tie-breaker."""
        return self._costs

    @property
    def label_count(self) -> int:
        """How many labels it keeps, with the pruned ones."""
        return int(self._labels.counts[LABEL_COUNT] + self._labels.counts[PRUNED_COUNT])

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return super().nbytes + sum(array.nbytes for array in self._labels)

    def path(self, row: int) -> Path:
        """Return the path of a row of the front."""
        steps = steps_of(self._labels.links, int(self._solutions[row]))
        return Path(~int(steps[0]), steps[1:-1], ~int(steps[-1]))

    def heuristic(self, bounds: ExactBounds) -> Potentials:
        """Return consistent lower bounds on the cost from the sources to each node."""
        return bounds.before

    def start(self, problem: Problem, budget: Budget, space: Workspace) -> bool:
        """Find the first front, and say whether that ended within the budget."""
        has_ended = self._repair(ExactBounds(problem, space), budget)
        self._first_size = self.label_count
        return has_ended

    def resume(
        self, problem: Problem, difference: Difference, budget: Budget, space: Workspace
    ) -> Mode | None:
        """Bring the labels up to this version, or return None if starting afresh is better."""
        graph, solutions = problem.graph, self._solutions
        has_moved, has_new_targets = self.compare_ends(problem, difference)
        if difference.renumbering is not None:
            self._labels = renumber_labels(self._labels, difference.renumbering, graph.node_count)
        changes = difference._replace(renumbering=None)  # The kernels are compiled for one type.
        mark = partial(mark_changes, graph=graph, objectives=self._objectives, changes=changes)
        if (
            has_new_targets
            or self._with_room(mark, budget) == NONE
            or self.label_count > _MAX_GROWTH * self._first_size + _FIRST_CAPACITY
        ):
            return None
        labels = self._labels
        if has_moved:
            forget_solutions(labels, _living_solutions(labels, space))
        cheaper = self.filter.doubtful(
            problem, changes, self._costs, (labels.slack, labels.ceiling)
        )
        bounds = ExactBounds(problem, space)
        lost = has_moved or not are_intact(labels, solutions).all()
        if not lost and self.filter.clears(cheaper, self._costs, bounds):
            return "unchanged"
        if not self._repair(bounds, budget):
            return None
        is_same = not lost and np.array_equal(solutions, self._solutions)
        return "unchanged" if is_same else "incremental"

    def _repair(self, bounds: ExactBounds, budget: Budget) -> bool:
        """Run the search from the reopened labels, and say whether it ended within the budget."""
        problem, space = bounds.problem, bounds.space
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
        repair = _Repair(self._labels, reopened, problem, objectives, self.heuristic(bounds), space)
        if not repair.run(budget):
            return False
        labels = self._labels = repair.state.labels
        found = _living_solutions(labels, space)
        if len(objectives.columns) > objectives.objective_count:
            found = found[np.argsort(labels.cost[found, objectives.objective_count], kind="stable")]
        self._solutions = found[pareto_filter(labels.cost[found, : objectives.objective_count])]
        self._costs = labels.cost[self._solutions]
        self.expansions += int(repair.state.counts[expand.EXPANSIONS])
        return True

    def _with_room(self, work: Callable[[Labels], int], budget: Budget) -> int:
        """Run a kernel that adds pruned labels, and grow their table while it returns `NONE`."""
        while (result := work(self._labels)) == NONE:
            if not grow_pool(self, _KEPT_POOLS, expand.PRUNED, budget.memory_bytes):
                break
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


def _living_solutions(labels: Labels, space: Workspace) -> Indices:
    found = space.empty(np.int32, int(labels.counts[LABEL_COUNT]))
    return found[: list_solutions(labels, found)]
