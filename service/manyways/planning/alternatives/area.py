"""The part of a network that a trip's cheaper routes stay in, as one region for the whole trip.

Each leg has its own copy of the nodes in its ellipse, and the passages of the waypoints join the
copies. So a path from source to sink is a route through every via point, and a route may pass a
location again in a later leg but not in the same one.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways.arrays import NONE, Floats, Indices, Integers
from manyways.network.criteria import INFINITY, Criterion
from manyways.network.model import lengths_m
from manyways.network.spatial import Foot
from manyways.planning.alternatives.objective import Objective
from manyways.planning.legs import Leg
from manyways.planning.route import Route, Section, cost_of_sections
from manyways.planning.trip import Trip
from manyways.search.alternatives.ellipse import Ellipse
from manyways.search.alternatives.loops import Meanings, needless_loop
from manyways.search.alternatives.plateaus import Meetings
from manyways.search.alternatives.region import FORWARD, SINK, SOURCE, make_region
from manyways.search.budget import Budget
from manyways.workspace import Workspace

_LENGTH_NAMES = ("distance", "length")


class _EndStep(NamedTuple):
    """A step from or to a passage. It covers the `share` of a stored arc that `section` names."""

    tail: int
    head: int
    cost: Integers
    section: Section
    stored_arc: int
    share: float


class Survey:
    """Widens the ellipses of a trip's legs, and makes an `Area` of them each time."""

    def __init__(self, trip: Trip, objective: Objective, space: Workspace) -> None:
        self.trip, self.objective, self.space = trip, objective, space
        self.parts: list[_Part] = []
        stage, cheapest = {0: 0}, {0: 0}
        for leg in trip.legs:
            stage[leg.end] = stage[leg.start] + 1
            if (
                leg.start in cheapest
                and (part := _Part(self, leg, stage[leg.start])).best < INFINITY
            ):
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
    """A region that holds every route priced below `frontier`, and what its paths stand for."""

    def __init__(self, survey: Survey) -> None:
        self.trip, self._objective = survey.trip, survey.objective
        layout, self._passages = self.trip.snapshot.layout, self.trip.legs[-1].end + 1
        self._ends: list[_EndStep] = []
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
            places.append(layout.location[part.ellipse.nodes])
            node_count += len(places[-1])
        ends = np.array([(end.tail, end.head, end.stored_arc) for end in self._ends], np.int32)
        tail, head, self.stored_arc = np.concatenate([ends.reshape(-1, 3).T, *rows], axis=1)
        self._arcs = self.stored_arc[len(ends) :].astype(np.intp)
        self.stored_arc[len(ends) :] = layout.stored_arc[self._arcs]
        self._end_costs = np.array([end.cost for end in self._ends], np.int64).reshape(
            len(ends), self.trip.graph.cost.shape[1]
        )
        self.region = make_region(node_count, tail, head)
        move = self.stored_arc.copy()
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
        if len(snapshot.snapper.index.arc) < len(snapshot.network.arcs) or not len(
            snapshot.network.arcs
        ):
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
        return np.concatenate(
            [self._end_costs[:, column], self.trip.graph.cost[:, column][self._arcs]]
        )

    def needless_loop(self, path: Indices) -> int:
        """Return after how many steps a path is sure to have a needless loop, or `NONE`."""
        return needless_loop(self.region, self.meanings, path)

    def junctions(self, steps: Indices) -> Floats:
        """Return the coordinates of the locations that some steps lead to."""
        places = self.meanings.place[self.region.leads_to[FORWARD, steps]]
        coordinates = self.trip.snapshot.network.locations.coordinates
        return coordinates.take(places[places != NONE], axis=0)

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
                section = Section(arcs[first + (not start) : last - (not end)], start, end)
            sections.append(section)
        network, waypoints = self.trip.snapshot.network, self.trip.waypoints
        return Route(network=network, waypoints=waypoints, sections=tuple(sections))

    def _node_of(self, passage: int) -> int:
        return {0: SOURCE, self._passages - 1: SINK}.get(passage, passage + 1)


def length_column(criteria: tuple[Criterion, ...]) -> int | None:
    """Return the position of the criterion that is a network's length, if it has one."""
    sums = {each.name.lower(): at for at, each in enumerate(criteria) if each.aggregate == "sum"}
    return next((sums[name] for name in _LENGTH_NAMES if name in sums), None)


class _Part:
    """One leg's share of a survey.

    A leg has no need to pass its end before it stops there, or to come back to where it began
    with no fewer ways on. Those arcs and ports are left out.
    """

    def __init__(self, survey: Survey, leg: Leg, stage: int) -> None:
        trip = survey.trip
        self.leg, self._has_past = leg, stage > 0
        self._start, self._end = trip.waypoints[stage : stage + 2]
        self.ellipse = Ellipse(survey.objective.problem(leg), survey.space)
        self._direct = [(way, cost_of_sections(leg.snapshot.network, [way])) for way in leg.direct]
        prices = [int(survey.objective.price(cost[None])[0]) for _, cost in self._direct]
        self.best = min([self.ellipse.frontier, *prices])

    @cached_property
    def needless_arcs(self) -> Indices:
        graph, layout = self.leg.snapshot.graph, self.leg.snapshot.layout
        arcs: list[int] = []
        if self._end.location == NONE:
            arcs += [arc for foot in self._end.feet for arc in layout.copies_of(foot.arc).tolist()]
        else:
            for node in layout.nodes_of(self._end.location).tolist():
                arcs += range(graph.first_out[node], graph.first_out[node + 1])
        for node, foot, _ in self.leg.departures:
            if foot:
                copies = layout.copies_of(foot.arc).tolist()
                arcs += [arc for arc in copies if self._covers(node, graph.head[arc])]
            else:
                for again in layout.nodes_of(self._start.location).tolist():
                    if self._covers(node, again):
                        arcs += graph.in_arc[
                            graph.first_in[again] : graph.first_in[again + 1]
                        ].tolist()
        return np.array(arcs, np.int32)

    def end_steps(self, start: int, end: int, first_node: int) -> list[_EndStep]:
        """Return the steps that join the passages at two nodes to the ellipse, or to each other."""
        leg, steps, no_arcs = self.leg, [], np.empty(0, np.int32)
        for way, cost in self._direct:
            arc, share = NONE, 0.0
            if way.start and way.end:
                arc, share = way.start.arc, way.end.fraction - way.start.fraction
            steps.append(_EndStep(start, end, cost, way, arc, share))
        for (node, foot, _), cost in zip(leg.departures, leg.sources.cost, strict=True):
            number = self.ellipse.number_of(node)
            if number != NONE and not any(
                _leads_to(foot, goal) for goal in self._end.feet if self._end.location == NONE
            ):
                arc, share = (foot.arc, 1 - foot.fraction) if foot else (NONE, 0)
                steps.append(
                    _EndStep(start, first_node + number, cost, Section(no_arcs, foot), arc, share)
                )
        for (node, foot, onward), cost in zip(leg.arrivals, leg.targets.cost, strict=True):
            number = self.ellipse.number_of(node)
            returns = any(
                _leads_to(way.foot, foot) and self._covers(way.node, onward)
                for way in leg.departures
            )
            if number != NONE and not returns:
                arc, share = (foot.arc, foot.fraction) if foot else (NONE, 0)
                steps.append(
                    _EndStep(
                        first_node + number, end, cost, Section(no_arcs, None, foot), arc, share
                    )
                )
        return steps

    def _covers(self, node: int, later: int) -> bool:
        """Say whether setting out from `node` allows all that the same place `later` does."""
        return not self._has_past or node in (later, self.leg.snapshot.layout.onward[later])


def _leads_to(start: Foot | None, end: Foot | None) -> bool:
    return bool(start and end and start.arc == end.arc and start.fraction <= end.fraction)
