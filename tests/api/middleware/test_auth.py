import re
import stat
from dataclasses import replace

import pytest

from manyways.api.app import create_app
from manyways.api.middleware.auth import token_file
from tests.api.town import town
from tests.databases import TOKEN
from tests.serving import faults

with_read_keys = pytest.mark.parametrize("changed", [{"read_keys": "old-key, new+key"}])


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def every_request(app):
    """Yield a method and a path for all that the URL map holds."""
    for rule in app.url_map.iter_rules():
        path = re.sub(r"<uuid:\w+>", "0b0e9a52-7c1d-4f0a-9d53-3f1f6f7c2a10", rule.rule)
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, re.sub(r"<[^>]+>", "1", path)


@with_read_keys
def test_every_admin_route_refuses_a_missing_or_wrong_token(app, client):
    wrong = ["Bearer", f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer ä"]
    attempts = [{}, {"auth": ("", TOKEN)}, {"query_string": {"key": TOKEN}}]
    attempts += [{"headers": {"Authorization": each}} for each in [*wrong, "Bearer old-key"]]
    requests = [(method, path) for method, path in every_request(app) if "admin" in path]
    assert len(requests) > 5
    for method, path in requests:
        for attempt in attempts:
            response = client.open(path, method=method, **attempt)
            faults(response, 401, "unauthorized")
            assert response.headers["WWW-Authenticate"].startswith("Bearer")


def test_only_searches_and_watches_are_written_to_without_a_token(app):
    writes = {path for method, path in every_request(app) if method != "GET"}
    harmless = "^/v1/admin/|/routes|/watches|/(isochrones|matrix|match|preferences)$"
    assert not [path for path in writes if not re.search(harmless, path)]


@with_read_keys
def test_read_keys_close_all_but_the_probes(app):
    client = app.test_client()
    still_open = {
        path
        for method, path in every_request(app)
        if client.open(path, method=method, headers=bearer("key")).status_code != 401
    }
    assert still_open == {"/healthz", "/readyz"}


@with_read_keys
def test_a_read_key_may_come_in_three_ways(client, store):
    store.save("town", town())
    path = "/v1/networks/town/arcs"
    assert client.get(path, headers=bearer("old-key")).status_code == 200
    assert client.get(path, headers=bearer(TOKEN)).status_code == 200
    assert client.get(path, auth=("anyone", "new+key")).status_code == 200
    page = client.get(f"{path}?key=new%2Bkey&limit=1").json
    assert (len(page["arcs"]), "key" in page["next"]) == (1, False)
    for header in ("", "Basic !!", "Basic ä", "Bearer "):
        refusal = client.get(f"{path}?key=", headers={"Authorization": header})
        faults(refusal, 401, "unauthorized")
    assert refusal.headers.getlist("WWW-Authenticate") == ["Bearer", "Basic realm=Manyways"]


@pytest.mark.parametrize("changed", [{"admin_token": "new, old"}])
def test_several_admin_tokens_hold_at_once(client):
    statuses = [
        client.get("/v1/admin/networks/a/imports", headers=bearer(token)).status_code
        for token in ("new", "old", "new, old", "")
    ]
    assert statuses == [200, 200, 401, 401]


@pytest.mark.parametrize("changed", [{"admin_token": None}])
def test_a_token_is_made_once_kept_private_and_rotated_without_a_restart(
    client, store, settings, tmp_path
):
    def opens(token):
        return client.get("/v1/admin/networks/a/imports", headers=bearer(token)).status_code == 200

    path, elsewhere = token_file(settings), replace(settings, data_dir=tmp_path / "other")
    first = path.read_text().strip()
    for each in (settings, elsewhere):
        create_app(store, each)
    assert len(first) >= 40
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert (opens(first), opens(token_file(elsewhere).read_text().strip())) == (True, False)

    path.write_text(f"{first}\nsecond\n")
    assert (opens(first), opens("second")) == (True, True)
    path.write_text("second\n")
    assert (opens(first), opens("second")) == (False, True)
    path.unlink()
    assert (opens("second"), opens("")) == (False, False)
