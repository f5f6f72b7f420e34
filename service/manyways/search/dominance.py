"""Sifting a set of cost vectors down to those that no other beats."""

import numpy as np

from manyways.kernels.arrays import Flags, Integers
from manyways.kernels.compiled import kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.search.pareto.fronts import (
    NodeFronts,
    add_to_front,
    is_dominated,
    new_fronts,
    prepare_fronts,
)


def pareto_filter(costs: Integers) -> Integers:
    """Return the rows that no other beats, sorted lexicographically. Of equals the first stays."""
    if len(costs) < 2:
        return np.arange(len(costs))
    order = np.lexsort(costs.T[::-1])
    kept = np.empty(len(costs), np.bool_)
    with Workspace() as space:
        # Blocks double, so all those of one front hold less than four times its size.
        fronts = new_fronts(1, 4 * len(costs) + 4, costs.shape[1], space)
        _mark_nondominated(np.ascontiguousarray(costs[order]), fronts, kept)
    return order[kept]


@kernel
def _mark_nondominated(costs: Integers, fronts: NodeFronts, kept: Flags) -> None:
    prepare_fronts(fronts, wide(1))
    for row in range(len(costs)):
        kept[row] = not is_dominated(fronts, wide(0), costs[row], costs.shape[1])
        if kept[row]:
            add_to_front(fronts, wide(0), costs[row], costs.shape[1])
