"""The work that `beside_release` measures.

A row prepares each `Side`, and gives back a function that does the work once and returns the
figure. To add a row, yield it from `rows`.
`side.is_release` tells the sides apart.
"""

import json
import resource
import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import osmium
import psutil

from benchmarks.common import data_folder, extract
from benchmarks.release.feeds import FEED_DAYS, journeys
from benchmarks.release.side import Side
from benchmarks.scale import write_copies
from benchmarks.service import Client

Body = dict[str, Any]
Measure = Callable[[], float]

TRIPS = 100
_TABLE = ".csv"
"""Ends the name of a research graph that was made from a map, such as `milan-bike.csv`."""
_STREETS = ("primary", "secondary", "tertiary", "residential")


class Row(NamedTuple):
    """Some work, and the highest ratio to the release that meets its target."""

    name: str
    prepare: Callable[[Side], Measure]
    unit: str = "CPU ms"
    max_ratio: float = 1.1
    is_slow: bool = False
    """A slow row runs only with `--slow`."""


def source_of(network: str) -> Body:
    """Return the files of a research graph such as `chicago`, or of a map such as `milan-car`."""
    place, _, profile = network.removesuffix(_TABLE).rpartition("-")
    if not place or network.endswith(_TABLE):
        return {"files": [str(data_folder() / f"graphs/{network.removesuffix(_TABLE)}.csv.gz")]}
    return {"files": [str(extract(place))], "profile": profile}


@cache
def trips_on(network: str) -> list[Body]:
    """Return a research graph's 20 trips, or seeded ones between points on a map's streets."""
    place = network.rpartition("-")[0]
    if not place or network.endswith(_TABLE):
        name = network.removesuffix(_TABLE)
        known = json.loads((data_folder() / f"graphs/{name}.queries.json").read_text())
        return [{"from": query["from"], "to": query["to"]} for query in known]
    streets = osmium.filter.TagFilter(*(("highway", kind) for kind in _STREETS))
    nodes = [
        way.nodes[0].location
        for way in osmium.FileProcessor(extract(place)).with_locations().with_filter(streets)
        if way.is_way()
    ]
    points = [{"lat": node.lat, "lon": node.lon} for node in nodes if node.valid()]
    rng = Random(0)
    return [{"from": rng.choice(points), "to": rng.choice(points)} for _ in range(TRIPS)]


@cache
def _load(side: Side, network: str) -> None:
    side.call("load", network, source_of(network))


def reading(network: str, side: Side) -> Measure:
    """Time `Router.from_files`, which reads a network and prepares it."""
    _load(side, "chicago")  # The first router also loads the kernels.
    return partial(side.call, "load", "scratch", source_of(network))


def planning(network: str, method: str, fields: Body, side: Side) -> Measure:
    """Time a method of `Router` on all the network's trips, with fields as HTTP takes them."""
    _load(side, network)
    bodies = [trip | {"timeout_ms": 60_000} | fields for trip in trips_on(network)]
    side.call("planning_ms", network, method, bodies[:1])
    return partial(side.call, "planning_ms", network, method, bodies)


def median_ranking(network: str, order: list[str], side: Side) -> Measure:
    """Time a ranking by an order of criteria on each trip, and take the median."""
    _load(side, network)
    bodies = [trip | {"preferences": {"order": order}} for trip in trips_on(network)[:40]]
    each = [partial(side.call, "planning_ms", network, "ranked", [body]) for body in bodies]
    each[0]()
    return lambda: statistics.median(measure() for measure in each)


def slow_epsilon_front(network: str, criteria: list[str], side: Side) -> Measure:
    """Time the front at ε = 0.05 on each trip, and take the 90th percentile."""
    _load(side, network)
    fields = {"criteria": criteria, "epsilon": 0.05, "timeout_ms": 60_000}
    each = [[trip | fields] for trip in trips_on(network)]
    planning_ms = partial(side.call, "planning_ms", network, "pareto")
    return lambda: float(statistics.quantiles(map(planning_ms, each), n=10, method="inclusive")[-1])


def convex_front(network: str, criteria: list[str], side: Side) -> Measure:
    """Time convex fronts, against the release's fronts at ε = 0.05 within the default deadline."""
    kind = {"epsilon": 0.05} if side.is_release else {"convex": True}
    return planning(network, "pareto", {"criteria": criteria, "timeout_ms": 2000} | kind, side)


@cache
def _server(side: Side) -> tuple[Client, psutil.Process]:
    server = side.held.enter_context(side.home.serving("--workers", 1))
    return side.held.enter_context(server.client()), psutil.Process(server.pid)


@cache
def _store(side: Side, network: str) -> None:
    source = source_of(network)
    profile = ["--profile", source["profile"]] if "profile" in source else []
    side.call("command", ["import", network, *source["files"], *profile])


def _serving(side: Side, requests: Sequence[tuple[str, str, Body | None]]) -> Measure:
    """Time the server's worker for each request, on average. That leaves out PostgreSQL."""
    client, master = _server(side)

    def used_s() -> float:
        return sum(sum(worker.cpu_times()[:2]) for worker in master.children())

    def measure() -> float:
        before = used_s()
        for method, path, body in requests:
            client.fetch(method, path, body, allow=400 if path.startswith("/osrm") else 200)
        return (used_s() - before) * 1000 / len(requests)

    measure()
    return measure


def posting(network: str, endpoint: str, fields: Body, side: Side) -> Measure:
    """Time an endpoint over HTTP on the network's trips."""
    _store(side, network)
    path = f"/v1/networks/{network}/{endpoint}"
    return _serving(side, [("POST", path, trip | fields) for trip in trips_on(network)])


def osrm_route(network: str, side: Side) -> Measure:
    """Time one route with its whole line under `/osrm`."""
    _store(side, network)
    ends = "{from[lon]},{from[lat]};{to[lon]},{to[lat]}"
    path = f"/osrm/route/v1/{network}/{ends}?overview=full&geometries=geojson"
    return _serving(side, [("GET", path.format_map(trip), None) for trip in trips_on(network)])


def _ten_portos(side: Side) -> Path:
    path = side.home.folder / "generated.osm.pbf"
    if not path.exists():
        write_copies(path)
    return path


def _import(side: Side, path: Path) -> tuple[float, float]:
    """Run `manyways import` in a process of its own, and return its CPU ms and peak megabytes."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    _, megabytes = side.home.run("import", "imported", path, "--profile", "car", "--replace")
    return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) * 1000, megabytes


def import_time(find_map: Callable[[Side], Path], side: Side) -> Measure:
    """Time the import of a map for cars."""
    path = find_map(side)
    return lambda: _import(side, path)[0]


def import_memory(find_map: Callable[[Side], Path], side: Side) -> Measure:
    """Measure the peak memory of the import of a map for cars."""
    path = find_map(side)
    return lambda: _import(side, path)[1]


def large_map_route(side: Side) -> Measure:
    """Time one route over HTTP within the first of ten copies of Porto."""
    side.call("command", ["import", "large", str(_ten_portos(side)), "--profile", "car"])
    bodies = [trip | {"max_routes": 1} for trip in trips_on("porto-car")]
    return _serving(side, [("POST", "/v1/networks/large/routes", body) for body in bodies])


def _porto(side: Side) -> Path:
    return extract("porto")


_WITH_TURN_COSTS = [
    ("milan-car", "time"),
    ("milan-car", "time,distance"),
    ("porto-car", "time"),
    ("porto-car", "time,distance"),
    ("heidelberg-bike", "time"),
    ("heidelberg-bike", "time,stress"),
]
_FRONTS = [
    ("philadelphia", "time,length"),
    ("philadelphia", "time,random"),
    ("chicago", "time,length"),
    ("chicago", "time,random"),
    ("philadelphia", "time,length,random"),
    ("chicago", "time,length,random"),
    ("chicago", "time,length,random,hops"),
]


_RANKINGS = [
    ("heidelberg-bike", "stress,time"),
    ("heidelberg-bike", "stress,time,unpaved"),
    ("heidelberg-bike", "time,stress,quality"),
    ("milan-bike", "stress,time"),
    ("milan-bike", "stress,time,unpaved"),
]
_MAP_FRONTS = [
    ("heidelberg-bike.csv", "time,stress", "unpaved"),
    ("milan-bike.csv", "time,stress", "unpaved"),
    ("milan-foot.csv", "time,traffic", "unlit"),
]
"""Two criteria for an exact front, and a third for an ε-front."""
_CONVEX_FRONTS = [
    ("heidelberg-bike.csv", "time,stress,unpaved"),
    ("heidelberg-bike.csv", "time,stress,unpaved,distance"),
    ("milan-foot.csv", "time,traffic,unlit"),
]


def rows() -> Iterator[Row]:
    """List the work of the main table, and the default request."""
    for network in "philadelphia", "milan-car":
        yield Row(f"read and prepare: {network}", partial(reading, network))
    for network, criteria in _FRONTS:
        fields = {"criteria": criteria.split(",")}
        yield Row(f"pareto: {network} {criteria}", partial(planning, network, "pareto", fields))
    for network, criteria, third in _MAP_FRONTS:
        work = partial(planning, network, "pareto", {"criteria": criteria.split(",")})
        yield Row(f"exact front: {network} {criteria}", work, max_ratio=0.5)
        work = partial(slow_epsilon_front, network, [*criteria.split(","), third])
        name = f"epsilon front, 90th percentile: {network} {criteria},{third}"
        yield Row(name, work, max_ratio=0.2, is_slow=True)
    for network, order in _RANKINGS:
        work = partial(median_ranking, network, order.split(","))
        yield Row(f"median ranking: {network} {order}", work, max_ratio=3)
    for network, criteria in _CONVEX_FRONTS:
        work = partial(convex_front, network, criteria.split(","))
        yield Row(f"convex front: {network} {criteria}", work, max_ratio=0.1, is_slow=True)
    for network, criteria in _WITH_TURN_COSTS:
        work = partial(planning, network, "pareto", {"criteria": criteria.split(",")})
        yield Row(f"turn costs: {network} {criteria}", work, max_ratio=1.5)
    for network in "philadelphia", "chicago":
        fields = {"criterion": "time", "mode": "shortest", "k": 100}
        yield Row(f"100 shortest: {network}", partial(planning, network, "alternatives", fields))
    for network in "milan-car", "porto-car":
        for name, endpoint, fields in [
            ("default request", "routes", {}),
            ("one route", "routes", {"max_routes": 1}),
            ("three diverse routes", "routes/alternatives", {}),
        ]:
            yield Row(f"http: {network} {name}", partial(posting, network, endpoint, fields))
        yield Row(f"http: {network} one route under /osrm", partial(osrm_route, network))
    fields = {"criteria": ["time", "random"], "max_routes": 2, "geometry": "none"}
    yield Row("http: philadelphia front", partial(posting, "philadelphia", "routes/pareto", fields))
    for feed in FEED_DAYS:
        by_two = partial(journeys, feed, "pareto", {"criteria": ["time", "transfers"]})
        for name, work in ("default", partial(journeys, feed, "ranked", {})), ("front", by_two):
            yield Row(f"feed {feed}: {name}", work, max_ratio=0.2, is_slow=feed == "city")
    for name, find_map in ("porto", _porto), ("ten times porto", _ten_portos):
        yield Row(
            f"import time: {name}", partial(import_time, find_map), max_ratio=1.3, is_slow=True
        )
        yield Row(
            f"import memory: {name}",
            partial(import_memory, find_map),
            "MB",
            max_ratio=1.3,
            is_slow=True,
        )
    yield Row("http: ten times porto, one route", large_map_route, is_slow=True)
