"""The paths at which the searches from both ends meet, and how far each is locally optimal.

Each step is a meeting: the best path to it, the step, and the best path from it. Part of that path
can be bettered only if it holds both a step that is off every best path to the sink, and one that
is off every best path from the source. Between two such steps lies a *plateau*, where both searches
agree. So any part that is shorter than the *span*, the plateau with those two steps, is a best
path itself. A turn through a car park has a short span, and another main road a long one.

See Abraham, Delling, Goldberg and Werneck, "Alternative Routes in Road Networks".
"""

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.search.alternatives.subgraph import (
    FORWARD,
    REVERSE,
    SINK,
    SOURCE,
    Region,
    Trees,
    grow_trees,
)


class Meetings:
    """The different paths that the meetings make under one `cost`, each named by one of `steps`."""

    def __init__(self, region: Region, cost: Integers, length: Floats) -> None:
        self._region, self._trees = region, grow_trees(region, cost)
        steps, spans = np.empty(len(cost), np.int32), np.empty(len(cost))
        runs = np.empty((2, region.node_count))
        count = _find_meetings(region, self._trees, cost, length, runs, steps, spans)
        self.steps, self.spans = steps[:count], spans[:count]

    def best_path(self) -> Indices | None:
        """Return the best path of all, if there is any."""
        last_step = self._trees.parent_step[FORWARD, SINK]
        return None if last_step == NONE else self.path(last_step)

    def path(self, step: int) -> Indices:
        """Return the path of a meeting. It may have a loop, if both halves pass one node."""
        path = np.empty(2 * self._region.node_count, np.int32)
        start, end = _trace(self._region, self._trees, int(step), path)
        return path[start:end].copy()

    def totals(self, amount: Floats, steps: Indices) -> Floats:
        """Return the sum of an `amount`, given by step, over the path of each of `steps`."""
        totals, so_far = np.empty(len(steps)), np.empty((2, self._region.node_count))
        _add_up(self._region, self._trees, amount, steps, so_far, totals)
        return totals


@kernel
def _find_meetings(
    region: Region,
    trees: Trees,
    cost: Integers,
    length: Floats,
    runs: Floats,
    steps: Indices,
    spans: Floats,
) -> int:
    """Put in `runs`, by side and node, the part of a span that lies towards the root."""
    for side in range(2):
        runs[side, side] = np.inf
        for node in trees.order[side]:
            if node == NONE:
                break
            step = wide(trees.parent_step[side, node])
            runs[side, node] = length[step] + _run_beyond(region, trees, cost, runs, side, step)
    count = 0
    for step in range(len(cost)):
        head, tail = region.leads_to[FORWARD, step], region.leads_to[REVERSE, step]
        # A step of the forward tree makes the same path as some step further on.
        if head != SINK and trees.parent_step[FORWARD, head] == step:
            continue
        if trees.distance[FORWARD, tail] + trees.distance[REVERSE, head] < INFINITY:
            steps[count], spans[count] = step, length[step]
            for side in range(2):
                spans[count] += _run_beyond(region, trees, cost, runs, side, step)
            count += 1
    return count


@inline
def _run_beyond(
    region: Region, trees: Trees, cost: Integers, runs: Floats, side: int, step: int
) -> float:
    """Return how far a span goes on past `step`, towards the root of `side`."""
    near, far = unsigned(region.leads_to[1 - side, step]), unsigned(region.leads_to[side, step])
    other = trees.distance[1 - side]
    return runs[side, near] if other[near] == other[far] + cost[step] else 0.0


@kernel
def _trace(region: Region, trees: Trees, step: int, path: Indices) -> tuple[int, int]:
    start = end = len(path) // 2
    path[start] = step
    while region.leads_to[REVERSE, path[start]] != SOURCE:
        path[start - 1] = trees.parent_step[FORWARD, region.leads_to[REVERSE, path[start]]]
        start -= 1
    while region.leads_to[FORWARD, path[end]] != SINK:
        path[end + 1] = trees.parent_step[REVERSE, region.leads_to[FORWARD, path[end]]]
        end += 1
    return start, end + 1


@kernel
def _add_up(
    region: Region, trees: Trees, amount: Floats, steps: Indices, so_far: Floats, totals: Floats
) -> None:
    for side in range(2):
        own, parent_step, parent = so_far[side], trees.parent_step[side], region.leads_to[1 - side]
        own[side] = 0
        for node in trees.order[side]:
            if node == NONE:
                break
            step = unsigned(parent_step[unsigned(node)])
            own[unsigned(node)] = own[unsigned(parent[step])] + amount[step]
    for row, step in enumerate(steps):
        behind = so_far[FORWARD, region.leads_to[REVERSE, step]]
        totals[row] = behind + amount[step] + so_far[REVERSE, region.leads_to[FORWARD, step]]
