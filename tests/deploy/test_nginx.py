"""`deploy/nginx.conf` under a real nginx, with its waits shortened."""

import os
import re
import signal
import socket
import struct
import subprocess
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import UDPServer

import orjson
import pytest

from benchmarks.service import free_port
from benchmarks.traffic import NGINX, SITE, Caller, nginx, site_for
from manyways.settings import Settings
from manyways.storage.store import Store
from tests.api.ladder import ladder
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import ADMIN, serving
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")

ROUTES = "/v1/networks/town/routes/pareto"
TRIP = {"from": "a", "to": "7", "criteria": ["time"], "timeout_ms": 100}
ONE_ARC = {"criteria": [{"name": "time"}], "arcs": [{"from": "a", "to": "b", "costs": {"time": 1}}]}
MATRIX = "/v1/networks/town/matrix", {"sources": ["a", "7"]}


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
    with nginx(re.sub(r"timeout [38](s?);", r"timeout 1\1;", site), folder / "log") as port:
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


@pytest.mark.parametrize("kind", ["poll", "upload", "matrix"])
def test_what_may_take_long_is_not_sent_to_a_frozen_replica(replicas, tmp_path, kind):
    watch = replicas[1].request("POST", "/v1/networks/town/watches", json=TRIP).json()["id"]
    request = {
        "poll": ("GET", f"/v1/watches/{watch}?wait=0.1", None),
        "upload": ("PUT", "/v1/admin/networks/copy", ONE_ARC),
        "matrix": ("POST", *MATRIX),
    }[kind]
    os.killpg(replicas[0].process.pid, signal.SIGSTOP)
    try:
        with calling(site_for(list(map(port_of, replicas))), tmp_path) as caller:
            assert {caller.send(*request, ADMIN).status for _ in range(4)} <= {200, 201}
    finally:
        os.killpg(replicas[0].process.pid, signal.SIGCONT)


def test_a_long_search_is_made_once_and_its_replica_is_not_shunned(caller, tmp_path):
    body = orjson.dumps(ladder()[1] | {"timeout_ms": 1200, "algorithm": "rips"})
    on_disk = body + b" " * 100_000  # nginx has to keep a body that it has put in a file, too.
    assert caller.send("POST", "/v1/networks/ladder/routes/pareto", on_disk).document["routes"]
    wait_until((tmp_path / "log").read_text)
    assert '"their_statuses":"421 : 200"' in (tmp_path / "log").read_text()


def test_long_polls_get_their_time_and_a_huge_body_a_problem(caller):
    watch = caller.send("POST", "/v1/networks/town/watches", TRIP).document["id"]
    assert caller.send("GET", f"/v1/watches/{watch}?wait=1.5").status == 200
    for path, size in (ROUTES, 5 << 20), (MATRIX[0], 5 << 20), ("/v1/admin/networks/a", 2 << 30):
        refusal = caller.send("POST", path, b"", {"Content-Length": str(size)})
        assert (refusal.status, refusal.document["code"]) == (413, "too_large")
        caller.connection.close()


class Failing(BaseHTTPRequestHandler):
    """A replica that is ready, and then loses its transaction, as one does that has been frozen."""

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(200 if self.path == "/readyz" else 503)
        self.end_headers()

    def do_PATCH(self):
        self.do_GET()


def test_a_change_that_a_ready_replica_fails_goes_to_another(replicas, tmp_path):
    batch = {"updates": [{"id": "2", "closed": False}]}
    with HTTPServer(("127.0.0.1", 0), Failing) as failing:
        threading.Thread(target=failing.serve_forever, args=[0.05], daemon=True).start()
        with calling(site_for([failing.server_port, port_of(replicas[1])]), tmp_path) as caller:
            sent = [
                caller.send("PATCH", "/v1/admin/networks/town/arcs", batch, ADMIN) for _ in "ab"
            ]
        failing.shutdown()
    assert [reply.status for reply in sent] == [200, 200]
    assert '"their_statuses":"503' in (tmp_path / "log").read_text()


def test_without_a_replica_every_kind_of_request_gets_a_problem(tmp_path):
    with calling(site_for([free_port(), free_port()]), tmp_path) as caller:
        for path in ROUTES, MATRIX[0], "/v1/watches/a?wait=1", "/v1/admin/networks/a/arcs":
            assert caller.send("POST", path, TRIP).document["code"] == "no_replica"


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
