import json
from dataclasses import replace

import polyline
import pytest

from manyways.api.app import create_app
from tests.api.town import town
from tests.serving import faults

PATH = "/v1/networks/town/routes/pareto"
TRIP = {"from": "a", "to": "7", "criteria": ["time", "fare"]}
AROUND_B = [[[24.909, 60.109], [24.911, 60.109], [24.91, 60.111], [24.909, 60.109]]]


@pytest.fixture
def ask(client, store):
    store.save("town", town())
    return lambda **changes: client.post(PATH, json=TRIP | changes)


def test_the_answer_has_the_front_and_a_route_for_each_vector(ask):
    answer = ask(to=7).json
    assert (answer["version"], answer["complete"]) == (1, True)
    assert answer["front"] == [[20, 5], [40, 1], [60, 0.1]]
    assert [route["arcs"] for route in answer["routes"]] == [["0", "1"], ["4"], ["2", "3"]]
    assert answer["routes"][0]["costs"] == {"time": 20, "fare": 5, "quality": 4}
    assert answer["routes"][0]["tags"] == ["best time"]


def test_each_option_reaches_the_search(ask):
    def times(**changes):
        return [route["costs"]["time"] for route in ask(**changes).json["routes"]]

    assert times(via=["c"]) == [60]
    assert times(limits={"fare": {"max": 1}, "quality": {"min": 2}}) == [60]
    assert times(avoid={"arcs": [4]}) == [20, 60]
    assert times(avoid={"polygons": [{"type": "Polygon", "coordinates": AROUND_B}]}) == [40, 60]
    assert times(max_routes=2) == [20, 60]
    assert times(to={"lat": 60.105, "lon": 24.905}) == [pytest.approx(5, abs=0.01)]


def test_geometry_comes_in_each_form(ask):
    def route(form):
        return ask(geometry=form).json["routes"][0]

    line = [(24.90, 60.10), (24.91, 60.11), (24.92, 60.10)]
    assert list(map(tuple, route("geojson")["geometry"]["coordinates"])) == line
    assert polyline.decode(route("polyline")["geometry"], 5, geojson=True) == line
    assert polyline.decode(route("polyline6")["geometry"], 6, geojson=True) == line
    assert "geometry" not in route("none")


def test_no_route_is_an_answer_with_a_reason(ask):
    answer = ask(**{"from": "7", "to": "a"}).json
    assert (answer["routes"], answer["front"], answer["reason"]) == ([], [], "unreachable")


def test_every_worker_answers_from_the_newest_version(ask, other_store):
    assert ask().json["version"] == 1
    other_store.save("town", town())
    assert ask().json["version"] == 2
    other_store.delete("town")
    faults(ask(), 404, "unknown_network")


BAD_FIELDS = [
    ({"to": "nowhere"}, "to", "no location 'nowhere'"),
    ({"to": None}, "to", "null"),
    ({"to": True}, "to", "location id"),
    ({"to": [24.9, 60.1]}, "to", '{"lat": 60.17, "lon": 24.94}'),
    ({"to": "a\0"}, "to", "NUL"),
    ({"to": {"lat": 24.92, "lon": 60.1}}, "to", "look swapped"),
    ({"to": {"lat": 151.2, "lon": -33.9}}, "to.lat", "swapped"),
    ({"to": {"lat": float("nan"), "lon": 0}}, "to.lat", "finite"),
    ({"to": {"lat": 10**400, "lon": 0}}, "to.lat", "finite"),
    ({"via": ["b", {"lat": 60, "lng": 24}]}, "via.1.lng", "Use: lat, lon"),
    ({"criteria": ["tme"]}, "criteria", "time, fare, quality"),
    ({"criteria": []}, "criteria", "1 to 6"),
    ({"criteria": "time"}, "criteria", "list"),
    ({"limits": {"fare": {"max": "cheap"}}}, "limits.fare.max", "number"),
    ({"limits": {"fare": 3}}, "limits.fare", "min, max"),
    ({"limits": {"fare": {"max": -1}}}, "limits.fare.max", "not negative"),
    ({"limits": {"fa\0re": {}}}, "limits", "NUL"),
    ({"limits": []}, "limits", "mapping"),
    ({"avoid": {"arcs": ["99"]}}, "avoid.arcs.0", "no arc"),
    ({"avoid": {"polygons": [{}]}}, "avoid.polygons.0", "GeoJSON"),
    ({"max_routes": 2.5}, "max_routes", "integer"),
    ({"max_routes": 10**30}, "max_routes", "1,000"),
    ({"timeout_ms": 60_001}, "timeout_ms", "at most 60000"),
    ({"epsilon": -1}, "epsilon", "between 0 and"),
    ({"algorithm": "fast"}, "algorithm", "label_setting"),
    ({"geometry": "wkt"}, "geometry", "polyline6"),
    ({"depart_at": "2027-02-30T08:00"}, "depart_at", "real date"),
    ({"depart_at": 5}, "depart_at", "real date"),
    ({"critera": []}, "critera", "Use: from, to"),
]


def test_a_bad_field_is_named_with_advice(ask, client, subtests):
    for changes, field, advice in BAD_FIELDS:
        with subtests.test(repr(changes)[:60]):
            assert advice in faults(client.post(PATH, data=json.dumps(TRIP | changes)))[field]


def test_the_default_timeout_gives_way_to_a_lower_maximum(ask, store, settings):
    client = create_app(store, replace(settings, max_timeout_ms=1000)).test_client()
    assert client.post(PATH, json=TRIP).status_code == 200
    assert "timeout_ms" in faults(client.post(PATH, json=TRIP | {"timeout_ms": 1001}))


@pytest.mark.parametrize("endpoint", ["routes", "routes/pareto", "routes/alternatives", "watches"])
def test_a_via_point_on_an_arc_past_a_limit_is_not_dropped(client, store, endpoint):
    store.save("town", town())
    trip = {"from": "a", "via": ["b", {"lat": 60.105, "lon": 24.915}], "to": "7"}
    trip |= {"criteria": ["time"]} if endpoint in ("routes/pareto", "watches") else {}
    limits = {"limits": {"quality": {"min": 5}}}
    answer = client.post(f"/v1/networks/town/{endpoint}", json=trip | limits).json
    assert answer["reason"] == "limits"
    assert [(route["arcs"], route["reaches_destination"]) for route in answer["routes"]] == (
        [(["0"], False), (["0", "1"], True)] if endpoint == "routes" else []
    )
