"""A watch against our fastest fresh search, on philadelphia, with all repair work counted.

Each query is watched through a series of batches, which pile up. A batch multiplies each cost of
its arcs by a random factor: from a half to 2, or on a route as the row says. After each one the
watch and a fresh search both answer, in turns first, and must agree. Times are their `search_ms`.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks.changes import with_units
from benchmarks.common import print_table, research_graph
from manyways.planning.pareto import plan_pareto
from manyways.planning.watches.history import SnapshotHistory
from manyways.planning.watches.plan import Watch, WatchQuery

ON_A_ROUTE = {
    "on a route": (0.5, 2),
    "on a route, dearer": (1, 4),
    "on a route, cheaper": (0.25, 1),
}
BATCHES = ("10", *ON_A_ROUTE, "1", "30", "100", "300", "3000")


def series(
    timeline: SnapshotHistory, query: WatchQuery, batch: str, steps: int, rng: np.random.Generator
) -> Iterator[tuple[float, float, str]]:
    """Yield the milliseconds of a fresh search and of the watch, and the watch's mode."""
    watch = Watch()
    answer = watch.answer(timeline, query)
    for _ in range(steps):
        units = timeline.snapshot.network.arcs.units
        if batch in ON_A_ROUTE:
            arcs = rng.choice(answer.routes[rng.integers(len(answer.routes))].stored_arcs, 1)
        else:
            arcs = rng.choice(len(units), int(batch), replace=False).astype(np.int32)
        spread = np.log(ON_A_ROUTE.get(batch, (0.5, 2)))
        factors = np.exp(rng.uniform(*spread, units[arcs].shape))
        timeline = with_units(timeline, arcs, np.rint(units[arcs] * factors))
        ways = [partial(plan_pareto, timeline.snapshot), partial(watch.answer, timeline)]
        turn = rng.choice([1, -1])
        fresh, answer = [way(query) for way in ways[::turn]][::turn]
        assert fresh.complete
        assert np.array_equal(answer.front, fresh.front), query
        yield fresh.stats.search_ms, answer.stats.search_ms, answer.mode


def rows(criteria: list[str], options: argparse.Namespace) -> Iterator[tuple[object, ...]]:
    """Yield a row for each kind of batch."""
    snapshot, trips = research_graph("philadelphia")
    queries = [
        WatchQuery(
            origin=trip["from"], destination=trip["to"], criteria=criteria, timeout_ms=60_000
        )
        for trip in trips[: options.queries]
    ]
    for batch in options.batches:
        rng = np.random.default_rng(0)
        results = [
            result
            for query in queries
            for result in series(SnapshotHistory(snapshot), query, batch, options.steps, rng)
        ]
        fresh, watched, modes = zip(*results, strict=True)
        counts = Counter(modes)
        yield (
            *(batch, median(fresh), median(watched), median(fresh) / median(watched)),
            median(np.divide(fresh, watched).tolist()),
            *(counts[mode] for mode in ("unchanged", "incremental", "fresh")),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "criteria",
        nargs="*",
        default=["time,length", "time,random"],
        help="time,length,random takes minutes: try it with --steps 1 --batches 10",
    )
    parser.add_argument("--queries", type=int, default=20)
    parser.add_argument("--steps", type=int, default=3)
    parser.add_argument("--batches", nargs="+", default=BATCHES)
    options = parser.parse_args()
    header = ["Arcs changed", "Fresh, median ms", "Watch, median ms", "Times faster"]
    header += ["Median of the ratios", "Unchanged", "Incremental", "Fresh"]
    for names in options.criteria:
        print_table(f"philadelphia: {names}", header, rows(names.split(","), options))
