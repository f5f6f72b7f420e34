"""The solutions of a front of two sums, each a new path joined to a label of a kept tree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import kernel, unsigned
from manyways.network.graph import Graph
from manyways.search.dominance import pareto_filter
from manyways.search.molpa.links import FIRST_ENTRY, ONLY_ROOT, PARENT, ROOT, STEP, steps_of
from manyways.search.molpa.two_sums.explored_graph import GOAL
from manyways.search.molpa.two_sums.gaps import FIRST, KEPT_ROW, OWN_ROW, SECOND
from manyways.search.molpa.two_sums.label_tree import LabelTree
from manyways.search.problem import Path

_TREE = KEPT_ROW + 1


class JoinedPaths(NamedTuple):
    """A sorted front. A solution has the columns of a stair, and then its tree's `is_backward`."""

    solutions: Integers = np.empty((0, _TREE + 1), np.int64)
    links: Indices = ONLY_ROOT
    """The labels of all repairs so far, which `OWN_ROW` refers to."""

    @classmethod
    def of(cls, tree: LabelTree) -> "JoinedPaths":
        """Return the front that a tree's own search found."""
        entries = tree.first_entry[GOAL] + pareto_filter(
            tree.estimate[tree.first_entry[GOAL] : tree.first_entry[GOAL + 1]]
        )
        solutions = np.empty((len(entries), _TREE + 1), np.int64)
        solutions[:, :OWN_ROW], solutions[:, OWN_ROW] = tree.estimate[entries], ROOT
        solutions[:, KEPT_ROW], solutions[:, _TREE] = tree.row[entries], tree.is_backward
        return cls(solutions)

    @property
    def costs(self) -> Integers:
        """The two costs of each solution."""
        return self.solutions[:, :OWN_ROW].copy()

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.solutions.nbytes + self.links.nbytes

    def path(self, row: int, trees: Sequence[LabelTree]) -> Path:
        """Return the path of one solution."""
        own_row, kept_row, is_backward = self.solutions[row, OWN_ROW:].tolist()
        tree = next(tree for tree in trees if tree.is_backward == is_backward)
        own, kept = steps_of(self.links, own_row), steps_of(tree.links, kept_row)
        beginning, ending = (own, kept) if is_backward else (kept, own)
        steps = np.concatenate([beginning[-2::-1], ending[:-1]])  # A root takes no step.
        return Path(FIRST_ENTRY - int(steps[0]), steps[1:-1], FIRST_ENTRY - int(steps[-1]))

    def lost_to(self, graph: Graph, arcs: Indices, trees: Sequence[LabelTree]) -> Flags:
        """Say of each solution whether it passes one of `arcs`, or an arc that is gone."""
        lost = np.zeros(len(self.solutions), np.bool_)
        if len(self.links) > 1:
            is_changed = np.zeros(len(graph.head), np.bool_)
            broken = np.zeros(len(self.links), np.bool_)
            is_changed[arcs] = True
            _mark_descendants(self.links, is_changed, broken)
            lost = broken[self.solutions[:, OWN_ROW]]
        kept_rows = self.solutions[:, KEPT_ROW]
        for tree in trees:
            is_own = self.solutions[:, _TREE] == tree.is_backward
            if np.count_nonzero(is_own):
                lost |= tree.broken(graph, arcs).take(np.where(is_own, kept_rows, ROOT))
        return lost

    def without(self, lost: Flags) -> "JoinedPaths":
        """Return the solutions that are not `lost`."""
        return JoinedPaths(self.solutions.compress(~lost, axis=0), self.links)

    def with_found(self, stairs: Integers, links: Indices, tree: LabelTree) -> "JoinedPaths":
        """Add the solutions of a search that `tree` guided. None that is here dominates them."""
        found = np.empty((len(stairs), _TREE + 1), np.int64)
        found[:, :_TREE], found[:, _TREE] = stairs, tree.is_backward
        # The search's root is left out, since the paths that begin there can begin at ours.
        offset, parents = len(self.links) - 1, links[:, PARENT]
        found[:, OWN_ROW] += offset
        np.add(parents, offset, out=parents, where=parents != ROOT)
        both = np.concatenate([found, self.solutions])
        both = both.take(both[:, FIRST].argsort(kind="stable"), axis=0)
        stays = np.ones(len(both), np.bool_)
        stays[1:] = both[1:, SECOND] < np.minimum.accumulate(both[:-1, SECOND])
        links = np.concatenate([self.links, links[ROOT + 1 :]])
        return JoinedPaths(both.compress(stays, axis=0), links)


@kernel
def _mark_descendants(links: Indices, is_changed: Flags, broken: Flags) -> None:
    for row in range(ROOT + 1, len(links)):
        parent, step = links[unsigned(row), PARENT], links[unsigned(row), STEP]
        is_hit = is_changed[unsigned(step)] if step >= 0 else step == NONE
        broken[unsigned(row)] = broken[unsigned(parent)] | is_hit
