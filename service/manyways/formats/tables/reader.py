"""Reading the network that a table of arcs, and perhaps one of locations, describe."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common import values
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.files import is_zip, read_expanded, wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Imported, Progress, Report, shown
from manyways.formats.json.reader import NetworkHeader, assemble, read_header
from manyways.formats.tables import headers, numbers
from manyways.formats.tables.cells import TypedSheet, unguarded
from manyways.formats.tables.headers import NETWORK_COLUMN, fields_of, heading_of
from manyways.formats.tables.inline_locations import described_ends
from manyways.formats.tables.sheet import Sheet, find_table, sheet_of
from manyways.formats.tables.two_way import with_arcs_back
from manyways.network.criteria import Criterion

_NEEDS_HEADER = (
    "A table of arcs needs a header with the columns from and to (or source and target, or u "
    "and v), and a table of locations one with id, lat and lon."
)


def read_tables(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read one table of arcs and at most one of locations, from text files or workbooks."""
    report, faults = Report("table"), Faults()
    progress("Reading rows", None)
    sheets = [sheet for path in paths for sheet in _sheets(path, options, faults, report)]
    faults.check()
    arc_sheet, location_sheet = _choose(sheets)

    progress("Checking rows", None)
    places = location_sheet and _location_records(location_sheet, options, faults)
    table = _arc_table(arc_sheet, options, faults)
    links = table.records
    header = _header(links, options, report)
    header = replace(header, criteria=_take_columns(table, header, options, report))
    two_way = links.flags("two_way", default=options.two_way)
    if lines := links.columns.get("geometry"):
        links.columns["bends"] = [line and line[1:-1] for line in lines]
    if not header.criteria and not {"departs", "arrives"} & links.columns.keys():
        raise InvalidInputError(
            f"{arc_sheet.name} has no column of numbers. Add one for each criterion, such as time."
        )
    network = assemble(header, links, places or described_ends(links))
    return Imported(with_arcs_back(network, two_way, report), report)


def _sheets(path: Path, options: ReadOptions, faults: Faults, report: Report) -> list[Sheet]:
    if is_zip(path):
        from manyways.formats.tables.workbook import read_sheets

        sheets = read_sheets(path, headers.is_header, options.max_expanded_mb, faults, report)
        if not sheets:
            raise wrong_kind(path, "has no sheet of arcs or locations", _NEEDS_HEADER)
        return sheets
    content = read_expanded(path, options.max_expanded_mb)
    encoding = encoding_of(content, path.name, options.encoding, report.notes)
    table = find_table(content, encoding, path.name, headers.is_header)
    if table is None:
        first = content[:1000].decode(encoding, "replace").strip().partition("\n")[0].strip()
        raise wrong_kind(path, f"has no known header: it begins {shown(first)}", _NEEDS_HEADER)
    return [sheet_of(path.name, table.header, table.rows, table.delimiter, faults)]


def _choose(sheets: Sequence[Sheet]) -> tuple[Sheet, Sheet | None]:
    of_arcs = [sheet for sheet in sheets if headers.holds_arcs(sheet.header)]
    of_locations = [sheet for sheet in sheets if not headers.holds_arcs(sheet.header)]
    if not of_arcs:
        raise InvalidInputError(
            f"{sheets[0].name} holds locations, but no arcs were given. {_NEEDS_HEADER}"
        )
    for kind, found in (("arcs", of_arcs), ("locations", of_locations)):
        if len(found) > 1:
            raise InvalidInputError(
                f"Both {found[0].name} and {found[1].name} hold {kind}. Join them, or give one."
            )
    for sheet in sheets:
        if not sheet.lines:
            raise InvalidInputError(f"{sheet.name} has a header but no rows. Add some.")
        filled = (text for text, cells in zip(sheet.header, sheet.cells, strict=True) if any(cells))
        names = [heading_of(text).name for text in filled]
        if len(set(named := list(filter(None, names)))) < len(named):
            twice = next(name for name in named if named.count(name) > 1)
            raise InvalidInputError(f"{sheet.name} has two columns {shown(twice)}. Rename one.")
        if not values.storable("".join(sheet.header)):
            raise InvalidInputError(f"The header of {sheet.name} holds NUL. Remove it.")
    return of_arcs[0], of_locations[0] if of_locations else None


def _location_records(sheet: Sheet, options: ReadOptions, faults: Faults) -> Records:
    fields = fields_of(sheet.header, headers.LOCATION_COLUMNS)
    if "id" not in fields:
        fields["id"] = fields["name"]
    table = TypedSheet(sheet, fields, options.decimal, faults)
    table.take_attributes([index for index in table.others() if sheet.header[index]])
    return table.records


def _arc_table(sheet: Sheet, options: ReadOptions, faults: Faults) -> TypedSheet:
    fields = fields_of(sheet.header, headers.ARC_COLUMNS)
    if "departs" in fields or "arrives" in fields:
        fields |= fields_of(sheet.header, headers.TIMETABLE_COLUMNS)
    as_text = {heading_of(name).name for name in options.text_columns}
    fields = {
        field: index
        for field, index in fields.items()
        if field in ("from", "to") or heading_of(sheet.header[index]).name not in as_text
    }
    return TypedSheet(sheet, fields, options.decimal, faults)


def _header(links: Records, options: ReadOptions, report: Report) -> NetworkHeader:
    """Return what the table, and over it the options, say of the whole network."""
    stated = dict(next(filter(None, links.columns.get(NETWORK_COLUMN, ())), {}))
    zones = links.read("timezone", values.timezone, "")
    zone = next(filter(None, zones), None)
    others = (row for row, each in enumerate(zones) if each and each != zone)
    links.refuse(others, "timezone", f"A network has one time zone, and an earlier row has {zone}.")
    chosen = {"timezone": options.timezone or zone, "min_transfer_s": options.min_transfer_s}
    stated |= {name: value for name, value in chosen.items() if value is not None}
    if "timezone" not in stated and links.given("departs").any():
        report.notes.append("Times are taken as UTC. Name their time zone with --timezone.")
    return read_header({"clock": "wall"} | stated)


def _take_columns(
    table: TypedSheet, header: NetworkHeader, options: ReadOptions, report: Report
) -> tuple[Criterion, ...]:
    """Make each further column a criterion if it holds numbers, and an attribute if not."""
    sheet = table.sheet
    declared = {
        title.strip(): each
        for each in header.criteria
        for title in (each.name, f"costs.{each.name}")
    }
    aggregates = {heading_of(name).name: each for name, each in options.aggregates.items()}
    as_text = {heading_of(name).name for name in options.text_columns}
    criteria, texts = [], []
    for index in table.others():
        title = unguarded(sheet.header[index])
        heading, sample = heading_of(title), table.sample(index)
        if title in declared:
            table.take_numbers(f"costs.{declared[title].name}", index, declared[title].unit)
            criteria.append(declared[title])
        elif not heading.name:
            report.notes.append(f"Column {index + 1} has no heading, and was left out.")
        elif heading.name not in as_text and (
            heading.name in aggregates or _holds_costs(heading.name, sample)
        ):
            otherwise = f" If the column is no criterion, use --text-column {heading.name}."
            is_sure = heading.name in headers.ALWAYS_COSTS
            costs = table.take_numbers(
                f"costs.{heading.name}", index, heading.unit, "" if is_sure else otherwise
            )
            unit = heading.unit or numbers.unit_shown(sample)
            criteria.append(criterion_for(heading.name, unit, costs))
        else:
            texts.append(index)
    table.take_attributes(texts)
    if texts:
        kept = ", ".join(sheet.header[index] for index in texts)
        report.notes.append(f"Kept as attributes, not criteria: {kept}.")
    names = [heading_of(text).name for text in sheet.header]
    if (absent := min(as_text.difference(names), default=None)) is not None:
        detail = f"{sheet.name} has no column {absent!r}.{did_you_mean(absent, names)}"
        raise InvalidInputError(detail, field="text_columns")
    return tuple(criteria)


def _holds_costs(name: str, sample: Sequence[str]) -> bool:
    """Say whether a column is meant as numbers, so that a stray word in it is a fault."""
    if name in headers.ALWAYS_COSTS:
        return True
    if not sample or headers.NEVER_COSTS.fullmatch(name):
        return False
    return 2 * sum(map(numbers.is_number, sample)) >= len(sample)
