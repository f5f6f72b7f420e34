"""Choosing a Pareto algorithm, and making the most of its budget."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.cch.query import best_path
from manyways.search.dijkstra import shortest_path, tight_bounds
from manyways.search.pareto.base import ParetoSearch
from manyways.search.pareto.label_correcting import LabelCorrecting
from manyways.search.pareto.namoa import LabelSetting
from manyways.search.pareto.objective_order import for_epsilon_front, for_exact_front
from manyways.search.pareto.preparation import Preparation
from manyways.search.pareto.rips import IDEAL_POINT, LEXICOGRAPHIC, LINEAR, Rips
from manyways.search.pareto.two_stages import TwoStages
from manyways.search.potentials import Potentials, lower_bounds
from manyways.search.problem import Path, Problem, ShortestPath
from manyways.search.result import Front, SearchStats

SEARCHES: dict[str, Callable[[Problem, Potentials, list[int], int, Workspace], ParetoSearch]] = {
    "label_setting": LabelSetting,
    "label_correcting": LabelCorrecting,
    "rips": partial(Rips, order=IDEAL_POINT),
    "moma0": partial(Rips, order=LEXICOGRAPHIC),
    "moma0_linear": partial(Rips, order=LINEAR),
}
ALGORITHMS = ("auto", *SEARCHES)

_LADDER = (4, 1, 0.3, 0.1, 0.05, 0.025, 0.01, 0.005, 0.002, 0.001)
"""The ε that `auto` proves in turn, once the search it was asked for has proved slow."""
_FIRST_TRY_SHARE = 0.15
_LADDER_SHARE = 0.35
_LADDER_MEMORY_SHARE = 0.25
_CLOSE_TO_EXACT = 0.01
"""If this ε cannot be had within the ladder's share, the exact front will not finish either."""


def solve(
    problem: Problem,
    budget: Budget,
    space: Workspace,
    algorithm: str = "auto",
    epsilon: float = 0,
    when_slow: Callable[[], None] | None = None,
) -> Front[Path]:
    """Find the front, to within `epsilon` if the algorithm is `auto` or `label_setting`.

    If the budget ends first, the best path for each objective is still among the solutions.
    `auto` calls `when_slow` if the search outlasts a first short try.
    """
    name = "label_setting" if algorithm == "auto" else algorithm
    one_sum = len(problem.columns) == 1 and not problem.graph.bottleneck[problem.columns[0]]
    if one_sum and problem.metric.hierarchy and algorithm == "auto":
        if problem.metric.exact:
            return _single_path("cch", best_path(problem, problem.metric.hierarchy, space))
        return _single_path("astar", shortest_path(problem, cut_off=int(problem.limits[0])))
    if problem.objective_count == 1:
        bounds = lower_bounds(problem, space, exact=False)
    elif name == "label_setting" and not epsilon:
        bounds = tight_bounds(problem, space)
    else:
        bounds = lower_bounds(problem, space)
    if name != "label_setting" or problem.objective_count == 1:
        epsilon = 0
    if problem.objective_count == 1 and name == "label_setting":
        budget = Budget()  # One label a node is all that the fallback below would do.

    shared = Preparation(problem, bounds, budget, space)
    anytime, spare = algorithm == "auto", budget
    if anytime:
        spare = replace(budget, memory_bytes=int(budget.memory_bytes * _LADDER_MEMORY_SHARE))
        budget = replace(budget, memory_bytes=budget.memory_bytes - spare.memory_bytes)
    ends = cache(lambda: shared.extremes_within_limits(spare.share(_FIRST_TRY_SHARE)))
    objectives = for_exact_front(problem, bounds)
    if epsilon:
        objectives = for_epsilon_front(problem, objectives, shared.extremes)
        if problem.has_limits:
            ends()  # Under limits they take time, of which the search may leave none.
    search: ParetoSearch | TwoStages
    if name == "label_setting" and problem.objective_count > 1:
        search = TwoStages(shared, objectives, epsilon, space)
    else:
        search = SEARCHES[name](problem, bounds, objectives, problem.objective_count, space)
    complete = search.run(budget.share(_FIRST_TRY_SHARE) if anytime else budget)
    if complete and not epsilon:
        return replace(search.solutions(), stats=_stats(name, search, complete=True), epsilon=0)

    if anytime and when_slow and not complete:
        when_slow()
    best_paths = ends()
    ladder = _Ladder(shared, for_epsilon_front(problem, objectives, shared.extremes), epsilon)
    if anytime and not complete:
        if ladder.climb(spare.share(_LADDER_SHARE), until=_CLOSE_TO_EXACT):
            complete = search.run(budget)
        if not complete:
            ladder.climb(spare, until=0)
    proven: float | None
    if complete:
        found, proven = search.solutions(), epsilon
    elif ladder.solutions:
        found, proven = ladder.solutions, ladder.proven
    else:
        found, proven = search.solutions(), None
    if algorithm == "auto" and (epsilon or (not complete and ladder.solutions)):
        name = "apex"
    if proven != 0:
        found = (best_paths + found).pareto_filtered()
    return replace(found, stats=_stats(name, search, ladder, complete=complete), epsilon=proven)


class _Ladder:
    """Ever closer ε-fronts, of which the last one finished is kept."""

    def __init__(self, shared: Preparation, objectives: list[int], floor: float) -> None:
        self._start = partial(TwoStages, shared, objectives)
        self._rungs = [rung for rung in _LADDER if rung > floor]
        self._search: TwoStages | None = None
        self.solutions: Front[Path] | None = None
        self.proven: float | None = None
        self.expansions = self.peak_labels = 0

    def climb(self, budget: Budget, until: float) -> bool:
        """Prove each ε down to `until`, and say whether the budget allowed that."""
        while self._rungs and self._rungs[0] >= until:
            # Each search owns its arrays, so that those of earlier rungs are freed.
            search = self._search or self._start(self._rungs[0], Workspace())
            self._search, before = search, search.expansions
            finished = search.run(budget)
            self.expansions += search.expansions - before
            self.peak_labels = max(self.peak_labels, search.peak_labels)
            if not finished:
                return False
            self.solutions, self.proven, self._search = search.solutions(), self._rungs.pop(0), None
            if budget.spent:
                return False
        return True


def _stats(
    algorithm: str, *searches: ParetoSearch | TwoStages | _Ladder, complete: bool
) -> SearchStats:
    """Add up the work of searches that hold their labels at the same time."""
    return SearchStats(
        algorithm=algorithm,
        expansions=sum(search.expansions for search in searches),
        peak_labels=sum(search.peak_labels for search in searches),
        complete=complete,
    )


def _single_path(algorithm: str, best: ShortestPath | None) -> Front[Path]:
    settled = best.settled_count if best else 0
    stats = SearchStats(algorithm=algorithm, expansions=settled, peak_labels=settled)
    paths = [best.path] if best else []
    costs = best.cost[None] if best else np.empty((0, 1), np.int64)
    return Front(costs, paths.__getitem__, stats, epsilon=0)
