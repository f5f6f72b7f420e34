import json
import logging

import pytest

from manyways.api.middleware.logs import JsonHandler
from tests.api.town import town
from tests.databases import TOKEN

ROUTES = "/v1/networks/town/routes"
TRIP = {"from": {"lat": 60.10012, "lon": 24.90034}, "to": "7"}


def logged(capfd):
    return [json.loads(line) for line in capfd.readouterr().err.splitlines()]


def test_every_answer_has_the_security_headers_and_an_id(client):
    answers = [client.get(path) for path in ("/healthz", "/v1/networks", "/nothing", "/v1/admin")]
    for answer in answers:
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "Strict-Transport-Security" not in answer.headers
    assert len({answer.headers["X-Request-Id"] for answer in answers}) == len(answers)
    assert "Strict-Transport-Security" in client.get("https://localhost/healthz").headers


def test_a_page_keeps_its_own_policy_and_cannot_be_framed(client):
    for path in ("/", "/docs"):
        with client.get(path) as page:
            (policy,) = page.headers.getlist("Content-Security-Policy")
            assert "'self'" in policy
            assert page.headers["X-Frame-Options"] == "DENY"
            assert len(page.headers.getlist("Referrer-Policy")) == 1


def test_a_request_keeps_its_own_id_if_that_is_plain(client):
    for given, kept in [("job-7.a", True), ('a"b', False), ("a" * 129, False)]:
        answer = client.get("/healthz", headers={"X-Request-Id": given})
        assert (answer.headers["X-Request-Id"] == given) == kept


def test_the_log_says_what_was_asked_for_but_not_where(admin, store, capfd):
    store.save("town", town())
    answer = admin.post(ROUTES, json=TRIP)
    admin.get("/healthz")
    admin.get("/v1/networks/town/nearest?lat=60.10012&lon=240.90034")
    admin.get("/24.90034,60.10012")
    route, nearest, lost = lines = logged(capfd)
    assert route["request_id"] == answer.headers["X-Request-Id"]
    assert (route["endpoint"], route["network"]) == ("/v1/networks/<name>/routes", "town")
    assert (route["status"], route["client"]) == (200, "127.0.0.1")
    assert (nearest["code"], lost["endpoint"]) == ("invalid_input", "unknown")
    assert not [secret for secret in ("60.10012", ".90034", TOKEN) if secret in str(lines)]


@pytest.mark.parametrize("changed", [{"log_coordinates": True, "read_keys": "sesame"}])
def test_coordinates_are_logged_on_request_but_never_a_key(client, admin, capfd):
    client.post(f"{ROUTES}?key=sesame&a=1", json=TRIP)
    admin.get("/v1/networks")
    line, _ = lines = logged(capfd)
    assert (line["path"], line["query"], json.loads(line["body"])) == (ROUTES, "a=1", TRIP)
    assert not [secret for secret in ("sesame", TOKEN) if secret in str(lines)]


@pytest.mark.parametrize("changed", [{"log_requests": False}])
def test_a_fault_is_logged_under_its_request_with_coordinates_blanked(app, capfd, monkeypatch):
    app.add_url_rule("/fail/<place>", "fail", lambda place: {}[place.partition(";")[0]])
    monkeypatch.setattr(logging.root, "handlers", [JsonHandler(log_coordinates=False)])
    app.testing, app.test_client_class = False, None
    answer = app.test_client().get("/fail/-24.90034,60.10012;Mikonkatu")
    (line,) = logged(capfd)
    assert (line["level"], line["request_id"]) == ("error", answer.headers["X-Request-Id"])
    assert line["message"].endswith("KeyError: '*,*'")
    assert "Mikonkatu" not in line["message"]
