"""All of a request's work is under its deadline, and none is done for a client that has left."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import orjson
import pytest

from manyways.demo import DEMO_FILE
from manyways.formats.osm import read_osm
from manyways.settings import MEGABYTE, Settings
from manyways.storage.store import Store
from tests.api.ladder import ladder
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import metric, serving
from tests.waiting import wait_until

CITY = "/v1/networks/city"
WEST, EAST = {"lat": 60.1668, "lon": 24.9380}, {"lat": 60.1760, "lon": 24.9510}
TRIP = {"from": WEST, "to": EAST}
MANY_LONG_ROUTES = TRIP | {
    "via": [EAST, WEST] * 4,
    "criteria": ["time", "stress"],
    "max_routes": 1000,
    "timeout_ms": 60_000,
}
SLACK_S = 5
"""A slow machine may take this long. Without a deadline, each request here takes far longer."""


@pytest.fixture(scope="module")
def service(new_database, tmp_path_factory):
    limits = {"max_answer_mb": 1, "threads": 2, "max_queued": 8, "max_waiting": 60}
    folder = tmp_path_factory.mktemp("deadlines")
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN, **limits)
    with Store(settings) as store:
        store.save("city", read_osm(DEMO_FILE, profile="bike").network)
        store.save("ladder", ladder()[0])
        store.save("town", town())
    with serving(settings, "--workers", "1") as server:
        yield server


def star(vertices):
    """Return a polygon whose every side crosses most of the others."""
    angles = np.arange(vertices) * (math.pi - 2 * math.pi / vertices)
    ring = np.column_stack([24.944 + 0.02 * np.cos(angles), 60.171 + 0.01 * np.sin(angles)])
    return {"type": "Polygon", "coordinates": [ring[[*range(vertices), 0]].round(6).tolist()]}


def boxes(count):
    """Return polygons that are near to every arc, and meet none."""
    ring = [[24, 60], [26, 60], [26, 61], [25.9, 60.01], [24, 60]]
    return [{"type": "Polygon", "coordinates": [ring]}] * count


def count_of(service, **labels):
    return metric(service.request("GET", "/metrics").text, "requests_total", **labels)


@pytest.mark.parametrize(
    "heavy",
    [
        lambda: {"avoid": {"polygons": boxes(9000)}},
        lambda: {"avoid": {"arcs": [[]] * 1_000_000}},
        lambda: {"preferences": {"pairwise": {"criteria": [], "matrix": [[1] * 1_300_000]}}},
    ],
)
def test_work_before_the_search_ends_at_the_deadline(service, heavy):
    body = orjson.dumps(TRIP | heavy() | {"timeout_ms": 1})
    refusal = service.request("POST", f"{CITY}/routes", data=body)
    assert (refusal.status_code, refusal.json()["code"]) == (422, "deadline_exceeded")
    assert refusal.elapsed.total_seconds() < SLACK_S


def test_a_polygon_that_crosses_itself_everywhere_is_dealt_with_in_time(service):
    body = TRIP | {"avoid": {"polygons": [star(49_001)]}, "timeout_ms": 100}
    answer = service.request("POST", f"{CITY}/routes", json=body)
    assert answer.status_code in (200, 422)
    assert answer.elapsed.total_seconds() < SLACK_S


@pytest.mark.parametrize("form", ["application/json", "application/gpx+xml"])
def test_an_answer_over_the_limit_has_fewer_routes_and_keeps_the_best(service, form):
    path, accept = f"{CITY}/routes/pareto", {"Accept": form}
    answer = service.request("POST", path, json=MANY_LONG_ROUTES, headers=accept)
    assert MEGABYTE / 2 < len(answer.content) <= MEGABYTE
    assert "MANYWAYS_MAX_ANSWER_MB" in answer.text
    assert "best time" in answer.text
    assert "best stress" in answer.text
    assert form.endswith("xml") or answer.json()["complete"] is False


def test_an_answer_that_cannot_be_cut_is_refused(service):
    refusal = service.request("POST", f"{CITY}/watches", json=MANY_LONG_ROUTES)
    assert (refusal.status_code, refusal.json()["code"]) == (422, "answer_too_large")


def test_a_search_and_a_long_poll_stop_when_their_client_has_gone(service):
    trip = {"from": "a", "to": "7", "criteria": ["time"]}
    watch = service.request("POST", "/v1/networks/town/watches", json=trip).json()["id"]
    endless = orjson.dumps(ladder()[1] | {"timeout_ms": 60_000, "algorithm": "rips"})
    for request in [
        ("POST", "/v1/networks/ladder/routes/pareto", endless),
        ("GET", f"/v1/watches/{watch}?wait=60"),
    ]:
        with closing(HTTPConnection(service.url.removeprefix("http://"))) as connection:
            connection.request(*request)
    wait_until(lambda: count_of(service, code="client_gone") == 2, 20)


def test_every_poll_that_one_change_wakes_is_answered_and_so_are_other_requests(service):
    trip = {"from": "a", "to": "7", "criteria": ["time"]}
    made = [service.request("POST", "/v1/networks/town/watches", json=trip) for _ in range(50)]

    def poll(watch):
        known = {"If-None-Match": watch.headers["ETag"]}
        return service.request("GET", f"{watch.headers['Location']}?wait=60", headers=known)

    with ThreadPoolExecutor(len(made)) as pool:
        polls = []
        for watch in made:  # One at a time, since the queue for new requests is short.
            polls.append(pool.submit(poll, watch))
            time.sleep(0.02)
        closure = {"updates": [{"id": "0", "closed": True}]}
        service.request("PATCH", "/v1/admin/networks/town/arcs", json=closure)
        while not all(each.done() for each in polls):
            assert service.request("POST", "/v1/networks/town/routes/pareto", json=trip).ok
    assert [each.result().json().get("front") for each in polls] == [[[40]]] * len(made)
