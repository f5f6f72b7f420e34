"""Candidates for a ranking by several criteria, among which the best is proven to be.

A `linear` score is a weighted sum, so one search finds its optimum. A `proportional` score is
convex in the costs, so its optimum is on the convex front. Runners-up are the optima of other
weightings, which makes each of them Pareto-optimal.
"""

from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.kernels.workspace import Workspace
from manyways.planning.convex import sandwich_of
from manyways.planning.front import find_front
from manyways.planning.ranking.selection import (
    Candidates,
    RankingOptions,
    Weighting,
    proportional_merit,
    values_of,
)
from manyways.planning.resolve import StreetQuery
from manyways.planning.weighted_routes import WeightedRoutes
from manyways.search.budget import Budget
from manyways.search.convex import Optimum, Sandwich

WHOLE_FRONT_UP_TO_ARCS = 5000
"""On a small table of arcs the routes are few, and one that is off the convex front is a choice."""
LEANING = 3
"""A runner-up is the best route if one criterion mattered this many times as much."""
_FEW_ROUTES = 3
_TOLERANCE_FOR_ONE_ROUTE = 0.1
"""Divided by the number of routes wanted, this is how fine a convex front they are chosen from."""


def exact_candidates(resolved: StreetQuery, options: RankingOptions, budget: Budget) -> Candidates:
    """Return the best route for a weighting of several criteria, and runners-up to choose from."""
    columns = options.weighting.columns
    is_small = len(resolved.graph.head) <= WHOLE_FRONT_UP_TO_ARCS
    if is_small and not resolved.snapshot.network.profile:
        front = find_front(resolved, columns, budget.share(0.6), "label_setting")
        if front.stats.complete:
            return Candidates(front, gap=0)
    with Workspace() as space:
        routes = WeightedRoutes(resolved, columns, space)
        if (scales := routes.scales(budget)) is None:
            return Candidates(routes.found())
        options = replace(options, weighting=options.weighting.scaled(scales))
        gap = _search(routes, options, budget)
        return Candidates(routes.found(), gap=gap, scales=scales)


def _search(routes: WeightedRoutes, options: RankingOptions, budget: Budget) -> float | None:
    """Run the searches, and return by how much the best score may be short of the optimum."""
    weighting, gap = options.weighting, None
    assert weighting.scales is not None
    if options.scoring == "linear":
        by_unit = weighting.weights / weighting.scales.in_units(weighting.criteria)
        if (first := routes.best(by_unit, budget)) is None:
            return None
        gap = first.gap
        if options.count > 1:
            _search_runners_up(routes, by_unit, first, budget)
        if options.count <= _FEW_ROUTES:
            return gap
    if (sandwich := sandwich_of(routes, weighting.scales, budget)) is None:
        return gap
    if options.scoring == "proportional":
        gap = _prove_proportional(routes, sandwich, weighting, budget)
        if options.count == 1:
            return gap
    tolerance = _TOLERANCE_FOR_ONE_ROUTE / max(options.count, _FEW_ROUTES)
    if sandwich.narrow(tolerance, budget) > tolerance:
        routes.cut_short()
    if (
        options.scoring == "proportional"
    ):  # The routes just found may have moved a criterion's base.
        gap = _prove_proportional(routes, sandwich, weighting, budget)
    return gap


def _search_runners_up(
    routes: WeightedRoutes, by_unit: Floats, first: Optimum, budget: Budget
) -> None:
    """Find the best routes for weights that lean, the fastest, and one between it and the first."""
    is_leaned_on = np.eye(len(by_unit), dtype=np.bool_)[by_unit > 0]
    weightings = list(np.where(is_leaned_on, LEANING * by_unit, by_unit))
    timed = routes.resolved.snapshot.network.first_sum
    if timed in routes.columns and (fastest := routes.extreme(timed, budget)):
        is_time, lost = np.equal(routes.columns, timed), fastest.cost - first.cost
        saved_time, price = -lost[is_time].sum(), by_unit[~is_time] @ lost[~is_time]
        if saved_time > 0 and price > 0:  # With this weight on time, the two tie.
            weightings.insert(0, np.where(is_time, price / saved_time, by_unit))
    for weights in weightings:
        if budget.spent:
            routes.cut_short()
            return
        routes.add_runner_up(weights, budget)


def _prove_proportional(
    routes: WeightedRoutes, sandwich: Sandwich, weighting: Weighting, budget: Budget
) -> float:
    """Find the best proportional score, and return by how much it may be short of the optimum."""
    network, criteria = routes.resolved.snapshot.network, weighting.criteria
    value_of_unit = weighting.signs / [10**each.decimals for each in criteria]

    def scores(values: Floats | None = None) -> Floats:
        known = values_of(network, weighting.columns, routes.found().costs)
        merit = proportional_merit(network, criteria, known if values is None else values, known)
        return np.asarray(merit @ weighting.weights)

    extremes = routes.extremes(budget)
    if any(end.gap for end in extremes):
        return max(0.0, 1 - float(scores().max()))  # No merit is above 1, whatever the best is.
    ideal = values_of(
        network, weighting.columns, np.array([end.cost for end in extremes])
    ).diagonal()
    gap = sandwich.maximise(
        lambda above: scores(ideal + above * value_of_unit) - scores().max(), budget
    )
    if gap:
        routes.cut_short()
    return gap
