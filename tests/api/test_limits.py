import json

import pytest
from hypothesis import given, seed
from hypothesis import settings as trials
from hypothesis import strategies as st

from manyways.api.http.bodies import depth_of
from tests.api.town import town
from tests.serving import faults

TRIP = {"from": "a", "to": "7"}
FRONT = TRIP | {"criteria": ["time"]}
TOWN = "/v1/networks/town"


def square(corners):
    ring = [[1, 1], [2, 1], [2, 2], *[[1, 2]] * (corners - 4), [1, 1]]
    return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}


def nested(depth):
    return {"deeper": nested(depth - 1)} if depth else "[[[[[[[[[["


BOUNDED = [
    ("max_via", "POST", f"{TOWN}/routes", lambda size: TRIP | {"via": ["b"] * size}, 422),
    ("max_via", "POST", f"{TOWN}/watches", lambda size: FRONT | {"via": ["b"] * size}, 422),
    ("max_routes", "POST", f"{TOWN}/routes/alternatives", lambda size: TRIP | {"k": size}, 422),
    (
        "max_routes",
        "POST",
        f"{TOWN}/routes/pareto",
        lambda size: FRONT | {"max_routes": str(size)},
        422,
    ),
    (
        "max_polygon_vertices",
        "POST",
        f"{TOWN}/routes/pareto",
        lambda size: FRONT | {"avoid": {"polygons": [square(5), square(size - 5)]}},
        422,
    ),
    (
        "max_batch",
        "PATCH",
        "/v1/admin/networks/town/arcs",
        lambda size: {"updates": [{"id": "0", "closed": True}] * (size - 1), "remove": ["1"]},
        413,
    ),
    (
        "max_json_depth",
        "PATCH",
        "/v1/admin/networks/town/locations",
        lambda size: {"add": [{"id": "new", "attributes": nested(size - 3)}]},
        400,
    ),
]


@pytest.mark.parametrize(
    ("changed", "method", "path", "body", "status"),
    [({setting: 12}, *rest) for setting, *rest in BOUNDED],
)
def test_a_limit_can_be_reached_and_past_it_is_named(
    admin, store, changed, method, path, body, status
):
    store.save("town", town())
    refusal = admin.open(path, method=method, json=body(13))
    faults(refusal, status)
    assert f"MANYWAYS_{next(iter(changed)).upper()}" in refusal.json["detail"]
    assert store.snapshot("town").version == 1
    answer = admin.open(path, method=method, json=body(12))
    assert answer.status_code in (200, 201), answer.text


@pytest.mark.parametrize("changed", [{"max_upload_mb": 1}])
def test_an_upload_past_its_limit_is_refused(admin):
    refusal = admin.put("/v1/admin/networks/big", data=b" " * (2**20 + 1))
    faults(refusal, 413, "too_large")
    assert "MANYWAYS_MAX_UPLOAD_MB" in refusal.json["detail"]


@pytest.mark.parametrize("changed", [{"max_watches": 2}])
def test_a_watch_past_the_limit_has_to_wait_for_room(client, store):
    store.save("town", town())
    first, second, third = (client.post(f"{TOWN}/watches", json=FRONT) for _ in range(3))
    faults(third, 429, "too_many_watches")
    assert (second.status_code, "MANYWAYS_MAX_WATCHES" in third.text) == (201, True)
    client.delete(first.location)
    assert client.post(f"{TOWN}/watches", json=FRONT).status_code == 201


def depth(value):
    inner = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth, inner), default=0) if isinstance(value, dict | list) else 0


TEXTS = st.text('[]{}"\\ä', max_size=6)


@seed(0)
@trials(database=None, deadline=None, max_examples=150)
@given(st.recursive(TEXTS, lambda each: st.lists(each) | st.dictionaries(TEXTS, each)))
def test_depth_is_that_of_the_parsed_document(document):
    assert depth_of(json.dumps(document, ensure_ascii=False).encode()) == depth(document)
