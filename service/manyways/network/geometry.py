"""Distances, bearings and the lines of arcs, on the Earth taken as a sphere.

Angles are in degrees, bearings run clockwise from true north, and lengths are in metres.
Arrays of coordinates end in an axis of two, longitude first, as in GeoJSON.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.kernels.compiled import builder, inline, wide

EARTH_RADIUS_M = 6_371_008.8
METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180
LON, LAT = 0, 1
MAX_LON, MAX_LAT = 180, 90

Vector = tuple[float, float, float]
Side = Literal["any", "curb", "opposite"]
SnapTarget = Literal["street", "any"]


@dataclass(frozen=True, kw_only=True)
class Point:
    """A place on the Earth, in WGS 84 degrees, and how it should be snapped to a street."""

    lat: float
    lon: float
    heading: float | None = field(default=None, repr=False)
    """The direction of travel there, in degrees from north."""
    heading_tolerance: float = field(default=45, repr=False)
    radius_m: float | None = field(default=None, repr=False)
    """The point snaps no further than this."""
    side: Side = field(default="any", repr=False)
    """The side of a two-way street that the point should lie on, as the traveller sees it."""
    snap_to: SnapTarget = field(default="street", repr=False)
    """With `any`, a tunnel, motorway or ferry is as good as a street."""


def on_earth(*, lon: Any, lat: Any) -> Any:
    """Say whether coordinates, as numbers or as arrays, are within range. NaN is not."""
    return (abs(lon) <= MAX_LON) & (abs(lat) <= MAX_LAT)


def distance_m(start: Floats, end: Floats) -> Floats:
    """Return the great-circle distance between each pair of coordinates."""
    start, end = np.radians(start), np.radians(end)
    half = np.sin((end - start) / 2) ** 2
    haversine = half[..., LAT] + np.cos(start[..., LAT]) * np.cos(end[..., LAT]) * half[..., LON]
    metres: Floats = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return metres


def unit_vectors(coordinates: Floats) -> Floats:
    """Return points on the unit sphere, where no meridian or pole is special."""
    lon, lat = np.radians(coordinates[..., LON]), np.radians(coordinates[..., LAT])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def bearings(start: Floats, end: Floats) -> Floats:
    """Return the bearing at which the great circle sets out, for each pair of coordinates."""
    start, end = np.radians(start), np.radians(end)
    across, from_lat, to_lat = end[..., LON] - start[..., LON], start[..., LAT], end[..., LAT]
    east = np.sin(across) * np.cos(to_lat)
    north = np.cos(from_lat) * np.sin(to_lat) - np.sin(from_lat) * np.cos(to_lat) * np.cos(across)
    degrees: Floats = np.degrees(np.arctan2(east, north)) % 360
    return degrees


def turn_angle(before: float, after: float) -> float:
    """Return the turn from one bearing to another: from -180 (left) up to 180 (right)."""
    return (after - before + 180) % 360 - 180


class Lines(NamedTuple):
    """An arc runs from `ends[tail]` through its `bends` to `ends[head]`."""

    tail: Indices
    head: Indices
    ends: Floats
    first_bend: Integers
    bends: Floats


@inline
def segment_count(lines: Lines, arc: int) -> int:
    """Return how many straight segments an arc has."""
    return int(lines.first_bend[arc + 1] - lines.first_bend[arc] + 1)


@inline
def vertex(lines: Lines, arc: int, number: int) -> tuple[float, float]:
    """Return the longitude and latitude of a point of an arc, counted from 0 at its tail."""
    if number == 0:
        row = lines.ends[lines.tail[arc]]
    elif number == segment_count(lines, arc):
        row = lines.ends[lines.head[arc]]
    else:
        row = lines.bends[lines.first_bend[arc] + number - 1]
    return row[LON], row[LAT]


@builder
def lines_of(lines: Lines, arcs: Indices) -> tuple[Integers, Floats]:
    """Return where the points of each arc begin, and then where all end, and those points."""
    first = np.zeros(len(arcs) + 1, np.int64)
    for number in range(len(arcs)):
        first[number + 1] = first[number] + segment_count(lines, arcs[number]) + 1
    points = np.empty((first[-1], 2))
    for number in range(len(arcs)):
        for row in range(first[number], first[number + 1]):
            points[row, LON], points[row, LAT] = vertex(lines, arcs[number], row - first[number])
    return first, points


@builder
def line_along(lines: Lines, arcs: Indices, first_segment: int, last_segment: int) -> Floats:
    """Return the line from a segment of the first arc to one of the last, or with -1 its end."""
    count = 0
    for arc in arcs:
        count += segment_count(lines, arc)
    line, row = np.empty((count + 1, 2)), 1
    line[0, LON], line[0, LAT] = vertex(lines, arcs[0], wide(0))
    for arc in arcs:
        for number in range(1, segment_count(lines, arc) + 1):
            line[row, LON], line[row, LAT] = vertex(lines, arc, number)
            row += 1
    if last_segment >= 0:
        row -= segment_count(lines, arcs[-1]) - 1 - last_segment
    return line[first_segment:row]


@inline
def project(start: Vector, end: Vector, point: Vector) -> Vector:
    """Return the point of the great circle from `start` to `end` that is nearest to `point`."""
    along = _mix(end, 1.0, start, -1.0)
    # Working from differences keeps precision on segments of a few centimetres.
    normal = _cross(start, along)
    if _dot(normal, normal) > 0:
        off_plane = _dot(_mix(point, 1.0, start, -1.0), normal) / _dot(normal, normal)
        flat = _mix(point, 1.0, normal, -off_plane)
        if _dot(_cross(start, flat), normal) > 0 and _dot(_cross(flat, end), normal) > 0:
            return _mix(flat, 1 / math.sqrt(_dot(flat, flat)), flat, 0.0)
    return start if chord_between(start, point) <= chord_between(end, point) else end


@inline
def unit_vector(lon: float, lat: float) -> Vector:
    """Return one point on the unit sphere, as `unit_vectors` does for many."""
    lon, lat = math.radians(lon), math.radians(lat)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


@inline
def chord_to_m(chord: float) -> float:
    """Return the distance over the Earth that a chord of the unit sphere spans."""
    return 2 * EARTH_RADIUS_M * math.asin(min(chord / 2, 1.0))


@inline
def chord_between(one: Vector, other: Vector) -> float:
    """Return the straight distance between two points of the unit sphere."""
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


@inline
def bearing_between(start: Vector, end: Vector) -> float:
    """Return the bearing from `start` to `end`, or NaN if they are the same point."""
    along, east = _mix(end, 1.0, start, -1.0), (-start[1], start[0], 0.0)
    if _dot(along, along) == 0:
        return math.nan
    return math.degrees(math.atan2(_dot(along, east), _dot(along, _cross(start, east))))
