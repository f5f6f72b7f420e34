"""A front of two sums, repaired from the labels of two old searches, one from each end.

Every solution that avoids the changed arcs is kept. What is missing is found by a search from the
end that is nearer to the change, guided by the labels from the other end (`guided_kernel`).

Those labels are never repaired. They are compared with the *base*, the graph that they were made
on, so an arc that opens again gives its labels back. As changes pile up they guide less well, and
once repairs have settled as many labels as are kept, it is time to make them again.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import Budget
from manyways.search.molpa.change_filter import ExactBounds
from manyways.search.molpa.graph_diff import Difference, merged
from manyways.search.molpa.kept_search import KeptSearch, Mode
from manyways.search.molpa.links import renumbered_links
from manyways.search.molpa.two_sums.explored_graph import directed
from manyways.search.molpa.two_sums.gaps import (
    FIRST,
    OWN_ROW,
    SECOND,
    height_at,
    stairs_around,
    stairs_of,
)
from manyways.search.molpa.two_sums.guided_kernel import Guide
from manyways.search.molpa.two_sums.guided_search import NO_GUIDE, GuidedSearch
from manyways.search.molpa.two_sums.joined_paths import JoinedPaths
from manyways.search.molpa.two_sums.label_tree import LabelTree, label_tree
from manyways.search.potentials import NO_POTENTIALS, lower_bounds
from manyways.search.problem import Path, Problem

_FREE_LABELS = 1 << 12
"""Repairs may settle this many labels more than are kept, so that small searches seldom restart."""
_SHARE_FOR_LINKS = 0.2
"""A search holds only its links. It takes several times as much to make a tree of them."""
_MAX_UNMERGED = 16
_NO_TABLE = np.empty((0, 2), np.int64)
_NO_SAVING = np.zeros(2, np.int64)


def is_two_sums(problem: Problem) -> bool:
    """Say whether a problem is one for a `GapRepair`."""
    is_pair = len(problem.columns) == problem.objective_count == 2
    return is_pair and not problem.graph.bottleneck[problem.columns].any()


class GapRepair(KeptSearch):
    """Keeps a front of two sums."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._front = JoinedPaths()
        self._trees: list[LabelTree] = []
        self._since_base: list[Difference] = []
        self._tables: tuple[Integers, ...] = ()
        """The least costs in the base from the sources to each node, and from it to the targets."""
        self._labels_of_repairs = 0

    @property
    def costs(self) -> Integers:
        """The front."""
        return self._front.costs

    @property
    def label_count(self) -> int:
        """How many labels it keeps."""
        return sum(len(tree.links) for tree in self._trees)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        own_tables = () if self._tables is self.filter.tables else self._tables
        held: list[LabelTree | Difference | Integers]
        held = [*self._trees, *self._since_base, *own_tables]
        return super().nbytes + self._front.nbytes + sum(each.nbytes for each in held)

    def path(self, row: int) -> Path:
        """Return the path of a row of the front."""
        return self._front.path(row, self._trees)

    def start(self, problem: Problem, budget: Budget, space: Workspace) -> bool:
        """Search from both ends. If only the first search fits the budget, its labels will do."""
        halfway = budget.share(0.5).deadline
        if not self._add_tree(problem, budget, backward=True):
            return False
        self._front = JoinedPaths.of(self._trees[0])
        if time.perf_counter() < halfway:
            self._add_tree(problem, budget, backward=False)
        return True

    def tabulate(self, problem: Problem, space: Workspace) -> None:
        """Make the filter's tables, which also spare repairs the hierarchy."""
        super().tabulate(problem, space)
        self._tables = self.filter.tables

    def resume(
        self, problem: Problem, difference: Difference, budget: Budget, space: Workspace
    ) -> Mode | None:
        """Bring the front up to this version, or return None if starting afresh is better."""
        self._note(problem, difference)
        new_sources, new_targets = self.compare_ends(problem, difference)
        # A tree stays true wherever the far end of the trip goes, but not without its root.
        has_new_root = {False: new_sources, True: new_targets}
        self._trees = [tree for tree in self._trees if not has_new_root[tree.is_backward]]
        bounds, (changed, savings) = ExactBounds(problem, space), _changes(problem, difference)
        repair, limits = partial(self._repair, changed, bounds, budget), problem.limits
        if new_sources or new_targets:
            self._front = JoinedPaths()
            return repair(stairs_of(self.costs, limits), has_gaps=True)

        before, costs = self._front, self.costs
        lost = before.lost_to(problem.graph, changed, self._trees)
        may_improve = False
        if np.count_nonzero(savings):
            cheaper = self.filter.doubtful(problem, difference, costs)
            may_improve = not self.filter.clears(cheaper, costs, bounds)
        if np.count_nonzero(lost):
            self._front = before.without(lost)
            if may_improve:
                return repair(stairs_of(self.costs, limits), has_gaps=True)
            return repair(stairs_around(lost, costs, limits), has_gaps=True)
        mode = repair(stairs_of(costs, limits), has_gaps=False) if may_improve else "unchanged"
        return "unchanged" if mode and self._front is before else mode

    def _add_tree(self, problem: Problem, budget: Budget, *, backward: bool) -> bool:
        """Search from one end and keep the labels, unless the budget ends first."""
        memory_bytes = int((budget.memory_bytes - self.nbytes) * _SHARE_FOR_LINKS)
        with Workspace() as space:
            bounds = lower_bounds(problem, space, from_sources=backward)
            search = GuidedSearch(
                directed(problem, _NO_TABLE, bounds, backward=backward),
                stairs_of(JoinedPaths().costs, problem.limits),
                space,
            )
            has_ended = search.run(replace(budget, memory_bytes=memory_bytes))
            self.expansions += search.expansions
            if has_ended:
                explored, links = search.state.explored, search.state.links[: search.label_count]
                tree = label_tree(explored, links, search.stairs, space, backward=backward)
                self._trees.append(tree)
        return has_ended

    def _note(self, problem: Problem, difference: Difference) -> None:
        """Add a difference to those since the base, and follow a graph that is numbered anew."""
        self._since_base.append(difference)
        numbers = difference.renumbering
        if numbers is not None or len(self._since_base) > _MAX_UNMERGED:
            self._since_base = [merged(self._since_base)._replace(renumbering=None)]
        if numbers is not None:
            links = renumbered_links(self._front.links, numbers.arc)
            self._front, self._tables = self._front._replace(links=links), ()
            self._trees = [
                tree.renumbered(numbers, problem.graph.node_count) for tree in self._trees
            ]

    def _repair(
        self,
        latest: Indices,
        bounds: ExactBounds,
        budget: Budget,
        stairs: Integers,
        *,
        has_gaps: bool,
    ) -> Mode | None:
        """Find the solutions below the `stairs`, from the end that is nearer to the `latest` arcs.

        The old labels are no lower bounds on a path over an arc that is cheaper than in the base.
        Few such arcs can lead below the stairs, and the search must allow for what those save. But
        a front that `has_gaps` would leave too many in doubt, so a first search ignores them all.
        """
        most_labels = self.label_count + _FREE_LABELS
        if not self._trees or self._labels_of_repairs > most_labels:
            return None
        problem, space, self._since_base = bounds.problem, bounds.space, [merged(self._since_base)]
        changed, savings = _changes(problem, self._since_base[0])
        # A node has more labels the farther their search has come. So the tree that has most of
        # them at the changes leaves the shorter way to search.
        tree = max(self._trees, key=lambda tree: tree.labels_past(problem.graph, latest))
        backward, table, potentials = not tree.is_backward, _NO_TABLE, NO_POTENTIALS
        # The base's potentials are at hand, but changes that pile up can make them far too weak.
        if self._tables and len(changed) <= len(latest) and not np.count_nonzero(savings):
            table = self._tables[0 if backward else 1]
        else:
            potentials = bounds.before if backward else bounds.after
        towards_root = directed(problem, table, potentials, backward=backward)

        saving = None if has_gaps else _saving(changed, savings, stairs, bounds)
        if saving is None:
            guide = Guide(tree, tree.broken(problem.graph, changed), _NO_SAVING)
            search = GuidedSearch(towards_root, stairs, space, guide, most_labels)
            if not self._add_solutions(search, tree, budget):
                return None
            stairs = search.stairs[:, :OWN_ROW]
            saving = _saving(changed, savings, stairs, bounds) if has_gaps else saving
        if saving is not None:
            guide = NO_GUIDE._replace(tree=tree, saving=saving)
            search = GuidedSearch(towards_root, stairs, space, guide, most_labels)
            if not self._add_solutions(search, tree, budget):
                return None
        return "incremental"

    def _add_solutions(self, search: GuidedSearch, tree: LabelTree, budget: Budget) -> bool:
        """Run a search that `tree` guides, and say whether it ended."""
        has_ended = search.run(budget)
        self.expansions += search.expansions
        self._labels_of_repairs += search.label_count
        found = search.found()
        if has_ended and len(found):
            self._front = self._front.with_found(found, search.links(), tree)
        return has_ended


def _changes(problem: Problem, difference: Difference) -> tuple[Indices, Integers]:
    """Return the arcs that a path would find changed, and what each saves in both objectives."""
    graph, arcs = problem.graph, difference.arcs
    savings = (difference.cost - graph.cost.take(arcs, axis=0)).take(problem.columns, axis=1)
    savings[difference.blocked] = INFINITY
    is_blocked = graph.blocked[arcs]
    differs = np.where(is_blocked, ~difference.blocked, savings.any(axis=1))
    savings[is_blocked] = 0
    return arcs[differs], np.maximum(savings[differs], 0)


def _saving(
    arcs: Indices, savings: Integers, stairs: Integers, bounds: ExactBounds
) -> Integers | None:
    """Return the most that a path below the `stairs` can save on these arcs, if anything."""
    if not np.count_nonzero(savings):
        return None
    is_cheaper = savings.any(axis=1)
    least = bounds.over(arcs[is_cheaper])
    savings = savings[is_cheaper][least[:, SECOND] < height_at(stairs, least[:, FIRST])]
    if not len(savings):
        return None
    return np.full(2, INFINITY) if (savings == INFINITY).any() else savings.sum(axis=0)
