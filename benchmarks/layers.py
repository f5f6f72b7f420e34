"""What a layer costs on Milan by car, and how the import of lines grows with their number.

`import` compares the command with and without a layer. `renew` compares a renewal with a speed feed
for every arc, each followed by a route. `lines` imports a generated GeoPackage at two sizes.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import geopandas
import numpy as np
import psutil
import rasterio
import shapely
from rasterio.features import shapes

from benchmarks.common import extract, print_table
from benchmarks.service import Installation, installation
from benchmarks.traffic import Caller
from manyways.demo.noise import write_noise
from manyways.formats.read import read_network
from manyways.network.model import Network

Row = tuple[str, float, float, float]
TRIP = {"from": {"lat": 45.47, "lon": 9.17}, "to": {"lat": 45.48, "lon": 9.2}, "max_routes": 1}
ROUNDS = 3


def write_layers(roads: Network, folder: Path) -> dict[str, list[Path]]:
    """Write generated noise as a raster of 10 m and as bands of polygons, each at two levels."""
    write_noise(roads, folder / "0.tif")
    with rasterio.open(folder / "0.tif") as raster:
        cells, profile = raster.read(1), raster.profile
    with rasterio.open(folder / "1.tif", "w", **profile) as raster:
        raster.write(cells * 2, 1)
    outlines, bands = zip(*shapes(cells // 2 * 2 + 1, transform=profile["transform"]), strict=True)
    polygons = shapely.simplify(list(map(shapely.geometry.shape, outlines)), 10)
    for level in (0, 1):
        frame = geopandas.GeoDataFrame({"noise": np.add(bands, level)}, geometry=polygons)
        frame.set_crs(profile["crs"].to_string()).to_file(folder / f"{level}.gpkg")
    zones = f"{len(polygons):,} polygons, {shapely.count_coordinates(polygons):,} points"
    return {
        f"A raster of {cells.size:,} cells": [folder / "0.tif", folder / "1.tif"],
        zones: [folder / "0.gpkg", folder / "1.gpkg"],
    }


def command(home: Installation, *arguments: object) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of an import."""
    before = os.times()
    megabytes = home.run("import", "--replace", *arguments)[1]
    return sum(os.times()[2:4]) - sum(before[2:4]), megabytes


def importing(home: Installation, layers: dict[str, list[Path]]) -> Iterator[Row]:
    """Yield the CPU seconds of the import with each layer, and without."""
    plain = command(home, "milan", extract("milan"))[0]
    for name, (path, _) in layers.items():
        layered = command(home, "milan", extract("milan"), "--layer", f"noise={path}")[0]
        yield f"Import, CPU s. {name}", layered, plain, layered / plain


def feed_for(roads: Network, kmh: int) -> bytes:
    """Return a speed for the first segment of every arc."""
    arcs, ids = roads.arcs, roads.locations.ids.tolist()
    first, bends = arcs.shapes.first.tolist(), arcs.shapes.osm_nodes.tolist()
    return "".join(
        f"{ids[tail]},{bends[first[arc]] if first[arc + 1] > first[arc] else ids[head]},{kmh}\n"
        for arc, (tail, head) in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist(), strict=True))
        if ids[tail].isdecimal() and ids[head].isdecimal()
    ).encode()


def renewing(home: Installation, roads: Network, layers: dict[str, list[Path]]) -> Iterator[Row]:
    """Yield the median seconds of a renewal and a feed, by the clock and the server's CPU."""
    home.run(
        "import", "--replace", "milan", extract("milan"), "--layer", f"noise={home.folder}/1.tif"
    )
    with home.serving("--workers", 1) as server:
        caller, master = Caller(server.port), psutil.Process(server.pid)

        def send(method: str, path: str, body: bytes) -> None:
            receipt = caller.send(method, f"/v1/admin/networks/milan/{path}", body).document
            route = caller.send("POST", "/v1/networks/milan/routes", TRIP).document
            assert route["version"] == receipt["version"], receipt
            assert receipt["changed"] > 0.9 * len(roads.arcs), receipt

        def timed(work: Callable[[], None]) -> tuple[float, float]:
            def clocks() -> np.ndarray:
                cpu = sum(sum(each.cpu_times()[:2]) for each in (master, *master.children()))
                return np.array([time.perf_counter(), cpu])

            before = clocks()
            work()
            return tuple(clocks() - before)

        for name, paths in layers.items():
            turns = [
                (
                    timed(partial(send, "PUT", "layers/noise", paths[turn % 2].read_bytes())),
                    timed(partial(send, "POST", "speeds", feed_for(roads, 20 + turn))),
                )
                for turn in range(ROUNDS + 1)
            ]
            for clock, unit in enumerate(("s", "CPU s")):
                layer, feed = (median(turn[side][clock] for turn in turns[1:]) for side in (0, 1))
                yield f"Renewal, {unit}. {name}", layer, feed, layer / feed


def lines(home: Installation) -> Iterator[Row]:
    """Yield the cost of importing a grid of 200,000 lines without ids, and one of 20,000."""
    measured = []
    for side in (316, 100):
        corners = np.stack(np.meshgrid(*[np.arange(side) * 100.0] * 2), axis=-1).reshape(-1, 1, 2)
        ways = [
            corners + np.array(way) + 500_000
            for way in ([(0, 0), (50, 9), (100, 0)], [(0, 0), (9, 50), (0, 100)])
        ]
        costs = np.random.default_rng(0).uniform(1, 99, (2, 2 * side**2)).round(1)
        columns = {
            "time": costs[0],
            "risk": costs[1],
            "geometry": shapely.linestrings(np.concatenate(ways)),
        }
        geopandas.GeoDataFrame(columns, crs=32632).to_file(path := home.folder / f"{side}.gpkg")
        started = time.process_time()
        read_network([path])
        measured.append((time.process_time() - started, *command(home, "grid", path)))
    for name, large, small in zip(
        ("Reading, CPU s", "The command, CPU s", "Its peak MB"), *measured, strict=True
    ):
        yield f"200,000 lines beside 20,000. {name}", large, small, large / small


def rows(home: Installation, parts: list[str]) -> Iterator[Row]:
    """Measure the parts that are asked for, once a small import has made the database."""
    home.run(
        "import", "small", Path(__file__).parents[1] / "service/manyways/demo/helsinki.osm.pbf"
    )
    if {"import", "renew"} & set(parts):
        roads = read_network([extract("milan")]).network
        layers = write_layers(roads, home.folder)
        yield from importing(home, layers) if "import" in parts else ()
        yield from renewing(home, roads, layers) if "renew" in parts else ()
    yield from lines(home) if "lines" in parts else ()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["import", "renew", "lines"], nargs="+")
    with installation() as empty:
        chosen = parser.parse_args().part
        print_table(
            "Layers and lines", ["Work", "Measured", "Beside", "Ratio"], rows(empty, chosen)
        )
