"""What each request pays for its id, access, limits, admission, headers, metrics and log line.

An endpoint that does nothing is called with and without all that, through gunicorn's own handling
of headers. The figure is the difference in processor time, with the thread that writes the log.
"""

import os
import time
from collections.abc import Callable
from io import BytesIO
from types import SimpleNamespace
from typing import Any

import orjson
from flask import Flask, request
from gunicorn.config import Config
from gunicorn.http.wsgi import Response
from werkzeug.test import create_environ

from benchmarks.common import print_table
from benchmarks.service import installation
from manyways.api.http.bodies import check_depth, check_trip
from manyways.api.middleware import logs, metrics
from manyways.api.middleware.request import RequestMiddleware, install_checks
from manyways.settings import Settings

TRIP = {"from": {"lat": 60.1774, "lon": 24.9407}, "to": {"lat": 60.1649, "lon": 24.9517}}
BODY = orjson.dumps(TRIP)
CALLS, ROUNDS = 500, 30


def caller(settings: Settings, guarded: bool) -> Callable[[], None]:
    """Return a function that makes one request."""
    app = Flask(__name__)
    app.extensions["settings"] = settings

    @app.post("/v1/networks/<name>/routes")
    def do_nothing(name: str) -> bytes:
        body = request.get_data()
        if guarded:
            check_depth(body)
            check_trip(TRIP)
        return body

    application: Any = app.wsgi_app
    if guarded:
        install_checks(app, settings)
        application = RequestMiddleware(application, settings, metrics.PrometheusMetrics())
    environ = create_environ("/v1/networks/city/routes", method="POST", data=BODY)
    environ["REMOTE_ADDR"] = "127.0.0.1"
    asked = SimpleNamespace(version=(1, 1), method="POST", should_close=lambda: False)
    connection, config = SimpleNamespace(sendall=len), Config()

    def call() -> None:
        response = Response(asked, connection, config)
        application(environ | {"wsgi.input": BytesIO(BODY)}, response.start_response)
        response.send_headers()
        assert response.status_code == 200

    return call


def microseconds(call: Callable[[], None]) -> float:
    """Return the processor time of a call."""
    started = time.process_time()
    for _ in range(CALLS):
        call()
    return (time.process_time() - started) / CALLS * 1e6


def main() -> None:
    """Take turns between the two, so that both meet the same machine."""
    with installation() as installed, (installed.folder / "log").open("w") as log:
        settings = Settings.from_environment(installed.environment)
        metrics.share_between_workers(settings.folder("metrics"))
        calls = [caller(settings, guarded) for guarded in (False, True)]
        errors = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            with logs.writer:
                rounds = [[microseconds(call) for call in calls] for _ in range(ROUNDS)]
        finally:
            os.dup2(errors, 2)
    bare, guarded = (sum(times) / ROUNDS for times in zip(*rounds, strict=True))
    header = ["Flask alone, µs", "With all of it, µs", "Added, µs", "Ratio"]
    print_table("Each request", header, [(bare, guarded, guarded - bare, guarded / bare)])


if __name__ == "__main__":
    main()
