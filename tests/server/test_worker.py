import http.client
import json
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from tests.serving import serving

TCPI_DATA_SEGS_IN = 152
"""The place in Linux's `struct tcp_info` of the number of packets with data that have come."""


def test_busy_connections_share_the_threads_and_bad_http_gets_a_problem(store, settings):
    with serving(replace(settings, threads=1), "--workers", "1") as server:

        def connect():
            return closing(
                http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=30)
            )

        def get(connection, path="/healthz"):
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, json.load(response)

        with connect() as busy, connect() as other, ThreadPoolExecutor(1) as pool:
            assert get(busy)[0] == 200
            waiting = pool.submit(get, other)
            assert any(get(busy) and waiting.done() for _ in range(5000))
            assert waiting.result() == (200, {"status": "ok"})
            status, problem = get(busy, "/" + "x" * 9000)
        assert (status, problem["code"]) == (400, "unreadable")


def test_headers_never_arrive_without_their_body(store, settings):
    """Otherwise a proxy could not turn to another replica if this one froze between them."""
    with serving(settings, "--workers", "1") as server:
        connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=30)
        with closing(connection):
            requests = [("GET", "/v1/networks"), ("HEAD", "/healthz"), ("GET", "/nothing")] * 3
            for method, path in requests:
                connection.request(method, path)
                assert bool(connection.getresponse().read()) == (method == "GET")
            info = connection.sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)
    assert struct.unpack_from("I", info, TCPI_DATA_SEGS_IN) == (len(requests),)
