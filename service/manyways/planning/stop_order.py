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
from manyways.search.tour import MAX_EXACT_STOPS, best_order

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
    started = time.perf_counter()
    order, work = order_via(resolved, _rates(snapshot, query, resolved, budget), budget)
    # Other ways through so many stops take long to find, and hardly differ.
    count = 1 if len(order) > MAX_EXACT_STOPS else query.max_routes
    answer = plan_ranked(snapshot, _reordered(replace(query, max_routes=count), order, budget))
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


def _reordered(query: RankedQuery, order: Sequence[int], budget: Budget) -> RankedQuery:
    left_ms = 1000 * (budget.deadline - time.perf_counter())
    return replace(query, via=[query.via[at] for at in order], timeout_ms=max(left_ms, 1))


def _rates(
    snapshot: Snapshot, query: RankedQuery, resolved: StreetQuery, budget: Budget
) -> Mapping[str, float]:
    """Return the rates that the query's preferences come to, on the criteria that are sums."""
    criteria, by_first_sum = snapshot.network.criteria, WeightedQuery().rates_on(snapshot.network)
    if query.preferences is None:
        return by_first_sum
    shares = weigh(criteria, query.preferences).by_name
    names = [each.name for each in criteria if each.aggregate == "sum" and shares.get(each.name)]
    rates = query.preferences.rates
    if rates is None and len(names) > 1:
        # What weights come to depends on the trip, so they are tried on the fastest order.
        fastest, _ = order_via(resolved, by_first_sum, budget)
        trial = _reordered(replace(query, max_routes=1), fastest, budget.share(0.3))
        answer = plan_ranked(snapshot, trial)
        values = answer.routes[0].costs if answer.routes else {}
        rates = answer.rates or {name: shares[name] / (values.get(name) or 1) for name in names}
    return {name: (rates or shares)[name] for name in names} or by_first_sum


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
