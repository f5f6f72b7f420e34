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
    patient = {"timeout_ms": 60_000}  # A first request may have to compile its kernels.
    return lambda path, **body: client.post(f"/v1/networks/town/{path}", json=patient | body)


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


def test_via_points_are_put_in_order(ask):
    trip = {"from": "a", "to": "7", "via": [{"lat": 60.105, "lon": 24.915}, "b"]}
    assert ask("routes", **trip).json["reason"] == "unreachable"
    answer = ask("routes", **trip, optimize_via=True, criterion="fare").json
    assert (answer["via_order"], answer["routes"][0]["arcs"]) == ([1, 0], ["0", "1"])
    assert answer["waypoints"][1]["location"] == "b"
    both = ask("routes", **trip, criterion="fare", rates={"time": 1})
    assert "only one of" in faults(both)["preferences"]


RIDE = [(60.1, 24.9), (60.095, 24.905), (60.2, 24.95), (60.095, 24.915), (60.1, 24.92)]
POINTS = [{"lat": lat, "lon": lon} for lat, lon in RIDE]
GPX = "<gpx><trk><trkseg>{}</trkseg></trk></gpx>".format(
    "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in RIDE)
)


def test_a_trace_is_matched_as_json_or_as_a_file(ask, client):
    times = ["2026-05-04T08:00:00Z", "2026-05-04T08:01:00", None, 1_777_881_780, None]
    points = [point | {"time": time} for point, time in zip(POINTS, times, strict=True)]
    answer = ask("match", points=points, accuracy_m=10).json
    (route,) = answer["routes"]
    assert (route["arcs"], route["costs"]) == (["2", "3"], {"time": 60, "fare": 0.1, "quality": 2})
    assert [each and each["arc"] for each in answer["waypoints"]] == ["2", "2", None, "3", "3"]
    path = "/v1/networks/town/match?accuracy_m=10"
    for sent in (
        {"data": GPX, "content_type": "application/gpx+xml"},
        {"data": GPX, "content_type": "application/x-www-form-urlencoded"},
        {"data": {"file": (io.BytesIO(GPX.encode()), "ride.gpx")}},
    ):
        assert client.post(path, **sent).json["routes"] == [route]
    track = client.post(path, data=GPX, headers={"Accept": "application/gpx+xml"})
    assert "fare 0.1 EUR" in track.text


def test_a_bad_trace_is_refused_by_its_point(ask, client):
    backwards = [POINTS[0] | {"time": 9}, POINTS[1] | {"time": 8}]
    assert "backwards" in faults(ask("match", points=backwards))["points.1.time"]
    assert "points.0.time" in faults(ask("match", points=[POINTS[0] | {"time": "noon"}]))
    assert "at most 50,000" in faults(ask("match", points=[0] * 50_001))["points"]
    cut = client.post("/v1/networks/town/match", data=GPX[:70], content_type="application/gpx+xml")
    assert "cut short" in faults(cut, code="bad_gpx")["points.1"]


def test_learned_rates_are_ready_for_preferences(ask):
    for trips in {"routes": [["2", 3]]}, {"traces": [POINTS]}:
        learned = ask("preferences", criteria=["time", "fare"], **trips).json
        assert (learned["explained"], learned["undetermined"]) == (1, ["fare"])
        trip = {"from": "a", "to": "7", "preferences": {"rates": learned["rates"]}}
        assert ask("routes", **trip).json["routes"][0]["arcs"] == ["2", "3"]
