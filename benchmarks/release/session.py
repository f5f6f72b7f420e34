"""Sending the corpus's requests to one side, whichever interface each is for."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.release.side import Side, WorkerError
from benchmarks.service import TOKEN, Client

Request = dict[str, Any]
"""Either a `method` and `path`, with any `body` and `headers`, or a `call` of the worker."""

_TEN_YEARS_S = 10 * 365 * 86_400


class Session:
    """A running server, and the worker of its side."""

    def __init__(self, side: Side, client: Client) -> None:
        self._side, self._connection = side, client.connection

    def send(self, request: Request) -> Any:
        """Return the answer as plain data. One over HTTP is its `status` and its `body`."""
        if "call" in request:
            try:
                return self._side.call(*request["call"])
            except WorkerError as error:
                return f"crashed in {error}"
        body = request.get("body")
        sent = json.dumps(body) if isinstance(body, dict) else body
        headers = {"Authorization": f"Bearer {TOKEN}", **request.get("headers", {})}
        try:
            self._connection.request(request["method"], request["path"], sent, headers)
            response = self._connection.getresponse()
        except ConnectionError:  # The server has hung up on a connection that was idle.
            self._connection.close()
            self._connection.request(request["method"], request["path"], sent, headers)
            response = self._connection.getresponse()
        text = response.read().decode()
        is_json = text and "json" in response.getheader("Content-Type", "")
        return {"status": response.status, "body": json.loads(text) if is_json else text}


@contextmanager
def open_session(side: Side, *options: str) -> Iterator[Session]:
    """Serve a side's data directory. Its watches last, so that a saved one can be asked later."""
    side.home.environment["MANYWAYS_WATCH_TTL_S"] = str(_TEN_YEARS_S)
    with side.home.serving("--workers", 1, *options) as server, server.client() as client:
        yield Session(side, client)
