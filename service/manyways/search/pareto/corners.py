"""The search region of an ε-front: the costs that no solution so far stands in for.

The region is a union of boxes, each of all the costs up to one *corner*. A new solution takes a
bite out of some boxes, and each of those splits into a box for each objective. A label can get into
a box only if none of its weighted bounds is above the corner's weight.

To keep that test short, a corner is listed under the weighting by which it is closest to the convex
front, and each list is sorted from the heaviest down. A label is compared only with the corners
that it can reach under their own weighting, and first with the one that its parent could reach.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from manyways.kernels import simd
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import inline, subroutine, unsigned, wide
from manyways.kernels.simd import Vector, Vectors
from manyways.kernels.workspace import Workspace
from manyways.search.dominance import weakly_dominates
from manyways.search.pareto.reduced_graph import SOURCE, ReducedGraph
from manyways.search.pareto.weighted_bounds import ROUNDING, SPAN, TOO_HIGH, WeightedBounds, weigh

WHOLE = 0
"""The first corner, whose box holds all that the limits allow."""
MAX_CORNERS = 16_384
"""A front that makes more has so many solutions that keeping its region is not worth the time."""
_ACCEPTED = 0.5
"""A completion must cover a corner with this share of the slack, or it would take a thin bite."""

_COUNT, _LIVE_COUNT, _IN_USE = range(3)
_LIVE, _FOLLOWING, _WEIGHTING, _SPLIT, _BESIDE = range(5)
"""The rows of `Corners.indices`. The last two are room for the work on one solution."""


class Corners(NamedTuple):
    """All corners ever made. Once there is no room for more, the region is no longer `in_use`."""

    bounds: WeightedBounds
    ideal: Integers
    slack: Floats
    """The relative error that each objective allows."""
    costs: Integers
    weights: Vectors
    """These are negative once a corner has been split."""
    indices: Indices
    first: Indices
    """By weighting: the first corner of its list."""
    heaviest: Vectors
    """By weighting: the weight of that first corner."""
    counts: Integers
    vectors: Vectors
    """Room for the costs of a label's completions, by objective, and then for one more vector."""


def new_corners(
    reduced: ReducedGraph, bounds: WeightedBounds, slack: Floats, space: Workspace
) -> Corners:
    """Begin a region that holds all that the limits allow. Without bounds it is not in use."""
    width = len(bounds.unit)
    capacity = MAX_CORNERS if width else 1
    corners = Corners(
        bounds=bounds,
        ideal=reduced.ideal,
        slack=slack,
        costs=space.empty(np.int64, capacity, width),
        weights=simd.empty_vectors(space, capacity),
        indices=space.empty(np.int32, _BESIDE + 1, capacity),
        first=np.full(simd.WIDTH, NONE, np.int32),
        heaviest=np.full(simd.WIDTH, -1, np.float32),
        counts=np.array([1, 1, 1 if width else 0]),
        vectors=np.empty((width + 1, simd.WIDTH), np.float32),
    )
    corners.costs[WHOLE] = reduced.limits[:width]
    corners.weights[WHOLE] = (reduced.limits - reduced.ideal)[:width] * ROUNDING @ bounds.weights
    corners.indices[: _WEIGHTING + 1, WHOLE] = WHOLE, NONE, 0
    corners.first[0], corners.heaviest[0] = WHOLE, corners.weights[WHOLE, 0]
    return corners


@inline
def in_use(corners: Corners) -> bool:
    """Say whether the region is known."""
    return bool(corners.counts[_IN_USE])


@inline
def least_covered(cost: int, slack: float) -> int:
    """Return the lowest cost that `cost` stands in for."""
    return cost - wide(cost * slack / (1 + slack))


@inline
def corner_in_reach(corners: Corners, node: int, apex: Integers, width: int, likely: int) -> int:
    """Return a corner that a label can get to, or `NONE`. The `likely` one is tried first."""
    weights = _bounds_of(corners, node, apex, width)
    if not simd.less(simd.load(corners.weights[unsigned(likely)]), weights):
        return likely
    weightings = _lists_in_reach(corners, weights)
    while weightings:
        weighting, weightings = wide(trailing_zeros(weightings)), weightings & (weightings - 1)
        corner = wide(corners.first[unsigned(weighting)])
        while _is_heavy_enough(corners, corner, weighting):
            if not simd.less(simd.load(corners.weights[unsigned(corner)]), weights):
                return corner
            corner = wide(corners.indices[_FOLLOWING, unsigned(corner)])
    return NONE


@inline
def covering_completion(
    corners: Corners, node: int, apex: Integers, actual: Integers
) -> tuple[int, int]:
    """Return a corner that a completion of a label covers, and its weighting, or twice `NONE`."""
    bounds, width = corners.bounds, len(corners.bounds.unit)
    weight_left, too_high = simd.load(bounds.weight_left[unsigned(node)]), simd.broadcast(TOO_HIGH)
    for objective in range(width):
        left = simd.load(bounds.cost_left[unsigned(node), objective])
        left = simd.where_less(weight_left, too_high, left, simd.broadcast(np.inf))
        costs = simd.broadcast(actual[objective]) + left * simd.broadcast(bounds.unit[objective])
        lowering = simd.broadcast(1 / (1 + _ACCEPTED * corners.slack[objective]))
        simd.store(corners.vectors[objective], costs * lowering)
    weightings = _lists_in_reach(corners, _bounds_of(corners, node, apex, width))
    while weightings:
        weighting, weightings = wide(trailing_zeros(weightings)), weightings & (weightings - 1)
        corner = wide(corners.first[unsigned(weighting)])
        while _is_heavy_enough(corners, corner, weighting):
            outside = 0
            for objective in range(width):
                highest = simd.broadcast(corners.costs[unsigned(corner), objective])
                outside |= simd.less(highest, simd.load(corners.vectors[objective]))
            if outside != simd.ALL:
                return corner, _deepest_completion(corners, corner)
            corner = wide(corners.indices[_FOLLOWING, unsigned(corner)])
    return NONE, NONE


@inline
def _bounds_of(corners: Corners, node: int, apex: Integers, width: int) -> Vector:
    left = simd.load(corners.bounds.weight_left[unsigned(node)])
    return left + weigh(corners.bounds, apex, corners.ideal, width)


@inline
def _lists_in_reach(corners: Corners, weights: Vector) -> int:
    """Return a bit for each list that begins heavy enough, and note the label's `weights`."""
    simd.store(corners.vectors[-1], weights)
    return simd.less(simd.load(corners.heaviest), weights) ^ simd.ALL


@inline
def _is_heavy_enough(corners: Corners, corner: int, weighting: int) -> bool:
    own, needed = unsigned(weighting), corners.vectors[-1]
    return corner != NONE and bool(corners.weights[unsigned(corner), own] >= needed[own])


@inline
def _deepest_completion(corners: Corners, corner: int) -> int:
    """Return the weighting whose completion is furthest below a corner, where it is closest."""
    best, least = 0, np.inf
    for weighting in range(simd.WIDTH):
        ratio = 0.0
        for objective, highest in enumerate(corners.costs[corner]):
            ratio = max(ratio, corners.vectors[objective, weighting] / (highest + 0.5))
        if ratio < least:
            best, least = weighting, ratio
    return best


@subroutine
def cover(corners: Corners, covered: Integers) -> None:
    """Take all costs from `covered` upwards out of the region."""
    split, beside = _remove_covered(corners, covered)
    width, counts = len(corners.bounds.unit), corners.counts
    if counts[_COUNT] + len(split) * width > len(corners.costs):
        counts[_IN_USE] = 0
        return
    for lowered in range(width):
        for position in range(len(split) if covered[lowered] > corners.ideal[lowered] else 0):
            costs = corners.costs[counts[_COUNT]]
            for objective in range(width):
                costs[objective] = corners.costs[split[position], objective]
            costs[lowered] = covered[lowered] - 1
            # Two boxes that split never give the same one, since neither lay within the other.
            is_needless = _is_within(corners, costs, split, wide(split[position]))
            if not (is_needless or _is_within(corners, costs, beside, wide(NONE))):
                _add_if_in_reach(corners)


@inline
def _remove_covered(corners: Corners, covered: Integers) -> tuple[Indices, Indices]:
    """Return the corners that go, and those whose boxes end just short of what is covered."""
    indices, split, beside, live = corners.indices, 0, 0, 0
    for corner in indices[_LIVE, : corners.counts[_LIVE_COUNT]]:
        shortfall = 0
        for objective, cost in enumerate(corners.costs[unsigned(corner)]):
            shortfall = max(shortfall, covered[objective] - cost)
        if not shortfall:
            indices[_SPLIT, split] = corner
            split += 1
            _unlist(corners, wide(corner))
            continue
        indices[_LIVE, live] = corner
        live += 1
        if shortfall == 1:
            indices[_BESIDE, beside] = corner
            beside += 1
    corners.counts[_LIVE_COUNT] = live
    return indices[_SPLIT, :split], indices[_BESIDE, :beside]


@inline
def _is_within(corners: Corners, costs: Integers, others: Indices, except_for: int) -> bool:
    for other in others:
        if other != except_for and weakly_dominates(costs, corners.costs[other], len(costs)):
            return True
    return False


@inline
def _add_if_in_reach(corners: Corners) -> None:
    """Add the corner whose costs were just written, unless it lies below the convex front."""
    new, bounds, indices = wide(corners.counts[_COUNT]), corners.bounds, corners.indices
    weights = weigh(bounds, corners.costs[new], corners.ideal, len(bounds.unit))
    weights, lightest = weights * simd.broadcast(ROUNDING), bounds.weight_left[SOURCE]
    if simd.less(weights, simd.load(lightest)):
        return
    simd.store(corners.weights[new], weights)
    weighting, least = 0, np.inf
    for each in range(simd.WIDTH):
        excess = (corners.weights[new, each] - lightest[each]) / (lightest[each] + SPAN / 16)
        if excess < least:
            weighting, least = each, excess
    weight, before, after = corners.weights[new, weighting], NONE, wide(corners.first[weighting])
    while after != NONE and corners.weights[after, weighting] > weight:
        before, after = after, wide(indices[_FOLLOWING, after])
    indices[_FOLLOWING, new], indices[_WEIGHTING, new] = after, weighting
    _follow(corners, weighting, before, new)
    indices[_LIVE, corners.counts[_LIVE_COUNT]] = new
    corners.counts[_LIVE_COUNT] += 1
    corners.counts[_COUNT] += 1


@inline
def _unlist(corners: Corners, old: int) -> None:
    weighting, following = wide(corners.indices[_WEIGHTING, old]), corners.indices[_FOLLOWING]
    before, corner = NONE, wide(corners.first[weighting])
    while corner != old:
        before, corner = corner, wide(following[corner])
    _follow(corners, weighting, before, wide(following[old]))
    simd.store(corners.weights[old], simd.broadcast(-1.0))


@inline
def _follow(corners: Corners, weighting: int, before: int, corner: int) -> None:
    """Let `corner` come after `before` in a list. Either may be `NONE`, for an end of it."""
    if before != NONE:
        corners.indices[_FOLLOWING, before] = corner
        return
    corners.first[weighting] = corner
    corners.heaviest[weighting] = -1 if corner == NONE else corners.weights[corner, weighting]
