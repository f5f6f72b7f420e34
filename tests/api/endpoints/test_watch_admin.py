"""What a watch stores, the quota of each client, and the admin's list and purge."""

import pytest
import sqlalchemy as sa

from manyways.storage import watches as stored
from manyways.storage.schema import sightings, watches
from tests.api.town import town
from tests.serving import faults

TRIP = {"from": "a", "to": "7", "criteria": ["time"]}
ALL = "/v1/admin/watches"
RING = [[24.905, 60.105], [24.915, 60.105], [24.91, 60.12], [24.905, 60.105]]
AROUND_B = {"type": "Polygon", "coordinates": [RING]}


@pytest.fixture
def changed():
    return {"max_watches_per_client": 2}


@pytest.fixture
def watch(store, client):
    store.save("town", town())
    store.save("other", town())

    def make(address="192.0.2.1", network="town", **more):
        path, origin = f"/v1/networks/{network}/watches", {"REMOTE_ADDR": address}
        return client.post(path, json=TRIP | more, environ_base=origin)

    return make


def test_only_what_bears_on_the_answer_is_stored(watch, store, client):
    padded = {"type": "Feature", "properties": {"x": "x" * 2**20}, "geometry": AROUND_B}
    made = watch(avoid={"polygons": [padded], "arcs": ["4", 4] * 20_000}, steps=True)
    (body,) = store.database.lookup("SELECT body FROM watches")
    assert body == TRIP | {"avoid": {"polygons": [AROUND_B], "arcs": ["4"]}, "steps": True}
    assert made.json["front"] == client.get(made.location).json["front"] == [[60]]


def test_a_request_over_the_limit_is_refused_and_an_older_one_still_opens(watch, store, client):
    large = {"avoid": {"polygons": [AROUND_B] * 1000}}
    assert "MANYWAYS_MAX_WATCH_KB" in watch(**large).json["detail"]
    path = watch().location
    faults(client.patch(path, json={"from": {"lat": "60.1" + "0" * 99_000, "lon": 24.9}}), 413)
    with store.database.transaction() as connection:
        connection.execute(watches.update().values(body=TRIP | large, client=None))
    assert client.patch(path, json={"from": "a"}).json["front"] == [[40]]


def test_large_answers_are_remembered_only_twice(watch, store, client, monkeypatch):
    monkeypatch.setattr(stored, "_DIGEST_BYTES_KEPT", 1)
    path = watch().location
    for place in "bca":
        assert client.patch(path, json={"from": place}).json["changes"]["removed"]
    with store.database.transaction() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(sightings)) == 2


def test_each_client_has_a_quota_and_an_ipv6_subscriber_is_one_client(watch):
    addresses = ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8:0:1::1"]
    answers = [watch(address) for address in addresses]
    assert [answer.status_code for answer in answers] == [201, 201, 429, 201]
    assert "MANYWAYS_MAX_WATCHES_PER_CLIENT" in answers[2].json["detail"]


def test_an_admin_lists_and_purges(watch, admin, client):
    made = [watch(), watch(network="other"), watch("192.0.2.2")]
    faults(client.get(ALL), 401)
    faults(client.delete(ALL), 401)
    first = admin.get(f"{ALL}?limit=2").json
    second = admin.get(first["next"]).json
    listed = [each["id"] for each in first["watches"] + second["watches"]]
    assert sorted(listed) == sorted(each.json["id"] for each in made)
    assert (first["total"], second["next"]) == (3, None)
    assert first["clients"][0] == {"client": "192.0.2.1", "watches": 2}
    assert admin.delete(f"{ALL}?client=192.0.2.1&network=town").json == {"deleted": 1}
    assert [client.get(each.location).status_code for each in made] == [404, 200, 200]
    assert admin.delete(ALL).json == {"deleted": 2}
