"""Coordinate reference systems, and moving points between them and WGS 84 degrees."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from manyways.errors import InvalidInputError
from manyways.formats.common.files import read_expanded, sidecar
from manyways.formats.common.report import shown
from manyways.kernels.arrays import Floats

WGS_84 = "OGC:CRS84"
_DECIMALS = 9
"""A billionth of a degree is a tenth of a millimetre."""
# PROJ opens the files that these keywords name. JSON is refused because it can spell them anyhow.
_NAMES_A_FILE = re.compile(
    r"""(init|grids|file|model)\s*=(?!\s*(epsg:\d+|@null)([\s"]|$))|PARAMETERFILE|^\s*\{""",
    re.IGNORECASE,
)


def check_self_contained(definition: str, source: str) -> None:
    """Refuse the definition of a system if reading it would open another file."""
    if _NAMES_A_FILE.search(definition):
        raise InvalidInputError(
            f"The projection of {source} refers to another file, which is not read. "
            "Give it as a code such as EPSG:25832.",
            field="crs",
        )


def stated_beside(path: Path) -> str | None:
    """Return the system in the .prj file that goes with a shapefile or a grid, if there is one."""
    if prj := sidecar(path, ".prj"):
        return read_expanded(prj, 1).decode("utf-8-sig", "replace").strip() or None
    return None


def missing_crs(source: str) -> InvalidInputError:
    """Return the error for a file that does not say what its coordinates are."""
    return InvalidInputError(
        f"{source} does not say what its projection is. Name that with --crs, such as "
        "--crs EPSG:25832, or --crs EPSG:4326 for longitude and latitude.",
        code="missing_crs",
        field="crs",
    )


def to_degrees(points: Floats, crs: str, source: str) -> Floats:
    """Return points in `crs` as longitude and latitude. One that has none becomes infinite."""
    transformer = _transformer(crs, source)
    if transformer is None:
        return points
    return np.column_stack(transformer.transform(*_axes(points))).round(_DECIMALS)


def from_degrees(points: Floats, crs: str, source: str) -> Floats:
    """Return longitudes and latitudes as points in `crs`. One that has none becomes infinite."""
    transformer = _transformer(crs, source)
    if transformer is None:
        return points
    x, y = _axes(points)
    return np.column_stack(transformer.transform(x, y, direction="INVERSE"))


def _axes(points: Floats) -> tuple[Floats, Floats] | tuple[list[float], list[float]]:
    # pyproj takes an array of one number for a scalar, and NumPy warns of that.
    x, y = points.T
    return (x.tolist(), y.tolist()) if len(points) == 1 else (x, y)


@lru_cache(maxsize=8)
def _transformer(crs: str, source: str) -> Transformer | None:
    """Return the way from `crs` to degrees, or None if it is in those already."""
    check_self_contained(crs, source)
    try:
        system = CRS.from_user_input(crs)
        if system.equals(WGS_84, ignore_axis_order=True):
            return None
        return Transformer.from_crs(system, WGS_84, always_xy=True)
    except ProjError:
        raise InvalidInputError(
            f"{shown(crs)}, the projection of {source}, is not one that can be placed on the "
            "Earth. Use a code such as EPSG:25832.",
            field="crs",
        ) from None
