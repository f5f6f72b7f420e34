"""A made-up noise map, for trying layers: `python -m manyways.demo.noise MAP noise.tif`.

Nothing in it is measured. Each road gives off noise by its speed, which fades with distance.
"""

import sys
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize
from scipy.ndimage import gaussian_filter

from manyways.formats.gis.crs import from_degrees
from manyways.formats.read import read_network
from manyways.network.geometry import LAT, LON
from manyways.network.model import Network, lengths_m, polylines
from manyways.network.units import required_duration

_CELL_M, _SPREAD_M, _MARGIN_M = 10, 20, 500
_LOUDEST = 8
"""The loudest streets are this many times as loud as the quietest places, which have 1."""


def write_noise(roads: Network, path: Path) -> None:
    """Write a GeoTIFF of loudness around the roads of a network for cars."""
    arcs = np.arange(len(roads.arcs), dtype=np.int32)
    first, degrees = polylines(roads, arcs)
    zone = int(degrees[0, LON] + 180) // 6 + 1
    crs = f"EPSG:{(32600 if degrees[0, LAT] >= 0 else 32700) + zone}"  # The map's UTM zone.
    points = from_degrees(degrees, crs, path.name)
    (west, south), (east, north) = points.min(axis=0) - _MARGIN_M, points.max(axis=0) + _MARGIN_M
    width, height = int(east - west) // _CELL_M, int(north - south) // _CELL_M
    transform = rasterio.Affine(_CELL_M, 0, west, 0, -_CELL_M, north)

    times = roads.arcs.units[:, required_duration(roads.criteria).column]
    speeds = lengths_m(roads, arcs) / times.clip(1)
    lines = shapely.linestrings(points, indices=np.repeat(arcs, np.diff(first)))
    order = np.argsort(speeds)
    sources = zip(lines[order], speeds[order] ** 3, strict=True)
    power = rasterize(sources, (height, width), transform=transform, dtype="float64")
    power = gaussian_filter(power, _SPREAD_M / _CELL_M)
    loudness = 1 + (_LOUDEST - 1) * np.sqrt(power / np.quantile(power, 0.99)).clip(0, 1)
    layout = {"width": width, "height": height, "count": 1, "crs": crs, "transform": transform}
    with rasterio.open(path, "w", "GTiff", dtype="float32", compress="deflate", **layout) as file:
        file.write(loudness.astype(np.float32), 1)


if __name__ == "__main__":
    extract, target = map(Path, sys.argv[1:])
    write_noise(read_network([extract]).network, target)
