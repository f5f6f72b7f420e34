"""The tables of pgRouting, GMNS and osmnx, and columns that give directions."""

import pytest
import shapely

from manyways.formats.common.options import ReadOptions
from manyways.formats.read import read_network
from tests.documents import write_document
from tests.formats.helpers import document_of, refusal, saved, zipped


@pytest.fixture
def table(tmp_path):
    return lambda text: saved(tmp_path, {"arcs.csv": text})


def costs_by_ends(document):
    found = {arc["from"] + arc["to"]: list(arc["costs"].values()) for arc in document["arcs"]}
    assert len(found) == len(document["arcs"])
    return found


def names(document):
    return [criterion["name"] for criterion in document["criteria"]]


def test_reverse_cost_is_the_way_back_and_a_negative_cost_is_no_way(table):
    text = (
        "id,source,target,risk,cost,reverse_cost\n"
        "1,a,b,7,1,2.5\n2,b,c,8,-1,3\n3,c,d,9,4,-1\n4,d,e,1,5,\n5,e,f,1,Infinity,-1\n"
    )
    for two_way in (False, True):
        found = costs_by_ends(document_of(table(text), two_way=two_way))
        assert found == {"ab": [1, 7], "ba": [2.5, 7], "cb": [3, 8], "cd": [4, 9], "de": [5, 1]}


def test_a_negative_cost_is_a_fault_in_any_other_table(table):
    assert "line 2, column cost" in refusal(table("from,to,cost\na,b,-1\n")).detail


def test_the_ways_of_osm2pgrouting(table):
    line = shapely.LineString([(9, 45), (9.001, 45.001), (9.002, 45)])
    geometry = shapely.to_wkb(shapely.set_srid(line, 4326), hex=True, include_srid=True)
    text = (
        "gid,osm_id,tag_id,length,length_m,name,source,target,source_osm,target_osm,cost,"
        "reverse_cost,cost_s,reverse_cost_s,rule,one_way,oneway,x1,y1,x2,y2,maxspeed_forward,"
        "maxspeed_backward,priority,the_geom\n"
        f"7,55,110,0.003,272,Via,1,2,91,92,-0.003,0.003,-20,25,,-1,REVERSED,9,45,9.002,45,50,40,1,"
        f"{geometry}\n"
    )
    document = document_of(table(text))
    (arc,) = document["arcs"]
    assert (arc["id"], arc["from"], arc["bends"]) == ("7-back", "2", [[9.001, 45.001]])
    assert list(arc["costs"].items()) == [("cost", 0.003), ("length_m", 272), ("cost_s", 25)]
    assert document["locations"][1] == {"id": "2", "lat": 45, "lon": 9.002}


def test_planar_coordinates_are_left_out_unless_their_system_is_named(table):
    header = "id,source,target,cost,reverse_cost,x1,y1,x2,y2\n"
    for row in ("1,a,b,1,1,2,0,2,1", "1,a,b,1,1,500000,0,500100,0"):
        imported = read_network(table(header + row))
        assert imported.network.bbox is None
        assert "--crs" in imported.report.notes[-1]
    located = document_of(table(header + row), crs="EPSG:32632")["locations"]
    assert located[0] == {"id": "a", "lat": 0, "lon": 9}


def test_ids_coordinates_and_flags_are_criteria_only_if_asked_for(table):
    paths = table("OBJECTID,from,to,x,mid_lat,is_lit,bridge,time\n1,a,b,2,3,1,0,9\n")
    assert names(document_of(paths)) == ["time"]
    assert names(document_of(paths, aggregates={"bridge": "sum"})) == ["bridge", "time"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("oneway", ["yes", "-1", "no"]),
        ("One Way", ["t", "reversed", ""]),
        ("oneway", ["F", "T", "B"]),
        ("ONEWAY", ["FT", "TF", ""]),
    ],
)
@pytest.mark.parametrize("two_way", [False, True])
def test_a_oneway_column_gives_the_directions(table, heading, cells, two_way):
    rows = [f"{ends},1,{cell}" for ends, cell in zip(("a,b", "b,c", "c,d"), cells, strict=True)]
    document = document_of(table("\n".join([f"from,to,time,{heading}", *rows])), two_way=two_way)
    assert set(costs_by_ends(document)) == {"ab", "cb", "cd", "dc"}


def test_an_unknown_direction_is_a_fault(table):
    detail = refusal(table("from,to,time,oneway\na,b,1,north\n")).detail
    assert "line 2, column oneway" in detail
    assert "--text-column oneway" in detail


def test_the_edges_of_osmnx_already_go_both_ways(table):
    text = (
        "u,v,key,osmid,source,oneway,reversed,lanes,maxspeed,length,speed_kph,travel_time\n"
        '1,2,0,"[5, 6]",survey,False,False,2,50,100,50,7\n'
        "2,1,0,5,survey,False,True,,50,100,50,8\n2,3,0,7,,True,False,1,,30,40,3\n"
    )
    document = document_of(table(text), two_way=True)
    assert costs_by_ends(document) == {"12": [100, 7], "21": [100, 8], "23": [30, 3]}
    assert [each["unit"] for each in document["criteria"]] == ["m", "s"]


GMNS = {
    "link.csv": (
        "link_id,from_node_id,to_node_id,directed,geometry_id,dir_flag,length,grade,lanes,toll\n"
        "10,1,2,1,g,-1,0.2,-3,2,50\n11,2,3,FALSE,,0,,,,\n"
    ),
    "node.csv": "node_id,x_coord,y_coord\n1,500000,0\n2,500200,0\n3,500600,0\n",
    "geometry.csv": 'geometry_id,geometry\ng,"LINESTRING(500200 0,500150 0,500050 0,500000 0)"\n',
    "config.csv": "dataset_name,long_length,crs,currency\nTown,kilometer,32632,cents\n",
    "lane.csv": "lane_id,link_id,lane_num\n1,10,1\n",
}


def test_a_gmns_network_as_files_as_a_folder_or_as_a_zip(tmp_path):
    for paths in (saved(tmp_path, GMNS), [tmp_path], [zipped(tmp_path / "town.zip", GMNS)]):
        imported = read_network(paths)
        document = write_document(imported.network)
        assert costs_by_ends(document) == {"12": [0.2, 50], "23": [0.4, 0], "32": [0.4, 0]}
        assert [each["unit"] for each in document["criteria"]] == ["km", "cents"]
        longitudes = [lon for lon, _ in document["arcs"][0]["bends"]]
        assert longitudes == pytest.approx([9.00045, 9.00135], abs=1e-5)
        assert "not lane.csv" in imported.report.notes[-1]


def test_without_directed_a_dir_flag_of_zero_means_both_ways(table):
    text = "link_id,from_node_id,to_node_id,dir_flag,length\n1,a,b,1,1\n2,b,c,-1,1\n3,c,d,0,1\n"
    assert set(costs_by_ends(document_of(table(text)))) == {"ab", "bc", "cd", "dc"}


def test_ids_that_differ_only_in_case_are_noted(table):
    imported = read_network(table("from,to,time\nQuay,Mill,1\nmill,Park,1\n"), ReadOptions())
    assert "differ only in case: 'Mill' and 'mill'" in imported.report.notes[0]
