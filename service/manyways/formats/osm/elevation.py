"""The height of the ground, from SRTM `.hgt` tiles (also zipped or gzipped) and GeoTIFF."""

import gzip
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.files import TIFF_MAGIC
from manyways.kernels.arrays import Floats
from manyways.network.geometry import LAT, LON, METRES_PER_DEGREE
from manyways.network.units import METRES_IN

_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_MAX_TILE_SIDE = 3601
_MAX_TILE_BYTES = 2 * _MAX_TILE_SIDE**2
_ENDINGS = (".hgt", ".hgt.zip", ".hgt.gz", ".tif", ".tiff")
_WINDOW_CELLS = 2048
_HEIGHTS_ON_EARTH_M = (-500, 9000)
"""Anything else marks a void, whether or not the file says so."""

Raster = Callable[[Floats], tuple[Floats, float]]
"""A raster gives the height at each coordinate, or NaN, and the size of a cell in metres."""


@dataclass(frozen=True)
class ElevationModel:
    """Rasters, of which the first that knows a place gives its height."""

    rasters: Sequence[Raster]

    def sample(self, coordinates: Floats) -> tuple[Floats, float]:
        """Return the heights, NaN where none is known, and the cell size that gave the most."""
        heights = np.full(len(coordinates), np.nan)
        shares = []
        for raster in self.rasters:
            unknown = np.flatnonzero(np.isnan(heights))
            heights[unknown], cell_m = raster(coordinates[unknown])
            shares.append((np.isfinite(heights[unknown]).sum(), cell_m))
        return heights, max(shares)[1]


def open_elevation(paths: Sequence[Path]) -> ElevationModel:
    """Check elevation files, or folders of them. Their cells are read only when needed."""
    return ElevationModel([raster for path in paths for raster in _rasters(Path(path))])


def _rasters(path: Path) -> Iterator[Raster]:
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.name.lower().endswith(_ENDINGS))
        if not files:
            raise _fault(f"The folder {path.name} holds no .hgt or .tif files.")
        yield from open_elevation(files).rasters
        return
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise _fault(f"Cannot read {path.name}: {error.strerror}.") from error
    if magic in TIFF_MAGIC:
        yield partial(_sample_geotiff, path)
    elif magic == b"PK\3\4":
        for name in _zipped_tiles(path):
            yield _Tile.named(Path(name).name, partial(_open_member, path, name)).sample
    else:
        opener: Callable[..., Any] = gzip.open if magic.startswith(b"\x1f\x8b\x08") else open
        yield _Tile.named(path.name, partial(opener, path, "rb")).sample


def _zipped_tiles(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".hgt")]
    except zipfile.BadZipFile as error:
        raise _fault(f"{path.name} is truncated or damaged. Download it again.") from error
    # macOS adds a hidden twin of each file to an archive.
    if names := [name for name in names if not Path(name).name.startswith(".")]:
        return names
    raise _fault(f"{path.name} holds no .hgt tile. If it holds a GeoTIFF, unzip that first.")


def _open_member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


@dataclass(frozen=True)
class _Tile:
    """One square degree: big-endian 16-bit metres in rows from the north, edges included."""

    name: str
    west: int
    south: int
    opened: Callable[[], IO[bytes]]

    @classmethod
    def named(cls, name: str, opened: Callable[[], IO[bytes]]) -> "_Tile":
        corner = _TILE_NAME.search(name)
        if corner is None:
            raise _fault(
                f"{name} is not a GeoTIFF, nor named like an SRTM tile. A tile says where it lies "
                "by its name alone, so keep that as it came, such as N42E001.hgt."
            )
        south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
        return cls(name, int(corner[4]) * (1 if corner[3] in "Ee" else -1), south, opened)

    def sample(self, coordinates: Floats) -> tuple[Floats, float]:
        across, down = coordinates[:, LON] - self.west, self.south + 1 - coordinates[:, LAT]
        inside = (across >= 0) & (across <= 1) & (down >= 0) & (down <= 1)
        heights = np.full(len(coordinates), np.nan)
        if not inside.any():
            return heights, 0
        cells = self._cells()
        steps = len(cells) - 1
        heights[inside] = _interpolate(cells, down[inside] * steps, across[inside] * steps)
        return heights, METRES_PER_DEGREE / steps

    def _cells(self) -> np.ndarray:
        try:
            with self.opened() as file:
                raw = file.read(_MAX_TILE_BYTES + 1)
        except (EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise _fault(f"{self.name} is truncated or damaged. Download it again.") from error
        side = math.isqrt(len(raw) // 2)
        if side < 2 or 2 * side**2 != len(raw):
            raise _fault(
                f"{self.name} is truncated, or is not an SRTM tile: a square of 16-bit heights, "
                f"at most {_MAX_TILE_SIDE} a side. Download it again."
            )
        return np.frombuffer(raw, ">i2").reshape(side, side)


def _sample_geotiff(path: Path, coordinates: Floats) -> tuple[Floats, float]:
    import rasterio  # This loads GDAL.

    try:
        # Naming the driver keeps GDAL from following a file's references to other sources.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path.absolute(), driver="GTiff") as raster,
        ):
            if raster.crs is None:
                raise _fault(f"{path.name} does not say where it lies. Save it with its CRS.")
            return _sample_band(raster, coordinates)
    except rasterio.errors.RasterioError as error:
        raise _fault(f"{path.name} is truncated or damaged. Download it again.") from error


def _sample_band(raster: Any, coordinates: Floats) -> tuple[Floats, float]:
    from pyproj import Transformer

    to_raster = Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
    x, y = to_raster.transform(coordinates[:, LON], coordinates[:, LAT])
    column, row = (np.reshape(tuple(~raster.transform), (3, 3)) @ [x, y, np.ones(len(x))])[:2]
    inside = np.flatnonzero(
        (column >= 0) & (column <= raster.width) & (row >= 0) & (row <= raster.height)
    )
    # A cell's value holds at its middle.
    row, column = (row[inside] - 0.5).clip(0), (column[inside] - 0.5).clip(0)
    corners = np.stack([row, column], axis=1).astype(np.int64) // _WINDOW_CELLS * _WINDOW_CELLS
    windows, window_of = np.unique(corners, axis=0, return_inverse=True)
    metres_per_unit = METRES_IN.get((raster.units[0] or "").lower(), 1)
    heights = np.full(len(coordinates), np.nan)
    for number, (top, left) in enumerate(windows.tolist()):
        bottom = min(top + _WINDOW_CELLS + 1, raster.height)
        right = min(left + _WINDOW_CELLS + 1, raster.width)
        stored = raster.read(1, window=((top, bottom), (left, right)), masked=True)
        cells = stored.astype(np.float64).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        here = window_of == number
        heights[inside[here]] = _interpolate(
            cells * metres_per_unit, row[here] - top, column[here] - left
        )
    unit_m = METRES_PER_DEGREE if raster.crs.is_geographic else raster.crs.units_factor[1]
    return heights, raster.res[1] * unit_m


def _interpolate(cells: np.ndarray, row: Floats, column: Floats) -> Floats:
    """Blend the four cells around each point, leaving out voids. NaN where voids prevail."""
    lowest, highest = _HEIGHTS_ON_EARTH_M
    top, left = row.astype(np.int64), column.astype(np.int64)
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for near_row in (top, top + 1):
        for near_column in (left, left + 1):
            height = cells[
                near_row.clip(max=len(cells) - 1), near_column.clip(max=cells.shape[1] - 1)
            ]
            known = (height >= lowest) & (height <= highest)
            weight = np.where(known, 1 - abs(row - near_row), 0) * (1 - abs(column - near_column))
            total += weight * np.where(known, height, 0)
            weights += weight
    return np.asarray(total / np.where(weights > 0.5, weights, np.nan))


def _fault(detail: str) -> InvalidInputError:
    return InvalidInputError(detail, field="elevation")
