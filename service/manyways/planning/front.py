"""The Pareto front of a whole trip, from the fronts of its legs.

Each solution of a leg is an arc between two passages. Together they make a small multigraph, and
its front, found by the same search, is exactly the front of the trip.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.kernels.workspace import Workspace
from manyways.network.graph import make_graph
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import RouteLeg, cost_of_legs
from manyways.planning.via import LegProblem
from manyways.search.budget import Budget
from manyways.search.dominance import pareto_filter
from manyways.search.pareto.solve import Outcome, solve
from manyways.search.problem import Endpoints, Problem


@dataclass(frozen=True, eq=False)
class Front:
    """Cost vectors of which none beats another, and the sections behind each.

    `sections` works only while the workspace that the searches ran in is open.
    """

    costs: Integers
    sections: Callable[[int], tuple[RouteLeg, ...]]
    outcomes: Sequence[Outcome]
    """Of every search that went into it."""
    epsilon: float | None

    @property
    def complete(self) -> bool:
        """Whether every search ran to its end."""
        return all(outcome.complete for outcome in self.outcomes)


def find_front(
    trip: ResolvedQuery,
    columns: Sequence[int],
    budget: Budget,
    space: Workspace,
    algorithm: str = "auto",
    epsilon: float = 0,
) -> Front:
    """Search each leg of a trip over `columns`, and join the results."""
    joining = len(trip.waypoints) > 2
    if joining:
        # The legs and the join each add their error. The last factor outweighs the rounding.
        epsilon = math.expm1(math.log1p(epsilon) / 2) * (1 - 1e-9)
    outcomes = []
    for done, leg in enumerate(trip.legs):
        # Legs differ widely in difficulty, so each may take more than an even share.
        own_budget = budget.share(2 / (len(trip.legs) - done + 2)) if joining else budget
        outcomes.append(solve(trip.problem(leg, columns), own_budget, space, algorithm, epsilon))
    return join_legs(trip, columns, outcomes, budget, space, epsilon)


def join_legs(
    trip: ResolvedQuery,
    columns: Sequence[int],
    outcomes: Sequence[Outcome],
    budget: Budget,
    space: Workspace,
    epsilon: float = 0,
) -> Front:
    """Make the front over `columns` from an outcome of `trip.problem` for each leg."""
    judged = trip.judged_columns(columns)
    pairs = zip(trip.legs, outcomes, strict=True)
    fronts = [_front_of_leg(trip, leg, judged, outcome) for leg, outcome in pairs]
    if not fronts:
        return Front(np.empty((0, len(columns)), np.int64), lambda _: (), (), 0)
    front = (
        fronts[0]
        if len(trip.waypoints) == 2
        else _chain(trip, judged, fronts, budget, space, epsilon)
    )
    if len(judged) == len(columns) and not trip.legs[0].direct:
        return front
    rows = pareto_filter(front.costs[:, : len(columns)])
    costs = front.costs[rows, : len(columns)]
    return Front(costs, lambda row: front.sections(int(rows[row])), front.outcomes, front.epsilon)


def _front_of_leg(
    trip: ResolvedQuery, leg: LegProblem, judged: list[int], outcome: Outcome
) -> Front:
    """Put a leg's direct sections before its solutions. Some of either may then be beaten."""
    priced = [(way, cost_of_legs(trip.snapshot.network, [way])) for way in leg.direct]
    direct = [(way, cost[judged]) for way, cost in priced if (cost <= trip.limits).all()]
    found = outcome.solutions

    def sections(row: int) -> tuple[RouteLeg]:
        return (
            direct[row][0] if row < len(direct) else leg.section(found.path(row - len(direct))),
        )

    costs = np.vstack([*(cost for _, cost in direct), found.costs]) if direct else found.costs
    return Front(costs, sections, [outcome], outcome.epsilon)


def _chain(
    trip: ResolvedQuery,
    judged: list[int],
    fronts: list[Front],
    budget: Budget,
    space: Workspace,
    epsilon: float,
) -> Front:
    sizes = [len(front.costs) for front in fronts]
    leg_of_arc, first_arc = np.repeat(np.arange(len(fronts)), sizes), np.cumsum([0, *sizes])
    destination = trip.legs[-1].end
    graph = make_graph(
        destination + 1,
        np.array([leg.start for leg in trip.legs], np.int32)[leg_of_arc],
        np.array([leg.end for leg in trip.legs], np.int32)[leg_of_arc],
        np.ascontiguousarray(np.concatenate([front.costs for front in fronts])),
        trip.graph.bottleneck[judged],
    )
    ends = Endpoints.at(graph, [0]), Endpoints.at(graph, [destination])
    problem = Problem(graph, *ends, np.arange(len(judged)), len(judged), trip.limits[judged])
    outcome = solve(problem, budget, space, epsilon=epsilon)

    def sections(row: int) -> tuple[RouteLeg, ...]:
        arcs = outcome.solutions.path(row).arcs
        chosen = zip(leg_of_arc[arcs].tolist(), arcs - first_arc[leg_of_arc[arcs]], strict=True)
        return tuple(fronts[leg].sections(int(number))[0] for leg, number in chosen)

    proven = [front.epsilon for front in fronts if front.epsilon is not None]
    overall = None
    if outcome.epsilon is not None and len(proven) == len(fronts):
        overall = max(proven) + outcome.epsilon + max(proven) * outcome.epsilon
    outcomes = [*(front.outcomes[0] for front in fronts), outcome]
    return Front(outcome.solutions.costs, sections, outcomes, overall)
