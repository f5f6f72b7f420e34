"""The searches that a trip needs: from each waypoint to the next, as sets of endpoints.

Turn rules do not forget at a via point, so how a route may leave one depends on how it came. A
*passage* is the ways of arriving at a waypoint that all allow the same ways of leaving. Most
waypoints have one. A *leg* joins a passage to a passage of the next waypoint.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Integers
from manyways.network.criteria import flip
from manyways.network.snapping import Snap
from manyways.planning.places import Waypoint
from manyways.planning.route import RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.search.problem import Endpoints, Path


class Endpoint(NamedTuple):
    """One way to leave or reach a waypoint: at `node`, and by part of an arc if it has a `snap`."""

    node: int
    snap: Snap | None = None
    onward: int = NONE
    """On arrival: the node that a route which carries straight on sets out from."""


class _ViaState(NamedTuple):
    number: int
    arrivals: Sequence[Endpoint]
    departures: Sequence[Endpoint]


@dataclass(frozen=True, eq=False, kw_only=True)
class LegProblem:
    """One search of a trip. Passages are numbered from 0, the origin, up to the destination."""

    snapshot: Snapshot
    start: int
    end: int
    departures: Sequence[Endpoint]
    arrivals: Sequence[Endpoint]
    sources: Endpoints
    targets: Endpoints
    direct: Sequence[RouteLeg]
    """The ways that never leave the arc on which both waypoints lie. No search finds these."""

    def route_leg(self, path: Path) -> RouteLeg:
        """Return the stored arcs of a path from `sources` to `targets`."""
        start, end = self.departures[path.source].snap, self.arrivals[path.target].snap
        arcs = self.snapshot.mapping.stored_arc[path.arcs]
        if start or end:
            before, after = [start.arc] if start else [], [end.arc] if end else []
            arcs = np.concatenate([before, arcs, after], dtype=np.int32, casting="unsafe")
        return RouteLeg(arcs, start, end)


def legs_between(
    snapshot: Snapshot, waypoints: Sequence[Waypoint], usable: Callable[[int], bool]
) -> list[LegProblem]:
    """Return the legs through `waypoints`, in order, on the stored arcs that are `usable`.

    There are none if some via point has no way through it.
    """
    snaps = [[snap for snap in waypoint.snaps if usable(snap.arc)] for waypoint in waypoints]
    numbers = count(1)
    stages = [[_ViaState(0, (), _departures(snapshot, waypoints[0], snaps[0]))]]
    for waypoint, own_snaps in zip(waypoints[1:-1], snaps[1:-1], strict=True):
        stages.append(_passages(snapshot, waypoint, own_snaps, numbers))
    stages.append([_ViaState(next(numbers), _arrivals(snapshot, waypoints[-1], snaps[-1]), ())])
    if not all(stages):
        return []
    return [
        LegProblem(
            snapshot=snapshot,
            start=start.number,
            end=end.number,
            departures=start.departures,
            arrivals=end.arrivals,
            sources=_endpoints(snapshot, start.departures, leaving=True),
            targets=_endpoints(snapshot, end.arrivals, leaving=False),
            direct=_direct(start.departures, end.arrivals),
        )
        for starts, ends in pairwise(stages)
        for start in starts
        for end in ends
    ]


def _departures(snapshot: Snapshot, waypoint: Waypoint, snaps: list[Snap]) -> list[Endpoint]:
    """Return the ways to leave for a route that has no past."""
    graph, mapping = snapshot.graph, snapshot.mapping
    if waypoint.location != NONE:
        return [Endpoint(int(mapping.departure_node[waypoint.location]))]
    return [
        Endpoint(int(graph.head[arc]), snap)
        for snap in snaps
        for arc in mapping.copies_of(snap.arc).tolist()
        if graph.tail[arc] == mapping.departure_node[snapshot.network.arcs.tail[snap.arc]]
    ]


def _arrivals(snapshot: Snapshot, waypoint: Waypoint, snaps: list[Snap]) -> list[Endpoint]:
    graph, mapping = snapshot.graph, snapshot.mapping
    if waypoint.location != NONE:
        nodes = mapping.nodes_of(waypoint.location).tolist()
        return [Endpoint(node, None, int(mapping.departure_node[node])) for node in nodes]
    ports = []
    for snap in snaps:
        for arc in mapping.copies_of(snap.arc).tolist():
            # A stop on a local street is an end of the route, so the route may leave again.
            head = graph.head[arc]
            onward = mapping.departure_node[head] if snapshot.network.arcs.local[snap.arc] else head
            ports.append(Endpoint(int(graph.tail[arc]), snap, int(onward)))
    return ports


def _passages(
    snapshot: Snapshot, waypoint: Waypoint, snaps: list[Snap], numbers: Iterator[int]
) -> list[_ViaState]:
    """Group the arrivals at a via point. In mid-street a route may carry on, or turn round."""
    turning_round = _departures(snapshot, waypoint, snaps) if waypoint.location == NONE else []
    groups: dict[tuple[Endpoint, ...], list[Endpoint]] = {}
    for arrival in _arrivals(snapshot, waypoint, snaps):
        straight_on = Endpoint(arrival.onward, arrival.snap)
        departures = [straight_on if way.snap == arrival.snap else way for way in turning_round]
        groups.setdefault(tuple(departures or [straight_on]), []).append(arrival)
    return [_ViaState(next(numbers), arrivals, ways) for ways, arrivals in groups.items()]


def _endpoints(snapshot: Snapshot, ports: Sequence[Endpoint], *, leaving: bool) -> Endpoints:
    network = snapshot.network
    cost: Integers = np.zeros((len(ports), len(network.criteria)), np.int64)
    for entry, (_, snap, _) in enumerate(ports):
        if snap:
            cost[entry] = [
                flip(criterion, units)
                if criterion.aggregate != "sum"
                else snap.share(units, after=leaving)
                for criterion, units in zip(
                    network.criteria, network.arcs.units[snap.arc].tolist(), strict=True
                )
            ]
    return Endpoints(np.array([port.node for port in ports], np.int32), cost)


def _direct(departures: Sequence[Endpoint], arrivals: Sequence[Endpoint]) -> list[RouteLeg]:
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
        if start.fraction <= end.fraction
    ]
