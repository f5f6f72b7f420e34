from datetime import UTC, datetime, timedelta

import pytest

from tests.api.town import town
from tests.documents import write_document
from tests.serving import faults
from tests.waiting import wait_until

ADMIN_PATH = "/v1/admin/networks/town"
ARCS, LOCATIONS = f"{ADMIN_PATH}/arcs", f"{ADMIN_PATH}/locations"
FREE = {"time": 1, "fare": 0, "quality": 5}


@pytest.fixture(autouse=True)
def _town(store):
    store.save("town", town())


@pytest.fixture
def update(admin):
    def send(*updates, path=ARCS, **batch):
        response = admin.patch(path, json={"updates": updates, **batch})
        assert response.status_code == 200, response.text
        return response.json

    return send


def fastest(client, name="town", ends=("a", "7")):
    trip = {"from": ends[0], "to": ends[1], "criteria": ["time"]}
    routes = client.post(f"/v1/networks/{name}/routes/pareto", json=trip).json["routes"]
    return [(route["arcs"], route["costs"]["time"]) for route in routes]


def arc(client, arc_id, name="town"):
    return client.get(f"/v1/networks/{name}/arcs/{arc_id}").json


def version(client):
    return client.get("/v1/networks/town").json["version"]


def soon(seconds=0.25):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def test_updates_merge_and_reset_restores_the_import(update, client):
    assert update({"id": 0, "costs": {"time": 100}}) == {"version": 2, "changed": 1}
    assert fastest(client) == [(["4"], 40)]
    update({"id": "0", "costs": {"fare": 0.126}}, {"id": "4", "closed": True})
    assert arc(client, 0)["costs"] == {"time": 100, "fare": 0.13, "quality": 5}
    assert fastest(client) == [(["2", "3"], 60)]
    update({"id": "4", "closed": False})
    assert fastest(client) == [(["4"], 40)]
    update({"id": "0", "reset": True, "costs": {"quality": 1}})
    assert arc(client, 0)["costs"] == {"time": 10, "fare": 2.5, "quality": 1}


def test_an_id_can_be_removed_and_added_in_one_batch(update, client):
    added = [
        {"id": "4", "from": "a", "to": "c", "costs": FREE},
        {"from": "c", "to": 7, "costs": FREE},
    ]
    receipt = update(remove=["4"], add=added)
    assert (receipt["changed"], receipt["added"][0]) == (3, "4")
    assert fastest(client) == [(receipt["added"], 2)]
    update({"id": "4", "costs": {"time": 99}})
    update({"id": "4", "reset": True}, remove=receipt["added"][1:])
    assert (arc(client, 4)["costs"], fastest(client)) == (FREE, [(["0", "1"], 20)])


@pytest.mark.parametrize(
    ("fault", "field", "code"),
    [
        ({"id": "9", "closed": True}, "updates.1.id", "unknown_arc"),
        ({"osm_way": 0, "closed": True}, "updates.1.osm_way", "unknown_way"),
        ({"id": "1", "costs": {"tme": 1}}, "updates.1.costs.tme", "unknown_criterion"),
        ({"id": "1", "costs": {"time": -1}}, "updates.1.costs.time", None),
        ({"id": "1", "costs": {"time": float("nan")}}, "updates.1.costs.time", None),
        ({"id": "1", "costs": {"time": 1e300}}, "updates.1.costs.time", None),
        ({"id": "1", "costs": {"time": "5"}}, "updates.1.costs.time", None),
        ({"id": "1", "costs": {"time": True}}, "updates.1.costs.time", None),
        ({"id": "1", "speed_kmh": -5}, "updates.1.speed_kmh", None),
        ({"id": "1", "speed_kmh": 5, "costs": {"time": 1}}, "updates.1.speed_kmh", None),
        ({"id": "1", "closed": "yes"}, "updates.1.closed", None),
        ({"id": "1", "closed": True, "expires_at": soon(-5)}, "updates.1.expires_at", None),
        (
            {"id": "1", "closed": True, "expires_at": "2099-01-01T00:00"},
            "updates.1.expires_at",
            None,
        ),
        ({"id": "1", "osm_way": 5, "closed": True}, "updates.1.id", None),
        ({"closed": True}, "updates.1.id", None),
        ({"id": "1"}, "updates.1", None),
    ],
)
def test_one_bad_update_rejects_the_batch_with_its_position(admin, fault, field, code):
    response = admin.patch(ARCS, json={"updates": [{"id": "0", "closed": True}, fault]})
    assert list(faults(response, code=code)) == [field]
    assert (version(admin), arc(admin, 0)["closed"]) == (1, False)


@pytest.mark.parametrize(
    ("batch", "field"),
    [
        ({}, "body"),
        ({"updates": [], "add": []}, "body"),
        ({"remove": ["0", "9"]}, "remove.1"),
        ({"add": [{"id": "0", "from": "a", "to": "b", "costs": FREE}]}, "add.0.id"),
        ({"remove": ["0"], "add": [{"from": "a", "to": "x", "costs": FREE}]}, "add.0.to"),
        ({"add": {}}, "add"),
    ],
)
def test_other_bad_batches_change_nothing(admin, batch, field):
    assert list(faults(admin.patch(ARCS, json=batch))) == [field]
    assert version(admin) == 1


def test_updates_need_the_token_and_a_network(client, admin):
    faults(client.patch(ARCS, json={"remove": ["0"]}), 401)
    faults(admin.patch("/v1/admin/networks/nowhere/arcs", json={"remove": ["0"]}), 404)


def test_if_match_guards_against_another_writer(admin):
    def close(tag):
        batch = {"updates": [{"id": "0", "closed": True}]}
        return admin.patch(ARCS, json=batch, headers={"If-Match": tag})

    first = close(admin.get("/v1/networks/town").headers["ETag"])
    assert first.headers["ETag"] == '"2"'
    for stale in ('"1"', '"soon"', '""', ""):
        faults(close(stale), 412, "precondition_failed")
    assert [close(tag).json["version"] for tag in ("2", '"1", "3"', "*")] == [3, 4, 5]


def test_a_repeated_request_gets_its_first_answer(admin, update):
    headers = {"Idempotency-Key": "one", "If-Match": '"1"'}
    batch = {"add": [{"from": "a", "to": "7", "costs": FREE}]}
    first = admin.patch(ARCS, json=batch, headers=headers).json
    update({"id": "0", "closed": True})
    assert admin.patch(ARCS, json=batch, headers=headers).json == first
    faults(admin.patch(ARCS, json={"remove": [0]}, headers=headers), 409, "idempotency_key_reused")
    assert version(admin) == 3


def test_an_expiry_is_a_version_that_returns_to_the_permanent_value(update, admin, store):
    update({"id": "0", "costs": {"time": 11}})
    update(
        {"id": "0", "costs": {"time": 500, "fare": 9}, "expires_at": soon(0.4)},
        {"id": "1", "closed": True, "expires_at": soon(0.45)},
        {"id": "0", "costs": {"fare": 3}},
    )
    wait_until(lambda: store.expire_due() or version(admin) == 5)
    assert fastest(admin) == [(["0", "1"], 21)]
    assert arc(admin, 0)["costs"]["fare"] == 3
    log = admin.get(f"{ADMIN_PATH}/changes?since=3").json["changes"]
    assert [(each["kind"], each["request"]["arcs"]) for each in log] == [
        ("expiry", ["0"]),
        ("expiry", ["1"]),
    ]


def test_the_log_is_paged(update, admin):
    for time in (1, 2, 3):
        update({"id": "0", "costs": {"time": time}})
    page = admin.get(f"{ADMIN_PATH}/changes?since=1&limit=2").json
    assert (page["version"], page["earliest_version"]) == (4, 1)
    assert [each["version"] for each in page["changes"]] == [2, 3]
    last = admin.get(page["next"]).json
    assert last["changes"][0]["request"] == {"updates": [{"id": "0", "costs": {"time": 3}}]}
    assert last["next"] is None


def test_reopening_a_location_leaves_arcs_that_were_closed_themselves(update, client):
    update({"id": "4", "closed": True})
    assert update({"id": "7", "closed": True}, path=LOCATIONS)["changed"] == 1
    assert fastest(client) == []
    update({"id": "7", "closed": False}, path=LOCATIONS)
    assert [arc(client, each)["closed"] for each in (1, 3, 4)] == [False, False, True]


def test_locations_are_added_moved_reset_and_removed(update, client, store):
    def place(wanted):
        found = client.get(f"/v1/networks/town/locations?q={wanted}").json["locations"][0]
        return found["name"], found["lat"]

    update({"id": "c", "name": "Cove", "lat": 60.0, "lon": 24.0}, path=LOCATIONS, add=[{"id": "d"}])
    assert place("c") == ("Cove", 60.0)
    nearest = client.get("/v1/networks/town/nearest?lat=60.0&lon=24.0").json
    assert nearest["nearest"][0]["location"] == "c"
    update({"id": "c", "reset": True}, path=LOCATIONS, remove=["b"])
    assert place("c") == ("Töölö Bay", 60.09)
    assert fastest(client) == [(["4"], 40)]
    exported = write_document(store.snapshot("town").network)
    assert [each["id"] for each in exported["locations"]] == ["a", "c", "7", "d"]
    assert [each["id"] for each in exported["arcs"]] == ["2", "3", "4"]


def test_if_match_guards_replacing_and_deleting_too(admin, client):
    document = write_document(town())
    for send in admin.put, admin.delete:
        faults(send(ADMIN_PATH, json=document, headers={"If-Match": '"9"'}), 412)
    faults(admin.put(f"{ADMIN_PATH}2", json=document, headers={"If-Match": '"0"'}), 412)
    assert version(client) == 1
    assert admin.put(ADMIN_PATH, json=document, headers={"If-Match": '"1"'}).status_code == 200
    assert admin.delete(ADMIN_PATH, headers={"If-Match": '"2"'}).status_code == 204
