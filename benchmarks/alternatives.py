"""Alternative routes: `python -m benchmarks.alternatives [thesis] [shortest] [forms] [diverse]`."""

import sys
import time
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from benchmarks.common import (
    Comparison,
    city,
    print_comparisons,
    print_table,
    random_trips,
    research_graph,
    yardstick_ms,
)
from benchmarks.peers import solver
from manyways.kernels.arrays import Floats, Integers
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import ALGORITHMS, AlternativesQuery
from manyways.planning.alternatives.shortest import BIDIRECTIONAL, UNIDIRECTIONAL
from manyways.planning.query import Place
from manyways.planning.snapshot import Snapshot
from manyways.search.alternatives.asp import AnotherSolution, AspQuestion
from manyways.search.alternatives.plateaus import ViaPaths
from manyways.search.alternatives.subgraph import (
    FORWARD,
    SINK,
    Subgraph,
    grow_trees,
    make_subgraph,
)
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT

MARISTANY_YARDSTICKS = {"philadelphia": 4.30, "chicago": 4.14}
TRIPS = 200

Cell = tuple[int, int]
Trip = tuple[Place, Place]


def open_grid(length: int) -> Subgraph:
    """Make a grid with no obstacle and no edge in reach, whose ends are on one straight line."""
    span = range(-length - 3, length + 4)
    return _grid([(column, row) for column in span for row in span], (0, 0), (length, 0))


def lattice(length: int) -> Subgraph:
    """Make a rectangle of streets round blocks of one cell, whose ends are at opposite corners."""
    width = length // 4 * 2
    cells = product(range(width + 1), range(length - width + 1))
    streets = [(column, row) for column, row in cells if not column % 2 or not row % 2]
    return _grid(streets, (0, 0), (width, length - width))


def _grid(cells: list[Cell], source: Cell, sink: Cell) -> Subgraph:
    node = {cell: number for number, cell in enumerate(dict.fromkeys([source, sink, *cells]))}
    steps = [
        (tail, node[near])
        for (column, row), tail in node.items()
        for near in ((column + 1, row), (column - 1, row), (column, row + 1), (column, row - 1))
        if near in node
    ]
    tail, head = np.array(steps, np.int32).T
    return make_subgraph(len(node), tail, head)


def closed_nodes(subgraph: Subgraph) -> tuple[int, int, int, int]:
    """Return the best path's length, and what Dijkstra and the two forms close to find the next.

    As in the thesis, none has lower bounds, and Dijkstra has a step of the best path barred.
    """
    cost = np.ones(subgraph.leads_to.shape[1], np.int64)
    best = ViaPaths(subgraph, cost, cost.astype(float)).best_path()
    barred = cost.copy()
    barred[best[len(best) // 2]] = len(cost)
    distance = grow_trees(subgraph, barred).distance[FORWARD]
    counts = [int((distance < distance[SINK]).sum())]
    for bidirectional in (False, True):
        search = AnotherSolution(
            subgraph, cost[:, None], np.array([NO_LIMIT]), bidirectional=bidirectional
        )
        search.ask(AspQuestion(best, 0, len(best) - 1))
        search.run(Budget())
        counts.append(search.nodes_closed)
    return len(best), counts[0], counts[1], counts[2]


def thesis() -> None:
    """Repeat the experiment of Martín Navarro's tables 4.1 and 4.2."""

    def rows() -> Iterator[Sequence[object]]:
        for name, make in (("open", open_grid), ("lattice", lattice)):
            for length in (10, 25, 50, 100):
                *row, one_way, two_way = closed_nodes(make(length))
                yield name, *row, one_way, two_way, two_way / one_way

    header = ["Grid", "Length", "Dijkstra", "Unidirectional", "Bidirectional", "Bi / uni"]
    print_table("Nodes closed to find the next best path", header, rows())


def _shortest_ms(name: str) -> float:
    """Time the 100 shortest routes of each research query, and check their sums."""
    (snapshot, queries), total = research_graph(name), 0.0
    fields = {"criterion": "time", "mode": "shortest", "k": 100}
    for known in queries:
        ends = {"origin": known["from"], "destination": known["to"]}
        answer = plan_alternatives(snapshot, AlternativesQuery(**ends, **fields, timeout_ms=60_000))
        if sum(each.costs["time"] for each in answer.routes) != known["time_of_100_shortest_sum"]:
            sys.exit(f"Wrong routes on {name} from {known['from']} to {known['to']}.")
        total += answer.stats.search_ms
    return total


def comparisons() -> Iterator[Comparison]:
    """Compare the best of three runs with Maristany's solver."""
    for name, yardsticks in MARISTANY_YARDSTICKS.items():
        work, ours = f"{name}: 100 shortest", min(_shortest_ms(name) for _ in range(3))
        estimate = yardsticks * yardstick_ms(name)
        yield Comparison(work, ours, estimate, "ms", "Maristany's k-SSP, by yardstick", 1)
        if theirs := solver.total_ms(100, name, ["time"], [100] * len(research_graph(name)[1])):
            yield Comparison(work, ours, theirs, "ms", "C++, side by side", 1)


def shortest() -> None:
    """Compare the k shortest routes with another solver's."""
    print_comparisons("The 100 shortest routes, 20 queries", comparisons())


def _timed(
    snapshot: Snapshot, trips: Sequence[Trip], algorithms: Sequence[str], **fields: Any
) -> tuple[Floats, Integers]:
    """Return the least CPU ms of three runs and the number of routes, by algorithm and trip."""
    times = np.full((len(algorithms), len(trips)), np.inf)
    counts = np.zeros(times.shape, np.int64)
    for _, trip, row in product(range(3), range(len(trips)), range(len(algorithms))):
        origin, destination = trips[trip]
        query = AlternativesQuery(
            origin=origin, destination=destination, algorithm=algorithms[row], **fields
        )
        started = time.process_time()
        counts[row, trip] = len(plan_alternatives(snapshot, query).routes)
        times[row, trip] = min(times[row, trip], (time.process_time() - started) * 1000)
    return times, counts


def forms() -> None:
    """Compare the two forms of ASP on the k shortest routes."""
    milan = city("milan", "car")
    cases = {"milan": (milan, random_trips(milan.network, 20, least_m=1000))}
    for name in MARISTANY_YARDSTICKS:
        snapshot, queries = research_graph(name)
        cases[name] = snapshot, [(query["from"], query["to"]) for query in queries]
    rows = []
    for name, k in product(cases, (3, 100)):
        times, _ = _timed(*cases[name], (UNIDIRECTIONAL, BIDIRECTIONAL), mode="shortest", k=k)
        one_sided, two_sided = times.mean(axis=1).tolist()
        rows.append((name, k, one_sided, two_sided, two_sided / one_sided))
    header = ["Graph", "k", "Unidirectional", "Bidirectional", "Bi / uni"]
    print_table("The k shortest routes, mean CPU ms of 20 queries", header, rows)


def diverse() -> None:
    """Ask each algorithm for three diverse car routes on random trips of over 1 km."""
    rows = []
    for name in ("milan", "porto-portugal"):
        snapshot = city(name, "car")
        trips = random_trips(snapshot.network, TRIPS, least_m=1000)
        for algorithm, times, counts in zip(
            ALGORITHMS, *_timed(snapshot, trips, ALGORITHMS), strict=True
        ):
            shares = [f"{(counts >= least).mean():.1%}" for least in (2, 3)]
            rows.append((name, algorithm, *shares, *np.percentile(times, [50, 95]).tolist()))
    header = ["Map", "Algorithm", "At least 2", "3 routes", "Median CPU ms", "95th percentile"]
    print_table(f"Three diverse routes by car, {TRIPS} trips", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (thesis, shortest, forms, diverse)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Use any of: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
