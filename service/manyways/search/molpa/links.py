"""Paths that share their steps, as a tree of links: each row is a step, and the row before it.

Row `ROOT` is the empty path, and every other row comes after its parent. A step is an arc, or an
entry of the endpoints, or `NONE` for an arc that no longer exists.
"""

import numpy as np

from manyways.kernels.arrays import NONE, Indices
from manyways.kernels.compiled import kernel, wide
from manyways.search.molpa.graph_diff import renumbered

PARENT, STEP = 0, 1
ROOT = 0
FIRST_ENTRY = NONE - 1
"""The step for entry 0 of some endpoints. Later entries count down from it."""
ONLY_ROOT: Indices = np.full((1, 2), NONE, np.int32)
_USUAL_LENGTH = 256


def renumbered_links(links: Indices, later_arc: Indices) -> Indices:
    """Return the same paths on a graph that is numbered anew."""
    links = links.copy()
    links[:, STEP] = renumbered(links[:, STEP], later_arc)
    return links


def steps_of(links: Indices, row: int) -> Indices:
    """Return the step of a row, and those of its ancestors in turn."""
    steps = np.empty(_USUAL_LENGTH, np.int32)
    while (count := _copy_steps(links, row, steps)) > len(steps):
        steps = np.empty(count, np.int32)
    return steps[:count]


@kernel
def _copy_steps(links: Indices, row: int, steps: Indices) -> int:
    count = 0
    while row != NONE:
        if count < len(steps):
            steps[count] = links[row, STEP]
        count, row = count + 1, wide(links[row, PARENT])
    return count
