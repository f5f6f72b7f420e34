"""GeoPackages and Shapefiles, read by GDAL through pyogrio.

GDAL picks its driver by a file's content and name, and some drivers open what a file refers to. So
it is given only a copy, alone in a folder under a name of ours, that begins as its format must and
has been checked for references.
"""

import re
import shutil
import sqlite3
import warnings
from array import array
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely

from manyways.formats.common.files import damaged, open_expanded, sidecar, wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.detect import GisFormat
from manyways.formats.gis.crs import check_self_contained, stated_beside
from manyways.formats.tables.numbers import cell_text
from manyways.formats.tables.sheet import Sheet, check_width

_GDAL_ERRORS = (
    *(pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError),
    *(shapely.errors.ShapelyError, sqlite3.Error, UnicodeError),
)
_NO_SYSTEM = re.compile(r'\w+\["Undefined', re.IGNORECASE)
"""A GeoPackage without a projection has one whose name says so."""
_REACHES_OUT = re.compile(
    r"\bVIRTUAL\b.*\bUSING\b|\bogr_(geocode|datasource)|\bgdal_get_pixel|\bload_extension",
    re.IGNORECASE | re.DOTALL,
)
"""These are SQLite's virtual tables, and the SQL functions of GDAL that open files or URLs."""
_SPATIAL_INDEX = re.compile(
    r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree\s*\([\w\s,"]*\)', re.IGNORECASE
)


def read_layers(path: Path, kind: GisFormat, options: ReadOptions) -> list[Sheet]:
    """Return a sheet for each layer that has geometry."""
    with _private_copy(path, kind, options) as copy, warnings.catch_warnings(action="ignore"):
        try:
            if kind is GisFormat.SHAPEFILE:
                return [_sheet(path.name, "", kind, copy, options.encoding, stated_beside(path))]
            _check_geopackage(copy, path)
            return [
                _sheet(f"{path.name}, layer {title}", title, kind, copy, None, None)
                for title, geometry in pyogrio.list_layers(copy)
                if geometry is not None
            ]
        except _GDAL_ERRORS as error:
            raise damaged(path, str(error).replace(str(copy), path.name)[:200]) from None


@contextmanager
def _private_copy(path: Path, kind: GisFormat, options: ReadOptions) -> Iterator[Path]:
    parts: dict[str, Path | None] = {".gpkg": path}
    if kind is GisFormat.SHAPEFILE:
        parts = {".shp": path} | {end: sidecar(path, end) for end in (".shx", ".dbf", ".cpg")}
    if missing := [end for end, part in parts.items() if part is None and end != ".cpg"]:
        advice = "Give the .shp, .shx, .dbf and .prj files together, or a zip of them."
        raise wrong_kind(path, f"is a shapefile without its {' and '.join(missing)}", advice)
    with TemporaryDirectory(prefix="manyways-") as folder:
        for ending, part in parts.items():
            if part is not None:
                with (
                    open_expanded(part, options.max_expanded_mb) as original,
                    Path(folder, f"data{ending}").open("wb") as copy,
                ):
                    shutil.copyfileobj(original, copy)
        yield Path(folder, f"data{next(iter(parts))}")


def _check_geopackage(copy: Path, path: Path) -> None:
    """Refuse another kind of database, and one whose tables or projections lie in other files."""
    with closing(sqlite3.connect(f"{copy.as_uri()}?immutable=1", uri=True)) as database:
        entries = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        tables = {str(name).lower() for kind, name, _ in entries if kind == "table"}
        if not tables >= {"gpkg_contents", "gpkg_spatial_ref_sys"}:
            raise wrong_kind(path, "is a database, but not a GeoPackage", "Save it as one.")
        for _, name, sql in entries:
            if _REACHES_OUT.search(sql or "") and not _SPATIAL_INDEX.fullmatch(sql):
                advice = "Save the layer that you need as a GeoPackage of its own."
                raise wrong_kind(path, f"has the table {name}, which reads other files", advice)
        for system in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            for text in system:
                check_self_contained(str(text), path.name)


def _sheet(
    name: str, title: str, kind: GisFormat, copy: Path, encoding: str | None, crs: str | None
) -> Sheet:
    meta, _, geometry, columns = pyogrio.raw.read(
        copy, layer=title or None, encoding=encoding, force_2d=True, datetime_as_string=True
    )
    check_width(name, header := meta["fields"].tolist())
    crs = crs or meta["crs"]
    if crs and _NO_SYSTEM.match(crs):
        crs = None
    return Sheet(
        name=name,
        header=header,
        cells=[_cells(*each) for each in zip(columns, meta["dtypes"], strict=True)],
        lines=array("q", range(1, len(geometry) + 1)),
        delimiter=None,
        title=title,
        format=kind,
        shapes=shapely.from_wkb(geometry, on_invalid="ignore"),
        crs=crs,
    )


def _cells(column: np.ndarray, declared: Any) -> list[str]:
    if declared == "float32":
        column = column.astype(str).astype(float)  # 0.1 stays 0.1, and is not 0.100000001.
    values = column.tolist()
    if declared == "bool":
        values = [bool(value) if value == value else None for value in values]
    return list(map(cell_text, values))
