"""The part of a network that a trip's cheaper routes stay in, as one subgraph for the whole trip.

Each leg has its own copy of the nodes in its ellipse, and the via states of the waypoints join the
copies. So a path from source to sink is a route through every via point, and a route may pass a
location again in a later leg but not in the same one.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.model import lengths_m
from manyways.network.snapping import Snap
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route, RouteLeg
from manyways.planning.via import LegProblem
from manyways.search.alternatives.ellipse import Ellipse
from manyways.search.alternatives.plateaus import StepIds, ViaPaths, hairpin_length, needless_loop
from manyways.search.alternatives.subgraph import FORWARD, SINK, SOURCE, make_subgraph
from manyways.search.budget import Budget, checkpoint
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem
from manyways.search.result import Front, SearchStats

_MAX_TOTAL_PRICE = INFINITY // 8
_OFTEN_FREE = 0.1
_TREES_OVER_BUILDING = 4
"""A subgraph's two trees take about this many times as long as building it, and cannot pause."""
_NO_ARCS = np.empty(0, np.int32)


class Pricing:
    """The one whole number by which alternatives are ranked: the sum of costs times `factors`.

    Some criteria, such as toll, are 0 on many arcs. Then the network's first sum breaks ties, from
    the low digits of the price: otherwise any wandering route that pays nothing would do.
    """

    def __init__(self, resolved: StreetQuery, factors: Mapping[int, float]) -> None:
        self._resolved, self._factors, cost = resolved, factors, resolved.graph.cost
        self._tie_column, self._tie_factor = resolved.snapshot.network.first_sum or 0, 0.0
        self._scale = 1
        only, *others = self._factors
        self.column = None if others else only
        """This is the criterion whose cost is the price, if there is one."""
        if self.column == self._tie_column:
            return

        def highest(column: int) -> float:
            # A leg takes each arc once, but for the parts of arcs at its two ends.
            return 3 * len(resolved.waypoints) * float(cost[:, column].sum(dtype=float)) + 1

        total = sum(Fraction(highest(at)) * Fraction(by) for at, by in self._factors.items())
        if others and total > _MAX_TOTAL_PRICE:
            self._factors = {
                at: float(by * _MAX_TOTAL_PRICE / total) for at, by in self._factors.items()
            }
        elif self._tie_column not in self._factors:
            free = (cost[:, list(self._factors)] == 0).all(axis=1)
            if np.count_nonzero(free) > _OFTEN_FREE * len(free):
                self.column, self._scale = None, max(1, _MAX_TOTAL_PRICE // total)
                self._tie_factor = min(1, (self._scale - 1) / highest(self._tie_column))
        if self.column is None:
            self._graph = resolved.graph._replace(
                cost=self.price(cost)[:, None], bottleneck=np.zeros(1, np.bool_)
            )

    def price(self, costs: Integers) -> Integers:
        """Return the price of each row of costs by criterion."""
        if self.column is not None:
            return costs[:, self.column]
        mix = sum(np.asarray(costs[:, at] * by, np.int64) for at, by in self._factors.items())
        ties = np.asarray(costs[:, self._tie_column] * self._tie_factor, np.int64)
        return mix * self._scale + ties

    def problem(self, leg: LegProblem) -> Problem:
        """State a leg as a problem with the price as its one objective, and no limit."""
        checkpoint()
        columns, limits = np.array([self.column or 0]), np.array([NO_LIMIT])
        if self.column is not None:
            return Problem(self._resolved.metric, leg.sources, leg.targets, columns, 1, limits)
        sources, targets = (
            Endpoints(ends.node, self.price(ends.cost)[:, None])
            for ends in (leg.sources, leg.targets)
        )
        return Problem(Metric(self._graph), sources, targets, columns, 1, limits)

    def without_ties(self, prices: Integers) -> Integers:
        """Return prices less what only breaks ties."""
        return prices // self._scale

    def stretched(self, best: int, stretch: float) -> int:
        """Return the highest price within `stretch` of the `best`. If that is free, ties count."""
        times, over = Decimal(repr(float(stretch))).as_integer_ratio()
        if best < self._scale:
            return min(best * times // over, self._scale - 1)
        return min((best // self._scale * times // over + 1) * self._scale - 1, NO_LIMIT)

    def stretch(self, price: int, best: int) -> float:
        """Return how many times the `best` a price is."""
        return (price // self._scale) / (best // self._scale) if best >= self._scale else 1.0


class EndStep(NamedTuple):
    """A step from or to a via state, along part of a stored arc or along nothing."""

    tail: int
    head: int
    cost: Integers
    route_leg: RouteLeg
    """This holds the step's snaps, and if it joins two via states its arc."""

    @property
    def stored_arc(self) -> int:
        """The arc that it lies on, or `NONE`."""
        snap = self.route_leg.start or self.route_leg.end
        return snap.arc if snap else NONE

    @property
    def share(self) -> float:
        """How much of that arc it covers."""
        _, start, end = self.route_leg
        if not start and not end:
            return 0
        return (end.fraction if end else 1) - (start.fraction if start else 0)


class LegSubgraph:
    """The part of a subgraph for the leg from waypoint number `stage` to the next.

    It has no need to pass its end before it stops there, or to come back to its start unless that
    opens some way on. The arcs and endpoints that would do so are left out.
    """

    def __init__(
        self, resolved: StreetQuery, leg: LegProblem, stage: int, pricing: Pricing, space: Workspace
    ) -> None:
        start, end = resolved.waypoints[stage : stage + 2]
        self.problem, self._start, self._end = leg, start, end
        self._has_other_via_states = sum(other.start == leg.start for other in resolved.legs) > 1
        self._end_snaps = end.snaps if end.location == NONE else ()
        self.ellipse = Ellipse(pricing.problem(leg), space)
        self._direct = [(way, leg.cost_of(way)) for way in leg.direct]
        prices = [int(pricing.price(cost[None])[0]) for _, cost in self._direct]
        self.best = min([self.ellipse.frontier, *prices])
        """This is the price of the best way to travel the leg, or `INFINITY`."""

    @cached_property
    def needless_arcs(self) -> Indices:
        """The arcs of the graph that the leg can do without."""
        past_the_end = self._arcs_past_the_end() if self._stops_at_once else ()
        return np.array([*past_the_end, *self._arcs_back_to_the_start()], np.int32)

    def end_steps(self, start: int, end: int, first_node: int) -> Iterator[EndStep]:
        """Yield the steps that join two via states to the ellipse, or to each other."""
        leg = self.problem
        for way, cost in self._direct:
            yield EndStep(start, end, cost, way)
        for (node, snap, _), cost in zip(leg.departures, leg.sources.cost, strict=True):
            place = self.ellipse.place_of(node)
            passes = any(_leads_to(snap, goal) for goal in self._end_snaps)
            if place != NONE and not (passes and self._stops_at_once):
                yield EndStep(start, first_node + place, cost, RouteLeg(_NO_ARCS, snap))
        for (node, snap, onward), cost in zip(leg.arrivals, leg.targets.cost, strict=True):
            place = self.ellipse.place_of(node)
            passed = [way.node for way in leg.departures if _leads_to(way.snap, snap)]
            if place != NONE and not any(self._covers(each, onward) for each in passed):
                yield EndStep(first_node + place, end, cost, RouteLeg(_NO_ARCS, None, snap))

    @cached_property
    def _stops_at_once(self) -> bool:
        """Whether any loop from the end back to it can be left to the next leg, if there is one.

        A loop that a turn rule forces cannot, if it ends on a local arc: no leg goes on from those.
        """
        snapshot, arrivals = self.problem.snapshot, self.problem.arrivals
        if not self._has_other_via_states:
            return True
        graph, first_in = snapshot.graph, snapshot.graph.first_in
        last_arcs = [snap.arc for snap in self._end_snaps] or [
            snapshot.mapping.stored_arc[arc]
            for node, _, _ in arrivals
            for arc in graph.in_arc[first_in[node] : first_in[node + 1]]
        ]
        return not snapshot.network.arcs.local[last_arcs].any()

    def _arcs_past_the_end(self) -> Iterator[int]:
        first_out, mapping = self.problem.snapshot.graph.first_out, self.problem.snapshot.mapping
        for snap in self._end_snaps:
            yield from mapping.copies_of(snap.arc)
        for node in () if self._end_snaps else mapping.nodes_of(self._end.location):
            yield from range(first_out[node], first_out[node + 1])

    def _arcs_back_to_the_start(self) -> Iterator[int]:
        graph, mapping = self.problem.snapshot.graph, self.problem.snapshot.mapping
        for node, snap, _ in self.problem.departures:
            if snap:
                copies = mapping.copies_of(snap.arc)
                yield from (arc for arc in copies if self._covers(node, graph.head[arc]))
                continue
            for again in mapping.nodes_of(self._start.location):
                if self._covers(node, again):
                    yield from graph.in_arc[graph.first_in[again] : graph.first_in[again + 1]]

    def _covers(self, node: int, later: int) -> bool:
        """Say whether setting out from `node` allows all that the same place `later` does."""
        has_no_past = self.problem.start == 0
        return has_no_past or node in (later, self.problem.snapshot.mapping.departure_node[later])


def _leads_to(start: Snap | None, end: Snap | None) -> bool:
    return bool(start and end and start.arc == end.arc and start.fraction <= end.fraction)


class SubgraphBuilder:
    """Widens the ellipses of a trip's legs, and makes a `RouteSubgraph` of them each time."""

    def __init__(self, resolved: StreetQuery, pricing: Pricing, space: Workspace) -> None:
        self.resolved, self.pricing, self.space = resolved, pricing, space
        self.legs: list[LegSubgraph] = []
        stage, cheapest = {0: 0}, {0: 0}
        for problem in resolved.legs:
            stage[problem.end] = stage[problem.start] + 1
            if problem.start not in cheapest:
                continue
            leg = LegSubgraph(resolved, problem, stage[problem.start], pricing, space)
            if leg.best < INFINITY:
                self.legs.append(leg)
                through = cheapest[problem.start] + leg.best
                cheapest[problem.end] = min(through, cheapest.get(problem.end, INFINITY))
        self.least = cheapest.get(resolved.legs[-1].end, INFINITY) if resolved.legs else INFINITY
        """This is the price of the best route if there were no limits, or `INFINITY`."""
        self.limited = [each for each in resolved.objective_columns([]) if each != pricing.column]
        """These are the columns of the sums that have a limit, other than the price itself."""
        self._is_first = True

    @property
    def expansions(self) -> int:
        """How many nodes the ellipses have settled."""
        return sum(leg.ellipse.size for leg in self.legs)

    def widen(self, budget: Budget, growth: int, highest: int) -> "RouteSubgraph | None":
        """Take in about `growth` more nodes, unless they serve only routes priced over `highest`.

        Returns None if the budget ends first, or leaves no time to search a second subgraph.
        """
        for leg in self.legs:
            more_nodes = math.ceil(growth / len(self.legs))
            leg.ellipse.aim(more_nodes=more_nodes, cut_off=leg.best + highest - self.least)
            if not leg.ellipse.run(budget):
                return None
        started = time.thread_time()
        subgraph, is_first, self._is_first = RouteSubgraph(self), self._is_first, False
        trees_s = _TREES_OVER_BUILDING * (time.thread_time() - started)
        return subgraph if is_first or time.perf_counter() + trees_s < budget.deadline else None


class RouteSubgraph:
    """A subgraph that holds every route priced below `frontier`, and what its paths stand for.

    Its first nodes are the via states, and its first steps those that touch them.
    """

    def __init__(self, builder: SubgraphBuilder) -> None:
        self.resolved, self._pricing = builder.resolved, builder.pricing
        mapping, self._via_states = self.resolved.snapshot.mapping, self.resolved.legs[-1].end + 1
        self._ends: list[EndStep] = []
        self.frontier = INFINITY
        places, rows, node_count = [np.full(self._via_states, NONE, np.int32)], [], self._via_states
        for leg in builder.legs:
            checkpoint()
            if leg.ellipse.frontier < INFINITY:
                self.frontier = min(self.frontier, builder.least + leg.ellipse.frontier - leg.best)
            self._ends += leg.end_steps(
                self._node_of(leg.problem.start), self._node_of(leg.problem.end), node_count
            )
            rows.append(leg.ellipse.arcs_inside(leg.needless_arcs, node_count))
            places.append(mapping.location.take(leg.ellipse.nodes))
            node_count += len(places[-1])
        ends = np.array([(end.tail, end.head, end.stored_arc) for end in self._ends], np.int32)
        tail, head, self.stored_arc = np.concatenate([ends.reshape(-1, 3).T, *rows], axis=1)
        self._arcs = self.stored_arc[len(ends) :].astype(np.intp)
        self.stored_arc[len(ends) :] = mapping.stored_arc.take(self._arcs)
        self._end_costs = np.array([end.cost for end in self._ends], np.int64).reshape(
            len(ends), self.resolved.graph.cost.shape[1]
        )
        self.graph = make_subgraph(node_count, tail, head)
        checkpoint()
        move = self.stored_arc.copy()
        # Taking part of an arc is another move than taking all of it.
        move[: len(ends)] = NONE - 1 - move[: len(ends)]
        scratch = builder.space.empty(np.int32, len(self.resolved.snapshot.network.locations))
        self.step_ids = StepIds(
            location=np.concatenate(places),
            move=move,
            cost=np.array([self.price, *map(self.cost, builder.limited)]),
            last_visit=scratch,
        )

    @cached_property
    def price(self) -> Integers:
        """The price of each step."""
        if self._pricing.column is not None:
            return self.cost(self._pricing.column)
        rows = np.concatenate([self._end_costs, self.resolved.graph.cost[self._arcs]])
        return self._pricing.price(rows)

    @cached_property
    def length(self) -> Floats:
        """The length of each step: the network's own, or else its line's, or else its price."""
        snapshot = self.resolved.snapshot
        if (column := snapshot.network.distance_column) is not None:
            return self.cost(column).astype(float)
        arcs_with_a_line = len(snapshot.snapper.index.arc)
        if arcs_with_a_line < max(len(snapshot.network.arcs), 1):
            return self._pricing.without_ties(self.price).astype(float)
        length = lengths_m(snapshot.network, self.stored_arc.clip(0))
        length[: len(self._ends)] *= [end.share for end in self._ends]
        return length

    @cached_property
    def via_paths(self) -> ViaPaths:
        """The via paths by price."""
        checkpoint()
        return ViaPaths(self.graph, self.price, self.length)

    def cost(self, column: int) -> Integers:
        """Return each step's cost in one criterion."""
        of_arcs = self.resolved.graph.cost[:, column][self._arcs]
        return np.concatenate([self._end_costs[:, column], of_arcs])

    def needless_loop(self, path: Indices) -> int:
        """Return after how many steps a path is sure to have a needless loop, or `NONE`."""
        return needless_loop(self.graph, self.step_ids, path)

    def hairpin_length(self, steps: Indices) -> float:
        """Return how much of the length of some steps, after the first, is lost in a hairpin."""
        coordinates = self.resolved.snapshot.network.locations.coordinates
        return hairpin_length(self.graph, self.step_ids.location, coordinates, self.length, steps)

    def stops(self, path: Indices) -> list[int]:
        """Return after how many steps a path is at each waypoint."""
        if len(self.resolved.waypoints) == 2:
            return [0, len(path)]
        arrivals = np.flatnonzero(self.graph.leads_to[FORWARD, path] < self._via_states)
        return [0, *(arrivals + 1).tolist()]

    def route(self, path: Indices) -> Route:
        """Return the route that a path stands for."""
        arcs, route_legs = self.stored_arc[path], []
        for first, last in pairwise(self.stops(path)):
            route_leg = self._ends[path[first]].route_leg
            if last - first > 1:
                start, end = route_leg.start, self._ends[path[last - 1]].route_leg.end
                # The step at an end stands for an arc only if the leg is on a part of that arc.
                travelled = arcs[first if start else first + 1 : last if end else last - 1]
                route_leg = RouteLeg(travelled, start, end)
            route_legs.append(route_leg)
        return self.resolved.route(route_legs)

    def _node_of(self, via_state: int) -> int:
        return {0: SOURCE, self._via_states - 1: SINK}.get(via_state, via_state + 1)


def front_of(resolved: StreetQuery, routes: Sequence[Route], stats: SearchStats) -> Front[Route]:
    """Return routes with a row of costs for each, by criterion."""
    costs = np.array([route.cost for route in routes], np.int64)
    return Front.of(costs.reshape(len(routes), len(resolved.limits)), routes, stats)
