"""How much of a path runs beside a busy road.

Many towns map their pavements as ways of their own, whose tags do not say what road they follow.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from manyways.formats.osm.costs import ArcLines
from manyways.formats.osm.extract import Extract
from manyways.kernels.arrays import Floats, Integers, ranges
from manyways.network.geometry import EARTH_RADIUS_M, unit_vectors
from manyways.network.road_class import PATH

BESIDE_M = 20
"""A path is beside a road if it lies this near to its middle."""
_SAMPLE_M = 10
_MAX_SAMPLES = 200
"""A segment gets no more samples, so that a node misplaced by a continent costs nothing."""


class Samples(NamedTuple):
    """Points in space, in metres, with the way that each lies on and its direction there."""

    point: Floats
    way: Integers
    direction: Floats


def sample_ways(extract: Extract, ways: Integers) -> Samples:
    """Spread points evenly along ways, leaving out what has been clipped away."""
    sizes = (np.diff(extract.first)[ways] - 1).clip(0)
    ends, way = ranges(extract.first[ways] + 1, sizes), ways.repeat(sizes)
    start, end = extract.coordinates[ends - 1], extract.coordinates[ends]
    whole = ~np.isnan(start + end).any(axis=1)
    points, counts = _samples(start[whole], end[whole])
    along = unit_vectors(end[whole]) - unit_vectors(start[whole])
    along /= np.linalg.norm(along, axis=1, keepdims=True).clip(min=1e-12)
    return Samples(points, way[whole].repeat(counts), along.repeat(counts, axis=0))


def metres_beside(extract: Extract, kinds: frozenset[str], lines: ArcLines) -> Floats:
    """Return, for each path among `lines`, its metres near roads of these `kinds` in the open."""
    is_busy = [
        tags.get("highway") in kinds and tags.get("tunnel", "no") == "no"
        for tags in extract.way_tags
    ]
    roads = KDTree(sample_ways(extract, np.flatnonzero(is_busy)).point)

    steps = np.flatnonzero((lines.by_segment("rank") == PATH) & (lines.segments_m > 0))
    start, end = (lines.coordinates[lines.nodes[at]] for at in (steps - 1, steps))
    points, counts = _samples(start, end)
    is_near = np.isfinite(roads.query(points, distance_upper_bound=BESIDE_M)[0])
    share = np.zeros(len(lines.nodes))
    share[steps] = np.bincount(np.repeat(np.arange(len(steps)), counts), is_near) / counts
    return lines.total(share * lines.segments_m)


def _samples(start: Floats, end: Floats) -> tuple[Floats, Integers]:
    """Return points in space, in metres, spread evenly over segments, and how many each has."""
    start, end = unit_vectors(start) * EARTH_RADIUS_M, unit_vectors(end) * EARTH_RADIUS_M
    lengths = np.linalg.norm(end - start, axis=1)
    counts = np.ceil(lengths / _SAMPLE_M).clip(1, _MAX_SAMPLES).astype(np.int64)
    along = (ranges(np.zeros_like(counts), counts) + 0.5) / np.repeat(counts, counts)
    points = np.repeat(end - start, counts, axis=0) * along[:, None]
    return points + np.repeat(start, counts, axis=0), counts
