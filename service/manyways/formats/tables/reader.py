"""Reading the network that a table of arcs, and perhaps one of locations, describe."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.files import is_zip, read_expanded, wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.planar import lengths_fit
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Imported, Progress, Report, shown
from manyways.formats.detect import gis_format
from manyways.formats.json.extras import header_in, with_extras
from manyways.formats.json.reader import NetworkHeader, assemble, read_header
from manyways.formats.tables import headers
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.columns import CostColumns, declared_titles, take_columns
from manyways.formats.tables.coordinates import Coordinates
from manyways.formats.tables.dialects import LINES, PLAIN, Dialect, dialect_of
from manyways.formats.tables.directions import directions_of, with_directions
from manyways.formats.tables.headers import NETWORK_COLUMN, fields_of, heading_of
from manyways.formats.tables.inline_locations import described_ends
from manyways.formats.tables.roles import NEEDS_HEADER, Tables, choose_tables
from manyways.formats.tables.sheet import Sheet, find_table, sheet_of
from manyways.network.criteria import Criterion, to_units
from manyways.network.model import Network, lengths_m
from manyways.network.units import METRES_IN

_MEASURED = Criterion("distance", "m", decimals=2)
_UNITS = {"mile": "mi", "kilometer": "km", "meter": "m", "foot": "ft"}
_UNITS |= {"miles": "mi", "kilometers": "km", "kilometre": "km", "metre": "m"}


def read_tables(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read one table of arcs and at most one of locations, from text, workbooks or GIS files."""
    report, faults = Report("table"), Faults()
    progress("Reading rows", None)
    sheets = [sheet for path in paths for sheet in _sheets(path, options, faults, report)]
    faults.check()
    tables = choose_tables(sheets, options.table, report)

    progress("Checking rows", None)
    extras = _extras(tables.arcs, faults)
    declared = read_header(stated := header_in(extras)).criteria
    fields = _arc_fields(tables.arcs, declared, options)
    dialect = PLAIN if declared else _dialect(tables, fields)
    report.format = tables.arcs.format or dialect.name
    coordinates = Coordinates(options, tables.config.get("crs"), dialect, faults, report)
    sheet, lines = coordinates.take_lines(tables.arcs, fields)
    table = TypedSheet(sheet, fields, options.decimal, faults)
    links = table.records
    places = tables.locations and coordinates.location_records(tables.locations)
    coordinates.take_ends(table, lines)

    header = _header(links, stated, options, report)
    costs = take_columns(table, dialect, declared, options, report)
    if not costs.criteria and not {"departs", "arrives"} & links.columns.keys():
        if lines is None and not dialect.measured_if_blank:
            advice = "Add one for each criterion, such as time."
            raise InvalidInputError(f"{sheet.name} has no column of numbers. {advice}")
        costs.criteria, costs.unmeasured = [_MEASURED], np.ones(links.count, np.bool_)
        links.columns[f"costs.{_MEASURED.name}"] = np.zeros(links.count)
        report.notes.append("No column holds costs, so the criterion is the measured distance.")
    directions = directions_of(links, costs, two_way=options.two_way)
    header = replace(header, criteria=(*costs.criteria, *costs.reverse))
    network = assemble(header, links, places or described_ends(links))

    network = _with_lengths(coordinates.placed(network, links, lines), costs, links)
    unit = network.criteria[0].unit if "length_unit" in tables.config else None
    if unit and unit in METRES_IN and not lengths_fit(network, [METRES_IN[unit]]):
        report.notes.append(f"The config gives lengths in {unit}, which does not fit the lines.")
    if (
        dialect.name == LINES.name
        and not directions.backward.any()
        and not directions.may_be_listed
    ):
        report.notes.append("Each line is one-way. If they all go both ways, use --two-way.")
    extras_by_arc = dict(zip(network.arcs.ids.tolist(), extras, strict=False)) if extras else {}
    network = with_directions(network, directions, costs, report)
    return Imported(with_extras(network, extras_by_arc, sheet.name, report), report)


def _sheets(path: Path, options: ReadOptions, faults: Faults, report: Report) -> list[Sheet]:
    # Each of the two imports loads a large library.
    if gis_format(path, options.max_expanded_mb):
        from manyways.formats.gis.features import network_sheets

        return network_sheets(path, options, faults, report)
    if is_zip(path):
        from manyways.formats.tables.workbook import read_sheets

        sheets = read_sheets(path, headers.is_header, options.max_expanded_mb, faults, report)
        if not sheets:
            raise wrong_kind(path, "has no sheet of arcs or locations", NEEDS_HEADER)
        return sheets
    content = read_expanded(path, options.max_expanded_mb)
    encoding = encoding_of(content, path.name, options.encoding, report.notes)
    table = find_table(content, encoding, path.name, headers.is_header)
    if table is None:
        first = content[:1000].decode(encoding, "replace").strip().partition("\n")[0].strip()
        raise wrong_kind(path, f"has no known header: it begins {shown(first)}", NEEDS_HEADER)
    return [sheet_of(path.name, table.header, table.rows, table.delimiter, faults)]


def _extras(sheet: Sheet, faults: Faults) -> list[Any]:
    """Return what each row of an export says beyond its columns, or nothing for another table."""
    if not (fields := fields_of(sheet.header, {NETWORK_COLUMN: [NETWORK_COLUMN]})):
        return []
    extras = list(TypedSheet(sheet, fields, None, faults).records.columns[NETWORK_COLUMN])
    sheet.cells[fields[NETWORK_COLUMN]] = [""] * len(extras)
    return extras


def _arc_fields(
    sheet: Sheet, declared: Sequence[Criterion], options: ReadOptions
) -> dict[str, int]:
    """Return the columns with a fixed meaning, less those that the user has given another."""
    criteria = declared_titles(declared).keys() - headers.OWN_HEADINGS
    chosen = {heading_of(name).name for name in (*options.text_columns, *options.aggregates)}
    header = [
        "" if text in criteria or heading_of(text).name in chosen else text for text in sheet.header
    ]
    fields = fields_of(header, headers.ARC_COLUMNS)
    if "departs" in fields or "arrives" in fields:
        fields |= fields_of(header, headers.TIMETABLE_COLUMNS)
    if sheet.shapes is None and "geometry" not in fields:
        header = sheet.header
    else:
        # Lines can join at their ends, so a `source` that is mostly blank is just an attribute.
        columns = zip(header, sheet.cells, strict=True)
        header = [text if 2 * cells.count("") < len(cells) else "" for text, cells in columns]
    fields = {field: index for field, index in fields.items() if field not in ("from", "to")}
    return fields | headers.end_columns(header)


def _dialect(tables: Tables, fields: dict[str, int]) -> Dialect:
    is_lines = tables.arcs.shapes is not None or "from" not in fields
    dialect = dialect_of(tables.arcs.header, LINES if is_lines else PLAIN)
    stated = {"length": tables.config.get("length_unit"), "toll": tables.config.get("currency")}
    units = {name: _UNITS.get(unit.lower(), unit) for name, unit in stated.items() if unit}
    return replace(dialect, units={**dialect.units, **units})


def _header(
    links: Records, stated: dict[str, Any], options: ReadOptions, report: Report
) -> NetworkHeader:
    """Return what the table, and over it the options, say of the whole network."""
    zones = links.read("timezone", values.timezone, "")
    zone = next(filter(None, zones), None)
    others = (row for row, each in enumerate(zones) if each and each != zone)
    links.refuse(others, "timezone", f"A network has one time zone, and an earlier row has {zone}.")
    chosen = {"timezone": options.timezone or zone, "min_transfer_s": options.min_transfer_s}
    stated = stated | {name: value for name, value in chosen.items() if value is not None}
    if "timezone" not in stated and links.given("departs").any():
        report.notes.append("Times are taken as UTC. Name their time zone with --timezone.")
    return read_header({"clock": "wall"} | stated)


def _with_lengths(network: Network, costs: CostColumns, links: Records) -> Network:
    """Measure the lengths that the table leaves out, in the unit that its other lengths are in."""
    if costs.unmeasured is None or not costs.unmeasured.any():
        return network
    criterion, units, blank = network.criteria[0], network.arcs.units.copy(), costs.unmeasured
    metres = lengths_m(network, np.arange(len(units), dtype=np.int32))
    why = "This arc has no length, and no coordinates to measure it by. Give one or the other."
    links.refuse(np.flatnonzero(blank & np.isnan(metres)), f"costs.{criterion.name}", why)
    links.faults.check()
    if (known := ~blank & (metres > 0)).any():
        units[blank, 0] = np.rint(metres[blank] * np.median(units[known, 0] / metres[known]))
    else:
        units[blank, 0] = to_units(criterion, metres[blank] / METRES_IN.get(criterion.unit, 1))
    return replace(network, arcs=replace(network.arcs, units=units))
