"""Changing vehicles, with a feed's transfer rules compiled away.

A ride ends at an *alighting node* and begins at a *boarding node*, and a *link* leads from the one
to the other. Each stop has one node of each kind, and one more for each route or trip that a rule
names there. So whoever reaches a node has the same links, and a forbidden change has none.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import orjson

from manyways.kernels.arrays import NONE, Indices, group
from manyways.network.model import Network
from manyways.network.transit.rules import FORBIDDEN_S, TransferRule

TO_NODE, BY_WALK, CHANGE_S = range(3)
"""Columns of a link. The walk is `NONE` at one stop, and the time is `NONE` where no rule says."""
TAIL, HEAD, HAS_RULE = range(3)
"""Columns of a walk between stops."""

_Vehicles = tuple[str, str]
"""A route and a trip, each of which is empty where it makes no difference."""
_ANY: _Vehicles = ("", "")


class StopLinks(NamedTuple):
    """The links out of a node are `links[first_link[node]:first_link[node + 1]]`."""

    first_link: Indices
    links: Indices
    stop_of: Indices
    """The stop of each node."""
    walks: Indices
    first_walk_to: Indices
    walks_to: Indices
    """The walks to a stop are `walks_to[first_walk_to[stop]:first_walk_to[stop + 1]]`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Nodes:
    """Stop `s` has alighting node `s` and boarding node `stop_count + s`. More follow."""

    stop_count: int
    alighting: Mapping[int, Mapping[_Vehicles, int]]
    boarding: Mapping[int, Mapping[_Vehicles, int]]
    trips: frozenset[str]
    """The trips that some rule names."""

    @classmethod
    def of(cls, network: Network, stop_count: int) -> Self:
        """Give a node to each route and trip that the network's rules name at a stop."""
        rules = _rules_by_stops(network)
        named = {trip for own in rules.values() for rule in own for trip in rule[-2:]} - {""}
        route_of = _routes_of_trips(network, named)
        sides: list[dict[int, dict[_Vehicles, int]]] = [{}, {}]
        count = 2 * stop_count
        for stops, own in rules.items():
            for rule in own:
                ends = (rule.from_route, rule.from_trip), (rule.to_route, rule.to_trip)
                for side, stop, (route, trip) in zip(sides, stops, ends, strict=True):
                    key = (route_of.get(trip, route), trip)
                    if key != _ANY and key not in side.setdefault(stop, {}):
                        side[stop][key], count = count, count + 1
        return cls(
            stop_count=stop_count, alighting=sides[0], boarding=sides[1], trips=frozenset(named)
        )

    def trip_with_rules(self, run_name: str) -> str:
        """Return the id of a run's trip if some rule names it, and otherwise nothing."""
        trip = run_name if run_name in self.trips else run_name.rpartition("@")[0]
        return trip if trip in self.trips else ""

    def of_calls(self, stops: Sequence[int], route: str, trip: str) -> tuple[Indices, Indices]:
        """Return the boarding nodes and the alighting nodes of a trip's calls."""
        alighting = np.array(stops, np.int32)
        boarding = alighting + self.stop_count
        for nodes, side in (boarding, self.boarding), (alighting, self.alighting):
            for place, stop in enumerate(stops if side else ()):
                if own := side.get(stop):
                    nodes[place] = own.get((route, trip)) or own.get((route, "")) or nodes[place]
        return boarding, alighting


def make_links(network: Network, nodes: Nodes, walk_arcs: Indices) -> StopLinks:
    """Link the nodes of each stop to each other, and to those that `walk_arcs` lead to."""
    count, rules = nodes.stop_count, _rules_by_stops(network)
    tail, head = network.arcs.tail[walk_arcs], network.arcs.head[walk_arcs]
    stops = np.arange(count)
    # Each row is a link between the plain nodes of two stops, with the stop that it leaves first.
    plain = np.column_stack(
        [
            np.concatenate([stops, tail]),
            np.concatenate([stops, head]) + count,
            np.concatenate([np.full(count, NONE), np.arange(len(tail))]),
            np.concatenate([network.locations.transfer_s[:count], np.full(len(tail), NONE)]),
        ]
    )
    has_rule = np.isin(plain[:, 0] * count + plain[:, 1] - count, [a * count + b for a, b in rules])
    special = has_rule | np.isin(plain[:, 0], list(nodes.alighting))
    special |= np.isin(plain[:, 1] - count, list(nodes.boarding))
    ruled = []
    for start, end_node, walk, usual_s in plain[special].tolist():
        end = end_node - count
        times = _times_by_vehicles(rules.get((start, end), ()))
        arriving = {_ANY: start, **nodes.alighting.get(start, {})}
        leaving = {_ANY: end_node, **nodes.boarding.get(end, {})}
        for (one, from_node), (other, to_node) in product(arriving.items(), leaving.items()):
            matching = [times[key] for key in product(_wider(one), _wider(other)) if key in times]
            ruled.append((from_node, to_node, walk, max(matching)[1] if matching else usual_s))
    rows = np.concatenate([plain[~special], np.array(ruled, np.int64).reshape(-1, 4)])
    rows = rows[rows[:, -1] < FORBIDDEN_S]

    extra = sorted(
        (node, stop)
        for side in (nodes.alighting, nodes.boarding)
        for stop, own in side.items()
        for node in own.values()
    )
    stop_of = np.array([*stops, *stops, *(stop for _, stop in extra)], np.int32)
    first_link, order = group(rows[:, 0], len(stop_of))
    first_walk_to, walks_to = group(head, count)
    return StopLinks(
        first_link=first_link,
        links=np.ascontiguousarray(rows[order, 1:], np.int32),
        stop_of=stop_of,
        walks=np.column_stack([tail, head, has_rule[count:]]).astype(np.int32),
        first_walk_to=first_walk_to,
        walks_to=walks_to,
    )


def _rules_by_stops(network: Network) -> dict[tuple[int, int], list[TransferRule]]:
    assert network.timetable is not None
    rules = defaultdict(list)
    for rule in network.timetable.rules.transfers:
        stops = network.locations.find(rule.from_stop), network.locations.find(rule.to_stop)
        if NONE not in stops:
            rules[stops].append(rule)
    return rules


def _routes_of_trips(network: Network, trips: set[str]) -> dict[str, str]:
    if not trips or network.timetable is None:
        return {}
    names, routes = network.timetable.trip, {}
    codes, first_hops = np.unique(names.codes, return_index=True)
    for name, hop in zip(names.vocabulary.take(codes), first_hops.tolist(), strict=True):
        if (trip := name if name in trips else name.rpartition("@")[0]) in trips:
            attributes = orjson.loads(network.arcs.attributes[hop] or "{}")
            routes[trip] = str(attributes.get("route_id", ""))
    return routes


def _times_by_vehicles(
    rules: Sequence[TransferRule],
) -> dict[tuple[_Vehicles, _Vehicles], tuple[int, int]]:
    """Return each rule's rank and time. A trip takes precedence over the route beside it."""
    return {
        (
            ("", rule.from_trip) if rule.from_trip else (rule.from_route, ""),
            ("", rule.to_trip) if rule.to_trip else (rule.to_route, ""),
        ): (rank, rule.seconds)
        for rank, rule in enumerate(rules)
    }


def _wider(vehicles: _Vehicles) -> set[_Vehicles]:
    route, trip = vehicles
    return {_ANY, (route, ""), ("", trip)}
