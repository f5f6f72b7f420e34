"""The best route of a whole trip, for one weighting of its criteria after another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.front import chain_of, with_direct_legs
from manyways.planning.ranking.scales import trip_scales
from manyways.planning.ranking.selection import Scales
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.search.budget import Budget
from manyways.search.convex import Optimum
from manyways.search.problem import Path
from manyways.search.result import NO_WORK, Front
from manyways.search.weighted import WeightedSearch

_UNPROVEN = 1e-9
"""The least gap of a search that was cut short, which may have missed a route that ties."""


class WeightedRoutes:
    """Weighted searches over the criteria at `columns`. It collects the routes that they find.

    Weights are by unit of cost. The network's first sum, usually time, breaks any ties that the
    criteria leave.
    """

    def __init__(self, resolved: StreetQuery, columns: Sequence[int], space: Workspace) -> None:
        self.resolved, self.columns, self.stats = resolved, list(columns), NO_WORK
        first_sum = resolved.snapshot.network.first_sum
        self._fastest = columns[0] if first_sum is None else first_sum
        self._objectives = resolved.objective_columns([*columns, self._fastest])
        self._limits = resolved.limits[self._objectives]
        self._has_bottleneck = bool(resolved.graph.bottleneck[self.columns].any())
        self._searches = [
            WeightedSearch(resolved.problem(leg, self._objectives), space) for leg in resolved.legs
        ]
        self._known: dict[tuple[int, ...], Route] = {}
        """The routes that keep the limits, by their costs in the objectives."""
        self._best: dict[tuple[int, ...], Route] = {}
        """Those that were the best for some weights, by their costs in the criteria."""
        self._extremes: dict[int, Optimum | None] = {}
        self._has_no_route = not resolved.legs

    def found(self) -> Front[Route]:
        """Return each route that was the best for some weights."""
        costs = np.array(list(self._best), np.int64).reshape(-1, len(self.columns))
        return Front.of(costs, list(self._best.values()), self.stats).pareto_filtered()

    def cut_short(self) -> None:
        """Note that the budget has ended before all the searches that were wanted."""
        self.stats = replace(self.stats, complete=False)

    def scales(self, budget: Budget) -> Scales | None:
        """Return the scales of the trip, or None if it has no route even without its limits."""
        if self._has_no_route:
            return None
        fastest = self._best_of_sums(self._alone(self._fastest), within_limits=False)
        if not fastest:
            self._has_no_route = True
            return None

        def extremes() -> Integers:
            costs = [end.cost for end in self.extremes(budget.share(0.5))]
            return np.array(costs, np.int64).reshape(-1, len(self.columns))

        return trip_scales(self.columns, fastest[0], extremes)

    def extreme(self, column: int, budget: Budget) -> Optimum | None:
        """Return the best route for one of the criteria."""
        if self._extremes.get(column) is None:
            self._extremes[column] = self.best(self._alone(column)[: len(self.columns)], budget)
        return self._extremes[column]

    def extremes(self, budget: Budget) -> list[Optimum]:
        """Return the best route for each criterion, or nothing if no route was found."""
        ends = [self.extreme(column, budget.share(0.5)) for column in self.columns]
        if not any(ends):
            return []
        again = (self.extreme(column, budget) for column in self.columns)
        return [end for end in again if end]

    def best(self, weights: Floats, budget: Budget) -> Optimum | None:
        """Return the route of least weight within the limits, or None if none was found.

        A* settles it unless its route breaks a limit or a bottleneck is weighed. Then that route
        bounds a label search from below, and the routes that are known bound it from above.
        """
        if self._has_no_route:
            return None
        weights = np.concatenate([weights, np.zeros(len(self._objectives) - len(weights))])
        relaxed = self._best_of_sums(weights, within_limits=False)
        if not relaxed:
            self._has_no_route = True
            return None
        keeps_limits, gap = self._keeps_limits(relaxed), 0.0
        if self._has_bottleneck or not keeps_limits:
            if not keeps_limits:
                self._best_of_sums(weights, within_limits=True)
            if not self._search_labels(weights, budget):
                gap = _UNPROVEN
            elif not self._known:
                self._has_no_route = True
        if not self._known:
            return None
        costs = np.array(list(self._known), np.int64)
        cost = costs[lightest(costs, weights)]
        if gap:
            floor = np.where(self._is_sum, relaxed.costs[0], self._least_bottlenecks)
            gap = max(gap, float(weights @ (cost - floor)))
        own = cost[: len(self.columns)]
        self._best.setdefault(tuple(own.tolist()), self._known[tuple(cost.tolist())])
        return Optimum(own, gap)

    def _search_labels(self, weights: Floats, budget: Budget) -> bool:
        """Find the exact best, and say whether the budget allowed that."""
        for column in () if self._known else self.resolved.objective_columns([]):
            self._best_of_sums(self._alone(column), within_limits=True)
        costs = np.array(list(self._known), np.int64)
        rival = costs[lightest(costs, weights)] if self._known else None
        found = self._trip(
            lambda search, is_leg: search.best_paths(weights, budget, rival=rival, is_leg=is_leg),
            weights,
            self.resolved,
        )
        return found.stats.complete

    def _best_of_sums(self, weights: Floats, *, within_limits: bool) -> Front[Route]:
        return self._trip(
            lambda search, _: search.best_of_sums(weights, within_limits=within_limits),
            np.where(self._is_sum, weights, 0),
            self.resolved if within_limits else self._unlimited,
        )

    def _trip(
        self,
        find: Callable[[WeightedSearch, bool], Front[Path]],
        weights: Floats,
        limited: StreetQuery,
    ) -> Front[Route]:
        """Search each leg and then their chain. Return the lightest route, and remember it."""
        resolved, has_via = self.resolved, len(self.resolved.waypoints) > 2
        fronts = [
            with_direct_legs(limited, leg, self._objectives, find(search, has_via))
            for leg, search in zip(resolved.legs, self._searches, strict=True)
        ]
        with Workspace() as space:
            if has_via:
                problem, legs_along = chain_of(resolved, self._objectives, fronts)
                joined = find(WeightedSearch(problem, space), False)
                stats = sum((front.stats for front in fronts), joined.stats)
                trips = replace(joined.map(legs_along), stats=stats)
            else:
                trips = fronts[0].map(lambda leg: [leg])
            self.stats += trips.stats
            if not trips:
                return Front.of(trips.costs, [], trips.stats)
            row = lightest(trips.costs, weights)
            key = tuple(trips.costs[row].tolist())
            route = self._known.get(key) or resolved.route(trips[row])
        found = Front.of(trips.costs[row : row + 1], [route], trips.stats)
        if self._keeps_limits(found):
            self._known[key] = route
        return found

    def _keeps_limits(self, found: Front[Route]) -> bool:
        return bool((found.costs[0] <= self._limits).all())

    def _alone(self, column: int) -> Floats:
        return np.asarray(np.equal(self._objectives, column), float)

    @cached_property
    def _is_sum(self) -> Flags:
        return np.asarray(~self.resolved.graph.bottleneck[self._objectives])

    @cached_property
    def _unlimited(self) -> StreetQuery:
        return self.resolved.without_limits()

    @cached_property
    def _least_bottlenecks(self) -> Integers:
        """By objective, a cost that no route is below, if the objective is a bottleneck."""
        legs = self.resolved.legs
        if any(leg.direct for leg in legs):
            return np.zeros(len(self._objectives), np.int64)
        return np.asarray(np.min([search.ideal for search in self._searches], axis=0))


def lightest(costs: Integers, weights: Floats) -> int:
    """Return the row of least weight, and of equals the lexicographically least."""
    if len(costs) == 1:
        return 0
    weighed = ((costs - costs.min(axis=0)) * weights).sum(axis=1)
    return int(np.lexsort([*costs.T[::-1], weighed])[0])
