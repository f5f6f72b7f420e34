from dataclasses import replace

import pytest

from manyways.api.app import create_app
from manyways.errors import InvalidInputError
from manyways.settings import Settings
from tests.serving import ADMIN

SITE, OTHER = "https://app.example.org", "https://other.example.org"
ALLOW = "Access-Control-Allow-Origin"
PUBLIC_PATH, ADMIN_PATH = "/v1/networks/town/routes", "/v1/admin/networks/town"


@pytest.fixture
def client_with(store, settings):
    return lambda **changes: create_app(store, replace(settings, **changes)).test_client()


def preflight(client, path, origin=SITE):
    asked = {
        "Origin": origin,
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type",
    }
    return client.options(path, headers=asked)


def test_by_default_any_site_may_ask_but_none_may_administer(client):
    response = preflight(client, PUBLIC_PATH)
    assert (response.status_code, response.headers[ALLOW]) == (204, "*")
    assert response.headers["Access-Control-Allow-Headers"] == "authorization, content-type"
    for path in "/v1/networks", "/v1/networks/none", "/osrm/nearest/v1/none/0,0":
        response = client.get(path, headers={"Origin": SITE})
        assert response.headers[ALLOW] == "*"
        assert "ETag" in response.headers["Access-Control-Expose-Headers"]
    assert ALLOW not in preflight(client, ADMIN_PATH).headers
    assert ALLOW not in client.delete(ADMIN_PATH, headers={"Origin": SITE} | ADMIN).headers
    assert ALLOW not in client.get("/healthz", headers={"Origin": SITE}).headers


def test_origins_can_be_listed_or_shut_out(client_with):
    client = client_with(cors_origins=f"http://localhost:3000, {SITE}")
    assert preflight(client, PUBLIC_PATH).headers[ALLOW] == SITE
    for origin in OTHER, f"{SITE}.example.net", "null":
        response = client.get("/v1/networks", headers={"Origin": origin})
        assert ALLOW not in response.headers
        assert "Origin" in response.vary
    assert ALLOW not in preflight(client_with(cors_origins="none"), PUBLIC_PATH, "none").headers


def test_a_site_that_may_administer_still_needs_the_token(client_with):
    client = client_with(admin_cors_origins=SITE)
    assert preflight(client, ADMIN_PATH).status_code == 204
    assert ALLOW not in preflight(client, ADMIN_PATH, OTHER).headers
    response = client.delete(ADMIN_PATH, headers={"Origin": SITE})
    assert (response.status_code, response.headers[ALLOW]) == (401, SITE)


@pytest.mark.parametrize("text", ["example.org", f"{SITE}/", "https://*.example.org"])
def test_what_no_browser_would_send_is_no_origin(text):
    with pytest.raises(InvalidInputError, match="MANYWAYS_CORS_ORIGINS must be"):
        Settings.from_environment({"MANYWAYS_CORS_ORIGINS": text})
