import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import Mock

import pytest
import sqlalchemy as sa

from manyways.errors import ConflictError, InvalidInputError, NotFoundError, UnavailableError
from manyways.planning.snapshot import Snapshot
from manyways.storage import cache, schema
from manyways.storage.store import Store
from tests.storage.samples import line


def state(store, name="net"):
    snapshot = store.snapshot(name)
    return snapshot.version, snapshot.network.arcs.units[:, 0].tolist()


def stored_arcs(store):
    with store.database.transaction() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(schema.arcs))


def cached_files(settings):
    return list(settings.folder("cache").glob("*.snapshot"))


@pytest.fixture
def preparations(monkeypatch):
    calls, prepare = [], Snapshot.prepare

    def counted(network, version=1):
        calls.append(version)
        return prepare(network, version)

    monkeypatch.setattr(Snapshot, "prepare", counted)
    return calls


def test_versions_rise_across_replacement_and_deletion(store, other_store, settings):
    assert store.save("net", line(1, 2)).created
    assert state(other_store) == (1, [1, 2])
    assert not store.save("net", line(3)).created
    assert state(other_store) == (2, [3])
    assert (stored_arcs(store), len(cached_files(settings))) == (1, 1)
    store.delete("net")
    assert (store.names(), stored_arcs(store), cached_files(settings)) == ([], 0, [])
    assert store.save("net", line(4)).created
    assert state(other_store) == (4, [4])


def test_a_deleted_network_is_gone_for_every_worker(store, other_store):
    store.save("net", line(1))
    store.save("nets", line(1))
    running_search = other_store.snapshot("net")
    store.delete("net")
    for ask in (other_store.snapshot, other_store.delete):
        with pytest.raises(NotFoundError, match="Did you mean 'nets'"):
            ask("net")
    assert running_search.network.arcs.units.tolist() == [[1]]


def test_the_old_network_serves_until_the_new_one_is_whole(store, other_store):
    store.save("net", line(1))

    def fail_at_the_last_moment(connection, head):
        assert state(other_store) == (1, [1])
        raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        store.save("net", line(2, 3), before_commit=fail_at_the_last_moment)
    assert (state(store), stored_arcs(store)) == ((1, [1]), 1)


def test_writers_at_once_each_get_a_version_of_their_own(store, other_store):
    def save(time):
        saved = (store, other_store)[time % 2].save("net", line(time))
        return saved.snapshot.version, saved.created, time

    with ThreadPoolExecutor(6) as pool:
        versions, created, times = zip(*sorted(pool.map(save, range(6))), strict=True)
    assert (versions, created.count(True)) == ((1, 2, 3, 4, 5, 6), 1)
    assert (state(store), stored_arcs(store)) == ((6, [times[-1]]), 1)


def test_a_taken_name_is_kept_unless_overwriting(store):
    store.save("net", line(1))
    with pytest.raises(ConflictError):
        store.check_free("net")
    with pytest.raises(ConflictError):
        store.save("net", line(2), overwrite=False)
    assert (state(store), stored_arcs(store)) == ((1, [1]), 1)


@pytest.mark.parametrize("name", ["", "..", "a/b", "a b", "a\0", "a\n", "a*", "x" * 65])
def test_names_that_are_unfit_for_a_url_or_file_are_refused(store, name):
    with pytest.raises(InvalidInputError, match="cannot name a network"):
        store.save(name, line(1))
    with pytest.raises(NotFoundError):
        store.snapshot(name)


def test_workers_map_what_the_writer_prepared(store, other_store, preparations):
    store.save("net", line(1, 2))
    units = other_store.snapshot("net").network.arcs.units
    assert len(preparations) == 1
    assert (units.flags.writeable, units.flags.owndata, units.ctypes.data % 64) == (True, False, 0)
    assert other_store.snapshot("net") is other_store.snapshot("net")


@pytest.mark.parametrize("damage", ["deleted", "emptied", "cut short", "one bit"])
def test_a_damaged_cache_is_rebuilt_once(store, other_store, settings, preparations, damage):
    store.save("net", line(1, 2))
    (path,) = cached_files(settings)
    content = path.read_bytes()
    flipped = content[:-1] + bytes([content[-1] ^ 1])
    if damage == "deleted":
        shutil.rmtree(path.parent)
    else:
        path.write_bytes({"emptied": b"", "cut short": content[:-9], "one bit": flipped}[damage])
    assert state(store) == state(other_store) == (1, [1, 2])
    assert len(preparations) == 2


def test_networks_are_served_when_the_cache_cannot_be_written(store, settings, preparations):
    settings.folder("cache").rmdir()
    (settings.data_dir / "cache").touch()
    store.save("net", line(1))
    assert state(store) == (1, [1])
    assert len(preparations) == 1


def test_a_writer_without_the_memory_to_map_the_cache_prepares_nothing_twice(
    store, preparations, monkeypatch
):
    monkeypatch.setattr(cache.mmap, "mmap", Mock(side_effect=OSError(errno.ENOMEM, "No memory")))
    for version in 1, 2:
        store.save("net", line(version))
        assert state(store) == (version, [version])
    assert len(preparations) == 2


def test_changed_code_does_not_reuse_the_cache(store, settings, preparations, monkeypatch):
    store.save("net", line(1))
    monkeypatch.setattr(cache, "source_key", lambda module: "edited")
    with Store(settings) as upgraded:
        assert state(upgraded) == (1, [1])
    assert (len(preparations), len(cached_files(settings))) == (2, 1)


def test_another_database_does_not_reuse_the_cache(store, settings, new_database):
    store.save("net", line(1))
    with Store(replace(settings, database_url=new_database())) as elsewhere:
        elsewhere.save("net", line(2))
        assert (state(store), state(elsewhere)) == ((1, [1]), (1, [2]))


def test_dropped_connections_are_replaced_unnoticed(store, other_store):
    store.save("net", line(1))
    state(store)
    other_store.database.lookup(
        "SELECT count(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity "
        "WHERE datname = current_database() AND pid <> pg_backend_pid()"
    )
    assert state(store) == (1, [1])
    assert store.names() == ["net"]


def test_a_missing_database_is_reported_without_its_password(settings, tmp_path):
    url = f"postgresql://me:hunter2@/none?host={tmp_path}"
    with pytest.raises(UnavailableError, match="MANYWAYS_DATABASE_URL") as raised:
        Store(replace(settings, database_url=url))
    assert "hunter2" not in str(raised.value)
