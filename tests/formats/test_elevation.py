import gzip
import math
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from manyways.errors import InvalidInputError
from manyways.formats.osm import read_osm
from manyways.formats.osm.elevation import open_elevation
from manyways.network.geometry import Point
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap

VOID = -32768
METRES_PER_DEGREE = 111_195


def write_tile(path, cells):
    path.write_bytes(np.asarray(cells).astype(">i2").tobytes())
    return path


def write_geotiff(path, cells, transform, crs, **options):
    height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, cells.dtype, **options
    ) as raster:
        raster.write(cells, 1)
    return path


def heights(path, *points):
    return open_elevation([path]).sample(np.array(points, float))[0].tolist()


@pytest.mark.parametrize("packing", ["plain", "zip", "gzip", "folder"])
def test_a_tile_is_interpolated_between_its_posts(tmp_path, packing):
    path = tile = write_tile(
        tmp_path / "S34W071.hgt", [[0, 10, 20], [100, 110, 120], [200, 210, 220]]
    )
    if packing == "zip":
        with zipfile.ZipFile(path := tmp_path / "upload", "w") as archive:
            archive.write(tile, "srtm/s34w071.SRTMGL3.hgt")
    elif packing == "gzip":
        (path := tmp_path / "S34W071.hgt.gz").write_bytes(gzip.compress(tile.read_bytes()))
    elif packing == "folder":
        path = tmp_path
    found = heights(path, (-71, -33), (-70, -34), (-70.75, -33.25), (-69.9, -33.5))
    assert found == pytest.approx([0, 220, 55, math.nan], nan_ok=True)


def test_voids_are_left_out(tmp_path):
    tile = write_tile(tmp_path / "N00E000.hgt", [[VOID, 10], [10, 10]])
    assert heights(tile, (0.5, 0.5), (0.1, 0.9)) == pytest.approx([10, math.nan], nan_ok=True)


def test_a_projected_geotiff_is_read_across_its_windows(tmp_path):
    cells = np.tile(np.arange(3000, dtype=np.float32), (4, 1))
    cells[:, 100:110] = -1
    transform = rasterio.Affine(10, 0, 400_000, 0, -10, 5_000_000)
    path = write_geotiff(tmp_path / "dem", cells, transform, "EPSG:32632", nodata=-1)
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True).transform
    points = [to_degrees(400_000 + east, 4_999_980) for east in (5, 20_480, 29_995, 1050, -50)]
    expected = [0, 2047.5, 2999, math.nan, math.nan]
    assert heights(path, *points) == pytest.approx(expected, abs=0.001, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("N00E000.hgt", bytes(100), "truncated"),
        ("N00E000.hgt.gz", gzip.compress(bytes(2 * 3602**2), 1), "at most 3601"),
        ("N00E000.hgt.zip", b"PK\3\4 and no more", "truncated"),
        ("hills.hgt", bytes(8), "by its name alone"),
        ("hills.tif", b"II*\0 and no more", "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InvalidInputError, match=message):
        heights(tmp_path / name, (0.5, 0.5))


def road_over(tmp_path, ground, middle="", profile="bike"):
    """A kilometre of road eastward, over ground that has these heights every 100 m."""
    cells = np.interp(np.arange(-5, 106) / 10, np.arange(11), ground)
    cell = 10 / METRES_PER_DEGREE
    transform = rasterio.Affine(cell, 0, 10 - 5.5 * cell, 0, -cell, 0.5 + cell)
    path = write_geotiff(tmp_path / "dem.tif", np.tile(cells, (2, 1)), transform, "EPSG:4326")
    street = "highway=residential"
    ways = {
        "abc": street,
        "cdef": f"{street}, {middle}",
        "fghi": f"{street}, {middle}",
        "ijk": street,
    }
    return AsciiMap("abcdefghijk", ways, cell_m=100).load(profile, elevation=[path])


@pytest.mark.parametrize(
    ("profile", "up_s", "down_s"), [("bike", 200 / 0.52, 200 / 1.575), ("foot", 857.7, 604.4)]
)
def test_a_slope_gives_climb_and_changes_the_time(tmp_path, profile, up_s, down_s):
    road = road_over(tmp_path, np.arange(11) * 5, profile=profile)
    up, down = road.route("a", "k").costs, road.route("k", "a").costs
    assert (up["climb"], down["climb"]) == pytest.approx((50, 0), abs=0.3)
    assert (up["time"], down["time"]) == pytest.approx((up_s, down_s), rel=0.01)


@pytest.mark.parametrize(
    ("middle", "bump", "climb"),
    [("", 80, 80), ("tunnel=yes", 80, 6), ("bridge=viaduct", -80, 6), ("", math.nan, 6)],
)
def test_bridges_tunnels_and_voids_run_evenly_between_their_ends(tmp_path, middle, bump, climb):
    ground = np.array([0, 0, 0, 0, bump, bump, bump, 6, 6, 6, 6])
    road = road_over(tmp_path, ground, middle)
    assert road.route("a", "k").costs["climb"] == pytest.approx(climb, abs=0.5)
    assert bool(road.report.notes) == math.isnan(bump)


def test_a_car_has_no_climb_and_the_report_says_so(tmp_path):
    road = road_over(tmp_path, np.arange(11), profile="car")
    assert "climb" not in road.route("a", "k").costs
    assert "Slopes change no cost" in road.report.notes[0]
    heights = road.route("a", "k").document(elevation=True)["elevation"][:, 1]
    assert heights.tolist() == pytest.approx(range(11), abs=0.2)


def test_a_tile_of_another_place_is_refused(tmp_path):
    tile = write_tile(tmp_path / "N42E001.hgt", np.zeros((3, 3)))
    with pytest.raises(InvalidInputError, match=r"cover none .* longitudes 10\.00"):
        AsciiMap("a-b", {"ab": "highway=path"}).load("foot", elevation=[tile])


def test_in_andorra_a_cyclist_can_go_farther_to_climb_less(data):
    elevation = [data / "elevation" / "N42E001.hgt.zip"]
    network = read_osm(
        data / "osm" / "andorra.osm.pbf", profile="bike", elevation=elevation
    ).network
    query = ParetoQuery(
        origin=Point(lat=42.545, lon=1.5148),  # La Massana
        destination=Point(lat=42.51, lon=1.54),  # Escaldes
        criteria=["time", "climb"],
        timeout_ms=math.inf,
    )
    fastest, *_, flattest = plan_pareto(Snapshot.prepare(network), query).routes
    assert flattest.costs["climb"] < 0.8 * fastest.costs["climb"]
    assert flattest.costs["distance"] > fastest.costs["distance"]
