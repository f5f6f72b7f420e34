"""One problem, solved again and again as its graph changes, by whichever way is cheapest.

`benchmarks.watches` and `benchmarks.molpa_grid` measure the turning points that are set here.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DEFAULT_MEMORY_BYTES, Budget
from manyways.search.molpa.change_filter import SMALL_BATCH, table_bytes
from manyways.search.molpa.graph_diff import Difference
from manyways.search.molpa.kept_search import KeptSearch, Mode
from manyways.search.molpa.label_repair import LabelRepair
from manyways.search.molpa.two_sums.repair import GapRepair, is_two_sums
from manyways.search.pareto.solve import solve
from manyways.search.problem import Path, Problem
from manyways.search.result import Front, SearchStats

ALGORITHM = "molpa"

_MAX_HITS = 0.3
"""A batch that is not small is repaired while a route can expect fewer changed arcs on it than
this. Past that most labels change, and a search that keeps nothing is faster."""
_SHARE_OF_TIME = 0.4
"""What MOLPA* may take of a budget. If it fails, the rest is for a search that needs no labels."""
_NODES_PER_LABEL = 32
"""A new search makes the change filter's table at once if the graph is no larger than this."""


class MolpaSearch:
    """A search that keeps the labels of a problem whose objectives and limits stay the same."""

    def __init__(self, max_bytes: int = DEFAULT_MEMORY_BYTES) -> None:
        self._max_bytes = max_bytes
        self._kept: KeptSearch | None = None
        self._unlabelled: Front[Path] | None = None
        self._failures = self._updates_to_skip = self._route_length = 0

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self._kept.nbytes if self._kept else 0

    @property
    def expansions(self) -> int:
        """The work of the last `update`, unless it left the front to an ordinary search."""
        return self._kept.expansions if self._kept else 0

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
        self._order, self._objective_count = _sum_first(problem), problem.objective_count
        own, deadline = problem, budget.share(_SHARE_OF_TIME).deadline
        own_budget = Budget(deadline, min(budget.memory_bytes, self._max_bytes))
        if self._order is not None:
            columns, limits = problem.columns[self._order], problem.limits[self._order]
            own = replace(problem, columns=columns, limits=limits)
        changed = 0 if difference is None else len(difference.arcs)
        if self._kept and difference is not None:
            hits = changed * self._route_length / max(len(problem.graph.tail), 1)
            self._kept.expansions = 0
            is_small = changed <= SMALL_BATCH or hits < _MAX_HITS
            if is_small and (mode := self._kept.resume(own, difference, own_budget, space)):
                return mode
        self._kept = None
        self._updates_to_skip -= 1
        if changed <= SMALL_BATCH and self._updates_to_skip < 0:
            self._start(own, own_budget, space)
        if not self._kept:
            self._unlabelled = solve(problem, budget, space, when_slow=when_slow)
        return "fresh"

    def front(self) -> Front[Path]:
        """Return the front in the latest graph. Extract its paths before the next `update`."""
        if not (kept := self._kept):
            # It refers to its graph, which must not be kept alive.
            front, self._unlabelled = self._unlabelled, None
            assert front is not None
            return front
        count = self._objective_count
        objectives = slice(count) if self._order is None else np.argsort(self._order)[:count]
        stats = SearchStats(
            algorithm=ALGORITHM, expansions=kept.expansions, peak_labels=kept.label_count
        )
        return Front(kept.costs[:, objectives], kept.path, stats, epsilon=0)

    def _start(self, problem: Problem, budget: Budget, space: Workspace) -> None:
        kept = GapRepair(problem) if is_two_sums(problem) else LabelRepair(problem)
        if not kept.start(problem, budget, space) or kept.nbytes > budget.memory_bytes:
            # The machine may have been busy, so try again, ever more rarely. Lack of memory lasts.
            self._failures += 1 if budget.spent else 4
            self._updates_to_skip = 4**self._failures
            return
        self._kept, self._route_length = kept, len(kept.path(0).arcs) if len(kept.costs) else 0
        nodes, room = problem.graph.node_count, budget.memory_bytes - kept.nbytes
        if nodes <= _NODES_PER_LABEL * kept.label_count and table_bytes(problem) <= room:
            kept.tabulate(problem, space)


def _sum_first(problem: Problem) -> Integers | None:
    """Return an order of the objectives that begins with a sum, or None to keep theirs."""
    bottleneck = problem.graph.bottleneck
    if not bottleneck[problem.columns[0]]:
        return None
    count = problem.objective_count
    order = np.argsort(bottleneck[problem.columns[:count]], kind="stable")
    return np.concatenate([order, np.arange(count, len(problem.columns))])
