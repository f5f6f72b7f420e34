"""What goes wrong around the real service: its database, its cache, and being told to stop."""

import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import psutil
import psycopg2
import pytest

from manyways.settings import Settings
from manyways.storage.store import Store
from tests.api.ladder import ladder
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import metric, serving
from tests.waiting import wait_until

TRIP = {"from": "a", "to": "7", "criteria": ["time"]}
BACKENDS = "SELECT pid FROM pg_stat_activity WHERE datname = %s"


@pytest.fixture(scope="module")
def installation(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN)
    with Store(settings) as store:
        store.save("town", town())
        store.save("ladder", ladder()[0])
    return settings


@pytest.fixture(scope="module")
def service(installation):
    with serving(installation, "--workers", "2") as server:
        yield server


@contextmanager
def administering(url):
    """Give a cursor on the same server, and the name of the database at `url`."""
    address = psycopg2.extensions.parse_dsn(url)
    with closing(psycopg2.connect(**address | {"dbname": "postgres"})) as connection:
        connection.autocommit = True
        yield connection.cursor(), address["dbname"]


@contextmanager
def refusing(url):
    with administering(url) as (cursor, name):
        cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            cursor.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM ({BACKENDS}) own", [name])
            yield
        finally:
            cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@contextmanager
def frozen(url):
    """Leave the connections open and silent, as when a cable is pulled."""
    with administering(url) as (cursor, name):
        cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        cursor.execute(BACKENDS, [name])
        backends = [psutil.Process(pid) for (pid,) in cursor.fetchall()]
        try:
            for backend in backends:
                backend.suspend()
            yield
        finally:
            for backend in backends:
                backend.resume()
            cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def route(server):
    return server.request("POST", "/v1/networks/town/routes/pareto", json=TRIP)


def slow_down(server, seconds):
    batch = {"updates": [{"id": "0", "costs": {"time": seconds}}]}
    return server.request("PATCH", "/v1/admin/networks/town/arcs", json=batch)


def gauge(server, name, **labels):
    return metric(server.request("GET", "/metrics").text, name, **labels)


@pytest.mark.parametrize("outage", [refusing, frozen])
def test_without_the_database_reads_go_on_writes_wait_and_both_recover(
    service, installation, outage
):
    assert slow_down(service, 15).status_code == 200
    # Workers follow between requests, so after a few of their looks each has this version.
    wait_until(lambda: all(route(service).json()["front"] == [[25]] for _ in range(50)))
    with outage(installation.database_url):
        for _ in range(6):
            answer = route(service)
            assert (answer.json()["front"], answer.headers["Manyways-Stale"]) == ([[25]], "true")
            assert "database cannot be reached" in answer.json()["warnings"][0]
        assert service.request("GET", "/v1/networks/town").status_code == 200
        for refusal in slow_down(service, 12), service.request("GET", "/readyz"):
            assert (refusal.status_code, refusal.json()["code"]) == (503, "database_unavailable")
            assert refusal.headers["Retry-After"]
        assert service.request("GET", "/healthz").status_code == 200
        wait_until(lambda: gauge(service, "database_away"))
    wait_until(lambda: not gauge(service, "database_away"))
    wait_until(lambda: slow_down(service, 12).status_code == 200)
    answer = route(service).json()
    assert (answer["front"], answer["warnings"]) == ([[22]], [])


def test_a_killed_worker_is_replaced_even_when_the_cache_is_gone(service, installation):
    slow_down(service, 11)
    shutil.rmtree(installation.data_dir / "cache")
    for worker in psutil.Process(service.process.pid).children():
        os.kill(worker.pid, signal.SIGKILL)
        wait_until(lambda worker=worker: not worker.is_running())
    assert route(service).json()["front"] == [[21]]


def test_the_metrics_sum_over_workers(service):
    labels = {"endpoint": "/v1/networks/<name>/routes/pareto", "status": "200"}
    before = gauge(service, "requests_total", **labels)
    with ThreadPoolExecutor(8) as pool:
        assert {each.status_code for each in pool.map(route, [service] * 40)} == {200}
    assert gauge(service, "requests_total", **labels) == before + 40


def test_sigterm_finishes_the_requests_under_way(installation):
    body = ladder()[1] | {"timeout_ms": 3000, "algorithm": "rips"}
    with serving(installation, "--workers", "1") as server, ThreadPoolExecutor(1) as pool:
        (worker,) = wait_until(psutil.Process(server.process.pid).children)
        route(server)
        idle_s = worker.cpu_times().user
        search = pool.submit(server.request, "POST", "/v1/networks/ladder/routes/pareto", json=body)
        wait_until(lambda: worker.cpu_times().user > idle_s + 0.2)
        server.process.terminate()
        assert not search.done()
        assert search.result(60).json()["routes"]
        assert server.process.wait(60) == 0


def test_an_expiry_is_logged_though_nobody_asks(service, installation):
    until = datetime.fromtimestamp(time.time() + 1, UTC).isoformat()
    batch = {"updates": [{"id": "2", "closed": True, "expires_at": until}]}
    made = service.request("PATCH", "/v1/admin/networks/town/arcs", json=batch).json()["version"]
    with Store(installation) as store:
        (entry,) = wait_until(lambda: store.changes("town", made, 9).entries)
    assert (entry["kind"], entry["request"]["arcs"]) == ("expiry", ["2"])
