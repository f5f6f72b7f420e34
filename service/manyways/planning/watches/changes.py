"""What a traveller has been shown, and how a later answer differs from it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import orjson

from manyways.kernels.arrays import NONE
from manyways.network.model import Network
from manyways.planning.feeds.journeys import FeedJourney
from manyways.planning.pareto import ParetoRoute
from manyways.planning.places import Waypoint
from manyways.planning.planner import street_query
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day.watching import is_in_time
from manyways.planning.watches.plan import WatchAnswer, WatchQuery


@dataclass(frozen=True)
class AnswerDigest:
    """The routes of one answer, in a form that can be stored."""

    version: int
    tag: str
    """The same for as long as the waypoints, the front, and the routes' lines and costs are."""
    costs: dict[str, dict[str, float]]
    """By route id."""
    arcs: dict[str, list[list[int]]]
    """By route id: the stored arcs of each leg."""

    @classmethod
    def of(cls, answer: WatchAnswer) -> Self:
        """Note an answer."""
        costs = {route.id: route.costs for route in answer.routes}
        places = [_hashed_fields(waypoint) for waypoint in answer.waypoints]
        shown = orjson.dumps([places, costs, answer.reason], option=orjson.OPT_SERIALIZE_NUMPY)
        shown += answer.front.tobytes() + b"".join(map(_junctions, answer.routes))
        shown += b"".join(map(_live_times, answer.routes))
        arcs = {route.id: [part.arcs.tolist() for part in route.legs] for route in answer.routes}
        return cls(answer.version, hashlib.blake2b(shown, digest_size=12).hexdigest(), costs, arcs)

    def changes_since(self, earlier: "AnswerDigest | None") -> dict[str, Any]:
        """Return the ids of the routes that have come, gone or changed in cost."""
        before = earlier.costs if earlier else {}
        return {
            "since": earlier.version if earlier else None,
            "added": [route for route in self.costs if route not in before],
            "removed": [route for route in before if route not in self.costs],
            "repriced": [
                route for route, costs in self.costs.items() if before.get(route, costs) != costs
            ],
        }


def _hashed_fields(waypoint: Waypoint) -> dict[str, Any]:
    """Return what a tag covers of a waypoint. Tags are stored, so keys and order cannot change."""
    network, point, location = waypoint.network, waypoint.point, waypoint.location
    return {
        "location": None if location == NONE else network.locations.ids[location],
        "arc": network.arcs.ids[waypoint.snaps[0].arc] if waypoint.snaps else None,
        "name": waypoint.name or None,
        "lat": point.lat if point else None,
        "lon": point.lon if point else None,
        "distance_m": round(waypoint.distance_m, 1),
    }


def _live_times(route: ParetoRoute) -> bytes:
    """Return the delays and alerts of a journey, which may change while its costs do not."""
    legs = route.journey.legs if isinstance(route.journey, FeedJourney) else ()
    live = [
        [leg.about.get(name) for name in ("delay_s", "arrival_delay_s", "alerts")] for leg in legs
    ]
    return orjson.dumps(live) if any(map(any, live)) else b""


def _junctions(route: ParetoRoute) -> bytes:
    """Return where a route's locations lie, which is all of its line that can move."""
    network = route.network
    heads = network.arcs.head.take(route.stored_arcs)
    return network.locations.coordinates.take(heads, axis=0).tobytes()


def keep_previous_ties(
    answer: WatchAnswer, seen: AnswerDigest, snapshot: Snapshot, query: WatchQuery
) -> WatchAnswer:
    """Put back each route that was seen and is as good as a new one.

    Which of two equal routes a search finds depends on its past, and so on the worker. A traveller
    should not be told to switch between them.
    """
    shown = {route.id for route in answer.routes}
    gone = [arcs for route, arcs in seen.arcs.items() if route not in shown]
    if not gone or shown <= seen.arcs.keys() or snapshot.network.timetable:
        return answer
    network = answer.routes[0].network
    names = [*query.criteria, *(answer.weighting.by_name if answer.weighting else ())]
    judged = [at for at, criterion in enumerate(network.criteria) if criterion.name in names]
    new = {route.cost[judged].tobytes() for route in answer.routes}
    ties = [
        route
        for arcs in gone
        if (route := _followed_again(network, answer.waypoints, arcs)) is not None
        and route.cost[judged].tobytes() in new
    ]
    if not ties:
        return answer
    resolved = street_query(snapshot, query)
    familiar = {
        route.cost[judged].tobytes(): route
        for route in ties
        if _is_permitted(resolved, route) and is_in_time(snapshot, query, route)
    }
    tie_breaker = [] if network.first_sum is None else [network.first_sum]

    def kept(route: ParetoRoute) -> ParetoRoute:
        old = familiar.get(route.cost[judged].tobytes())
        if old is None or (old.cost[tie_breaker] > route.cost[tie_breaker]).any():
            return route
        return replace(old, tags=route.tags)

    return replace(answer, routes=[kept(route) for route in answer.routes])


def _followed_again(
    network: Network, waypoints: Sequence[Waypoint], arcs: list[list[int]]
) -> ParetoRoute | None:
    """Return the route along `arcs`, if they still join these waypoints."""
    if len(arcs) != len(waypoints) - 1:
        return None
    legs = []
    for positions, ends in zip(arcs, pairwise(waypoints), strict=True):
        if (leg := _leg(network, positions, *ends)) is None:
            return None
        legs.append(leg)
    return ParetoRoute(network=network, waypoints=tuple(waypoints), legs=tuple(legs), tags=())


def _leg(network: Network, positions: list[int], start: Waypoint, end: Waypoint) -> RouteLeg | None:
    arcs = network.arcs
    if not positions:
        stays = start.location == end.location != NONE
        return RouteLeg(np.empty(0, np.int32)) if stays else None
    stored_arcs = np.array(positions, np.int32)
    if stored_arcs.max() >= len(arcs):  # The network has been replaced.
        return None
    snaps = []
    for waypoint, arc, locations in (
        (start, positions[0], arcs.tail),
        (end, positions[-1], arcs.head),
    ):
        own = [snap for snap in waypoint.snaps if snap.arc == arc and waypoint.location == NONE]
        if not own and waypoint.location != locations[arc]:
            return None
        snaps.append(own[0] if own else None)
    leaves, arrives = snaps
    if len(positions) == 1 and leaves and arrives and leaves.fraction >= arrives.fraction:
        return None
    return RouteLeg(stored_arcs, leaves, arrives)


def _is_permitted(resolved: StreetQuery, route: ParetoRoute) -> bool:
    """Say whether a route keeps the limits, and each leg is an open path of the graph."""
    if (route.cost > resolved.limits).any():
        return False
    graph, mapping = resolved.graph, resolved.snapshot.mapping
    for leg in route.legs:
        node = NONE
        for stored in leg.arcs.tolist():
            if node == NONE:
                node = mapping.departure_node[route.network.arcs.tail[stored]]
            copies = [arc for arc in mapping.copies_of(stored).tolist() if graph.tail[arc] == node]
            if not copies or graph.blocked[copies[0]]:
                return False
            node = graph.head[copies[0]]
    return True
