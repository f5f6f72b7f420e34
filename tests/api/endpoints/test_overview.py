import json
from dataclasses import replace

from manyways.network.texts import CodedTexts
from tests.networks import network_of

POINTS = {name: (24.9 + place / 100, 60.1) for place, name in enumerate("abcde")}
ROADS = [
    ("a", "b", "footway"),
    ("b", "a", "footway"),
    ("b", "c", "residential"),
    ("c", "d", "primary_link"),
    ("d", "c", "primary_link"),
    ("d", "e", "secondary"),
]


def roads():
    network = network_of(["time"], [(tail, head, 1) for tail, head, _ in ROADS], points=POINTS)
    attributes = CodedTexts.of(json.dumps({"highway": highway}) for *_, highway in ROADS)
    return replace(network, arcs=replace(network.arcs, attributes=attributes))


def listed(client, query=""):
    arcs = client.get(f"/v1/networks/roads/arcs?overview=true{query}").json["arcs"]
    return [arc["from"] + arc["to"] for arc in arcs]


def test_an_overview_has_each_line_once_and_main_roads_first(store, client):
    store.save("roads", roads())
    assert listed(client) == ["cd", "de", "bc", "ab"]
    assert listed(client, "&limit=2") == ["cd", "de"]
    assert listed(client, "&bbox=24.9,60,24.915,61") == ["bc", "ab"]
    assert listed(client, "&bbox=0,0,1,1") == []


def test_a_closed_direction_comes_first_and_does_not_hide_the_open_one(store, client, admin):
    network = roads()
    store.save("roads", network)
    update = {"id": network.arcs.ids[1], "closed": True}
    admin.patch("/v1/admin/networks/roads/arcs", json={"updates": [update]})
    assert listed(client) == ["ba", "cd", "de", "bc", "ab"]
