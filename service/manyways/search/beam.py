"""Beam and greedy search: Sagula and Teseyra, "Algoritmo de búsqueda de rutas con preferencias".

A neighbour is *most promising* if it is nearer the destination in both latitude and longitude,
*promising* if in one, and dropped otherwise. Of the partial routes with the same number of arcs,
the beam extends `width`: the most promising before the promising, and within each set by estimated
cost. Greedy search is the beam of width 1.

The others are dropped, or else set aside. If the beam then dies out with nothing found, they are
taken up, nearest to the destination first and one for each node. So only the direction rule loses
a destination.

These are the rules. The loop on streets is in `street_beam`, and that on a timetable in `transit`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.kernels.compiled import inline, wide
from manyways.network.criteria import INFINITY, MAX_UNITS
from manyways.network.geometry import LON

MOST_PROMISING, PROMISING, UNPROMISING = range(3)
SET_ASIDE = 1 << 62
"""Keys from this one up belong to labels that the beam had no room for."""

_COST_BITS = 40
_KEY_RESOLUTION = 1e6
_SAMPLED_ARCS = 1000


class DirectionRule(NamedTuple):
    """What decides how promising an arc is."""

    distance: Floats = np.empty((0, 0, 0))
    """How far off the next waypoint is, by stage, node and axis. If empty, all is promising."""
    level_is_promising: bool = False
    """This is for axes that are lower bounds, which an arc that costs nothing leaves level."""


class Beam(NamedTuple):
    """The places taken in a beam. One of width 0 stands for a search that has no beam."""

    width: int
    taken_at_depth: Indices
    taken_at_node: Indices
    """How many labels have been taken at each stage and node."""


def new_beam(width: int, stages: int, node_count: int) -> Beam:
    """Make a beam in which no place is taken."""
    nodes = node_count if width else 0
    return Beam(width, np.zeros(stages * nodes + 1, np.int32), np.zeros((stages, nodes), np.int32))


def direction_rule(places: Floats, ends: Floats, potentials: Integers) -> DirectionRule:
    """Make the rule from the coordinates of each node, and of the end of each stage.

    If any are missing, the axes of `potentials` stand in for longitude and latitude.
    """
    if np.isnan(places).any() or np.isnan(ends).any():
        return DirectionRule(np.ascontiguousarray(potentials, np.float64), level_is_promising=True)
    apart = np.abs(places - ends[:, None])
    apart[..., LON] = np.minimum(apart[..., LON], 360 - apart[..., LON])
    return DirectionRule(apart)


def ideal_point(start: Integers, rest: Integers, bottleneck: Flags) -> Integers:
    """Return the least cost in each objective, given each source's own cost and potentials."""
    whole = np.where(bottleneck, np.maximum(start, rest), start + rest)
    return np.asarray(whole.min(axis=0, initial=INFINITY))


def unit_weights(
    shares: Mapping[int, float],
    usual: Integers,
    bottleneck: Flags,
    cost: Integers,
    columns: Sequence[int],
) -> dict[int, float]:
    """Spread each objective's share of importance over the units of its `usual` cost.

    The last objectives are `columns` of the arcs' `cost`, whose range stands in for a usual 0.
    """
    usual = np.where(bottleneck, np.minimum(usual, MAX_UNITS - usual), usual)
    sample = cost[:: len(cost) // _SAMPLED_ARCS + 1]
    for objective, column in enumerate(columns, start=len(usual) - len(columns)):
        if not usual[objective] and len(sample):
            usual[objective] = np.ptp(sample[:, column])
    return {key: _KEY_RESOLUTION * share / max(int(usual[key]), 1) for key, share in shares.items()}


@inline
def promise_of(rule: DirectionRule, stage: int, tail: int, head: int) -> int:
    """Apply the direction rule to one arc."""
    axes, nearer, level = rule.distance.shape[2], 0, 0
    for axis in range(axes):
        before, after = rule.distance[stage, tail, axis], rule.distance[stage, head, axis]
        nearer += after < before
        level += after == before
    if nearer == axes:
        return wide(MOST_PROMISING)
    promising = nearer or level == axes or (level and rule.level_is_promising)
    return wide(PROMISING if promising else UNPROMISING)


@inline
def beam_key(depth: int, promise: int, cost: float) -> int:
    """Order labels by their number of arcs, then by their promise, then by `cost`."""
    return wide(((2 * depth + promise) << _COST_BITS) + int(min(cost, 2.0**_COST_BITS - 1)))


@inline
def depth_of(key: int) -> int:
    """Return the depth that `beam_key` was given."""
    return key >> (_COST_BITS + 1)


@inline
def aside_key(promise: int, potential: int) -> int:
    """Order the labels that are set aside by their promise, and then by the way that is left."""
    return wide(SET_ASIDE + (promise << 61) + min(potential, 1 << 60))


@inline
def take_place(beam: Beam, key: int, depth: int, stage: int, node: int) -> bool:
    """Give a label a place in the beam, if there is one. Aboard a vehicle, `node` is `NONE`."""
    depth = min(depth, len(beam.taken_at_depth) - 1)
    if key < SET_ASIDE and beam.taken_at_depth[depth] >= beam.width:
        return False
    if node != NONE:
        if key >= SET_ASIDE and beam.taken_at_node[stage, node]:
            return False
        beam.taken_at_node[stage, node] += 1
    beam.taken_at_depth[depth] += 1
    return True
