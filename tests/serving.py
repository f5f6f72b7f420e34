"""Fixtures for the HTTP interface: a Flask client, and the real command under gunicorn."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path

import jsonschema_rs
import pytest
import requests
from flask.testing import FlaskClient
from prometheus_client.parser import text_string_to_metric_families
from werkzeug.exceptions import HTTPException

from manyways.api.app import create_app
from manyways.api.middleware import admission
from tests.databases import TOKEN
from tests.waiting import wait_until

ADMIN = {"Authorization": f"Bearer {TOKEN}"}
MANYWAYS = (sys.executable, "-m", "manyways.cli")


class CheckedClient(FlaskClient):
    """Fails on a 500, and on any JSON answer that the OpenAPI document does not describe."""

    def open(self, *arguments, **options):
        response = super().open(*arguments, **options)
        assert response.status_code != 500, response.text
        if response.status_code >= 400 or response.is_json:
            self._check(response)
        return response

    def _check(self, response):
        request, app = response.request, self.application
        try:
            rule, _ = app.url_map.bind("").match(request.path, request.method, return_rule=True)
            path = re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule)
        except HTTPException:
            path = None
        document = app.extensions["flask-smorest"]["apis"][""]["ext_obj"].spec.to_dict()
        operation = document["paths"].get(path, {}).get(request.method.lower())
        if operation is None and response.status_code < 400:
            return
        described = (operation or {"responses": {}})["responses"].get(str(response.status_code))
        if described is None or "$ref" in described:
            assert response.status_code >= 400, f"{response.status} is not documented"
            described = document["components"]["responses"]["Problem"]
        schema = described["content"][response.mimetype]["schema"]
        jsonschema_rs.validate(schema | {"components": document["components"]}, response.json)


@pytest.fixture
def app(store, settings, monkeypatch):
    # Unlike the real service, this one compiles or loads its kernels inside requests.
    monkeypatch.setattr(admission, "GRACE_S", 600)
    app = create_app(store, settings)
    app.testing, app.test_client_class = True, CheckedClient
    return app


@pytest.fixture
def client(app):
    return app.test_client()


@pytest.fixture
def admin(app):
    """A client that sends the admin token."""
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = ADMIN["Authorization"]
    return client


def faults(response, status=422, code=None):
    """Check that a response is a problem, and return its messages by field."""
    assert (response.status_code, response.json["status"]) == (status, status), response.text
    assert code in (None, response.json["code"])
    return {field: " ".join(texts) for field, texts in response.json["errors"].items()}


def metric(text, name, **labels):
    """Return the sum of the samples in an answer of `/metrics` that have a name and labels."""
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == f"manyways_{name}" and labels.items() <= sample.labels.items()
    )


def environment_of(settings):
    """Return an environment in which the `manyways` command has these settings."""
    values = {each.name: getattr(settings, each.name) for each in fields(settings)}
    return os.environ | {
        f"MANYWAYS_{name.upper()}": "" if value is None else str(value)
        for name, value in values.items()
        if value != getattr(type(settings), name) or value is None
    }


@dataclass
class Server:
    """A running `manyways serve`."""

    process: subprocess.Popen
    log: Path
    url: str = ""

    @property
    def output(self):
        return self.log.read_text()

    def request(self, method, path, **options):
        """Send a request with the admin token, on a new connection, so any worker may get it."""
        with requests.Session() as session:
            session.trust_env = False
            session.headers.update(ADMIN)
            return session.request(method, self.url + path, timeout=120, **options)


@contextmanager
def serving(settings, *options):
    """Run the service on a free port for the length of the block."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            [*MANYWAYS, "serve", "--port", "0", *options],
            env=environment_of(settings),
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        server = Server(process, Path(log.name))
        try:
            wait_until(lambda: "ready at" in server.output or process.poll() is not None, 600)
            assert process.poll() is None, server.output
            server.url = re.search(r"ready at (\S+)", server.output)[1]
            yield server
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise


@pytest.fixture
def serve(store, settings):
    """A function that starts `manyways serve` with some options, on the tables of `store`."""
    with ExitStack() as servers:
        yield lambda *options: servers.enter_context(serving(settings, *options))


@pytest.fixture
def server(serve):
    """The real service, with two gunicorn workers. It takes seconds to start; prefer `client`."""
    return serve("--workers", "2")
