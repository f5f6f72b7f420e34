"""Two workers against one, and a generated map of ten times Porto against Porto itself."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from statistics import median

import numpy as np
import osmium
import psutil

from benchmarks.common import (
    Comparison,
    city,
    data_folder,
    extract,
    random_trips,
    research_graph,
)
from benchmarks.routes_over_http import Trip, ask_for, median_ms
from benchmarks.service import Server, installation
from manyways.network.geometry import Point, distance_m

COPIES, LINKS, DEGREES_APART = 10, 8, 0.5
SHORT_TRIP_M = (1000, 3000)
CLIENTS, TURNS, TURN_S = 6, 3, 5
_ID_STEP = 10**11


def write_copies(target: Path, count: int = COPIES) -> None:
    """Write Porto several times, each copy further east and joined to the last by some roads."""
    source, porto = extract("porto"), city("porto", "car")
    streets = porto.network.arcs.tail[~porto.snapper.small_component]
    eastwards = streets[porto.network.locations.coordinates[streets, 0].argsort()]
    outskirts = len(eastwards) // 50
    ends = [
        map(int, porto.network.locations.ids.take(side[:: outskirts // LINKS][:LINKS]))
        for side in (eastwards[-outskirts:], eastwards[:outskirts])
    ]
    links = list(product(pairwise(range(count)), zip(*ends, strict=True)))
    with osmium.SimpleWriter(target) as writer:
        for kind in osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION:
            for copy in range(count):
                for item in osmium.FileProcessor(source, kind):
                    writer.add(_moved(item, copy))
            for number, (copies, nodes) in enumerate(links if kind == osmium.osm.WAY else ()):
                joined = [node + copy * _ID_STEP for node, copy in zip(nodes, copies, strict=True)]
                way = {"id": count * _ID_STEP + number, "tags": {"highway": "primary"}}
                writer.add_way(osmium.osm.mutable.Way(nodes=joined, **way))


def _moved(item: osmium.osm.OSMObject, copy: int) -> object:
    shift = copy * _ID_STEP
    if item.is_node():
        moved = {"location": (item.lon + copy * DEGREES_APART, item.lat)}
    elif item.is_way():
        moved = {"nodes": [node.ref + shift for node in item.nodes]}
    else:
        moved = {"members": [(each.type, each.ref + shift, each.role) for each in item.members]}
    return item.replace(id=item.id + shift, **moved)


def short_trips(copy: int) -> list[Trip]:
    """Return the same hundred trips within any one copy."""
    trips = random_trips(city("porto", "car").network, 20_000)
    ends = np.array([[(point.lon, point.lat) for point in trip] for trip in trips])
    apart_m = distance_m(ends[:, 0], ends[:, 1])
    short = ends[(SHORT_TRIP_M[0] <= apart_m) & (apart_m <= SHORT_TRIP_M[1])][:100].tolist()
    east = copy * DEGREES_APART
    return [tuple(Point(lat=lat, lon=lon + east) for lon, lat in trip) for trip in short]


def megabytes(server: Server, trips: list[Trip]) -> float:
    """Let all workers work, and return the service's memory with each shared page counted once."""

    def travel(_: int) -> None:
        for trip in trips:
            with server.client() as client:  # A new connection may reach any worker.
                ask_for(client, "routes", max_routes=1)(trip)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(travel, range(4)))
    master = psutil.Process(server.pid)
    return sum(each.memory_full_info().pss for each in (master, *master.children())) / 2**20


def large_map() -> Iterator[Comparison]:
    """Compare imports, a short trip, and the memory of one and of two workers."""
    with installation() as small, installation() as large:
        write_copies(generated := large.folder / "generated.osm.pbf")
        costs = [
            home.run("import", "car", path, "--profile", "car")
            for home, path in ((large, generated), (small, extract("porto")))
        ]
        for what, unit, *pair in zip(("time", "peak memory"), ("s", "MB"), *costs, strict=True):
            yield Comparison(f"Ten times Porto: import {what}", *pair, unit, "Porto", 12)
        trips = short_trips(0), short_trips(COPIES // 2)
        everywhere = [trip for copy in range(COPIES) for trip in short_trips(copy)[:20]]
        everywhere += [(one[0], other[1]) for one, other in pairwise(everywhere[::10])]
        with ExitStack() as held:
            servers = [held.enter_context(home.serving("--workers", 1)) for home in (small, large)]
            asks = [
                ask_for(held.enter_context(at.client()), "routes", max_routes=1) for at in servers
            ]
            requests = {
                name: lambda number, ask=ask, own=own: ask(own[number])
                for name, ask, own in zip(("small", "large"), asks, trips, strict=True)
            }
            times = median_ms(requests, range(len(trips[0])))
            one_worker = megabytes(servers[1], everywhere)
        work = "Ten times Porto: a trip of 1 to 3 km over HTTP"
        yield Comparison(work, times["large"], times["small"], "ms", "Porto", 2)
        with large.serving("--workers", 2) as server:
            two_workers = megabytes(server, everywhere)
        work = "Ten times Porto: memory with two workers"
        yield Comparison(work, two_workers, one_worker, "MB", "one worker", 1.3)


def answers_a_second(server: Server) -> float:
    """Keep a service busy with two-criteria fronts on philadelphia, of some milliseconds each."""
    fields = {"criteria": ["time", "random"], "max_routes": 2, "geometry": "none"}
    bodies = [
        {"from": at["from"], "to": at["to"], **fields} for at in research_graph("philadelphia")[1]
    ]
    stop = threading.Event()

    def keep_asking(first: int) -> int:
        count = 0
        while not stop.is_set():
            with server.client() as client:
                body = bodies[(first + count) % len(bodies)]
                client.fetch("POST", "/v1/networks/graph/routes/pareto", body)
            count += 1
        return count

    with ThreadPoolExecutor(CLIENTS) as pool:
        started, counts = time.perf_counter(), pool.map(keep_asking, range(CLIENTS))
        time.sleep(TURN_S)
        stop.set()
        return sum(counts) / (time.perf_counter() - started)


def workers() -> Iterator[Comparison]:
    """Compare the time per answer, with one search at a time in each worker."""
    with installation() as home:
        home.run("import", "graph", data_folder() / "graphs/philadelphia.csv.gz")
        home.environment["MANYWAYS_THREADS"] = "1"
        serving = partial(home.serving, "--workers")
        with serving(1) as one, serving(2) as two:
            turns = [[answers_a_second(each) for each in (one, two)] for _ in range(TURNS)]
    slower, faster = (1000 / median(rates) for rates in zip(*turns, strict=True))
    yield Comparison("Two workers: time per answer", faster, slower, "ms", "one worker", 1 / 1.6)


def comparisons() -> Iterator[Comparison]:
    """Compare both."""
    yield from workers()
    yield from large_map()
