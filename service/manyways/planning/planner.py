"""The one interface through which requests search a network, with a timetable or without."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, Self, cast

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Indices, Integers
from manyways.planning.answer import Reason
from manyways.planning.feeds.planner import FeedPlanner
from manyways.planning.feeds.query import FeedQuery
from manyways.planning.query import Query
from manyways.planning.ranking.selection import RankingOptions
from manyways.planning.relative_limits import split_limits, tightened
from manyways.planning.resolve import ResolvedQuery, StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.streets import StreetPlanner
from manyways.planning.transit.planner import TransitPlanner
from manyways.planning.transit.query import TransitQuery
from manyways.search.budget import Budget
from manyways.search.result import Front


class Planner(Protocol):
    """Finds the routes of one query. A column is a position among the criteria offered."""

    @property
    def resolved(self) -> ResolvedQuery:
        """The query, checked and with its places found."""

    def changed(self, **fields: Any) -> Self:
        """Return a planner for the same query with other `waypoints` or `limits`."""

    def front(
        self, columns: Sequence[int], budget: Budget, algorithm: str, epsilon: float
    ) -> Front[Route]:
        """Return the Pareto front over `columns`."""

    def candidates(self, options: RankingOptions, budget: Budget) -> Front[Route]:
        """Return routes to rank. Only under `auto` does none mean that none keeps the limits."""

    def locations_reached(self, budget: Budget) -> tuple[Indices, bool]:
        """Return every location that the limits allow to end at, and whether the search ended."""

    def costs_to_go(self) -> Integers:
        """Return, by node, a lower bound on the time or first sum from it to the destination."""

    def why_no_route(self, budget: Budget, *, complete: bool) -> tuple[Reason, str]:
        """Return the reason that a search found nothing, and a sentence that says what to do."""


def planner_for(snapshot: Snapshot, query: Query) -> Planner:
    """Check a query against a snapshot, find its places, and return the planner that suits."""
    if any(limit.max_over_best is not None for limit in query.limits.values()):
        return _with_relative_limits(snapshot, query)
    given = query.feed_options_given()
    if feed := snapshot.feed:
        # A beam knows nothing of what a feed has beyond its arcs, nor of these options.
        is_beam = query.algorithm in ("beam", "greedy") and snapshot.schedule
        if given or feed.live or not is_beam:
            return FeedPlanner(FeedQuery.of(snapshot, query))
    elif given:
        detail = f"`{given[0]}` needs a GTFS feed, and this network is none. Leave it out."
        raise InvalidInputError(detail, code="no_feed", field=given[0])
    if snapshot.schedule:
        return TransitPlanner(TransitQuery.of(snapshot, query))
    return StreetPlanner(StreetQuery.of(snapshot, query))


def street_query(snapshot: Snapshot, query: Query) -> StreetQuery:
    """Resolve a query that only a network without a timetable can answer, with all its limits."""
    if snapshot.network.timetable:
        return StreetQuery.of(snapshot, replace(query, limits={}))  # It refuses, and says why.
    return cast(StreetQuery, planner_for(snapshot, query).resolved)


def _with_relative_limits(snapshot: Snapshot, query: Query) -> Planner:
    """Search for the best value behind each `max_over_best`, and make a plain limit of it."""
    plain, factors = split_limits(snapshot.network.offered_criteria, query.limits)
    planner, budget = planner_for(snapshot, replace(query, limits=plain)), query.start_budget()
    unlimited = planner.changed(limits=planner.resolved.without_limits().limits)

    def best_costs(column: int) -> Integers:
        return unlimited.front([column], budget.share(0.5), "auto", 0).costs

    return planner.changed(limits=tightened(planner.resolved.limits, factors, best_costs))
