"""A watch against a fresh search on real maps, after an arc on one of its routes closes.

Each query is watched, and one arc is closed, chosen at random on a random one of the routes shown.
Then the watch and a fresh search both answer, in turns first, and must agree. Times are CPU times
of the whole answer. The hierarchy is customized beforehand, as both would have to wait for that.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.changes import with_closed
from benchmarks.common import print_table, research_graph
from manyways.planning.pareto import ParetoAnswer, plan_pareto
from manyways.planning.watches.history import SnapshotHistory
from manyways.planning.watches.plan import Watch, WatchQuery

CRITERIA = {
    "milan-bike": ["time", "stress"],
    "heidelberg-bike": ["time", "stress"],
    "milan-foot": ["time", "traffic"],
}


def timed(ask: Callable[[], ParetoAnswer]) -> tuple[ParetoAnswer, float]:
    """Return an answer and its milliseconds."""
    started = time.process_time()
    return ask(), (time.process_time() - started) * 1000


def trial(timeline: SnapshotHistory, query: WatchQuery, seed: int) -> tuple[float, ...]:
    """Return how far along its route the arc is, and the times: fresh, repaired, and the first."""
    rng, watch = np.random.default_rng(seed), Watch()
    first, first_ms = timed(partial(watch.answer, timeline, query))
    arcs = first.routes[rng.integers(len(first.routes))].stored_arcs
    position = rng.integers(len(arcs))
    timeline = with_closed(timeline, arcs[position : position + 1])
    if hierarchy := timeline.snapshot.hierarchy:
        hierarchy.cost()
    ways = [partial(plan_pareto, timeline.snapshot, query), partial(watch.answer, timeline, query)]
    turn = 1 if seed % 2 else -1
    (fresh, fresh_ms), (repaired, watch_ms) = [timed(way) for way in ways[::turn]][::turn]
    assert fresh.complete
    assert np.array_equal(repaired.front, fresh.front), query
    return position / len(arcs), fresh_ms, watch_ms, first_ms


def rows(maps: list[str], count: int) -> Iterator[tuple[object, ...]]:
    """Yield a row for each map, and then one for each half of a route."""
    everything = []
    for name in maps:
        snapshot, trips = research_graph(name)
        ask = partial(WatchQuery, criteria=CRITERIA[name], timeout_ms=60_000)
        queries = [ask(origin=trip["from"], destination=trip["to"]) for trip in trips[:count]]
        run = partial(trial, SnapshotHistory(snapshot))
        run(queries[0], 0)  # Loads the kernels.
        results = [run(query, len(everything) + seed) for seed, query in enumerate(queries)]
        everything += results
        yield summary(name, results)
    yield summary("All", everything)
    yield summary("First half of the route", [each for each in everything if each[0] < 0.5])
    yield summary("Second half", [each for each in everything if each[0] >= 0.5])


def summary(name: str, results: list[tuple[float, ...]]) -> tuple[object, ...]:
    """Return the medians of the times, and how many times faster the watch is."""
    _, fresh, watched, first = np.array(results).reshape(-1, 4).T
    medians = np.median([first, fresh, watched, fresh / watched], axis=1).tolist()
    return name, len(results), *medians, float(fresh.sum() / watched.sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", default=list(CRITERIA))
    parser.add_argument("--queries", type=int, default=20)
    options = parser.parse_args()
    header = ["Closures", "Count", "First answer, median ms", "Fresh", "Watch"]
    header += ["Times faster, median", "Times faster, in total"]
    print_table("A watch after a closure", header, rows(options.maps, options.queries))
