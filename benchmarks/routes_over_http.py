"""Car routes over HTTP, beside OSRM, Valhalla and osmnx where they are installed.

One client sends one request at a time on a kept-alive connection, and a request's time ends when
the whole answer has arrived. Each server takes all the trips in its turn, for several rounds, and
a figure is the median over all of them. Neither server keeps answers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from statistics import median

from benchmarks.common import Comparison, city, elapsed_ms, extract, random_trips
from benchmarks.peers import osmnx, osrm, package, valhalla
from benchmarks.service import Client, installation
from manyways.network.geometry import Point

PLACES = ("milan", "porto")
TRIPS, ROUNDS, OSMNX_TRIPS = 100, 5, 20

Trip = tuple[Point, Point]
Request = Callable[[Trip], object]


def ask_for(client: Client, endpoint: str, **fields: object) -> Request:
    """Return a function that sends a trip to one of our endpoints, on the network `car`."""
    return lambda trip: client.fetch(
        "POST",
        f"/v1/networks/car/{endpoint}",
        {"from": asdict(trip[0]), "to": asdict(trip[1]), **fields},
    )


def ask_as_of_osrm(client: Client, prefix: str, options: str) -> Request:
    """Return a function that asks OSRM's interface for routes with their whole line."""
    options += "&overview=full&geometries=geojson"
    return lambda trip: client.fetch("GET", prefix + osrm.route_path(trip, options), allow=400)


def median_ms(requests: dict[str, Request], trips: Sequence[Trip]) -> dict[str, float]:
    """Return each request's median time. A first round, which warms the caches, does not count."""
    times = defaultdict(list)
    for _ in range(1 + ROUNDS):
        for name, request in requests.items():
            times[name] += [elapsed_ms(partial(request, trip)) for trip in trips]
    return {name: median(own[len(trips) :]) for name, own in times.items()}


def _measure(place: str, trips: Sequence[Trip]) -> dict[str, float]:
    with ExitStack() as held:
        home = held.enter_context(installation())
        home.run("import", "car", extract(place), "--profile", "car")
        ours = held.enter_context(held.enter_context(home.serving("--workers", 1)).client())
        requests = {
            "one route": ask_for(ours, "routes", max_routes=1),
            "one route under `/osrm`": ask_as_of_osrm(ours, "/osrm", "alternatives=false"),
            "three diverse routes": ask_for(ours, "routes/alternatives"),
        }
        if package(osrm.PACKAGE):
            theirs = held.enter_context(osrm.running(extract(place)))
            requests["OSRM"] = ask_as_of_osrm(theirs, "", "alternatives=false")
            requests["OSRM, 3 alternatives asked for"] = ask_as_of_osrm(
                theirs, "", "alternatives=3"
            )
        times = median_ms(requests, trips)
    if package(valhalla.PACKAGE):
        times["Valhalla, in process"] = median(valhalla.route_ms(extract(place), trips))
    times["osmnx, in process"] = median(osmnx.route_ms(extract(place), trips[:OSMNX_TRIPS]))
    return times


def comparisons() -> Iterator[Comparison]:
    """Compare on each place."""
    for place in PLACES:
        times = _measure(place, random_trips(city(place, "car").network, TRIPS))
        for ours, theirs, most in (
            ("one route", "OSRM", 2),
            ("one route under `/osrm`", "OSRM", 2),
            ("one route", "Valhalla, in process", 1),
            ("one route", "osmnx, in process", None),
            ("three diverse routes", "OSRM, 3 alternatives asked for", 3),
        ):
            yield Comparison(f"{place}: {ours}", times[ours], times.get(theirs), "ms", theirs, most)
