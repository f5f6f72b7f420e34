"""Whether random car trips can be driven as told: unreachable ends, and needless U-turns."""

import argparse
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.common import PLACES, extract, print_table
from benchmarks.osrm_agreement import trips_between_ways
from manyways.errors import InvalidInputError
from manyways.formats.osm import read_osm
from manyways.kernels.arrays import NONE, Flags, Indices
from manyways.network.model import Network
from manyways.network.snapping import UNJOINED_REACH_M
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.search.dijkstra import shortest_path
from manyways.search.problem import Metric

SHORT_WAY_ROUND_M = 500


def turning_back(network: Network, before: Indices, after: Indices) -> Flags:
    """Mark the turns that lead back along the same street."""
    table, is_turn = network.turn_table, before != NONE
    marks = np.zeros(len(before), np.bool_)
    marks[is_turn] = table.turns_back[table.first[before[is_turn]] + table.slot[after[is_turn]]]
    return marks


def way_round_m(snapshot: Snapshot, query: ParetoQuery, route: Route) -> float:
    """Return how much longer than `route` the fastest route without a U-turn is."""
    graph, mapping = snapshot.graph, snapshot.mapping
    u_turns = turning_back(snapshot.network, mapping.came_by[graph.tail], mapping.stored_arc)
    resolved = StreetQuery.of(snapshot, query)
    blocked = resolved.graph.blocked | u_turns
    vars(resolved)["metric"] = Metric(resolved.graph._replace(blocked=blocked))
    vars(resolved).pop("legs", None)
    (leg,) = resolved.legs
    if (found := shortest_path(resolved.problem(leg, [0]))) is None:
        return math.inf
    return resolved.route([leg.route_leg(found.path)]).costs["distance"] - route.costs["distance"]


def is_near_a_connected_street(snapshot: Snapshot, query: ParetoQuery) -> bool:
    """Say whether both ends lie within reach of the main part of the network."""
    skipped = snapshot.unusable | snapshot.snapper.small_component
    return all(
        snapshot.snapper.nearest(snapshot.network, end, skipped)[0].distance_m <= UNJOINED_REACH_M
        for end in (query.origin, query.destination)
    )


def try_trips(place: str, count: int, seed: int) -> Counter[str]:
    """Count how the trips in one place turn out."""
    snapshot, tally = Snapshot.prepare(read_osm(extract(place), profile="car").network), Counter()
    for origin, destination in trips_between_ways(extract(place), count, seed):
        query = ParetoQuery(
            origin=origin, destination=destination, criteria=["time"], timeout_ms=math.inf
        )
        try:
            routes = plan_pareto(snapshot, query).routes
        except InvalidInputError:
            routes = []
        if not routes:
            tally["unreachable" if is_near_a_connected_street(snapshot, query) else "remote"] += 1
        elif turning_back(snapshot.network, (arcs := routes[0].stored_arcs)[:-1], arcs[1:]).any():
            is_short = way_round_m(snapshot, query, routes[0]) <= SHORT_WAY_ROUND_M
            tally["needless" if is_short else "needed"] += 1
    return tally


def rows(count: int, seed: int) -> Iterator[list[object]]:
    """Yield a row for each place."""
    for place in PLACES:
        tally = try_trips(place, count, seed)
        yield [place, *(tally[each] for each in ("unreachable", "remote", "needless", "needed"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=300, help="for each place")
    parser.add_argument("--seed", type=int, default=2024)
    options = parser.parse_args()
    header = ["Place", "No route", f"No route, with an end over {UNJOINED_REACH_M} m from the rest"]
    header += [f"U-turns that {SHORT_WAY_ROUND_M} m more would spare", "Other U-turns"]
    print_table("Random trips by car", header, rows(options.trips, options.seed))
