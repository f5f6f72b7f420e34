"""The convex front of a trip: the routes that are best for some weighting of its criteria."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.kernels.workspace import Workspace
from manyways.planning.ranking.scales import scales_among
from manyways.planning.ranking.selection import Scales
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.weighted_routes import WeightedRoutes, lightest
from manyways.search.budget import UNLIMITED, Budget
from manyways.search.convex import ALGORITHM, Optimum, Sandwich
from manyways.search.result import Front, SearchStats

DEFAULT_TOLERANCE = 0.02


class ConvexFront(NamedTuple):
    """Routes of which one is within `tolerance` of the best, for any weights that sum to 1."""

    front: Front[Route]
    scales: Scales | None = None
    """The tolerance is on the sum of weight times value divided by these."""
    tolerance: float | None = None


def convex_front(
    resolved: StreetQuery, columns: Sequence[int], tolerance: float, budget: Budget
) -> ConvexFront:
    """Search for the convex front. If the budget ends first, its tolerance is wider."""
    with Workspace() as space:
        routes = WeightedRoutes(resolved, columns, space)
        scales = routes.scales(budget)
        sandwich = scales and sandwich_of(routes, scales, budget)
        proven = sandwich.narrow(tolerance, budget) if sandwich else None
        front = routes.found()
    complete = front.stats.complete and (proven is None or proven <= tolerance)
    stats = replace(front.stats, algorithm=ALGORITHM, complete=complete)
    return ConvexFront(replace(front, stats=stats), scales if sandwich else None, proven)


def sandwich_of(routes: WeightedRoutes, scales: Scales, budget: Budget) -> Sandwich | None:
    """Find the best route for each criterion and start from those, unless there is no route."""
    criteria = [routes.resolved.snapshot.network.criteria[column] for column in routes.columns]
    extremes = routes.extremes(budget)
    return Sandwich(routes.best, extremes, scales.in_units(criteria)) if extremes else None


def convex_part(front: Front[Route], columns: Sequence[int], tolerance: float) -> ConvexFront:
    """Pick the convex front out of a Pareto front. Only an exact one proves a tolerance."""
    if not front:
        return ConvexFront(front)
    rows = set[int]()

    def best(weights: Floats, budget: Budget) -> Optimum:
        rows.add(row := lightest(front.costs, weights))
        return Optimum(front.costs[row], 0)

    scales, offered = scales_among(columns, front), front[0].network.offered_criteria
    extremes = [best(weights, UNLIMITED) for weights in np.eye(len(columns))]
    sandwich = Sandwich(best, extremes, scales.in_units([offered[each] for each in columns]))
    proven = sandwich.narrow(tolerance, UNLIMITED)
    stats = front.stats + SearchStats(algorithm=ALGORITHM)
    picked = replace(front.take(np.array(sorted(rows))), stats=stats, epsilon=None)
    return ConvexFront(picked, scales, proven if front.epsilon == 0 else None)


class ConvexFallback:
    """A convex front that is searched once a Pareto search proves slow, in case that never ends."""

    def __init__(self, resolved: StreetQuery, columns: Sequence[int], budget: Budget) -> None:
        self._resolved, self._columns, self._budget = resolved, columns, budget
        self._convex: ConvexFront | None = None

    def search(self) -> None:
        """Search for it, unless that has been done, with up to half of the time that is left."""
        if self._convex is None:
            half = self._budget.share(0.5)
            self._convex = convex_front(self._resolved, self._columns, DEFAULT_TOLERANCE, half)

    def added_to(self, front: Front[Route]) -> ConvexFront:
        """Return a front as it is or, if it was cut short, together with the convex front."""
        if front.stats.complete or self._convex is None:
            return ConvexFront(front)
        both = (front + self._convex.front).pareto_filtered()
        return self._convex._replace(front=replace(both, epsilon=front.epsilon))
