"""Where the rows of tables lie: by columns of coordinates or by geometry, in any projection.

Shapely and PROJ are slow to load, so only a table that needs them imports `formats.gis`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.planar import looks_planar, without_coordinates
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Report
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.dialects import Dialect
from manyways.formats.tables.headers import LOCATION_COLUMNS, fields_of, heading_of
from manyways.formats.tables.sheet import Sheet
from manyways.network.geometry import on_earth
from manyways.network.model import Network

if TYPE_CHECKING:
    from manyways.formats.gis.lines import RowLines

_LEFT_OUT = "were left out. If they are projected, name their system with --crs."


@dataclass
class Coordinates:
    """This reads the coordinates of one network's tables into WGS 84 degrees."""

    options: ReadOptions
    configured_crs: str | None
    dialect: Dialect
    faults: Faults
    report: Report
    _lines_crs: str | None = None
    _assumed_in: str | None = None
    """The name of a table whose coordinates were taken as degrees, though nothing says so."""

    @property
    def _crs(self) -> str | None:
        return str(self.options.crs) if self.options.crs else self.configured_crs

    def take_lines(self, sheet: Sheet, fields: dict[str, int]) -> tuple[Sheet, "RowLines | None"]:
        """Return the rows that are arcs, and their lines. `fields` loses what those replace."""
        index = fields.pop("geometry", None)
        if sheet.shapes is None and (index is None or not any(sheet.cells[index])):
            return sheet, None
        from manyways.formats.gis import features, lines

        if sheet.shapes is None and index is not None:
            sheet = features.with_shapes(sheet, index, self.faults)
        self._lines_crs = sheet.crs
        if "from" not in fields:
            sheet = lines.single_lines(sheet, self.report)
        if self.dialect.is_road_data and "id" in fields:
            ids = sheet.cells[fields["id"]]
            if (sheet.format or "from" not in fields) and len(set(ids)) < len(ids):
                del fields["id"]  # GIS programs copy a feature's id when they split it.
        may_be_planar = self.dialect.is_road_data and "from" in fields and not sheet.format
        if not (sheet.crs or self._crs):
            if may_be_planar and not features.lies_on_earth(sheet):
                self.report.notes.append(
                    f"The lines of {sheet.name} are not degrees, and {_LEFT_OUT}"
                )
                return sheet, None
            self._assumed_in = None if sheet.format else sheet.name
        return sheet, lines.lines_of(
            features.in_degrees(sheet, self._crs, self.faults), self.faults
        )

    def take_ends(self, table: TypedSheet, lines: "RowLines | None") -> None:
        """Give the arcs their ends, from the ends of their lines if the table names none."""
        links = table.records
        for lon, lat in (("from_lon", "from_lat"), ("to_lon", "to_lat")):
            if lines is not None and lines.sizes.all() and self.dialect.is_road_data:
                # Such columns go stale when a GIS program reprojects the lines.
                links.columns.pop(lon, None)
                links.columns.pop(lat, None)
            self._to_degrees(table, lon, lat)
        if lines is not None and "from" not in links.columns:
            from manyways.formats.gis.topology import joined_ends

            links.columns["from"], links.columns["to"] = joined_ends(lines, self.options.snap_m)
        elif "from" not in links.columns:
            raise InvalidInputError(
                f"{table.sheet.name} has no from and to, and no lines. Add some."
            )

    def location_records(self, sheet: Sheet) -> Records:
        """Read a table of locations, or a layer of points."""
        fields = fields_of(sheet.header, LOCATION_COLUMNS)
        if "id" not in fields and "name" not in fields:
            raise InvalidInputError(f"{sheet.name} holds locations, but has no column id. Add one.")
        fields.setdefault("id", fields.get("name", 0))
        index = fields.pop("geometry", None)
        if index is not None and "lat" not in fields and any(sheet.cells[index]):
            from manyways.formats.gis.features import with_shapes

            sheet = with_shapes(sheet, index, self.faults)
        table = TypedSheet(sheet, fields, self.options.decimal, self.faults)
        if sheet.shapes is None:
            self._to_degrees(table, "lon", "lat")
        else:
            from manyways.formats.gis.features import in_degrees, point_coordinates

            points = point_coordinates(in_degrees(sheet, self._crs, self.faults))
            table.records.columns |= dict(zip(("lon", "lat"), points.T, strict=True))
        table.take_attributes([index for index in table.others() if sheet.header[index]])
        return table.records

    def placed(self, network: Network, links: Records, lines: "RowLines | None") -> Network:
        """Lay the arcs along their lines, and check coordinates that were assumed to be degrees."""
        if lines is not None:
            from manyways.formats.gis.lines import with_lines
            from manyways.formats.gis.topology import describe_topology

            network = with_lines(network, lines, links, self.report)
            if self.dialect.is_road_data:
                describe_topology(network, links, self.options.snap_m, self.report)
        if self._assumed_in and looks_planar(network):
            doubt = f"The coordinates of {self._assumed_in} do not fit the arcs' lengths as degrees"
            if self.dialect.signatures:
                self.report.notes.append(f"{doubt}, and {_LEFT_OUT}")
                return without_coordinates(network)
            self.report.notes.append(f"{doubt}. If they are projected, use --crs.")
        return network

    def _to_degrees(self, table: TypedSheet, lon: str, lat: str) -> None:
        records = table.records
        if lon not in records.columns or lat not in records.columns:
            return
        points = np.column_stack([records.numbers(lon), records.numbers(lat)])
        known = np.nan_to_num(points)
        in_range = on_earth(lon=known[:, 0], lat=known[:, 1]).all()
        if in_range and "lat" in heading_of(table.heading(lat)).key:
            return
        if crs := self._lines_crs or self._crs:
            from manyways.formats.gis.crs import to_degrees

            degrees = to_degrees(points, crs, table.sheet.name)
            degrees[np.isnan(points).any(axis=1)] = np.nan
            for column, numbers in zip((lon, lat), degrees.T, strict=True):
                records.columns[column] = np.where(
                    np.isnan(numbers), np.array(None), numbers
                ).tolist()
            records.refuse(
                np.flatnonzero(np.isinf(degrees[:, 0])), lon, f"This lies outside {crs}."
            )
        elif in_range:
            self._assumed_in = table.sheet.name
        elif self.dialect.is_road_data:
            del records.columns[lon], records.columns[lat]
            note = f"The coordinates of {table.sheet.name} are not degrees, and {_LEFT_OUT}"
            self.report.notes += [] if note in self.report.notes else [note]
