"""A traveller's own routes, each beside the problem of finding the best route between its ends."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Integers
from manyways.network.model import Network
from manyways.planning.resolve import StreetQuery
from manyways.planning.weighted import weighted_problem
from manyways.search.budget import Budget
from manyways.search.dijkstra import shortest_path
from manyways.search.problem import Endpoints, Problem

MIN_ARCS_TO_FIX_ENDS = 8
"""On a longer ride the first and last arc are taken as given, since they may be used in part."""


class ObservedRide(NamedTuple):
    """A path that the traveller chose, as part of the trip with the number `trip`."""

    trip: int
    cost: Integers
    arc_count: int
    problem: Problem

    def best_cost(self, weights: Integers, budget: Budget) -> Integers:
        """Return the costs of the lightest path between its ends, which may be its own."""
        cut_off = int(self.cost @ weights) - 1
        better = shortest_path(self.problem, weights, cut_off=cut_off, budget=budget)
        budget.check()
        return better.cost if better else self.cost


def stored_arcs(network: Network, ids: Sequence[str], *, field: str) -> list[int]:
    """Return the arcs of a route that a query gave in `field`."""
    arcs = [network.arcs.find(str(each)) for each in ids]
    if not arcs:
        raise InvalidInputError("Give the route's arc ids, as in an answer's `arcs`.", field=field)
    if NONE in arcs:
        number = arcs.index(NONE)
        detail = f"There is no arc {ids[number]!r}. Use ids from a route's `arcs`."
        raise InvalidInputError(detail, code="unknown_arc", field=f"{field}.{number}")
    for number, (before, arc) in enumerate(pairwise(arcs), start=1):
        if network.arcs.head[before] != network.arcs.tail[arc]:
            detail = (
                f"Arc {ids[number]!r} does not begin where {ids[number - 1]!r} ends. "
                "Give the arcs in the order of travel, with none left out."
            )
            raise InvalidInputError(detail, field=f"{field}.{number}")
    return arcs


def rides_along(resolved: StreetQuery, arcs: Sequence[int], trip: int) -> Iterator[ObservedRide]:
    """Follow stored arcs through the graph. Where no route could go on, a new ride begins."""
    graph, mapping = resolved.graph, resolved.snapshot.mapping
    path: list[int] = []
    for arc in arcs:
        copies = mapping.copies_of(arc)
        onward = copies[graph.tail[copies] == graph.head[path[-1]]] if path else copies[:0]
        if not len(onward):
            if path:
                yield _ride(resolved, path, trip)
            start = mapping.departure_node[resolved.snapshot.network.arcs.tail[arc]]
            path, onward = [], copies[graph.tail[copies] == start]
        path += onward[:1].tolist()
    if path:
        yield _ride(resolved, path, trip)


def _ride(resolved: StreetQuery, path: list[int], trip: int) -> ObservedRide:
    graph, mapping = resolved.graph, resolved.snapshot.mapping
    if len(path) < MIN_ARCS_TO_FIX_ENDS:
        targets = Endpoints.at(graph, mapping.nodes_of(mapping.location[graph.head[path[-1]]]))
    else:
        path, last = path[1:], mapping.copies_of(mapping.stored_arc[path[-1]])
        last = last[~graph.blocked[last]]
        targets = Endpoints(graph.tail[last], graph.cost[last])
    problem = weighted_problem(
        metric=resolved.metric,
        sources=Endpoints.at(graph, [graph.tail[path[0]]]),
        targets=targets,
    )
    return ObservedRide(
        trip=trip, cost=graph.cost[path].sum(axis=0), arc_count=len(path), problem=problem
    )
