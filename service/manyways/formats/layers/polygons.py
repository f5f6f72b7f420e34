"""A layer from polygons. Where several cover a place, the highest value holds."""

from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from manyways.caching import cached_property
from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common.files import wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Faults, Report, shown
from manyways.formats.gis.features import POLYGONS, crs_of, is_of, lies_on_earth, read_features
from manyways.formats.layers.sources import LayerSource
from manyways.formats.tables import numbers
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.headers import NEVER_COSTS, heading_of
from manyways.formats.tables.sheet import Sheet
from manyways.kernels.arrays import Floats, Integers

_MAX_PAIRS = 2_000_000
_COUNT_METRES = "1"
_OWN_SIZE = ("shape_area", "shape_leng", "shape_length", "area", "perimeter")


class PolygonLayer:
    """The polygons of a GIS file, each with its value."""

    def __init__(
        self, path: Path, source: LayerSource, options: ReadOptions, report: Report
    ) -> None:
        faults = Faults()
        sheet = _polygon_sheet(read_features(path, options, faults, report), path, source)
        self.name = sheet.name
        # GeoJSON is in degrees unless it cannot be, whatever --crs says of the other files.
        is_degrees = sheet.format == "GeoJSON" and not sheet.crs and lies_on_earth(sheet)
        self.crs = (
            None if is_degrees else crs_of(sheet, options.crs and str(options.crs), needed=True)
        )
        values = _values(sheet, source, faults, report)
        parts, feature = shapely.get_parts(sheet.shapes, return_index=True)
        parts, owner = shapely.get_parts(parts, return_index=True)  # Collections hold multi-parts.
        values = values[feature[owner]]
        kept = (shapely.get_type_id(parts) == GeometryType.POLYGON) & ~np.isnan(values)
        self._polygons, self._values = parts[kept], values[kept]
        self._tree = shapely.STRtree(self._polygons)
        self.corners = shapely.total_bounds(sheet.shapes).reshape(2, 2)
        shapely.prepare(self._polygons)

    def cuts(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats] | None:
        """Return where segments cross the edges of polygons, or None if that is too often."""
        edges, tree = self._edges
        segment, edge = tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)))
        if len(segment) > _MAX_PAIRS and len(starts) > 1:
            return None
        along, side = (ends - starts)[segment], edges[edge, 1] - edges[edge, 0]
        between = edges[edge, 0] - starts[segment]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = _cross(between, side) / _cross(along, side)
            share_of_edge = _cross(between, along) / _cross(along, side)
        # A cut too many does no harm, so an edge is taken as a little longer than it is.
        crosses = (share > 0) & (share < 1) & (abs(share_of_edge - 0.5) < 0.501)
        return segment[crosses], share[crosses]

    def values_at(self, points: Floats) -> Floats:
        """Return the highest value of the polygons at each point, or NaN where there are none."""
        point, polygon = self._tree.query(shapely.points(points))
        inside = shapely.intersects_xy(self._polygons[polygon], points[point])
        values = np.full(len(points), -1.0)
        np.maximum.at(values, point[inside], self._values[polygon[inside]])
        return np.where(values < 0, np.nan, values)

    @cached_property
    def _edges(self) -> tuple[Floats, shapely.STRtree]:
        points, ring = shapely.get_coordinates(shapely.get_rings(self._polygons), return_index=True)
        edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        return edges, shapely.STRtree(shapely.linestrings(edges))


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]


def _polygon_sheet(sheets: list[Sheet], path: Path, source: LayerSource) -> Sheet:
    """Return the polygons of a file's one layer that has any, or of the one that is named."""
    kinds = (*POLYGONS, GeometryType.GEOMETRYCOLLECTION)
    found = [
        sheet.taken(rows) for sheet in sheets if len(rows := is_of(sheet, *kinds).nonzero()[0])
    ]
    if not found:
        raise wrong_kind(path, "holds no polygons", "Buffer its points or lines, or make a raster.")
    if len(found) > 1:
        wanted = source.field or source.criterion
        named = [each for each in found if source.criterion == each.title or wanted in each.header]
        if len(named) != 1:
            titles = ", ".join(sheet.title for sheet in found)
            advice = (
                "Name a field that only one has, or call the criterion as that layer is called."
            )
            raise wrong_kind(path, f"has several layers of polygons: {titles}", advice)
        return named[0]
    return found[0]


def _values(sheet: Sheet, source: LayerSource, faults: Faults, report: Report) -> Floats:
    """Return each polygon's value, or NaN where it is blank."""
    if source.field == _COUNT_METRES and _COUNT_METRES not in sheet.header:
        return np.ones(len(sheet.lines))
    sheet.cells[:] = [["" if numbers.is_missing(at) else at for at in each] for each in sheet.cells]
    table = TypedSheet(sheet, {}, None, faults)
    if (index := _value_column(table, source)) is None:
        report.notes.append(f"{sheet.name} has no field of numbers, so each polygon counts as 1.")
        return np.ones(len(sheet.lines))
    if not any(sheet.cells[index]):
        raise InvalidInputError(
            f"{sheet.name} has no value in the field {shown(sheet.header[index])}. Fill it in or, "
            f"to count the metres inside the polygons, give {_COUNT_METRES} as the field.",
            field="field",
        )
    values = table.take_numbers("value", index)
    table.records.refuse(
        np.flatnonzero(values < 0),
        "value",
        lambda row: f"{values[row]:g} is negative. Correct it or, if it means no data, blank it.",
    )
    faults.check()
    if blank := int(np.isnan(values).sum()):
        report.skipped[f"polygons of {sheet.name} that have no value"] = blank
    return values


def _value_column(table: TypedSheet, source: LayerSource) -> int | None:
    """Return the field that is named, or that is called as the criterion, or the only numbers."""
    sheet = table.sheet
    names = {heading_of(sheet.header[index]).name: index for index in range(len(sheet.header))}
    wanted = heading_of(source.field or source.criterion).name
    if wanted in names:
        return names[wanted]
    possible = [
        index
        for name, index in names.items()
        if not NEVER_COSTS.fullmatch(name) and name not in _OWN_SIZE
    ]
    numeric = [
        index
        for index in possible
        if any(cell[0].isdecimal() or numbers.is_number(cell) for cell in table.sample(index))
    ]
    # A field of bands such as 55-59 counts only where there is no other, and is then refused.
    numeric = [at for at in numeric if any(map(numbers.is_number, table.sample(at)))] or numeric
    if source.field is None and len(numeric) < 2:
        # A blank field may be one whose numbers were lost, as in a join that failed.
        blank = (at for at in possible if not any(sheet.cells[at]) and sheet.header[at] != "name")
        return numeric[0] if numeric else next(blank, None)
    fault = (
        f"has no field {shown(source.field)}" if source.field else "has several fields of numbers"
    )
    fields = ", ".join(sheet.header[index] for index in numeric or names.values()) or "none"
    raise InvalidInputError(
        f"{sheet.name} {fault}. Name one of these as the field: {fields}."
        + (did_you_mean(wanted, names) if source.field else ""),
        field="field",
    )
