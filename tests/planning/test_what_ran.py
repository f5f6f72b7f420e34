"""`stats.algorithm` names the method that ran."""

from datetime import datetime

import networkx as nx
import pytest

from manyways import Router


@pytest.fixture(scope="module")
def grid():
    graph = nx.MultiDiGraph()
    for number, (tail, head) in enumerate(nx.grid_2d_graph(14, 14).to_directed().edges):
        graph.add_edge(
            "{}.{}".format(*tail), "{}.{}".format(*head), time=10 + number % 7, toll=1 + number % 5
        )
    return Router.from_networkx(graph)


@pytest.fixture(scope="module")
def buses():
    arc = {"from": "a", "to": "b", "costs": {"fare": 2}, "departs": "08:00", "arrives": "08:30"}
    return Router.from_document(
        {"criteria": [{"name": "fare"}], "locations": [{"id": "a"}, {"id": "b"}], "arcs": [arc]}
    )


@pytest.mark.parametrize(
    ("criteria", "options", "ran"),
    [
        (["time"], {}, "cch"),
        (["time"], {"algorithm": "label_setting"}, "label_setting"),
        (["time", "toll"], {}, "label_setting"),
        (["time", "toll"], {"epsilon": 0.1}, "apex"),
        (["time", "toll"], {"algorithm": "label_correcting"}, "label_correcting"),
        (["time", "toll"], {"algorithm": "rips"}, "rips"),
    ],
)
def test_a_front_names_its_search(grid, criteria, options, ran):
    assert grid.pareto("0.0", "3.3", criteria, **options).stats.algorithm == ran


@pytest.mark.parametrize(
    ("options", "ran"),
    [
        ({}, "plateau"),
        ({"max_routes": 1}, "cch"),
        ({"algorithm": "beam"}, "beam"),
        ({"algorithm": "greedy"}, "greedy"),
    ],
)
def test_a_ranking_never_says_auto(grid, options, ran):
    assert grid.ranked("0.0", "13.13", **options).stats.algorithm == ran


def test_diverse_routes_come_from_plateaus_by_default(grid):
    assert grid.alternatives("0.0", "13.13").stats.algorithm == "plateau"


@pytest.mark.parametrize("named", ["label_setting", "label_correcting"])
def test_a_timetable_says_what_ran_instead(buses, named):
    morning = datetime.fromisoformat("2027-01-05T07:00")
    answer = buses.pareto("a", "b", ["time", "fare"], algorithm=named, depart_at=morning)
    assert answer.stats.algorithm == "timetable"
    assert answer.warnings == ["The algorithm used is timetable, because of the timetable."]
    assert len(answer.routes) == 1


def test_without_preferences_the_first_criterion_is_all(grid):
    assert grid.ranked("0.0", "1.1").weights == {"time": 1}
