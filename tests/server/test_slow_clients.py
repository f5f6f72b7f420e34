"""Clients that send slowly or not at all, against one real worker."""

import resource
import socket
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from select import select

import pytest

from manyways.api.middleware.admission import threads_needed
from manyways.settings import Settings
from manyways.storage.store import Store
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import serving

ROUTES, ARCS = "/v1/networks/town/routes", "/v1/admin/networks/town/arcs"
HEAD = (
    "{} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + TOKEN + "\r\nContent-Length: 900\r\n\r\n"
)
CLOSURE = '{"updates": [{"id": "0", "closed": true}]}'


@pytest.fixture(scope="module")
def installation(new_database, tmp_path_factory):
    few = {"max_queued": 1, "max_waiting": 1, "long_searches": 1, "transfer_timeout_s": 600}
    folder = tmp_path_factory.mktemp("slow")
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN, **few)
    with Store(settings) as store:
        store.save("town", town())
    return settings


def begin(server, text):
    connection = socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2])), 30)
    connection.sendall(text.encode())
    return connection


def test_more_unfinished_requests_than_threads_leave_room_for_everybody_else(installation):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 4096), hard))
    beginnings = ["", "POST /v1/netw", HEAD.format(f"POST {ROUTES}") + "{"]
    with serving(installation, "--workers", "1") as server, ExitStack() as held:
        for number in range(2 * threads_needed(installation)):
            held.enter_context(begin(server, beginnings[number % 3]))
        assert server.request("GET", "/healthz").status_code == 200
        assert server.request("PATCH", ARCS, data=CLOSURE).status_code == 200
        assert server.request("POST", ROUTES, json={"from": "a", "to": "7"}).status_code == 200


def test_a_request_that_trickles_is_cut_off_and_no_part_of_it_is_acted_on(installation):
    with (
        serving(replace(installation, transfer_timeout_s=1), "--workers", "1") as server,
        begin(server, "GET /healthz HTTP/1.1\r\nSlow:") as head,
        begin(server, HEAD.format(f"POST {ROUTES}")) as public,
        begin(server, HEAD.format(f"PATCH {ARCS}") + CLOSURE.replace("0", "1")) as admin,
    ):
        version = server.request("GET", "/v1/networks/town").json()["version"]
        trickling, deadline = {head, public, admin}, time.monotonic() + 30
        while trickling:
            assert time.monotonic() < deadline
            trickling -= set(select(trickling, [], [], 0.2)[0])
            for connection in trickling:
                with suppress(OSError):
                    connection.send(b" ")
        assert head.recv(99) == b""
        assert public.recv(12) == admin.recv(12) == b"HTTP/1.1 408"
        assert server.request("GET", "/v1/networks/town").json()["version"] == version
