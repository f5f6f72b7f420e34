"""The search region of an exact front of two sums: the costs that known paths do not dominate.

The second cost is cut into even *stairs*. A solution on one stair is no worse in the first cost
than any known path on a lower stair, which makes a *corner* that it lies below. A label can get
below a corner only if none of its weighted bounds is above that corner's weight. To keep this test
short, a *flight* of stairs is tested at once, with the highest weights of its corners.

The known paths are completions of the labels that were expanded, so the region shrinks as the
search goes on. All costs here are reduced ones: those above the ideal.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels import simd
from manyways.kernels.arrays import NONE, Floats
from manyways.kernels.compiled import inline, subroutine, unsigned
from manyways.kernels.simd import Vector, Vectors
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.pareto.reduced_graph import ReducedGraph
from manyways.search.pareto.weighted_bounds import (
    NO_BOUNDS,
    ROUNDING,
    SPAN,
    TOO_HIGH,
    WeightedBounds,
)

_FLIGHTS, _STAIRS_IN_FLIGHT = 64, 32
_TOP = _FLIGHTS * _STAIRS_IN_FLIGHT
"""This stair has no upper end."""
_TURNS = 8
_WEIGHED_EVERY = 1024


class Staircase(NamedTuple):
    """What `highest_flight` reads. Without flights, the region is everything."""

    bounds: WeightedBounds
    least_first: Floats
    """By stair. Stair 0 has the second cost 0, and each other goes `height` beyond the last."""
    flights: Vectors
    height: float
    limits: Floats


EVERYTHING = Staircase(NO_BOUNDS, np.empty(0), NO_BOUNDS.weights, 1.0, np.empty(0))


def new_staircase(reduced: ReducedGraph, bounds: WeightedBounds, space: Workspace) -> Staircase:
    """Begin a region that holds all that the limits allow."""
    if bounds is NO_BOUNDS:
        return EVERYTHING
    return Staircase(
        bounds=bounds,
        least_first=np.full(_TOP + 1, float(INFINITY)),
        flights=simd.empty_vectors(space, _FLIGHTS),
        height=bounds.unit[1] * SPAN / (_TOP - 2),
        limits=(reduced.limits - reduced.ideal).astype(float),
    )


@inline
def highest_flight(region: Staircase, node: int, first: int, second: int, at_most: int) -> int:
    """Return the highest flight that a label can get to, or `NONE`. Its parent's is `at_most`."""
    bounds = region.bounds
    weights = simd.load(bounds.weight_left[unsigned(node)]) + _weigh(bounds, first, second)
    for flight in range(at_most, -1, -1):
        if not simd.less(simd.load(region.flights[unsigned(flight)]), weights):
            return flight
        if second > flight * _STAIRS_IN_FLIGHT * region.height * ROUNDING:
            break
    return NONE


@inline
def add_completions(region: Staircase, node: int, first: int, second: int, number: int) -> None:
    """Note completions of the label that was expanded as this `number`, from 0 on.

    Labels on one path share their completions, so all but the first take turns at the weightings.
    """
    unit, cost_left = region.bounds.unit, region.bounds.cost_left[unsigned(node)]
    weight_left = region.bounds.weight_left[unsigned(node)]
    for weighting in range(number & (_TURNS - 1), simd.WIDTH, _TURNS if number else 1):
        more_first, more_second = cost_left[0, weighting], cost_left[1, weighting]
        if weight_left[weighting] < TOO_HIGH and max(more_first, more_second) < TOO_HIGH:
            stair = unsigned(min(np.ceil((second + more_second * unit[1]) / region.height), _TOP))
            region.least_first[stair] = min(region.least_first[stair], first + more_first * unit[0])
    if not number & (_WEIGHED_EVERY - 1):
        _weigh_flights(region)


@subroutine
def _weigh_flights(region: Staircase) -> None:
    first = region.limits[0]
    for flight in range(_FLIGHTS):
        highest = simd.broadcast(0.0)
        for below in range(flight * _STAIRS_IN_FLIGHT, (flight + 1) * _STAIRS_IN_FLIGHT):
            first = min(first, region.least_first[below])
            second = region.limits[1] if below + 1 == _TOP else (below + 1) * region.height
            highest = simd.maximum(highest, _weigh(region.bounds, first, second))
        simd.store(region.flights[flight], highest * simd.broadcast(ROUNDING))


@inline
def _weigh(bounds: WeightedBounds, first: float, second: float) -> Vector:
    by_first = simd.load(bounds.weights[0]) * simd.broadcast(first)
    return by_first + simd.load(bounds.weights[1]) * simd.broadcast(second)
