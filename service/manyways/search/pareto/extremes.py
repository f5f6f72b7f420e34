"""The extreme points of a Pareto front, which are the best paths for each criterion."""

from functools import partial

import numpy as np

from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.pareto.core import Core
from manyways.search.pareto.namoa import LabelSetting
from manyways.search.potentials import Potentials
from manyways.search.problem import NO_LIMIT, Path, Problem
from manyways.search.result import Front


def extremes(
    problem: Problem, bounds: Potentials, budget: Budget, space: Workspace, core: Core | None
) -> Front[Path]:
    """Return the `extreme` of each objective."""
    count = problem.objective_count
    found = [
        extreme(problem, bounds, objective, budget.share(1 / (count - objective)), space, core)
        for objective in range(count)
    ]
    return sum(found[1:], found[0])


def extreme(
    problem: Problem,
    bounds: Potentials,
    objective: int,
    budget: Budget,
    space: Workspace,
    core: Core | None,
) -> Front[Path]:
    """Return the best path for one objective, with the other objectives breaking ties.

    Without limits that takes one label a node, and is done whatever the budget says. Under limits
    it is a hard problem itself; if the budget ends, one label a node is tried as a heuristic.
    """
    limited = np.flatnonzero(problem.limits[: problem.objective_count] < NO_LIMIT).tolist()
    deciding = list(dict.fromkeys([objective, *limited]))
    objectives = list(dict.fromkeys([*deciding, *range(len(problem.columns))]))
    start = partial(LabelSetting, problem, bounds, objectives, space=space, core=core)
    if len(deciding) > 1 and (search := start(len(deciding), first_only=True)).run(budget):
        return search.solutions()
    search = start(1)
    search.run(Budget())
    return search.solutions()
