import gzip
import json

import networkx as nx
import numpy as np
import osmnx
import pytest

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.graphs.graphml_reader import read_graphml
from manyways.formats.graphs.networkx_graphs import from_networkx
from manyways.network.criteria import Criterion
from manyways.network.model import lengths_m
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap

TOWN = AsciiMap(
    """
    a---b---c---d
        |       |
        e---f---g---h
    """,
    {
        "ab": "highway=residential, name=King's Road",
        "bcd": "highway=primary, name=High Street, maxspeed=50",
        "dg": "highway=residential, name=O'Hara Lane",
        "gfeb": "highway=residential, oneway=yes",
        "gh": "highway=footway",
    },
)
A, B, G, H = (str(ord(letter)) for letter in "abgh")
PLAIN = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="minutes" attr.type="double"><default>1</default></key>
<key id="n" for="all" attr.name="name" attr.type="string"/>
<graph edgedefault="undirected">
<node id="007"><data key="n">Töölö</data></node>
<edge id="tram" source="007" target="b"><data key="w">2.5</data></edge>
<edge id="slide" source="b" target="c" directed="true"/>
</graph>
</graphml>
"""


@pytest.fixture
def graph(tmp_path):
    graph = osmnx.graph_from_xml(TOWN.write(tmp_path / "town.osm"))
    for _, _, data in graph.edges(data=True):
        data["noise"] = 2.5
    return graph


def saved(graph, tmp_path, **options):
    osmnx.save_graphml(graph, tmp_path / "town.graphml")
    return read_graphml(tmp_path / "town.graphml", **options)


def written(tmp_path, text, **options):
    (tmp_path / "net.graphml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_graphml(tmp_path / "net.graphml", **options)


def best(network, origin, destination):
    first = network.criteria[0].name
    query = ParetoQuery(origin=origin, destination=destination, criteria=[first], timeout_ms=1e6)
    return next(iter(plan_pareto(Snapshot.prepare(network), query).routes), None)


def names(network):
    return [criterion.name for criterion in network.criteria]


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("in_memory", [False, True])
def test_an_osmnx_graph_keeps_its_shape_and_its_users_numbers(
    graph, tmp_path, projected, in_memory
):
    graph = osmnx.project_graph(graph) if projected else graph
    network = from_networkx(graph) if in_memory else saved(graph, tmp_path).network
    assert names(network) == ["length", "noise"]
    assert "OpenStreetMap" in network.attribution
    route = best(network, A, H)
    assert route.costs == pytest.approx({"length": 360, "noise": 7.5}, abs=0.1)
    expected = [(TOWN.points[letter].lon, TOWN.points[letter].lat) for letter in "abcdgh"]
    assert route.coordinates == pytest.approx(np.array(expected), abs=1e-8, rel=0)
    merged = network.arcs.find(f"{B}-{G}-0")
    assert network.arcs.names[merged] == "High Street; O'Hara Lane"
    assert json.loads(network.arcs.attributes[merged])["highway"] == "primary; residential"


def test_a_profile_prices_an_osmnx_graph(graph, tmp_path):
    car = saved(graph, tmp_path, profile="car")
    assert names(car.network) == [
        "time",
        "distance",
        "toll",
        "motorway",
        "fuel",
        "quality",
        "noise",
        "turns",
    ]
    assert car.report.skipped == {"edges closed to car": 2}
    assert "no turn restrictions" in car.report.notes[0]
    assert best(car.network, A, H) is None
    assert best(car.network, A, B).costs["time"] == pytest.approx(80 / 25 * 3.6, abs=0.1)
    # Half primary and half residential, since osmnx does not say how long each part is.
    bike = best(saved(graph, tmp_path, profile="bike").network, B, G)
    assert bike.costs["stress"] == 200 * (5 + 1) / 2


def test_walkers_may_go_against_a_one_way_edge(graph):
    car, foot = (from_networkx(graph, profile=profile).arcs for profile in ("car", "foot"))
    assert len(foot) == len(car) + 3


def test_node_elevations_give_climb(graph):
    nx.set_node_attributes(graph, {int(A): 10, int(B): 14, int(G): 14, int(H): 12}, "elevation")
    network = from_networkx(graph, profile="foot")
    assert [best(network, *trip).costs["climb"] for trip in ((A, H), (H, A))] == [4, 2]


def test_numbers_that_some_edges_lack_are_reported(graph, tmp_path):
    del graph.edges[int(A), int(B), 0]["noise"]
    imported = saved(graph, tmp_path)
    assert names(imported.network) == ["length"]
    assert "'noise' is not a criterion. At town.graphml, line" in imported.report.notes[0]
    with pytest.raises(InvalidInputError, match=f"edge {A} to {B}, attribute noise: .* missing"):
        from_networkx(graph, criteria=["noise"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_plain_graphml(tmp_path, encoding):
    network = written(tmp_path, PLAIN.encode(encoding)).network
    assert network.arcs.ids.tolist() == ["tram", "tram-back", "slide"]
    assert network.locations.names[network.locations.find("007")] == "Töölö"
    assert best(network, "007", "c").costs == {"minutes": 3.5}
    assert best(network, "c", "007") is None


def test_the_criteria_that_an_export_lists(tmp_path):
    listed = '<data key="criteria">[{"name": "minutes", "aggregate": "max", "decimals": 1}]</data>'
    network = written(tmp_path, PLAIN.replace("</graph>", f"{listed}</graph>")).network
    assert network.criteria == (Criterion("minutes", aggregate="max", decimals=1),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-30], "truncated"),
        (PLAIN.replace("2.5", "2,5"), "line 7, attribute minutes: '2,5' is not a number"),
        (PLAIN.replace("2.5", "-2"), "line 7, attribute minutes: .* not negative, not -2"),
        (PLAIN.replace(' source="b"', ""), "line 8, attribute source"),
        (PLAIN.replace("</node>", '</node><node id="007"/>'), "'007' is there twice"),
        (PLAIN.replace("</edge>", "</egde>"), "line 7, column .* mismatched tag"),
        (PLAIN.replace("UTF-8", "no-such-code"), "encoding"),
        (PLAIN.replace("<graphml", '<!DOCTYPE graphml [<!ENTITY a "b">]><graphml'), "entities"),
        (PLAIN.replace("</graph>", '<data key="crs">flat</data></graph>'), "crs 'flat'"),
        (PLAIN.replace("</graph>", '<data key="criteria">[1]</data></graph>'), "JSON list"),
        (
            PLAIN.replace("</node>", '<data key="lat">95</data><data key="lon">1</data></node>'),
            "Earth",
        ),
        ("<graphml><graph/></graphml>", "no edges"),
        ("<osm/>", "not GraphML"),
        ("from,to\n", "not GraphML"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(InvalidInputError, match=message):
        written(tmp_path, text)


def test_the_first_twenty_faults_are_listed(tmp_path):
    edges = '<edge source="a" target="b"><data key="w">soon</data></edge>\n' * 30
    with pytest.raises(InvalidInputError) as raised:
        written(tmp_path, PLAIN.replace("</graph>", f"{edges}</graph>"))
    assert list(raised.value.errors) == [
        f"net.graphml, line {n}, attribute minutes" for n in range(9, 29)
    ]


def test_the_limit_on_expansion(tmp_path):
    with pytest.raises(TooLargeError):
        written(tmp_path, gzip.compress(PLAIN.encode() + b" " * 2**21), max_expanded_mb=1)


def test_a_graph_with_no_roads_for_the_profile(tmp_path):
    with pytest.raises(InvalidInputError, match="no roads for the profile 'car'"):
        written(tmp_path, PLAIN, profile="car")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_any_networkx_graph_routes_as_networkx_does(kind):
    rng, graph = np.random.default_rng(0), kind()
    for tail, head in rng.integers(12, size=(40, 2)).tolist():
        graph.add_edge(tail, head, weight=rng.integers(10), risk=rng.random() / 1e3, open=True)
    network = from_networkx(graph)
    assert names(network) == ["weight", "risk"]
    assert network.arcs.units[:, 1].max() > 100
    lengths = nx.single_source_dijkstra_path_length(graph, 0)
    assert {node: best(network, "0", str(node)).costs["weight"] for node in lengths} == lengths


def test_a_graph_without_numbers_is_routed_by_distance_or_else_by_hops():
    graph = nx.path_graph(3)
    assert best(from_networkx(graph), "0", "2").costs == {"hops": 2}
    nx.set_node_attributes(graph, {node: {"lat": node / 100, "lon": 0} for node in graph})
    assert best(from_networkx(graph), "0", "2").costs == {"distance": 2224}


def test_nodes_that_are_the_same_as_text_are_refused():
    with pytest.raises(InvalidInputError, match="Relabel"):
        from_networkx(nx.Graph([(1, "1")]))


def test_a_file_from_osmnx_1(data):
    network = read_graphml(data / "osm" / "piedmont.graphml").network
    assert names(network) == ["length", "grade_abs", "climb"]
    drawn = lengths_m(network, np.arange(945, dtype=np.int32))
    assert drawn == pytest.approx(network.arcs.units[:, 0] / 1000, abs=0.05)
