import subprocess
import sys
import threading
from datetime import UTC, datetime

import networkx as nx
import pytest

import manyways
from manyways import Criterion, InvalidInputError, Pairwise, Router
from manyways.demo import DEMO_FILE, DEMO_TRIP


@pytest.fixture(scope="module")
def router():
    graph = nx.DiGraph()
    graph.add_edge(1, 3, time=1, fare=9, comfort=2)
    graph.add_edge(1, 2, time=2, fare=1, comfort=5)
    graph.add_edge(2, 3, time=2, fare=1, comfort=4)
    return Router.from_networkx(
        graph, criteria=["time", "fare", Criterion("comfort", aggregate="min")]
    )


def test_a_graph_routes_between_its_own_nodes(router):
    assert [criterion.name for criterion in router.criteria] == ["time", "fare", "comfort"]
    assert router.pareto(1, 3, ["time", "comfort"]).front.tolist() == [[1, 2], [4, 4]]
    assert len(router.alternatives(1, 3, mode="shortest").routes) == 2
    assert router.pareto_to_all(1, "fare").fronts["3"].tolist() == [[2]]


@pytest.mark.parametrize(
    "preferences",
    [
        "fare",
        ["fare", "time"],
        {"fare": 3, "time": 1},
        Pairwise(criteria=["fare", "time"], matrix=[[1, 3], [0.33, 1]]),
    ],
)
def test_each_form_of_preferences(router, preferences):
    assert router.ranked(1, 3, preferences).routes[0].costs["fare"] == 2
    assert router.ranked(1, 3).routes[0].costs["time"] == 1


def test_a_map_file_routes_between_points():
    answer = Router.from_files(str(DEMO_FILE), profile="bike").pareto(
        *DEMO_TRIP, ["time", "stress"]
    )
    assert answer.complete
    assert len(answer.front) > 3
    assert answer.routes[0].coordinates[0].tolist() == [
        answer.waypoints[0].point.lon,
        answer.waypoints[0].point.lat,
    ]


def test_a_bad_document_says_where():
    with pytest.raises(InvalidInputError) as raised:
        Router.from_document(
            {
                "criteria": [{"name": "time"}],
                "arcs": [{"from": "a", "to": "b", "costs": {"time": -1}}],
            }
        )
    assert list(raised.value.errors) == ["arcs.0.costs.time"]


def test_every_public_name_exists_and_none_needs_the_server():
    assert all(getattr(manyways, name).__name__ == name for name in manyways.__all__)
    script = (
        "from manyways import Router; import sys; print({'flask', 'sqlalchemy'} & set(sys.modules))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert loaded.stdout == "set()\n"


def test_answers_serialize_without_the_web_framework():
    script = """
import sys
import threading
from datetime import UTC, datetime
from manyways.library import Answer
from manyways.planning.route import Route, serialize
print({Answer, Route} <= serialize.registry.keys(), {"flask", "marshmallow"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True set()\n"


def test_a_router_takes_changes_and_tells_its_watches():
    def document(*ends):
        arcs = [
            {"id": tail + head, "from": tail, "to": head, "costs": {"time": 60}}
            for tail, head in ends
        ]
        return {"criteria": [{"name": "time"}], "arcs": arcs}

    router = Router.from_document(document("12", "23", "13"))
    watch = router.watch("1", "3", "time")
    first = watch.answer().routes[0]
    closure = {"id": "13", "closed": True, "note": "Works"}
    threading.Timer(0.1, router.update_arcs, [closure]).start()
    answer = watch.answer(wait=30)
    assert (answer.version, answer.front.tolist(), answer.changes["removed"]) == (
        2,
        [[120]],
        [first.id],
    )
    assert watch.move("2").front.tolist() == [[60]]

    with pytest.raises(InvalidInputError, match=r"updates\.1\.starts_at"):
        router.update_arcs({"id": "13", "reset": True}, {"id": "12", "starts_at": "soon"})
    with pytest.raises(InvalidInputError, match="no change"):
        router.update_arcs({"id": "13", "reset": True}, {"id": "12", "cancel": "nothing"})
    assert [(each["id"], each["note"]) for each in router.overrides()] == [("13", "Works")]

    assert router.set_speeds([(2, 3, 0)], during="Su")["matched"] == 1
    sunday, monday = (datetime(2027, 1, day, tzinfo=UTC) for day in (3, 4))
    assert router.pareto("1", "3", "time", depart_at=sunday).reason == "unreachable"
    report = router.refresh(Router.from_document(document("12", "24", "43", "13")))
    assert (report["carried"], [each["id"] for each in report["no_longer_fit"]]) == (1, ["23"])
    assert router.ranked("1", "3", depart_at=monday).routes[0].arcs == ["12", "24", "43"]
    assert router.update_locations({"id": "4", "closed": True})["changed"] == 1
    assert watch.answer().reason == "unreachable"
