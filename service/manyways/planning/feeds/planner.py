"""The planner for a feed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.planning.answer import Reason
from manyways.planning.feeds.departures import journeys_in_window, next_journeys, slack_s
from manyways.planning.feeds.journeys import route_of
from manyways.planning.feeds.one_to_all import times_to_stops
from manyways.planning.feeds.prepared import HORIZON_DAYS
from manyways.planning.feeds.query import FeedQuery
from manyways.planning.feeds.searches import HORIZON_S, FeedSearches
from manyways.planning.ranking.selection import RankingOptions
from manyways.planning.route import Route
from manyways.planning.transit.planner import check_front_algorithm
from manyways.search.budget import Budget
from manyways.search.raptor.driver import RidePath
from manyways.search.raptor.problem import EARLINESS, NEVER, RIDES, TIME
from manyways.search.result import Front


@dataclass(frozen=True, eq=False)
class FeedPlanner:
    """A `Planner` whose routes are journeys on a feed."""

    resolved: FeedQuery

    def changed(self, **fields: Any) -> Self:
        """Return a planner for the same query with other `waypoints` or `limits`."""
        return replace(self, resolved=replace(self.resolved, **fields))

    def front(
        self, columns: Sequence[int], budget: Budget, algorithm: str, epsilon: float
    ) -> Front[Route]:
        """Return the exact front of journeys over `columns`, whatever `epsilon` allows."""
        check_front_algorithm(algorithm)
        searches = FeedSearches(self.resolved, budget)
        front = self._routes(
            searches, self._trade_offs(searches, columns), columns
        ).pareto_filtered()
        return replace(front, epsilon=0 if front.stats.complete else None)

    def candidates(self, options: RankingOptions, budget: Budget) -> Front[Route]:
        """Return journeys to rank."""
        query, searches = self.resolved, FeedSearches(self.resolved, budget)
        columns, weighting = options.weighting.columns, options.weighting
        timed = query.objectives.index(query.time_objective)
        if list(columns) == [timed]:
            choose = next_journeys if query.window_s is None else journeys_in_window
            return self._routes(searches, choose(searches, options.count), columns)
        # Under weights, a linear score cannot make up for more than this many times the best time.
        share = options.shares.get(timed, 0) if weighting.given_rates is None else 0
        is_proven = options.scoring == "linear" or not share
        paths = self._trade_offs(searches, columns, 1 / share if share else None)
        routes = self._routes(searches, paths, columns)
        if len(columns) == 1 and len(paths) > 1:
            first = min(paths.costs.tolist(), key=searches.time_s)
            times = query.costs(paths.costs)[:, timed]
            is_kept = times <= times.min() + slack_s(first[TIME] + first[EARLINESS])
            is_kept[routes.costs[:, 0].argmin()] = True
            routes = routes.take(np.flatnonzero(is_kept))
        return replace(routes, epsilon=0 if is_proven and routes.stats.complete else None)

    def locations_reached(self, budget: Budget) -> tuple[Indices, bool]:
        """Return every location that the limits allow to end at, and whether the search ended."""
        seconds, stats = times_to_stops(self.resolved, HORIZON_S, budget)
        return np.flatnonzero(seconds < NEVER).astype(np.int32), stats.complete

    def costs_to_go(self) -> Integers:
        """Return, by node, a lower bound on the time from it to the destination."""
        snapshot, least_s = self.resolved.snapshot, self.resolved.raptor_problem().ends.least_s
        by_location = np.full(len(snapshot.network.locations), INFINITY)
        by_location[: len(least_s)] = np.where(least_s < NEVER, least_s.astype(np.int64), INFINITY)
        return by_location[snapshot.mapping.location]

    def why_no_route(self, budget: Budget, *, complete: bool) -> tuple[Reason, str]:
        """Return the reason that a search found nothing, and a sentence that says what to do."""
        query, connected = self.resolved, False
        if complete and query.limited:
            searches = FeedSearches(query.without_limits(), budget)
            connected = bool(searches.best() or searches.direct())
            complete = searches.stats.complete
        if not complete and not connected:
            return "timeout", "The search was cut short before a route was found. Give it longer."
        if connected:
            criteria = query.snapshot.network.offered_criteria
            names = ", ".join(criteria[column].name for column in query.limited)
            return "limits", f"Routes exist, but none keeps the limits on {names}. Loosen them."
        span = f"within {HORIZON_DAYS} days of {query.start.isoformat()}"
        if not query.has_service:
            return "unreachable", f"Nothing runs {span}.{query.feed.calendars.advice()}"
        for field, stops in ("from", query.sources), ("to", query.targets):
            if not len(stops.rows):
                advice = "Choose a place nearer to one, or raise `max_walk_m`."
                return "unreachable", f"No stop is within reach of `{field}`. {advice}"
        if query.window_s is not None:
            return "unreachable", "No journey joins these places within `window_s`. Widen it."
        return "unreachable", f"No journey joins these places {span}. Try a place nearby."

    def _trade_offs(
        self, searches: FeedSearches, columns: Sequence[int], times_best: float | None = None
    ) -> Front[RidePath]:
        """Return journeys that hold the front, quickest first, up to `times_best` the best time."""
        query, found = self.resolved, searches.best()
        minimized = {query.time_objective, *(query.objectives[column] for column in columns)}
        if found and len(minimized) > 1:
            first, longest_s = found.costs[0].tolist(), HORIZON_S
            if times_best:
                best_s, duration_s = searches.time_s(first), first[TIME] + first[EARLINESS]
                longest_s = int(
                    max(best_s * min(times_best, HORIZON_S), best_s + slack_s(duration_s))
                )
            found = searches.front(minimized, first, longest_s) or found
        found = searches.direct() + found
        found = found.take(
            np.lexsort([found.costs[:, RIDES], found.costs[:, query.time_objective]])
        )
        return found.map(lambda path: searches.best_of_ties(path, minimized))

    def _routes(
        self, searches: FeedSearches, paths: Front[RidePath], columns: Sequence[int]
    ) -> Front[Route]:
        query, routes = self.resolved, dict[int, Route]()

        def route(row: int) -> Route:
            if row not in routes:
                routes[row] = route_of(query, paths[row], searches.halves)
            return routes[row]

        return Front(query.costs(paths.costs)[:, list(columns)], route, searches.stats)
