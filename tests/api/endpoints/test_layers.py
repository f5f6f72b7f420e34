"""Layers on a running network, as this worker, another one and a fresh replica see them."""

import io
import json
import random
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa

from manyways import Router
from manyways.api.services import layers as service
from manyways.formats.common.options import ReadOptions
from manyways.formats.json.reader import read_document
from manyways.formats.layers.sources import LayerSource
from manyways.storage.store import Store
from tests.api.endpoints.test_imports import finished
from tests.formats.test_layers import write_raster
from tests.serving import faults

ADMIN, METRE = "/v1/admin/networks/net", 1 / 111_195
PLACES = {"a": (0, 0), "n": (100, 50), "s": (100, -50), "z": (200, 0)}
ARC_M = 111.8
DOCUMENT = {
    "criteria": [{"name": "time"}],
    "locations": [
        {"id": id_, "lon": x * METRE, "lat": y * METRE} for id_, (x, y) in PLACES.items()
    ],
    "arcs": [
        {"id": ends, "from": ends[0], "to": ends[1], "costs": {"time": time}}
        for ends, time in {"an": 10, "nz": 10, "as": 20, "sz": 20}.items()
    ],
}
TRIP = {"from": "a", "to": "z", "criteria": ["time", "air"]}


def halves(north, south):
    """Return a layer with one value north of the equator, and another south of it."""

    def half(lat, value):
        ring = [[-1, 0], [1, 0], [1, lat], [-1, lat], [-1, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"pm": value}, "geometry": geometry}

    return {"type": "FeatureCollection", "features": [half(1, north), half(-1, south)]}


@pytest.fixture(autouse=True)
def _net(store):
    store.save("net", read_document(DOCUMENT))


@pytest.fixture
def put(admin):
    def send(north, south, criterion="air", **more):
        response = admin.put(f"{ADMIN}/layers/{criterion}", json=halves(north, south), **more)
        assert response.status_code == 200, response.text
        return response.json

    return send


def air(store, when=None):
    """Return each arc's value of the layer, by the metre."""
    network = store.history("net").snapshot.at(when).network
    column = [each.name for each in network.criteria].index("air")
    values = network.arcs.units[:, column] / 10 ** network.criteria[column].decimals / ARC_M
    return dict(zip(network.arcs.ids.tolist(), values.round(1).tolist(), strict=True))


def test_a_layer_reaches_routes_and_watches_as_one_version(put, client):
    before = client.post("/v1/networks/net/watches", json=TRIP | {"criteria": ["time"]})
    receipt = put(1, 5)
    assert [receipt[key] for key in ("version", "changed", "created", "coverage")] == [
        2,
        4,
        True,
        1,
    ]
    assert client.get(before.location).json["front"] == [[20]]
    watch = client.post("/v1/networks/net/watches", json=TRIP)
    assert len(watch.json["front"]) == 1

    assert (receipt := put(9, 5))["version"] == 3
    assert (receipt["changed"], receipt["created"]) == (2, False)
    fresh = client.post("/v1/networks/net/routes/pareto", json=TRIP).json
    expected = np.array([[20, 18 * ARC_M], [40, 10 * ARC_M]])
    assert fresh["front"] == pytest.approx(expected, rel=1e-3)
    assert client.get(watch.location).json["front"] == fresh["front"]


def test_an_operators_cost_holds_until_it_is_reset(put, admin, store):
    put(1, 1)
    updates = [
        {"id": "an", "costs": {"air": 7 * ARC_M}},
        {"id": "as", "costs": {"time": 5}, "starts_at": "2998-01-01T00:00:00Z"},
    ]
    assert admin.patch(f"{ADMIN}/arcs", json={"updates": updates}).status_code == 200
    put(2, 3)
    assert air(store) == {"an": 7, "nz": 2, "as": 3, "sz": 3}
    assert air(store, datetime(2999, 1, 1, tzinfo=UTC)) == air(store)
    admin.patch(f"{ADMIN}/arcs", json={"updates": [{"id": "an", "reset": True}]})
    assert air(store)["an"] == 2


def test_every_worker_and_replica_has_the_same_network(put, admin, store, other_store, settings):
    rng, names = random.Random(5), ["time"]
    for step in range(30):
        arc, kind = rng.choice(["an", "nz", "as"]), rng.choice(["layer", "cost", "reset", "add"])
        if kind == "layer":
            put(rng.randint(0, 9), rng.randint(0, 9), name := rng.choice(["air", "noise"]))
            names += [] if name in names else [name]
        else:
            costs = {name: rng.randint(1, 99) for name in names}
            batch = {
                "cost": {"updates": [{"id": arc, "costs": dict([rng.choice([*costs.items()])])}]},
                "reset": {"updates": [{"id": arc, "reset": True}]},
                "add": {"add": [{"from": "n", "to": "s", "costs": costs}]},
            }
            assert admin.patch(f"{ADMIN}/arcs", json=batch[kind]).status_code == 200
        own = store.snapshot("net")
        if step % 3 == 2:
            with Store(replace(settings, data_dir=settings.data_dir / str(step))) as replica:
                for other in (other_store.snapshot("net"), replica.snapshot("net")):
                    assert other.network.criteria == own.network.criteria
                    assert other.network.arcs.units.tolist() == own.network.arcs.units.tolist()
                    assert other.graph.cost.tolist() == own.graph.cost.tolist()
    assert len(names) == 3


def test_renewals_do_not_grow_the_database(admin, store, tmp_path):
    def size_after(renewals):
        for seed in range(renewals):
            cells = np.random.default_rng(seed).uniform(1, 9, (250, 250))
            path = write_raster(tmp_path / "air.tif", cells, (-1, -1, 1, 1), "EPSG:4326")
            assert admin.put(f"{ADMIN}/layers/air", data=path.read_bytes()).status_code == 200
        with store.database.transaction() as connection:
            return connection.scalar(sa.text("SELECT pg_database_size(current_database())"))

    settled = size_after(4)
    assert size_after(12) - settled < 3 * 250 * 250 * 4


def test_a_refresh_lays_the_latest_layer_over_the_new_arcs(
    put, admin, store, monkeypatch, tmp_path
):
    put(1, 1)
    admin.patch(f"{ADMIN}/arcs", json={"updates": [{"id": "an", "costs": {"air": 7 * ARC_M}}]})
    laid_again, renewals = service._laid_again, [(2, 3)]

    def with_a_renewal_meanwhile(*arguments):
        while renewals:
            (path := tmp_path / "air.json").write_text(json.dumps(halves(*renewals.pop())))
            service.put_layer(store, "net", LayerSource("air", path), ReadOptions())
        return laid_again(*arguments)

    monkeypatch.setattr(service, "_laid_again", with_a_renewal_meanwhile)
    back = {"id": "zs", "from": "z", "to": "s", "costs": {"time": 1}}
    newer = DOCUMENT | {"arcs": [back, *DOCUMENT["arcs"]]}
    for _ in range(2):
        assert "covers 100%" in admin.put(f"{ADMIN}?refresh=true", json=newer).json["notes"][0]
        assert air(store) == {"zs": 3, "an": 7, "nz": 2, "as": 3, "sz": 3}
    assert len(admin.put(ADMIN, json=newer).json["criteria"]) == 1


def test_an_upload_may_carry_layers_but_name_no_file_of_the_server(
    admin, store, settings, tmp_path
):
    def upload(**form):
        files = {"net.json": DOCUMENT, "zones.json": halves(4, 6)}
        parts = [(io.BytesIO(json.dumps(each).encode()), name) for name, each in files.items()]
        return admin.post(f"{ADMIN}/imports", data={"file": parts, **form})

    (tmp_path / "own.json").write_text(json.dumps(halves(1, 1)))
    assert list(faults(upload(layer=f"air={tmp_path / 'own.json'}"))) == ["layer"]
    shade = (io.BytesIO(json.dumps(halves(1, 0)).encode()), "shade.geojson")
    job = finished(admin, upload(layer=["air=zones.json:pm", shade]), settings)
    assert (job["status"], air(store)["as"]) == ("succeeded", 6)
    assert [each.criterion for each in store.kept_layers("net")[1]] == ["air", "shade"]


def test_a_bad_or_repeated_layer_changes_nothing(put, admin):
    once = {"headers": {"Idempotency-Key": "k"}}
    assert put(1, 2, **once) == put(1, 2, **once)
    far = {"type": "Polygon", "coordinates": [[[5, 5], [6, 5], [6, 6], [5, 5]]]}
    form = {"file": (io.BytesIO(json.dumps(halves(1, -2)).encode()), "air.geojson"), "field": "pm"}
    assert list(faults(admin.put(f"{ADMIN}/layers/air", data=form))) == [
        "air.geojson, feature 2, column pm"
    ]
    faults(admin.put(f"{ADMIN}/layers/air", json=far), code="layer_misses_network")
    faults(admin.put(f"{ADMIN}/layers/time", json=halves(1, 1)), code="criterion_taken")
    faults(admin.put(f"{ADMIN}/layers/air", data=b""), code="wrong_kind_of_file")
    faults(admin.put(f"{ADMIN}/layers/air", json=halves(1, 1), headers={"If-Match": '"1"'}), 412)
    (entry,) = admin.get(f"{ADMIN}/changes?since=0").json["changes"]
    assert (entry["version"], entry["kind"], entry["request"]["criterion"]) == (2, "layer", "air")


def test_a_router_takes_layers_and_keeps_them_through_a_refresh(tmp_path):
    def exposures():
        front = router.pareto("a", "z", ["time", "air"], timeout_ms=60_000).front
        return (front[:, 1] / ARC_M).round(1).tolist()

    router, path = Router.from_document(DOCUMENT), tmp_path / "air.json"
    router.update_arcs({"id": "sz", "costs": {"time": 25}})
    for north, south, expected in ((1, 5, [2]), (9, 5, [18, 10])):
        path.write_text(json.dumps(halves(north, south)))
        assert router.set_layer("air", path)["created"] == (north == 1)
        assert exposures() == expected
    assert router.refresh(Router.from_document(DOCUMENT))["carried"] == 1
    assert exposures() == [18, 10]
