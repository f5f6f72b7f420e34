"""Distances, bearings and the lines of arcs, on the Earth taken as a sphere.

Angles are in degrees, bearings run clockwise from true north, and lengths are in metres.
Arrays of coordinates end in an axis of two, longitude first, as in GeoJSON.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Indices, Integers
from manyways.kernels.compiled import builder, inline, wide

EARTH_RADIUS_M = 6_371_008.8
LON, LAT = 0, 1


@dataclass(frozen=True, kw_only=True)
class Point:
    """A place on the Earth, in WGS 84 degrees."""

    lat: float
    lon: float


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


class Heading(NamedTuple):
    """The bearings that lie within `tolerance` of `bearing`, to either side."""

    bearing: float
    tolerance: float

    def admits(self, degrees: Floats) -> Flags:
        """Say which of some bearings, rounded to whole degrees, are among them."""
        return np.abs((np.rint(degrees) - self.bearing + 180) % 360 - 180) <= self.tolerance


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
    """Return how many straight pieces an arc has."""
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
def line_along(lines: Lines, arcs: Indices, first_segment: int, last_segment: int) -> Floats:
    """Join arcs in a row, from a segment of the first to one of the last. -1 is its last."""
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
