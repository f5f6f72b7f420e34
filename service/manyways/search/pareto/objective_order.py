"""In which order a search should take a problem's objectives. The right one can halve its time.

The first objective is the queue's key, and is dropped from the fronts that nodes keep.
"""

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.search.pareto.preparation import Preparation
from manyways.search.potentials import Potentials, bounds_at
from manyways.search.problem import Problem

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


def for_epsilon_front(shared: Preparation, objectives: list[int]) -> list[int]:
    """Move to the front the sum that spans the largest factor, and so the most steps of 1 + ε.

    One that most arcs add nothing to stays where it is, as its keys would tie.
    """
    problem = shared.problem
    columns, sample = problem.columns[: problem.objective_count], _sample(problem)
    is_dense = 2 * np.count_nonzero(sample[:, columns], axis=0) > len(sample)
    dense = np.flatnonzero(is_dense & ~problem.graph.bottleneck[columns]).tolist()
    if len(dense) > 1 and len(costs := shared.extremes(dense).costs):
        factor = costs.max(axis=0) / np.maximum(costs.min(axis=0), 1)
        dense = [max(dense, key=factor.__getitem__)]
    return list(dict.fromkeys([*dense[:1], *objectives]))


def _sample(problem: Problem) -> Integers:
    return problem.graph.cost[:: len(problem.graph.cost) // _SAMPLED_ARCS + 1]
