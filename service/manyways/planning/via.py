"""The searches that a trip needs: from each waypoint to the next, as sets of endpoints.

Turns do not forget at a via point, so how a route may leave one, and at what cost, depends on how
it came. A *via state* is the ways of arriving at a waypoint that all allow the same ways of
leaving. Most waypoints have one. A *leg* joins a via state to one of the next waypoint.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Integers
from manyways.network.leg_costs import price_parts
from manyways.network.snapping import Snap, same_street, snap_at_end
from manyways.network.turns import turns_back
from manyways.planning.places import Waypoint
from manyways.planning.route import RouteLeg, cost_of_legs
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import paced
from manyways.search.problem import Endpoints, Path


class Endpoint(NamedTuple):
    """One way to leave or reach a waypoint: at `node`, and by part of an arc if it has a `snap`."""

    node: int
    snap: Snap | None = None
    onward: int = NONE
    """On arrival: the node that a route which carries straight on sets out from."""


class ViaState(NamedTuple):
    """Ways to reach a waypoint and to leave it, with those that only a direct way can use."""

    arrivals: Sequence[Endpoint]
    departures: Sequence[Endpoint]
    came_by: int = NONE
    """The stored arc from which the departures turn, if their nodes lie past that turn."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LegProblem:
    """One search of a trip. Via states are numbered from 0, the origin, up to the destination."""

    snapshot: Snapshot
    start: int
    end: int
    departures: Sequence[Endpoint]
    arrivals: Sequence[Endpoint]
    sources: Endpoints
    targets: Endpoints
    start_state: ViaState
    end_state: ViaState
    direct: Sequence[RouteLeg]
    """The ways that never leave the arc on which both waypoints lie. No search finds these."""

    def route_leg(self, path: Path) -> RouteLeg:
        """Return the stored arcs of a path from `sources` to `targets`."""
        start, end = self.departures[path.source].snap, self.arrivals[path.target].snap
        arcs = self.snapshot.mapping.stored_arc.take(path.arcs)
        if start or end:
            between, first = arcs, 1 if start else 0
            arcs = np.empty(first + len(between) + (1 if end else 0), np.int32)
            arcs[first : first + len(between)] = between
            if start:
                arcs[0] = start.arc
            if end:
                arcs[-1] = end.arc
        return RouteLeg(arcs, start, end)

    def cost_of(self, direct: RouteLeg) -> Integers:
        """Return the cost of one of the `direct` ways, by criterion."""
        return cost_of_legs(self.snapshot.network, [direct], self.start_state.came_by)


def legs_between(
    snapshot: Snapshot,
    waypoints: Sequence[Waypoint],
    usable: Callable[[int], bool],
    *,
    blocked: Flags | None = None,
    u_turns_at_via: bool = True,
) -> list[LegProblem]:
    """Return the legs through `waypoints`, in order, on the stored arcs that are `usable`.

    `blocked` are the flags of a metric that may block single turns. There are no legs if some via
    point has no way through it.
    """
    origin, *via, destination = (_Ways(snapshot, each, usable, blocked) for each in waypoints)
    stages = [
        [ViaState((), origin.departures())],
        *(ways.via_states(may_turn_round=u_turns_at_via) for ways in paced(via)),
        [ViaState(destination.arrivals(), ())],
    ]
    if not all(stages):
        return []
    numbers = count()
    numbered = [[(next(numbers), state) for state in stage] for stage in stages]
    return [
        _leg(snapshot, start, end)
        for starts, ends in paced(pairwise(numbered))
        for start in starts
        for end in ends
    ]


def _leg(snapshot: Snapshot, start: tuple[int, ViaState], end: tuple[int, ViaState]) -> LegProblem:
    (start_number, leaving), (end_number, reaching) = start, end
    departures = [way for way in leaving.departures if not way.snap or way.snap.open_to > 1]
    arrivals = [way for way in reaching.arrivals if not way.snap or way.snap.open_from < 0]
    return LegProblem(
        snapshot=snapshot,
        start=start_number,
        end=end_number,
        departures=departures,
        arrivals=arrivals,
        sources=_endpoints(snapshot, departures, leaving=True, came_by=leaving.came_by),
        targets=_endpoints(snapshot, arrivals, leaving=False),
        start_state=leaving,
        end_state=reaching,
        direct=direct_legs(leaving.departures, reaching.arrivals),
    )


class _Ways:
    """The ways to leave, reach or pass one waypoint."""

    def __init__(
        self,
        snapshot: Snapshot,
        waypoint: Waypoint,
        usable: Callable[[int], bool],
        blocked: Flags | None,
    ) -> None:
        self._network, self._graph, self._mapping = (
            snapshot.network,
            snapshot.graph,
            snapshot.mapping,
        )
        self._location, self._usable, self._blocked = waypoint.location, usable, blocked
        self._snaps = [snap for snap in waypoint.snaps if snap.is_obstructed or usable(snap.arc)]

    def departures(self) -> list[Endpoint]:
        """Return the ways to leave for a route that has no past."""
        graph, mapping = self._graph, self._mapping
        if self._location != NONE:
            start = int(mapping.departure_node[self._location])
            if mapping.came_by[start] == NONE:
                return [Endpoint(start)]
            return [Endpoint(self._location), *self._along_each_arc(start)]
        return [
            Endpoint(int(graph.head[arc]), snap)
            for snap in self._snaps
            for start in [mapping.departure_node[self._network.arcs.tail[snap.arc]]]
            for arc in mapping.copies_of(snap.arc).tolist()
            if graph.tail[arc] == start
        ]

    def arrivals(self) -> list[Endpoint]:
        """Return the ways to arrive."""
        if self._location == NONE:
            return [way for snap in self._snaps for way in self._arrivals_on(snap)]
        nodes = self._mapping.nodes_of(self._location).tolist()
        return [Endpoint(node, None, int(self._mapping.departure_node[node])) for node in nodes]

    def via_states(self, *, may_turn_round: bool) -> list[ViaState]:
        """Group the arrivals by their ways on. In mid-street, turning round is free."""
        if self._location != NONE and not may_turn_round:
            return list(self._through_the_junction())
        others = self.departures() if self._location == NONE and may_turn_round else []
        groups: dict[tuple[Endpoint, ...], list[Endpoint]] = {}
        for arrival in self.arrivals():
            if arrival.node == self._location:
                groups.setdefault(tuple(self.departures()), []).append(arrival)
                continue
            straight_on = Endpoint(arrival.onward, arrival.snap)
            ways = [
                straight_on if way.snap == arrival.snap else way
                for way in others
                if way.snap and arrival.snap and same_street(self._network, way.snap, arrival.snap)
            ]
            groups.setdefault(tuple(ways or [straight_on]), []).append(arrival)
        return [ViaState(arrivals, ways) for ways, arrivals in groups.items()]

    def _arrivals_on(self, snap: Snap) -> Iterator[Endpoint]:
        graph, mapping, blocked = self._graph, self._mapping, self._blocked
        # A stop on a local street is an end of the route, so the route may leave again.
        is_local = self._network.arcs.local[snap.arc]
        for arc in mapping.copies_of(snap.arc).tolist():
            if blocked is None or not blocked[arc] or snap.is_obstructed:
                onward = mapping.departure_node[graph.head[arc]] if is_local else graph.head[arc]
                yield Endpoint(int(graph.tail[arc]), snap, int(onward))

    def _along_each_arc(self, node: int) -> list[Endpoint]:
        """Return a way to leave by each arc out of a node. A blocked one leads to no other node."""
        graph, ways = self._graph, []
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            stored_arc = int(self._mapping.stored_arc[arc])
            snap = snap_at_end(self._network, stored_arc, at_head=False, measured=False)
            if not self._usable(snap.arc):
                snap = snap._replace(open_to=0.0)
            elif self._blocked is not None and self._blocked[arc]:
                continue
            ways.append(Endpoint(int(graph.head[arc]), snap))
        return ways

    def _through_the_junction(self) -> Iterator[ViaState]:
        """Yield a via state for each arc into a location. Only a dead end is left by a U-turn."""
        network, graph, mapping = self._network, self._graph, self._mapping
        for node in mapping.nodes_of(self._location).tolist():
            entering = graph.in_arc[graph.first_in[node] : graph.first_in[node + 1]]
            ways = self._along_each_arc(mapping.departure_node[node])
            for came_by in filter(self._usable, np.unique(mapping.stored_arc[entering]).tolist()):
                snap = snap_at_end(network, came_by, at_head=True)
                arrivals = [
                    Endpoint(int(graph.tail[arc]), snap, node)
                    for arc in entering[mapping.stored_arc[entering] == came_by].tolist()
                    if self._blocked is None or not self._blocked[arc]
                ]
                ahead = [
                    way
                    for way in ways
                    if way.snap and not turns_back(network, came_by, way.snap.arc)
                ]
                if not any(way.snap and not way.snap.is_obstructed for way in ahead):
                    ahead = ways
                if arrivals and ways:
                    yield ViaState(arrivals, ahead, came_by)


def _endpoints(
    snapshot: Snapshot, ways: Sequence[Endpoint], *, leaving: bool, came_by: int = NONE
) -> Endpoints:
    """Price the part of an arc that each way takes, and the turn onto that arc."""
    network, nodes = snapshot.network, np.array([way.node for way in ways], np.int32)
    cost = np.zeros((len(ways), len(network.criteria)), np.int64)
    if any(way.snap for way in ways):
        parts = [
            (NONE, NONE, 0, 0)  # A way without a snap stays at a location.
            if not snap
            else (snap.arc, came_by, snap.fraction, 1)
            if leaving
            else (snap.arc, snapshot.mapping.came_by.item(node), 0, snap.fraction)
            for node, snap, _ in ways
        ]
        price_parts(network.prices, np.array(parts, np.float64), cost)
    return Endpoints(nodes, cost)


def direct_legs(departures: Sequence[Endpoint], arrivals: Sequence[Endpoint]) -> list[RouteLeg]:
    """Return the ways from one waypoint to another that never leave an arc on which both lie."""
    pairs = dict.fromkeys(
        (start, end)
        for node, start, _ in departures
        for _, end, onward in arrivals
        if start and end and start.arc == end.arc and node == onward
    )
    return [
        RouteLeg(np.array([start.arc], np.int32), start, end)
        if start.fraction < end.fraction
        else RouteLeg(np.empty(0, np.int32))
        for start, end in pairs
        if end.open_from < start.fraction <= end.fraction
    ]
