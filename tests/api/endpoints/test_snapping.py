"""The fields of a point over HTTP, and turn costs on a stored network."""

import pytest

from manyways.storage import network_rows, schema
from tests.planning.test_snapping import lanes

TOWN = lanes()
ROUTES = "/v1/networks/lanes/routes"


def at(letter, **snapping):
    point = TOWN.drawn.points[letter]
    return {"lat": point.lat, "lon": point.lon, **snapping}


@pytest.fixture(autouse=True)
def _lanes(store):
    store.save("lanes", TOWN.network)


def test_a_watch_is_moved_with_a_heading(client):
    body = {"from": at("q"), "to": at("w"), "criteria": ["time", "turns"]}
    watch = client.post("/v1/networks/lanes/watches", json=body).location
    for heading, metres in (270, 300), (90, 2300):
        moved = client.patch(watch, json={"from": at("p", heading=heading)}).json
        assert moved["routes"][0]["costs"]["distance"] == pytest.approx(metres, abs=1)


@pytest.mark.parametrize(("name", "value"), [("heading", 400), ("heading", "n"), ("side", "left")])
def test_a_field_that_makes_no_sense_is_named(client, name, value):
    answer = client.post(ROUTES, json={"from": at("p", **{name: value}), "to": at("w")})
    assert (answer.status_code, list(answer.json["errors"])) == (422, [f"from.{name}"])


def test_the_rows_hold_the_turn_costs_and_a_closed_segment(admin, store):
    nodes = [TOWN.drawn.node_id(letter) for letter in "rs"]
    feed = "{0},{1},0\n{1},{0},0\n".format(*nodes)
    admin.post("/v1/admin/networks/lanes/speeds", data=feed, content_type="text/csv")
    answer = admin.post(ROUTES, json={"from": at("q"), "to": at("w"), "max_routes": 1}).json
    assert answer["routes"][0]["costs"]["distance"] == pytest.approx(500, abs=1)
    with store.database.transaction() as connection:
        stored = network_rows.read_load(connection, connection.scalar(schema.loads.select()))
    assert (stored.driving_side, stored.turn_costs) == ("right", TOWN.network.turn_costs)
    assert stored.arcs.open_at_tail.max() == 3
