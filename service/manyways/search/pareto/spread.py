"""Choosing a few vectors that stand for a whole front."""

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.kernels.compiled import kernel

_CANDIDATES_PER_CHOICE = 20
_ALWAYS_CONSIDERED = 2000


def spread(costs: Integers, count: int) -> Integers:
    """Return `count` rows in rising order: the best for each objective, then an even spread.

    Each further row is the one farthest from all before it, with every objective scaled to its
    range.
    """
    if len(costs) <= count:
        return np.arange(len(costs))
    best = list(dict.fromkeys(costs.argmin(axis=0).tolist()))[:count]
    stride = max(1, len(costs) // max(_ALWAYS_CONSIDERED, _CANDIDATES_PER_CHOICE * count))
    rows = np.concatenate([best, np.arange(0, len(costs), stride)])
    low = costs.min(axis=0)
    points = np.ascontiguousarray((costs[rows] - low) / np.maximum(costs.max(axis=0) - low, 1))
    chosen = np.arange(count)
    _choose_farthest(points, len(best), np.full(len(rows), np.inf), chosen)
    return np.sort(rows[chosen])


@kernel
def _choose_farthest(points: Floats, given: int, gap: Floats, chosen: Integers) -> None:
    for number in range(len(chosen) - 1):
        farthest = 0
        for row in range(len(points)):
            squares = 0.0
            for objective in range(points.shape[1]):
                squares += (points[row, objective] - points[chosen[number], objective]) ** 2
            gap[row] = min(gap[row], squares)
            if gap[row] > gap[farthest]:
                farthest = row
        if number + 1 >= given:
            chosen[number + 1] = farthest
