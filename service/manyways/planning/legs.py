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

from manyways.arrays import NONE, Integers
from manyways.network.criteria import flip
from manyways.network.spatial import Foot
from manyways.planning.places import Waypoint
from manyways.planning.route import Section, share_of
from manyways.planning.snapshot import Snapshot
from manyways.search.problem import Endpoints, Path


class Port(NamedTuple):
    """One way to leave or reach a waypoint: at `node`, and by part of an arc if it has a `foot`."""

    node: int
    foot: Foot | None = None
    onward: int = NONE
    """On arrival: the node that a route which carries straight on sets out from."""


class _Passage(NamedTuple):
    number: int
    arrivals: Sequence[Port]
    departures: Sequence[Port]


@dataclass(frozen=True, eq=False, kw_only=True)
class Leg:
    """One search of a trip. Passages are numbered from 0, the origin, up to the destination."""

    snapshot: Snapshot
    start: int
    end: int
    departures: Sequence[Port]
    arrivals: Sequence[Port]
    sources: Endpoints
    targets: Endpoints
    direct: Sequence[Section]
    """The ways that never leave the arc on which both waypoints lie. No search finds these."""

    def section(self, path: Path) -> Section:
        """Return the stored arcs of a path from `sources` to `targets`."""
        start, end = self.departures[path.source].foot, self.arrivals[path.target].foot
        arcs = self.snapshot.layout.stored_arc[path.arcs]
        if start or end:
            before, after = [start.arc] if start else [], [end.arc] if end else []
            arcs = np.concatenate([before, arcs, after], dtype=np.int32, casting="unsafe")
        return Section(arcs, start, end)


def legs_between(
    snapshot: Snapshot, waypoints: Sequence[Waypoint], usable: Callable[[int], bool]
) -> list[Leg]:
    """Return the legs through `waypoints`, in order, on the stored arcs that are `usable`.

    There are none if some via point has no way through it.
    """
    feet = [[foot for foot in waypoint.feet if usable(foot.arc)] for waypoint in waypoints]
    numbers = count(1)
    stages = [[_Passage(0, (), _departures(snapshot, waypoints[0], feet[0]))]]
    for waypoint, own_feet in zip(waypoints[1:-1], feet[1:-1], strict=True):
        stages.append(_passages(snapshot, waypoint, own_feet, numbers))
    stages.append([_Passage(next(numbers), _arrivals(snapshot, waypoints[-1], feet[-1]), ())])
    if not all(stages):
        return []
    return [
        Leg(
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


def _departures(snapshot: Snapshot, waypoint: Waypoint, feet: list[Foot]) -> list[Port]:
    """Return the ways to leave for a route that has no past."""
    graph, layout = snapshot.graph, snapshot.layout
    if waypoint.location != NONE:
        return [Port(int(layout.onward[waypoint.location]))]
    return [
        Port(int(graph.head[arc]), foot)
        for foot in feet
        for arc in layout.copies_of(foot.arc).tolist()
        if graph.tail[arc] == layout.onward[snapshot.network.arcs.tail[foot.arc]]
    ]


def _arrivals(snapshot: Snapshot, waypoint: Waypoint, feet: list[Foot]) -> list[Port]:
    graph, layout = snapshot.graph, snapshot.layout
    if waypoint.location != NONE:
        nodes = layout.nodes_of(waypoint.location).tolist()
        return [Port(node, None, int(layout.onward[node])) for node in nodes]
    ports = []
    for foot in feet:
        for arc in layout.copies_of(foot.arc).tolist():
            # A stop on a local street is an end of the route, so the route may leave again.
            head = graph.head[arc]
            onward = layout.onward[head] if snapshot.network.arcs.local[foot.arc] else head
            ports.append(Port(int(graph.tail[arc]), foot, int(onward)))
    return ports


def _passages(
    snapshot: Snapshot, waypoint: Waypoint, feet: list[Foot], numbers: Iterator[int]
) -> list[_Passage]:
    """Group the arrivals at a via point. In mid-street a route may carry on, or turn round."""
    turning_round = _departures(snapshot, waypoint, feet) if waypoint.location == NONE else []
    groups: dict[tuple[Port, ...], list[Port]] = {}
    for arrival in _arrivals(snapshot, waypoint, feet):
        straight_on = Port(arrival.onward, arrival.foot)
        departures = [straight_on if way.foot == arrival.foot else way for way in turning_round]
        groups.setdefault(tuple(departures or [straight_on]), []).append(arrival)
    return [_Passage(next(numbers), arrivals, ways) for ways, arrivals in groups.items()]


def _endpoints(snapshot: Snapshot, ports: Sequence[Port], *, leaving: bool) -> Endpoints:
    network = snapshot.network
    cost: Integers = np.zeros((len(ports), len(network.criteria)), np.int64)
    for entry, (_, foot, _) in enumerate(ports):
        if foot:
            cost[entry] = [
                flip(criterion, units)
                if criterion.aggregate != "sum"
                else (units - share_of(units, foot) if leaving else share_of(units, foot))
                for criterion, units in zip(
                    network.criteria, network.arcs.units[foot.arc].tolist(), strict=True
                )
            ]
    return Endpoints(np.array([port.node for port in ports], np.int32), cost)


def _direct(departures: Sequence[Port], arrivals: Sequence[Port]) -> list[Section]:
    pairs = dict.fromkeys(
        (start, end)
        for node, start, _ in departures
        for _, end, onward in arrivals
        if start and end and start.arc == end.arc and node == onward
    )
    return [
        Section(np.array([start.arc], np.int32), start, end)
        if start.fraction < end.fraction
        else Section(np.empty(0, np.int32))
        for start, end in pairs
        if start.fraction <= end.fraction
    ]
