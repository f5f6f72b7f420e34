"""Beam and greedy search: Sagula and Teseyra, "Algoritmo de búsqueda de rutas con preferencias".

A neighbour is *most promising* if it is nearer the destination in both latitude and longitude,
*promising* if in one, and dropped otherwise. Of the partial routes with the same number of arcs,
the beam extends `width`: the most promising before the promising, and within each set by estimated
cost. Greedy search is the beam of width 1.

The others are dropped, or else set aside. If the beam then dies out with nothing found, they are
taken up, nearest to the destination first and one for each node. So only the direction rule loses
a destination.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.kernels.compiled import inline, wide
from manyways.network.geometry import LON
from manyways.search.transit.labels import DEPTH, NODE, PROMISE, STAGE

MOST_PROMISING, PROMISING, UNPROMISING = range(3)
SET_ASIDE = 1 << 62
"""Keys from this one up belong to labels that the beam had no room for."""

_COST_BITS = 40


class Beam(NamedTuple):
    """The state of a beam. One of width 0 stands for a search that has none."""

    width: int = 0
    distance: Floats = np.empty((0, 0, 0))
    """By stage, node and axis: how far off the next waypoint is. If empty, all is promising."""
    level_is_promising: bool = False
    """For axes that are lower bounds, which an arc that costs nothing leaves as they are."""
    distance_objective: int = 0
    """The objective whose lower bound says how near the destination a label is."""
    taken_at_depth: Indices = np.empty(0, np.int32)
    taken_at_node: Indices = np.empty((0, 0), np.int32)
    """By stage and node."""
    best_keys: Integers = np.empty((0, 2), np.int64)
    """A heap of the lowest keys of the newest labels, negated. Those that cannot join them are
    dropped at once. If it is empty, they are kept to be set aside."""


def degrees_apart(coordinates: Floats, goal: Floats) -> Floats:
    """Return the differences in longitude and latitude, the short way round the Earth."""
    apart = np.abs(coordinates - goal)
    apart[..., LON] = np.minimum(apart[..., LON], 360 - apart[..., LON])
    return np.asarray(apart)


@inline
def promise_of(beam: Beam, stage: int, tail: int, head: int) -> int:
    """Apply the direction rule to one arc."""
    axes, nearer, level = beam.distance.shape[2], 0, 0
    for axis in range(axes):
        before, after = beam.distance[stage, tail, axis], beam.distance[stage, head, axis]
        nearer += after < before
        level += after == before
    if nearer == axes:
        return wide(MOST_PROMISING)
    promising = nearer or level == axes or (level and beam.level_is_promising)
    return wide(PROMISING if promising else UNPROMISING)


@inline
def beam_key(label: Integers, cost: float) -> int:
    """Order labels by their number of arcs, then by their promise, then by `cost`."""
    rank = 2 * label[DEPTH] + label[PROMISE]
    return wide((rank << _COST_BITS) + int(min(cost, 2.0**_COST_BITS - 1)))


@inline
def least_child_key(label: Integers, key: int) -> int:
    """Return about the lowest key that a label with this `key` can give to one that extends it."""
    return wide(key + ((2 - label[PROMISE]) << _COST_BITS))


@inline
def may_enter(beam: Beam, key: int) -> bool:
    """Say whether a new label with this key has a chance of a place in the beam."""
    if not len(beam.best_keys):
        return True
    worst = -beam.best_keys[0, heap.KEY]
    return bool(key < worst or _depth_of(key) > _depth_of(worst))


@inline
def enter(beam: Beam, key: int) -> None:
    """Note the key of a new label, in place of the worst."""
    if len(beam.best_keys):
        if _depth_of(key) > _depth_of(-beam.best_keys[0, heap.KEY]):
            beam.best_keys[:, heap.KEY] = 1 - ((_depth_of(key) + 1) << (_COST_BITS + 1))
        size = heap.pop(beam.best_keys, len(beam.best_keys))[2]
        heap.push(beam.best_keys, size, -key, size)


@inline
def _depth_of(key: int) -> int:
    return key >> (_COST_BITS + 1)


@inline
def aside_key(beam: Beam, potentials: Integers, label: Integers) -> int:
    """Order the labels that are set aside."""
    left = min(potentials[label[STAGE], label[NODE], beam.distance_objective], 1 << 60)
    return wide(SET_ASIDE + (label[PROMISE] << 61) + left)


@inline
def take(beam: Beam, label: Integers, key: int, aboard: bool) -> bool:
    """Give a label a place in the beam if there is one, and say whether there was."""
    depth = min(label[DEPTH], len(beam.taken_at_depth) - 1)
    if key < SET_ASIDE and beam.taken_at_depth[depth] >= beam.width:
        return False
    if key >= SET_ASIDE and not aboard and beam.taken_at_node[label[STAGE], label[NODE]]:
        return False
    beam.taken_at_depth[depth] += 1
    beam.taken_at_node[label[STAGE], label[NODE]] += not aboard
    return True
