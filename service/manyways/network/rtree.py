"""The spatial index of a network's arcs: a packed R-tree, which `snapping` searches best first.

The boxes are in three dimensions, around the unit sphere, so the antimeridian and the poles need no
care. A segment is the great circle between its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import Floats, Indices, Integers, offsets
from manyways.kernels.compiled import inline
from manyways.network.geometry import (
    LAT,
    LON,
    Vector,
    unit_vectors,
)
from manyways.network.model import Network, polylines

FANOUT = 8
KEYS_PER_RADIUS = 1e11
"""A queue holds whole numbers, so a chord of the unit sphere is multiplied by this."""
_LOW, _HIGH = 0, 1


class ArcIndex(NamedTuple):
    """The boxes lie level by level: one for each arc, one for each `FANOUT` of those, and so on."""

    arc: Indices
    box: Floats
    first_of_level: Integers


def index_arcs(network: Network) -> ArcIndex:
    """Index the arcs that have coordinates at both ends."""
    located = ~np.isnan(network.locations.coordinates[:, LON])
    arcs = np.flatnonzero(located[network.arcs.tail] & located[network.arcs.head]).astype(np.int32)
    if not len(arcs):
        return ArcIndex(arcs, np.empty((0, 2, 3)), np.zeros(1, np.int64))
    first, points = polylines(network, arcs)
    vectors = unit_vectors(points)
    boxes = _boxes(vectors, vectors, first[:-1])
    # A great circle bulges out of its chord's box by less than a quarter of the chord squared.
    bulge = ((boxes[:, _HIGH] - boxes[:, _LOW]) ** 2).sum(axis=1, keepdims=True) / 4
    boxes[:, _LOW] -= bulge
    boxes[:, _HIGH] += bulge
    order = z_order(points[first[:-1]])
    levels = [boxes[order]]
    while len(below := levels[-1]) > 1:
        levels.append(_boxes(below[:, _LOW], below[:, _HIGH], np.arange(0, len(below), FANOUT)))
    return ArcIndex(arcs[order], np.concatenate(levels), offsets([len(level) for level in levels]))


def arcs_near_box(index: ArcIndex, west: float, south: float, east: float, north: float) -> Indices:
    """Return every arc that enters the box of longitudes and latitudes, and some that do not."""
    # The box reaches furthest along an axis at its corners, the equator or a quarter meridian.
    lons = np.clip([west, east, -180, -90, 0, 90, 180], west, east)
    lats = np.clip([south, north, 0], south, north)
    extremes = unit_vectors(np.stack(np.meshgrid(lons, lats), axis=-1).reshape(-1, 2))
    low, high = extremes.min(axis=0) - 1e-12, extremes.max(axis=0) + 1e-12
    first = index.first_of_level
    items = np.zeros(1 if len(index.arc) else 0, np.int64)
    for level in reversed(range(len(first) - 1)):
        items = items[items < first[level + 1] - first[level]]
        boxes = index.box[first[level] + items]
        items = items[((boxes[:, _LOW] <= high) & (boxes[:, _HIGH] >= low)).all(axis=1)]
        if level:
            items = (items[:, None] * FANOUT + np.arange(FANOUT)).ravel()
    return index.arc[items]


def _boxes(low: Floats, high: Floats, starts: Integers) -> Floats:
    return np.stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], axis=1)


def z_order(points: Floats) -> Integers:
    """Return the order of `points` along a curve that keeps neighbours close together."""
    cells = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9) * 0xFFFF
    spread = cells.astype(np.uint32)
    for shift, mask in (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555):
        spread = (spread | spread << shift) & mask
    return np.argsort(spread[:, LON] | spread[:, LAT] << 1, kind="stable")


@inline
def push_children(index: ArcIndex, box: int, point: Vector, queue: Integers, size: int) -> int:
    """Queue the boxes inside `box` by their distance from `point`, and return the queue's size."""
    first, level = index.first_of_level, 1
    while box >= first[level + 1]:
        level += 1
    start = first[level - 1] + (box - first[level]) * FANOUT
    for child in range(start, min(start + FANOUT, first[level])):
        gap = _gap_to_box(index.box[child], point)
        size = heap.push(queue, size, int(gap * KEYS_PER_RADIUS), child)
    return size


@inline
def _gap_to_box(box: Floats, point: Vector) -> float:
    squares = 0.0
    for axis in range(3):
        squares += max(box[_LOW, axis] - point[axis], point[axis] - box[_HIGH, axis], 0.0) ** 2
    return math.sqrt(squares)
