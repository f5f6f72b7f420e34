"""The Pareto algorithms against each other: on road graphs, and in their papers' experiments."""

from collections.abc import Iterator
from statistics import mean

import numpy as np

from benchmarks.common import data_folder, elapsed_ms, print_table, zero_bounds
from benchmarks.pareto import answers, total_ms
from manyways.formats.read import read_network
from manyways.kernels.workspace import Workspace
from manyways.network.graph import make_graph
from manyways.search.budget import Budget
from manyways.search.pareto.label_correcting import one_to_all
from manyways.search.pareto.solve import SEARCHES
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

ROAD_TIMEOUT_MS = 500
TREE_TIMEOUT_MS = 2000
TREES = 3
TREE_SEARCHES = ("rips", "moma0", "moma0_linear", "label_setting")


def on_roads() -> Iterator[list[str]]:
    """Give each algorithm the twenty queries of chicago."""
    for name in SEARCHES:
        answers("chicago", "time,length", algorithm=name, timeout_ms=1)  # Loads the kernels.
        row = [f"`{name}`"]
        for criteria in "time,length", "time,length,random":
            found = answers("chicago", criteria, algorithm=name, timeout_ms=ROAD_TIMEOUT_MS)
            labels = max(answer.stats.peak_labels for answer in found)
            row += [sum(answer.complete for answer in found), total_ms(found), labels]
        yield row


def problem_of(tail: np.ndarray, head: np.ndarray, cost: np.ndarray, target: int) -> Problem:
    """Ask for paths from node 0 over two criteria."""
    order = np.argsort(tail, kind="stable")
    arcs = tail[order].astype(np.int32), head[order].astype(np.int32), cost[order]
    graph = make_graph(max(tail.max(), head.max()) + 1, *arcs, np.zeros(2, np.bool_))
    ends = Endpoints.at(graph, [0]), Endpoints.at(graph, [target])
    return Problem(Metric(graph), *ends, np.arange(2), 2, np.full(2, NO_LIMIT))


def random_tree(depth: int, goal_share: float, seed: int) -> Problem:
    """Make a binary tree with costs of 1 to 50, whose goals lead to one sink at no cost."""
    rng, sink = np.random.default_rng(seed), 2 ** (depth + 1) - 1
    children, leaves = np.arange(1, sink), np.arange(2**depth - 1, sink)
    goals = rng.choice(leaves, max(1, round(goal_share * len(leaves))), replace=False)
    cost = np.concatenate([rng.integers(1, 51, (sink - 1, 2)), np.zeros((len(goals), 2), np.int64)])
    tail = np.concatenate([(children - 1) // 2, goals])
    return problem_of(tail, np.concatenate([children, np.full(len(goals), sink)]), cost, sink)


def search_tree(name: str, problem: Problem) -> tuple[float, int, int, list[list[int]]] | None:
    """Return the time, expansions, peak labels and front, or None if time ran out."""
    with Workspace() as space:
        search = SEARCHES[name](problem, zero_bounds(problem), [0, 1], 2, space)
        budget = Budget.of(TREE_TIMEOUT_MS)
        milliseconds = elapsed_ms(lambda: search.run(budget))
        front = sorted(search.solutions().costs.tolist())
        return (
            None if budget.spent else (milliseconds, search.expansions, search.peak_labels, front)
        )


def on_trees() -> Iterator[list[object]]:
    """Run the RIPS paper's experiment. Each cell is ms, expansions and peak labels, as means."""
    for depth in 12, 16, 20:
        for goal_share in 0.01, 0.1, 1:
            trees, row = [random_tree(depth, goal_share, seed) for seed in range(TREES)], []
            fronts = [search_tree("label_setting", tree) for tree in trees]
            for name in TREE_SEARCHES:
                runs = list(iter(map(search_tree, [name] * TREES, trees).__next__, None))
                assert all(run[3] == known[3] for run, known in zip(runs, fronts, strict=False))
                if len(runs) < TREES:
                    row.append(f"over {TREE_TIMEOUT_MS:,} ms")
                else:
                    ms, expansions, labels = (mean(run[at] for run in runs) for at in range(3))
                    row.append(f"{ms:,.1f} / {expansions:,.0f} / {labels:,.0f}")
            yield [depth, f"{goal_share:.0%}", *row]


def front_sizes() -> Iterator[tuple[str, float, float]]:
    """Check the label-correcting paper's findings, by the mean front from one node to all."""
    rng, side = np.random.default_rng(0), 31
    roads = read_network([data_folder() / "tntp/ChicagoSketch_net.tntp"]).network.arcs
    cells = np.arange(side * side).reshape(side, side)
    one = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    other = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    graphs = {
        "Random, 961 nodes": rng.integers(side * side, size=(2, 2 * len(one))),
        "Chicago Sketch's streets, 933 nodes": (roads.tail, roads.head),
        "Grid, 961 nodes": (np.concatenate([one, other]), np.concatenate([other, one])),
    }
    for name, (tail, head) in graphs.items():
        first, noise = rng.integers(1, 4001, (2, len(tail)))
        sizes = []
        for second in first + noise // 4, noise:
            by_node, _, _ = one_to_all(
                problem_of(tail, head, np.stack([first, second], 1), 0), Budget()
            )
            sizes.append(mean(by_node[by_node > 0].tolist()))
        yield name, *sizes


if __name__ == "__main__":
    columns = [
        f"{count}: {what}"
        for count in ("Two criteria", "Three")
        for what in ("finished", "ms", "peak labels")
    ]
    print_table(
        f"chicago, {ROAD_TIMEOUT_MS} ms for each query", ["Algorithm", *columns], on_roads()
    )
    header = ["Depth", "Goals", *(f"`{name}`" for name in TREE_SEARCHES)]
    print_table("Binary trees: ms / expansions / peak labels", header, on_trees())
    header = ["Graph", "Correlated costs", "Independent costs"]
    print_table("Mean size of a front, one to all", header, front_sizes())
