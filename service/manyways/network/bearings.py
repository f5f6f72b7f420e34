"""Directions of travel, in degrees clockwise from true north."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats
from manyways.network.geometry import LAT, LON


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
