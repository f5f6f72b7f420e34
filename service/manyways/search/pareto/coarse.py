"""A front that is only as fine as a ranking can tell.

An ε-front is equally fine in every criterion, and finest where values are near zero. A ranking has
no use for that. Adding a constant to a criterion at the source changes no route's standing, but
turns ε into a tolerance on the sum. So each criterion is raised by more the less it weighs.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.pareto.apex import Apex
from manyways.search.pareto.extremes import extremes
from manyways.search.potentials import lower_bounds
from manyways.search.problem import NO_LIMIT, Path, Problem
from manyways.search.result import Front, SearchStats

ROUGH, FINE = 0.2, 0.03
"""Tolerances of the heaviest criterion, as shares of its highest value among the extremes."""
FINE_EFFORT = 8000
"""In labels. The fine front is given up after this many, so that the clock decides no answer."""
MAX_COARSENING = 10


def coarse_front(
    problem: Problem, weights: Sequence[float], budget: Budget, space: Workspace
) -> Front[Path]:
    """Return the best path for each objective, and a spread between them."""
    bounds, objective_count, first_budget = (
        lower_bounds(problem, space),
        problem.objective_count,
        budget.share(0.5),
    )
    found = extremes(problem, bounds, first_budget, space)
    complete = not (first_budget.spent and (problem.limits < NO_LIMIT).any())
    raised, objectives = np.zeros(len(problem.columns), np.int64), list(range(len(problem.columns)))
    if len(found):
        heaviness = np.pad(weights, (0, objective_count - len(weights))) / max(weights)
        scale = found.costs.max(axis=0) / np.maximum(heaviness, 1 / MAX_COARSENING)
        best, summed = found.costs.min(axis=0), ~bounds.bottleneck[:objective_count]
        raised[:objective_count] = (scale - best).clip(0, NO_LIMIT // 8) * summed
        # The search is several times faster with its finest objective first.
        objectives[:objective_count] = np.lexsort(
            [raised[:objective_count] / (best + 1), ~summed]
        ).tolist()
    start = partial(Apex, _raised_by(problem, raised), bounds, objectives, objective_count, space)
    searches = [start(epsilon=ROUGH)]
    complete &= searches[0].run(budget)
    if complete and searches[0].expansions < FINE_EFFORT // 8:
        searches.append(start(epsilon=FINE))
        searches[-1].advance(FINE_EFFORT)
    for search in searches:
        between = search.solutions()
        stats = SearchStats(
            algorithm="apex",
            expansions=search.expansions,
            peak_labels=search.peak_labels,
            complete=complete,
        )
        found += replace(between, costs=between.costs - raised[:objective_count], stats=stats)
    return found.pareto_filtered()


def _raised_by(problem: Problem, raised: Integers) -> Problem:
    cost = problem.sources.cost.copy()
    cost[:, problem.columns] += raised
    limits = np.minimum(problem.limits + raised, NO_LIMIT)
    return replace(problem, sources=problem.sources._replace(cost=cost), limits=limits)
