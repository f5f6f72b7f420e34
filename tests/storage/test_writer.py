import gc
import random
import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from manyways.errors import TooLargeError
from manyways.formats.json.reader import read_arcs, read_document
from manyways.network.revision import Additions
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.batch import ArcUpdate, check_arc_batch
from manyways.planning.updates.overrides import Override
from manyways.storage import changelog, schema, snapshots, versions, writer
from manyways.storage.changelog import ChangeRequest
from manyways.storage.network_rows import read_load
from manyways.storage.postgres import bulk
from manyways.storage.store import Store
from tests.changes import Changing, random_batch
from tests.documents import write_document
from tests.networks import network_of, random_network
from tests.storage.samples import line
from tests.waiting import wait_until


def change(store, *updates, add=(), remove=()):
    def adder(left):
        arcs, timetable = read_arcs(add, left)
        return Additions(arcs=arcs, timetable=timetable)

    def drafter(network, now):
        checked = [ArcUpdate(**update) for update in updates]
        draft = check_arc_batch(network, checked, remove, adder if add else None, now=now)
        return draft, {"changed": draft.count("arc")}

    return store.change("net", ChangeRequest(kind="arcs", summary={}), drafter)["version"]


def set_time(store, arc, value, **more):
    return change(store, {"id": str(arc), "costs": {"time": value}, **more})


def times(store):
    network = store.snapshot("net").network
    return [arc["costs"]["time"] for arc in write_document(network)["arcs"]]


def from_the_tables(store):
    with store.database.transaction(frozen=True) as connection:
        return read_load(connection, versions.read_head(connection, "net").load_id)


def count(store, table):
    with store.database.transaction() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


@pytest.fixture
def preparations(monkeypatch):
    calls, prepare = [], Snapshot.prepare
    monkeypatch.setattr(Snapshot, "prepare", lambda *a, **k: calls.append(1) or prepare(*a, **k))
    return calls


@pytest.fixture
def three_arcs(store):
    arcs = [{"id": n, "from": n, "to": n + 1, "costs": {"time": 1}} for n in range(3)]
    store.save("net", read_document({"criteria": [{"name": "time"}], "arcs": arcs}))


@pytest.mark.parametrize("seed", range(3))
def test_catching_up_gives_what_a_fresh_load_does(store, other_store, seed):
    rng, world = random.Random(seed), Changing(random_network(seed))
    store.save("net", world.network)
    for _ in range(25):
        batch = random_batch(rng, world.network, range(9))
        updates = batch.pop("updates")
        world.arcs(*updates, **batch)
        assert change(rng.choice([store, other_store]), *updates, **batch) == world.snapshot.version
        if rng.random() < 0.3:
            assert write_document(store.snapshot("net").network) == write_document(world.network)
    for network in (other_store.snapshot("net").network, from_the_tables(store)):
        assert write_document(network) == write_document(world.network)


def test_a_timetabled_network_takes_new_arcs(store, other_store):
    first = {"from": "a", "to": "b", "departs": "08:00", "arrives": "08:40", "costs": {"fare": 1}}
    store.save("net", read_document({"criteria": [{"name": "fare"}], "arcs": [first]}))
    other_store.snapshot("net")
    change(store, add=[first | {"departs": "08:10", "days": ["sun"], "trip": "late"}])
    document = write_document(other_store.snapshot("net").network)
    assert document == write_document(from_the_tables(store))
    assert (document["arcs"][1]["days"], document["arcs"][1]["trip"]) == (["sun"], "late")


@pytest.mark.usefixtures("three_arcs")
def test_a_restart_needs_only_the_cache_and_the_log(store, settings, preparations):
    set_time(store, 0, 5)
    change(store, add=[{"from": 3, "to": 0, "costs": {"time": 7}}])
    set_time(store, 1, 6)
    with Store(settings) as restarted:
        assert times(restarted) == [5, 6, 1, 7]
    assert not preparations


@pytest.mark.usefixtures("three_arcs")
def test_a_worker_that_the_log_has_left_behind_reloads(settings, tmp_path, preparations):
    brief = replace(settings, changes_kept=4)
    elsewhere = replace(brief, data_dir=tmp_path / "another machine")
    with Store(brief) as writer, Store(brief) as near, Store(elsewhere) as far:
        assert times(near) == times(far) == [1, 1, 1]
        preparations.clear()
        for value in range(9):
            set_time(writer, value % 3, value)
            writer.renew_cache()
        assert count(writer, schema.changes) == 4
        assert writer.changes("net", 0, 100).earliest == 6
        assert (times(near), len(preparations)) == ([6, 7, 8], 0)
        assert (times(far), len(preparations)) == ([6, 7, 8], 1)


@pytest.mark.usefixtures("three_arcs")
def test_writers_at_once_lose_nothing(store, other_store):
    def write(number):
        return set_time((store, other_store)[number % 2], number % 3, number), number

    with ThreadPoolExecutor(6) as pool:
        written = sorted(pool.map(write, range(24)))
    assert [version for version, _ in written] == list(range(2, 26))
    last = {number % 3: number for _, number in written}
    assert times(store) == times(other_store) == [last[arc] for arc in range(3)]


@pytest.mark.usefixtures("three_arcs")
def test_a_search_under_way_keeps_its_version_and_no_longer(store):
    set_time(store, 0, 2)
    running = store.snapshot("net")
    set_time(store, 0, 3)
    assert (times(store), running.network.arcs.units[0, 0]) == ([3, 1, 1], 2000)
    costs = weakref.ref(running.graph.cost)
    del running
    gc.collect()
    assert costs() is None


@pytest.mark.usefixtures("three_arcs")
def test_expiries_that_fell_due_during_a_stop_happen_once(store, settings, monkeypatch):
    monkeypatch.setattr(writer, "_MAX_EXPIRIES_APART", 2)
    start = time.time() + 0.4
    ends = [datetime.fromtimestamp(start + arc / 100, UTC) for arc in range(3)]
    change(
        store,
        *({"id": str(arc), "costs": {"time": 9}, "expires_at": ends[arc]} for arc in range(3)),
    )
    time.sleep(max(0, start + 0.03 - time.time()))
    with Store(settings) as one, Store(settings) as other, ThreadPoolExecutor(2) as pool:
        assert list(pool.map(times, [one, other])) == [[1, 1, 1]] * 2
        list(pool.map(Store.expire_due, [one, other]))
    entries = store.changes("net", 2, 100).entries
    assert [entry["request"]["arcs"] for entry in entries] == [["0"], ["1", "2"]]
    assert count(store, schema.overrides) == 0


@pytest.mark.usefixtures("three_arcs")
def test_replacing_a_network_ends_its_overrides_and_its_log(store):
    set_time(store, 0, 9, expires_at=datetime(2099, 1, 1, tzinfo=UTC))
    store.save("net", line(4))
    assert (count(store, schema.overrides), count(store, schema.changes)) == (0, 0)
    assert store.changes("net", 0, 100) == (3, 3, [])


def soon():
    return datetime.fromtimestamp(time.time() + 0.4, UTC)


@pytest.mark.usefixtures("three_arcs")
def test_a_due_expiry_makes_nobody_wait_for_a_writer(store, other_store):
    set_time(store, 0, 9, expires_at=soon())
    with other_store.database.transaction() as connection:
        versions.read_head(connection, "net", lock=True)
        wait_until(lambda: times(store) == [1, 1, 1])
        store.expire_due()
        assert store.snapshot("net").version == 2
    seen = store.snapshot("net")
    store.expire_due()
    assert (store.snapshot("net").version, times(store)) == (3, [1, 1, 1])
    assert store.snapshot("net").hierarchy is seen.hierarchy, "nothing is customized twice"


@pytest.mark.usefixtures("three_arcs")
def test_the_cache_and_the_log_are_renewed_by_volume(store, settings, monkeypatch, preparations):
    def cached():
        store.snapshot("net")
        store.renew_cache()
        return {path.name for path in settings.folder("cache").glob("*.snapshot")}

    first = cached()
    set_time(store, 0, 2)
    assert cached() == first
    monkeypatch.setattr(snapshots, "_MIN_ROWS", 1)
    set_time(store, 0, 3)
    assert len(cached() - first) == 1

    with Store(settings) as left_behind:
        left_behind.snapshot("net")
        for value in range(10):
            change(store, *({"id": str(arc), "costs": {"time": value}} for arc in range(3)))
        cached()
        history = left_behind.history("net")
        assert (times(left_behind), history.steps, preparations) == ([9, 9, 9], (), [])

    monkeypatch.setattr(changelog, "MAX_BYTES", 300)
    monkeypatch.setattr(changelog, "_LARGE_ENTRY_ROWS", 1)
    set_time(store, 0, 4)
    assert 1 <= count(store, schema.changes) <= 4


def test_reads_go_on_while_an_addition_is_prepared(store, other_store, monkeypatch):
    store.save("net", line(1))
    ends, seen, updated = store.snapshot("net").network.locations.ids, [], Snapshot.updated

    def updated_while_reading(*given, **options):
        seen.append(other_store.versions()["net"])
        return updated(*given, **options)

    monkeypatch.setattr(Snapshot, "updated", updated_while_reading)
    assert change(store, add=[{"from": ends[0], "to": ends[1], "costs": {"time": 77}}]) == 2
    assert times(other_store)[-1] == times(store)[-1] == 77
    assert seen == [1]


@pytest.mark.parametrize("changed", [{"max_scheduled_mb": 1}])
def test_scheduled_changes_cannot_pile_up_but_can_always_be_replaced_and_reset(store):
    store.save("net", network_of(["time"], [("a", "b", 1)] * 1000))

    def schedule(year):
        timing = {"starts_at": datetime(year, 1, 1, tzinfo=UTC), "note": "n" * 500}
        return change(store, *({"id": str(arc), "closed": True, **timing} for arc in range(1000)))

    assert schedule(2097) == 2
    with pytest.raises(TooLargeError, match="MANYWAYS_MAX_SCHEDULED_MB"):
        schedule(2098)
    assert schedule(2097) == 3
    change(store, *({"id": str(arc), "reset": True} for arc in range(1000)))
    assert schedule(2098) == 5


def test_a_change_is_written_whole_in_several_statements(store, other_store, monkeypatch):
    monkeypatch.setattr(bulk, "_JSON_ROWS", 2)
    store.save("net", line(1, 1, 1, 1, 1))
    change(store, *({"id": str(arc), "costs": {"time": 10 + arc}} for arc in range(5)))
    assert (times(other_store), count(store, schema.overrides)) == ([10, 11, 12, 13, 14], 5)


def test_a_network_holds_a_timed_override_in_little_more_than_its_text():
    override = Override({"closed": False}, temporary={"closed": (True, 4e9)})
    tracemalloc.start()
    try:
        held = [override.timed() for _ in range(1000)]
        assert tracemalloc.get_traced_memory()[0] < 1500 * len(held)
    finally:
        tracemalloc.stop()
