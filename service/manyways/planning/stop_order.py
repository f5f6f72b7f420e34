"""Putting the via points of a trip in the best order."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import offsets
from manyways.network.criteria import INFINITY
from manyways.planning.matrix import leg_costs, matrix_algorithm
from manyways.planning.ranking.ahp import weigh
from manyways.planning.ranking.plan import RankedAnswer, RankedQuery, plan_ranked
from manyways.planning.relative_limits import split_limits
from manyways.planning.resolve import StreetQuery
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import LegProblem
from manyways.planning.weighted import WeightedQuery, weights_of
from manyways.search.budget import Budget
from manyways.search.cch.customization import WEIGHT
from manyways.search.result import NO_WORK, SearchStats
from manyways.search.tour import best_order

_CUT_SHORT = "Time ran out, so a better order of the via points may exist. Raise `timeout_ms`."


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedAnswer(RankedAnswer):
    """Adds the indices of the query's via points, in the order in which they are visited."""

    via_order: Sequence[int]


def plan_in_best_order(snapshot: Snapshot, query: RankedQuery) -> OrderedAnswer:
    """Put the via points in the order that suits the preferences best, and rank routes for it."""
    budget = query.start_budget()
    query.check()
    if snapshot.network.timetable:
        detail = "On a timetable the via points keep their order. Leave `optimize_via` out."
        raise InvalidInputError(detail, code="timetabled_network", field="optimize_via")
    plain_limits, _ = split_limits(snapshot.network.criteria, query.limits)
    resolved = StreetQuery.of(snapshot, replace(query, limits=plain_limits))
    started, network = time.perf_counter(), snapshot.network

    def ranked(order: Sequence[int], share: float, **changes: Any) -> RankedAnswer:
        via, left_ms = (
            [query.via[at] for at in order],
            1000 * (budget.deadline - time.perf_counter()),
        )
        shorter = replace(query, via=via, timeout_ms=max(share * left_ms, 1), **changes)
        return plan_ranked(snapshot, shorter)

    weighting = weigh(network.criteria, query.preferences) if query.preferences else None
    sums = [each.name for each in network.criteria if each.aggregate == "sum"]
    weighed = {
        name: weight
        for name, weight in (weighting.by_name if weighting else {}).items()
        if name in sums and weight
    }
    rates = weighed or WeightedQuery().rates_on(network)
    if weighed and query.preferences and query.preferences.rates:
        rates = {name: query.preferences.rates[name] for name in weighed}
    elif len(weighed) > 1:
        # What weights come to depends on the trip, so they are tried on the fastest order.
        fastest, _ = order_via(resolved, WeightedQuery().rates_on(network), budget)
        trial = ranked(fastest, share=0.3, max_routes=1)
        if trial.rates:
            rates = {name: trial.rates[name] for name in weighed}
        elif trial.routes:
            rates = {name: weighed[name] / (trial.routes[0].costs[name] or 1) for name in weighed}
    order, work = order_via(resolved, rates, budget)
    answer = ranked(order, share=1)
    algorithms = work + SearchStats(algorithm=answer.stats.algorithm)
    stats = replace(
        answer.stats,
        algorithm=algorithms.algorithm,
        search_ms=(time.perf_counter() - started) * 1000,
    )
    changes: dict[str, Any] = {"stats": stats, "via_order": order}
    if not work.complete:
        changes |= {"complete": False, "warnings": [*answer.warnings, _CUT_SHORT]}
    return OrderedAnswer(**vars(answer) | changes)


def order_via(
    resolved: StreetQuery,
    rates: Mapping[str, float],
    budget: Budget,
    *,
    any_start: bool = False,
    any_end: bool = False,
) -> tuple[list[int], SearchStats]:
    """Return the indices of the via points in the order that costs least under `rates`.

    With `any_start` the way from the origin is free, and with `any_end` that to the destination.
    The costs are between via states, so turns at the via points count.
    """
    weights, count = weights_of(resolved, rates), len(resolved.waypoints) - 2
    if count + any_start + any_end < 2 or not resolved.legs:
        return list(range(count)), NO_WORK
    leaving: dict[int, LegProblem] = {}
    arriving: dict[int, LegProblem] = {}
    waypoint_of = {0: 0}
    for leg in resolved.legs:
        leaving[leg.start], arriving[leg.end] = leg, leg
        waypoint_of[leg.end] = waypoint_of[leg.start] + 1
    starts, ends = ([legs[state] for state in sorted(legs)] for legs in (leaving, arriving))
    costs = leg_costs(resolved, weights, starts, ends, budget)
    cost = np.full((len(waypoint_of),) * 2, np.inf)
    cost[:-1, 1:] = np.where(
        costs[..., 0] < INFINITY, costs @ weights[WEIGHT].astype(float), np.inf
    )
    if any_start:
        cost[0] = 0
    if any_end:
        cost[:, -1] = 0
    first_state = offsets(np.bincount(list(waypoint_of.values())))[:-1]
    order, stats = best_order(cost, first_state, budget.share(0.5))
    return order, replace(stats, algorithm=f"{matrix_algorithm(resolved)}+{stats.algorithm}")
