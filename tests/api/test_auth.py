import re
import stat
from dataclasses import replace

from manyways.api.auth import admin_token, token_file
from tests.databases import TOKEN
from tests.serving import faults


def test_every_admin_route_refuses_a_missing_or_wrong_token(app, client):
    rules = [rule for rule in app.url_map.iter_rules() if "/admin/" in rule.rule]
    assert rules
    for rule in rules:
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            for header in (None, "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer ä"):
                response = client.open(
                    re.sub(r"<[^>]+>", "1", rule.rule),
                    method=method,
                    headers={"Authorization": header} if header else {},
                )
                faults(response, 401, "unauthorized")
                assert response.headers["WWW-Authenticate"].startswith("Bearer")


def test_without_a_setting_a_token_is_made_once_and_kept_private(settings, tmp_path):
    unset = replace(settings, admin_token=None)
    token = admin_token(unset)
    assert len(token) >= 40
    assert admin_token(unset) == token == token_file(unset).read_text().strip()
    assert stat.S_IMODE(token_file(unset).stat().st_mode) == 0o600
    assert admin_token(replace(unset, data_dir=tmp_path / "other")) != token
