"""A layer from a GeoTIFF or an ESRI ASCII grid. A cell's value holds all over the cell."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.errors

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.common.files import damaged
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import shown
from manyways.formats.gis.crs import missing_crs, stated_beside
from manyways.kernels.arrays import Floats, Integers, group, ranges

_WINDOW = 1024
"""Cells are read in squares of this side, and only where the network lies."""
_MAX_CUTS = 2_000_000
# GDAL would otherwise look for overviews, masks and metadata in other files.
_ONE_FILE_ONLY = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


@contextmanager
def open_raster(
    path: Path, driver: str, field: str | None, options: ReadOptions
) -> Iterator["RasterLayer"]:
    """Open one band. Naming the driver keeps GDAL from taking the file for a list of others."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(**_ONE_FILE_ONLY),
            rasterio.open(path.absolute(), driver=driver) as dataset,
        ):
            yield RasterLayer(dataset, path, field, options)
    except rasterio.errors.RasterioError as error:
        raise damaged(path, str(error).replace(str(path.absolute()), path.name)[:200]) from None


class RasterLayer:
    """One band of an open raster."""

    def __init__(self, dataset: Any, path: Path, field: str | None, options: ReadOptions) -> None:
        self.name, self._dataset = path.name, dataset
        self._band = _band(dataset, path.name, field)
        own = (
            stated_beside(path) if dataset.driver == "AAIGrid" else dataset.crs and dataset.crs.wkt
        )
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            detail = (
                f"{path.name} does not say where its cells lie. Save it as a GeoTIFF that does."
            )
            raise InvalidInputError(detail, code="missing_crs")
        if not (own or options.crs):
            raise missing_crs(path.name)
        self.crs: str | None = own or str(options.crs)
        west, south, east, north = dataset.bounds
        self.corners = np.array([[west, south], [east, north]])
        rows, columns = dataset.block_shapes[self._band]
        size = rows * columns * dataset.count * np.dtype(dataset.dtypes[self._band]).itemsize
        if size > options.max_expanded_mb * 2**20:
            detail = f"{path.name} is stored in blocks too large to read. Save it with tiles."
            raise TooLargeError(detail, code="expands_too_far")
        self._window = lru_cache(maxsize=16)(self._read_window)

    def cuts(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats] | None:
        """Return where segments cross from cell to cell, or None if that is too often."""
        starts, ends = self._in_cells(starts), self._in_cells(ends)
        size = [self._dataset.width, self._dataset.height]
        first = np.ceil(np.minimum(starts, ends).clip(0, np.add(size, 1))).astype(np.int64)
        last = np.floor(np.maximum(starts, ends).clip(-1, size)).astype(np.int64)
        counts = np.where(starts == ends, 0, last - first + 1).clip(0)
        if counts.sum() > _MAX_CUTS and len(starts) > 1:
            return None
        segments, shares = [], []
        for axis in (0, 1):
            segment = np.repeat(np.arange(len(starts)), counts[:, axis])
            start, end = starts[segment, axis], ends[segment, axis]
            segments.append(segment)
            shares.append((ranges(first[:, axis], counts[:, axis]) - start) / (end - start))
        return np.concatenate(segments), np.concatenate(shares)

    def values_at(self, points: Floats) -> Floats:
        """Return the value of the cell that each point lies in, or NaN where there is none."""
        width, height = self._dataset.width, self._dataset.height
        cells = self._in_cells(points)
        inside = np.flatnonzero(((cells >= 0) & (cells < (width, height))).all(axis=1))
        column, row = cells[inside].astype(np.int64).T
        across = width // _WINDOW + 1
        windows, window_of = np.unique(
            row // _WINDOW * across + column // _WINDOW, return_inverse=True
        )
        first, order = group(window_of, len(windows))
        values = np.full(len(points), np.nan)
        for number, window in enumerate(windows.tolist()):
            here = order[first[number] : first[number + 1]]
            block = self._window(*(_WINDOW * each for each in divmod(window, across)))
            values[inside[here]] = block[row[here] % _WINDOW, column[here] % _WINDOW]
        return values

    def _in_cells(self, points: Floats) -> Floats:
        inverse = np.reshape(tuple(~self._dataset.transform), (3, 3))
        cells: Floats = points @ inverse[:2, :2].T + inverse[:2, 2]
        return cells

    def _read_window(self, top: int, left: int) -> Floats:
        dataset, band = self._dataset, self._band
        rows = top, min(top + _WINDOW, dataset.height)
        columns = left, min(left + _WINDOW, dataset.width)
        # A masked read would have GDAL open a file of overviews that the metadata names.
        stored = dataset.read(band + 1, window=(rows, columns))
        values: Floats = stored.real.astype(float) * dataset.scales[band] + dataset.offsets[band]
        if (nodata := dataset.nodatavals[band]) is not None:
            values[stored == nodata] = np.nan
        if len(bad := np.argwhere((values < 0) | np.isinf(values))):
            row, column = bad[0]
            raise InvalidInputError(
                f"{self.name}, row {top + row}, column {left + column} (from 0): a layer's values "
                f"must be finite and not negative, not {values[row, column]:g}. Correct it or, if "
                "it stands for no data, make it the raster's nodata value."
            )
        return values


def _band(dataset: Any, name: str, field: str | None) -> int:
    """Return the position of the band with this number or description, or of the only band."""
    for band, description in enumerate(dataset.descriptions):
        if dataset.count == 1 if field is None else field in (str(band + 1), description):
            return band
    bands = ", ".join(text or str(band) for band, text in enumerate(dataset.descriptions[:20], 1))
    fault = "has several bands" if field is None else f"has no band {shown(field)}"
    raise InvalidInputError(
        f"{name} {fault}. Name one of these as the field: {bands}.", field="field"
    )
