"""In which order a search should take a problem's objectives. The right one can halve its time.

The first objective is the queue's key, and is dropped from the fronts that nodes keep.
"""

from collections.abc import Callable

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.search.potentials import Potentials, bounds_at
from manyways.search.problem import Path, Problem
from manyways.search.result import Front

_SAMPLED_ARCS = 32
_ENOUGH_KEYS = 500


def for_exact_front(problem: Problem, bounds: Potentials) -> list[int]:
    """Order the objectives by how many different values paths are likely to have in each.

    With the finest first, the coarse ones that remain make small fronts. A front of two objectives
    is one number anyway, and there the queue is quicker with fewer keys, unless they are very few.
    """
    objectives, objective_count = list(range(len(problem.columns))), problem.objective_count
    if objective_count > 1 and len(problem.sources.node) and len(problem.graph.cost):
        grain = np.gcd.reduce(_sample(problem))[problem.columns].tolist()
        ideal = bounds_at(bounds, problem.sources.node[:1])[0].tolist()
        by_objective = zip(ideal, grain, bounds.bottleneck.tolist(), strict=True)
        fineness = [least // unit if unit and not flat else 0 for least, unit, flat in by_objective]
        coarse_first = len(objectives) == 2 and min(fineness) >= _ENOUGH_KEYS
        objectives[:objective_count] = sorted(
            objectives[:objective_count], key=fineness.__getitem__, reverse=not coarse_first
        )
    return objectives


def for_epsilon_front(
    problem: Problem, objectives: list[int], extremes: Callable[[list[int]], Front[Path]]
) -> list[int]:
    """Move to the front the sum that spans the largest factor, and so the most steps of 1 + ε.

    One that most arcs add nothing to stays where it is, as its keys would tie.
    """
    is_sum = ~problem.graph.bottleneck[problem.columns[: problem.objective_count]]
    dense = np.flatnonzero(is_sum & (share_of_arcs_that_cost(problem) > 0.5)).tolist()
    if len(dense) > 1 and len(costs := extremes(dense).costs):
        factor = costs.max(axis=0) / np.maximum(costs.min(axis=0), 1)
        dense = [max(dense, key=factor.__getitem__)]
    return list(dict.fromkeys([*dense[:1], *objectives]))


def share_of_arcs_that_cost(problem: Problem) -> Floats:
    """Estimate for each deciding objective the share of the arcs that add something to it."""
    sample = _sample(problem)[:, problem.columns[: problem.objective_count]]
    return np.asarray(np.count_nonzero(sample, axis=0) / max(len(sample), 1))


def _sample(problem: Problem) -> Integers:
    return problem.graph.cost[:: len(problem.graph.cost) // _SAMPLED_ARCS + 1]
