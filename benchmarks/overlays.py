"""What the first long Pareto search on a network pays for its overlay, in time and memory."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import city, print_table, research_graph
from manyways.planning.query import columns_named
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import UNLIMITED
from manyways.search.pareto.overlay import Overlay


def price(snapshot: Snapshot, criteria: str) -> tuple[int, int, int, float, float]:
    """Return the arcs, the nodes, the nodes left, the best of three CPU times, and megabytes."""
    columns = columns_named(snapshot.network.criteria, criteria.split(","), field="criteria")
    graph, times = snapshot.graph, []
    for _ in range(3):
        started = time.process_time()
        overlay = Overlay(snapshot.metric(), np.sort(columns), UNLIMITED)
        times.append((time.process_time() - started) * 1000)
    return len(graph.head), graph.node_count, overlay.node_count, min(times), overlay.nbytes / 2**20


def prices() -> Iterator[tuple[str, str, int, int, int, float, float]]:
    """Measure graphs without turns, and then imported maps."""
    for name, criteria in [
        ("heidelberg-bike", "time,stress"),
        ("milan-bike", "time,stress"),
        ("milan-foot", "time,traffic,unlit"),
    ]:
        yield name, criteria, *price(research_graph(name)[0], criteria)
    for place, profile, criteria in (
        ("heidelberg", "bike", "time,stress"),
        ("porto", "car", "time,distance"),
    ):
        yield f"{place} by {profile}", criteria, *price(city(place, profile), criteria)


if __name__ == "__main__":
    header = ["Network", "Criteria", "Arcs", "Nodes", "Nodes left", "CPU ms", "MB"]
    print_table("Overlays", header, prices())
