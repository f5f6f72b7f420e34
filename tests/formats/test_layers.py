"""Layers as criteria, against calculations with Shapely and rasterio."""

import gzip
import json
import warnings

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod

from manyways.formats.common.options import ReadOptions
from manyways.formats.layers import raster
from manyways.formats.read import read_network
from tests.formats.helpers import document_of, refusal, saved, zipped
from tests.formats.test_gis import UTM, unvisited_url, written  # noqa: F401

WEST, SOUTH = 500_000, 5_000_000


@pytest.fixture(scope="module")
def lines():
    """Random bent lines in a square of 1 km, as a series in UTM."""
    points = np.random.default_rng(1).uniform(0, 1000, (60, 4, 2)) + np.array([WEST, SOUTH])
    return geopandas.GeoSeries(shapely.linestrings(points), crs=UTM)


@pytest.fixture
def network(lines, tmp_path):
    frame = geopandas.GeoDataFrame({"time": np.ones(len(lines))}, geometry=lines)
    return written(frame, tmp_path / "lines.geojson")


def noise(network, layer, **options):
    arcs = document_of(network, layers=[f"noise={layer}"], **options)["arcs"]
    return [arc["costs"]["noise"] for arc in arcs]


def write_raster(path, cells, bounds=(WEST, SOUTH, WEST + 1000, SOUTH + 1000), crs=UTM, **more):
    bands = np.reshape(cells, (-1, *np.shape(cells)[-2:])).astype("float32")
    count, height, width = bands.shape
    west, south, east, north = bounds
    transform = rasterio.Affine((east - west) / width, 0, west, 0, (south - north) / height, north)
    more = {"driver": "GTiff", "count": count, "dtype": "float32"} | more
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(
            path, "w", width=width, height=height, crs=crs, transform=transform, **more
        ) as f,
    ):
        f.write(bands)
    return path


def write_zones(path, crs=UTM, **columns):
    """Write the west and the east half of the square."""
    halves = [shapely.box(x, SOUTH, x + 500, SOUTH + 1000) for x in (WEST, WEST + 500)]
    return written(geopandas.GeoDataFrame(columns, geometry=halves, crs=UTM).to_crs(crs), path)[0]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_a_raster_gives_what_rasterio_samples(network, lines, tmp_path, monkeypatch, crs):
    monkeypatch.setattr(raster, "_WINDOW", 16)
    monkeypatch.setattr(raster, "_MAX_CUTS", 500)
    cells = np.random.default_rng(2).uniform(30, 90, (40, 50))
    cells[10:20, :25] = -9999
    inner = lines.clip_by_rect(WEST + 100, SOUTH, WEST + 900, SOUTH + 950).to_crs(crs).total_bounds
    path = write_raster(tmp_path / "noise.tif", cells, inner, crs, nodata=-9999)
    expected = []
    with rasterio.open(path) as dataset, warnings.catch_warnings(action="ignore"):
        padded = np.pad(dataset.read(1, masked=True).filled(0), 1)
        for line in lines:
            points = line.interpolate(np.linspace(0, 1, 2000), normalized=True)
            x, y = shapely.get_coordinates(geopandas.GeoSeries(points, crs=UTM).to_crs(crs)).T
            rows, columns = np.add(rasterio.transform.rowcol(dataset.transform, x, y), 1)
            expected.append(padded[rows.clip(0, 41), columns.clip(0, 51)].mean() * line.length)
    assert noise(network, path) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("name", "crs"), [("a.geojson", 4326), ("a.gpkg", 3857), ("a.shp.zip", UTM)]
)
def test_polygons_give_what_shapely_cuts_out(network, lines, tmp_path, name, crs):
    centre = shapely.Point(WEST + 500, SOUTH + 500)
    ring = centre.buffer(400).difference(centre.buffer(60))
    loud = shapely.MultiPolygon(
        [shapely.Point(WEST + x, SOUTH + 500).buffer(90) for x in (150, 700)]
    )
    columns = {"OBJECTID": [1, 2, 3], "db": [70.5, 55, None]}
    frame = geopandas.GeoDataFrame(columns, geometry=[loud, ring, centre.buffer(9)], crs=UTM)
    (path,) = written(frame.to_crs(crs), tmp_path / name)

    def metres(area):
        # Each segment is cut alone, as Shapely would dissolve a line's overlaps with itself.
        corners = shapely.get_coordinates(lines).reshape(-1, 4, 2)
        segments = shapely.linestrings(np.stack([corners[:, :-1], corners[:, 1:]], axis=2))
        inside = geopandas.GeoSeries(shapely.intersection(segments, area).ravel(), crs=UTM)
        lengths = [Geod(ellps="WGS84").geometry_length(each) for each in inside.to_crs(4326)]
        return np.reshape(lengths, (-1, 3)).sum(axis=1)

    expected = 70.5 * metres(loud) + 55 * metres(ring.difference(loud))
    assert noise(network, path) == pytest.approx(expected, rel=0.005)
    report = read_network(network, ReadOptions(layers={"noise": f"{path}:db"})).report
    share = metres(ring.union(loud)).sum() / lines.length.sum()
    told = float(report.notes[-1].partition("covers ")[2].partition("%")[0])
    assert told == pytest.approx(100 * share, abs=0.2)


def test_every_kind_of_file_gives_the_same_costs(network, tmp_path):
    expected = noise(network, tif := write_raster(tmp_path / "a.tif", [[2, 5]]))
    square = (WEST, SOUTH, WEST + 1000, SOUTH + 1000)
    layers = [
        write_raster(tmp_path / "a.asc", [[2, 5], [2, 5]], square, driver="AAIGrid"),
        f"{write_raster(tmp_path / 'bands.tif', [[[9, 9]], [[2, 5]]])}:2",
        *saved(tmp_path, {"a.tif.gz": gzip.compress(tif.read_bytes())}),
        zipped(tmp_path / "a.zip", {"maps/a.tif": tif.read_bytes(), "about.txt": "Noise"}),
        write_zones(tmp_path / "a.shp", noise=[2, 5], other=[1, 1]),
    ]
    for layer in layers:
        assert noise(network, layer) == pytest.approx(expected, rel=1e-6)
    assert noise(network, write_raster(tmp_path / "b.tif", [[2, 5]], crs=None), crs=UTM) == expected


def test_polygons_without_numbers_count_metres(network, lines, tmp_path):
    path = write_zones(tmp_path / "parks.geojson", name=["West", "East"])
    assert noise(network, path) == pytest.approx(lines.length.tolist(), rel=0.005)
    blank = write_zones(tmp_path / "blank.geojson", db=[None, None])
    assert noise(network, f"{blank}:1") == noise(network, path)


def test_small_values_keep_their_digits(network, lines, tmp_path):
    path = write_raster(tmp_path / "a.tif", [[3e-8]])
    assert noise(network, path) == pytest.approx((3e-8 * lines.length).tolist(), rel=0.005)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (
            lambda to: write_raster(to / "a.tif", [[1]], crs=None),
            "a.tif does not say what its proj",
        ),
        (
            lambda to: write_raster(to / "a.tif", [[1]], crs="EPSG:32633"),
            "it lies at 15.0000, 45.15",
        ),
        (lambda to: write_raster(to / "a.tif", [[1, 1], [-5, 1]]), "a.tif, row 1, column 0"),
        (lambda to: write_raster(to / "a.tif", [[[1]], [[2]]]), "has several bands"),
        (lambda to: write_zones(to / "a.gpkg", db=[1, -2]), "feature 2, column db: -2 is negative"),
        (lambda to: write_zones(to / "a.gpkg", db=["55-59", "60"]), "'55-59' is not a number"),
        (lambda to: write_zones(to / "a.shp", day=[1, 2], night=[1, 2]), "field: day, night"),
        (lambda to: f"{write_zones(to / 'a.shp', lden=[1, 2])}:ldn", "Did you mean 'lden'?"),
        (lambda to: write_zones(to / "a.gpkg", db=[np.nan] * 2), "no value in the field 'db'"),
        (lambda to: write_zones(to / "a.shp", noise=["", "n/a"]), "no value in the field 'noise'"),
        (lambda to: to / "lines.geojson", "holds no polygons"),
        (lambda to: to / "absent.tif", "absent.tif: No such file"),
        (lambda to: saved(to, {"a.tif": b"II*\0" + bytes(9)})[0], "truncated or damaged"),
        (lambda to: saved(to, {"a.tif": "<VRTDataset/>"})[0], "is not a layer"),
    ],
)
def test_a_bad_layer_is_told_what_is_wrong(network, tmp_path, write, words):
    assert words in refusal(network, layers=[f"noise={write(tmp_path)}"]).detail


def test_a_layer_needs_a_free_name_and_coordinates(network, tmp_path):
    path = write_raster(tmp_path / "a.tif", [[1]])
    assert refusal(network, layers={"time": path}).code == "criterion_taken"
    assert "NAME=FILE" in refusal(network, layers=[str(path)]).detail
    table = saved(tmp_path, {"arcs.csv": "from,to,time\na,b,1\n"})
    assert "has no coordinates" in refusal(table, layers={"noise": path}).detail


def test_a_layer_reads_no_other_source(network, tmp_path, unvisited_url):  # noqa: F811
    path = write_raster(tmp_path / "a.tif", [[1]], nodata=0)
    expected = noise(network, path)
    with rasterio.open(path, "r+") as dataset:
        dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{unvisited_url}")
    scaled = '<PAMDataset><PAMRasterBand band="1"><Scale>9</Scale></PAMRasterBand></PAMDataset>'
    saved(tmp_path, {"a.tif.aux.xml": scaled})
    assert noise(network, path) == expected
    linked = json.loads(write_zones(tmp_path / "a.geojson").read_text())
    linked["crs"] = {"type": "link", "properties": {"href": unvisited_url}}
    (path,) = saved(tmp_path, {"a.geojson": json.dumps(linked)})
    assert "Links are not followed" in refusal(network, layers={"noise": path}).detail
