"""How often the fastest car route is about as long as OSRM's."""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import osmium

from benchmarks.common import PLACES, extract, print_table
from benchmarks.peers import osrm
from manyways.errors import InvalidInputError
from manyways.formats.osm import read_osm
from manyways.network.geometry import Point
from manyways.network.snapping import CLIPPED_REACH_M
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot

TOLERANCE = 0.1


def trips_between_ways(path: Path, count: int, seed: int) -> list[tuple[Point, Point]]:
    """Choose ends on highways of any kind, straight from the file, so that neither router picks."""
    ways = osmium.FileProcessor(path).with_locations()
    ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    ways.with_filter(osmium.filter.KeyFilter("highway"))
    middles = (way.nodes[len(way.nodes) // 2].location for way in ways)
    points = [Point(lat=middle.lat, lon=middle.lon) for middle in middles if middle.valid()]
    pairs = np.random.default_rng(seed).integers(len(points), size=(count, 2))
    return [(points[origin], points[destination]) for origin, destination in pairs]


def fastest(snapshot: Snapshot, origin: Point, destination: Point) -> dict[str, float] | None:
    """Return the costs of the fastest route, if there is one."""
    query = ParetoQuery(
        origin=origin, destination=destination, criteria=["time"], timeout_ms=math.inf
    )
    try:
        routes = plan_pareto(snapshot, query).routes
    except InvalidInputError:
        return None
    return routes[0].costs if routes else None


def compare(path: Path, count: int, seed: int) -> Counter[str]:
    """Count the trips that OSRM routes, that we route too, and on whose length we agree."""
    snapshot = Snapshot.prepare(read_osm(path, profile="car").network)
    trips, tally = trips_between_ways(path, count, seed), Counter()
    with osrm.running(path) as client:
        paths = (osrm.route_path(trip, "overview=false") for trip in trips)
        answers = [client.ask("GET", path, allow=400) for path in paths]
    for trip, answer in zip(trips, answers, strict=True):
        if answer["code"] == "Ok":
            tally["trips"] += 1
            if ours := fastest(snapshot, *trip):
                theirs = answer["routes"][0]["distance"]
                tally["routed"] += 1
                tally["agreed"] += abs(ours["distance"] - theirs) <= TOLERANCE * theirs
            elif max(waypoint["distance"] for waypoint in answer["waypoints"]) > CLIPPED_REACH_M:
                tally["adrift"] += 1
    return tally


def rows(count: int, seed: int) -> Iterator[list[object]]:
    """Yield a row for each place, and one for all together."""
    total = Counter()
    for place in PLACES:
        tally = compare(extract(place), count, seed)
        total += tally
        yield _row(place, tally)
    yield _row("all", total)


def _row(name: str, tally: Counter[str]) -> list[object]:
    shares = (f"{tally[outcome] / tally['trips']:.1%}" for outcome in ("routed", "agreed"))
    return [name, tally["trips"], *shares, tally["trips"] - tally["routed"], tally["adrift"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=500, help="for each place")
    parser.add_argument("--seed", type=int, default=2024)
    options = parser.parse_args()
    header = ["Place", "Trips that OSRM routes", "Routed", "Within 10% of OSRM's length"]
    header += ["Not routed", f"Of those, OSRM moves an end over {CLIPPED_REACH_M / 1000:g} km"]
    print_table("Agreement with OSRM, by car", header, rows(options.trips, options.seed))
