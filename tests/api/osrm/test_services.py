from dataclasses import replace
from urllib.parse import quote

import numpy as np
import polyline
import pytest
from flask.testing import FlaskClient

from manyways.api.osrm import services
from manyways.network.criteria import Criterion
from tests.ascii_map import AsciiMap
from tests.networks import network_of

# From a to c it is quickest by the toll road. Nothing leads to the island.
TOWN = AsciiMap(
    """
    z---a----m----b----n----c---y
        |         |         |
        p         |         q
        |         |         |
        d---------e---------f



              i------j
    """,
    {
        "za": "highway=primary, name=West Road",
        "ambnc": "highway=primary, name=Toll Road, toll=yes, maxspeed=50",
        "cy": "highway=primary, name=East Road",
        "apdefqc": "highway=primary, name=Ring Road, maxspeed=50",
        "be": "highway=residential, name=Mill Lane",
        "ij": "highway=residential, name=Island Road",
    },
    cell_m=100,
)
EAST, WEST = "90,20", "270,20"


@pytest.fixture(autouse=True)
def _town(store):
    store.save("town", TOWN.load().network)


def at(letter, north=0):
    point = TOWN.points[letter]
    return [round(point.lon, 6), round(point.lat + north, 6)]


def places(letters):
    return ";".join("{},{}".format(*at(letter)) for letter in letters)


@pytest.fixture
def ask(client):
    def ask(service, letters, **options):
        response = client.get(f"/osrm/{service}/v1/town/{places(letters)}", query_string=options)
        assert response.status_code == (200 if response.json["code"] == "Ok" else 400)
        return response.json

    return ask


def manoeuvres(leg):
    return [(step["maneuver"]["type"], step["maneuver"].get("modifier")) for step in leg["steps"]]


def test_a_route_is_the_one_that_the_service_itself_finds(ask, client):
    answer = ask("route", "me")
    (route,), body = (
        answer["routes"],
        {"from": vars(TOWN.points["m"]), "to": vars(TOWN.points["e"])},
    )
    costs = client.post("/v1/networks/town/routes", json=body).json["routes"][0]["costs"]
    expected = costs["time"], costs["distance"]
    assert (route["duration"], route["distance"]) == pytest.approx(expected, abs=0.3)
    assert [(leg["summary"], leg["steps"]) for leg in route["legs"]] == [("", [])]
    (leg,) = ask("route", "me", steps="true")["routes"][0]["legs"]
    assert leg["summary"] == "Toll Road, Mill Lane"
    assert answer["waypoints"][0]["name"] == "Toll Road"


def test_the_three_geometries_are_one_line_with_the_waypoints_as_vertices(ask):
    def line(**options):
        return ask("route", "zmq", **options)["routes"][0].get("geometry")

    full = line(overview="full", geometries="geojson")["coordinates"]
    for form, decimals in ("polyline", 5), ("polyline6", 6):
        decoded = polyline.decode(line(overview="full", geometries=form), decimals, geojson=True)
        np.testing.assert_allclose(decoded, full, atol=0.6 * 10**-decimals, rtol=0)
    simplified = line(geometries="geojson")["coordinates"]
    assert len(simplified) == 4 < len(full)
    for waypoint in ask("route", "zmq")["waypoints"]:
        assert waypoint["location"] in full
        assert waypoint["location"] in simplified
    assert line(overview="false") is None
    legs = ask("route", "zmq", overview="by_legs", geometries="geojson")["routes"][0]["legs"]
    assert legs[0]["geometry"]["coordinates"] + legs[1]["geometry"]["coordinates"][1:] == full


def test_legs_steps_and_annotations_add_up(ask):
    options = {"steps": "true", "annotations": "true", "geometries": "geojson", "overview": "full"}
    (route,) = ask("route", "meq", **options)["routes"]
    first, second = route["legs"]
    assert manoeuvres(first) == [("depart", None), ("turn", "right"), ("arrive", None)]
    assert first["steps"][1]["intersections"][0] | {"location": None} == {
        "location": None,
        "bearings": [90, 180, 270],
        "entry": [True, True, False],
        "in": 2,
        "out": 1,
    }
    for field in "distance", "duration":
        assert first[field] + second[field] == pytest.approx(route[field], abs=0.11)
        for leg in first, second:
            assert sum(step[field] for step in leg["steps"]) == pytest.approx(leg[field])
            assert sum(leg["annotation"][field]) == pytest.approx(leg[field], abs=0.1)
    pieces = [len(leg["annotation"]["speed"]) for leg in route["legs"]]
    assert sum(pieces) == len(route["geometry"]["coordinates"]) - 1
    assert "".join(map(chr, second["annotation"]["nodes"])).strip("bdc").endswith("efq")


def test_a_via_point_that_is_no_waypoint_is_passed_in_silence(ask):
    answer = ask("route", "zmn", steps="true", waypoints="0;2")
    (leg,) = answer["routes"][0]["legs"]
    assert len(answer["waypoints"]) == 2
    assert manoeuvres(leg) == [("depart", None), ("new name", "straight"), ("arrive", None)]
    assert sum(step["distance"] for step in leg["steps"]) == pytest.approx(1900, abs=1)
    (leg,) = ask("route", "mnm", steps="true", waypoints="0;2")["routes"][0]["legs"]
    assert manoeuvres(leg)[1] == ("continue", "uturn")


def test_a_trip_to_the_same_place_is_a_route_of_no_length(ask):
    (route,) = ask("route", "mm", steps="true", annotations="true", geometries="geojson")["routes"]
    assert (route["distance"], len(route["geometry"]["coordinates"])) == (0, 2)
    assert manoeuvres(route["legs"][0]) == [("depart", None), ("arrive", None)]


def test_alternatives_follow_the_best_route(ask):
    for letters in "zy", "zay":
        routes = ask("route", letters, alternatives="true", steps="true")["routes"]
        assert "Toll Road" in routes[0]["legs"][-1]["summary"]
        assert "Ring Road" in routes[1]["legs"][-1]["summary"]
        assert routes[0]["duration"] < routes[1]["duration"]
    assert len(ask("route", "zy", alternatives="0")["routes"]) == 1


def test_a_bearing_chooses_the_direction_and_the_street(ask):
    def distance(bearings):
        return ask("route", "mn", bearings=bearings)["routes"][0]["distance"]

    assert distance(f"{EAST};") == distance(f"0,180;{EAST}") == pytest.approx(1000, abs=1)
    assert distance(f"{WEST};") == distance(f";{WEST}") == pytest.approx(2800, abs=1)
    assert ask("nearest", "n", bearings="180,10")["waypoints"][0]["distance"] > 499
    assert ask("table", "mn", bearings=f"{WEST};", annotations="distance")["distances"][0][
        1
    ] == pytest.approx(2800, abs=1)


def test_a_route_carries_on_at_a_via_point_or_arrives_at_the_kerb_if_asked(ask, client):
    def distance(path, **options):
        answer = client.get(f"/osrm/route/v1/town/{path}", query_string=options).json
        return answer["routes"][0]["distance"] if answer["code"] == "Ok" else answer["code"]

    there_and_back = places("zmz")
    assert distance(there_and_back) == distance(there_and_back, continue_straight="false")
    assert distance(there_and_back, continue_straight="true") > distance(there_and_back) + 1000
    on_the_left = "{};{},{}".format(places("m"), *at("n", north=0.0001))
    assert distance(on_the_left, approaches=";opposite") == pytest.approx(1000, abs=1)
    assert distance(on_the_left, approaches="unrestricted;curb") == pytest.approx(2800, abs=1)
    assert distance(on_the_left, approaches="curb") == "InvalidOptions"
    assert distance(on_the_left, approaches=";left") == "InvalidQuery"
    assert distance(on_the_left, snapping="any") == pytest.approx(1000, abs=1)
    assert distance(on_the_left, snapping="all") == "InvalidQuery"


def test_a_radius_bounds_the_snap(client):
    beside = "{},{};{}".format(*at("m", north=0.001), places("n"))
    for service in "route", "table":
        codes = [
            client.get(f"/osrm/{service}/v1/town/{beside}?radiuses={radiuses}").json["code"]
            for radiuses in ("100;", "120;1", "unlimited;", ";")
        ]
        assert codes == ["NoSegment", "Ok", "Ok", "Ok"]


def test_exclude_keeps_routes_and_tables_off_a_class(ask):
    (route,) = ask("route", "zy", exclude="toll,ferry")["routes"]
    assert route["distance"] == pytest.approx(3600, abs=2)
    assert ask("table", "zy", exclude="toll")["durations"][0][1] == route["duration"]
    assert ask("nearest", "m", exclude="toll")["waypoints"][0]["name"] != "Toll Road"


def test_nearest_gives_each_street_once(ask):
    waypoints = ask("nearest", "p", number="3", generate_hints="false")["waypoints"]
    assert [round(each["distance"]) for each in waypoints] == [0, 200, 200]
    assert {each["name"] for each in waypoints} == {"Ring Road", "West Road", "Toll Road"}
    assert ord("p") in waypoints[0]["nodes"]
    assert "hint" not in waypoints[0]
    assert ask("nearest", "p", skip_waypoints="true") == {"code": "Ok"}


def test_a_table_has_the_routes_and_null_for_none(ask):
    options = {"sources": "1;0", "annotations": "duration,distance", "radiuses": "9;9;9;9"}
    table = ask("table", "mqei", **options)
    for row, origin in enumerate("qm"):
        routes = [ask("route", origin + end)["routes"][0] for end in "mqe"]
        for field in "duration", "distance":
            assert table[f"{field}s"][row] == [*(route[field] for route in routes), None]
    assert [each["name"] for each in table["sources"]] == ["Ring Road", "Toll Road"]
    assert set(ask("table", "mq")) == {"code", "durations", "sources", "destinations"}


def test_a_table_can_be_scaled_and_filled_in(ask):
    table = ask("table", "ei", sources="0", radiuses="9;9", fallback_speed="10", scale_factor="2")
    assert table["durations"] == [[0, pytest.approx(2 * 56.6, abs=0.2)]]
    assert table["fallback_speed_cells"] == [[0, 1]]


def test_coordinates_may_be_a_polyline_and_end_in_json(ask, client):
    expected = ask("route", "mq")["routes"]
    encoded = quote(polyline.encode([at("m"), at("q")], 6, geojson=True))
    for coordinates in f"polyline6({encoded})", f"{places('mq')}.json":
        assert client.get(f"/osrm/route/v1/town/{coordinates}").json["routes"] == expected


def test_minutes_become_seconds_and_lengths_are_measured(client, store):
    points = {"a": (0, 0), "b": (0, 0.01)}
    store.save("plain", network_of([Criterion("time", "min")], [("a", "b", 2)], points=points))
    (route,) = client.get("/osrm/route/v1/plain/0,0;0,0.01?steps=true").json["routes"]
    assert (route["duration"], route["distance"]) == (120, 1112)
    store.save("fares", network_of(["fare"], [("a", "b", 2)], points=points))
    answer = client.get("/osrm/route/v1/fares/0,0;0,0.01").json
    assert (answer["code"], "criterion 'time'" in answer["message"]) == ("InvalidValue", True)


def test_faults_have_the_codes_of_osrm(app):
    one, two = places("m"), places("mn")
    expected = {
        "route/v1": "InvalidUrl",
        f"route/v1/nowhere/{two}": "InvalidUrl",
        f"tile/v1/town/{two}": "InvalidService",
        f"route/v2/town/{two}": "InvalidVersion",
        "route/v1/town/a,b": "InvalidQuery",
        "route/v1/town/nan,0;0,0": "InvalidQuery",
        "route/v1/town/polyline(_)": "InvalidQuery",
        f"route/v1/town/{two}?colour=red": "InvalidQuery",
        f"route/v1/town/{two}?steps=1": "InvalidQuery",
        f"route/v1/town/{two}?bearings=40;": "InvalidQuery",
        f"route/v1/town/{one}": "InvalidOptions",
        f"route/v1/town/{two}?radiuses=1": "InvalidOptions",
        f"route/v1/town/{two}?bearings=400,1;": "InvalidOptions",
        f"table/v1/town/{two}?sources=2": "InvalidOptions",
        f"table/v1/town/{two}?scale_factor=0": "InvalidOptions",
        f"nearest/v1/town/{two}": "InvalidOptions",
        f"nearest/v1/town/{one}?number=0": "InvalidOptions",
        f"route/v1/town/{one};200,0": "InvalidValue",
        f"route/v1/town/{two}?exclude=hills": "InvalidValue",
        f"route/v1/town/{two};{one}?waypoints=0;1": "InvalidValue",
        f"route/v1/town/{one};50,50": "NoSegment",
        "nearest/v1/town/50,50": "NoSegment",
        f"route/v1/town/{two}?bearings=45,5;": "NoSegment",
        f"route/v1/town/{places('mi')}?radiuses=9;9": "NoRoute",
        f"route/v1/town/{two}?alternatives=11": "TooBig",
        f"route/v1/town/{places('m' * 203)}": "TooBig",
        f"table/v1/town/{places('m' * 501)}": "TooBig",
        f"nearest/v1/town/{one}?number=101": "TooBig",
    }
    responses = {path: FlaskClient(app).get(f"/osrm/{path}") for path in expected}
    assert {path: response.json["code"] for path, response in responses.items()} == expected
    assert all(each.status_code == 400 and each.json["message"] for each in responses.values())


def test_a_route_that_runs_out_of_time_is_too_big_and_not_missing(app, monkeypatch):
    plan = services.plan_pareto
    monkeypatch.setattr(
        services, "plan_pareto", lambda *given: replace(plan(*given), routes=[], reason="timeout")
    )
    assert FlaskClient(app).get(f"/osrm/route/v1/town/{places('mn')}").json["code"] == "TooBig"
