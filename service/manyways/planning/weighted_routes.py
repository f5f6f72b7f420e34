"""The best route of a whole trip, for one weighting of its criteria after another."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.front import chain_of, with_direct_legs
from manyways.planning.ranking.scales import trip_scales
from manyways.planning.ranking.selection import Scales
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route, RouteLeg
from manyways.planning.via import LegProblem
from manyways.search.budget import Budget, checkpoint
from manyways.search.convex import Optimum
from manyways.search.problem import Path
from manyways.search.result import NO_WORK, Front
from manyways.search.weighted import Ceiling, WeightedSearch

_UNPROVEN = 1e-9
"""The least gap of a search that was cut short, which may have missed a route that ties."""
_MAX_PENALTY_STEPS = 8
_MAX_LEGS_HELD = 16
"""A search has arrays as large as the network, so that of a later leg is made anew at each use."""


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
        self._held = [self._search_of(leg, space) for leg in resolved.legs[:_MAX_LEGS_HELD]]
        self._known: dict[tuple[int, ...], Route] = {}
        """The routes that keep the limits, by their costs in the objectives."""
        self._best: dict[tuple[int, ...], Route] = {}
        """Those that were the best for some weights, by their costs in the criteria."""
        self._extremes: dict[int, Optimum | None] = {}
        self._has_no_route, self._has_via = not resolved.legs, len(resolved.waypoints) > 2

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
        weights = self._padded(weights)
        relaxed = self._best_of_sums(weights, within_limits=False)
        if not relaxed:
            self._has_no_route = True
            return None
        is_proven, penalties = True, np.zeros(len(weights))
        if self._has_bottleneck or not self._keeps_limits(relaxed):
            if not self._keeps_limits(relaxed):
                self._find_some_within_limits(weights)
                if self._has_via and self._known:
                    penalties, relaxed = self._penalise(weights, relaxed, budget)
            is_proven = self._search_labels(weights, penalties, budget)
        if not self._known:
            self._has_no_route = is_proven
            return None
        cost, gap = self._lightest_known(weights), 0.0
        if not is_proven:
            floor = np.where(self._is_sum, relaxed.costs[0], self._least_bottlenecks)
            gap = max(
                _UNPROVEN, float(weights @ (cost - floor) + penalties @ (self._limits - floor))
            )
        own = cost[: len(self.columns)]
        self._best.setdefault(tuple(own.tolist()), self._known[tuple(cost.tolist())])
        return Optimum(own, gap)

    def add_runner_up(self, weights: Floats, budget: Budget) -> None:
        """Find the best route for some weights, unless its legs would have to share a limit."""
        if self._has_via and self.resolved.objective_columns([]):
            relaxed = self._best_of_sums(self._padded(weights), within_limits=False)
            if not self._keeps_limits(relaxed):
                return
        self.best(weights, budget)

    def _search_of(self, leg: LegProblem, space: Workspace) -> WeightedSearch:
        checkpoint()
        return WeightedSearch(self.resolved.problem(leg, self._objectives), space)

    def _for_each_leg(
        self, find: Callable[[int, WeightedSearch], Front[Path]]
    ) -> list[Front[Path]]:
        """Return what `find` gives for the number and the search of each leg."""
        fronts = list(starmap(find, enumerate(self._held)))
        for number, leg in enumerate(self.resolved.legs[len(fronts) :], start=len(fronts)):
            with Workspace() as space:
                front = find(number, self._search_of(leg, space))
                fronts.append(Front.of(front.costs, list(front), front.stats))
        return fronts

    def _padded(self, weights: Floats) -> Floats:
        """Give no weight to the objectives that only break ties or have a limit."""
        return np.concatenate([weights, np.zeros(len(self._objectives) - len(weights))])

    def _find_some_within_limits(self, weights: Floats) -> None:
        """Try for a good route that keeps the limits, or else for any."""
        self._best_of_sums(weights, within_limits=True)
        for column in () if self._known else self.resolved.objective_columns([]):
            self._best_of_sums(self._alone(column), within_limits=True)

    def _penalise(
        self, weights: Floats, relaxed: Front[Route], budget: Budget
    ) -> tuple[Floats, Front[Route]]:
        """Find extra weights that push the best route to the limits that it breaks, and that route.

        This is Lagrangian relaxation: it follows the convex front to the edge that crosses the
        limits. Whatever the penalties come to, they give a valid lower bound.
        """
        outside, inside = relaxed.costs[0], self._lightest_known(weights)
        direction = np.where(outside > self._limits, 1 / (self._limits + 1.0), 0)
        penalties, of_sums = np.zeros(len(weights)), np.where(self._is_sum, weights, 0)
        for _ in range(_MAX_PENALTY_STEPS):
            price, saved = of_sums @ (inside - outside), direction @ (outside - inside)
            if price <= 0 or saved <= 0 or budget.spent:
                break
            penalties = direction * price / saved
            relaxed = self._best_of_sums(weights + penalties, within_limits=False)
            cost = relaxed.costs[0]
            if (cost == inside).all() or (cost == outside).all():
                break
            outside, inside = (
                (cost, inside) if direction @ (cost - self._limits) > 0 else (outside, cost)
            )
        return penalties, relaxed

    def _search_labels(self, weights: Floats, penalties: Floats, budget: Budget) -> bool:
        """Find the exact best, and say whether the budget allowed that."""
        own = Ceiling(weights, np.zeros(len(weights), np.int64), math.inf)
        if self._known:
            own = Ceiling(weights, self._lightest_known(weights))
        as_legs = self._leg_ceilings(own, penalties) if self._has_via else [None] * len(self._held)
        paths = self._for_each_leg(
            lambda number, search: search.best_paths(own, budget, as_leg=as_legs[number])
        )
        found = self._joined(
            self._legs(paths, self.resolved), lambda chain: chain.best_paths(own, budget), weights
        )
        return found.stats.complete

    def _leg_ceilings(self, own: Ceiling, penalties: Floats) -> Sequence[Ceiling | None]:
        """Return what each leg may weigh with penalties, if the other legs weigh their least."""
        weights, legs = own.weights + penalties, self.resolved.legs
        of_sums, stage = np.where(self._is_sum, weights, 0), {0: 0}
        paths = self._for_each_leg(
            lambda _, search: search.best_of_sums(of_sums, within_limits=False)
        )
        by_stage = defaultdict[int, list[Integers]](list)
        for leg, front in zip(legs, self._legs(paths, self._unlimited), strict=True):
            stage[leg.end] = stage[leg.start] + 1
            by_stage[stage[leg.start]].append(front.costs * self._is_sum)
            self.stats += front.stats
        least = [
            costs[lightest(costs, of_sums)] for costs in map(np.concatenate, by_stage.values())
        ]
        slack = own.slack + float(penalties @ (self._limits - own.cost))
        return [
            Ceiling(weights, own.cost - sum(least) + least[stage[leg.start]], slack) for leg in legs
        ]

    def _best_of_sums(self, weights: Floats, *, within_limits: bool) -> Front[Route]:
        def find(search: WeightedSearch) -> Front[Path]:
            return search.best_of_sums(weights, within_limits=within_limits)

        limited = self.resolved if within_limits else self._unlimited
        legs = self._legs(self._for_each_leg(lambda _, search: find(search)), limited)
        return self._joined(legs, find, np.where(self._is_sum, weights, 0))

    def _legs(self, paths: Sequence[Front[Path]], limited: StreetQuery) -> list[Front[RouteLeg]]:
        pairs = zip(self.resolved.legs, paths, strict=True)
        return [with_direct_legs(limited, leg, self._objectives, front) for leg, front in pairs]

    def _joined(
        self,
        legs: list[Front[RouteLeg]],
        find: Callable[[WeightedSearch], Front[Path]],
        weights: Floats,
    ) -> Front[Route]:
        """Return the lightest route that `find` makes of the legs' fronts, and remember it."""
        with Workspace() as space:
            if self._has_via:
                problem, legs_along = chain_of(self.resolved, self._objectives, legs)
                joined = find(WeightedSearch(problem, space))
                stats = sum((front.stats for front in legs), joined.stats)
                trips = replace(joined.map(legs_along), stats=stats)
            else:
                trips = legs[0].map(lambda leg: [leg])
            self.stats += trips.stats
            if not trips:
                return Front.of(trips.costs, [], trips.stats)
            row = lightest(trips.costs, weights)
            key = tuple(trips.costs[row].tolist())
            route = self._known.get(key) or self.resolved.route(trips[row])
        found = Front.of(trips.costs[row : row + 1], [route], trips.stats)
        if self._keeps_limits(found):
            self._known[key] = route
        return found

    def _lightest_known(self, weights: Floats) -> Integers:
        costs = np.array(list(self._known), np.int64)
        return np.asarray(costs[lightest(costs, weights)])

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
        if len(legs) > len(self._held) or any(leg.direct for leg in legs):
            return np.zeros(len(self._objectives), np.int64)
        return np.asarray(np.min([search.ideal for search in self._held], axis=0))


def lightest(costs: Integers, weights: Floats) -> int:
    """Return the row of least weight, and of equals the lexicographically least."""
    if len(costs) == 1:
        return 0
    weighed = ((costs - costs.min(axis=0)) * weights).sum(axis=1)
    return int(np.lexsort([*costs.T[::-1], weighed])[0])
