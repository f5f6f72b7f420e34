"""The planner for streets, and for any other network that has no timetable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.alternatives.diverse import diverse_routes
from manyways.planning.alternatives.shortest import shortest_routes
from manyways.planning.answer import Reason
from manyways.planning.front import find_front, join_legs
from manyways.planning.ranking.selection import RankingOptions
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route, coordinates_of
from manyways.planning.via import LegProblem
from manyways.search.budget import Budget
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import Endpoints
from manyways.search.result import Front
from manyways.search.street_beam import beam_search, nodes_reached

TINY_ARCS = 500
TRIED_PER_ROUTE = 4
TIE_SHARE = 0.01
"""What the first sum weighs in a beam when it is not asked for."""


@dataclass(frozen=True, eq=False)
class StreetPlanner:
    """A `Planner` that searches each leg between two waypoints, and joins the results."""

    resolved: StreetQuery

    def changed(self, **fields: Any) -> Self:
        """Return a planner for the same query with other `waypoints` or `limits`."""
        return replace(self, resolved=replace(self.resolved, **fields))

    def front(
        self, columns: Sequence[int], budget: Budget, algorithm: str, epsilon: float
    ) -> Front[Route]:
        """Return the Pareto front over `columns`."""
        return find_front(self.resolved, columns, budget, algorithm, epsilon)

    def candidates(self, options: RankingOptions, budget: Budget) -> Front[Route]:
        """Return what a beam finds, or else the best route with runners-up, or the front."""
        resolved, columns = self.resolved, options.weighting.columns
        if options.algorithm != "auto":
            width, spare = options.beam_width, options.runners_up
            return _beam_candidates(resolved, options.shares, budget, width=width, spare=spare)
        if options.runners_up:
            return _with_runners_up(resolved, columns[0], options.count, budget)
        return find_front(resolved, columns, budget)

    def locations_reached(self, budget: Budget) -> tuple[Indices, bool]:
        """Return the locations reached within the limits, and whether the search finished.

        Turn rules at the last via point are forgotten, so after one there may be a few too many.
        """
        resolved = self.resolved
        columns = resolved.objective_columns([]) or [0]
        last_legs = [leg for leg in resolved.legs if leg.end == resolved.legs[-1].end]
        if not last_legs:
            return np.empty(0, np.int32), True
        spent, complete = np.zeros((1, len(columns)), np.int64), True
        if len(resolved.waypoints) > 2:
            shorter = replace(resolved, waypoints=resolved.waypoints[:-1])
            front = find_front(shorter, columns, budget)
            spent, complete = front.costs, front.stats.complete
        problem = replace(
            resolved.problem(last_legs[0], columns),
            sources=_setting_out(resolved, last_legs, columns, spent),
            targets=Endpoints.at(resolved.graph, []),
        )
        nodes, finished = nodes_reached(problem, budget)
        return resolved.snapshot.mapping.location[nodes], complete and finished

    def costs_to_go(self) -> Integers:
        """Return, by node, the least of the first sum that it costs to reach the destination."""
        free = replace(self.resolved.without_limits(), waypoints=self.resolved.waypoints[-2:])
        problem = free.problem(free.legs[-1], [int(free.graph.bottleneck.argmin())])
        with Workspace() as space:
            everywhere = np.arange(free.graph.node_count, dtype=np.int32)
            return bounds_at(lower_bounds(problem, space), everywhere)[:, 0]

    def why_no_route(self, budget: Budget, *, complete: bool) -> tuple[Reason, str]:
        """Return the reason that a search found nothing, and a sentence that says what to do."""
        resolved = self.resolved
        if not resolved.without_limits().is_connected():
            if resolved.arc_filter:
                return "unreachable", "No route fits the `vehicle` and keeps outside of `avoid`."
            if len(resolved.avoided):
                return "unreachable", "No open arcs join these places outside of `avoid`."
            return "unreachable", "No open arcs join these places. Try a place nearby."
        if not complete:
            return "timeout", "The search was cut short before a route was found. Give it longer."
        names = ", ".join(
            resolved.snapshot.network.criteria[column].name for column in resolved.limited
        )
        return "limits", f"Routes exist, but none keeps the limits on {names}. Loosen them."


def _with_runners_up(
    resolved: StreetQuery, column: int, count: int, budget: Budget
) -> Front[Route]:
    """Return the optimum and other ways to go, which only a sum can be searched for."""
    bottleneck = resolved.graph.bottleneck
    searched = int(bottleneck.argmin()) if bottleneck[column] else column
    found: list[Front[Route]] = []
    if bottleneck[column] or resolved.limited:
        found.append(find_front(resolved, [column], budget))
        if not found[0]:
            return found[0]
    if bottleneck[searched]:
        found.append(_beam_candidates(resolved, {column: 1}, budget, width=count, spare=count - 1))
        return _distinct(found)
    others = diverse_routes(resolved, searched, count, budget)
    if len(resolved.graph.head) <= TINY_ARCS:  # Here even a far dearer route is one of few choices.
        others += shortest_routes(resolved, searched, TRIED_PER_ROUTE * count, budget)
    found.append(replace(others, costs=others.costs[:, [column]]))
    return _distinct(found)


def _distinct(fronts: Sequence[Front[Route]]) -> Front[Route]:
    """Return the routes of several searches, each route once."""
    joined = sum(fronts[1:], fronts[0])
    first_rows: dict[bytes, int] = {}
    for row, route in enumerate(joined):
        first_rows.setdefault(route.stored_arcs.tobytes(), row)
    return joined.take(np.array(list(first_rows.values()), np.int64))


def _beam_candidates(
    resolved: StreetQuery, shares: Mapping[int, float], budget: Budget, *, width: int, spare: int
) -> Front[Route]:
    """Return what a beam finds under the direction rule. With via points, each leg has its own."""
    columns, snapshot = list(shares), resolved.snapshot
    places = snapshot.network.locations.coordinates[snapshot.mapping.location]
    stage_after, fronts = {0: 1}, []
    for leg in resolved.legs:
        stage = stage_after[leg.start]
        stage_after[leg.end] = stage + 1
        problem = resolved.problem(leg, columns)
        paths = beam_search(
            problem,
            budget,
            shares=[shares.get(column, TIE_SHARE) for column in problem.columns.tolist()],
            places=places,
            destination=coordinates_of([resolved.waypoints[stage]])[0],
            width=width,
            runners_up=spare,
        )
        fronts.append(paths)
    if len(resolved.waypoints) != 2 or resolved.legs[0].direct:
        return join_legs(resolved, columns, fronts, budget)
    # Joining would drop the runners-up.
    front = fronts[0].map(lambda path: resolved.route([resolved.legs[0].route_leg(path)]))
    return replace(front, costs=front.costs[:, : len(columns)])


def _setting_out(
    resolved: StreetQuery, legs: Sequence[LegProblem], columns: Sequence[int], spent: Integers
) -> Endpoints:
    """Return the sources of `legs` once for each row of what has been `spent` before them."""
    nodes = np.concatenate([leg.sources.node for leg in legs])
    cost = np.tile(np.concatenate([leg.sources.cost for leg in legs]), (len(spent), 1))
    before = np.repeat(spent, len(nodes), axis=0)
    cost[:, columns] += np.where(resolved.graph.bottleneck[columns], 0, before)
    return Endpoints(np.tile(nodes, len(spent)), cost)
