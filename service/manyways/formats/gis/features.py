"""The features of a GIS file as sheets, and the shapes of a sheet in degrees."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from manyways.formats.common.files import wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import MAX_FAULTS, Faults, Report, shown
from manyways.formats.detect import GisFormat, gis_format
from manyways.formats.gis.crs import missing_crs, to_degrees
from manyways.formats.gis.geojson import read_geojson
from manyways.formats.tables.numbers import is_missing
from manyways.formats.tables.sheet import Sheet
from manyways.kernels.arrays import Flags, Floats
from manyways.network.geometry import LAT, LON, on_earth

LINES = (GeometryType.LINESTRING, GeometryType.LINEARRING, GeometryType.MULTILINESTRING)
POLYGONS = (GeometryType.POLYGON, GeometryType.MULTIPOLYGON)

_HEX = re.compile(r"(?:\\x)?((?:[0-9A-Fa-f]{2})+)")
_SRID = re.compile(r"SRID=(\d{1,9});", re.IGNORECASE)


def read_features(path: Path, options: ReadOptions, faults: Faults, report: Report) -> list[Sheet]:
    """Return a sheet for each layer of a GIS file."""
    kind = gis_format(path, options.max_expanded_mb)
    if kind is GisFormat.GEOJSON or kind is None:
        return [read_geojson(path, options, faults, report)]
    from manyways.formats.gis.gdal import read_layers  # This loads GDAL.

    return read_layers(path, kind, options)


def network_sheets(path: Path, options: ReadOptions, faults: Faults, report: Report) -> list[Sheet]:
    """Return the lines of each layer as one sheet, and its points as another."""
    sheets = []
    for sheet in read_features(path, options, faults, report):
        points, lines = is_of(sheet, GeometryType.POINT), is_of(sheet, *LINES)
        if not points.any() or lines.any():
            # A feature without a line is still an arc if it has a from and a to.
            lines |= is_of(sheet, GeometryType.MISSING)
        if others := int((~points & ~lines).sum()):
            report.skipped["features that are neither lines nor points"] += others
        if lines.any():
            sheets.append(sheet.taken(np.flatnonzero(lines)))
        if points.any():
            sheets.append(replace(sheet.taken(np.flatnonzero(points)), holds_points=True))
    if not sheets:
        advice = "A network is made of lines. Polygons can add a criterion to one, with --layer."
        raise wrong_kind(path, "holds no lines", advice)
    return sheets


def is_of(sheet: Sheet, *kinds: GeometryType) -> Flags:
    """Return which rows have a shape of one of these kinds. An empty shape is a missing one."""
    found = np.where(shapely.is_empty(sheet.shapes), -1, shapely.get_type_id(sheet.shapes))
    return np.isin(found, kinds)


def with_shapes(sheet: Sheet, index: int, faults: Faults) -> Sheet:
    """Turn a column into shapes: well-known text, PostGIS's hexadecimal form, or GeoJSON."""
    cells = sheet.cells[index]
    with np.errstate(invalid="ignore", over="ignore"):
        shapes = np.array([_shape(cell) for cell in cells], object)
    unread = np.flatnonzero(shapely.is_missing(shapes)).tolist()
    bad = [row for row in unread if not is_missing(cells[row])]
    for row in bad[:MAX_FAULTS]:
        why = f"Write the geometry as LINESTRING (lon lat, ...), not {shown(cells[row])}."
        faults.add(sheet.place(row, sheet.header[index]), why)
    faults.check()
    srid = shapely.get_srid(shapes).max()
    columns = [[""] * len(cells) if at == index else each for at, each in enumerate(sheet.cells)]
    return replace(sheet, cells=columns, shapes=shapes, crs=f"EPSG:{srid}" if srid > 0 else None)


def _shape(cell: str) -> object:
    try:
        if cell.startswith("{"):
            return shapely.from_geojson(cell)
        if hexadecimal := _HEX.fullmatch(cell):
            return shapely.from_wkb(hexadecimal[1])
        if stated := _SRID.match(cell):
            return shapely.set_srid(shapely.from_wkt(cell[stated.end() :]), int(stated[1]))
        return shapely.from_wkt(cell) if cell else None
    except (shapely.errors.ShapelyError, NotImplementedError):
        return None


def lies_on_earth(sheet: Sheet) -> bool:
    """Say whether all the coordinates of a sheet's shapes can be degrees."""
    points = shapely.get_coordinates(sheet.shapes)
    return bool(on_earth(lon=points[:, LON], lat=points[:, LAT]).all())


def crs_of(sheet: Sheet, fallback: str | None, *, needed: bool = False) -> str | None:
    """Return the system of a sheet's shapes, or None where they are taken to be degrees."""
    crs = sheet.crs or fallback
    if crs is None and (needed or sheet.format in (GisFormat.GEOPACKAGE, GisFormat.SHAPEFILE)):
        raise missing_crs(sheet.name)
    return crs


def in_degrees(sheet: Sheet, fallback: str | None, faults: Faults) -> Sheet:
    """Return a sheet with its shapes in degrees. `fallback` is their system if it states none."""
    shapes = sheet.shapes
    if crs := crs_of(sheet, fallback):
        shapes = shapely.transform(shapes, lambda points: to_degrees(points, crs, sheet.name))
    points, rows = shapely.get_coordinates(shapes, return_index=True)
    if len(outside := np.flatnonzero(~on_earth(lon=points[:, LON], lat=points[:, LAT]))):
        x, y = shapely.get_coordinates(sheet.shapes)[outside[0]]
        faults.add(
            sheet.place(rows[outside[0]], ""),
            f"({x:.10g}, {y:.10g}) is not on the Earth in {shown(crs)}. Correct one or the other."
            if crs
            else f"({x:.10g}, {y:.10g}) is not a longitude and a latitude. If the coordinates are "
            "projected, name their system with --crs, such as --crs EPSG:25832.",
        )
        faults.check()
    return replace(sheet, shapes=shapes)


def point_coordinates(sheet: Sheet) -> Floats:
    """Return the point of each row, or NaN where its shape is something else."""
    points = np.where(is_of(sheet, GeometryType.POINT), np.asarray(sheet.shapes), np.array(None))
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
