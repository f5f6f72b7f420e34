"""Live speeds against their slow twin, which has an override on every arc that a feed names."""

import math
import random
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from manyways.network.periods import Period
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day import snapshots
from manyways.planning.time_of_day.index import PeriodIndex
from manyways.planning.updates import live
from manyways.planning.updates.batch import ArcUpdate, check_arc_batch
from manyways.planning.updates.overrides import ChangeSet, MatchedSpeeds
from manyways.planning.updates.speeds import edits_of
from manyways.storage import override_rows, schema, speed_rows, versions
from manyways.storage.changelog import ChangeRequest
from tests.ascii_map import AsciiMap
from tests.storage.test_writer import count, from_the_tables

STREETS = "a--b---c--d\n|      |  |\ne--f---g--h"
WAYS = dict.fromkeys(["abcd", "efgh", "ae", "cg", "dh"], "highway=residential")
HOUR_S = 3600


@pytest.fixture
def network(store, monkeypatch):
    monkeypatch.setattr(speed_rows, "_ARCS_IN_A_BLOCK", 4)
    network = AsciiMap(STREETS, ways=WAYS).load("car").network
    for name in "net", "twin":
        store.save(name, network)
    return network


def make(store, name, changes):
    request = ChangeRequest(kind="speeds", summary={})
    return store.change(name, request, lambda *_: (changes, {"changed": changes.count("arc")}))


def feed_both(store, feed):
    make(store, "net", ChangeSet(feed=feed))
    make(store, "twin", ChangeSet(edits=edits_of(feed, Period(ends=feed.ends))))


def random_feed(rng, network, ends, speeds=(0, *range(3, 60, 3))):
    sizes = np.diff(network.arcs.shapes.first) + 1
    segments = [(arc, segment) for arc, size in enumerate(sizes) for segment in range(size)]
    arc, segment = np.array(sorted(rng.sample(segments, rng.randint(1, 9)))).T
    return MatchedSpeeds(arc, segment, np.array(rng.choices(speeds, k=len(arc)), float), ends)


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def values(snapshot):
    arcs, hierarchy = snapshot.network.arcs, snapshot.hierarchy.cost()
    return [each.tolist() for each in (arcs.units, arcs.closed, snapshot.graph.cost, hierarchy)]


def overrides(store, name):
    with store.database.transaction() as connection:
        found = override_rows.read_all(connection, versions.read_head(connection, name).load_id)
    lifted = live.live_overrides(store.history(name).snapshot.network)
    assert not found.keys() & lifted.keys()
    return {
        key: (
            each.imported,
            each.permanent,
            {name: tuple(at) for name, at in each.temporary.items()},
        )
        for key, each in (found | lifted).items()
    }


@pytest.mark.parametrize("seed", range(3))
def test_both_forms_agree_now_later_and_after_any_edit(store, other_store, network, seed):
    rng, now = random.Random(seed), time.time()
    ends = [math.inf, math.inf, now + HOUR_S, now + 2 * HOUR_S]
    kinds = [{"reset": True}, {"closed": True}, {"closed": False}, {"speed_kmh": 7}]
    kinds += [{"costs": {"time": 5}}, {"costs": {"distance": 50}}]
    timings = [{}, {}, {"expires_at": moment(ends[2])}, {"starts_at": moment(ends[2])}]
    for _ in range(25):
        writer = rng.choice([store, other_store])
        if rng.random() < 0.7:
            feed_both(writer, random_feed(rng, network, rng.choice(ends)))
        else:
            arc_id = rng.choice(network.arcs.ids.tolist())
            update = ArcUpdate(id=arc_id, **rng.choice(kinds), **rng.choice(timings))
            for name in "net", "twin":
                make(writer, name, check_arc_batch(network, [update], now=now))
        if rng.random() < 0.5:
            for when in None, moment(now + 2.5 * HOUR_S), moment(now + 1.5 * HOUR_S):
                own, twin = (store.history(name).snapshot.at(when) for name in ("net", "twin"))
                assert values(own) == values(twin)
    assert overrides(store, "net") == overrides(store, "twin")
    held, loaded = other_store.history("net").snapshot.network, from_the_tables(store)
    assert len(held.live_speeds)
    assert held.live_speeds.tobytes() == loaded.live_speeds.tobytes()
    assert held.arcs.units.tolist() == loaded.arcs.units.tolist()


def test_expiries_are_logged_alike_and_leave_the_permanent_speeds(store, other_store, network):
    rng, speeds = random.Random(0), range(1, 9)
    feed_both(store, random_feed(rng, network, math.inf, speeds))
    before, soon = values(other_store.snapshot("net")), time.time() + 1.5
    for later in 0, 0.01:
        feed_both(store, random_feed(rng, network, soon + later, speeds))
    assert values(other_store.snapshot("net")) != before
    time.sleep(max(0, soon + 0.02 - time.time()))
    assert values(other_store.snapshot("net")) == before
    store.expire_due()
    assert values(other_store.history("net").snapshot) == before
    own, twin = (
        [(entry["changed"], entry["request"]) for entry in store.changes(name, 4, 9).entries]
        for name in ("net", "twin")
    )
    assert (own, len(own)) == (twin, 2)


def test_speeds_that_were_stored_as_overrides_move_to_the_arrays(store, network):
    feed = random_feed(random.Random(1), network, math.inf, [9])
    make(store, "net", ChangeSet(edits=edits_of(feed, Period())))
    before = values(store.snapshot("net"))
    make(store, "net", ChangeSet(feed=feed))
    assert (count(store, schema.overrides), values(store.snapshot("net"))) == (0, before)


def test_a_network_can_be_saved_with_its_live_speeds(store, network):
    make(store, "net", ChangeSet(feed=random_feed(random.Random(2), network, math.inf, [9])))
    slowed = store.snapshot("net").network
    store.save("net", slowed)
    assert from_the_tables(store).arcs.units.tolist() == slowed.arcs.units.tolist()
    resets = [ArcUpdate(id=arc_id, reset=True) for arc_id in network.arcs.ids.tolist()]
    make(store, "net", check_arc_batch(network, resets, now=0))
    assert from_the_tables(store).arcs.units.tolist() == network.arcs.units.tolist()


@pytest.mark.parametrize("seed", range(2))
def test_the_present_that_is_carried_over_a_change_is_that_of_a_fresh_load(
    store, other_store, network, monkeypatch, seed
):
    monkeypatch.setattr(snapshots, "_MIN_KEYS_SAVED", -1000)
    rng, now, ids = random.Random(seed), time.time(), network.arcs.ids.tolist()
    kinds = [{"reset": True}, {"closed": True}, {"closed": False}, {"speed_kmh": 7}]
    kinds += [{"costs": {"time": 5}}]
    begun, ends = {"starts_at": moment(now - 1)}, {"expires_at": moment(now + HOUR_S)}
    timings = [{}, ends, begun, begun | ends, {"during": "24/7"}, {"starts_at": ends["expires_at"]}]
    for _ in range(30):
        update = ArcUpdate(id=rng.choice(ids), **rng.choice(kinds), **rng.choice(timings))
        changes = check_arc_batch(network, [update], now=now)
        if rng.random() < 0.3:
            changes = ChangeSet(feed=random_feed(rng, network, rng.choice([math.inf, now + 99])))
        make(rng.choice([store, other_store]), "net", changes)
        fresh = Snapshot.prepare(from_the_tables(store))
        for when in None, moment(now + 2 * HOUR_S):
            assert values(store.history("net").snapshot.at(when)) == values(fresh.at(when))


def test_one_change_does_not_work_out_all_that_is_in_force_again(store, network, monkeypatch):
    monkeypatch.setattr(snapshots, "_MIN_KEYS_SAVED", 0)
    ids, sizes, revision = network.arcs.ids.tolist(), [], PeriodIndex.revision
    slowed = [ArcUpdate(id=arc_id, speed_kmh=5, during="24/7") for arc_id in ids]
    make(store, "net", check_arc_batch(network, slowed, now=time.time()))
    store.snapshot("net")
    monkeypatch.setattr(
        PeriodIndex,
        "revision",
        lambda index, keys, flags: sizes.append(len(keys)) or revision(index, keys, flags),
    )
    make(store, "net", check_arc_batch(network, [ArcUpdate(id=ids[0], closed=True)], now=0))
    assert (store.snapshot("net").network.arcs.closed.sum(), sizes) == (1, [1])
