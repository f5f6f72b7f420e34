"""Lower bounds, with and without a hierarchy, and its best paths, against Bellman-Ford."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from manyways.kernels import recycling
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, Criterion
from manyways.network.graph import make_graph
from manyways.network.model import Arcs
from manyways.network.texts import Texts
from manyways.planning.snapshot import Snapshot
from manyways.search.cch import customization
from manyways.search.cch.customization import build_hierarchy
from manyways.search.cch.query import best_path
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem
from tests.networks import network_of

CRITERIA = ["time", Criterion("slope", aggregate="max"), Criterion("quality", aggregate="min")]


def random_streets(rng, side=7):
    """Make a grid with gaps, one-way and parallel arcs, loops, zero costs and a few long arcs."""
    cells = range(side * side)
    ends = [(cell, cell + step) for cell in cells for step in (-side, -1, 0, 1, 1, side)]
    ends = [pair for pair in ends if pair[1] in cells and rng.random() < 0.6]
    ends += rng.choice(cells, (3, 2)).tolist()
    arcs = [(str(tail), str(head), *rng.integers(0, 9, 3)) for tail, head in ends]
    local = rng.choice(len(arcs), 5).tolist()
    return network_of(CRITERIA, arcs, local=local, closed=rng.choice(len(arcs), 5).tolist())


def bellman_ford(graph, roots, from_sources):
    near, far = (graph.tail, graph.head) if from_sources else (graph.head, graph.tail)
    near, far, cost = near[~graph.blocked], far[~graph.blocked], graph.cost[~graph.blocked]
    best = np.full((graph.node_count, len(CRITERIA)), INFINITY)
    np.minimum.at(best, roots.node, roots.cost)
    for _ in range(graph.node_count):
        through = np.where(graph.bottleneck, np.maximum(best[near], cost), best[near] + cost)
        np.minimum.at(best, far, through)
    return best


def check_bounds(snapshot, hierarchy, rng, from_sources=False):
    graph = snapshot.graph
    roots = Endpoints(
        rng.integers(graph.node_count, size=3, dtype=np.int32), rng.integers(0, 9000, (3, 3))
    )
    columns, nodes = rng.permutation(3), rng.permutation(graph.node_count).astype(np.int32)
    problem = Problem(Metric(graph, hierarchy), roots, roots, columns, 3, np.full(3, NO_LIMIT))
    with Workspace() as space:
        found = bounds_at(lower_bounds(problem, space, from_sources=from_sources), nodes)
    assert np.array_equal(found, bellman_ford(graph, roots, from_sources)[nodes][:, columns])


@pytest.mark.parametrize("from_sources", [False, True])
@pytest.mark.parametrize("with_hierarchy", [False, True])
def test_bounds_are_exact(with_hierarchy, from_sources):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        snapshot = Snapshot.prepare(random_streets(rng))
        assert snapshot.hierarchy
        check_bounds(snapshot, snapshot.hierarchy if with_hierarchy else None, rng, from_sources)


@pytest.mark.parametrize("free_share", [0, 0.7])
def test_the_hierarchy_gives_a_best_path_with_no_loop(free_share):
    found = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        graph = Snapshot.prepare(random_streets(rng)).graph
        graph.cost[rng.random(len(graph.cost)) < free_share] = 0
        hierarchy = build_hierarchy(graph)
        for sizes in rng.integers(4, size=(12, 2)):
            sources, targets = (
                Endpoints(
                    rng.integers(graph.node_count, size=size, dtype=np.int32),
                    rng.integers(0, 3, (size, 3)) * 1000,
                )
                for size in sizes
            )
            problem = Problem(
                Metric(graph), sources, targets, np.array([0]), 1, np.array([NO_LIMIT])
            )
            best = best_path(problem, hierarchy, Workspace())
            cost = best.weight if best else INFINITY
            totals = bellman_ford(graph, targets, False)[sources.node, 0] + sources.cost[:, 0]
            assert cost == totals.min(initial=INFINITY)
            if best:
                source, arcs, target = best.path
                found, nodes = found + 1, [sources.node[source], *graph.head[arcs]]
                assert nodes == [*graph.tail[arcs], targets.node[target]]
                assert (len(set(nodes)), graph.blocked[arcs].any()) == (len(nodes), False)
                ends = sources.cost[source, 0] + targets.cost[target, 0]
                assert ends + graph.cost[arcs, 0].sum() == cost
    assert found > 100


@pytest.mark.parametrize("at_once_bytes", [0, 10**9])
def test_a_partial_customization_equals_a_full_one(monkeypatch, at_once_bytes):
    monkeypatch.setattr(customization, "_CUSTOMIZED_AT_ONCE_BYTES", at_once_bytes)
    monkeypatch.setattr(recycling, "MIN_BYTES", 0)
    monkeypatch.setattr(recycling, "_PATCH_COST", 0)
    for seed in range(15):
        rng = np.random.default_rng(seed)
        first = snapshot = Snapshot.prepare(random_streets(rng))
        for version in range(2, 12):
            arcs = snapshot.network.arcs
            changed = rng.choice(len(arcs), rng.integers(1, 6)).astype(np.int32)
            units, closed = arcs.units.copy(), arcs.closed.copy()
            units[changed] = rng.integers(0, 20_000, (len(changed), 3))
            closed[changed] = rng.random(len(changed)) < 0.4
            network = replace(snapshot.network, arcs=replace(arcs, units=units, closed=closed))
            snapshot = snapshot.updated(network, version, changed)
            afresh = build_hierarchy(Snapshot.prepare(network).graph, first.hierarchy.edges.rank)
            asked = np.flatnonzero(rng.random(3) < (1 if at_once_bytes else 0.3))
            assert np.array_equal(snapshot.hierarchy.cost(asked)[:, asked], afresh.cost()[:, asked])
        assert np.array_equal(pickle.loads(pickle.dumps(snapshot)).hierarchy.cost(), afresh.cost())
        check_bounds(first, first.hierarchy, rng)


def test_an_added_arc_lowers_the_bounds():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        snapshot = Snapshot.prepare(random_streets(rng))
        old = snapshot.network.arcs
        tail, head = rng.integers(len(snapshot.network.locations), size=2)
        arcs = Arcs.of(
            Texts.of([*old.ids.tolist(), "new"]),
            [*old.tail, tail],
            [*old.head, head],
            [*old.units, [0, 0, 9000]],
            local=[*old.local, seed % 2],
        )
        grown = snapshot.updated(replace(snapshot.network, arcs=arcs), 2, np.empty(0, np.int32))
        assert len(grown.mapping.copies_of(len(old)))
        check_bounds(grown, grown.hierarchy, rng)


def test_a_graph_without_separators_gets_no_hierarchy():
    tail, head = np.random.default_rng(0).integers(3000, size=(2, 12_000), dtype=np.int32)
    graph = make_graph(3000, np.sort(tail), head, np.ones((12_000, 1), np.int64), np.zeros(1, bool))
    assert build_hierarchy(graph) is None
