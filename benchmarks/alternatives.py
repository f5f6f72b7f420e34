"""Alternative routes: `python -m benchmarks.alternatives [thesis] [shortest] [diverse]`."""

import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import product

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
from manyways.planning.alternatives import AlternativesQuery, plan_alternatives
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


def _shortest_ms(name: str, algorithm: str) -> float:
    """Time the 100 shortest routes of each research query, and check their sums."""
    (snapshot, queries), total = research_graph(name), 0.0
    fields = {"criterion": "time", "mode": "shortest", "k": 100, "algorithm": algorithm}
    for known in queries:
        ends = {"origin": known["from"], "destination": known["to"]}
        answer = plan_alternatives(snapshot, AlternativesQuery(**ends, **fields, timeout_ms=60_000))
        if sum(each.costs["time"] for each in answer.routes) != known["time_of_100_shortest_sum"]:
            sys.exit(f"Wrong routes on {name} from {known['from']} to {known['to']}.")
        total += answer.stats.search_ms
    return total


def comparisons(algorithm: str = "auto") -> Iterator[Comparison]:
    """Compare the best of three runs with Maristany's solver."""
    for name, yardsticks in MARISTANY_YARDSTICKS.items():
        work, ours = f"{name}: 100 shortest", min(_shortest_ms(name, algorithm) for _ in range(3))
        estimate = yardsticks * yardstick_ms(name)
        yield Comparison(work, ours, estimate, "ms", "Maristany's k-SSP, by yardstick", 1)
        if theirs := solver.total_ms(100, name, ["time"], [100] * len(research_graph(name)[1])):
            yield Comparison(work, ours, theirs, "ms", "C++, side by side", 1)


def shortest() -> None:
    """Compare each form of the search."""
    for algorithm in ("asp_unidirectional", "asp_bidirectional"):
        print_comparisons(f"`{algorithm}`, 20 queries", comparisons(algorithm))


def diverse() -> None:
    """Ask for three diverse car routes on random trips of over 1 km."""

    def rows() -> Iterator[Sequence[object]]:
        for name in ("milan", "porto-portugal"):
            snapshot, answers, times = city(name, "car"), [], []
            for origin, destination in random_trips(snapshot.network, TRIPS, least_m=1000):
                query = AlternativesQuery(origin=origin, destination=destination)
                started = time.perf_counter()
                answers.append(plan_alternatives(snapshot, query))
                times.append((time.perf_counter() - started) * 1000)
            shares = [
                sum(len(each.routes) >= least for each in answers) / TRIPS for least in (2, 3)
            ]
            search_ms = statistics.median(each.stats.search_ms for each in answers)
            yield (
                name,
                *(f"{share:.1%}" for share in shares),
                search_ms,
                *np.percentile(times, [50, 95]).tolist(),
            )

    header = [
        "Map",
        "At least 2",
        "3 routes",
        "Search, median ms",
        "Planning, median ms",
        "95th percentile",
    ]
    print_table(f"Three diverse routes by car, {TRIPS} trips", header, rows())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (thesis, shortest, diverse)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Use any of: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
