"""Transactions whose process is frozen or only slow, and a server that only seems to be there."""

import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime

import psutil
import psycopg2
import pytest
import sqlalchemy as sa

from manyways.api.app import create_app
from manyways.storage import versions
from manyways.storage.postgres import lookup_pool
from manyways.storage.postgres.circuit_breaker import CircuitBreaker
from manyways.storage.postgres.errors import BusyError
from manyways.storage.store import Store
from tests.api.town import town
from tests.serving import ADMIN, environment_of, faults
from tests.waiting import wait_until

ARCS, CLOSURE = "/v1/admin/networks/town/arcs", {"updates": [{"id": "0", "closed": True}]}
ROUTES, TRIP = "/v1/networks/town/routes/pareto", {"from": "a", "to": "7", "criteria": ["time"]}
WRITER = """
import sys
from manyways.settings import Settings
from manyways.storage import versions
from manyways.storage.postgres.database import Database
with Database(Settings.from_environment()).transaction() as connection:
    versions.read_head(connection, "town", lock=True)
    print("locked", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def changed():
    return {"database_timeout_s": 1}


def test_a_frozen_writer_delays_no_read_and_loses_its_lock(store, settings, admin):
    store.save("town", town())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", WRITER]
    with subprocess.Popen(command, env=environment_of(settings), **pipes) as writer:
        try:
            assert writer.stdout.readline() == b"locked\n"
            assert admin.post(ROUTES, json=TRIP).json["front"] == [[20]]
            faults(admin.patch(ARCS, json=CLOSURE), 503, "database_busy")
            psutil.Process(writer.pid).suspend()
            assert admin.patch(ARCS, json=CLOSURE).json["version"] == 2
        finally:
            writer.kill()


def test_a_live_process_may_compute_for_longer_than_the_idle_limit(store):
    with store.database.transaction() as connection:
        versions.claim_name(connection, "town")
        time.sleep(1.5)
        assert connection.scalar(sa.text("SHOW statement_timeout")) == "6s"
    assert store.database.lookup("SELECT name FROM networks") == ("town",)


def test_a_connection_that_answers_no_query_is_not_taken_for_a_recovery(settings, caplog):
    """So a pooler behaves when the server behind it is down."""
    attempts, down = [], True

    def connect():
        connection = psycopg2.connect(settings.database_url)
        if down:
            with closing(psycopg2.connect(settings.database_url)) as other:
                end = "SELECT pg_terminate_backend(%s, 5000)"
                other.cursor().execute(end, [connection.get_backend_pid()])
            attempts.append(connection)
        return connection

    breaker = CircuitBreaker(connect)
    breaker.report("It is down.")
    breaker.start()
    try:
        wait_until(lambda: len(attempts) > 2 or not breaker.away)
        assert breaker.away
        down = False
        wait_until(lambda: "answers again" in caplog.text)
        assert not breaker.away
    finally:
        breaker.stop()


def test_a_full_pool_is_not_taken_for_a_database_that_is_away(store, settings, monkeypatch):
    monkeypatch.setattr(lookup_pool, "_MAX_WAIT_S", 0.01)
    pool = store.database._lookups
    with ExitStack() as lent:
        for _ in range(settings.threads + lookup_pool._SPARE_CONNECTIONS):
            lent.callback(pool.give_back, pool.take())
        with pytest.raises(BusyError, match="are in use"):
            store.database.lookup("SELECT 1")
        assert not store.database.away
    assert store.database.lookup("SELECT 1") == (1,)


def test_on_a_read_only_database_reads_go_on_and_writes_get_503(store, settings, admin):
    store.save("town", town())
    watch = admin.post("/v1/networks/town/watches", json=TRIP).location
    until = datetime.fromtimestamp(time.time() + 0.5, UTC).isoformat()
    admin.patch(ARCS, json={"updates": [{"id": "0", "closed": True, "expires_at": until}]})
    admin.get(watch)
    url = f"{settings.database_url}&options=-cdefault_transaction_read_only%3Don"
    frozen = replace(settings, database_url=url, watch_ttl_s=10**6)
    with Store(frozen) as standby:
        client = create_app(standby, frozen).test_client()
        wait_until(lambda: client.post(ROUTES, json=TRIP).json["front"] == [[20]])
        assert client.get(watch).json["front"] == [[20]]
        for path in "/readyz", "/v1/admin/networks/town/changes", "/v1/admin/networks/town/imports":
            assert client.get(path, headers=ADMIN).status_code == 200
        for refusal in [
            client.patch(ARCS, json=CLOSURE, headers=ADMIN),
            client.delete("/v1/admin/networks/town", headers=ADMIN),
            client.post("/v1/networks/town/watches", json=TRIP),
        ]:
            faults(refusal, 503, "database_read_only")
