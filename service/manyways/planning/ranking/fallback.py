"""What to offer when no route reaches the destination within the limits.

Sagula and Teseyra take the locations nearest to the destination from those that their beam has
seen. Here one search finds every location that the limits allow, so the nearest are the true ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.geometry import distance_m
from manyways.network.transit.timetable import is_feed
from manyways.planning.places import Waypoint
from manyways.planning.ranking.candidates import choose
from manyways.planning.ranking.gathering import (
    RankingOptions,
    costs_to_go,
    gather,
    locations_reached,
)
from manyways.planning.ranking.scoring import Scoring
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route, coordinates_of
from manyways.search.budget import Budget


class NearMiss(NamedTuple):
    """A route that keeps the limits, and how far from the destination it ends, if that is known."""

    route: Route
    gap_m: float | None


@dataclass(frozen=True, eq=False)
class Nearest:
    """The near misses, nearest first, and the work behind them."""

    misses: list[NearMiss]
    complete: bool
    expansions: int
    aim: int
    """The number of the waypoint that they end near."""


def nearest_routes(
    trip: ResolvedQuery, wish: RankingOptions, scoring: Scoring, budget: Budget
) -> Nearest:
    """Return the best route to each of the `wish.count` nearest locations that can be reached.

    If no route gets past the last via point, they are those nearest to that, and so on backwards.
    """
    nearest = _towards_the_end(trip, wish, scoring, budget)
    while nearest.aim > 1 and nearest.complete and not nearest.misses:
        shorter = replace(trip, waypoints=trip.waypoints[: nearest.aim])
        nearest = _towards_the_end(shorter, wish, scoring, budget)
    return nearest


def _towards_the_end(
    trip: ResolvedQuery, wish: RankingOptions, scoring: Scoring, budget: Budget
) -> Nearest:
    with Workspace() as space:
        reached, complete = locations_reached(trip, budget.share(0.6), space)
    misses, expansions, aim = list[NearMiss](), 0, len(trip.waypoints) - 1
    for location, gap_m in _nearest_first(trip, reached):
        if len(misses) == wish.count:
            break
        if misses and budget.spent:
            return Nearest(misses, False, expansions, aim)
        end = Waypoint(network=trip.snapshot.network, location=location)
        shorter = replace(trip, waypoints=(*trip.waypoints[:-1], end))
        with Workspace() as space:
            own_budget = budget.share(1 / (wish.count - len(misses)))
            found = gather(shorter, replace(wish, count=1), own_budget, space)
            chosen = choose(shorter, found, wish.weighting, scoring, 1)
        misses += [NearMiss(route, gap_m) for route, _ in chosen]
        complete, expansions = complete and found.complete, expansions + found.expansions
        if not chosen and budget.spent:
            return Nearest(misses, False, expansions, aim)
    return Nearest(misses, complete, expansions, aim)


def _nearest_first(trip: ResolvedQuery, reached: Indices) -> Iterator[tuple[int, float | None]]:
    """Order locations by great circle or, without coordinates, by what is left of the way."""
    locations = trip.snapshot.network.locations
    wanted = np.zeros(len(locations), np.bool_)
    wanted[reached] = True
    if is_feed(trip.snapshot.network.timetable):
        wanted &= ~locations.terminal  # A station would repeat the journey to its platform.
    if len(trip.waypoints) == 2 and trip.waypoints[0].location != NONE:
        wanted[trip.waypoints[0].location] = False  # Staying at home is no route.
    ends, (goal,) = np.flatnonzero(wanted), coordinates_of(trip.waypoints[-1:])
    located = not np.isnan(goal).any()
    gaps = distance_m(locations.coordinates[ends], goal) if located else costs_to_go(trip)[ends]
    known = gaps < INFINITY
    for place in np.flatnonzero(known)[gaps[known].argsort(kind="stable")]:
        yield int(ends[place]), round(float(gaps[place]), 1) if located else None
