"""Dijkstra and A* on weighted sums, against Bellman-Ford."""

import numpy as np
import pytest

from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, Criterion
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import PAUSED, UNLIMITED
from manyways.search.dijkstra import (
    BEST_TARGET,
    Dijkstra,
    shortest_path,
    shortest_path_tree,
    tight_bounds,
)
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem
from tests.networks import network_of

CRITERIA = ["time", "fare", Criterion("slope", aggregate="max")]
COLUMNS = np.array([1, 0, 2])


def random_problem(rng, with_hierarchy=True):
    """Make a grid with gaps, loops and zero costs, whose metric blocks and slows some arcs."""
    cells = range(36)
    ends = [(cell, cell + step) for cell in cells for step in (-6, -1, 0, 1, 1, 6)]
    ends = [pair for pair in ends if pair[1] in cells and rng.random() < 0.6]
    arcs = [(str(tail), str(head), *rng.integers(0, 5, 3)) for tail, head in ends]
    snapshot = Snapshot.prepare(network_of(CRITERIA, arcs))
    graph = snapshot.graph
    slower = graph.cost * rng.choice([1, 1, 3], graph.cost.shape)
    graph = graph._replace(cost=slower, blocked=rng.random(len(slower)) < 0.2)
    sources, targets = (
        Endpoints(
            rng.integers(graph.node_count, size=size, dtype=np.int32),
            rng.integers(0, 4, (size, 3)) * 1000,
        )
        for size in rng.integers(1, 4, 2)
    )
    metric = Metric(graph, snapshot.hierarchy if with_hierarchy else None, exact=False)
    return Problem(metric, sources, targets, COLUMNS, 3, np.full(3, NO_LIMIT))


def bellman_ford(problem, weights, backward=False):
    graph, roots = problem.graph, problem.targets if backward else problem.sources
    near, far = (graph.head, graph.tail) if backward else (graph.tail, graph.head)
    arc_weights = np.where(graph.blocked, INFINITY, graph.cost[:, COLUMNS] @ weights)
    best = np.full(graph.node_count, INFINITY)
    np.minimum.at(best, roots.node, roots.cost[:, COLUMNS] @ weights)
    for _ in range(graph.node_count):
        np.minimum.at(best, far, best[near] + arc_weights)
    return best


def least_weight(problem, weights):
    ends = problem.targets
    totals = bellman_ford(problem, weights)[ends.node] + ends.cost[:, COLUMNS] @ weights
    return totals.min(initial=INFINITY)


def cost_of(problem, path):
    """Check that a path is open and joins its endpoints, and return its cost by objective."""
    graph, sources, targets = problem.graph, problem.sources, problem.targets
    nodes = [sources.node[path.source], *graph.head[path.arcs]]
    assert nodes == [*graph.tail[path.arcs], targets.node[path.target]]
    assert not graph.blocked[path.arcs].any()
    rows = np.vstack([sources.cost[path.source], graph.cost[path.arcs], targets.cost[path.target]])
    return np.where(graph.bottleneck, rows.max(axis=0), rows.sum(axis=0))[COLUMNS]


@pytest.mark.parametrize("with_hierarchy", [False, True])
def test_weighted_searches_that_share_potentials_find_the_lightest_path(with_hierarchy):
    found = missing = 0
    for seed in range(60):
        problem = random_problem(np.random.default_rng(seed), with_hierarchy)
        potentials = lower_bounds(problem, Workspace(), exact=False) if seed % 2 else None
        for weights in (1, 0, 0), (0, 1, 0), (3, 7, 0):
            best = shortest_path(problem, weights, potentials=potentials)
            assert (best.weight if best else INFINITY) == least_weight(problem, weights)
            if best is None:
                missing += 1
                continue
            found += 1
            assert best.cost.tolist() == cost_of(problem, best.path).tolist()
            assert best.cost @ weights == best.weight
            assert shortest_path(problem, weights, cut_off=best.weight).weight == best.weight
            assert shortest_path(problem, weights, cut_off=best.weight - 1) is None
    assert found > 60
    assert missing > 5


def test_a_backward_search_can_be_paused():
    for seed in range(40):
        problem, weights = random_problem(np.random.default_rng(seed)), (2, 1, 0)
        with Workspace() as space:
            potentials = lower_bounds(problem, space, from_sources=True, exact=False)
            search = Dijkstra(
                problem,
                space,
                weights=weights,
                potentials=potentials,
                backward=True,
            )
            search.aim(until=BEST_TARGET)
            while search.advance(1) == PAUSED:
                assert len(set(search.nodes.tolist())) == len(search.nodes)
            entry, weight = search.best_target
            assert weight == least_weight(problem, weights)
            if weight < INFINITY:
                path, cost = search.path(entry)
                assert (cost_of(problem, path).tolist(), cost @ weights) == (cost.tolist(), weight)


@pytest.mark.parametrize("backward", [False, True])
def test_one_to_all_gives_the_nodes_within_the_cut_off(backward):
    for seed in range(30):
        problem, weights = random_problem(np.random.default_rng(seed)), (1, 2, 0)
        expected = bellman_ford(problem, weights, backward)
        cut_off = int(np.median(expected[expected < INFINITY]))
        nodes, costs = shortest_path_tree(problem, weights, cut_off=cut_off, backward=backward)
        assert sorted(nodes) == np.flatnonzero(expected <= cut_off).tolist()
        assert (costs @ weights).tolist() == expected[nodes].tolist() == sorted(expected[nodes])


def test_on_exact_potentials_the_frontier_starts_at_the_best_path():
    for seed in range(30):
        problem = random_problem(np.random.default_rng(seed))
        with Workspace() as space:
            search = Dijkstra(problem, space, potentials=lower_bounds(problem, space))
            best = search.frontier
            assert best == least_weight(problem, (1, 0, 0))
            search.aim(cut_off=best)
            search.run(UNLIMITED)
            assert search.best_target[1] == best


@pytest.mark.parametrize(("detour", "promised"), [(105, 100), (200, 200)])
def test_a_front_gets_exact_potentials_where_the_hierarchy_promises_too_much(detour, promised):
    arcs = [("a", "b", 1, 100), ("a", "b", 1, detour)]
    snapshot = Snapshot.prepare(network_of(["time", "fare"], arcs))
    metric = snapshot.metric(avoided=np.array([0], np.int32))
    sources, targets = Endpoints.at(metric.graph, [0]), Endpoints.at(metric.graph, [1])
    problem = Problem(metric, sources, targets, np.arange(2), 2, np.full(2, NO_LIMIT))
    potentials = tight_bounds(problem, Workspace())
    assert bounds_at(potentials, sources.node).tolist() == [[1000, promised * 1000]]
