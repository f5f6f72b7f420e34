import json
from copy import deepcopy

from manyways.api.schemas.network import NetworkDocumentSchema, NewArcSchema, NewLocationSchema
from manyways.formats.common.assembly import ARC_FIELDS, LOCATION_FIELDS
from manyways.formats.common.timetable_columns import TIMETABLE_FIELDS
from tests.serving import faults

ADMIN_PATH, PATH = "/v1/admin/networks/harbour", "/v1/networks/harbour"
DOCUMENT = NetworkDocumentSchema.example


def test_a_network_is_created_replaced_and_deleted(admin, client):
    created = admin.put(ADMIN_PATH, json=DOCUMENT)
    assert (created.status_code, created.location) == (201, PATH)
    assert created.json == client.get(PATH).json == client.get("/v1/networks").json["networks"][0]
    assert created.json == {
        "name": "harbour",
        "version": 1,
        "criteria": [
            {"name": "time", "unit": "s", "aggregate": "sum", "decimals": 3},
            {"name": "fare", "unit": "EUR", "aggregate": "sum", "decimals": 2},
            {"name": "quality", "unit": None, "aggregate": "min", "decimals": 3},
        ],
        "location_count": 2,
        "arc_count": 1,
        "bbox": [24.94, 60.16, 24.95, 60.17],
        "profile": None,
        "timezone": None,
        "attribution": None,
    }
    replaced = admin.put(ADMIN_PATH, json=DOCUMENT)
    assert (replaced.status_code, replaced.json["version"]) == (200, 2)
    assert admin.delete(ADMIN_PATH).status_code == 204
    faults(admin.delete(ADMIN_PATH), 404, "unknown_network")
    assert client.get("/v1/networks").json == {"networks": []}


def test_a_faulty_document_is_named_by_field_and_changes_nothing(admin):
    admin.put(ADMIN_PATH, json=DOCUMENT)
    for time in (-1, float("nan"), float("inf"), 1e30, 10**400, "slow", None):
        document = deepcopy(DOCUMENT)
        document["arcs"][0]["costs"]["time"] = time
        assert list(faults(admin.put(ADMIN_PATH, data=json.dumps(document)))) == [
            "arcs.0.costs.time"
        ]
    faults(admin.put(ADMIN_PATH, json=[]))
    assert list(faults(admin.put("/v1/admin/networks/a b", json=DOCUMENT))) == ["name"]
    assert [each["version"] for each in admin.get("/v1/networks").json["networks"]] == [1]


def test_a_network_may_be_larger_than_an_ordinary_body(admin, settings):
    padded = json.dumps(DOCUMENT) + " " * settings.max_body_mb * 2**20
    assert admin.put(ADMIN_PATH, data=padded).status_code == 201


def test_a_timetable_shows_in_the_criteria_and_on_the_arcs(admin):
    night_bus = {"from": "a", "to": "b", "departs": "23:50", "arrives": "00:20", "days": ["fri"]}
    document = {
        "criteria": [{"name": "fare"}],
        "timezone": "Europe/Helsinki",
        "arcs": [night_bus | {"costs": {"fare": 3}}],
    }
    network = admin.put(ADMIN_PATH, json=document).json
    assert [each["name"] for each in network["criteria"]] == ["fare", "time", "wait", "transfers"]
    assert network["timezone"] == "Europe/Helsinki"
    (arc,) = admin.get(f"{PATH}/arcs").json["arcs"]
    assert (arc["departs"][:5], arc["arrives"][:5], arc["duration_s"]) == ("23:50", "24:20", 1800)
    assert arc["calendar"] == {"days": ["fri"]}


def test_the_documented_fields_are_those_that_the_reader_takes():
    def documented(schema):
        return {field.data_key or name for name, field in schema().fields.items()}

    assert documented(NewArcSchema) == {*ARC_FIELDS, *TIMETABLE_FIELDS}
    assert documented(NewLocationSchema) == set(LOCATION_FIELDS)
