"""A watch against a fresh search on real maps, after an arc on one of its routes closes.

Each query is watched, and one arc is closed, chosen at random on a random one of the routes shown.
Then the watch and a fresh search both answer, in turns first, and must agree. The arc is opened
again before the next one closes, unless `--pile-up` is given. Times are CPU times of the whole
answer. What the fresh search prepares once for a network or a version is made beforehand.

*With changes* adds what a watch does for its client and a fresh search does not: it works out the
routes' ids and costs, and compares them with the last answer's.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.changes import with_closed
from benchmarks.common import print_table, research_graph
from manyways.planning.pareto import plan_pareto
from manyways.planning.watches.changes import AnswerDigest, keep_previous_ties
from manyways.planning.watches.history import SnapshotHistory
from manyways.planning.watches.plan import Watch, WatchAnswer, WatchQuery

CRITERIA = {
    "milan-bike": ["time", "stress"],
    "heidelberg-bike": ["time", "stress"],
    "milan-foot": ["time", "traffic"],
}
_LONG_SEARCH_MS = 5

Result = TypeVar("Result")


class Closure(NamedTuple):
    """The milliseconds that one closure took, and what its watch took at first."""

    fresh: float
    watch: float
    changes: float
    first: float
    megabytes: float
    started_afresh: bool


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return a result and its milliseconds."""
    started = time.process_time()
    return work(), (time.process_time() - started) * 1000


def compare(
    answer: WatchAnswer, seen: AnswerDigest, timeline: SnapshotHistory, query: WatchQuery
) -> None:
    """Work out how an answer differs from one that was seen."""
    AnswerDigest.of(keep_previous_ties(answer, seen, timeline.snapshot, query)).changes_since(seen)


def closures(
    timeline: SnapshotHistory, query: WatchQuery, seed: int, options: argparse.Namespace
) -> Iterator[Closure]:
    """Watch one query through several closures."""
    rng, watch = np.random.default_rng(seed), Watch()
    plan_pareto(timeline.snapshot, query)
    answer, first_ms = timed(partial(watch.answer, timeline, query))
    megabytes = watch.nbytes / 1e6
    for number in range(options.closures):
        if not answer.routes:
            return
        seen = AnswerDigest.of(answer)
        arc = rng.choice(answer.routes[rng.integers(len(answer.routes))].stored_arcs, 1)
        timeline = with_closed(timeline, arc)
        if hierarchy := timeline.snapshot.hierarchy:
            hierarchy.cost()
        search = partial(plan_pareto, timeline.snapshot, query)
        if (seed + number) % 2:
            fresh, fresh_ms = timed(search)
        answer, watch_ms = timed(partial(watch.answer, timeline, query))
        _, changes_ms = timed(partial(compare, answer, seen, timeline, query))
        if not (seed + number) % 2:
            fresh, fresh_ms = timed(search)
        assert fresh.complete
        assert np.array_equal(answer.front, fresh.front), query
        yield Closure(fresh_ms, watch_ms, changes_ms, first_ms, megabytes, answer.mode == "fresh")
        if not options.pile_up:
            timeline = with_closed(timeline, arc, closed=False)
            answer = watch.answer(timeline, query)


def by_map(options: argparse.Namespace) -> Iterator[tuple[str, list[Closure]]]:
    """Yield each map's name and its closures."""
    seeds = count()
    for name in options.maps:
        snapshot, trips = research_graph(name)
        ask = partial(WatchQuery, criteria=CRITERIA[name], timeout_ms=60_000)
        queries = [ask(origin=trip["from"], destination=trip["to"]) for trip in trips]
        run = partial(closures, SnapshotHistory(snapshot), options=options)
        list(run(queries[1], 0))  # Loads the kernels.
        chosen = queries[: options.queries]
        yield name, [closure for query in chosen for closure in run(query, next(seeds))]


def rows(options: argparse.Namespace) -> Iterator[tuple[object, ...]]:
    """Yield a row for each map, and then for all of them."""
    everything: list[Closure] = []
    for name, results in by_map(options):
        everything += results
        yield summary(name, results)
    yield summary("All", everything)
    long = [each for each in everything if each.fresh > _LONG_SEARCH_MS]
    yield summary(f"Fresh over {_LONG_SEARCH_MS} ms", long)


def summary(name: str, results: list[Closure]) -> tuple[object, ...]:
    """Return the medians of the times, and how many times faster the watch is."""
    fresh, watch, changes, first, megabytes, afresh = np.array(results).reshape(-1, 6).T
    ratios = fresh / watch, fresh / (watch + changes)
    medians = np.median([first, megabytes, fresh, watch, *ratios], axis=1).tolist()
    return name, len(results), *medians, float(fresh.sum() / watch.sum()), int(afresh.sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", default=list(CRITERIA))
    parser.add_argument("--queries", type=int, default=20)
    parser.add_argument("--closures", type=int, default=5, help="for each query")
    parser.add_argument("--pile-up", action="store_true", help="leave the arcs closed")
    header = ["Map", "Closures", "First answer, median ms", "MB kept", "Fresh, ms", "Watch, ms"]
    header += ["Times faster, median", "With changes", "In total", "Started afresh"]
    print_table("A watch after a closure", header, rows(parser.parse_args()))
