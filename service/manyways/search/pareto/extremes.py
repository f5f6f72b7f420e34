"""The ends of a front: the best path for each criterion."""

from functools import reduce

import numpy as np

from manyways.search.bounds import Bounds
from manyways.search.budget import Budget
from manyways.search.pareto.label_setting import LabelSetting
from manyways.search.pareto.search import Solutions
from manyways.search.problem import NO_LIMIT, Problem
from manyways.workspace import Workspace


def extremes(problem: Problem, bounds: Bounds, budget: Budget, space: Workspace) -> Solutions:
    """Return the best path for each judged lane, with the other lanes breaking ties.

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
    return reduce(Solutions.joined, found)
