"""Choosing a Pareto algorithm, and making the most of its budget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manyways.search.bounds import Bounds, lower_bounds
from manyways.search.budget import Budget
from manyways.search.pareto.dominance import non_dominated
from manyways.search.pareto.label_setting import LabelSetting
from manyways.search.pareto.search import ParetoSearch, Solutions
from manyways.search.problem import NO_LIMIT, Problem
from manyways.workspace import Workspace

_SEARCHES: dict[str, Callable[[Problem, Bounds, list[int], int, Workspace], ParetoSearch]] = {
    "label_setting": LabelSetting,
}
ALGORITHMS = ("auto", *_SEARCHES)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """Solutions of which none beats another, and what is known about them."""

    solutions: Solutions
    complete: bool
    epsilon: float | None
    """Every exact vector is proven to be within a factor of 1 + this of some solution."""
    algorithm: str
    expansions: int
    peak_labels: int


def solve(
    problem: Problem, budget: Budget, space: Workspace, algorithm: str = "auto", epsilon: float = 0
) -> Outcome:
    """Find the front. If the budget ends first, the best path for each lane is still in it."""
    bounds = lower_bounds(problem, space)
    name = "label_setting" if algorithm == "auto" else algorithm
    lanes = list(range(len(problem.columns)))
    search = _SEARCHES[name](problem, bounds, lanes, problem.judged, space)
    complete = search.run(budget)
    solutions = search.solutions()
    if not complete:
        solutions = solutions.joined(extremes(problem, bounds, budget, space))
        solutions = solutions.taking(non_dominated(solutions.costs))
    return Outcome(
        solutions=solutions,
        complete=complete,
        epsilon=0 if complete else None,
        algorithm=name,
        expansions=search.expansions,
        peak_labels=search.peak_labels,
    )


def extremes(problem: Problem, bounds: Bounds, budget: Budget, space: Workspace) -> Solutions:
    """Return the best path for each judged lane.

    Without limits that takes one label a node, and is done whatever the budget says. Under limits
    it is a hard problem itself; if the budget ends, one label a node is tried as a heuristic.
    """
    limited = np.flatnonzero(problem.limits[: problem.judged] < NO_LIMIT).tolist()
    found = []
    for lane in range(problem.judged):
        deciding = list(dict.fromkeys([lane, *limited]))
        lanes = list(dict.fromkeys([*deciding, *range(len(problem.columns))]))
        search = LabelSetting(problem, bounds, lanes, len(deciding), space, first_only=True)
        if len(deciding) == 1 or not search.run(budget.share(1 / (problem.judged - lane))):
            search = LabelSetting(problem, bounds, lanes, 1, space)
            search.run(Budget())
        found.append(search.solutions())
    solutions = found[0]
    for more in found[1:]:
        solutions = solutions.joined(more)
    return solutions
