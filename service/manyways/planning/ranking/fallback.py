"""What to offer when no route reaches the destination within the limits.

Sagula and Teseyra take the locations nearest to the destination from those that their beam has
seen. Here one search finds every location that the limits allow, so the nearest are the true ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices
from manyways.network.criteria import INFINITY
from manyways.network.geometry import distance_m
from manyways.network.transit.timetable import is_feed
from manyways.planning.places import Waypoint
from manyways.planning.planner import Planner
from manyways.planning.route import Route, coordinates_of
from manyways.search.budget import Budget
from manyways.search.result import SearchStats


class NearMiss(NamedTuple):
    """A route that keeps the limits, and how far from the destination it ends, if that is known."""

    route: Route
    gap_m: float | None


def nearest_routes(
    planner: Planner,
    best_route: Callable[[Planner, Budget], tuple[Sequence[Route], SearchStats]],
    count: int,
    budget: Budget,
) -> tuple[list[NearMiss], SearchStats]:
    """Return the `best_route` to each of the `count` nearest locations within reach."""
    network, waypoints = planner.resolved.snapshot.network, planner.resolved.waypoints
    reached, complete = planner.locations_reached(budget.share(0.6))
    misses, stats = list[NearMiss](), SearchStats(complete=complete)
    for location, gap_m in _nearest_first(planner, reached):
        end = Waypoint(network=network, location=location)
        shorter = planner.changed(waypoints=(*waypoints[:-1], end))
        found, work = best_route(shorter, budget.share(1 / (count - len(misses))))
        misses += [NearMiss(route, gap_m) for route in found]
        stats += work
        if len(misses) == count:
            break
        if budget.spent:
            return misses, replace(stats, complete=False)
    return misses, stats


def _nearest_first(planner: Planner, reached: Indices) -> Iterator[tuple[int, float | None]]:
    """Order locations by great circle or, without coordinates, by what is left of the way."""
    snapshot, waypoints = planner.resolved.snapshot, planner.resolved.waypoints
    locations = snapshot.network.locations
    wanted = np.zeros(len(locations), np.bool_)
    wanted[reached] = True
    if is_feed(snapshot.network.timetable):
        wanted &= ~locations.terminal  # A station would repeat the journey to its platform.
    if len(waypoints) == 2 and waypoints[0].location != NONE:
        wanted[waypoints[0].location] = False  # Staying at home is no route.
    ends, (goal,) = np.flatnonzero(wanted), coordinates_of(waypoints[-1:])
    located = not np.isnan(goal).any()
    if located:
        gaps = distance_m(locations.coordinates[ends], goal)
    else:
        gaps = planner.costs_to_go()[snapshot.mapping.departure_node[ends]].astype(float)
    known = gaps < INFINITY
    for place in np.flatnonzero(known)[gaps[known].argsort(kind="stable")]:
        yield int(ends[place]), round(float(gaps[place]), 1) if located else None
