"""Each limit at its default, far overstepped, against a worker with little memory and time."""

import resource
from http.client import HTTPConnection

import orjson
import psutil
import pytest

from manyways.settings import MEGABYTE, Settings
from manyways.storage.store import Store
from tests.api.ladder import ladder
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import ADMIN, serving
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="The caps need Linux")

SPARE_MB, SPARE_CPU_S = 400, 60
ROUTES, ARCS = "/v1/networks/town/routes", "/v1/admin/networks/town/arcs"
TRIP = {"from": "a", "to": "7"}
RING = [[1, 1], [2, 1], *[[2, 2]] * 500_000, [1, 1]]


@pytest.fixture(scope="module")
def capped(new_database, tmp_path_factory):
    """The kernel ends this worker if it takes more than the spare memory or processor time."""
    folder = tmp_path_factory.mktemp("capped")
    limits = {"search_memory_mb": 64, "max_watches": 3, "max_requests_per_minute": 100}
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN, **limits)
    with Store(settings) as store:
        store.save("town", town())
        store.save("ladder", ladder()[0])
    with serving(settings, "--workers", "1") as server:
        (worker,) = wait_until(psutil.Process(server.process.pid).children)
        server.request("POST", ROUTES, json=TRIP)
        data = worker.memory_info().data + SPARE_MB * MEGABYTE
        resource.prlimit(worker.pid, resource.RLIMIT_DATA, (data, data))
        resource.prlimit(worker.pid, resource.RLIMIT_CPU, (SPARE_CPU_S, SPARE_CPU_S))
        yield server
        assert psutil.Process(server.process.pid).children() == [worker], server.output
        assert "MemoryError" not in server.output


@pytest.mark.parametrize(
    ("setting", "method", "path", "body", "status"),
    [
        ("MAX_JSON_DEPTH", "POST", ROUTES, lambda: b"[" * 4_000_000, 400),
        ("MAX_BODY_MB", "POST", ROUTES, lambda: (b" " * MEGABYTE for _ in range(500)), 413),
        ("MAX_VIA", "POST", ROUTES, lambda: TRIP | {"via": [{}] * 1_000_000}, 422),
        ("MAX_ROUTES", "POST", f"{ROUTES}/alternatives", lambda: TRIP | {"k": 10**15}, 422),
        ("MAX_TIMEOUT_MS", "POST", ROUTES, lambda: TRIP | {"timeout_ms": 10**15}, 422),
        (
            "MAX_POLYGON_VERTICES",
            "POST",
            ROUTES,
            lambda: TRIP | {"avoid": {"polygons": [{"type": "Polygon", "coordinates": [RING]}]}},
            422,
        ),
        ("MAX_BATCH", "PATCH", ARCS, lambda: {"updates": [{}] * 1_000_000}, 413),
    ],
)
def test_far_past_a_limit_is_refused_by_name(capped, setting, method, path, body, status):
    sent = body()
    refusal = capped.request(method, path, data=orjson.dumps(sent) if type(sent) is dict else sent)
    assert (refusal.status_code, f"MANYWAYS_{setting}" in refusal.text) == (status, True)


def test_an_upload_is_refused_for_its_stated_length_before_any_of_it_is_sent(capped):
    connection = HTTPConnection(capped.url.removeprefix("http://"), timeout=60)
    connection.request("PUT", "/v1/admin/networks/big", headers=ADMIN | {"Content-Length": 2**40})
    refusal = connection.getresponse()
    assert (refusal.status, b"MANYWAYS_MAX_UPLOAD_MB" in refusal.read()) == (413, True)
    connection.close()


@pytest.mark.parametrize("in_chunks", [False, True])
def test_an_upload_within_its_limit_is_refused_if_there_is_no_memory_to_parse_it(capped, in_chunks):
    rows = [b"1,2,30\n" * 100_000] * 60
    body = iter(rows) if in_chunks else b"".join(rows)
    refusal = capped.request("POST", "/v1/admin/networks/town/speeds", data=body)
    assert (refusal.status_code, "memory to parse" in refusal.text) == (413, True)


@pytest.mark.parametrize("algorithm", ["auto", "label_setting", "label_correcting", "rips"])
def test_an_endless_search_answers_with_what_it_has(capped, algorithm):
    body = ladder()[1] | {"algorithm": algorithm, "timeout_ms": 1500}
    answer = capped.request("POST", "/v1/networks/ladder/routes/pareto", json=body).json()
    assert answer["complete"] is False
    assert {tag for route in answer["routes"] for tag in route["tags"]} >= {"best a", "best c"}


def test_watches_and_then_requests_run_out(capped):
    body = TRIP | {"criteria": ["time"]}
    answers = [capped.request("POST", "/v1/networks/town/watches", json=body) for _ in range(4)]
    assert [answer.status_code for answer in answers] == [201, 201, 201, 429]
    assert "MANYWAYS_MAX_WATCHES" in answers[-1].text
    wait_until(
        lambda: any(
            "MANYWAYS_MAX_REQUESTS_PER_MINUTE" in capped.request("GET", "/v1/networks").text
            for _ in range(50)
        )
    )
    assert capped.request("GET", "/healthz").status_code == 200
