"""A database of any earlier schema opens whole, and goes on working."""

import json
from contextlib import closing
from datetime import UTC, datetime

import psycopg2
import pytest

from manyways.storage.schema import metadata
from manyways.storage.store import Store
from tests.api.town import town
from tests.documents import write_document
from tests.storage.dumping import DUMPS, NEWEST_SCHEMA, TOWN


@pytest.fixture(params=sorted(DUMPS.glob("*.sql")), ids=lambda path: path.stem)
def dump(request):
    return request.param


@pytest.fixture
def database_url(dump, new_database):
    with closing(psycopg2.connect(url := new_database())) as connection, connection:
        connection.cursor().execute(dump.read_text(encoding="utf-8"))
    return url


@pytest.fixture
def store(settings):
    with Store(settings) as migrated:
        yield migrated


def as_much_as(expected, found):
    """Leave out of `found` the fields that a later release has added."""
    if isinstance(expected, dict) and isinstance(found, dict):
        return {name: as_much_as(value, found.get(name)) for name, value in expected.items()}
    if isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        return list(map(as_much_as, expected, found))
    return found


def test_it_holds_all_that_it_held(dump, store, admin):
    expected = json.loads(dump.with_suffix(".json").read_text(encoding="utf-8"))
    found = {
        "networks": {name: write_document(store.snapshot(name).network) for name in store.names()},
        "answers": {path: admin.get(path).json for path in expected["answers"]},
    }
    assert as_much_as(expected, found) == expected


def test_it_remembers_imported_values_keys_and_deleted_names(store, admin):
    reset = {"updates": [{"id": "0", "reset": True}]}
    reused = admin.patch(f"{TOWN}/arcs", json=reset, headers={"Idempotency-Key": "once"})
    assert reused.status_code == 409
    assert admin.patch(f"{TOWN}/arcs", json=reset).json["version"] == 4
    assert admin.get("/v1/networks/town/arcs/0").json["costs"]["time"] == 10
    assert store.save("deleted", town()).snapshot.version == 3


def test_its_changes_are_listed_and_survive_a_refresh(store, admin):
    def listed():
        overrides = admin.get(f"{TOWN}/overrides").json["overrides"]
        return {each["id"]: (each["changed"], each["expires_at"]) for each in overrides}

    before = listed()
    assert before["2"] == ({"closed": True}, "2999-01-01T00:00:00+00:00")
    assert (before["n"][0], before["3"][0]) == ({"added": True}, {"removed": True})
    assert (
        store.snapshot("town").at(datetime(3000, 1, 1, tzinfo=UTC)).network.arcs.closed.sum() == 0
    )
    assert store.save("town", town(), refresh=True).changes.no_longer_fit == []
    assert listed() == before


def test_the_newest_schema_has_a_dump_with_rows_in_every_table():
    newest = DUMPS / f"{NEWEST_SCHEMA}.sql"
    assert newest.exists(), "Run `python -m tests.storage.dumping`."
    text = newest.read_text(encoding="utf-8")
    assert [name for name in metadata.tables if f"INSERT INTO public.{name} " not in text] == []
