"""Traces drawn from routes, and how much of a route a match recovers."""

import numpy as np
import shapely

from manyways.network.geometry import METRES_PER_DEGREE, distance_m
from manyways.network.trace import TracePoint


def trace_along(line, rng, every_m=40, noise_m=6, seconds=4):
    """Return points along a line of longitudes and latitudes, with noise along each axis."""
    along = np.concatenate([[0], distance_m(line[:-1], line[1:]).cumsum()])
    at = np.append(np.arange(0, along[-1], every_m), along[-1])
    points = np.stack([np.interp(at, along, line[:, axis]) for axis in (0, 1)], axis=1)
    points += rng.normal(0, noise_m, points.shape) / _metres_per_degree(line)
    return [
        TracePoint(lat=lat, lon=lon, time=number * seconds)
        for number, (lon, lat) in enumerate(points.tolist())
    ]


def recovered_m(line, matched_lines, within_m=1):
    """Return the length of `line` that lies on the matched lines, its own length, and theirs."""
    scale = _metres_per_degree(line)
    truth = shapely.LineString(line * scale)
    matched = shapely.MultiLineString([np.array(each) * scale for each in matched_lines])
    samples = shapely.line_interpolate_point(truth, np.linspace(0, 1, 1000), normalized=True)
    shapely.prepare(matched)
    share = shapely.dwithin(matched, samples, within_m).mean()
    return share * truth.length, truth.length, matched.length


def _metres_per_degree(line):
    return METRES_PER_DEGREE * np.array([np.cos(np.radians(line[0, 1])), 1])
