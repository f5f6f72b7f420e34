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


ENDINGS = ["json", "JSON.gz", "csv", "graphml", "geojson"]


def by_id(document):
    """Return a document whose locations are in one order, as flat formats do not keep theirs."""
    return document | {"locations": sorted(document["locations"], key=lambda each: each["id"])}


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_format_holds_everything(tmp_path, ending):
    document = rich_document()
    document["locations"].append({"id": "alone", "name": " Island ", "lat": 1.5, "lon": 2.5})
    document["arcs"][1] |= {"name": "Tram ", "attributes": {"fare": "x", "to": 1, "oneway": "no"}}
    write_network(read_document(document), path := tmp_path / f"town.{ending}")
    assert by_id(document_of([path])) == by_id(document)


@pytest.fixture(scope="module")
def moscow(data):
    return read_network([data / "osm/moscow.osm.gz"]).network


@pytest.mark.parametrize("ending", ["json", "csv", "graphml", "geojson"])
def test_a_real_map_comes_back_whole(moscow, tmp_path, ending):
    write_network(moscow, path := tmp_path / f"moscow.{ending}")
    back = read_network([path]).network
    assert back.turn_rules == moscow.turn_rules != ()
    assert by_id(write_document(back)) == by_id(write_document(moscow))


def test_rows_of_an_export_can_be_sorted_and_removed(rich, tmp_path):
    write_network(rich, path := tmp_path / "town.csv")
    header, first, second, _ = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([header, second, first]), "utf-8")
    imported = read_network([path])
    assert write_document(imported.network)["turn_rules"] == [{"arcs": ["1", "2"], "only": True}]
    assert imported.report.skipped == {"turn rules whose arcs are no longer there": 1}


def test_no_cell_would_run_as_a_formula(rich, tmp_path):
    write_network(rich, path := tmp_path / "town.csv")
    cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
    assert "'=Töölö" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_a_plain_network_gives_a_plain_table(tmp_path):
    write_network(network_of(["time"], [("a", "b", 1.5)]), path := tmp_path / "plain.csv")
    assert path.read_text().splitlines() == ["id,from,to,time", "0,a,b,1.5"]


@pytest.mark.parametrize("ending", ["csv", "graphml", "geojson"])
@pytest.mark.parametrize(
    "names", [["name", "source", "key", "Fare (EUR)"], ["cost", "reverse_cost", "x1", "oneway"]]
)
def test_criteria_named_like_other_columns_read_back(tmp_path, ending, names):
    network = network_of(names, [("a", "b", 1, 2, 3, 4)])
    write_network(network, path := tmp_path / f"odd.{ending}")
    assert document_of([path]) == write_document(network)


@pytest.mark.parametrize("ending", ["csv", "graphml", "geojson"])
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

    monkeypatch.setattr(writer, "arc_rows", full_disk)
    (path := tmp_path / "town.csv").write_text("old")
    with pytest.raises(InvalidInputError, match="No space left"):
        write_network(rich, path)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_an_unknown_ending_lists_the_known(rich, tmp_path):
    with pytest.raises(InvalidInputError, match=r"\.json, \.csv, \.graphml, \.geojson"):
        write_network(rich, tmp_path / "town.shp")
