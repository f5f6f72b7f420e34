import re
from dataclasses import replace

import pytest

from manyways.api.app import create_app
from manyways.errors import InvalidInputError
from manyways.settings import Settings


def test_the_page_and_all_that_it_names_come_from_the_service(client):
    page = client.get("/")
    assert page.headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert "img-src" not in page.headers["Content-Security-Policy"]
    paths = set(re.findall(r'(?:src|href)="(assets/[^"]+)"', page.text))
    assert "assets/leaflet/leaflet.js" in paths
    for path in paths:
        with client.get(f"/{path}") as asset:
            assert asset.status_code == 200, path
    assert client.get("/assets/leaflet/../__init__.py").status_code == 404


def test_the_policy_lets_in_the_tile_host_alone(store, settings):
    settings = replace(settings, tile_url="https://{s}.tiles.example:8443/{z}/{x}/{y}.png?key=1")
    policy = create_app(store, settings).test_client().get("/").headers["Content-Security-Policy"]
    assert policy.endswith("; img-src 'self' data: https://*.tiles.example:8443")


@pytest.mark.parametrize(
    "url",
    [
        "tiles.example/{z}/{x}/{y}.png",
        "https://tiles.example/tile.png",
        "https://tiles.example/{z}/{x}/{y}.png?key={key}",
        "https://tiles.example; script-src */{z}/{x}/{y}.png",
    ],
)
def test_a_tile_url_that_would_not_work_is_refused(url):
    with pytest.raises(InvalidInputError, match="MANYWAYS_TILE_URL must look like"):
        Settings.from_environment({"MANYWAYS_TILE_URL": url})
