"""Gathering candidates, with a timetable or without, by the algorithm that a query names."""

from dataclasses import dataclass, replace

import numpy as np

from manyways.arrays import Indices, Integers
from manyways.planning.journeys.finding import USUAL_BEAM_WIDTH, Finder
from manyways.planning.journeys.outing import Outing
from manyways.planning.ranking import streets
from manyways.planning.ranking.candidates import Candidates
from manyways.planning.ranking.preferences import Weighting
from manyways.planning.route import Route, sections_of
from manyways.planning.trip import Trip
from manyways.search.budget import Budget
from manyways.search.tree.labels import TIME
from manyways.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Wish:
    """What is wanted of a trip: about `count` routes that suit a weighting."""

    weighting: Weighting
    count: int
    algorithm: str = "auto"
    beam_width: int = USUAL_BEAM_WIDTH


def gather(trip: Trip, wish: Wish, budget: Budget, space: Workspace) -> Candidates:
    """Return candidates that keep the limits. Only from `auto` does none mean that none exists."""
    shares = dict(zip(wish.weighting.columns, wish.weighting.weights, strict=True))
    width = 1 if wish.algorithm == "greedy" else wish.beam_width
    spare = wish.count - 1 if len(shares) == 1 else 0
    if not isinstance(trip, Outing):
        if wish.algorithm != "auto":
            return streets.beam_candidates(trip, shares, budget, space, width=width, spare=spare)
        return streets.exact_candidates(trip, shares, wish.count, budget, space)
    finder = Finder(trip, shares, budget, space, width)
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


def locations_reached(trip: Trip, budget: Budget, space: Workspace) -> tuple[Indices, bool]:
    """Return locations that include every end within the limits, and whether the search ended."""
    if not isinstance(trip, Outing):
        return streets.locations_reached(trip, budget, space)
    finder = Finder(trip, {}, budget, space)
    return finder.locations_reached(), finder.complete


def costs_to_go(trip: Trip) -> Integers:
    """Return, by location, a lower bound on the time or first sum from it to the destination."""
    free = replace(trip.without_limits(), waypoints=trip.waypoints[-2:])
    if isinstance(free, Outing):
        by_node = free.terrain([]).ahead[0, :, TIME]
    else:
        by_node = streets.costs_to_go(free)
    return np.asarray(by_node[trip.snapshot.layout.onward[: len(trip.snapshot.network.locations)]])
