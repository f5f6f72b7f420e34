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
from manyways.search.incremental.labels import Labels, Lanes, beats, keeps_limits

_THROUGH, _SAVING = 0, 1
_MOST_FALLS = 1024
_UNKNOWN = -1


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
    """By lane. It is `_UNKNOWN` once an arc has opened, or the falls are too many."""


def survey_detours(node_count: int, before: Bounds, after: Bounds) -> Detours:
    """Make the table from exact bounds to and from each node."""
    nodes, lanes = np.arange(node_count, dtype=np.int32), len(before.columns)
    through = np.minimum(bounds_at(before, nodes) + bounds_at(after, nodes), INFINITY)
    return Detours(through, np.empty((lanes, _MOST_FALLS, 2), np.int64), np.zeros(lanes, np.int64))


def no_detours(lanes: int) -> Detours:
    """Return a table that knows nothing."""
    falls, count = np.empty((lanes, 0, 2), np.int64), np.full(lanes, _UNKNOWN)
    return Detours(np.empty((0, lanes), np.int64), falls, count)


@kernel
def take_falls(
    labels: Labels,
    detours: Detours,
    graph: Graph,
    lanes: Lanes,
    arcs: Indices,
    old_cost: Integers,
    old_blocked: Flags,
    front: Integers,
    doubtful: Indices,
) -> int:
    """Allow for the arcs that are cheaper or open again, in the table and in the estimates.

    Put those that the table cannot clear into `doubtful`, and count them. The last row of `front`
    is scratch.
    """
    for row, arc in enumerate(arcs):
        for lane in range(len(lanes.columns)):
            saving = _saving(graph, lanes, arc, lane, old_cost[row], old_blocked[row])
            if saving:
                _note_fall(detours, graph, arc, lane, saving)
    count = 0
    for row, arc in enumerate(arcs):
        fell = False
        for lane in range(len(lanes.columns)):
            front[-1, lane] = _least_over(detours, graph, arc, lane)
            saving = _saving(graph, lanes, arc, lane, old_cost[row], old_blocked[row])
            if saving:
                _ease(labels, front, lane, saving)
                fell = True
        doubtful[count] = arc
        count += fell and _would_add(lanes, front)
    return count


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
def _saving(
    graph: Graph, lanes: Lanes, arc: int, lane: int, old_cost: Integers, old_blocked: bool
) -> int:
    """Return the most that the change to an arc can save a path."""
    if graph.blocked[arc]:
        return 0
    saving = max(old_cost[lanes.columns[lane]] - graph.cost[arc, lanes.columns[lane]], 0)
    return INFINITY if old_blocked or (saving and lanes.bottleneck[lane]) else wide(saving)


@inline
def _ease(labels: Labels, front: Integers, lane: int, saving: int) -> None:
    """Keep the estimates true of the paths over an arc, which cost at least `front[-1]`.

    If that is past every solution, cutting the estimates to it wakes far fewer than lowering them.
    """
    distant = front[-1, lane] > 0
    for row in range(len(front) - 1):
        distant &= front[-1, lane] > front[row, lane]
    if distant:
        labels.ceiling[lane] = min(labels.ceiling[lane], front[-1, lane])
    else:
        labels.slack[lane] = min(labels.slack[lane] + saving, INFINITY)


@inline
def _through(detours: Detours, graph: Graph, arc: int, lane: int) -> int:
    return wide(max(detours.through[graph.tail[arc], lane], detours.through[graph.head[arc], lane]))


@inline
def _least_over(detours: Detours, graph: Graph, arc: int, lane: int) -> int:
    """Return a lower bound on what any path over `arc` costs today."""
    if detours.fall_count[lane] == _UNKNOWN:
        return 0
    least = through = _through(detours, graph, arc, lane)
    saved = 0
    for fall in range(detours.fall_count[lane]):
        saved += detours.falls[lane, fall, _SAVING]
        least = min(least, max(through, detours.falls[lane, fall, _THROUGH]) - saved)
    return max(least, 0)


@inline
def _note_fall(detours: Detours, graph: Graph, arc: int, lane: int, saving: int) -> None:
    falls, slot = detours.falls[lane], detours.fall_count[lane]
    if not 0 <= slot < len(falls) or saving == INFINITY:
        detours.fall_count[lane] = _UNKNOWN
        return
    through = _through(detours, graph, arc, lane)
    while slot and falls[slot - 1, _THROUGH] > through:
        falls[slot, _THROUGH] = falls[slot - 1, _THROUGH]
        falls[slot, _SAVING] = falls[slot - 1, _SAVING]
        slot -= 1
    falls[slot, _THROUGH], falls[slot, _SAVING] = through, saving
    detours.fall_count[lane] += 1
