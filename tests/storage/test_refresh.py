"""A newer import under the same name keeps the changes, or says which it could not keep."""

import io
import random
import signal
import subprocess
import sys
from datetime import datetime
from itertools import pairwise

import numpy as np
import osmium
import pytest

from manyways.demo import DEMO_FILE
from manyways.formats.read import read_network
from manyways.network.model import polylines
from manyways.storage import store as store_module
from tests.api.town import town
from tests.ascii_map import AsciiMap
from tests.documents import write_document
from tests.serving import environment_of
from tests.storage.test_writer import from_the_tables
from tests.waiting import wait_until

NET = "/v1/admin/networks/net"
ROAD = "highway=residential"
DRAWING = """
    a--b--x--c--d
    |           |
    e-----------f
"""
SIDES = {"ae": ROAD, "ef": ROAD, "fd": ROAD}


def update(admin, *updates, path="arcs", **batch):
    response = admin.patch(f"{NET}/{path}", json={"updates": updates, **batch})
    assert response.status_code == 200, response.text


def drawn(ways, drawing=DRAWING):
    return AsciiMap(drawing, ways | SIDES).load().network


def closed(network):
    ends = (network.arcs.tail, network.arcs.head)
    names = [chr(int(each)) for each in network.locations.ids.tolist()]
    return {"".join(names[end[arc]] for end in ends) for arc in np.flatnonzero(network.arcs.closed)}


@pytest.mark.parametrize(
    ("before", "after", "expected", "misfits"),
    [
        ({"abcd": ROAD}, {"abcd": ROAD}, {"ad"}, 0),
        ({"abcd": ROAD}, {"dcba": ROAD}, {"ad"}, 0),
        ({"abcd": ROAD}, {"ab": ROAD, "bcd": ROAD}, {"ab", "bd"}, 0),
        ({"abcd": ROAD}, {"xcd": ROAD, "abx": ROAD}, {"ax", "xd"}, 0),
        ({"abcd": ROAD}, {"ad": ROAD}, {"ad"}, 0),
        ({"ab": ROAD, "bcd": ROAD}, {"abcd": ROAD}, {"ad"}, 0),
        ({"abcd": ROAD}, {"abc": ROAD}, {"ac"}, 1),
        ({"abcd": ROAD}, {}, set(), 1),
        ({"abcd": f"{ROAD}, oneway=yes"}, {"dcba": f"{ROAD}, oneway=yes"}, set(), 1),
        ({"abcd": f"{ROAD}, oneway=yes"}, {"abcd": ROAD}, {"ad"}, 1),
    ],
)
def test_a_closure_follows_its_street(store, admin, before, after, expected, misfits):
    store.save("net", drawn(before))
    update(admin, {"id": "1000f0", "closed": True, "note": "Works"})
    saved = store.save("net", drawn(after), refresh=True)
    assert closed(saved.snapshot.network) == closed(from_the_tables(store)) == expected
    listed = [(each.id, each.notes) for each in saved.changes.no_longer_fit]
    assert listed == [("1000f0", ["Works"])] * misfits


def test_costs_are_shared_by_length_and_speeds_stay_on_their_segments(store, admin):
    store.save("net", drawn({"abcd": ROAD}))
    update(admin, {"id": "1000f0", "costs": {"time": 400}})
    feed = f"{ord('d')},{ord('c')},3.6"
    assert admin.post(f"{NET}/speeds?during=Su", data=feed).json["matched"] == 1
    snapshot = store.save("net", drawn({"ab": ROAD, "bc": ROAD, "cd": ROAD}), refresh=True).snapshot

    def times(ids, day):
        arcs = snapshot.at(datetime.fromisoformat(f"2027-01-{day}T12:00")).network.arcs
        return [arcs.units[arcs.find(each), 0] / 10 for each in ids]

    assert times(["1000f0", "1001f0", "1002f0"], 11) == pytest.approx([100, 200, 100], abs=0.2)
    assert times(["1002b0"], 10) == pytest.approx([60], abs=0.2)
    assert times(["1001b0"], 10) == times(["1001b0"], 11)


def test_put_keeps_every_kind_of_change_only_when_asked(store, other_store, admin):
    store.save("net", town())
    new_arc = {"id": "n", "from": "d", "to": "7", "costs": {"time": 1, "fare": 2, "quality": 3}}
    update(admin, {"id": "b", "name": "Renamed"}, path="locations", add=[{"id": "d"}])
    update(admin, add=[new_arc], remove=["3"])
    update(
        admin,
        {"id": "0", "costs": {"time": 15, "quality": 1}, "note": "Rough"},
        {"id": "n", "costs": {"fare": 5}, "expires_at": "2099-01-01T00:00:00Z"},
        {"id": "4", "closed": True, "during": "Su", "starts_at": "2098-01-01T00:00:00Z"},
    )
    trip = {"from": "a", "to": "7", "criteria": ["time"]}
    watch = admin.post("/v1/networks/net/watches", json=trip).location
    document = write_document(store.snapshot("net").network)
    listed = admin.get(f"{NET}/overrides").json["overrides"]
    for _ in range(2):
        answer = admin.put(f"{NET}?refresh=true", json=write_document(town())).json
        assert answer["changes"] == {"carried": 6, "discarded": 0, "no_longer_fit": []}
        assert write_document(other_store.snapshot("net").network) == document
        assert write_document(from_the_tables(store)) == document
        assert admin.get(f"{NET}/overrides").json["overrides"] == listed
    assert admin.get(watch).json["front"] == [[25]]
    assert admin.put(NET, json=write_document(town())).json["changes"]["discarded"] == 6
    assert admin.get(f"{NET}/overrides").json["overrides"] == []


def test_an_upload_refreshes_a_table_whose_rows_have_moved(store, admin, tmp_path):
    def upload(rows):
        form = {"file": (io.BytesIO(b"from,to,time\n" + rows), "arcs.csv"), "refresh": "true"}
        job = admin.post(f"{NET}/imports", data=form).location
        wait_until(lambda: admin.get(job).json["finished_at"])
        return admin.get(job).json["report"]

    (table := tmp_path / "arcs.csv").write_text("from,to,time\na,b,1\nb,c,1\nc,a,1\n")
    store.save("net", read_network([table]).network)
    first, second, _ = (arc["id"] for arc in admin.get("/v1/networks/net/arcs").json["arcs"])
    update(admin, {"id": first, "closed": True}, {"id": second, "closed": True})
    changes = upload(b"c,a,1\nc,b,1\nb,c,1\n")["changes"]
    arcs = admin.get("/v1/networks/net/arcs").json["arcs"]
    assert [arc["from"] + arc["to"] for arc in arcs if arc["closed"]] == ["bc"]
    assert (changes["carried"], [each["id"] for each in changes["no_longer_fit"]]) == (1, [first])


def test_an_added_ride_keeps_its_days(store, admin):
    ride = {"from": "a", "to": "b", "departs": "08:00", "arrives": "08:40"}
    admin.put(NET, json={"arcs": [ride | {"id": "old"}]})
    update(admin, add=[ride | {"id": "extra", "departs": "08:10", "days": ["sun"]}])
    admin.put(f"{NET}?refresh=true", json={"arcs": [ride | {"id": "new", "days": ["mon"]}]})
    for network in store.snapshot("net").network, from_the_tables(store):
        arcs = write_document(network)["arcs"]
        assert [(arc["id"], arc["days"]) for arc in arcs] == [("new", ["mon"]), ("extra", ["sun"])]


def test_added_arcs_whose_ids_are_taken_get_ids_that_differ(store, admin):
    def arcs(*ids):
        return [{"id": each, "from": "a", "to": "b", "costs": {"time": 1}} for each in ids]

    criteria = [{"name": "time"}]
    admin.put(NET, json={"criteria": criteria, "arcs": arcs("old")})
    update(admin, add=arcs("x", "x-added", "y", "y-added"))
    newer = {"criteria": criteria, "arcs": arcs("x", "y", "y-added")}
    assert admin.put(f"{NET}?refresh=true", json=newer).status_code == 200
    added = store.snapshot("net").network.arcs.ids.tolist()[3:]
    assert added == ["x-added-added", "x-added", "y-added-added", "y-added-added-added"]


def test_a_change_made_while_the_import_runs_is_kept(store, admin, monkeypatch):
    store.save("net", town())
    write_load = store_module.write_load

    def slowly(*arguments):
        update(admin, {"id": "4", "closed": True})
        return write_load(*arguments)

    monkeypatch.setattr(store_module, "write_load", slowly)
    assert store.save("net", town(), refresh=True).snapshot.network.arcs.closed[4]


def edit_extract(source, target, rng):
    """Split, merge, reverse and delete a good share of the ways."""
    objects = osmium.FileProcessor(source, osmium.osm.NODE | osmium.osm.WAY)
    with osmium.SimpleWriter(target) as writer:
        ways = {}
        for item in objects:
            if item.is_node():
                writer.add_node(item)
            elif "highway" in item.tags:
                ways[item.id] = [node.ref for node in item.nodes], dict(item.tags)
        starting = {nodes[0]: way for way, (nodes, _) in ways.items()}
        for way in list(ways):
            if way not in ways:
                continue
            (nodes, tags), edit = ways[way], rng.randrange(6)
            following = starting.get(nodes[-1])
            if edit == 0 and len(nodes) > 2:
                cut = rng.randrange(1, len(nodes) - 1)
                ways[way], ways[way + 10**10] = (nodes[cut:], tags), (nodes[: cut + 1], tags)
            elif edit == 1 and following != way and ways.get(following, [[0]])[0][0] == nodes[-1]:
                ways[way] = nodes + ways.pop(following)[0][1:], tags
            elif edit == 2:
                ways[way] = nodes[::-1], tags
            elif edit == 3 and rng.random() < 0.3:
                del ways[way]
        for way, (nodes, tags) in sorted(ways.items()):
            writer.add_way(osmium.osm.mutable.Way(id=way, nodes=nodes, tags=tags))


def segments_of(network, arcs):
    first, points = polylines(network, np.array(arcs, np.int32))
    return [set(pairwise(map(tuple, line.tolist()))) for line in np.split(points, first[1:-1])]


_DIE_BEFORE_COMMIT = """
import os, signal
from manyways.cli import main
from manyways.storage.cache import SnapshotCache
SnapshotCache.put = lambda *given: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def test_a_real_map_loses_no_closure_silently_even_if_killed(store, admin, settings, tmp_path):
    rng, edited = random.Random(1), tmp_path / "edited.osm.pbf"
    edit_extract(DEMO_FILE, edited, rng)
    old = store.save("net", read_network([DEMO_FILE]).network).snapshot.network
    shut = rng.sample(range(len(old.arcs)), 400)
    ids = old.arcs.ids.take(np.array(shut))
    update(admin, *({"id": each, "closed": True} for each in ids))

    def refresh(*python):
        command = [sys.executable, *python, "import", "net", str(edited), "--refresh"]
        return subprocess.run(
            command, env=environment_of(settings), capture_output=True, text=True, check=False
        )

    assert refresh("-c", _DIE_BEFORE_COMMIT).returncode == -signal.SIGKILL
    assert (store.snapshot("net").version, from_the_tables(store).arcs.closed.sum()) == (2, 400)

    report, new = refresh("-m", "manyways.cli").stdout, from_the_tables(store)
    now_open = set().union(*segments_of(new, np.flatnonzero(~new.arcs.closed)))
    now_closed = segments_of(new, np.flatnonzero(new.arcs.closed))
    all_closed, were_closed = set().union(*now_closed), segments_of(old, shut)
    for arc_id, segments in zip(ids, were_closed, strict=True):
        assert segments <= all_closed or f"arc {arc_id}" in report
        assert segments & now_open <= all_closed
    assert all(segments & set().union(*were_closed) for segments in now_closed)
    assert 0 < report.count("\n  arc ") < 200
