import csv
import json

import networkx as nx
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.formats.read import read_network
from manyways.formats.tables import writer
from manyways.formats.write import write_network
from tests.documents import write_document
from tests.formats.helpers import document_of, rich_document
from tests.networks import network_of, random_network


@pytest.fixture
def rich():
    return read_document(rich_document())


@pytest.mark.parametrize("name", ["town.json", "TOWN.JSON.gz"])
def test_json_holds_everything(rich, tmp_path, name):
    assert write_network(rich, tmp_path / name) == []
    assert document_of([tmp_path / name]) == rich_document()


def test_a_real_map_keeps_its_turn_rules_through_json(data, tmp_path):
    network = read_network([data / "osm/moscow.osm.gz"]).network
    write_network(network, path := tmp_path / "moscow.json")
    back = read_network([path]).network
    assert back.turn_rules == network.turn_rules != ()
    assert write_document(back) == write_document(network)


def test_csv_reads_back_all_that_it_does_not_say_it_lost(rich, tmp_path):
    notes = write_network(rich, path := tmp_path / "town.csv")
    assert [note.partition("out ")[2].partition(".")[0] for note in notes] == [
        *["the turn rules", "the attributes and transfer times of locations"]
    ]
    expected = rich_document()
    del expected["turn_rules"], expected["arcs"][0]["osm_nodes"]
    del expected["locations"][1]["transfer_s"], expected["locations"][1]["attributes"]
    assert document_of([path]) == expected


def test_no_cell_would_run_as_a_formula(rich, tmp_path):
    write_network(rich, path := tmp_path / "town.csv")
    cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
    assert "'=Töölö" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_a_plain_network_gives_a_plain_table(tmp_path):
    write_network(network_of(["time"], [("a", "b", 1.5)]), path := tmp_path / "plain.csv")
    assert path.read_text().splitlines() == ["id,from,to,time", "0,a,b,1.5"]


def test_criteria_named_like_other_columns_read_back(tmp_path):
    network = network_of(["name", "source", "key", "Fare (EUR)"], [("a", "b", 1, 2, 3, 4)])
    write_network(network, path := tmp_path / "odd.csv")
    assert document_of([path]) == write_document(network)


@pytest.mark.parametrize("ending", ["csv", "graphml"])
@pytest.mark.parametrize("seed", range(10))
def test_random_networks_read_back(tmp_path, ending, seed):
    write_network(network := random_network(seed), path := tmp_path / f"random.{ending}")
    written, back = write_document(network), document_of([path])
    assert back["criteria"] == written["criteria"]
    assert sorted(back["arcs"], key=lambda arc: int(arc["id"])) == written["arcs"]


def test_networkx_opens_our_graphml(rich, tmp_path):
    write_network(rich, path := tmp_path / "town.graphml")
    graph = nx.read_graphml(path, force_multigraph=True)
    assert graph.nodes["007"] == {"x": 24.95, "y": 60.16, "name": "=Töölö", "terminal": True}
    assert graph["007"]["b"][1]["fare"] == 2.55
    assert graph.graph["attribution"] == "© Someone <&>"


def test_geojson_has_a_line_for_each_arc(rich, tmp_path):
    write_network(rich, path := tmp_path / "town.geojson")
    first, second, _ = json.loads(path.read_bytes())["features"]
    assert first["geometry"]["coordinates"] == [[24.95, 60.16], [24.945, 60.165], [24.94, 60.17]]
    assert (first["properties"]["fare"], first["properties"]["mode"]) == (2.55, "tram")
    assert second["geometry"] is None


def test_a_failed_write_leaves_the_old_file_and_nothing_else(rich, tmp_path, monkeypatch):
    def full_disk(network):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer, "arc_entries", full_disk)
    (path := tmp_path / "town.csv").write_text("old")
    with pytest.raises(InvalidInputError, match="No space left"):
        write_network(rich, path)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_an_unknown_ending_lists_the_known(rich, tmp_path):
    with pytest.raises(InvalidInputError, match=r"\.json, \.csv, \.graphml, \.geojson"):
        write_network(rich, tmp_path / "town.shp")
