"""The earliest arrival at every stop, and from there on the streets."""

from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers, ranges
from manyways.network.transit.changes import HEAD
from manyways.network.transit.timetable import DAY_S
from manyways.network.transit.walking import SPEED_M_S
from manyways.planning.feeds.query import FeedQuery
from manyways.planning.feeds.searches import FeedSearches
from manyways.search.budget import Budget
from manyways.search.problem import Endpoints
from manyways.search.raptor.problem import (
    END_S,
    END_STOP,
    END_WALK,
    NEVER,
    TIME,
    WALK,
    WALK_COST,
    WALK_M,
    WALK_S,
)
from manyways.search.result import SearchStats


def times_to_stops(
    query: FeedQuery, longest_s: int, budget: Budget, *, walk_on: bool = True
) -> tuple[Integers, SearchStats]:
    """Return, by stop, the seconds from the first waypoint within the limits, or `NEVER`.

    With `walk_on`, a journey may end in a walk between stops. By arrival, the search sets out as
    long before `arrive_by` as the limits allow, but no more than a day.
    """
    feed, wanted = query.feed, FeedSearches(query, budget).wanted([TIME], longest_s)
    if query.by_arrival:
        wanted = replace(wanted, leaves_from=max(wanted.leaves_from, query.moment - DAY_S))
    stops, costs, stats = query.raptor_problem(anywhere=True).reach(wanted, budget)
    ends: list[tuple[Indices | Integers, Integers, Integers]] = [
        (stops, costs[:, TIME], costs[:, WALK])
    ]
    if walk_on:
        first, order = feed.walks_from
        sizes = first[stops + 1] - first[stops]
        walks, before = order[ranges(first[stops], sizes)], costs.repeat(sizes, axis=0)
        table = query.traveller.walks[walks]
        usable = table[:, WALK_M] <= query.traveller.max_walk_m
        table, before = table[usable], before[usable]
        times, walked = before[:, TIME] + table[:, WALK_S], before[:, WALK] + table[:, WALK_COST]
        ends.append((feed.changes.walks[walks[usable], HEAD], times, walked))
    if len(query.waypoints) <= 2:
        rows = query.sources.rows
        ends.append((rows[:, END_STOP], wanted.leaves_from + rows[:, END_S], rows[:, END_WALK]))
    seconds = np.full(feed.nodes.stop_count, NEVER)
    for reached, times, walked in ends:
        kept = (times <= wanted.limits[TIME]) & (walked <= wanted.limits[WALK])
        np.minimum.at(seconds, reached[kept], times[kept] - wanted.leaves_from)
    return seconds, stats


def street_sources(query: FeedQuery, seconds: Integers) -> Endpoints | None:
    """Return where and when one steps onto `query.joiner.ways.streets` from the stops reached."""
    ways = query.joiner.ways
    if ways.doors.kerbs is None or ways.street_query is None:
        return None
    doors, kerbs = ways.doors, ways.doors.kerbs[0]
    door = np.arange(len(doors.stop)).repeat(np.diff(kerbs.first))
    beside_s = np.ceil(doors.from_street_m[door] / SPEED_M_S).astype(np.int64)
    cost = kerbs.cost.copy()
    cost[:, 0] += seconds[doors.stop[door]] + doors.inside[door, 1] + beside_s
    kept = (cost[:, 0] < NEVER) & ((kerbs.arc == NONE) | ~ways.street_query.unusable[kerbs.arc])
    return Endpoints(kerbs.node[kept], cost[kept])
