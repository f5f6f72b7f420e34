"""Every best trade-off between some criteria."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.network.model import Network
from manyways.planning.answer import Answer, Stats
from manyways.planning.planner import Planner, planner_for
from manyways.planning.query import MAX_ROUTES, Query, check_choice, check_range, columns_named
from manyways.planning.resolve import in_time
from manyways.planning.route import Route, units_of
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget, supervisor
from manyways.search.pareto.solve import ALGORITHMS
from manyways.search.pareto.spread import spread
from manyways.search.result import Front

LARGEST_EPSILON = 10
_MIN_EXTRACTED = 10
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, kw_only=True)
class ParetoQuery(Query):
    """Asks for the front over `criteria`, exact or to within a factor of 1 + `epsilon`."""

    criteria: Sequence[str]
    max_routes: int = 10
    epsilon: float = 0

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")
        check_range(self.max_routes, 1, MAX_ROUTES, field="max_routes")
        check_range(self.epsilon, 0, LARGEST_EPSILON, field="epsilon")


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoRoute(Route):
    """A route that no other beats, with `tags` such as "best time"."""

    tags: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class ParetoStats(Stats):
    """Adds the most labels held at once, and the `epsilon` that was proven, if any was."""

    peak_labels: int
    epsilon: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class ParetoAnswer(Answer[ParetoRoute]):
    """Adds the `front`: a sorted row of values for each trade-off, in the order of `criteria`."""

    criteria: Sequence[str]
    front: Floats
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
    front = planner.front(columns, budget, query.algorithm, query.epsilon)
    answer = describe_front(planner, columns, front, query.max_routes, started, budget)
    if query.algorithm != "auto" and front.stats.algorithm not in ("", query.algorithm):
        used = f"The algorithm used is {front.stats.algorithm}, because of the timetable."
        return replace(answer, warnings=[*answer.warnings, used])
    return answer


def describe_front(
    planner: Planner,
    columns: Sequence[int],
    front: Front[Route],
    max_routes: int,
    started: float,
    budget: Budget,
    rows: Integers | None = None,
) -> ParetoAnswer:
    """Make the answer for a front whose search `started` at that `time.perf_counter`.

    Its routes are an even spread, or else those `rows` of `front_values`.
    """
    resolved = planner.resolved
    network = resolved.snapshot.network
    criteria = [network.offered_criteria[column] for column in columns]
    values, order = front_values(network, columns, front.costs)
    costs = front.costs[order]
    rows = spread(costs, max_routes) if rows is None else rows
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
    )
    reason, warnings = None, list(resolved.warnings)
    if not routes:
        reason, advice = planner.why_no_route(budget, complete=front.stats.complete)
        warnings.append(advice)
    elif not front.stats.complete:
        warnings.append(_cut_short(front.epsilon))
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
        criteria=[criterion.name for criterion in criteria],
        front=values,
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


def _cut_short(epsilon: float | None) -> str:
    proven = "" if epsilon is None else f" Each is within {epsilon:.1%} of one in `front`."
    return (
        f"The search ran out of time or memory, so trade-offs may be missing.{proven} "
        "Raise `timeout_ms` or `epsilon`, or ask for fewer criteria."
    )
