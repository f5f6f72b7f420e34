import io
import json

import pytest

from manyways.errors import UnavailableError
from tests.api.town import town
from tests.serving import faults

PATH = "/v1/networks/town/routes/pareto"
BODY = json.dumps({"from": "a", "to": "b", "criteria": ["time"]}).encode()


def test_json_is_taken_however_a_client_labels_it(client, store):
    store.save("town", town())
    for label in (None, "application/x-www-form-urlencoded", "text/plain;charset=UTF-8"):
        assert client.post(PATH, data=BODY, content_type=label).json["front"] == [[10]]
    assert client.post(PATH, data=b"\xef\xbb\xbf" + BODY).status_code == 200
    faults(client.post(PATH, data=BODY, content_type="text/xml"), 415, "unsupported_media_type")


def test_an_unreadable_body_gets_its_position(client):
    assert "line 2, column 8" in client.post(PATH, data='{\n"from" "a"}').json["detail"]
    for body in (
        b"",
        b"{",
        b'"\xff"',
        b'"\\ud800"',
        b"[" * 100_000,
        BODY.decode().encode("utf-16"),
    ):
        faults(client.post(PATH, data=body), 400, "unreadable")
    for body in (b"[]", b"null", b"NaN"):
        assert list(faults(client.post(PATH, data=body))) == ["body"]


def test_a_body_over_the_limit_is_refused_also_in_chunks(client, settings):
    body = b" " * (settings.max_body_mb * 2**20) + BODY
    assert "MANYWAYS_MAX_BODY_MB" in client.post(PATH, data=body).json["detail"]
    chunked = client.post(
        PATH,
        input_stream=io.BytesIO(body),
        headers={"Transfer-Encoding": "chunked"},
        environ_overrides={"wsgi.input_terminated": True},
    )
    faults(chunked, 413, "too_large")


def test_a_wrong_path_or_method_is_a_problem_too(client):
    faults(client.get("/v2/networks"), 404, "not_found")
    faults(client.get("/v1/networks/a%00b"), 404, "unknown_network")
    response = client.get(PATH)
    faults(response, 405, "method_not_allowed")
    assert "POST" in response.headers["Allow"]


@pytest.mark.parametrize(
    ("error", "status"), [(UnavailableError("db.internal"), 503), (KeyError("db.internal"), 500)]
)
def test_a_failure_is_logged_and_not_shown(app, store, monkeypatch, caplog, error, status):
    def fail():
        raise error

    monkeypatch.setattr(store, "versions", fail)
    app.testing, app.test_client_class = False, None
    response = app.test_client().get("/readyz")
    faults(response, status)
    assert ("db.internal" in caplog.text, "db.internal" in response.text) == (True, False)
    assert ("Retry-After" in response.headers) == (status == 503)
    assert app.test_client().get("/healthz").status_code == 200
