import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from manyways.api.app import create_app
from manyways.formats.json.reader import read_document
from manyways.storage import schema
from tests.api.town import town
from tests.networks import network_of
from tests.serving import faults
from tests.waiting import wait_until

WATCHES = "/v1/networks/town/watches"
TRIP = {"from": "a", "to": "7", "criteria": ["time", "fare"]}
NO_CHANGES = {"added": [], "removed": [], "repriced": []}


@pytest.fixture(autouse=True)
def _town(store):
    store.save("town", town())


@pytest.fixture
def update(admin):
    def send(*updates, of="arcs", **batch):
        response = admin.patch(f"/v1/admin/networks/town/{of}", json={"updates": updates, **batch})
        assert response.status_code == 200, response.text

    return send


@pytest.fixture
def first(client):
    return client.post(WATCHES, json=TRIP)


@pytest.fixture
def other_worker(other_store, settings):
    return lambda **changed: create_app(other_store, replace(settings, **changed)).test_client()


def ids(response):
    return {"".join(route["arcs"]): route["id"] for route in response.json["routes"]}


def changes(response):
    return {name: response.json["changes"][name] for name in NO_CHANGES}


def etag(response):
    return {"If-None-Match": response.headers["ETag"]}


def sleeping(client, count=1):
    notifier = client.application.extensions["watches"].notifier
    wait_until(lambda: len(notifier._polls) == count)


def test_a_watch_follows_the_network(client, first, update):
    assert (first.status_code, first.location) == (201, f"/v1/watches/{first.json['id']}")
    assert (first.json["front"], first.json["stats"]["mode"]) == (
        [[20, 5], [40, 1], [60, 0.1]],
        "fresh",
    )
    again = client.get(first.location)
    assert (changes(again), again.json["stats"]["mode"]) == (NO_CHANGES, "unchanged")

    free = {"id": "9", "from": "a", "to": "7", "costs": {"time": 99, "fare": 0, "quality": 1}}
    update({"id": "4", "closed": True})
    update({"id": "0", "costs": {"time": 15}}, add=[free])
    later = client.get(first.location)
    assert (later.json["version"], later.json["stats"]["mode"]) == (3, "incremental")
    assert later.json["front"] == [[25, 5], [60, 0.1], [99, 0]]
    assert later.json["changes"] == {
        "since": 1,
        "added": [ids(later)["9"]],
        "removed": [ids(first)["4"]],
        "repriced": [ids(first)["01"]],
    }
    assert changes(client.get(first.location)) == NO_CHANGES

    assert client.delete(first.location).status_code == 204
    for method in (client.get, client.delete):
        faults(method(first.location), 404, "unknown_watch")


def test_a_change_to_another_criterion_reprices(client, first, update):
    update({"id": "4", "costs": {"quality": 3}})
    answer = client.get(first.location, headers=etag(first))
    assert changes(answer) == NO_CHANGES | {"repriced": [ids(first)["4"]]}
    assert (answer.json["routes"][1]["costs"]["quality"], answer.json["stats"]["expansions"]) == (
        3,
        0,
    )


def test_changes_are_measured_against_what_the_client_has(client, first, update, other_worker):
    update({"id": "4", "closed": True})
    client.get(first.location)  # This answer is lost on its way.
    expected = NO_CHANGES | {"removed": [ids(first)["4"]]}
    assert changes(other_worker().get(first.location, headers=etag(first))) == expected
    assert changes(client.get(f"{first.location}?since=1")) == expected
    unknown = client.get(first.location, headers={"If-None-Match": '"from elsewhere"'})
    assert (unknown.json["changes"]["since"], len(changes(unknown)["added"])) == (None, 2)
    update({"id": "4", "closed": False})
    assert client.get(first.location, headers=etag(first)).status_code == 304


def test_a_traveller_is_not_sent_between_equal_routes(store, client, update, other_worker):
    cells = list(product(range(4), repeat=2))
    arcs = [
        (f"{x},{y}", f"{x + right},{y + up}", 1)
        for (x, y), (right, up) in product(cells, [(0, 1), (1, 0)])
        if (x + right, y + up) in cells
    ]
    store.save("town", network_of(["time"], arcs))
    first = client.post(WATCHES, json={"from": "0,0", "to": "3,3", "criteria": ["time"]})
    blocked = first.json["routes"][0]["arcs"][0]
    update({"id": blocked, "closed": True})
    detour = client.get(first.location)
    assert detour.json["front"] == [[6]]
    assert changes(detour)["removed"] == list(ids(first).values())
    update({"id": blocked, "closed": False})
    assert other_worker().get(first.location, headers=etag(detour)).status_code == 304


def test_the_traveller_moves(client, first, other_worker):
    faults(client.patch(first.location, json={"from": "nowhere"}), code="unknown_location")
    assert list(faults(client.patch(first.location, json={"from": "b", "to": "c"}))) == ["to"]
    assert client.get(first.location, headers=etag(first)).status_code == 304
    moved = client.patch(first.location, json={"from": {"lat": 60.105, "lon": 24.905}})
    assert moved.json["stats"]["mode"] == "incremental"
    assert changes(moved)["repriced"] == [ids(first)["01"]]
    assert other_worker().get(first.location).json["front"] == moved.json["front"]


@pytest.mark.parametrize(("weights", "best"), [((9, 1), "01"), ((1, 9), "23")])
def test_preferences_rank_the_whole_front(client, update, weights, best):
    preferences = {"weights": dict(zip(TRIP["criteria"], weights, strict=True))}
    trip = {"from": "a", "to": "7", "preferences": preferences, "max_routes": 2}
    watch = client.post(WATCHES, json=trip)
    top, second = watch.json["routes"]
    assert (next(iter(ids(watch))), len(watch.json["front"])) == (best, 3)
    assert top["score"] > second["score"]
    assert sum(watch.json["weights"].values()) == pytest.approx(1)
    update({"id": best[0], "closed": True})
    assert next(iter(ids(client.get(watch.location)))) == "4"


def test_a_relative_limit_follows_the_best_route(client, update):
    watch = client.post(WATCHES, json=TRIP | {"limits": {"time": {"max_over_best": 2}}})
    update({"id": "0", "closed": True})
    assert client.get(watch.location).json["front"] == [[40, 1], [60, 0.1]]


def test_preferences_may_weigh_another_criterion(client, update):
    watch = client.post(WATCHES, json=TRIP | {"preferences": {"order": ["quality"]}})
    assert list(ids(watch)) == ["01", "23", "4"]
    update({"id": "4", "costs": {"quality": 5}})
    assert list(ids(client.get(watch.location))) == ["4", "01", "23"]


@pytest.mark.parametrize("option", [{"epsilon": 0.01}, {"algorithm": "label_correcting"}])
def test_a_chosen_method_is_run_afresh(client, update, option):
    watch = client.post(WATCHES, json=TRIP | option)
    update({"id": "4", "closed": True})
    answer = client.get(watch.location).json
    assert (answer["front"], answer["stats"]["mode"]) == ([[20, 5], [60, 0.1]], "fresh")


def test_a_timetabled_trip_can_be_watched(store, client, update):
    ride = {"from": "a", "to": "7", "departs": "08:00", "arrives": "08:40", "costs": {"fare": 1}}
    rides = [ride | {"id": "bus"}, ride | {"id": "late bus", "arrives": "09:00"}]
    store.save("town", read_document({"criteria": [{"name": "fare"}], "arcs": rides}))
    watch = client.post(WATCHES, json=TRIP | {"preferences": {"order": ["time"]}})
    assert list(ids(watch)) == ["bus"]
    update({"id": "bus", "closed": True})
    assert list(ids(client.get(watch.location))) == ["late bus"]


def test_a_watch_outlives_what_it_names(store, client, update):
    watch = client.post(WATCHES, json=TRIP | {"avoid": {"arcs": ["4"]}})
    update(remove=["4"])
    assert client.get(watch.location, headers=etag(watch)).status_code == 304
    update(of="locations", remove=["7"])
    lost = client.get(watch.location).json
    assert (lost["routes"], lost["reason"], len(lost["changes"]["removed"])) == (
        [],
        "unreachable",
        2,
    )
    store.save("town", town())
    assert client.get(watch.location, headers=etag(watch)).status_code == 304
    store.delete("town")
    faults(client.get(watch.location), 404, "unknown_watch")


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        ({"criteria": ["speed"]}, "criteria"),
        ({"from": "nowhere"}, "from"),
        ({"avoid": {"arcs": ["9"]}}, "avoid.arcs.0"),
        ({"preferences": {"order": ["speed"]}}, "preferences.order"),
    ],
)
def test_a_bad_query_makes_no_watch(app, client, fault, field):
    assert list(faults(client.post(WATCHES, json=TRIP | fault))) == [field]
    assert app.extensions["watches"].nbytes == 0


def test_an_unused_watch_expires(store, client, first):
    def shorten_life(seconds):
        with store.database.transaction() as connection:
            end = schema.watches.c.expires_at - timedelta(seconds=seconds)
            return connection.execute(schema.watches.update().values(expires_at=end)).rowcount

    for _ in range(2):
        shorten_life(3000)
        assert client.get(first.location).status_code == 200
    shorten_life(4000)
    faults(client.get(first.location), 404, "unknown_watch")
    client.post(WATCHES, json=TRIP)
    assert shorten_life(0) == 1


def test_searches_are_dropped_past_the_memory_bound(other_worker, update):
    worker = other_worker(watch_memory_mb=1)
    watches = [worker.post(WATCHES, json=TRIP).location for _ in range(30)]
    assert 0 < worker.application.extensions["watches"].nbytes <= 2**20
    update({"id": "4", "closed": True})
    newest, oldest = (worker.get(watches[at]).json for at in (-1, 0))
    assert (newest["stats"]["mode"], oldest["stats"]["mode"]) == ("incremental", "fresh")
    assert (newest["front"], newest["changes"]) == (oldest["front"], oldest["changes"])


def test_a_long_poll_ends_when_the_routes_change_and_not_before(app, first, update, other_worker):
    worker = other_worker()
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(worker.get, f"{first.location}?wait=30", headers=etag(first))
        sleeping(worker)
        update({"id": "4", "closed": False})
        time.sleep(0.2)
        assert not poll.done()
        update({"id": "4", "closed": True})
        assert changes(poll.result())["removed"] == [ids(first)["4"]]


def test_a_long_poll_notices_an_expiry_a_move_and_an_end(
    client, first, update, other_worker, store
):
    until = datetime.now(UTC) + timedelta(seconds=1.5)
    update({"id": "4", "closed": True, "expires_at": until.isoformat()})
    worker = other_worker()
    while changes(worker.get(f"{first.location}?wait=30"))["removed"]:
        pass
    store.expire_due()
    assert client.get(first.location).json["version"] == 3
    with ThreadPoolExecutor() as pool:
        for act, status in ((client.patch, 200), (client.delete, 404)):
            poll = pool.submit(worker.get, f"{first.location}?wait=30")
            sleeping(worker)
            act(first.location, json={"from": "b"})
            assert poll.result(10).status_code == status


def test_long_polls_leave_the_threads_free_and_are_limited(first, other_worker):
    worker = other_worker(threads=1, max_waiting=2)
    assert worker.get(f"{first.location}?wait=0.1", headers=etag(first)).status_code == 304
    with ThreadPoolExecutor() as pool:
        polls = [pool.submit(worker.get, f"{first.location}?wait=30") for _ in range(2)]
        sleeping(worker, 2)
        refused = worker.get(f"{first.location}?wait=30")
        assert (refused.status_code, "Retry-After" in refused.headers) == (503, True)
        assert worker.patch(first.location, json={"from": "b"}).status_code == 200
        assert [poll.result(10).json["front"] for poll in polls] == [[[10, 2.5]]] * 2


@pytest.mark.parametrize(("before", "after"), [([], ["b", "7", "a"]), (["b", "7", "a"], [])])
def test_a_move_may_change_how_many_via_points_are_left(client, admin, before, after):
    back = {"from": "7", "to": "a", "costs": {"time": 1, "fare": 0, "quality": 5}}
    admin.patch("/v1/admin/networks/town/arcs", json={"add": [back]})
    trip = {"from": "a", "to": "b", "criteria": ["time"], "via": before}
    watch = client.post("/v1/networks/town/watches", json=trip)
    (route,) = client.patch(watch.location, json={"from": "a", "via": after}).json["routes"]
    assert route["costs"]["time"] == (31 if after else 10)


def test_the_tag_follows_the_whole_front_and_the_lines(client, admin):
    trip = {"from": "a", "to": "7", "criteria": ["time", "fare"], "max_routes": 1}
    answer = client.post("/v1/networks/town/watches", json=trip)
    location, routes = answer.location, [route["id"] for route in answer.json["routes"]]
    for what, update in (
        ("arcs", {"id": "4", "costs": {"time": 41}}),
        ("locations", {"id": "b", "lat": 60.2, "lon": 24.91}),
    ):
        admin.patch(f"/v1/admin/networks/town/{what}", json={"updates": [update]})
        answer = client.get(location, headers={"If-None-Match": answer.headers["ETag"]})
        assert answer.status_code == 200, what
        assert [route["id"] for route in answer.json["routes"]] == routes


def test_the_etag_is_the_one_that_earlier_releases_stored(client):
    response = client.post(WATCHES, json=TRIP | {"from": {"lat": 60.099, "lon": 24.902}})
    assert response.headers["ETag"] == 'W/"be0db85752d6e78838bdbf89"'
