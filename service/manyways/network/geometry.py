"""Distances on the Earth, taken as a sphere. Angles are in degrees and lengths in metres.

Arrays of coordinates end in an axis of two, longitude first, as in GeoJSON.
"""

from dataclasses import dataclass

import numpy as np

from manyways.kernels.arrays import Floats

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
