"""Points that say more than where they are: how far they may snap, and to which direction."""

import math
from dataclasses import dataclass

import numpy as np

from manyways.arrays import Flags, Indices
from manyways.network.bearings import Heading, bearings
from manyways.network.geodesy import LAT, LON, Point, distance_m
from manyways.network.model import Network, polylines
from manyways.network.spatial import SAME_PLACE_M, ArcIndex, Foot, nearest_arcs

_WIDENING = 8


@dataclass(frozen=True, kw_only=True)
class Fix(Point):
    """A point that snaps no further than `radius_m`, onto a piece of arc that has its `heading`."""

    radius_m: float = math.inf
    heading: Heading | None = None


def feet_near(
    network: Network, index: ArcIndex, point: Point, skipped: Flags, count: int = 1
) -> list[Foot]:
    """Return what `nearest_arcs` does, among the feet that the point admits if it is a fix."""
    if not isinstance(point, Fix):
        return nearest_arcs(network, index, point, skipped, count)
    if point.heading is None:
        feet = nearest_arcs(network, index, point, skipped, count)
    else:
        feet = _with_heading(network, index, point, point.heading, skipped, count)
    return [foot for foot in feet if foot.distance_m <= point.radius_m + SAME_PLACE_M]


def _with_heading(
    network: Network, index: ArcIndex, fix: Fix, heading: Heading, skipped: Flags, count: int
) -> list[Foot]:
    """Look at ever more arcs, until those beyond them are too far to matter."""
    wanted = count
    while True:
        wanted *= _WIDENING
        near = nearest_arcs(network, index, fix, skipped, wanted)
        if not near:
            return []
        feet = _admitted(network, np.array([foot.arc for foot in near], np.int32), fix, heading)
        reach_m = feet[count - 1].distance_m + SAME_PLACE_M if len(feet) >= count else math.inf
        if len(near) < wanted or near[-1].distance_m > min(reach_m, fix.radius_m):
            return [foot for foot in feet if foot.distance_m <= reach_m]


def _admitted(network: Network, arcs: Indices, point: Point, heading: Heading) -> list[Foot]:
    """Return each arc's nearest foot on a piece that has the heading, nearest first.

    A piece is taken as straight on a flat map around the point, which is exact enough for streets.
    """
    first, points = polylines(network, arcs)
    pieces = np.delete(np.arange(len(points) - 1), first[1:-1] - 1)
    owner = first.searchsorted(pieces, side="right") - 1
    start, end, here = points[pieces], points[pieces + 1], np.array([point.lon, point.lat])
    flat = np.array([math.cos(math.radians(point.lat)), 1])
    along, towards = (end - start + 180) % 360 - 180, (here - start + 180) % 360 - 180
    squares = ((along * flat) ** 2).sum(axis=1)
    share = ((along * towards * flat**2).sum(axis=1) / np.where(squares, squares, 1)).clip(0, 1)
    foot = start + along * share[:, None]
    foot[:, LON] -= 360 * np.round(foot[:, LON] / 360)
    away_m, piece_m = distance_m(foot, here), distance_m(start, end)

    fitting = np.flatnonzero(heading.admits(bearings(start, end)) & (squares > 0))
    fitting = fitting[np.argsort(away_m[fitting], kind="stable")]
    nearest = fitting[np.sort(np.unique(owner[fitting], return_index=True)[1])]
    length_m, before_m = np.bincount(owner, piece_m), piece_m.cumsum() - piece_m
    arc = owner[nearest]
    segment = pieces[nearest] - first[arc]
    come_m = before_m[nearest] - before_m[nearest - segment] + (share * piece_m)[nearest]
    columns = (
        *(arcs[arc], segment, (come_m / length_m[arc]).clip(0, 1), length_m[arc]),
        *(away_m[nearest], foot[nearest, LON], foot[nearest, LAT]),
    )
    return [Foot(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
