"""The spatial index of a network's arcs: a packed R-tree, which `snapping` searches best first.

The boxes are in three dimensions, around the unit sphere, so the antimeridian and the poles need no
care. A segment is the great circle between its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import Floats, Indices, Integers, offsets
from manyways.kernels.compiled import builder, inline
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import (
    LAT,
    LON,
    Vector,
    unit_vector,
    unit_vectors,
)
from manyways.network.model import Network, polylines

FANOUT = 8
KEYS_PER_RADIUS = 1e11
"""A queue holds whole numbers, so a chord of the unit sphere is multiplied by this."""
_LOW, _HIGH = 0, 1
_ROUNDING = 1e-12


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
    with Workspace() as space:
        found = space.empty(np.int32, len(index.arc))
        count = _find_in_box(index, (float(west), float(east)), (float(south), float(north)), found)
        return found[:count].copy()


@builder
def _find_in_box(
    index: ArcIndex, lons: tuple[float, float], lats: tuple[float, float], found: Indices
) -> int:
    """Walk the tree depth first, and count the arcs that are `found`."""
    wanted, first = np.empty((2, 3)), index.first_of_level
    _fit_box(lons, lats, wanted)
    stack, size, count = np.empty(FANOUT * len(first), np.int64), min(len(index.box), 1), 0
    stack[0] = len(index.box) - 1
    while size:
        box, size = stack[size - 1], size - 1
        overlaps = True
        for axis in range(3):
            overlaps &= index.box[box, _LOW, axis] <= wanted[_HIGH, axis]
            overlaps &= index.box[box, _HIGH, axis] >= wanted[_LOW, axis]
        if overlaps and box < len(index.arc):
            found[count], count = index.arc[box], count + 1
        elif overlaps:
            start, end = _children(index, box)
            for child in range(end - 1, start - 1, -1):
                stack[size], size = child, size + 1
    return count


@inline
def _fit_box(lons: tuple[float, float], lats: tuple[float, float], box: Floats) -> None:
    """Bound a region. It reaches furthest at its corners, the equator or a quarter meridian."""
    for axis in range(3):
        box[_LOW, axis], box[_HIGH, axis] = math.inf, -math.inf
        for lon in -180.0, -90.0, 0.0, 90.0, 180.0:
            for lat in -90.0, 0.0, 90.0:
                point = unit_vector(
                    min(max(lon, lons[0]), lons[1]), min(max(lat, lats[0]), lats[1])
                )
                box[_LOW, axis] = min(box[_LOW, axis], point[axis] - _ROUNDING)
                box[_HIGH, axis] = max(box[_HIGH, axis], point[axis] + _ROUNDING)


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
    start, end = _children(index, box)
    for child in range(start, end):
        gap = _gap_to_box(index.box[child], point)
        size = heap.push(queue, size, int(gap * KEYS_PER_RADIUS), child)
    return size


@inline
def _children(index: ArcIndex, box: int) -> tuple[int, int]:
    first, level = index.first_of_level, 1
    while box >= first[level + 1]:
        level += 1
    start = first[level - 1] + (box - first[level]) * FANOUT
    return start, min(start + FANOUT, first[level])


@inline
def _gap_to_box(box: Floats, point: Vector) -> float:
    squares = 0.0
    for axis in range(3):
        squares += max(box[_LOW, axis] - point[axis], point[axis] - box[_HIGH, axis], 0.0) ** 2
    return math.sqrt(squares)
