"""The ellipse and the trees of its subgraph, against Bellman-Ford."""

from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.alternatives.ellipse import Ellipse
from manyways.search.alternatives.subgraph import FORWARD, REVERSE, grow_trees, make_subgraph
from manyways.search.budget import PAUSED
from manyways.search.problem import NO_LIMIT
from tests.search.test_dijkstra import COLUMNS, bellman_ford, least_weight, random_problem

FIRST = (1, 0, 0)


def without_dead_ends(problem):
    """Block each arc after which a path can only turn back, and may not end."""
    graph, blocked = problem.graph, problem.graph.blocked.copy()
    for arc, (tail, head) in enumerate(zip(graph.tail, graph.head, strict=True)):
        onward = graph.head[graph.tail == head]
        blocked[arc] |= head not in problem.targets.node and (onward == tail).all()
    return replace(problem, metric=problem.metric._replace(graph=graph._replace(blocked=blocked)))


def test_an_ellipse_holds_exactly_the_arcs_of_paths_below_its_frontier():
    partial = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = random_problem(rng)
        if seed % 2:  # A hierarchy that is exact, where the others have Dijkstra's potentials.
            hierarchy = problem.metric.hierarchy
            metric = problem.metric._replace(graph=hierarchy._graph, exact=True)
            problem = replace(problem, metric=metric)
        graph = (pruned := without_dead_ends(problem)).graph
        behind, ahead = bellman_ford(pruned, FIRST), bellman_ford(problem, FIRST, backward=True)
        through = behind[graph.tail] + graph.cost[:, COLUMNS[0]] + ahead[graph.head]
        with Workspace() as space:
            ellipse = Ellipse(problem, space)
            assert ellipse.frontier == least_weight(problem, FIRST)
            while ellipse.frontier < INFINITY:
                before = ellipse.frontier
                ellipse.aim(cut_off=NO_LIMIT, more_nodes=int(rng.integers(1, 8)))
                while ellipse.advance(1) == PAUSED:
                    pass
                assert ellipse.frontier > before
                tails, heads, arcs = ellipse.arcs_inside(NO_INDICES, 5)
                inside = ~graph.blocked & (through < ellipse.frontier)
                assert sorted(arcs) == np.flatnonzero(inside).tolist()
                assert ellipse.nodes[tails - 5].tolist() == graph.tail[arcs].tolist()
                assert ellipse.nodes[heads - 5].tolist() == graph.head[arcs].tolist()
                assert ellipse.arcs_inside(arcs[:1].copy(), 0)[2].tolist() == arcs[1:].tolist()
                places = {node: place for place, node in enumerate(ellipse.nodes.tolist())}
                for node in range(graph.node_count):
                    assert ellipse.place_of(node) == places.get(node, NONE)
                partial += ellipse.frontier < INFINITY
    assert partial > 60


def test_the_trees_give_best_paths_with_parents_first():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        tail, head = rng.integers(0, 25, (2, int(rng.integers(20, 70))), dtype=np.int32)
        cost = rng.integers(0, 4, len(tail))
        trees = grow_trees(make_subgraph(25, tail, head), cost)
        for side, near, far in (FORWARD, tail, head), (REVERSE, head, tail):
            best = np.where(np.arange(25) == side, 0, INFINITY)
            for _ in range(25):
                np.minimum.at(best, far, best[near] + cost)
            assert trees.distance[side].tolist() == best.tolist()
            listed = [side]
            for node in trees.order[side][trees.order[side] != NONE]:
                step = trees.parent_step[side, node]
                assert near[step] in listed
                assert (far[step], best[near[step]] + cost[step]) == (node, best[node])
                listed.append(node)
            assert sorted(listed) == np.flatnonzero(best < INFINITY).tolist()
