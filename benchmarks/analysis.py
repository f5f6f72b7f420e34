"""Matrices, isochrones, map matching and stop order by car over HTTP, beside OSRM and Valhalla.

Times are each server's processor time for a request, as the mean over requests that all differ.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from statistics import mean
from typing import Any

import numpy as np
import psutil
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from benchmarks.common import PLACES, Comparison, extract, print_comparisons
from benchmarks.osrm_agreement import trips_between_ways
from benchmarks.peers import osrm, valhalla
from benchmarks.service import Client, installation
from manyways.network.geometry import Point
from manyways.search.budget import UNLIMITED
from manyways.search.tour import best_order
from tests.traces import recovered_m, trace_along

_OSRM_MAX_POINTS = 100


@dataclass(frozen=True)
class Service:
    """A client, the processes that answer it, and where its OSRM paths begin."""

    client: Client
    processes: Sequence[psutil.Process]
    prefix: str = ""

    def osrm(self, service: str, points: Sequence[Point], options: str = "") -> Any:
        """Ask one of OSRM's services."""
        places = ";".join(f"{point.lon:.6f},{point.lat:.6f}" for point in points)
        path = f"{self.prefix}/{service}/v1/car/{places}?{options}".removesuffix("?")
        return self.client.ask("GET", path, allow=200 if service == "table" else 400)

    def post(self, endpoint: str, body: object) -> Any:
        """Ask one of our own endpoints."""
        return self.client.ask("POST", f"/v1/networks/car/{endpoint}", body)

    def timed(self, ask: Callable[[Any], Any], inputs: Sequence[Any]) -> tuple[float, list[Any]]:
        """Return the mean milliseconds and the answers. A request beforehand is not counted."""
        ask(inputs[0])
        before = self._cpu_s()
        answers = [ask(each) for each in inputs]
        return (self._cpu_s() - before) * 1000 / len(inputs), answers

    def _cpu_s(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self.processes)


def as_json(points: Sequence[Point]) -> list[dict[str, float]]:
    """Return points as our own endpoints take them."""
    return [{"lat": point.lat, "lon": point.lon} for point in points]


def matrices(ours: Service, theirs: Service, points: list[Point], _: str) -> Iterator[Comparison]:
    """Compare 100 x 100 matrices."""
    groups = [points[first : first + 100] for first in range(0, 1500, 100)]
    both = "annotations=duration,distance"
    their_ms, _ = theirs.timed(lambda group: theirs.osrm("table", group, both), groups)
    for name, ask in {
        "`/osrm/table`, durations and distances": lambda group: ours.osrm("table", group, both),
        "`matrix`, every criterion": lambda group: ours.post("matrix", {"sources": as_json(group)}),
    }.items():
        yield Comparison(
            f"100 x 100: {name}", ours.timed(ask, groups)[0], their_ms, "ms", "OSRM", 1
        )


def isochrones(ours: Service, _: Service, points: list[Point], place: str) -> Iterator[Comparison]:
    """Compare polygons of 15 minutes. Valhalla is called in process."""
    bodies = [{"from": point, "contours": [900]} for point in as_json(points[:20])]
    our_ms, _ = ours.timed(lambda body: ours.post("isochrones", body), bodies)
    their_ms = mean(valhalla.isochrone_cpu_ms(extract(place), points[:20], 15))
    yield Comparison("`isochrones`, 15 minutes", our_ms, their_ms, "ms", "Valhalla", 1)


def matching(ours: Service, theirs: Service, points: list[Point], _: str) -> Iterator[Comparison]:
    """Compare traces with a point every 40 m and 6 m of noise, from both routers' own routes."""
    rng, lines, full = np.random.default_rng(0), [], "overview=full&geometries=geojson"
    for number, trip in enumerate(pairwise(points[:81])):
        for route in (theirs if number % 2 else ours).osrm("route", trip, full).get("routes", []):
            line = np.array(route["geometry"]["coordinates"])
            while len(trace_along(line, rng)) > _OSRM_MAX_POINTS:
                line = line[: len(line) * 9 // 10]
            lines += [line] if route["distance"] > 1000 else []
    traces = [trace_along(line, rng) for line in lines]

    def match(service: Service) -> tuple[float, float]:
        def ask(trace: list[Point]) -> Any:
            times = ";".join(str(4 * number) for number in range(len(trace)))
            radiuses = ";".join(["6"] * len(trace))
            return service.osrm("match", trace, f"{full}&timestamps={times}&radiuses={radiuses}")

        took_ms, answers = service.timed(ask, traces)
        recovered, length, _ = np.sum(
            [
                recovered_m(
                    line, [each["geometry"]["coordinates"] for each in answer.get("matchings", [])]
                )
                for line, answer in zip(lines, answers, strict=True)
            ],
            axis=0,
        )
        return took_ms, 100 * (1 - recovered / length)

    (our_ms, our_loss), (their_ms, their_loss) = match(ours), match(theirs)
    what = f"{len(traces)} traces of {mean(map(len, traces)):.0f} points"
    yield Comparison(f"`/osrm/match`, {what}", our_ms, their_ms, "ms", "OSRM", 2)
    own_ms, _ = ours.timed(lambda trace: ours.post("match", {"points": as_json(trace)}), traces)
    yield Comparison("`match`, the same", own_ms, their_ms, "ms", "OSRM", 2)
    yield Comparison("Their length that is not recovered", our_loss, their_loss, "%", "OSRM", 1)


def stops(ours: Service, theirs: Service, points: list[Point], _: str) -> Iterator[Comparison]:
    """Compare round trips through 50 stops, by our durations and by OSRM's."""
    joined = []
    for first in range(
        0, 400, 100
    ):  # A round trip needs stops that both routers can reach and leave.
        group = points[first : first + 100]
        tables = np.array(
            [each.osrm("table", group)["durations"] for each in (ours, theirs)], float
        )
        is_joined = (np.isnan(tables + tables.swapaxes(1, 2)).mean(axis=2) < 0.5).all(axis=0)
        joined += compress(group, is_joined)
    groups = [joined[first : first + 50] for first in range(0, 300, 50)]
    our_ms, our_trips = ours.timed(lambda group: ours.osrm("trip", group), groups)
    their_ms, their_trips = theirs.timed(lambda group: theirs.osrm("trip", group), groups)
    rows = []
    for group, *trips in zip(groups, our_trips, their_trips, strict=True):
        if all(trip["code"] == "Ok" for trip in trips):
            our_order, their_order = (
                np.argsort([each["waypoint_index"] for each in trip["waypoints"]]) for trip in trips
            )
            own, other = (
                np.array(each.osrm("table", group)["durations"], float) for each in (ours, theirs)
            )
            round_trip = [*range(50), 0]
            order, _ = best_order(other[round_trip][:, round_trip], np.arange(51), UNLIMITED)
            by_theirs = [_length(other, [0, *np.add(order, 1)]), _length(other, their_order)]
            rows.append(
                [_length(own, our_order), optimum(own), _length(own, their_order), *by_theirs]
            )
    found, best, other, on_theirs, their_own = np.array(rows).T / 60
    worst = (found / best).argmax()
    what = f"`/osrm/trip`, 50 stops, the worst of {len(rows)}"
    yield Comparison(what, found[worst], best[worst], "min", "The proven optimum", 1.03)
    yield Comparison(
        "Their mean, by our durations", found.mean(), other.mean(), "min", "OSRM's order", 1
    )
    yield Comparison(
        "Our ordering of OSRM's table", on_theirs.mean(), their_own.mean(), "min", "OSRM's order", 1
    )
    yield Comparison("The request", our_ms, their_ms, "ms", "OSRM")


def _length(cost: np.ndarray, order: Sequence[int]) -> float:
    return float(cost[order, np.roll(order, -1)].sum())


def optimum(cost: np.ndarray) -> float:
    """Return the least cost of a round trip, by integer programming with subtours cut off."""
    count, eye = len(cost), np.eye(len(cost))
    once = LinearConstraint(np.vstack([np.kron(eye, np.ones(count)), np.tile(eye, count)]), 1, 1)
    constraints = [once]
    while True:
        solved = milp(
            cost.ravel(), integrality=1, bounds=(0, 1 - eye.ravel()), constraints=constraints
        )
        tours, tour = connected_components(solved.x.reshape(count, count).round())
        if tours == 1:
            return float(solved.fun)
        for inside in (tour == number for number in range(tours)):
            constraints.append(
                LinearConstraint(np.outer(inside, inside).ravel(), 0, inside.sum() - 1)
            )


PARTS = {"matrices": matrices, "isochrones": isochrones, "matching": matching, "stops": stops}


def comparisons(place: str, parts: Sequence[str]) -> Iterator[Comparison]:
    """Serve a place with both routers, and run some parts on points that lie on its roads."""
    with installation() as installed:
        installed.run("import", "car", extract(place), "--profile", "car")
        with (
            installed.serving("--workers", 1) as server,
            server.client() as client,
            osrm.running(extract(place)) as their_client,
        ):
            ours = Service(client, psutil.Process(server.pid).children(recursive=True), "/osrm")
            children = psutil.Process().children()
            theirs = Service(their_client, [each for each in children if "osrm" in each.name()])
            points = [origin for origin, _ in trips_between_ways(extract(place), 1500, seed=0)]
            for part in parts:
                yield from PARTS[part](ours, theirs, points, place)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--place", choices=PLACES, default="milan")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    print_comparisons(
        f"More than one trip in {options.place}", comparisons(options.place, options.parts)
    )
