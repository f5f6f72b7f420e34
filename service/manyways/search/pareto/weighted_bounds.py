"""Lower bounds on the cost from each node to the sink, under 32 weightings of the sums at once.

A label's estimate is ideal in every objective at once, which no path is where the criteria
conflict. Its bounds under many weightings trace the convex front of what it can still become. The
paths that attain them are its *completions*: real paths, which lie close to the front.

One label-correcting search finds all the bounds, with a vector of weights at each node. It takes in
the nodes from the sink outwards, a few at a time, and settles those that it has before it goes on.
So it scans a node two or three times, where a plain queue would do so thirty times.

All costs here are reduced ones: those above the ideal. They are scaled so that the front spans
`SPAN` in each objective. A step's weight is rounded down to a whole number and its costs up, so
that sums are exact in single precision, and err on the safe side.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from manyways.kernels import simd
from manyways.kernels.arrays import Flags, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.simd import Vector, Vectors
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DONE, PAUSED, Budget, Resumable
from manyways.search.pareto.core import STEP, TAIL, Core, Entering
from manyways.search.pareto.reduced_graph import REDUCED, SINK

TOO_HIGH = 2.0**24
"""From here on single precision skips whole numbers. No bound is higher."""
ROUNDING = 1 + 4e-6
"""A weight times this outweighs the rounding in any bound that it is compared with."""
SPAN = 2.0**21
_TAKEN_IN_AT_ONCE = 64
_TAKEN_IN, _QUEUE_START, _QUEUE_END = range(3)


class WeightedBounds(NamedTuple):
    """A vector has a value for each weighting."""

    weights: Vectors
    """By objective."""
    weight_left: Vectors
    """By node. Where this is `TOO_HIGH` there is no completion, and the next two hold anything."""
    cost_left: Vectors
    """By node and objective: at least what each completion costs, in that objective's `unit`."""
    next_step: Vectors
    """By node: the step with which each completion begins."""
    unit: Floats


NO_BOUNDS = WeightedBounds(
    weights=np.empty((0, simd.WIDTH), np.float32),
    weight_left=np.empty((0, simd.WIDTH), np.float32),
    cost_left=np.empty((0, 0, simd.WIDTH), np.float32),
    next_step=np.empty((0, simd.WIDTH), np.float32),
    unit=np.empty(0),
)


def weighted_bounds(
    core: Core, objectives: list[int], spans: Integers, budget: Budget, space: Workspace
) -> WeightedBounds:
    """Find the bounds in these `objectives`, in which the front `spans` so much, or raise.

    The core has fewer than `TOO_HIGH` steps.
    """
    count, unit = len(core.reduced.nodes), spans / SPAN
    bounds = WeightedBounds(
        weights=np.ascontiguousarray((_weightings(len(spans)) / unit).T, np.float32),
        weight_left=simd.empty_vectors(space, count),
        cost_left=simd.empty_vectors(space, count, len(spans)),
        next_step=simd.empty_vectors(space, count),
        unit=unit,
    )
    bounds.weight_left.fill(TOO_HIGH)
    bounds.weight_left[SINK] = bounds.cost_left[SINK] = 0
    _Search(core, objectives, bounds).finish(budget)
    return bounds


@cache
def _weightings(objective_count: int) -> Floats:
    """Return rows of weights that sum to 1, from ever finer grids. Some weigh one objective alone.

    Squaring draws a grid towards its edges, where the front bends most.
    """

    def grid(parts: int) -> list[tuple[int, ...]]:
        points = itertools.combinations_with_replacement(range(objective_count), parts)
        return [tuple(map(point.count, range(objective_count))) for point in points]

    parts = next(parts for parts in itertools.count(1) if len(grid(parts + 1)) > simd.WIDTH)
    inner = sorted(grid(parts + 1), key=max)
    weights = np.array([*grid(parts), *inner][: simd.WIDTH], float) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@inline
def weigh(bounds: WeightedBounds, costs: Integers, ideal: Integers, width: int) -> Vector:
    """Return the weights of what `costs` has above `ideal`."""
    total = simd.broadcast(0.0)
    for objective in range(width):
        excess = simd.broadcast(costs[objective] - ideal[objective])
        total = total + simd.load(bounds.weights[objective]) * excess
    return total


class _Frontier(NamedTuple):
    columns: Integers
    """The column of the steps that holds each objective."""
    order: Integers
    """The nodes from the sink outwards."""
    is_taken_in: Flags
    is_stale: Flags
    """Whether a node's weights have fallen since it was scanned."""
    queue: Indices
    """A ring of the stale nodes among those taken in."""
    counts: Integers


class _Search(Resumable):
    def __init__(self, core: Core, objectives: list[int], bounds: WeightedBounds) -> None:
        count = len(core.reduced.nodes)
        self._core, self._bounds = core, bounds
        self._frontier = _Frontier(
            columns=np.array([REDUCED + core.objectives.index(each) for each in objectives]),
            order=((1 / bounds.unit) @ core.potentials[objectives]).argsort(),
            is_taken_in=np.zeros(count, np.bool_),
            is_stale=np.arange(count) == SINK,
            queue=np.empty(1 << count.bit_length(), np.int32),
            counts=np.zeros(_QUEUE_END + 1, np.int64),
        )

    def advance(self, effort: int) -> int:
        core = self._core
        return _advance(core.reduced.steps, core.entering, self._bounds, self._frontier, effort)


@kernel
def _advance(
    steps: Integers, entering: Entering, bounds: WeightedBounds, frontier: _Frontier, effort: int
) -> int:
    counts = frontier.counts
    for _ in range(effort):
        if counts[_QUEUE_START] == counts[_QUEUE_END]:
            if counts[_TAKEN_IN] >= len(frontier.order):
                return DONE
            for node in frontier.order[counts[_TAKEN_IN] : counts[_TAKEN_IN] + _TAKEN_IN_AT_ONCE]:
                frontier.is_taken_in[node] = True
                if frontier.is_stale[node]:
                    _enqueue(frontier, node)
            counts[_TAKEN_IN] += _TAKEN_IN_AT_ONCE
            continue
        head = wide(frontier.queue[unsigned(counts[_QUEUE_START] & (len(frontier.queue) - 1))])
        counts[_QUEUE_START] += 1
        frontier.is_stale[unsigned(head)] = False
        for entry in range(wide(entering.first[head]), wide(entering.first[head + 1])):
            tail, step = (
                wide(entering.steps[unsigned(entry), TAIL]),
                wide(entering.steps[unsigned(entry), STEP]),
            )
            has_fallen = _relax(bounds, tail, head, step, steps[unsigned(step)], frontier.columns)
            if has_fallen and not frontier.is_stale[unsigned(tail)]:
                frontier.is_stale[unsigned(tail)] = True
                if frontier.is_taken_in[unsigned(tail)]:
                    _enqueue(frontier, tail)
    return PAUSED


@inline
def _enqueue(frontier: _Frontier, node: int) -> None:
    frontier.queue[unsigned(frontier.counts[_QUEUE_END] & (len(frontier.queue) - 1))] = node
    frontier.counts[_QUEUE_END] += 1


@inline
def _relax(
    bounds: WeightedBounds, tail: int, head: int, step: int, own: Integers, columns: Integers
) -> bool:
    """Take the step under the weightings by which that is lighter. Say whether there are any."""
    out_of, into = unsigned(tail), unsigned(head)
    weight = simd.broadcast(0.0)
    for objective in range(len(columns)):
        cost = simd.broadcast(own[unsigned(columns[objective])])
        weight = weight + simd.load(bounds.weights[objective]) * cost
    new, old = (
        simd.floor(weight) + simd.load(bounds.weight_left[into]),
        simd.load(bounds.weight_left[out_of]),
    )
    if not simd.less(new, old):
        return False
    _replace_where_less(new, old, bounds.weight_left[out_of], new)
    _replace_where_less(new, old, bounds.next_step[out_of], simd.broadcast(step))
    for objective in range(len(bounds.unit)):
        more = simd.broadcast(np.ceil(own[unsigned(columns[objective])] / bounds.unit[objective]))
        cost = simd.load(bounds.cost_left[into, objective]) + more
        _replace_where_less(new, old, bounds.cost_left[out_of, objective], cost)
    return True


@inline
def _replace_where_less(one: Vector, other: Vector, row: Vectors, values: Vector) -> None:
    simd.store(row, simd.where_less(one, other, values, simd.load(row)))
