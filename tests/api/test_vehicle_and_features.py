"""`vehicle` and `avoid.features`, on every kind of request."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from manyways.formats.json.reader import read_document
from manyways.network.texts import CodedTexts
from manyways.network.vehicle import Vehicle
from manyways.planning.arc_filter import filter_for
from manyways.planning.metrics import USES_BEFORE_CUSTOMIZING
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from tests.api.town import town
from tests.ascii_map import AsciiMap

# From s to t it is 800 m under a low bridge, 1,200 m by a tunnel and 1,600 m by the open road.
TOWN = AsciiMap(
    """
    s-a---b-t
      |   |
      c---d
      |   |
      e---f
    """,
    dict.fromkeys(("sa", "bt", "acefdb"), "highway=primary")
    | {"ab": "highway=primary, maxheight=1.6", "cd": "highway=primary, tunnel=yes, maxweight=3.5"},
    cell_m=100,
)
START, END = (str(ord(letter)) for letter in "st")
ASKED = [
    ({}, 1200),
    ({"vehicle": {"height_m": 1.6}}, 800),
    ({"vehicle": {"weight_t": 3.5}}, 1200),
    ({"vehicle": {"weight_t": 7.5}}, 1600),
    ({"avoid": {"features": ["tunnel", "ford"]}}, 1600),
]


@pytest.fixture
def ask(client, store):
    store.save("town", TOWN.load().network)
    return lambda path, body: client.post(f"/v1/networks/town/{path}", json=body)


def test_every_kind_of_request_keeps_to_them(ask, client):
    trip, by_time = {"from": START, "to": END}, {"criteria": ["time"]}
    kinds = {"routes": {}, "routes/pareto": by_time, "routes/alternatives": {}, "watches": by_time}
    for fields, metres in ASKED:
        for path, more in kinds.items():
            assert ask(path, trip | more | fields).json["routes"][0]["costs"]["distance"] == metres
        matrix = ask("matrix", {"sources": [START], "targets": [END]} | fields).json
        assert matrix["costs"]["distance"] == [[metres]]
    ends = ";".join(f"{TOWN.points[end].lon},{TOWN.points[end].lat}" for end in "st")
    excluded = client.get(f"/osrm/route/v1/town/{ends}?exclude=tunnel").json
    assert excluded["routes"][0]["distance"] == 1600
    summary = client.get("/v1/networks/town").json
    assert (summary["vehicle"]["height_m"], summary["features"]) == (1.8, ["tunnel"])


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"vehicle": {"height_m": 0}}, "vehicle.height_m"),
        ({"vehicle": {"weight_t": 3500}}, "vehicle.weight_t"),
        ({"vehicle": {"axles": 3}}, "vehicle.axles"),
        ({"avoid": {"features": ["toll", "lava"]}}, "avoid.features.1"),
        ({"avoid": {"features": ["time"]}}, "avoid.features.0"),
    ],
)
def test_what_makes_no_sense_is_refused(ask, fields, field):
    answer = ask("routes", {"from": START, "to": END} | fields)
    assert (answer.status_code, list(answer.json["errors"])) == (422, [field])


def test_a_network_answers_only_for_what_it_knows(ask, store):
    def code(fields, ends=(START, END)):
        return ask("routes", {"from": ends[0], "to": ends[1]} | fields).json.get("code")

    new = TOWN.load().network
    tags = (
        {"highway": "primary"} | ({"tunnel": "yes"} if "tunnel" in text else {})
        for text in new.arcs.attributes.tolist()
    )
    arcs = replace(new.arcs, attributes=CodedTexts.of(map(json.dumps, tags)))
    store.save("town", replace(new, arcs=arcs, vehicle=None, features=()))
    assert code({"avoid": {"features": ["tunnel", "toll", "ferry", "motorway"]}}) is None
    assert code({"avoid": {"features": ["ford"]}}) == "unknown_feature"
    assert code({"vehicle": {"height_m": 2}}) == "no_sizes"
    store.save("town", town())
    assert code({"avoid": {"features": ["ferry"]}}, "ab") == "unknown_feature"
    assert code({"vehicle": {}}, "ab") == "no_sizes"


def test_vehicles_that_fit_the_same_arcs_share_a_metric():
    snapshot = TOWN.load().snapshot

    def metric(*features, **sizes):
        return snapshot.metric(arc_filter=filter_for(snapshot.network, features, Vehicle(**sizes)))

    assert metric("ferry", height_m=4) is snapshot.metric()
    assert metric(weight_t=4) is metric(weight_t=40, length_m=18) is not snapshot.metric()


@pytest.mark.parametrize("seed", range(3))
def test_routes_equal_dijkstra_without_the_arcs_ruled_out(seed):
    rng = np.random.default_rng(seed)
    arcs = [
        {
            "id": str(number),
            "from": str(tail),
            "to": str(head),
            "costs": {"time": int(rng.integers(1, 99))},
            "attributes": {"max_height_m": int(rng.integers(1, 12)), "ford": number % 7 == 0},
        }
        for number, (tail, head) in enumerate(rng.integers(25, size=(150, 2)).tolist())
    ]
    document = {"criteria": [{"name": "time"}], "arcs": arcs, "vehicle": {"height_m": 2.5}}
    snapshot = Snapshot.prepare(read_document(document))
    for height, features in (2.5, []), (1, []), (1.5, ["ford"]), (4, ["ford"]):
        graph = nx.MultiDiGraph()
        for arc in arcs:
            tags = arc["attributes"]
            if tags["max_height_m"] >= height and not (features and tags["ford"]):
                graph.add_edge(arc["from"], arc["to"], weight=arc["costs"]["time"])
        expected = nx.single_source_dijkstra_path_length(graph, "0")
        asked = {"vehicle": Vehicle(height_m=height), "avoid": Avoid(features=features)}
        for end in map(str, range(1, USES_BEFORE_CUSTOMIZING + 5)):
            query = ParetoQuery(origin="0", destination=end, criteria=["time"], **asked)
            times = [route.costs["time"] for route in plan_pareto(snapshot, query).routes]
            assert times == ([expected[end]] if end in expected else [])
