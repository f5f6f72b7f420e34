"""The Pareto front of a whole trip, from the fronts of its legs.

Each path of a leg is an arc between two via states. Together they make a small multigraph, and its
front, found by the same search, is exactly the front of the trip.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from manyways.kernels.workspace import Workspace
from manyways.network.graph import make_graph
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route, RouteLeg
from manyways.planning.via import LegProblem
from manyways.search.budget import Budget
from manyways.search.pareto.solve import solve
from manyways.search.problem import Endpoints, Metric, Path, Problem
from manyways.search.result import NO_WORK, Front

_MAX_LEGS_HELD, _MAX_PATHS_EXTRACTED = 8, 100
"""With more legs, a small front's paths are extracted at once, which frees its search's arrays."""


def find_front(
    resolved: StreetQuery,
    columns: Sequence[int],
    budget: Budget,
    algorithm: str = "auto",
    epsilon: float = 0,
    when_slow: Callable[[], None] | None = None,
) -> Front[Route]:
    """Search each leg of a trip over `columns` with `solve`, and join the results."""
    joining = len(resolved.waypoints) > 2
    if joining:
        # The legs and the join each add their error. The last factor outweighs the rounding.
        epsilon = math.expm1(math.log1p(epsilon) / 2) * (1 - 1e-9)
    fronts = []
    for done, leg in enumerate(resolved.legs):
        # Legs differ widely in difficulty, so each may take more than an even share.
        own_budget = budget.share(2 / (len(resolved.legs) - done + 2)) if joining else budget
        with Workspace() as space:
            problem = resolved.problem(leg, columns)
            front = solve(problem, own_budget, space, algorithm, epsilon, when_slow)
        if len(resolved.legs) > _MAX_LEGS_HELD and len(front) <= _MAX_PATHS_EXTRACTED:
            front = replace(front, extract=list(front).__getitem__)
        fronts.append(front)
    return join_legs(resolved, columns, fronts, budget, epsilon, when_slow)


def join_legs(
    resolved: StreetQuery,
    columns: Sequence[int],
    paths: Sequence[Front[Path]],
    budget: Budget,
    epsilon: float = 0,
    when_slow: Callable[[], None] | None = None,
) -> Front[Route]:
    """Make the front over `columns` from the front of `resolved.problem` for each leg."""
    compared = resolved.objective_columns(columns)
    pairs = zip(resolved.legs, paths, strict=True)
    fronts = [with_direct_legs(resolved, leg, compared, found) for leg, found in pairs]
    if not fronts:
        return Front(np.empty((0, len(columns)), np.int64), list[Route]().__getitem__, epsilon=0)
    if len(resolved.waypoints) == 2:
        front = fronts[0].map(lambda leg: resolved.route([leg]))
    else:
        problem, legs_along = chain_of(resolved, compared, fronts)
        with Workspace() as space:
            joined = solve(problem, budget, space, epsilon=epsilon, when_slow=when_slow)
        front = _with_work_of(fronts, joined).map(legs_along).map(resolved.route)
    if len(compared) == len(columns) and not resolved.legs[0].direct:
        return front
    return replace(front, costs=front.costs[:, : len(columns)]).pareto_filtered()


def with_direct_legs(
    resolved: StreetQuery, leg: LegProblem, columns: list[int], paths: Front[Path]
) -> Front[RouteLeg]:
    """Put the legs that stay on one arc before those found. Either may then be dominated."""
    front = paths.map(leg.route_leg)
    for direct in reversed(leg.direct):
        cost = leg.cost_of(direct)
        if (cost <= resolved.limits).all():
            front = replace(Front.of(cost[None, columns], [direct]) + front, epsilon=paths.epsilon)
    return front


def chain_of(
    resolved: StreetQuery, columns: list[int], fronts: list[Front[RouteLeg]]
) -> tuple[Problem, Callable[[Path], list[RouteLeg]]]:
    """State the problem of joining the legs' fronts, and say which legs a path of it takes."""
    sizes = [len(front) for front in fronts]
    leg_of_arc, first_arc = np.repeat(np.arange(len(fronts)), sizes), np.cumsum([0, *sizes])
    destination = resolved.legs[-1].end
    graph = make_graph(
        destination + 1,
        np.array([leg.start for leg in resolved.legs], np.int32)[leg_of_arc],
        np.array([leg.end for leg in resolved.legs], np.int32)[leg_of_arc],
        np.ascontiguousarray(np.concatenate([front.costs for front in fronts])),
        resolved.graph.bottleneck[columns],
    )
    ends = Endpoints.at(graph, [0]), Endpoints.at(graph, [destination])
    problem = Problem(
        Metric(graph), *ends, np.arange(len(columns)), len(columns), resolved.limits[columns]
    )

    def legs_along(path: Path) -> list[RouteLeg]:
        return [fronts[leg_of_arc[arc]][arc - first_arc[leg_of_arc[arc]]] for arc in path.arcs]

    return problem, legs_along


def _with_work_of(fronts: list[Front[RouteLeg]], joined: Front[Path]) -> Front[Path]:
    """Add the work and the errors of the legs' searches to those of their join."""
    proven = [front.epsilon for front in fronts if front.epsilon is not None]
    overall = None
    if joined.epsilon is not None and len(proven) == len(fronts):
        overall = max(proven) + joined.epsilon + max(proven) * joined.epsilon
    stats = sum((front.stats for front in fronts), NO_WORK) + replace(joined.stats, algorithm="")
    return replace(joined, stats=stats, epsilon=overall)
