"""Slot pools, with searches that last exactly as long as a test wants."""

import gc
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest

from manyways.api.middleware import admission
from manyways.network.criteria import Criterion
from manyways.search.budget import DONE, PAUSED, Budget, Resumable, checkpoint, supervisor
from tests.api.town import POINTS, town
from tests.networks import network_of
from tests.serving import ADMIN, faults
from tests.waiting import wait_until

ARC = {"from": "a", "to": "b", "costs": {"time": 1}}


class Search(Resumable):
    """Goes on until `end` is set."""

    def __init__(self):
        self.end, self.running = threading.Event(), []

    def advance(self, effort):
        self.running.append(threading.get_ident())
        return DONE if self.end.wait(0.001) else PAUSED


@pytest.fixture
def search(app, monkeypatch):
    monkeypatch.setattr(admission, "LONG_AFTER_S", 0)
    search = Search()
    app.add_url_rule("/stuck", "stuck", lambda: {"done": search.advance(0) and search.end.wait(60)})
    app.add_url_rule("/long/<int:ms>", "long", lambda ms: {"done": search.run(Budget.of(ms))})
    return search


@pytest.fixture
def start(app, search):
    """A function that begins a GET on a thread of its own."""
    with ThreadPoolExecutor(64) as pool:
        yield lambda path, **options: pool.submit(app.test_client().get, path, **options)
        search.end.set()


def refusals(calls, count):
    wait_until(lambda: sum(call.done() for call in calls) >= count)
    responses = [call.result() for call in calls if call.done()]
    assert len(responses) == count
    for response in responses:
        faults(response, 503, "overloaded")
        assert response.headers["Retry-After"]
    return " ".join(response.json["detail"] for response in responses)


@pytest.mark.parametrize("changed", [{"threads": 2, "max_queued": 3, "max_queue_ms": 60_000}])
def test_a_full_queue_sheds_while_probes_and_admins_are_answered(start, search):
    calls = [start("/stuck") for _ in range(2 + 3 + 4)]
    assert "MANYWAYS_MAX_QUEUED" in refusals(calls, 4)
    wait_until(lambda: len(search.running) == 2)
    for path in ("/healthz", "/readyz", "/v1/admin/networks/a/imports"):
        assert start(path, headers=ADMIN).result(30).status_code == 200
    assert 'code="overloaded"' in start("/metrics").result(30).text
    search.end.set()
    assert sorted(call.result(30).status_code for call in calls) == [200] * 5 + [503] * 4


@pytest.mark.parametrize("changed", [{"threads": 1, "max_queue_ms": 20}])
def test_a_request_waits_only_so_long_and_loses_no_slot(start, search):
    stuck = start("/stuck")
    wait_until(lambda: search.running)
    assert "MANYWAYS_MAX_QUEUE_MS" in refusals([start("/v1/networks") for _ in range(3)], 3)
    search.end.set()
    stuck.result(30)
    for path, status in [("/nothing", 404), ("/v1/networks/a", 404), ("/v1/networks", 200)]:
        assert start(path).result(30).status_code == status


@pytest.mark.parametrize("changed", [{"threads": 1, "long_searches": 1, "max_queue_ms": 60_000}])
def test_long_searches_take_turns_and_leave_light_requests_alone(start, search):
    room = 1 + admission.QUEUED_PER_LONG_SEARCH
    calls = [start("/long/60000") for _ in range(room + 2)]
    assert "MANYWAYS_LONG_SEARCHES" in refusals(calls, 2)
    assert start("/v1/networks").result(30).status_code == 200
    search.running.clear()
    time.sleep(0.05)
    assert len(set(wait_until(lambda: search.running))) == 1
    search.end.set()
    assert [call.result(30).json.get("done") for call in calls].count(True) == room


@pytest.mark.parametrize("changed", [{"threads": 1, "long_searches": 1}])
def test_a_search_whose_turn_never_comes_answers_at_its_deadline(start, search):
    start("/long/60000")
    wait_until(lambda: len(search.running) > 3)
    assert start("/long/100").result(30).json == {"done": False}


def test_by_default_dozens_of_requests_at_once_are_all_answered(start):
    calls = [start("/long/5") for _ in range(16)] + [start("/v1/networks") for _ in range(48)]
    assert {call.result(30).status_code for call in calls} == {200}


@pytest.mark.parametrize("changed", [{"long_searches": 1, "search_memory_mb": 8}])
def test_work_that_keeps_taking_memory_is_shed(app, start):
    held = []

    def hoard():
        for _ in range(40):
            held.append(np.ones(40 << 20, np.uint8))
            time.sleep(0.02)
            checkpoint()
        return {}

    app.add_url_rule("/hoard", "hoard", hoard)
    assert "MANYWAYS_SEARCH_MEMORY_MB" in refusals([start("/hoard")], 1)
    assert len(held) < 20


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PATCH", "town/arcs", {"json": {"updates": [{"id": "0", "closed": True}] * 50}}),
        ("PATCH", "town/locations", {"json": {"updates": [{"id": "a", "name": "A"}] * 50}}),
        ("POST", "town/speeds", {"data": "1,2,30\n" * 50}),
        ("PUT", "new", {"json": {"criteria": [{"name": "time"}], "arcs": [ARC] * 50}}),
    ],
)
def test_a_large_change_pauses_for_light_requests(store, admin, monkeypatch, method, path, body):
    store.save("town", town())
    pauses = []
    monkeypatch.setattr(admission.RightOfWay, "give_way", lambda _: pauses.append(1))
    assert admin.open(f"/v1/admin/networks/{path}", method=method, **body).status_code < 300
    assert pauses


def test_work_that_requests_wait_for_does_not_pause_for_them(app, monkeypatch):
    control, pauses = app.extensions["admission"], []
    monkeypatch.setattr(control.right_of_way, "give_way", lambda: pauses.append(1))
    work = admission.LowPriority(control)
    with work.off_the_clock():
        work.checkpoint()
    assert not pauses
    work.checkpoint()
    assert pauses


def test_a_growing_search_is_shed_before_the_memory_runs_out(start, search, monkeypatch):
    monkeypatch.setattr(admission, "memory_left", lambda: 0)
    call = start("/long/60000")
    wait_until(lambda: len(search.running) > 100)
    assert not call.done()
    grown = []
    while not wait([call], 0.2).done and len(grown) < 16:  # Other memory may be freed meanwhile.
        grown.append(np.ones(64 << 20, np.uint8))
    assert "memory" in refusals([call], 1)


@pytest.mark.parametrize(
    ("path", "longest_s"),
    [("route", 2), ("trip", 10), ("match", 10), ("table", 60)],
)
def test_a_request_is_handed_back_to_a_proxy_that_would_not_wait_for_it(
    store, client, monkeypatch, path, longest_s
):
    store.save(
        "town",
        network_of([Criterion("time", "s")], [("a", "b", 99), ("b", "a", 99)], points=POINTS),
    )
    monkeypatch.setattr(admission, "GRACE_S", 300)  # A kernel may have to be compiled.
    url = f"/osrm/{path}/v1/town/24.90,60.10;24.91,60.11"
    back = client.get(url, headers={"Manyways-Proxy-Timeout": 300 + longest_s})
    faults(back, 421, "needs_longer_wait")
    assert back.headers["X-Accel-Redirect"] == "@long_request"
    assert client.get(url, headers={"Manyways-Proxy-Timeout": 305 + longest_s}).status_code == 200


def test_a_woken_poll_pauses_for_light_requests_though_it_is_light_itself(app, monkeypatch):
    control, pauses = app.extensions["admission"], []
    monkeypatch.setattr(control.right_of_way, "give_way", lambda: pauses.append(1))
    ticket = admission.Ticket(control, None, float("inf"))
    ticket.join_long_polls()
    ticket.checkpoint()
    assert pauses


def test_collecting_garbage_does_not_make_a_request_heavy(app):
    def collect():
        checkpoint()
        enough = time.thread_time() + 2 * admission.LONG_AFTER_S
        while time.thread_time() < enough:
            gc.collect()
        checkpoint()
        return {"is_heavy": supervisor.get().is_heavy}

    app.add_url_rule("/collect", "collect", collect)
    assert app.test_client().get("/collect").json == {"is_heavy": False}


def test_a_thread_is_scheduled_as_a_batch_only_while_its_request_is_heavy(app):
    def work():
        while not supervisor.get().is_heavy:
            checkpoint()
        return {"policy": os.sched_getscheduler(0)}

    app.add_url_rule("/work", "work", work)
    assert app.test_client().get("/work").json == {"policy": os.SCHED_BATCH}
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


def test_an_overdue_osrm_request_can_still_be_told_so(store, client, monkeypatch):
    store.save("town", town())
    monkeypatch.setattr(admission, "LONG_AFTER_S", -1)
    monkeypatch.setattr(admission, "GRACE_S", -3600)
    monkeypatch.setattr(admission, "_MIN_SHARE_OF_WORK", 0)
    refusal = client.get("/osrm/route/v1/town/24.94,60.17;24.95,60.17")
    assert (refusal.status_code, refusal.json["code"]) == (400, "TooBig")
