"""Car routes over HTTP, beside OSRM, Valhalla and osmnx where they are installed.

One client sends one request at a time on a kept-alive connection, and a request's time ends when
the whole answer has arrived. Each server takes all the trips in its turn, for several rounds, and
a figure is the median over all of them. Neither server keeps answers.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from statistics import median

import numpy as np

from benchmarks.common import Comparison, city, elapsed_ms, extract, random_trips
from benchmarks.peers import osmnx, osrm, package, valhalla
from benchmarks.service import Client, installation
from manyways.network.geometry import Point

PLACES = ("milan", "porto")
TRIPS, ROUNDS, OSMNX_TRIPS = 100, 5, 20
_TRIANGLE = np.array([(-6, -3), (6, -3), (0, 5), (-6, -3)]) / 10_000
"""In degrees from its middle."""
_OSRM_OPTIONS = {
    "one route": "alternatives=false",
    "one route with steps": "alternatives=false&steps=true",
    "three routes": "alternatives=2",
    "three routes with steps": "alternatives=2&steps=true",
}

Trip = tuple[Point, Point]
Request = Callable[[Trip], bytes]


def ask_for(client: Client, endpoint: str, **fields: object) -> Request:
    """Return a function that sends a trip to one of our endpoints, on the network `car`."""
    path = f"/v1/networks/car/{endpoint}"
    return lambda trip: client.fetch("POST", path, _ends(trip) | fields)


def ask_around_a_polygon(client: Client, trips: Sequence[Trip]) -> Request:
    """Return a function that asks for one route that avoids a 100 m triangle on the best one."""
    plain, bodies = ask_for(client, "routes", max_routes=1), {}
    for trip in trips:
        routes = json.loads(plain(trip))["routes"]
        line = routes[0]["geometry"]["coordinates"] if routes else [[trip[0].lon, trip[0].lat]]
        corners = (np.array(line[len(line) // 2]) + _TRIANGLE).tolist()
        avoid = {"polygons": [{"type": "Polygon", "coordinates": [corners]}]}
        bodies[trip] = _ends(trip) | {"max_routes": 1, "avoid": avoid}
    return lambda trip: client.fetch("POST", "/v1/networks/car/routes", bodies[trip])


def _ends(trip: Trip) -> dict[str, object]:
    return {
        end: {"lat": at.lat, "lon": at.lon} for end, at in zip(("from", "to"), trip, strict=True)
    }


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
            "one route with steps": ask_for(ours, "routes", max_routes=1, steps=True),
            "three routes": ask_for(ours, "routes"),
            "three routes with steps": ask_for(ours, "routes", steps=True),
            "one route around a polygon": ask_around_a_polygon(ours, trips),
        }
        servers = {"`/osrm`": (ours, "/osrm")}
        if package(osrm.PACKAGE):
            servers["OSRM"] = held.enter_context(osrm.running(extract(place))), ""
        for name, (client, prefix) in servers.items():
            for work, options in _OSRM_OPTIONS.items():
                requests[f"{name}, {work}"] = ask_as_of_osrm(client, prefix, options)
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
            ("one route", "OSRM, one route", 1.5),
            ("one route with steps", "OSRM, one route with steps", 1.5),
            ("three routes", "OSRM, three routes", None),
            ("three routes with steps", "OSRM, three routes with steps", 2),
            ("`/osrm`, one route", "OSRM, one route", 1.5),
            ("`/osrm`, three routes with steps", "OSRM, three routes with steps", 2),
            ("one route around a polygon", "one route", 1.5),
            ("one route", "Valhalla, in process", 1),
            ("one route", "osmnx, in process", None),
        ):
            yield Comparison(f"{place}: {ours}", times[ours], times.get(theirs), "ms", theirs, most)
