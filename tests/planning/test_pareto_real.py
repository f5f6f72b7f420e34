"""Fronts on real road graphs, against figures on which independent solvers agree."""

import json
from functools import cache

import pytest

from manyways.formats.read import read_network
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.networks import approximates


@cache
def research_graph(data, name):
    network = read_network([data / "graphs" / f"{name}.csv.gz"]).network
    queries = json.loads((data / "graphs" / f"{name}.queries.json").read_text())
    return Snapshot.prepare(network), queries


def ask(snapshot, query, criteria, **options):
    trip = {"origin": query["from"], "destination": query["to"], "timeout_ms": float("inf")}
    return plan_pareto(snapshot, ParetoQuery(**trip, criteria=criteria.split(","), **options))


def summary(answer):
    return {"size": len(answer.front), "sums": answer.front.sum(axis=0).tolist()}


@pytest.mark.parametrize("name", ["chicago", "philadelphia"])
def test_every_known_front_matches_within_the_default_memory(data, name):
    snapshot, queries = research_graph(data, name)
    for query in queries:
        for criteria, known in query["fronts"].items():
            answer = ask(snapshot, query, criteria, algorithm="label_setting")
            assert (answer.complete, summary(answer)) == (True, known), (query["from"], criteria)


def test_fronts_that_need_a_core_match_on_a_bicycle_map(data):
    snapshot, queries = research_graph(data, "heidelberg-bike")
    for query in queries:
        assert summary(ask(snapshot, query, "time,stress")) == query["fronts"]["time,stress"]


def test_label_correcting_matches_too(data):
    snapshot, queries = research_graph(data, "chicago")
    for query in queries:
        answer = ask(snapshot, query, "time,random", algorithm="label_correcting")
        assert summary(answer) == query["fronts"]["time,random"]


def test_the_epsilon_guarantee_holds_on_chicago(data):
    snapshot, queries = research_graph(data, "chicago")
    criteria = "time,length,random"
    for query in queries:
        exact = ask(snapshot, query, criteria).front
        for epsilon in 0.01, 0.1:
            front = ask(snapshot, query, criteria, epsilon=epsilon).front
            assert approximates(snapshot.network, criteria.split(","), front, exact, epsilon)
