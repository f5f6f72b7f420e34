"""Finding the arcs nearest to a point: a packed R-tree, searched best first.

The boxes are in three dimensions, around the unit sphere, so the antimeridian and the poles need no
care. A segment is the great circle between its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers, offsets
from manyways.kernels.compiled import inline, kernel, wide
from manyways.network.geometry import (
    EARTH_RADIUS_M,
    LAT,
    LON,
    Lines,
    segment_count,
    unit_vectors,
    vertex,
)
from manyways.network.model import Network, polylines

FANOUT = 8
SAME_PLACE_M = 0.02
"""Distances that differ by less are a tie. OpenStreetMap is precise to about a centimetre."""
_KEYS_PER_RADIUS = 1e11
_LOW, _HIGH = 0, 1

Vector = tuple[float, float, float]


class ArcIndex(NamedTuple):
    """Boxes by level: first one for each arc, then one for each `FANOUT` of those, up to a root."""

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


@kernel
def search_nearest(
    index: ArcIndex,
    lines: Lines,
    lon: float,
    lat: float,
    skipped: Flags,
    count: int,
    queue: Integers,
    snaps: Floats,
) -> int:
    """Fill `snaps`, nearest first. In the queue a box is its number, and a measured arc `~arc`."""
    point = _vector(lon, lat)
    first = index.first_of_level
    size = heap.push(queue, 0, 0, len(index.box) - 1) if len(index.box) else 0
    found, cutoff = 0, math.inf
    while size:
        key, item, size = heap.pop(queue, size)
        if key > cutoff:
            break
        if item < 0:
            _describe(lines, ~item, point, snaps[found])
            found += 1
            if found == count:
                cutoff = key + SAME_PLACE_M / EARTH_RADIUS_M * _KEYS_PER_RADIUS
        elif item < len(index.arc):
            arc = wide(index.arc[item])
            if not skipped[arc]:
                chord = _nearest_segment(lines, arc, point)[1]
                size = heap.push(queue, size, int(chord * _KEYS_PER_RADIUS), ~arc)
        else:
            level = 1
            while item >= first[level + 1]:
                level += 1
            start = first[level - 1] + (item - first[level]) * FANOUT
            for child in range(start, min(start + FANOUT, first[level])):
                gap = _gap_to_box(index.box[child], point)
                size = heap.push(queue, size, int(gap * _KEYS_PER_RADIUS), child)
    return found


@inline
def _gap_to_box(box: Floats, point: Vector) -> float:
    squares = 0.0
    for axis in range(3):
        squares += max(box[_LOW, axis] - point[axis], point[axis] - box[_HIGH, axis], 0.0) ** 2
    return math.sqrt(squares)


@inline
def _describe(lines: Lines, arc: int, point: Vector, row: Floats) -> None:
    nearest, chord, snap = _nearest_segment(lines, arc, point)
    before = length = 0.0
    for segment in range(segment_count(lines, arc)):
        start = _vertex(lines, arc, segment)
        if segment == nearest:
            before = length + _metres(_chord(start, snap))
        length += _metres(_chord(start, _vertex(lines, arc, segment + 1)))
    lon = math.degrees(math.atan2(snap[1], snap[0]))
    lat = math.degrees(math.atan2(snap[2], math.hypot(snap[0], snap[1])))
    fraction = min(before / length, 1.0) if length else 0.0
    fields = (float(arc), float(nearest), fraction, length, _metres(chord), lon, lat)
    for column, value in enumerate(fields):
        row[column] = value


@inline
def _nearest_segment(lines: Lines, arc: int, point: Vector) -> tuple[int, float, Vector]:
    start = _vertex(lines, arc, wide(0))
    nearest, least, nearest_snap = NONE, math.inf, start
    for segment in range(segment_count(lines, arc)):
        end = _vertex(lines, arc, segment + 1)
        snap = _snap(start, end, point)
        if _chord(snap, point) < least:
            nearest, least, nearest_snap = segment, _chord(snap, point), snap
        start = end
    return nearest, least, nearest_snap


@inline
def _snap(start: Vector, end: Vector, point: Vector) -> Vector:
    """Return the point of the great circle from `start` to `end` that is nearest to `point`."""
    along = _mix(end, 1.0, start, -1.0)
    # Working from differences keeps precision on segments of a few centimetres.
    normal = _cross(start, along)
    if _dot(normal, normal) > 0:
        off_plane = _dot(_mix(point, 1.0, start, -1.0), normal) / _dot(normal, normal)
        flat = _mix(point, 1.0, normal, -off_plane)
        if _dot(_cross(start, flat), normal) > 0 and _dot(_cross(flat, end), normal) > 0:
            return _mix(flat, 1 / math.sqrt(_dot(flat, flat)), flat, 0.0)
    return start if _chord(start, point) <= _chord(end, point) else end


@inline
def _vertex(lines: Lines, arc: int, number: int) -> Vector:
    return _vector(*vertex(lines, arc, number))


@inline
def _vector(lon: float, lat: float) -> Vector:
    lon, lat = math.radians(lon), math.radians(lat)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


@inline
def _metres(chord: float) -> float:
    return 2 * EARTH_RADIUS_M * math.asin(min(chord / 2, 1.0))


@inline
def _chord(one: Vector, other: Vector) -> float:
    between = _mix(one, 1.0, other, -1.0)
    return math.sqrt(_dot(between, between))


@inline
def _mix(one: Vector, weight: float, other: Vector, other_weight: float) -> Vector:
    return (
        one[0] * weight + other[0] * other_weight,
        one[1] * weight + other[1] * other_weight,
        one[2] * weight + other[2] * other_weight,
    )


@inline
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inline
def _cross(one: Vector, other: Vector) -> Vector:
    return (
        one[1] * other[2] - one[2] * other[1],
        one[2] * other[0] - one[0] * other[2],
        one[0] * other[1] - one[1] * other[0],
    )
