"""How much of a path runs beside a busy road.

Many towns map their pavements as ways of their own, whose tags do not say what road they follow.
"""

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


def metres_beside(extract: Extract, kinds: frozenset[str], lines: ArcLines) -> Floats:
    """Return, for each path among `lines`, its metres near roads of these `kinds` in the open."""
    is_busy = [
        tags.get("highway") in kinds and tags.get("tunnel", "no") == "no"
        for tags in extract.way_tags
    ]
    busy, sizes = np.flatnonzero(is_busy), np.diff(extract.first)
    ends = ranges(extract.first[busy] + 1, (sizes[busy] - 1).clip(0))
    ends = ends[~np.isnan(extract.coordinates[ends - 1] + extract.coordinates[ends]).any(axis=1)]
    roads = KDTree(_samples(extract.coordinates[ends - 1], extract.coordinates[ends])[0])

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
