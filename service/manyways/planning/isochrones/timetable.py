"""Isochrones on a timetable: when each stop is reached, and how far one gets on from there.

Where a feed has a map, the way on follows its streets. Elsewhere it is a circle, as wide as the
straight walks by which routes join a point to a stop.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.errors import DeadlineError
from manyways.kernels.arrays import Floats, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import METRES_PER_DEGREE
from manyways.network.transit.walking import DETOUR, SPEED_M_S
from manyways.planning.feeds.one_to_all import street_sources, times_to_stops
from manyways.planning.feeds.query import FeedQuery
from manyways.planning.isochrones.polygons import Polygon
from manyways.planning.isochrones.streets import Pieces, streets_within
from manyways.planning.places import Waypoint
from manyways.planning.query import Query
from manyways.planning.route import coordinates_of
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.access import ACCESS_RADIUS_M
from manyways.planning.transit.query import EARLIEST, TransitQuery
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT
from manyways.search.result import SearchStats
from manyways.search.transit.driver import TimetableSearch
from manyways.search.transit.labels import TIME

AT_STOP_M = 20
"""Every stop that is reached has at least this much around it."""
_CORNERS = 32


class Arrivals(NamedTuple):
    """The seconds until each of some places is reached, and how far a straight walk on may go."""

    origin: Waypoint
    coordinates: Floats
    seconds: Integers
    radius_m: Floats
    warnings: Sequence[str]
    stats: SearchStats
    streets: tuple[Snapshot, list[Pieces]] | None = None
    """The streets of a feed that has a map, and what each contour reaches of them."""


def arrivals(snapshot: Snapshot, query: Query, contours: Sequence[int], budget: Budget) -> Arrivals:
    """Search from the query's origin, as far as the last of some rising numbers of seconds."""
    if snapshot.feed:
        return _on_a_feed(FeedQuery.of(snapshot, query), contours, budget)
    resolved = TransitQuery.of(snapshot, query)
    problem = resolved.transit_problem([], anywhere=True)
    problem.limits[TIME] = min(problem.limits[TIME], contours[-1])
    with Workspace() as space:
        search = TimetableSearch(problem, replace(EARLIEST, goals=[]), space)
        search.finish(budget)
        nodes, times = search.arrivals()
    seconds = np.full(len(snapshot.network.locations), NO_LIMIT)
    np.minimum.at(seconds, snapshot.mapping.location[nodes], times)
    stats = SearchStats(algorithm="timetable", expansions=search.expansions)
    return _at_stops(resolved, seconds, np.full(len(seconds) + 1, ACCESS_RADIUS_M), stats)


def _on_a_feed(resolved: FeedQuery, contours: Sequence[int], budget: Budget) -> Arrivals:
    seconds, stats = times_to_stops(resolved, contours[-1], budget, walk_on=False)
    if not stats.complete:
        raise DeadlineError
    ways, max_walk_m = resolved.joiner.ways, resolved.joiner.max_walk_m
    radius_m = np.full(
        len(seconds) + 1, ACCESS_RADIUS_M if max_walk_m is None else max_walk_m / DETOUR
    )
    sources = street_sources(resolved, seconds)
    if sources is None or ways.street_query is None:
        return _at_stops(resolved, seconds, radius_m, stats)
    start = resolved.joiner.spot(resolved.waypoints[0]).waypoint
    radius_m[ways.doors.stop[~np.isnan(ways.doors.from_street_m)]] = 0
    if start:
        radius_m[-1] = 0
    streets = replace(
        ways.street_query,
        waypoints=(start, start) if start else (),
        limits=np.array([NO_LIMIT, NO_LIMIT if max_walk_m is None else max_walk_m]),
    )
    pieces, work = streets_within(streets, np.array([1, 0]), contours, budget, others=sources)
    found = _at_stops(resolved, seconds, radius_m, stats + work)
    return found._replace(streets=(streets.snapshot, pieces))


def _at_stops(
    resolved: FeedQuery | TransitQuery, seconds: Integers, radius_m: Floats, stats: SearchStats
) -> Arrivals:
    """Make the arrivals at the first locations, and then at the origin."""
    origin, stops = resolved.waypoints[0], resolved.snapshot.network.locations.coordinates
    return Arrivals(
        origin=origin,
        coordinates=np.vstack([stops[: len(seconds)], coordinates_of([origin])]),
        seconds=np.append(seconds, 0),
        radius_m=radius_m,
        warnings=resolved.warnings[:1],
        stats=stats,
    )


def with_circles(polygons: Sequence[Polygon], reached: Arrivals, contour: int) -> list[Polygon]:
    """Join some polygons and the circles that can be walked by the time of a contour."""
    import shapely  # Slow to load, and most servers are never asked for an isochrone.

    chosen = (reached.seconds <= contour) & ~np.isnan(reached.coordinates[:, 0])
    walked_m = (contour - reached.seconds[chosen]) * SPEED_M_S / DETOUR
    # The last term keeps each circle strictly inside that of a higher contour.
    radius_m = (
        np.minimum(walked_m, reached.radius_m[chosen]).clip(min=AT_STOP_M) + math.log1p(contour) / 4
    )
    centres, angles = (
        reached.coordinates[chosen],
        np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False),
    )
    narrowing = np.cos(np.radians(centres[:, 1:])).clip(min=0.01)
    unit_circles = np.stack(
        np.broadcast_arrays(np.cos(angles) / narrowing, np.sin(angles)), axis=-1
    )
    rings = centres[:, None] + unit_circles * (radius_m / METRES_PER_DEGREE)[:, None, None]
    parts = [
        *shapely.polygons(rings),
        *(shapely.Polygon(outer, holes) for outer, *holes in polygons),
    ]
    area = shapely.orient_polygons(shapely.union_all(parts, grid_size=1e-7))
    return [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(area)
        if isinstance(part, shapely.Polygon)
    ]
