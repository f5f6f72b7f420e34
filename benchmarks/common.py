"""What the benchmarks share: the real data, the yardstick, and how results are printed."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manyways.formats.osm import read_osm
from manyways.formats.read import read_network
from manyways.network.geometry import Point, distance_m
from manyways.network.model import Network
from manyways.planning.snapshot import Snapshot
from manyways.search.potentials import Potentials
from manyways.search.problem import Problem

PLACES = ("liechtenstein", "heidelberg", "newport-wales", "milan", "porto-portugal")


def data_folder() -> Path:
    """Return the folder of real networks, or stop with a message."""
    folder = os.environ.get("MANYWAYS_TEST_DATA")
    if not folder:
        sys.exit("Set MANYWAYS_TEST_DATA to the folder of real networks (see docs/development.md).")
    return Path(folder)


@cache
def research_graph(name: str) -> tuple[Snapshot, list[dict[str, Any]]]:
    """Return `chicago` or `philadelphia`, and its 20 queries with their known answers."""
    folder = data_folder() / "graphs"
    network = read_network([folder / f"{name}.csv.gz"]).network
    return Snapshot.prepare(network), json.loads((folder / f"{name}.queries.json").read_text())


def extract(place: str) -> Path:
    """Return the OpenStreetMap extract of a place."""
    return next((data_folder() / "osm").glob(f"{place}*.pbf"))


@cache
def city(place: str, profile: str) -> Snapshot:
    """Import and prepare a place."""
    return Snapshot.prepare(read_osm(extract(place), profile=profile).network)


def yardstick_ms(name: str) -> float:
    """Time SciPy's Dijkstra over `time` from each query's source: the unit for comparing runs."""
    snapshot, queries = research_graph(name)
    arcs, locations = snapshot.network.arcs, snapshot.network.locations
    weights = arcs.units[:, 0].astype(float)
    matrix = csr_array((weights, (arcs.tail, arcs.head)), (len(locations), len(locations)))
    sources = [locations.find(query["from"]) for query in queries]
    return min(
        elapsed_ms(lambda: [dijkstra(matrix, indices=at) for at in sources]) for _ in range(3)
    )


def random_trips(
    network: Network, count: int, seed: int = 0, least_m: float = 0
) -> list[tuple[Point, Point]]:
    """Return pairs of points at locations chosen at random, at least `least_m` apart."""
    rng, trips = np.random.default_rng(seed), []
    while len(trips) < count:
        ends = rng.choice(network.locations.coordinates, 2)
        if distance_m(ends[0], ends[1]) >= least_m:
            start, end = (Point(lat=lat, lon=lon) for lon, lat in ends.tolist())
            trips.append((start, end))
    return trips


def zero_bounds(problem: Problem) -> Potentials:
    """Return bounds that know nothing, for a search without a heuristic."""
    zeros = np.zeros((len(problem.columns), problem.graph.node_count), np.int64)
    bottleneck = problem.graph.bottleneck[problem.columns]
    return Potentials(problem.columns, bottleneck, value=zeros, reached=zeros, settled=zeros)


def elapsed_ms(work: Callable[[], object]) -> float:
    """Return how long one call takes."""
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


class Comparison(NamedTuple):
    """Our figure beside another from the same run, and the highest ratio that meets the target."""

    work: str
    ours: float
    theirs: float | None
    """None where the other is not installed."""
    unit: str
    against: str
    most: float | None = None


def print_comparisons(title: str, comparisons: Iterable[Comparison]) -> list[Comparison]:
    """Print comparisons with their ratios and whether each meets its target, and return them."""
    shown, kept = tee(comparisons)
    header = ["Work", "Manyways", "Other", "Unit", "The other is", "Ratio", "Target"]
    print_table(title, header, map(_verdict, shown))
    return list(kept)


def _verdict(row: Comparison) -> list[object]:
    if row.theirs is None:
        return [row.work, row.ours, "not installed", row.unit, row.against, "", ""]
    ratio = row.ours / row.theirs
    target = (
        "" if row.most is None else f"≤ {row.most:.3g}, {'met' if ratio <= row.most else 'missed'}"
    )
    return [*row[:5], ratio, target]
