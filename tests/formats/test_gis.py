"""Networks of lines, from GIS files and from tables with geometry."""

import json
import socket
import sqlite3
import warnings
from contextlib import closing

import geopandas
import numpy as np
import pytest
from shapely import LineString, MultiLineString, Point

from manyways.formats.common.options import ReadOptions
from manyways.formats.read import read_network
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.documents import write_document
from tests.formats.helpers import document_of, refusal, saved, zipped

UTM = "EPSG:32632"


def town():
    """Return a grid of bent streets with random costs, a row for each direction."""
    rng, rows = np.random.default_rng(3), []
    cells = [(x, y) for x in range(5) for y in range(5)]
    for a in cells:
        for b in (cell for cell in cells if abs(cell[0] - a[0]) + abs(cell[1] - a[1]) == 1):
            start, end = (np.array([9, 45]) + np.array(each) / 1000 for each in (a, b))
            line = LineString([start, (start + end) / 2 + 1e-4, end])
            time, risk = rng.integers(1000, 99999, 2) / 1000
            rows.append((f"n{a[0]}{a[1]}", f"n{b[0]}{b[1]}", time, risk, line))
    return geopandas.GeoDataFrame(
        rows, columns=["from", "to", "time", "risk", "geometry"], crs=4326
    )


def written(frame, path, **options):
    with warnings.catch_warnings(action="ignore"):  # It warns of a missing projection.
        if path.suffix == ".csv":
            frame.to_csv(path, index=False)
        else:
            frame.to_file(path, **options)
    return [path]


def metres(*lines, **columns):
    """Return lines whose coordinates are metres from a point in UTM."""
    frame = geopandas.GeoDataFrame(columns, geometry=list(lines), crs=UTM)
    return frame.set_geometry(frame.translate(500_000, 5_000_000))


def front(network):
    ends = [network.locations.coordinates.sum(axis=1).argsort()[at] for at in (0, -1)]
    origin, destination = (network.locations.ids[each] for each in ends)
    query = ParetoQuery(
        origin=origin, destination=destination, criteria=["time", "risk"], timeout_ms=60_000
    )
    return plan_pareto(Snapshot.prepare(network), query).front.tolist()


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.shp.zip", "a.csv"])
@pytest.mark.parametrize("crs", ["EPSG:4326", UTM])
@pytest.mark.parametrize("dropped", [[], ["from", "to"]])
def test_every_format_gives_the_front_of_the_plain_table(tmp_path, name, crs, dropped):
    frame = town()
    plain = read_network(written(frame.drop(columns="geometry"), tmp_path / "plain.csv")).network
    query = ParetoQuery(
        origin="n00", destination="n44", criteria=["time", "risk"], timeout_ms=60_000
    )
    expected = plan_pareto(Snapshot.prepare(plain), query).front.tolist()

    paths = written(frame.drop(columns=dropped).to_crs(crs), tmp_path / name)
    imported = read_network(paths, ReadOptions(crs=crs if name == "a.csv" else None))
    assert front(imported.network) == expected
    assert len(expected) > 2
    bends = [line.coords[1] for line in frame.geometry]
    assert imported.network.arcs.shapes.coordinates == pytest.approx(np.array(bends), abs=1e-8)


def test_the_report_tells_of_pieces_and_of_lines_that_nearly_meet(tmp_path):
    lines = [[(0, 0), (100, 0)], [(100.5, 0), (200, 0)], [(50, 2), (50, 80)], [(200, 0), (203, 0)]]
    paths = written(metres(*map(LineString, lines)), tmp_path / "a.gpkg")
    report = read_network(paths).report
    assert report.kept["connected pieces"] == 3
    assert "nearly meet in 2 places" in report.notes[2]
    assert "0.50 m from a.gpkg, layer a, feature" in report.notes[2]
    assert "2.00 m from a.gpkg, layer a, feature 1 at lat 45.1" in report.notes[2]

    joined = read_network(paths, ReadOptions(snap_m=1))
    assert joined.report.kept["connected pieces"] == 2
    distances = [arc["costs"]["distance"] for arc in write_document(joined.network)["arcs"]]
    assert distances == pytest.approx([100, 100, 78, 3], rel=0.005)


def test_the_parts_of_a_line_share_its_costs(tmp_path):
    apart = MultiLineString([[(0, 0), (30, 0)], [(0, 50), (10, 50)]])
    in_a_row = MultiLineString([[(40, 0), (50, 0)], [(30, 0), (40, 0)]])
    frame = metres(apart, in_a_row, None, Point(0, 0), id=[1, 2, 3, 4], time=[8, 5, 1, 1])
    arcs = document_of(written(frame, tmp_path / "a.geojson"))["arcs"]
    found = [(arc["from"], arc["to"], arc["costs"]["time"]) for arc in arcs]
    assert sorted(time for _, _, time in found) == [2, 5, 6]
    assert found[2][0] == next(to for _, to, time in found if time == 6)


def test_a_line_may_be_drawn_from_its_to(tmp_path):
    lines = [[(0, 0), (10, 0)], [(40, 0), (30, 5), (20, 5), (10, 0)], [(40, 0), (50, 0)]]
    frame = metres(*map(LineString, lines), u=list("abc"), v=list("bcd"), time=[1, 1, 1])
    document = document_of(written(frame, tmp_path / "a.gpkg"))
    b, c = (each["lon"] for each in document["locations"][1:3])
    assert b < document["arcs"][1]["bends"][0][0] < document["arcs"][1]["bends"][1][0] < c


def test_what_describes_a_road_is_no_criterion(tmp_path):
    columns = {"lanes": [2, 1], "layer": [-1, 0], "aadt": [900, None], "minutes": [1.234, 2]}
    frame = metres(LineString([(0, 0), (9, 0)]), LineString([(9, 0), (9, 9)]), **columns)
    frame["oneway"] = [True, False]
    document = document_of(written(frame, tmp_path / "a.shp"))
    assert [arc["costs"] for arc in document["arcs"]] == [{"minutes": x} for x in (1.234, 2, 2)]


def test_layers_of_a_geopackage_give_arcs_and_locations(tmp_path):
    path = tmp_path / "a.gpkg"
    written(metres(Point(0, 0), Point(9, 0), osmid=[1, 2], name=["A", "B"]), path, layer="nodes")
    for layer, time in (("roads", 1), ("paths", 2)):
        written(metres(LineString([(0, 0), (9, 0)]), u=[1], v=[2], time=[time]), path, layer=layer)
    assert "Choose one with --table" in refusal([path]).detail
    document = document_of([path], table="paths")
    assert (document["arcs"][0]["costs"], document["locations"][1]["name"]) == ({"time": 2}, "B")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.csv"])
def test_a_missing_projection_is_asked_for(tmp_path, name):
    frame = metres(LineString([(0, 0), (9, 0)]), time=[1]).set_crs(None, allow_override=True)
    paths = written(frame, tmp_path / name)
    assert name in refusal(paths).detail
    assert "--crs" in refusal(paths).detail
    assert document_of(paths, crs=UTM)["locations"][0]["lon"] == 9
    assert "not one that can be placed" in refusal(paths, crs="nowhere").detail


def test_faults_name_the_feature(tmp_path):
    frame = metres(*[LineString([(0, 0), (9, 0)])] * 2, risk=[1, -2])
    assert "a.shp, feature 2, column risk" in refusal(written(frame, tmp_path / "a.shp")).detail
    (tmp_path / "a.dbf").unlink()
    assert "without its .dbf" in refusal([tmp_path / "a.shp"]).detail


@pytest.fixture
def unvisited_url():
    """Give the URL of a socket on loopback, and fail if anything has connected to it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/crs"
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_link_in_geojson_is_not_followed(tmp_path, unvisited_url):
    document = json.loads(town().head(1).to_json())
    for crs in ({"href": unvisited_url, "type": "proj4"}, {"name": unvisited_url}):
        document["crs"] = {"type": "link" if "href" in crs else "name", "properties": crs}
        assert "EPSG:25832" in refusal(saved(tmp_path, {"a.geojson": json.dumps(document)})).detail


@pytest.mark.parametrize("name", ["a.vrt", "a.gpkg", "a.shp", "a.geojson"])
def test_a_file_that_stands_for_another_is_not_followed(tmp_path, name):
    (other,) = written(town(), tmp_path / "other.geojson")
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    files = {name: f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"}
    for paths in (saved(tmp_path, files), [zipped(tmp_path / "a.zip", files)]):
        assert "root <OGRVRTDataSource>" in refusal(paths).detail


def test_a_geopackage_or_a_projection_may_not_read_other_files(tmp_path):
    (other,) = written(town(), tmp_path / "other.shp")
    (path,) = written(town(), tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{other}')"
        database.execute(
            "INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [statement]
        )
    assert "the table far, which reads other files" in refusal([path]).detail
    other.with_suffix(".prj").write_text(f"+proj=longlat +nadgrids={path}")
    assert "refers to another file" in refusal([other]).detail
