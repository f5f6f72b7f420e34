"""`deploy/nginx.conf` under a real nginx, with its waits shortened."""

import os
import re
import signal
import socket
import struct
import subprocess
import threading
from contextlib import closing, contextmanager
from socketserver import UDPServer

import pytest

from benchmarks.traffic import NGINX, SITE, Caller, nginx, site_for
from manyways.settings import Settings
from manyways.storage.store import Store
from tests.api.ladder import ladder
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import ADMIN, serving
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")

ROUTES, TRIP = "/v1/networks/town/routes/pareto", {"from": "a", "to": "7", "criteria": ["time"]}


@pytest.fixture(scope="module")
def replicas(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN)
    with Store(settings) as store:
        store.save("town", town())
        store.save("ladder", ladder()[0])
    with serving(settings, "--workers", "1") as one, serving(settings, "--workers", "1") as other:
        yield one, other


def port_of(server):
    return int(server.url.rpartition(":")[2])


@contextmanager
def calling(site, folder):
    with nginx(re.sub(r"timeout (8|30)s", "timeout 1s", site), folder / "log") as port:
        caller = Caller(port)
        with closing(caller.connection):
            yield caller


@pytest.fixture
def caller(replicas, tmp_path):
    with calling(site_for(list(map(port_of, replicas))), tmp_path) as caller:
        yield caller


def test_a_frozen_replica_delays_one_request_and_fails_none(replicas, caller, tmp_path):
    os.killpg(replicas[0].process.pid, signal.SIGSTOP)
    try:
        assert [caller.send("POST", ROUTES, TRIP).status for _ in range(8)] == [200] * 8
        batch = {"updates": [{"id": "2", "closed": True}]}
        assert caller.send("PATCH", "/v1/admin/networks/town/arcs", batch, ADMIN).status == 200
    finally:
        os.killpg(replicas[0].process.pid, signal.SIGCONT)
    assert 1 <= (tmp_path / "log").read_text().count('"their_statuses":"504') <= 2


def test_long_searches_and_long_polls_get_their_time_and_a_huge_body_a_problem(caller, tmp_path):
    watch = caller.send("POST", "/v1/networks/town/watches", TRIP).document["id"]
    assert caller.send("GET", f"/v1/watches/{watch}?wait=1.5").status == 200
    body = ladder()[1] | {"timeout_ms": 1200, "algorithm": "rips"}
    assert caller.send("POST", "/v1/networks/ladder/routes/pareto", body).document["routes"]
    refusal = caller.send("POST", ROUTES, b"", {"Content-Length": str(5 << 20)})
    assert (refusal.status, refusal.document["code"]) == (413, "too_large")


@contextmanager
def name_server(known):
    """Say that every name is 127.0.0.1 once the event `known` is set, and until then unknown."""

    def answer(request, client, server):
        query, link = request
        record = struct.pack("!3HIH", 0xC00C, 1, 1, 1, 4) + socket.inet_aton("127.0.0.1")
        flags, records = (0x8180, [record]) if known.is_set() else (0x8183, [])
        header = query[:2] + struct.pack("!5H", flags, 1, len(records), 0, 0)
        link.sendto(b"".join([header, query[12:], *records]), client)

    with UDPServer(("127.0.0.1", 0), answer) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def test_a_replica_whose_name_appears_after_the_start_is_found(replicas, tmp_path):
    version = subprocess.run([NGINX, "-v"], capture_output=True, text=True, check=True).stderr
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < (1, 27, 3):
        pytest.skip("This nginx cannot resolve again")
    known = threading.Event()
    with name_server(known) as port:
        site = SITE.read_text().replace(":8000", f":{port_of(replicas[1])}")
        site, count = re.subn(
            r"(?m)^resolver \S+ valid=5s", f"resolver 127.0.0.1:{port} valid=1s", site
        )
        assert count == 1
        with calling(site, tmp_path) as caller:
            assert caller.send("POST", ROUTES, TRIP).document["code"] == "no_replica"
            known.set()
            wait_until(lambda: caller.send("POST", ROUTES, TRIP).status == 200)
