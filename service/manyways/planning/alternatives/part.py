"""One leg's share of an area: its ellipse, and the steps that join that to the waypoints."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.snapping import Snap
from manyways.planning.alternatives.objective import Objective
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import RouteLeg, cost_of_legs
from manyways.planning.via import LegProblem
from manyways.search.alternatives.ellipse import Ellipse

_NO_ARCS = np.empty(0, np.int32)


class EndStep(NamedTuple):
    """A step from or to a passage, along part of a stored arc or along nothing."""

    tail: int
    head: int
    cost: Integers
    section: RouteLeg
    """Holds the step's snaps, and if it joins two passages its arc."""

    @property
    def stored_arc(self) -> int:
        """The arc that it lies on, or `NONE`."""
        snap = self.section.start or self.section.end
        return snap.arc if snap else NONE

    @property
    def share(self) -> float:
        """How much of that arc it covers."""
        _, start, end = self.section
        if not start and not end:
            return 0
        return (end.fraction if end else 1) - (start.fraction if start else 0)


class Part:
    """A leg from the trip's waypoint number `stage` to the next.

    It has no need to pass its end before it stops there, or to come back to its start unless that
    opens some way on. The arcs and ports that would do so are left out.
    """

    def __init__(
        self,
        trip: ResolvedQuery,
        leg: LegProblem,
        stage: int,
        objective: Objective,
        space: Workspace,
    ) -> None:
        start, end = trip.waypoints[stage : stage + 2]
        self.leg, self._start, self._end = leg, start, end
        self._has_other_passages = sum(other.start == leg.start for other in trip.legs) > 1
        self._end_snaps = end.snaps if end.location == NONE else ()
        self.ellipse = Ellipse(objective.problem(leg), space)
        self._direct = [(way, cost_of_legs(leg.snapshot.network, [way])) for way in leg.direct]
        prices = [int(objective.price(cost[None])[0]) for _, cost in self._direct]
        self.best = min([self.ellipse.frontier, *prices])
        """The price of the leg's best section, or `INFINITY`."""

    @cached_property
    def needless_arcs(self) -> Indices:
        """The arcs of the graph that the leg can do without."""
        past_the_end = self._arcs_past_the_end() if self._stops_at_once else ()
        return np.array([*past_the_end, *self._arcs_back_to_the_start()], np.int32)

    def end_steps(self, start: int, end: int, first_node: int) -> Iterator[EndStep]:
        """Yield the steps that join the passages at two nodes to the ellipse, or to each other."""
        leg = self.leg
        for way, cost in self._direct:
            yield EndStep(start, end, cost, way)
        for (node, snap, _), cost in zip(leg.departures, leg.sources.cost, strict=True):
            number = self.ellipse.number_of(node)
            passes = any(_leads_to(snap, goal) for goal in self._end_snaps)
            if number != NONE and not (passes and self._stops_at_once):
                yield EndStep(start, first_node + number, cost, RouteLeg(_NO_ARCS, snap))
        for (node, snap, onward), cost in zip(leg.arrivals, leg.targets.cost, strict=True):
            number = self.ellipse.number_of(node)
            passed = [way.node for way in leg.departures if _leads_to(way.snap, snap)]
            if number != NONE and not any(self._covers(each, onward) for each in passed):
                yield EndStep(first_node + number, end, cost, RouteLeg(_NO_ARCS, None, snap))

    @cached_property
    def _stops_at_once(self) -> bool:
        """Whether any loop from the end back to it can be left to the next leg, if there is one.

        A loop that a turn rule forces cannot, if it ends on a local arc: no leg goes on from those.
        """
        snapshot, arrivals = self.leg.snapshot, self.leg.arrivals
        if not self._has_other_passages:
            return True
        graph, first_in = snapshot.graph, snapshot.graph.first_in
        last_arcs = [snap.arc for snap in self._end_snaps] or [
            snapshot.mapping.stored_arc[arc]
            for node, _, _ in arrivals
            for arc in graph.in_arc[first_in[node] : first_in[node + 1]]
        ]
        return not snapshot.network.arcs.local[last_arcs].any()

    def _arcs_past_the_end(self) -> Iterator[int]:
        first_out, mapping = self.leg.snapshot.graph.first_out, self.leg.snapshot.mapping
        for snap in self._end_snaps:
            yield from mapping.copies_of(snap.arc)
        for node in () if self._end_snaps else mapping.nodes_of(self._end.location):
            yield from range(first_out[node], first_out[node + 1])

    def _arcs_back_to_the_start(self) -> Iterator[int]:
        graph, mapping = self.leg.snapshot.graph, self.leg.snapshot.mapping
        for node, snap, _ in self.leg.departures:
            if snap:
                copies = mapping.copies_of(snap.arc)
                yield from (arc for arc in copies if self._covers(node, graph.head[arc]))
                continue
            for again in mapping.nodes_of(self._start.location):
                if self._covers(node, again):
                    yield from graph.in_arc[graph.first_in[again] : graph.first_in[again + 1]]

    def _covers(self, node: int, later: int) -> bool:
        """Say whether setting out from `node` allows all that the same place `later` does."""
        has_no_past = self.leg.start == 0
        return has_no_past or node in (later, self.leg.snapshot.mapping.departure_node[later])


def _leads_to(start: Snap | None, end: Snap | None) -> bool:
    return bool(start and end and start.arc == end.arc and start.fraction <= end.fraction)
