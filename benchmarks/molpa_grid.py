"""The experiment of Wei, Ouyang, Lü and Yin: MOLPA* against NAMOA* from scratch, on a grid.

Corner to corner, with two costs in 1 to 10, a share of the arcs gets new costs. The paper does not
give its grid's size; at the default one NAMOA* without a heuristic does about as much as there.
MOLPA* is the paper's form of it, which a watch uses for any objectives but two sums, and NAMOA* is
the same kernel with no labels kept. Expansions are means, and times are medians.
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.changes import with_units
from benchmarks.common import print_table, zero_bounds
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import Criterion
from manyways.network.model import Arcs, Locations, Network
from manyways.network.texts import Texts
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.history import SnapshotHistory
from manyways.search.budget import Budget
from manyways.search.molpa.change_filter import ExactBounds
from manyways.search.molpa.label_repair import LabelRepair
from manyways.search.potentials import Potentials
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

Heuristic = Callable[[ExactBounds], Potentials]

PERCENTS = (1, 3, 5, 6, 8, 10)
IN_THE_PAPER = {
    "none": (2701, (76, 183, 201, 298, 320, 364)),
    "Manhattan": (2044, (56, 143, 151, 225, 237, 271)),
}
"""Expansions of NAMOA*, and of MOLPA* for each of `PERCENTS`."""


def grid(side: int, rng: np.random.Generator) -> SnapshotHistory:
    """Make a grid whose cells have arcs to their four neighbours."""
    cells = np.array([divmod(cell, side) for cell in range(side**2)])
    tail, head = np.nonzero(np.abs(cells[:, None] - cells).sum(axis=2) == 1)
    network = Network(
        criteria=(Criterion("first", decimals=0), Criterion("second", decimals=0)),
        locations=Locations.of(Texts.of([str(cell) for cell in range(side**2)])),
        arcs=Arcs.of(
            Texts.of([str(arc) for arc in range(len(tail))]),
            tail,
            head,
            rng.integers(1, 11, (len(tail), 2)),
        ),
    )
    return SnapshotHistory(Snapshot.prepare(network))


def heuristics(side: int) -> dict[str, Heuristic]:
    """Return the paper's two heuristics, and the service's own."""
    steps = np.add(*np.divmod(np.arange(side**2), side))
    manhattan = np.stack([steps, steps])
    return {
        "none": lambda bounds: zero_bounds(bounds.problem),
        "Manhattan": lambda bounds: zero_bounds(bounds.problem)._replace(value=manhattan),
        "exact": lambda bounds: bounds.before,
    }


def problem_of(timeline: SnapshotHistory) -> Problem:
    """State the trip from corner to corner."""
    graph, hierarchy = timeline.snapshot.graph, timeline.snapshot.hierarchy
    ends = Endpoints.at(graph, [0]), Endpoints.at(graph, [graph.node_count - 1])
    return Problem(Metric(graph, hierarchy), *ends, np.arange(2), 2, np.full(2, NO_LIMIT))


def search_with(heuristic: Heuristic, timeline: SnapshotHistory) -> LabelRepair:
    """Make a search that uses `heuristic` in place of its own."""
    search = LabelRepair(problem_of(timeline))
    search.heuristic = heuristic
    return search


def run(search: LabelRepair, timeline: SnapshotHistory, since: int) -> tuple[int, float, list[int]]:
    """Bring a search up from a version, and return its expansions, milliseconds and front."""
    problem, search.expansions = problem_of(timeline), 0
    with Workspace() as space:
        started = time.perf_counter()
        if (difference := timeline.since(since)) is None:
            search.start(problem, Budget(), space)
        else:
            search.resume(problem, difference, Budget(), space)
        elapsed_ms = (time.perf_counter() - started) * 1000
    return search.expansions, elapsed_ms, search.costs.tolist()


def trial(side: int, heuristic: Heuristic, percent: int, seed: int) -> tuple[float, ...]:
    """Return the expansions and milliseconds of NAMOA*, and then of MOLPA*, after one change."""
    rng = np.random.default_rng(seed)
    timeline = grid(side, rng)
    search = search_with(heuristic, timeline)
    run(search, timeline, 0)
    with Workspace() as space:
        search.tabulate(problem_of(timeline), space)
    count = len(timeline.snapshot.network.arcs)
    arcs = rng.choice(count, round(count * percent / 100), replace=False).astype(np.int32)
    timeline = with_units(timeline, arcs, rng.integers(1, 11, (len(arcs), 2)))
    *repaired, front = run(search, timeline, 1)
    *fresh, expected = run(search_with(heuristic, timeline), timeline, 0)
    assert front == expected, seed
    return *fresh, *repaired


def rows(side: int, trials: int) -> Iterator[tuple[object, ...]]:
    """Yield a row for each heuristic and share of arcs."""
    for name, heuristic in heuristics(side).items():
        trial(side, heuristic, 1, 0)  # Compiles the kernels.
        for number, percent in enumerate(PERCENTS):
            results = [trial(side, heuristic, percent, seed) for seed in range(trials)]
            fresh, repaired = np.mean(results, axis=0)[::2].tolist()
            fresh_ms, repaired_ms = np.median(results, axis=0)[1::2].tolist()
            paper = IN_THE_PAPER.get(name)
            yield (
                *(name, f"{percent}%", fresh, repaired),
                f"{paper[0]:,} / {paper[1][number]}" if paper else "",
                *(fresh_ms, repaired_ms, fresh_ms / repaired_ms),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=16)
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    header = ["Heuristic", "Changed", "NAMOA* expansions", "MOLPA* expansions", "In the paper"]
    print_table(
        f"A grid of {options.side} by {options.side}",
        [*header, "NAMOA* ms", "MOLPA* ms", "Times faster"],
        rows(options.side, options.trials),
    )
