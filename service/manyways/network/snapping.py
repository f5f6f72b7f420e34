"""Where a point meets the network: on the nearest usable arc, unless that is a mere scrap.

A scrap is a car park that is mapped apart from its street, or a one-way trap: an arc outside every
sizeable strongly connected component. Real islands are large, or far from any other street.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from manyways.kernels.arrays import Flags, Indices
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import LAT, LON, Heading, Point, bearings, distance_m
from manyways.network.model import Network, polylines
from manyways.network.rtree import SAME_PLACE_M, ArcIndex, index_arcs, search_nearest

SCRAP_BELOW_LOCATIONS = 500
SCRAP_BELOW_SHARE = 0.1
"""Of the largest component, so that a small network is not all scraps."""
SMALLEST_MAINLAND = 5
ABOUT_AS_NEAR_M = 250
CLIPPED_REACH_M = 25_000
"""On a map extract most scraps are stubs that its edge has cut off, often far from any street."""


class Snap(NamedTuple):
    """The point of a stored arc that is nearest to some point."""

    arc: int
    segment: int
    """Which straight piece of the arc it lies on."""
    fraction: float
    """How far along the whole arc, by length."""
    length_m: float
    """Of the whole arc."""
    distance_m: float
    lon: float
    lat: float

    def share(self, units: int, *, after: bool = False) -> int:
        """Return how much of the arc's `units` falls before the snap, or else `after` it."""
        before = round(units * self.fraction)
        return units - before if after else before


def nearest_arcs(
    network: Network, index: ArcIndex, point: Point, skipped: Flags, count: int = 1
) -> list[Snap]:
    """Return the `count` nearest arcs that are not `skipped`, and all that tie with the last."""
    with Workspace() as space:
        queue = space.empty(np.int64, len(index.box), 2)
        snaps = space.empty(np.float64, len(index.arc), len(Snap._fields))
        lon, lat = float(point.lon), float(point.lat)
        found = search_nearest(index, network.lines, lon, lat, skipped, count, queue, snaps)
        return [
            Snap(int(arc), int(segment), *rest) for arc, segment, *rest in snaps[:found].tolist()
        ]


@dataclass(frozen=True, eq=False)
class Snapper:
    """What snapping needs to know of a network."""

    index: ArcIndex
    scrap: Flags

    @classmethod
    def prepare(cls, network: Network) -> Self:
        """Index a network. The result holds until an arc is added or a location moves."""
        index = index_arcs(network)
        return cls(index, _scraps(network) if len(index.arc) else network.arcs.removed)

    def snap(
        self, network: Network, point: Point, unusable: Flags, *, skip_small_components: bool = True
    ) -> list[Snap]:
        """Return the nearest point on each direction of one street; nothing if no arc is usable."""
        snaps = snaps_near(network, self.index, point, unusable)
        if skip_small_components and self.in_small_component(snaps):
            street = snaps_near(network, self.index, point, unusable | self.scrap)
            extract = network.profile and len(network.locations) > SCRAP_BELOW_LOCATIONS
            reach_m = CLIPPED_REACH_M if extract else ABOUT_AS_NEAR_M
            if street and street[0].distance_m <= snaps[0].distance_m + reach_m:
                snaps = street
        snaps.sort(key=lambda snap: bool(self.scrap[snap.arc]))
        return [snap for snap in snaps if same_street(network, snap, snaps[0])]

    def in_small_component(self, snaps: Sequence[Snap]) -> bool:
        """Say whether there are snaps, and all lie on scraps."""
        return bool(snaps) and all(self.scrap[snap.arc] for snap in snaps)


def same_street(network: Network, snap: Snap, other: Snap) -> bool:
    """Tell the directions of a street from a bridge above it, or a crescent across from it."""
    tail, head = network.arcs.tail, network.arcs.head
    same_ends = {tail[snap.arc], head[snap.arc]} == {tail[other.arc], head[other.arc]}
    return same_ends and abs(snap.length_m - other.length_m) <= SAME_PLACE_M


def _scraps(network: Network) -> Flags:
    # SciPy takes a while to load, and a server whose snapshots are cached never needs it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    arcs, count = network.arcs, len(network.locations)
    terminal = network.locations.terminal
    through = ~terminal[arcs.tail]
    links = coo_array((through[through], (arcs.tail[through], arcs.head[through])), (count, count))
    component = connected_components(links, connection="strong")[1]
    size = np.bincount(component)
    if size.max() < SMALLEST_MAINLAND:
        return np.zeros(len(arcs), np.bool_)
    least = max(min(SCRAP_BELOW_LOCATIONS, size.max() * SCRAP_BELOW_SHARE), SMALLEST_MAINLAND)
    # A terminal location is a component by itself, so an arc to or from one goes by its other end.
    one = component[np.where(through, arcs.tail, arcs.head)]
    other = component[np.where(terminal[arcs.head], arcs.tail, arcs.head)]
    return np.asarray((one != other) | (size[one] < least))


# Points that say more than where they are: how far they may snap, and to which direction.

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
