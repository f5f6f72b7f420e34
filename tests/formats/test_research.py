import gzip

import pytest

from manyways.formats.read import read_network
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.formats.helpers import document_of, refusal, saved

LINKS = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>

~ init term capacity length time b power speed toll type ;
1 2 900 1 1 0.15 4 0 0 1 ;
2 4 900 1 1 0.15 4 0 0 1 ;
1 3 500 2.5 5 0.15 4 0 0 1;
3 4 700 2 5 0.15 4 0 10 1 ;
"""
NODES = "Node X Y ;\n1 -96.7 43.6 ;\n2 -96.6 43.6 ;\n3 -96.6 43.5 ;\n4 -96.5 43.5 ;\n"
GRAPH = "c a comment\np sp 3 2\na 1 2 {}\nc another\na 2 3 {}\n"
PLACES = "p aux sp co 3\nv 1 -73530767 41085396\nv 2 -73530538 41086098\nv 3 0 0\n"


def test_a_tntp_zone_is_not_passed_through(tmp_path):
    network = read_network(saved(tmp_path, {"node.tntp": NODES, "net.tntp": LINKS})).network
    query = ParetoQuery(origin="1", destination="4", criteria=["time", "toll", "capacity"])
    assert plan_pareto(Snapshot.prepare(network), query).front.tolist() == [[10, 10, 500]]
    assert network.locations.coordinates[0].tolist() == [-96.7, 43.6]


def test_projected_coordinates_are_left_out_with_a_note(tmp_path):
    files = {"net.tntp": LINKS, "node.tntp": NODES.replace("-96.7", "690309")}
    imported = read_network(saved(tmp_path, files))
    assert imported.network.bbox is None
    assert "not longitude and latitude" in imported.report.notes[0]


def test_planar_coordinates_in_the_range_of_degrees_are_left_out_too(tmp_path):
    nodes = "Node X Y ;\n1 10 10 ;\n2 11 10 ;\n3 11 11 ;\n4 12 11 ;\n"
    imported = read_network(saved(tmp_path, {"net.tntp": LINKS, "node.tntp": nodes}))
    assert imported.network.bbox is None
    assert "do not fit the links' lengths" in imported.report.notes[0]


@pytest.mark.parametrize(
    "header",
    [
        "~\tinit_node\tterm_node\tlength\tfree_flow_time\tcritical_speed\tlanes\t;",
        "~ Init node Term node Length (ft) Free Flow Time (min) critical_speed lanes ;",
    ],
)
def test_tntp_columns_go_by_the_header_and_inf_closes_a_link(tmp_path, header):
    rows = "1 2 7 3 40 2 ;\n2 1 7 inf 40 2 ;\n"
    text = f"<NUMBER OF LINKS> 2\n<END OF METADATA>\n{header}\n~ a remark\n{rows}"
    there, back = document_of(saved(tmp_path, {"net.tntp": text}))["arcs"]
    assert there["costs"] == {"time": 3, "length": 7}
    assert there["attributes"] == {"critical_speed": "40", "lanes": "2"}
    assert (there.get("closed"), back["closed"]) == (None, True)


@pytest.mark.parametrize(
    ("files", "criteria"),
    [
        (["USA-road-d.NY.gr.gz", "USA-road-t.NY.gr.gz"], ["distance", "time"]),
        (["town-fuel.gr.gz", "town-risk.gr.gz"], ["fuel", "risk"]),
    ],
)
def test_each_dimacs_graph_is_a_criterion(tmp_path, files, criteria):
    graphs = [gzip.compress(GRAPH.format(*weights).encode()) for weights in ((5, 7), (1, 0))]
    paths = saved(tmp_path, dict(zip(files, graphs, strict=True)) | {"town.co": PLACES})
    document = document_of(paths)
    assert document["arcs"][1]["costs"] == dict(zip(criteria, (7, 0), strict=True))
    assert document["locations"][0] == {"id": "1", "lat": 41.085396, "lon": -73.530767}


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"net.tntp": LINKS[: LINKS.index("3 4 700")]}, "truncated"),
        ({"net.tntp": LINKS.replace("2.5", "far")}, "line 9, column length: 'far'"),
        ({"node.tntp": NODES}, "not a TNTP file of links"),
        ({"a.gr": "p sp 3 2\na 1 2 5\n"}, "truncated"),
        ({"a.gr": GRAPH.format(1, 2), "b.gr": GRAPH.format(1, -2)}, "b.gr, line 5, column weight"),
        ({"a.gr": GRAPH.format(1, 2), "b.gr": "p sp 3 2\na 2 3 1\na 1 2 1\n"}, "same order"),
        ({"a.co": PLACES}, "only coordinates"),
    ],
)
def test_a_bad_file_is_told_what_is_wrong(tmp_path, files, words):
    assert words in refusal(saved(tmp_path, files)).detail
