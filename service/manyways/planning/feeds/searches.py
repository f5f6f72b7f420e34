"""The searches that one query on a feed is made of.

Each looks at the journeys whose `time` lies in some range, which serves both ways: by arrival,
`time` counts back from `arrive_by`. The best `time` is found first. It settles whether there is any
journey, and fixes the horizon for the others, which would otherwise offer next week's bargains.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Integers
from manyways.network.transit.timetable import DAY_S
from manyways.planning.feeds.ends import Approach
from manyways.planning.feeds.prepared import HORIZON_DAYS
from manyways.planning.feeds.query import FeedQuery
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT
from manyways.search.raptor.driver import NO_COSTS, RaptorOptions, RaptorProblem, RidePath
from manyways.search.raptor.problem import EARLINESS, END_S, END_STOP, RIDES, TIME, WAIT, WALK
from manyways.search.result import NO_WORK, Front

HORIZON_S = HORIZON_DAYS * DAY_S
LEAST_HORIZON_S, AFTER_BEST_S = 2 * DAY_S, DAY_S
"""A front holds the journeys within the first of these, or within the second of the best."""
WALKING_S_PER_M = 0.8
"""What a metre on foot weighs against a second, on top of the time that it takes."""
_WIDENING_S = (4 * 3600, 30 * 3600, HORIZON_S)
"""Most trips take less than the first, and a search that may stop there is quicker."""
_GUESSING_FROM_STOPS = 2000
"""On a feed with so many stops, it pays to try a guess at the time before that."""
_USUAL_WAITING_S, _USUAL_WAITING_SHARE = 600, 0.25

NOTHING: Front[RidePath] = Front.of(NO_COSTS, [])


class FeedSearches:
    """Runs searches for one query, and adds up their work."""

    def __init__(self, query: FeedQuery, budget: Budget) -> None:
        self.query, self.stats, self._budget = query, NO_WORK, budget
        self.halves: list[Approach] = []
        """The way without a vehicle, once `direct` has found one."""

    def wanted(
        self, minimized: Collection[int], longest_s: int, *, skipped_s: int = 0
    ) -> RaptorOptions:
        """Ask for journeys with a `time` up to `longest_s`, as if the start were `skipped_s` on."""
        query, limits = self.query, self.query.objective_limits.copy()
        longest_s = min(longest_s, int(limits[query.time_objective]), HORIZON_S)
        start, window_s = query.moment, HORIZON_S if query.window_s is None else query.window_s
        limits[EARLINESS] = NO_LIMIT
        if query.by_arrival:
            limits[TIME] = start - skipped_s
            leaves, arrives_from = (start - longest_s, start), start - window_s
        else:
            limits[TIME] = start + longest_s
            leaves, arrives_from = (start + skipped_s, start + window_s), 0
        return RaptorOptions(
            minimized=minimized,
            limits=limits,
            leaves_from=leaves[0],
            leaves_until=leaves[1],
            arrives_from=arrives_from,
        )

    def run(self, wanted: RaptorOptions, known: Integers = NO_COSTS) -> Front[RidePath]:
        """Run one search."""
        found = self._problem.solve(wanted, self._budget, known)
        self.stats += found.stats
        return found

    def time_s(self, cost: list[int]) -> int:
        """Return the criterion `time` of a row of objectives."""
        query = self.query
        return cost[EARLINESS] + query.moment if query.by_arrival else cost[TIME] - query.moment

    def best(
        self, longest_s: int = HORIZON_S, *, skipped_s: int = 0, likely_s: int = 0
    ) -> Front[RidePath]:
        """Return a journey by vehicle with the least `time`, if there is any.

        `likely_s` is how long a journey like it has been found to take.
        """
        query, found = self.query, NOTHING
        if self._goes_nowhere or not (len(query.sources.rows) and len(query.targets.rows)):
            return found
        longest_s = min(longest_s, int(query.objective_limits[query.time_objective]))
        for span_s in (*self._guesses_s(likely_s), *_WIDENING_S):
            horizon_s = min(skipped_s + span_s, longest_s)
            found = self.run(self.wanted([query.time_objective], horizon_s, skipped_s=skipped_s))
            if found or horizon_s == longest_s or not self.stats.complete:
                break
        return found

    def front(
        self, minimized: Collection[int], first: list[int], longest_s: int
    ) -> Front[RidePath]:
        """Return the Pareto set over `minimized` and `time`. `first` is the cost of the `best`."""
        longest_s = min(longest_s, max(LEAST_HORIZON_S, self.time_s(first) + AFTER_BEST_S))
        wanted, quick = self.wanted({*minimized, self.query.time_objective}, longest_s), NOTHING
        if self._problem.needs_every_run(wanted):
            # What the earliest runs give prunes the thorough search, and stands in if time is up.
            quick = self.run(replace(wanted, earliest_runs_only=True))
        return self.run(wanted, quick.costs) + quick

    def best_of_ties(self, path: RidePath, minimized: Collection[int]) -> RidePath:
        """Return a quick and easy journey with few rides that is as good in `minimized`."""
        if not path.rides or WAIT in minimized or self._budget.spent:
            return path
        wanted, cost = self.wanted([TIME, EARLINESS, RIDES, WALK], HORIZON_S), path.cost
        for objective in {TIME, *minimized} - {EARLINESS}:
            wanted.limits[objective] = cost[objective]
        wanted = replace(wanted, leaves_from=-cost[EARLINESS], earliest_runs_only=True)
        found = self._problem.solve(
            replace(wanted, minimized={*wanted.minimized, *minimized}), self._budget
        )
        costs = found.costs.tolist()
        # A search that was cut short may have missed a better journey, which has no row.
        rows = [
            row for row, own in enumerate(costs) if all(own[at] == cost[at] for at in minimized)
        ]
        return found[min(rows, key=lambda row: ease(costs[row]))] if rows else path

    def direct(self, within_s: float = HORIZON_S) -> Front[RidePath]:
        """Return the journey that takes no vehicle, if there is one within the limits."""
        query = self.query
        if query.via:
            return NOTHING
        self.halves = query.joiner.all_the_way(query.waypoints[0], query.waypoints[-1], within_s)
        if not self.halves:
            return NOTHING
        way = self.halves[0].way
        seconds, walk = (way.seconds, way.metres if way.mode == "walk" else 0) if way else (0, 0)
        leaves = query.moment - seconds if query.by_arrival else query.moment
        costs = np.array([[leaves + seconds, -leaves, 0, walk, 0, 0]])
        if (query.costs(costs) > query.limits).any():
            return NOTHING
        return Front.of(costs, [RidePath(NONE, [], NONE, costs[0].tolist())])

    def _guesses_s(self, likely_s: int) -> list[int]:
        ends = self._problem.ends
        if len(ends.least_s) < _GUESSING_FROM_STOPS:
            return []
        if not likely_s:
            least_s = (ends.sources[:, END_S] + ends.least_s[ends.sources[:, END_STOP]]).min()
            likely_s = int(least_s * (1 + _USUAL_WAITING_SHARE))
        guesses_s = likely_s + _USUAL_WAITING_S, likely_s + 3 * _USUAL_WAITING_S
        return [guess_s for guess_s in guesses_s if guess_s < _WIDENING_S[0]]

    @property
    def _goes_nowhere(self) -> bool:
        origin, destination = self.query.waypoints[0], self.query.waypoints[-1]
        return origin.location == destination.location != NONE and not self.query.via

    @cached_property
    def _problem(self) -> RaptorProblem:
        return self.query.raptor_problem()


def ease(cost: list[int]) -> tuple[int, float]:
    """Rank journeys that are equally good: by their rides, and then by time and walking."""
    return cost[RIDES], cost[TIME] + cost[EARLINESS] + WALKING_S_PER_M * cost[WALK]
