"""Alternatives on real networks, against NetworkX and against other solvers' figures."""

import json
import math
import random
from itertools import islice

import networkx as nx
import pytest

from manyways.formats.read import read_network
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of

FORMS = ["asp_unidirectional", "asp_bidirectional"]


def shortest(snapshot, origin, destination, **fields):
    fields = {"mode": "shortest", "criterion": "time", "timeout_ms": math.inf} | fields
    query = AlternativesQuery(origin=origin, destination=destination, **fields)
    return plan_alternatives(snapshot, query)


@pytest.mark.parametrize("name", ["chicago", "philadelphia"])
def test_100_routes_have_the_sums_that_other_solvers_find(data, name):
    snapshot = Snapshot.prepare(read_network([data / "graphs" / f"{name}.csv.gz"]).network)
    for known in json.loads((data / "graphs" / f"{name}.queries.json").read_text()):
        for form in FORMS:
            routes = shortest(snapshot, known["from"], known["to"], k=100, algorithm=form).routes
            assert len({route.id for route in routes}) == 100
            assert sum(r.costs["time"] for r in routes) == known["time_of_100_shortest_sum"]


def test_the_routes_equal_yens_on_streets_with_parallel_arcs(data):
    arcs = read_network([data / "graphs" / "washington-dc.csv.gz"]).network.arcs
    rows = list(zip(arcs.tail.tolist(), arcs.head.tolist(), arcs.units[:, 0].tolist(), strict=True))
    # NetworkX takes minutes on the whole city.
    district = list(islice(nx.bfs_tree(nx.DiGraph(row[:2] for row in rows), 5000), 300))
    inside = set(district)
    rows = [(str(a), str(b), time) for a, b, time in rows if a in inside and b in inside]
    snapshot, graph = Snapshot.prepare(network_of(["time"], rows)), nx.DiGraph()
    for arc, (tail, head, time) in enumerate(rows):
        # Its Yen takes no parallel arcs, so a node divides each of those.
        if graph.has_edge(tail, head):
            graph.add_edge(arc, head, time=0)
            graph.add_edge(tail, arc, time=time)
        else:
            graph.add_edge(tail, head, time=time)
    assert len(graph) > len(district)
    rng = random.Random(1)
    for _ in range(5):
        origin, destination = map(str, rng.sample(district, 2))
        paths = islice(nx.shortest_simple_paths(graph, origin, destination, "time"), 25)
        expected = [nx.path_weight(graph, path, "time") for path in paths]
        for form in FORMS:
            answer = shortest(snapshot, origin, destination, k=25, algorithm=form)
            assert [route.costs["time"] for route in answer.routes] == expected
