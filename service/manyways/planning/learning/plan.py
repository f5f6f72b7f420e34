"""A query for the rates that explain a traveller's routes, and its answer."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers
from manyways.network.trace import MAX_TRACE_POINTS
from manyways.planning.answer import Stats
from manyways.planning.learning.program import Fit, RegretProgram
from manyways.planning.learning.rides import ObservedRide, rides_along, stored_arcs
from manyways.planning.matching.matcher import TraceMatcher
from manyways.planning.matching.trace import Points, Trace
from manyways.planning.query import BaseQuery, columns_named
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Serializable
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import (
    WeightedQuery,
    check_sum,
    refuse_limits_on_sums,
    weights_of,
)
from manyways.search.budget import Budget
from manyways.search.cch.customization import WEIGHT

MAX_TRIPS = 100
LEARNING_TIMEOUT_MS = 30_000
MAX_EXPLAINED_STRETCH = 1.01
ROUND_TRIP_SHARE = 0.25
"""A ride is a round trip if a route between its ends costs at most this share in each criterion."""
_NEGLIGIBLE_WEIGHT = 0.05
_REMATCHES = 2


@dataclass(frozen=True, kw_only=True)
class PreferencesQuery(BaseQuery):
    """Asks for the rates on `criteria` that explain `routes` of arc ids, and `traces` of points."""

    criteria: Sequence[str]
    routes: Sequence[Sequence[str]] = ()
    traces: Sequence[Points] = ()
    accuracy_m: float | None = None
    timeout_ms: float = LEARNING_TIMEOUT_MS

    def check(self) -> None:
        """Refuse too few or too many trips."""
        if not 1 <= (count := len(self.routes) + len(self.traces)) <= MAX_TRIPS:
            detail = f"Give 1 to {MAX_TRIPS} trips as `routes` or `traces`, not {count:,}."
            raise InvalidInputError(detail, field="traces" if self.traces else "routes")
        if (count := sum(map(len, self.traces))) > MAX_TRACE_POINTS:
            detail = f"Give at most {MAX_TRACE_POINTS:,} points in all, not {count:,}."
            raise InvalidInputError(detail, field="traces")


@dataclass(frozen=True, eq=False, kw_only=True)
class LearnedPreferences(Serializable):
    """Rates, how well they explain the trips, and how closely the trips pin them down."""

    version: int
    rates: dict[str, float]
    explained: float
    """The share of the trips that cost at most 1% more than the best route, under the rates."""
    stretches: list[float | None]
    """How many times the best route each trip costs, or None if the trip was of no use."""
    ranges: dict[str, tuple[float, float | None]]
    """The lowest and highest value of each rate that fits about as well. None is no bound."""
    undetermined: list[str]
    """The criteria whose rate the trips do not pin down to within a factor of two."""
    warnings: Sequence[str]
    stats: Stats


def plan_preferences(snapshot: Snapshot, query: PreferencesQuery) -> LearnedPreferences:
    """Answer a query for a traveller's rates. Nothing of it is kept."""
    budget, started = query.start_budget(), time.perf_counter()
    query.check()
    resolved = StreetQuery.of(snapshot, query)
    refuse_limits_on_sums(resolved)
    learned = _learn(resolved, query, WeightedQuery().rates_on(snapshot.network), budget)
    # Matching leans to the cheaper of two streets, so it should lean by the traveller's own rates.
    for _ in range(_REMATCHES if query.traces else 0):
        if learned.explained < 1:
            learned = _learn(resolved, query, learned.rates, budget)
    search_ms = (time.perf_counter() - started) * 1000
    return replace(learned, stats=replace(learned.stats, search_ms=search_ms))


def _learn(
    resolved: StreetQuery, query: PreferencesQuery, guess: Mapping[str, float], budget: Budget
) -> LearnedPreferences:
    """Find the rates for the query's trips, whose traces are matched under a `guess` at them."""
    snapshot, network, names = resolved.snapshot, resolved.snapshot.network, list(query.criteria)
    columns = columns_named(network.criteria, names, field="criteria")
    for column in columns:
        check_sum(network, column, field="criteria")
    fields = [
        f"{side}.{at}" for side in ("routes", "traces") for at in range(len(getattr(query, side)))
    ]
    rides = list(_rides(resolved, query, fields, columns, guess, budget))
    if not rides:
        detail = "None of these trips shows a choice. Give routes that lead somewhere else."
        raise InvalidInputError(detail, field=fields[0])

    costs = np.array([ride.cost[columns] for ride in rides])
    arcs_per_ride = np.mean([ride.arc_count for ride in rides])
    usual = resolved.snapshot.network.arcs.units[:, columns].mean(axis=0) * arcs_per_ride
    scale = np.maximum(costs.mean(axis=0), _NEGLIGIBLE_WEIGHT * usual).clip(min=1)
    size = (costs / scale).mean(axis=1, keepdims=True)
    per_value = np.array([10 ** network.criteria[column].decimals for column in columns]) / scale

    def best_costs(rates: Floats) -> Integers:
        weights = weights_of(resolved, dict(zip(names, rates.tolist(), strict=True)))[WEIGHT]
        return np.array([ride.best_cost(weights, budget)[columns] for ride in rides])

    fit = RegretProgram(
        costs / scale / size, lambda weights: best_costs(weights * per_value) / scale / size
    ).fit()
    to_rates = per_value / per_value[fit.reference]
    rates = np.array([_rounded(rate) for rate in fit.weights * to_rates])
    trips, per_unit = [ride.trip for ride in rides], rates / per_value / scale
    chosen, best = (
        np.bincount(trips, each @ per_unit, len(fields)) for each in (costs, best_costs(rates))
    )
    stretches = [
        round(float(own / least), 4) if least else (1.0 if trip in trips and not own else None)
        for trip, (own, least) in enumerate(zip(chosen, best, strict=True))
    ]
    left_out = [
        f"`{field}` is left out, since it is a round trip or fits no route."
        for trip, field in enumerate(fields)
        if trip not in trips
    ]
    explained = sum(each is not None and each <= MAX_EXPLAINED_STRETCH for each in stretches)
    return LearnedPreferences(
        version=snapshot.version,
        rates=dict(zip(names, rates.tolist(), strict=True)),
        explained=explained / len(fields),
        stretches=stretches,
        ranges={
            name: (_rounded(low), _rounded(high) if high < math.inf else None)
            for name, low, high in zip(
                names, fit.lowest * to_rates, fit.highest * to_rates, strict=True
            )
        },
        undetermined=[names[at] for at in _undetermined(fit)],
        warnings=[*resolved.warnings, *left_out],
        stats=Stats(
            algorithm=("viterbi+" if query.traces else "") + "cutting_planes",
            search_ms=0,
            expansions=0,
        ),
    )


def _rides(
    resolved: StreetQuery,
    query: PreferencesQuery,
    fields: Sequence[str],
    columns: Sequence[int],
    guess: Mapping[str, float],
    budget: Budget,
) -> Iterator[ObservedRide]:
    """Yield the rides of all trips, but for those that cost nothing or lead back to their start."""
    snapshot = resolved.snapshot
    fastest = weights_of(resolved, WeightedQuery().rates_on(snapshot.network))[WEIGHT]
    guessed = weights_of(resolved, guess)[WEIGHT]
    for trip, field in enumerate(fields):
        budget.check()
        if trip < len(query.routes):
            parts = [stored_arcs(snapshot.network, query.routes[trip], field=field)]
        else:
            points = query.traces[trip - len(query.routes)]
            trace = Trace.of(snapshot, points, query.accuracy_m, field)
            matchings = TraceMatcher(resolved, guessed, trace, budget, field).matchings()
            parts = [
                leg.arcs.tolist() for each in matchings for leg in each.subtrace.route()[0].legs
            ]
        for arcs in parts:
            for ride in rides_along(resolved, arcs, trip):
                direct = ride.best_cost(fastest, budget)
                if (direct[columns] > ROUND_TRIP_SHARE * ride.cost[columns]).any():
                    yield ride


def _undetermined(fit: Fit) -> list[int]:
    is_wide = fit.highest > np.maximum(2 * fit.lowest, fit.lowest + _NEGLIGIBLE_WEIGHT)
    return list(np.flatnonzero(is_wide).tolist())


def _rounded(rate: float) -> float:
    return float(f"{rate:.5g}")
