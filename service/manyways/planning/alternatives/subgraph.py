"""The part of a network that a trip's cheaper routes stay in, as one region for the whole trip.

Each leg has its own copy of the nodes in its ellipse, and the passages of the waypoints join the
copies. So a path from source to sink is a route through every via point, and a route may pass a
location again in a later leg but not in the same one.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, Criterion
from manyways.network.model import lengths_m
from manyways.planning.alternatives.objective import Objective
from manyways.planning.alternatives.part import EndStep, Part
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route, RouteLeg
from manyways.search.alternatives.loops import Meanings, needless_loop
from manyways.search.alternatives.plateaus import Meetings
from manyways.search.alternatives.subgraph import FORWARD, SINK, SOURCE, make_region
from manyways.search.budget import Budget

_LENGTH_NAMES = ("distance", "length")


class SubgraphBuilder:
    """Widens the ellipses of a trip's legs, and makes an `Area` of them each time."""

    def __init__(self, trip: ResolvedQuery, objective: Objective, space: Workspace) -> None:
        self.trip, self.objective, self.space = trip, objective, space
        self.parts: list[Part] = []
        stage, cheapest = {0: 0}, {0: 0}
        for leg in trip.legs:
            stage[leg.end] = stage[leg.start] + 1
            if leg.start not in cheapest:
                continue
            if (part := Part(trip, leg, stage[leg.start], objective, space)).best < INFINITY:
                self.parts.append(part)
                through = cheapest[leg.start] + part.best
                cheapest[leg.end] = min(through, cheapest.get(leg.end, INFINITY))
        self.least = cheapest.get(trip.legs[-1].end, INFINITY) if trip.legs else INFINITY
        """The price of the best route if there were no limits, or `INFINITY`."""

    @property
    def expansions(self) -> int:
        """How many nodes the ellipses have closed."""
        return sum(len(part.ellipse.nodes) for part in self.parts)

    def area(self, budget: Budget, growth: int, highest: int) -> "Area | None":
        """Take in about `growth` more nodes, unless they serve only routes priced over `highest`.

        Returns None if the budget ends first.
        """
        for part in self.parts:
            part.ellipse.aim(math.ceil(growth / len(self.parts)), part.best + highest - self.least)
            if not part.ellipse.run(budget):
                return None
        return Area(self)


class Area:
    """A region that holds every route priced below `frontier`, and what its paths stand for.

    Its first nodes are the passages, and its first steps those that touch them.
    """

    def __init__(self, survey: SubgraphBuilder) -> None:
        self.trip, self._objective = survey.trip, survey.objective
        mapping, self._passages = self.trip.snapshot.mapping, self.trip.legs[-1].end + 1
        self._ends: list[EndStep] = []
        self.frontier = INFINITY
        places, rows, node_count = [np.full(self._passages, NONE, np.int32)], [], self._passages
        for part in survey.parts:
            if part.ellipse.frontier < INFINITY:
                self.frontier = min(self.frontier, survey.least + part.ellipse.frontier - part.best)
            self._ends += part.end_steps(
                self._node_of(part.leg.start), self._node_of(part.leg.end), node_count
            )
            rows.append(part.ellipse.arcs(part.needless_arcs))
            rows[-1][:2] += node_count
            places.append(mapping.location[part.ellipse.nodes])
            node_count += len(places[-1])
        ends = np.array([(end.tail, end.head, end.stored_arc) for end in self._ends], np.int32)
        tail, head, self.stored_arc = np.concatenate([ends.reshape(-1, 3).T, *rows], axis=1)
        self._arcs = self.stored_arc[len(ends) :].astype(np.intp)
        self.stored_arc[len(ends) :] = mapping.stored_arc[self._arcs]
        self._end_costs = np.array([end.cost for end in self._ends], np.int64).reshape(
            len(ends), self.trip.graph.cost.shape[1]
        )
        self.region = make_region(node_count, tail, head)
        move = self.stored_arc.copy()
        # Taking part of an arc is another move than taking all of it.
        move[: len(ends)] = NONE - 1 - move[: len(ends)]
        scratch = survey.space.empty(np.int32, len(self.trip.snapshot.network.locations))
        self.meanings = Meanings(np.concatenate(places), move, scratch)

    @cached_property
    def price(self) -> Integers:
        """By step."""
        if self._objective.column is not None:
            return self.cost(self._objective.column)
        rows = np.concatenate([self._end_costs, self.trip.graph.cost[self._arcs]])
        return self._objective.price(rows)

    @cached_property
    def length(self) -> Floats:
        """By step: the network's own length, or else that of the line, or else the price."""
        snapshot = self.trip.snapshot
        column = length_column(snapshot.network.criteria)
        if column is not None:
            return self.cost(column).astype(float)
        arcs_with_a_line = len(snapshot.snapper.index.arc)
        if arcs_with_a_line < max(len(snapshot.network.arcs), 1):
            return self._objective.without_ties(self.price).astype(float)
        length = lengths_m(snapshot.network, self.stored_arc.clip(0))
        length[: len(self._ends)] *= [end.share for end in self._ends]
        return length

    @cached_property
    def meetings(self) -> Meetings:
        """Where the searches from both ends meet, by price."""
        return Meetings(self.region, self.price, self.length)

    def cost(self, column: int) -> Integers:
        """Return each step's cost in one criterion."""
        of_arcs = self.trip.graph.cost[:, column][self._arcs]
        return np.concatenate([self._end_costs[:, column], of_arcs])

    def needless_loop(self, path: Indices) -> int:
        """Return after how many steps a path is sure to have a needless loop, or `NONE`."""
        return needless_loop(self.region, self.meanings, path)

    def junctions(self, steps: Indices) -> Floats:
        """Return the coordinates of the locations that some steps lead to."""
        places = self.meanings.place[self.region.leads_to[FORWARD, steps]]
        locations: Indices = places[places != NONE]
        return self.trip.snapshot.network.locations.coordinates[locations]

    def stops(self, path: Indices) -> list[int]:
        """Return after how many steps a path is at each waypoint."""
        if len(self.trip.waypoints) == 2:
            return [0, len(path)]
        arrivals = np.flatnonzero(self.region.leads_to[FORWARD, path] < self._passages)
        return [0, *(arrivals + 1).tolist()]

    def route(self, path: Indices) -> Route:
        """Return the route that a path stands for."""
        arcs, sections = self.stored_arc[path], []
        for first, last in pairwise(self.stops(path)):
            section = self._ends[path[first]].section
            if last - first > 1:
                start, end = section.start, self._ends[path[last - 1]].section.end
                section = RouteLeg(arcs[first + (not start) : last - (not end)], start, end)
            sections.append(section)
        network, waypoints = self.trip.snapshot.network, self.trip.waypoints
        return Route(network=network, waypoints=waypoints, legs=tuple(sections))

    def _node_of(self, passage: int) -> int:
        return {0: SOURCE, self._passages - 1: SINK}.get(passage, passage + 1)


def length_column(criteria: tuple[Criterion, ...]) -> int | None:
    """Return the position of the criterion that is a network's length, if it has one."""
    sums = {each.name.lower(): at for at, each in enumerate(criteria) if each.aggregate == "sum"}
    return next((sums[name] for name in _LENGTH_NAMES if name in sums), None)
