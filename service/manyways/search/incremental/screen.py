"""Proving that arcs which have become cheaper cannot add to a front.

A new solution would pass over one of them. So it is enough that some old solution beats a lower
bound on every path over each. Exact bounds from both ends give one, for a fraction of a search.
A `Detours` table gives a weaker one for next to nothing, and that clears most arcs.
"""

from typing import NamedTuple

import numpy as np

from manyways.arrays import Flags, Indices, Integers
from manyways.compiled import inline, kernel, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.bounds import Bounds, bound, bounds_at
from manyways.search.incremental.labels import Lanes, beats, keeps_limits

_THROUGH, _SAVING = 0, 1
_MOST_FALLS = 1024


class Detours(NamedTuple):
    """What it cost to pass each node at some earlier version, and the falls in cost since then.

    A path that cost `through` then can only hold arcs that could be passed for that much. So it has
    saved at most what those have fallen by, and a distant fall does not weaken a near bound.
    """

    through: Integers
    """By node and lane."""
    falls: Integers
    """By lane, rows of what it cost to pass an arc and what it has fallen by, sorted."""
    fall_count: Integers


def survey_detours(node_count: int, before: Bounds, after: Bounds) -> Detours:
    """Make the table from exact bounds to and from each node, for lanes that all add up."""
    nodes, lanes = np.arange(node_count, dtype=np.int32), len(before.columns)
    through = np.minimum(bounds_at(before, nodes) + bounds_at(after, nodes), INFINITY)
    return Detours(through, np.empty((lanes, _MOST_FALLS, 2), np.int64), np.zeros(lanes, np.int64))


@kernel
def note_falls(
    detours: Detours, graph: Graph, lanes: Lanes, arcs: Indices, cost: Integers, blocked: Flags
) -> bool:
    """Take in a `Difference`. Say whether the table still holds, as it does not if an arc opens."""
    for row, arc in enumerate(arcs):
        if graph.blocked[arc]:
            continue
        if blocked[row]:
            return False
        for lane, column in enumerate(lanes.columns):
            saving = cost[row, column] - graph.cost[arc, column]
            if saving > 0:
                if detours.fall_count[lane] == _MOST_FALLS:
                    return False
                _insert(detours, lane, _through(detours, graph, arc, lane), saving)
    return True


@kernel
def sift_by_table(
    detours: Detours, graph: Graph, lanes: Lanes, arcs: Indices, front: Integers
) -> int:
    """Move the arcs that the table cannot clear to the front of `arcs`, and count them.

    The last row of `front` is scratch.
    """
    left = 0
    for arc in arcs:
        for lane in range(len(lanes.columns)):
            front[-1, lane] = _least_now(detours, lane, _through(detours, graph, arc, lane))
        arcs[left] = arc
        left += _would_add(lanes, front)
    return left


@kernel
def could_matter(
    graph: Graph, lanes: Lanes, arcs: Indices, before: Bounds, after: Bounds, front: Integers
) -> bool:
    """Say whether exact bounds leave any of `arcs` in doubt. The last row of `front` is scratch."""
    for arc in arcs:
        for lane, column in enumerate(lanes.columns):
            to_head = bound(before, lane, graph.tail[arc])
            to_head = combine(lanes.bottleneck[lane], to_head, graph.cost[arc, column])
            onward = bound(after, lane, graph.head[arc])
            front[-1, lane] = combine(lanes.bottleneck[lane], to_head, onward)
        if _would_add(lanes, front):
            return True
    return False


@inline
def _would_add(lanes: Lanes, front: Integers) -> bool:
    for row in range(len(front) - 1):
        if beats(front[row], front[-1], len(lanes.columns), lanes.judged):
            return False
    return keeps_limits(lanes, front[-1])


@inline
def _through(detours: Detours, graph: Graph, arc: int, lane: int) -> int:
    return wide(max(detours.through[graph.tail[arc], lane], detours.through[graph.head[arc], lane]))


@inline
def _least_now(detours: Detours, lane: int, through: int) -> int:
    """Return a lower bound on any path that cost at least `through` when the table was made."""
    least, saved = through, 0
    for fall in range(detours.fall_count[lane]):
        saved += detours.falls[lane, fall, _SAVING]
        least = min(least, max(through, detours.falls[lane, fall, _THROUGH]) - saved)
    return least


@inline
def _insert(detours: Detours, lane: int, through: int, saving: int) -> None:
    falls, slot = detours.falls[lane], detours.fall_count[lane]
    while slot and falls[slot - 1, _THROUGH] > through:
        falls[slot, _THROUGH] = falls[slot - 1, _THROUGH]
        falls[slot, _SAVING] = falls[slot - 1, _SAVING]
        slot -= 1
    falls[slot, _THROUGH], falls[slot, _SAVING] = through, saving
    detours.fall_count[lane] += 1
