"""Points that say more than where they are: how far they may snap, and to which direction."""

import math
from dataclasses import dataclass

import numpy as np

from manyways.kernels.arrays import Flags, Indices
from manyways.network.bearings import Heading, bearings
from manyways.network.geometry import LAT, LON, Point, distance_m
from manyways.network.model import Network, polylines
from manyways.network.rtree import SAME_PLACE_M, ArcIndex, Snap, nearest_arcs

_WIDENING = 8


@dataclass(frozen=True, kw_only=True)
class SnapRequest(Point):
    """A point that snaps no further than `radius_m`, onto a piece of arc that has its `heading`."""

    radius_m: float = math.inf
    heading: Heading | None = None


def snaps_near(
    network: Network, index: ArcIndex, point: Point, skipped: Flags, count: int = 1
) -> list[Snap]:
    """Return what `nearest_arcs` does, among the snaps that the point admits if it is a fix."""
    if not isinstance(point, SnapRequest):
        return nearest_arcs(network, index, point, skipped, count)
    if point.heading is None:
        snaps = nearest_arcs(network, index, point, skipped, count)
    else:
        snaps = _with_heading(network, index, point, point.heading, skipped, count)
    return [snap for snap in snaps if snap.distance_m <= point.radius_m + SAME_PLACE_M]


def _with_heading(
    network: Network,
    index: ArcIndex,
    fix: SnapRequest,
    heading: Heading,
    skipped: Flags,
    count: int,
) -> list[Snap]:
    """Look at ever more arcs, until those beyond them are too far to matter."""
    wanted = count
    while True:
        wanted *= _WIDENING
        near = nearest_arcs(network, index, fix, skipped, wanted)
        if not near:
            return []
        snaps = _admitted(network, np.array([snap.arc for snap in near], np.int32), fix, heading)
        reach_m = snaps[count - 1].distance_m + SAME_PLACE_M if len(snaps) >= count else math.inf
        if len(near) < wanted or near[-1].distance_m > min(reach_m, fix.radius_m):
            return [snap for snap in snaps if snap.distance_m <= reach_m]


def _admitted(network: Network, arcs: Indices, point: Point, heading: Heading) -> list[Snap]:
    """Return each arc's nearest snap on a piece that has the heading, nearest first.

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
    snap = start + along * share[:, None]
    snap[:, LON] -= 360 * np.round(snap[:, LON] / 360)
    away_m, piece_m = distance_m(snap, here), distance_m(start, end)

    fitting = np.flatnonzero(heading.admits(bearings(start, end)) & (squares > 0))
    fitting = fitting[np.argsort(away_m[fitting], kind="stable")]
    nearest = fitting[np.sort(np.unique(owner[fitting], return_index=True)[1])]
    length_m, before_m = np.bincount(owner, piece_m), piece_m.cumsum() - piece_m
    arc = owner[nearest]
    segment = pieces[nearest] - first[arc]
    come_m = before_m[nearest] - before_m[nearest - segment] + (share * piece_m)[nearest]
    columns = (
        *(arcs[arc], segment, (come_m / length_m[arc]).clip(0, 1), length_m[arc]),
        *(away_m[nearest], snap[nearest, LON], snap[nearest, LAT]),
    )
    return [Snap(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
