"""What the passing of time means for a watch."""

import math
import time
from dataclasses import replace
from typing import Any

from manyways.planning.answer import Answer
from manyways.planning.query import Query
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day.arrival import SomeQuery, late_passages

RECHECK_S = 10
"""While a period starts or ends within a trip, the trip's watch is looked at this often."""


def under_way(snapshot: Snapshot, query: SomeQuery) -> SomeQuery:
    """Return the query of a traveller on streets, who leaves now once `depart_at` has passed."""
    by_time = snapshot.by_time
    if by_time is None or query.depart_at is None or snapshot.network.timetable:
        return query
    if by_time.moment_of(query.depart_at) > time.time():
        return query
    return replace(query, depart_at=None)


def valid_until(snapshot: Snapshot, query: Query, answer: Answer[Any], asked: float) -> float:
    """Return the moment until which an answer stands, unless somebody changes the network."""
    if (by_time := snapshot.by_time) is None or snapshot.network.timetable:
        return math.inf
    if query.depart_at is not None:
        return by_time.moment_of(query.depart_at)
    next_change = by_time.index.in_force(asked).until
    restricted = [
        each for each in answer.routes if by_time.index.restricted[each.stored_arcs].any()
    ]
    duration = snapshot.network.duration
    if duration is None or not (restricted or answer.warnings):
        return next_change
    longest = (
        max((each.cost[duration.column] for each in answer.routes), default=0) * duration.scale
    )
    return min(next_change, max(float(next_change - longest), asked + RECHECK_S))


def is_in_time(snapshot: Snapshot, query: Query, route: Route) -> bool:
    """Say whether a route gets past each of its arcs before that is shut."""
    if (by_time := snapshot.by_time) is None:
        return True
    departure = by_time.moment_of(query.depart_at) if query.depart_at else time.time()
    return not late_passages(by_time.index, route, query, departure)
