"""The extreme points of a Pareto front, which are the best paths for each criterion."""

import numpy as np

from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.pareto.core import Core
from manyways.search.pareto.namoa import LabelSetting
from manyways.search.potentials import Potentials
from manyways.search.problem import NO_LIMIT, Path, Problem
from manyways.search.result import Front


def extremes(
    problem: Problem,
    bounds: Potentials,
    budget: Budget,
    space: Workspace,
    *,
    core: Core | None = None,
    only: int | None = None,
) -> Front[Path]:
    """Return the best path for each objective, or `only` one, with the others breaking ties.

    Without limits that takes one label a node, and is done whatever the budget says. Under limits
    it is a hard problem itself; if the budget ends, one label a node is tried as a heuristic.
    """
    limited = np.flatnonzero(problem.limits[: problem.objective_count] < NO_LIMIT).tolist()
    found = []
    for objective in range(problem.objective_count) if only is None else [only]:
        deciding = list(dict.fromkeys([objective, *limited]))
        objectives = list(dict.fromkeys([*deciding, *range(len(problem.columns))]))
        search = LabelSetting(
            problem, bounds, objectives, len(deciding), space, first_only=True, core=core
        )
        if len(deciding) == 1 or not search.run(
            budget.share(1 / (problem.objective_count - objective))
        ):
            search = LabelSetting(problem, bounds, objectives, 1, space, core=core)
            search.run(Budget())
        found.append(search.solutions())
    return sum(found[1:], found[0])
