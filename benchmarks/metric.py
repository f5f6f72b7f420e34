"""What it costs to rule out arcs: one route beside the plain one, and fronts on weak potentials."""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import PLACES, Comparison, city, print_comparisons, random_trips
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import Criterion
from manyways.network.vehicle import Vehicle
from manyways.planning.metrics import USES_BEFORE_CUSTOMIZING
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.resolve import StreetQuery
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget
from manyways.search.dijkstra import tight_bounds
from manyways.search.pareto.namoa import LabelSetting
from manyways.search.pareto.objective_order import for_exact_front
from manyways.search.potentials import Potentials, lower_bounds
from manyways.search.problem import Problem

_REPEATS = 3
_POLYGON_DEGREES = 0.001
_Variants = dict[str, ParetoQuery]
_Guide = Callable[[Problem, Workspace], Potentials]


def with_grades(snapshot: Snapshot) -> Snapshot:
    """Add a `max` criterion, `grade`, on which one arc in a hundred has each value up to 99."""
    network = snapshot.network
    grades = np.random.default_rng(0).integers(100, size=len(network.arcs))
    criteria = (*network.criteria, Criterion("grade", aggregate="max", decimals=0))
    arcs = replace(network.arcs, units=np.column_stack([network.arcs.units, grades]))
    return Snapshot.prepare(replace(network, criteria=criteria, arcs=arcs))


def variants(snapshot: Snapshot, count: int) -> Iterator[tuple[ParetoQuery, _Variants]]:
    """Yield random requests for the fastest route, each with the same under some restrictions."""
    network = snapshot.network
    for origin, destination in random_trips(network, count, least_m=1000):
        query = ParetoQuery(origin=origin, destination=destination, criteria=["time"])
        for route in plan_pareto(snapshot, query).routes:
            middle = int(route.stored_arcs[len(route.stored_arcs) // 2])
            elsewhere = int(np.setdiff1d(np.arange(1000), route.stored_arcs)[0])
            centre = network.locations.coordinates[network.arcs.tail[middle]]
            ring = centre + _POLYGON_DEGREES * np.array([(-1, -1), (1, -1), (0, 1), (-1, -1)])
            polygon = {"type": "Polygon", "coordinates": [ring.tolist()]}
            avoids = {
                "an avoided arc off the route": Avoid(arcs=[network.arcs.ids[elsewhere]]),
                "an avoided arc on the route": Avoid(arcs=[network.arcs.ids[middle]]),
                "a polygon on the route": Avoid(polygons=[polygon]),
                "avoiding tunnels": Avoid(features=["tunnel"]),
            }
            restricted = {name: replace(query, avoid=avoid) for name, avoid in avoids.items()}
            restricted["a lorry"] = replace(query, vehicle=Vehicle(height_m=4, weight_t=18))
            idle = replace(query, limits={"grade": Limit(max=99)})
            yield query, restricted | {"a limit that rules out nothing": idle}


def one_route(snapshot: Snapshot, trips: list[tuple[ParetoQuery, _Variants]]) -> list[Comparison]:
    """Compare the median search times, taking the least of a few turns for each request."""

    def search_ms(query: ParetoQuery) -> float:
        return min(plan_pareto(snapshot, query).stats.search_ms for _ in range(_REPEATS))

    times = [[search_ms(query) for query in (plain, *others.values())] for plain, others in trips]
    plain_ms, *medians = np.median(times, axis=0).tolist()
    return [
        Comparison(f"one route with {name}", ms, plain_ms, "median ms", "the plain route", 2)
        for name, ms in zip(trips[0][1], medians, strict=True)
    ]


def fronts(snapshot: Snapshot, queries: list[ParetoQuery], name: str) -> Comparison:
    """Compare fronts of the first two criteria on `tight_bounds` and on exact potentials."""

    def search(resolved: StreetQuery, guide: _Guide) -> None:
        problem = resolved.problem(resolved.legs[0], [0, 1])
        with Workspace() as space:
            bounds = guide(problem, space)
            objectives = for_exact_front(problem, bounds)
            LabelSetting(problem, bounds, objectives, 2, space).run(Budget.of(2000))

    totals = np.zeros(2)
    for query in queries:
        resolved = StreetQuery.of(snapshot, query)
        totals += [
            _cpu_ms(partial(search, resolved, guide)) for guide in (tight_bounds, lower_bounds)
        ]
    tight_ms, exact_ms = (totals / len(queries)).tolist()
    work = f"a front with {name}"
    return Comparison(work, tight_ms, exact_ms, "mean CPU ms", "on Dijkstra's exact potentials")


def _cpu_ms(work: Callable[[], None]) -> float:
    times = []
    for _ in range(2):
        started = time.process_time()
        work()
        times.append((time.process_time() - started) * 1000)
    return min(times)


def comparisons(snapshot: Snapshot, count: int) -> Iterator[Comparison]:
    """Yield all the rows for one network."""
    trips = list(variants(snapshot, count))
    yield from one_route(snapshot, trips)
    for name in "an avoided arc on the route", "a polygon on the route":
        yield fronts(snapshot, [restricted[name] for _, restricted in trips], name)
    for percent in 1, 10, 25:
        # A limit that is used more often than this has exact potentials from its own hierarchy.
        limited = [replace(query, limits={"grade": Limit(max=99 - percent)}) for query, _ in trips]
        queries = limited[: USES_BEFORE_CUSTOMIZING - 1]
        yield fronts(snapshot, queries, f"a limit that rules out {percent}% of the arcs")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--place", choices=PLACES, default="milan")
    parser.add_argument("--profile", default="car")
    parser.add_argument("--trips", type=int, default=60)
    options = parser.parse_args()
    graded = with_grades(city(options.place, options.profile))
    print_comparisons(f"{options.place} by {options.profile}", comparisons(graded, options.trips))
