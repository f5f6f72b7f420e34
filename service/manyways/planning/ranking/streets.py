"""Candidates on a network that has no timetable."""

from collections.abc import Sequence

from manyways.planning.front import Front, find_front
from manyways.planning.ranking.candidates import Candidates
from manyways.planning.route import Route
from manyways.planning.trip import Trip
from manyways.search.budget import Budget
from manyways.workspace import Workspace

EXACT_UP_TO_ARCS = 5000
EPSILON = 0.02


def exact_candidates(
    trip: Trip, columns: Sequence[int], count: int, budget: Budget, space: Workspace
) -> Candidates:
    """Return the front, which on a large network may lack routes within `EPSILON` of another."""
    exact = len(columns) == 1 or len(trip.graph.head) <= EXACT_UP_TO_ARCS
    return _of_front(
        trip, find_front(trip, columns, budget, space, epsilon=0 if exact else EPSILON)
    )


def _of_front(trip: Trip, front: Front) -> Candidates:
    network = trip.snapshot.network
    return Candidates(
        costs=front.costs,
        route=lambda row: Route(
            network=network, waypoints=trip.waypoints, sections=front.sections(row)
        ),
        complete=front.complete,
        expansions=sum(outcome.expansions for outcome in front.outcomes),
    )
