"""Every best trade-off between some criteria."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers
from manyways.network.model import Network
from manyways.planning.answer import Answer, Stats
from manyways.planning.convex import (
    DEFAULT_TOLERANCE,
    ConvexFallback,
    ConvexFront,
    convex_front,
    convex_part,
)
from manyways.planning.front import find_front
from manyways.planning.planner import Planner, planner_for
from manyways.planning.query import MAX_ROUTES, Query, check_choice, check_range, columns_named
from manyways.planning.resolve import StreetQuery, in_time
from manyways.planning.route import Route, journey_warnings, units_of
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget, supervisor
from manyways.search.pareto.solve import ALGORITHMS
from manyways.search.pareto.spread import spread
from manyways.search.result import Front

MAX_EPSILON = 10
_MIN_EXTRACTED = 10
_GOLDEN_RATIO = (5**0.5 - 1) / 2
MAX_TOLERANCE = 1


@dataclass(frozen=True, kw_only=True)
class ParetoQuery(Query):
    """Asks for the front over `criteria`, exact or to within a factor of 1 + `epsilon`."""

    criteria: Sequence[str]
    max_routes: int = 10
    epsilon: float = 0
    convex: bool = False
    """Asks only for routes that are best for some weighting, to within `tolerance`."""
    tolerance: float = DEFAULT_TOLERANCE

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")
        check_range(self.max_routes, 1, MAX_ROUTES, field="max_routes")
        check_range(self.epsilon, 0, MAX_EPSILON, field="epsilon")
        check_range(self.tolerance, 0, MAX_TOLERANCE, field="tolerance")
        if self.convex and self.epsilon:
            detail = "A convex front has a `tolerance` in place of `epsilon`. Leave `epsilon` out."
            raise InvalidInputError(detail, field="epsilon")
        if self.convex and self.algorithm != "auto":
            detail = f"{self.algorithm!r} cannot find a convex front. Use 'auto'."
            raise InvalidInputError(detail, field="algorithm")


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoRoute(Route):
    """A route that no other beats, with `tags` such as "best time"."""

    tags: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class ParetoStats(Stats):
    """Adds the most labels held at once, and the `epsilon` that was proven, if any was."""

    peak_labels: int
    epsilon: float | None
    tolerance: float | None = None
    """What was proven of a convex front, if one was searched."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoAnswer(Answer[ParetoRoute]):
    """Adds the `front`: a sorted row of values for each trade-off, in the order of `criteria`."""

    criteria: Sequence[str]
    front: Floats
    scales: dict[str, float] | None = None
    """What the tolerance of a convex front is measured in."""
    stats: ParetoStats

    def only(self, positions: Sequence[int]) -> Self:
        """Return the same answer with only some of its routes, and without the others' rows."""
        kept = np.ones(len(self.front), np.bool_)
        for position, route in enumerate(self.routes):
            if position not in positions:
                kept &= (self.front != [route.costs[name] for name in self.criteria]).any(axis=1)
        return replace(super().only(positions), front=self.front[kept])


@in_time
def plan_pareto(snapshot: Snapshot, query: ParetoQuery) -> ParetoAnswer:
    """Answer a query for trade-offs."""
    budget = query.start_budget()
    query.check()
    columns = columns_named(snapshot.network.offered_criteria, query.criteria, field="criteria")
    planner = planner_for(snapshot, query)
    started = time.perf_counter()
    found = search_front(planner, columns, query, budget)
    return describe_front(planner, columns, found, query, started, budget)


def search_front(
    planner: Planner, columns: Sequence[int], query: ParetoQuery, budget: Budget
) -> ConvexFront:
    """Search for the front that a query asks for. One that is cut short holds the convex front."""
    resolved = planner.resolved
    if not isinstance(resolved, StreetQuery):
        front = planner.front(columns, budget, query.algorithm, query.epsilon)
        return convex_part(front, columns, query.tolerance) if query.convex else ConvexFront(front)
    if query.convex:
        return convex_front(resolved, columns, query.tolerance, budget)
    fallback = ConvexFallback(resolved, columns, budget)
    front = find_front(resolved, columns, budget, query.algorithm, query.epsilon, fallback.search)
    return fallback.added_to(front)


def describe_front(
    planner: Planner,
    columns: Sequence[int],
    found: ConvexFront,
    query: ParetoQuery,
    started: float,
    budget: Budget,
) -> ParetoAnswer:
    """Make the answer for a front whose search `started` at that `time.perf_counter`."""
    front, scales, tolerance = found
    resolved = planner.resolved
    network = resolved.snapshot.network
    criteria = [network.offered_criteria[column] for column in columns]
    values, order = front_values(network, columns, front.costs)
    costs = front.costs[order]
    rows = spread(costs, query.max_routes)
    best = costs.argmin(axis=0).tolist() if len(costs) else []
    extracted = _extracted_in_time(front.take(order), rows.tolist(), best)
    routes = [
        route.extended(
            ParetoRoute,
            tags=[
                f"best {each.name}" for each, at in zip(criteria, best, strict=True) if at == row
            ],
        )
        for row, route in extracted
    ]
    stats = ParetoStats(
        algorithm=front.stats.algorithm or "none",
        search_ms=(time.perf_counter() - started) * 1000,
        expansions=front.stats.expansions,
        peak_labels=front.stats.peak_labels,
        epsilon=front.epsilon,
        tolerance=tolerance,
    )
    reason, warnings = None, list(resolved.warnings)
    names = [criterion.name for criterion in criteria]
    if not routes:
        reason, advice = planner.why_no_route(budget, complete=front.stats.complete)
        warnings.append(advice)
    elif not front.stats.complete:
        warnings.append(_cut_short(front.epsilon, is_convex=query.convex))
    if (
        query.algorithm != "auto"
        and front.stats.algorithm not in ("", query.algorithm)
        and network.timetable
    ):
        warnings.append(f"The algorithm used is {front.stats.algorithm}, because of the timetable.")
    if network.timetable:
        warnings += journey_warnings(routes)
    if len(routes) < len(rows):
        warnings.append(f"There was time for only {len(routes):,} routes. Raise `timeout_ms`.")
    return ParetoAnswer(
        version=resolved.snapshot.version,
        complete=front.stats.complete and len(routes) == len(rows),
        waypoints=resolved.waypoints,
        routes=routes,
        warnings=warnings,
        reason=reason,
        stats=stats,
        criteria=names,
        front=values,
        scales=dict(zip(names, scales.sizes.tolist(), strict=True)) if scales else None,
    )


def _extracted_in_time(
    front: Front[Route], rows: list[int], best: list[int]
) -> list[tuple[int, Route]]:
    """Return each row with its route. If time runs out, they are the best and an even spread."""
    # Rows whose numbers, times the golden ratio, have small fractions lie evenly apart.
    urgency = {row: -1 if row in best else at * _GOLDEN_RATIO % 1 for at, row in enumerate(rows)}
    routes: dict[int, Route] = {}
    for row in sorted(rows, key=urgency.__getitem__):
        if len(routes) >= _MIN_EXTRACTED and supervisor.get().is_late():
            break
        routes[row] = front[row]
    return [(row, routes[row]) for row in rows if row in routes]


def front_values(
    network: Network, columns: Sequence[int], costs: Integers
) -> tuple[Floats, Integers]:
    """Return the values of rows of costs, sorted, and which row each of them was."""
    units = units_of(network, columns, costs)
    order = np.lexsort(units.T[::-1])
    scale = [10 ** network.offered_criteria[column].decimals for column in columns]
    return np.ascontiguousarray(units[order] / scale), order


def _cut_short(epsilon: float | None, *, is_convex: bool) -> str:
    proven = "" if epsilon is None else f" Each is within {epsilon:.1%} of one in `front`."
    return (
        f"The search ran out of time or memory, so trade-offs may be missing.{proven} "
        f"Raise `timeout_ms` or `{'tolerance' if is_convex else 'epsilon'}`, "
        "or ask for fewer criteria."
    )
