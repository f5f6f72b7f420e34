"""Gathering candidates, with a timetable or without, by the algorithm that a query names."""

from dataclasses import dataclass, replace

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.ranking import streets
from manyways.planning.ranking.ahp import Weighting
from manyways.planning.ranking.candidates import Candidates
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route, sections_of
from manyways.planning.transit.planner import USUAL_BEAM_WIDTH, TransitPlanner
from manyways.planning.transit.query import TransitQuery
from manyways.search.budget import Budget
from manyways.search.transit.labels import TIME


@dataclass(frozen=True, kw_only=True)
class RankingOptions:
    """What is wanted of a trip: about `count` routes that suit a weighting."""

    weighting: Weighting
    count: int
    algorithm: str = "auto"
    beam_width: int = USUAL_BEAM_WIDTH


def gather(
    trip: ResolvedQuery, wish: RankingOptions, budget: Budget, space: Workspace
) -> Candidates:
    """Return candidates that keep the limits. Only from `auto` does none mean that none exists."""
    shares = dict(zip(wish.weighting.columns, wish.weighting.weights, strict=True))
    width = 1 if wish.algorithm == "greedy" else wish.beam_width
    spare = wish.count - 1 if len(shares) == 1 else 0
    if not isinstance(trip, TransitQuery):
        if wish.algorithm != "auto":
            return streets.beam_candidates(trip, shares, budget, space, width=width, spare=spare)
        return streets.exact_candidates(trip, shares, wish.count, budget, space)
    finder = TransitPlanner(trip, shares, budget, space, width)
    if wish.algorithm != "auto":
        found = finder.directed_beam(spare)
    else:
        found = finder.best(wish.count) if len(shares) == 1 else finder.front(exact=False)

    def route(row: int) -> Route:
        journey = found.journeys[row]()
        sections = sections_of(journey)
        return Route(
            network=journey.network, waypoints=trip.waypoints, sections=sections, journey=journey
        )

    return Candidates(
        costs=found.costs,
        route=route,
        complete=finder.complete,
        expansions=finder.expansions,
        algorithm=finder.algorithm,
    )


def locations_reached(
    trip: ResolvedQuery, budget: Budget, space: Workspace
) -> tuple[Indices, bool]:
    """Return locations that include every end within the limits, and whether the search ended."""
    if not isinstance(trip, TransitQuery):
        return streets.locations_reached(trip, budget, space)
    finder = TransitPlanner(trip, {}, budget, space)
    return finder.locations_reached(), finder.complete


def costs_to_go(trip: ResolvedQuery) -> Integers:
    """Return, by location, a lower bound on the time or first sum from it to the destination."""
    free = replace(trip.without_limits(), waypoints=trip.waypoints[-2:])
    if isinstance(free, TransitQuery):
        by_node = free.terrain([]).potentials[0, :, TIME]
    else:
        by_node = streets.costs_to_go(free)
    return np.asarray(
        by_node[trip.snapshot.mapping.departure_node[: len(trip.snapshot.network.locations)]]
    )
