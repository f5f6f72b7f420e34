"""Arcs that are blocked in part, by a polygon to avoid or by closed segments.

No route passes along such an arc, but one may begin or end on a stretch of it that is still open.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.network.access import too_tight
from manyways.network.geometry import LAT, LON, Point, distance_m
from manyways.network.model import Network, polylines
from manyways.network.snapping import Snap
from manyways.planning.arc_filter import ArcFilter
from manyways.planning.query import Avoid
from manyways.search.budget import checkpoint

if TYPE_CHECKING:
    from shapely import Geometry

CLEARANCE_M = 1
"""A point that has to move along its street stops this far short of the blocked part."""


@dataclass(frozen=True, eq=False)
class Obstacles:
    """What one request must keep off."""

    network: Network
    avoid: Avoid
    polygons: Sequence["Geometry"]
    arc_filter: ArcFilter | None

    def covers(self, point: Point) -> bool:
        """Say whether a point lies in a polygon to avoid."""
        return any(_meets(polygon, point.lon, point.lat) for polygon in self.polygons)

    def open_snap(self, snap: Snap, point: Point) -> Snap | None:
        """Return the open place nearest to a snap on an unusable arc, if it has one that serves.

        That is the snap itself, or else the end of a stretch that leads to the rest of the network.
        """
        line = polylines(self.network, np.array([snap.arc], np.int32))[1]
        along = np.concatenate([[0], distance_m(line[:-1], line[1:]).cumsum()])
        if not along[-1] or self._is_barred(snap.arc):
            return None
        along /= along[-1]
        blocked = [*self._closed_parts(snap.arc, along), *self._covered_parts(line, along)]
        if not blocked:
            return None
        if not any(start <= snap.fraction <= end for start, end in blocked):
            return snap._replace(
                open_from=max(
                    (end for _, end in blocked if end < snap.fraction), default=-math.inf
                ),
                open_to=min((at for at, _ in blocked if at > snap.fraction), default=math.inf),
            )
        first, last = min(start for start, _ in blocked), max(end for _, end in blocked)
        clearance = CLEARANCE_M / snap.length_m
        edges = (
            snap._replace(fraction=first - clearance, open_to=first),
            snap._replace(fraction=last + clearance, open_from=last),
        )
        moved = [_placed(edge, line, along, point) for edge in edges if 0 < edge.fraction < 1]
        return min(moved, key=lambda each: each.distance_m, default=None)

    def _is_barred(self, arc: int) -> bool:
        """Say whether the whole of an arc is ruled out, whatever covers part of it."""
        arcs = self.network.arcs
        if arcs.closed[arc] and not (arcs.open_at_tail[arc] or arcs.open_at_head[arc]):
            return True
        if arcs.removed[arc] or arcs.ids[arc] in map(str, self.avoid.arcs):
            return True
        if self.arc_filter is None:
            return bool(too_tight(self.network, arcs=[arc])[0])
        return bool(self.arc_filter.rules_out(self.network, [arc])[0])

    def _closed_parts(self, arc: int, along: Floats) -> Iterator[tuple[float, float]]:
        arcs = self.network.arcs
        if arcs.closed[arc]:
            yield float(along[arcs.open_at_tail[arc]]), float(along[-1 - arcs.open_at_head[arc]])

    def _covered_parts(self, line: Floats, along: Floats) -> Iterator[tuple[float, float]]:
        """Yield the parts of a line that polygons cover, or touch, as shares of its length."""
        if not self.polygons:
            return
        import shapely

        street = shapely.linestrings(line)
        in_degrees = np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
        for polygon in self.polygons:
            checkpoint()
            if not shapely.intersects(polygon, street):
                continue
            crossings = shapely.get_coordinates(shapely.intersection(street, polygon.boundary))
            reaches = shapely.line_locate_point(street, shapely.points(crossings))
            cuts = np.interp(reaches, in_degrees, along)
            yield from zip(cuts.tolist(), cuts.tolist(), strict=True)
            cuts = np.unique([0, *cuts, 1])
            for start, end in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
                if _meets(polygon, *_position(line, along, (start + end) / 2)):
                    yield start, end


def _meets(polygon: "Geometry", lon: float, lat: float) -> bool:
    import shapely

    shapely.prepare(polygon)
    return bool(shapely.intersects_xy(polygon, lon, lat))


def _position(line: Floats, along: Floats, fraction: float) -> tuple[float, float]:
    """Return the longitude and latitude after a share of a line's length."""
    lon, lat = (float(np.interp(fraction, along, line[:, axis])) for axis in (LON, LAT))
    return lon, lat


def _placed(snap: Snap, line: Floats, along: Floats, point: Point) -> Snap:
    """Bring the rest of a snap into line with its `fraction`."""
    lon, lat = _position(line, along, snap.fraction)
    return snap._replace(
        segment=int(along.searchsorted(snap.fraction)) - 1,
        distance_m=float(distance_m(np.array([lon, lat]), np.array([point.lon, point.lat]))),
        lon=lon,
        lat=lat,
    )
