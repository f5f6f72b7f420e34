"""Candidates on a network that has no timetable."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.transit.departures import Clock, Departures
from manyways.planning.alternatives import AlternativeOptions, find_alternatives
from manyways.planning.front import Front, find_front, join_legs
from manyways.planning.ranking.candidates import Candidates, merged
from manyways.planning.ranking.coarse import coarse_front
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route, coordinates_of
from manyways.planning.via import LegProblem
from manyways.search.budget import Budget
from manyways.search.pareto.base import Solutions
from manyways.search.pareto.solve import Outcome
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Path, Problem
from manyways.search.transit.driver import (
    SearchOptions,
    TimetableSearch,
    TransitProblem,
    with_direction_rule,
)
from manyways.search.transit.labels import FIRST_ARC_OBJECTIVE
from manyways.search.transit.moves import TransitGraph

EXACT_UP_TO_ARCS = 5000
TINY_ARCS = 500
TRIED_PER_ROUTE = 4
TIE_SHARE = 0.01
"""What the first sum weighs in a beam when it is not asked for."""


def exact_candidates(
    trip: ResolvedQuery, shares: Mapping[int, float], count: int, budget: Budget, space: Workspace
) -> Candidates:
    """Return the front, which on a large network is a coarse one."""
    columns = list(shares)
    if len(columns) == 1 and count > 1:
        return _with_runners_up(trip, columns[0], count, budget, space)
    if len(columns) == 1 or len(trip.graph.head) <= EXACT_UP_TO_ARCS:
        return _of_front(trip, find_front(trip, columns, budget, space))
    outcomes = []
    for done, leg in enumerate(trip.legs):
        problem, own_budget = trip.problem(leg, columns), budget.share(1 / (len(trip.legs) - done))
        outcomes.append(coarse_front(problem, list(shares.values()), own_budget, space))
    return _of_front(trip, join_legs(trip, columns, outcomes, budget, space))


def _with_runners_up(
    trip: ResolvedQuery, column: int, count: int, budget: Budget, space: Workspace
) -> Candidates:
    """Return the optimum and other ways to go, which only a sum can be searched for."""
    bottleneck = trip.graph.bottleneck
    ruler = (trip.snapshot.network.first_sum or 0) if bottleneck[column] else column
    found: list[Candidates] = []
    if bottleneck[column] or trip.limited:
        found.append(_of_front(trip, find_front(trip, [column], budget, space)))
        if not len(found[0].costs):
            return found[0]
    if bottleneck[ruler]:
        found.append(
            beam_candidates(trip, {column: 1}, budget, space, width=count, spare=count - 1)
        )
        return merged(found)
    name = trip.snapshot.network.criteria[ruler].name
    searches = [AlternativeOptions(criterion=name, k=count)]
    if len(trip.graph.head) <= TINY_ARCS:  # Here even a far dearer route is one of few choices.
        searches.append(
            AlternativeOptions(criterion=name, k=TRIED_PER_ROUTE * count, mode="shortest")
        )
    for wanted in searches:
        others = find_alternatives(trip, wanted, budget)
        found.append(
            Candidates(
                costs=np.array([route.cost[column] for route in others.routes], np.int64)[:, None],
                route=others.routes.__getitem__,
                complete=others.complete,
                expansions=others.expansions,
                algorithm=others.algorithm,
            )
        )
    return merged(found)


def beam_candidates(
    trip: ResolvedQuery,
    shares: Mapping[int, float],
    budget: Budget,
    space: Workspace,
    *,
    width: int,
    spare: int = 0,
) -> Candidates:
    """Return what a beam finds under the direction rule. With via points, each leg has its own."""
    columns, snapshot = list(shares), trip.snapshot
    places = snapshot.network.locations.coordinates[snapshot.mapping.location]
    stage_after, outcomes = {0: 1}, []
    for leg in trip.legs:
        stage = stage_after[leg.start]
        stage_after[leg.end] = stage + 1
        problem = trip.problem(leg, columns)
        terrain = _terrain(trip, problem)
        objectives = range(FIRST_ARC_OBJECTIVE, len(terrain.limits))
        weights = {
            objective: shares.get(terrain.columns[objective - objectives[0]], TIE_SHARE)
            for objective in objectives
        }
        steering = SearchOptions(
            goals=objectives[: problem.objective_count],
            weights=terrain.weights(weights),
            runners_up=spare,
            beam_width=width,
            set_aside=True,
        )
        steering = with_direction_rule(
            terrain, steering, places, coordinates_of([trip.waypoints[stage]])
        )
        outcomes.append(_outcome(problem, TimetableSearch(terrain, steering, space), budget, width))
    if len(trip.waypoints) > 2 or trip.legs[0].direct:
        return _of_front(trip, join_legs(trip, columns, outcomes, budget, space))
    found, (leg,) = outcomes[0].solutions, trip.legs  # Joining would drop the runners-up.
    costs = found.costs[:, : len(columns)]
    return _of_front(
        trip, Front(costs, lambda row: (leg.section(found.path(row)),), outcomes, None)
    )


def locations_reached(
    trip: ResolvedQuery, budget: Budget, space: Workspace
) -> tuple[Indices, bool]:
    """Return the locations reached within the limits, and whether the search finished.

    Turn rules at the last via point are forgotten, so after one there may be a few too many.
    """
    columns = trip.judged_columns([]) or [0]
    last_legs = [leg for leg in trip.legs if leg.end == trip.legs[-1].end]
    if not last_legs:
        return np.empty(0, np.int32), True
    spent, complete = np.zeros((1, len(columns)), np.int64), True
    if len(trip.waypoints) > 2:
        front = find_front(replace(trip, waypoints=trip.waypoints[:-1]), columns, budget, space)
        spent, complete = front.costs, front.complete
    sources = _setting_out(trip, last_legs, columns, spent)
    nowhere = Endpoints.at(trip.graph, [])
    problem = replace(trip.problem(last_legs[0], columns), sources=sources, targets=nowhere)
    search = TimetableSearch(
        _terrain(trip, problem, bounded=False),
        SearchOptions(goals=[FIRST_ARC_OBJECTIVE], weights={FIRST_ARC_OBJECTIVE: 1}),
        space,
    )
    complete &= search.run(budget)
    return trip.snapshot.mapping.location[search.nodes_reached()], complete


def costs_to_go(trip: ResolvedQuery) -> Integers:
    """Return, by node, the least of the first sum that it costs to reach the destination."""
    problem = trip.problem(trip.legs[-1], [trip.snapshot.network.first_sum or 0])
    return _terrain(trip, problem).potentials[0, :, FIRST_ARC_OBJECTIVE]


def _setting_out(
    trip: ResolvedQuery, legs: Sequence[LegProblem], columns: Sequence[int], spent: Integers
) -> Endpoints:
    """Return the sources of `legs` once for each row of what has been `spent` before them."""
    nodes = np.concatenate([leg.sources.node for leg in legs])
    cost = np.tile(np.concatenate([leg.sources.cost for leg in legs]), (len(spent), 1))
    before = np.repeat(spent, len(nodes), axis=0)
    cost[:, columns] += np.where(trip.graph.bottleneck[columns], 0, before)
    return Endpoints(np.tile(nodes, len(spent)), cost)


def _terrain(trip: ResolvedQuery, problem: Problem, *, bounded: bool = True) -> TransitProblem:
    graph, order = problem.graph, problem.targets.node.argsort(kind="stable")
    ahead = np.zeros((1, graph.node_count, FIRST_ARC_OBJECTIVE + len(problem.columns)), np.int64)
    if bounded:
        with Workspace() as space:
            everywhere = np.arange(graph.node_count, dtype=np.int32)
            ahead[0, :, FIRST_ARC_OBJECTIVE:] = bounds_at(lower_bounds(problem, space), everywhere)
    return TransitProblem(
        graph=TransitGraph(
            *(graph.first_out, graph.head, graph.cost, graph.blocked),
            *(Departures.none(graph), Clock(), False, problem.sources),
            Endpoints(problem.targets.node[order], problem.targets.cost[order]),
        ),
        mapping=trip.snapshot.mapping,
        columns=problem.columns.tolist(),
        bottleneck=np.concatenate(
            [[False] * FIRST_ARC_OBJECTIVE, graph.bottleneck[problem.columns]]
        ),
        limits=np.concatenate([[NO_LIMIT] * FIRST_ARC_OBJECTIVE, problem.limits]),
        potentials=ahead,
    )


def _outcome(problem: Problem, search: TimetableSearch, budget: Budget, width: int) -> Outcome:
    complete = search.run(budget)
    numbers, costs = search.solutions()
    entries = problem.targets.node.argsort(kind="stable")

    def path(row: int) -> Path:
        trace = search.path(numbers[row])
        return Path(trace.source, trace.arcs, int(entries[trace.target]))

    return Outcome(
        solutions=Solutions(
            costs[:, FIRST_ARC_OBJECTIVE : FIRST_ARC_OBJECTIVE + problem.objective_count], path
        ),
        complete=complete,
        epsilon=None,
        algorithm="greedy" if width == 1 else "beam",
        expansions=search.expansions,
        peak_labels=search.label_count,
    )


def _of_front(trip: ResolvedQuery, front: Front) -> Candidates:
    network = trip.snapshot.network
    return Candidates(
        costs=front.costs,
        route=lambda row: Route(
            network=network, waypoints=trip.waypoints, sections=front.sections(row)
        ),
        complete=front.complete,
        algorithm=front.outcomes[0].algorithm if front.outcomes else "none",
        expansions=sum(outcome.expansions for outcome in front.outcomes),
    )
