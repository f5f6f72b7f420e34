import http.client
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from tests.serving import serving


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
