"""The repair of two sums against an obvious search, after each of many random changes."""

import random
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from manyways.kernels.workspace import Workspace
from manyways.network.graph import make_graph
from manyways.search import budget
from manyways.search.budget import Budget
from manyways.search.molpa.driver import MolpaSearch
from manyways.search.molpa.graph_diff import difference_at
from manyways.search.molpa.two_sums import gaps, guided_search, repair
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

VALUES = [[0, 0, 0, 1, 2], range(1, 6), range(100), range(1000, 1200), [0, 1, 7, 10**9]]


def random_problem(rng, values, side):
    """Make a grid with holes, parallel arcs, loops and a few long arcs, and a trip across it."""
    nodes = range(side * side)
    pairs = [
        pair
        for node, step in product(nodes, (1, side))
        if node + step in nodes and (step > 1 or (node + 1) % side)
        for pair in [(node, node + step), (node + step, node)]
        for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 2]))
    ]
    pairs += [tuple(rng.choices(nodes, k=2)) for _ in range(rng.choice([1, 3]))]
    tail, head = np.array(sorted(pairs), np.int32).T.copy()
    cost = np.array([rng.choices(values, k=2) for _ in pairs])
    graph = make_graph(len(nodes), tail, head, cost, np.zeros(2, np.bool_))
    graph.blocked[rng.sample(range(len(pairs)), rng.choice([0, 0, 3]))] = True
    ends = (random_ends(rng, values, near) for near in (nodes[:2], nodes[-2:]))
    limits = [rng.choice(values) * 2 * side if rng.random() < 0.15 else NO_LIMIT for _ in range(2)]
    return Problem(Metric(graph), *ends, np.arange(2), 2, np.array(limits))


def random_ends(rng, values, nodes):
    chosen = rng.choices(nodes, k=rng.choice([1, 1, 3]))
    return Endpoints(
        np.array(chosen, np.int32), np.array([rng.choices(values, k=2) for _ in chosen])
    )


def slow_front(problem):
    """Extend every path by every arc, until no node gets a cost that is new and not dominated."""
    graph, fronts = problem.graph, [[] for _ in range(problem.graph.node_count + 1)]
    links = [[] for _ in fronts]
    for arc in np.flatnonzero(~graph.blocked):
        links[graph.tail[arc]].append((int(graph.head[arc]), *graph.cost[arc].tolist()))
    for node, cost in zip(*problem.targets, strict=True):
        links[node].append((graph.node_count, *cost.tolist()))
    paths = [(int(node), *cost.tolist()) for node, cost in zip(*problem.sources, strict=True)]
    for node, first, second in paths:
        if not any(one <= first and other <= second for one, other in fronts[node]):
            fronts[node] = [old for old in fronts[node] if old[0] < first or old[1] < second]
            fronts[node].append([first, second])
            paths += [(head, first + one, second + other) for head, one, other in links[node]]
    return sorted(cost for cost in fronts[-1] if (cost <= problem.limits).all())


def check_paths(problem, front):
    graph, sources, targets = problem.graph, problem.sources, problem.targets
    for cost, (source, arcs, target) in zip(front.costs, front, strict=True):
        nodes = [sources.node[source], *graph.head[arcs]]
        assert nodes == [*graph.tail[arcs], targets.node[target]]
        assert len(set(nodes)) == len(nodes)
        assert not graph.blocked[arcs].any()
        total = sources.cost[source] + graph.cost[arcs].sum(axis=0) + targets.cost[target]
        assert total.tolist() == cost.tolist()


def changed(rng, problem, front, values):
    """Return the next version of a problem, and how its graph differed before."""
    graph = problem.graph
    later = graph._replace(cost=graph.cost.copy(), blocked=graph.blocked.copy())
    used, arcs = [arc for path in front for arc in path.arcs.tolist()], set()
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        arc = rng.choice(used) if used and rng.random() < 0.7 else rng.randrange(len(graph.head))
        kind = rng.choice(["close", "close", "open", "open", "rise", "fall", "any"])
        if kind == "open":
            arc = rng.choice([*np.flatnonzero(graph.blocked).tolist()] or [arc])
        if kind in ("close", "open"):
            later.blocked[arc] = kind == "close"
        elif kind == "rise":
            later.cost[arc, rng.randrange(2)] += rng.choice(values)
        elif kind == "fall":
            later.cost[arc] -= later.cost[arc] // rng.choice([1, 2, 10])
        else:
            later.cost[arc] = rng.choices(values, k=2)
        arcs.add(arc)
    problem = replace(problem, metric=Metric(later))
    if rng.random() < 0.08:
        end = rng.choice(["sources", "sources", "targets"])
        problem = replace(problem, **{end: random_ends(rng, values, range(graph.node_count))})
    return problem, difference_at(graph, np.array(sorted(arcs), np.int32))


def follow(seed, budgets):
    """Yield the mode and the front's stats after each change, having checked the front."""
    rng = random.Random(seed)
    values = rng.choice(VALUES)
    problem, difference = random_problem(rng, values, rng.randint(2, 8)), None
    search = MolpaSearch()
    for step in range(12):
        with Workspace() as space:
            mode = search.update(problem, difference, rng.choice(budgets), space)
            front = search.front()
            if front.stats.complete:
                assert sorted(front.costs.tolist()) == slow_front(problem), (seed, step)
            check_paths(problem, front)
            yield mode, front.stats
            problem, difference = changed(rng, problem, front, values)


@pytest.mark.parametrize("is_cramped", [False, True])
def test_every_repair_finds_the_whole_front(monkeypatch, is_cramped):
    if is_cramped:
        monkeypatch.setattr(guided_search, "_FIRST_ROWS", 2)
        monkeypatch.setattr(guided_search, "_FIRST_QUEUE_CAPACITY", 1)
        monkeypatch.setattr(gaps, "_SPARE_STAIRS", 0)
        monkeypatch.setattr(gaps, "_TABLE_BITS", 3)
        monkeypatch.setattr(repair, "_FREE_LABELS", 0)
    seeds = range(is_cramped, 50, 2)
    modes = Counter(mode for seed in seeds for mode, _ in follow(seed, [Budget()]))
    assert modes["incremental"] > modes["fresh"], modes
    assert modes["unchanged"] > 10, modes


def test_a_search_that_is_cut_short_spoils_no_later_one(monkeypatch):
    monkeypatch.setattr(budget, "_FIRST_EFFORT", 20)
    budgets = [Budget()] * 4 + [Budget(deadline=0)]
    results = Counter(
        (mode, stats.complete) for seed in range(15) for mode, stats in follow(seed, budgets)
    )
    assert min(results["fresh", False], results["incremental", True]) > 5, results


def test_what_is_kept_fits_the_memory_allowed():
    problem, held = random_problem(random.Random(4), range(1, 100), 12), set()
    for max_bytes in 10**3, 10**5, 10**6:
        search = MolpaSearch(max_bytes)
        with Workspace() as space:
            search.update(problem, None, Budget(), space)
            assert sorted(search.front().costs.tolist()) == slow_front(problem)
        assert search.nbytes <= max_bytes
        held.add(search.nbytes)
    assert len(held) > 1


@pytest.mark.parametrize("end", [0, -1])
def test_a_closure_near_either_end_takes_few_labels(end):
    problem, search = random_problem(random.Random(4), range(1, 100), 20), MolpaSearch()
    problem = replace(problem, limits=np.full(2, NO_LIMIT))
    with Workspace() as space:
        search.update(problem, None, Budget(), space)
        first, graph = search.front(), problem.graph
        arcs = first[len(first) // 2].arcs[[2 if end == 0 else -3]]
        closed = graph._replace(blocked=graph.blocked | np.isin(np.arange(len(graph.head)), arcs))
        later = replace(problem, metric=Metric(closed))
        assert search.update(later, difference_at(graph, arcs), Budget(), space) == "incremental"
        assert search.front().costs.tolist() != first.costs.tolist()
        assert search.expansions < first.stats.expansions / 20
        assert search.update(problem, difference_at(closed, arcs), Budget(), space) == "incremental"
        assert search.front().costs.tolist() == first.costs.tolist()
        assert search.expansions < 10
