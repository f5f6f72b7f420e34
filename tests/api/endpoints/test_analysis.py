import csv
import io

import pytest
from shapely.geometry import Point, shape

from tests.api.town import town
from tests.networks import network_of
from tests.serving import faults


@pytest.fixture
def ask(client, store):
    store.save("town", town())
    return lambda path, **body: client.post(f"/v1/networks/town/{path}", json=body)


def test_a_matrix_has_every_criterion_along_the_chosen_routes(ask):
    costs = ask("matrix", sources=["a", 7]).json["costs"]
    assert costs["time"] == [[0, 20], [None, 0]]
    assert (costs["fare"][0][1], costs["quality"][0][1]) == (5, 4)
    for options, fare in [
        ({"criterion": "fare"}, 0.1),
        ({"rates": {"time": 1, "fare": 10}}, 1),
        ({"avoid": {"arcs": ["0"]}, "limits": {"quality": {"min": 2}}}, 0.1),
    ]:
        assert ask("matrix", sources=["a"], targets=["7"], **options).json["costs"]["fare"] == [
            [fare]
        ]


def test_a_matrix_as_csv_keeps_ids_as_text(client, store):
    points = {"007": (0, 0), "=1+1": (0.01, 0)}
    store.save("ids", network_of(["time"], [("007", "=1+1", 2.5)], points=points))
    body = {"sources": ["007", "=1+1"], "targets": ["007", {"lat": 0, "lon": 0.005}]}
    response = client.post("/v1/networks/ids/matrix", json=body, headers={"Accept": "text/csv"})
    assert response.mimetype == "text/csv"
    assert '"007","007",0.0' in response.text
    assert list(csv.reader(io.StringIO(response.text))) == [
        ["source", "target", "time"],
        ["007", "007", "0.0"],
        ["007", "1", "1.25"],
        ["'=1+1", "007", ""],
        ["'=1+1", "1", ""],
    ]


def test_a_matrix_past_its_limits_is_refused(ask):
    assert "at most 2,000" in faults(ask("matrix", sources=[None] * 2001))["sources"]
    assert "250,000 cells" in faults(ask("matrix", sources=["a"] * 501))["sources"]
    assert "sources.1" in faults(ask("matrix", sources=["a", {"lat": 0, "lon": 0}]))


def test_isochrones_are_geojson(ask):
    answer = ask("isochrones", to="7", contours=[10, 5], limits={"fare": {"max": 2}}).json
    assert answer["type"] == "FeatureCollection"
    assert [each["properties"]["contour"] for each in answer["features"]] == [10, 5]
    larger, smaller = (shape(each["geometry"]) for each in answer["features"])
    assert larger.contains(smaller)
    assert larger.contains(Point(24.913, 60.107))
    assert not larger.contains(Point(24.911, 60.109))  # The fare from there is 2.25.
    assert "at most 20" in faults(ask("isochrones", to="7", contours=[1] * 21))["contours"]
