"""TNTP, the format of the Transportation Networks for Research collection."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.files import wrong_kind
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.planar import looks_planar, without_coordinates
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Imported, Progress, Report
from manyways.formats.json.reader import NetworkHeader, assemble
from manyways.formats.research.line_files import check_count, numbered_lines, places_of, table_of
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.numbers import INFINITE
from manyways.formats.tables.sheet import Row
from manyways.network.criteria import Aggregate, Criterion

_LINK_COLUMNS = (
    *("from", "to", "capacity", "length", "time"),
    *("b", "power", "speed", "toll", "link_type"),
)
_SPELLINGS = {
    "from": r"init(ial)?([ _]?node)?|tail([ _]?node)?|from[ _]?node",
    "to": r"term(inal)?([ _]?node)?|head([ _]?node)?|to[ _]?node",
    "time": r"free[ _]?flow[ _]?time|fftt|fft|ftime",
    "speed": r"speed[ _]limit",
    "link_type": r"link type|(?<!link )type",
}
_CRITERIA = ("time", "length", "toll", "capacity")
_METADATA = re.compile(r"\s*<([A-Z ]+)>\s*(\d{1,12}\b)?")
_ADVICE = "Give the _net.tntp file and, if you like, the _node.tntp file."


def read_tntp(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read a file of links and, if one is given, a file of nodes."""
    progress("Reading links", None)
    report, faults = Report("TNTP"), Faults()
    link_files, places = [], None
    for path in paths:
        stated, header, rows = _split(numbered_lines(path, options, report))
        if "NUMBER OF LINKS" in stated:
            link_files.append((path, stated, header, rows))
        elif (nodes := _nodes(path, rows, options, faults, report)) and places is None:
            places = nodes
        else:
            report.notes.append(f"{path.name} is not the file of links or nodes, and was left out.")
    if not link_files:
        raise wrong_kind(paths[0], "is not a TNTP file of links", _ADVICE)
    if len(link_files) > 1:
        raise InvalidInputError(f"{link_files[1][0].name} is a second file of links. {_ADVICE}")

    path, stated, header, rows = link_files[0]
    table = table_of(path, header, _numbered(rows, len(header)), faults)
    check_count(path, table.records.count, max(stated["NUMBER OF LINKS"], 1), "links")
    criteria = _take_criteria(table, report)
    table.take_attributes(table.others())
    network = assemble(NetworkHeader(criteria=criteria), table.records, places)
    if network.bbox and options.crs is None and looks_planar(network):
        network = without_coordinates(network)
        report.notes.append(
            "The nodes' coordinates do not fit the links' lengths as degrees, and were left out. "
            "Routes can be asked for by node number."
        )

    first_through = stated.get("FIRST THRU NODE", 1)
    ids = network.locations.ids.tolist()
    zones = np.array([each.isdecimal() and 0 < int(each[:18]) < first_through for each in ids])
    if zones.any():
        report.kept["zones, which routes do not pass through"] = int(zones.sum())
    return Imported(replace(network, locations=replace(network.locations, terminal=zones)), report)


def _take_criteria(table: TypedSheet, report: Report) -> tuple[Criterion, ...]:
    """Read the columns of costs. `inf` closes a link, unless it is its capacity."""
    sheet, criteria = table.sheet, []
    closed = np.zeros(table.records.count, np.bool_)
    for name in _CRITERIA:
        if name not in sheet.header or not any(cells := sheet.cells[sheet.header.index(name)]):
            continue
        infinite = np.array([cell.lower() in INFINITE for cell in cells])
        cells[:] = ["0" if is_inf else cell for cell, is_inf in zip(cells, infinite, strict=True)]
        costs = table.take_numbers(f"costs.{name}", sheet.header.index(name))
        costs[infinite] = np.nan_to_num(costs).max()
        aggregate: Aggregate = "min" if name == "capacity" else "sum"
        criteria.append(replace(criterion_for(name, None, costs), aggregate=aggregate))
        closed |= infinite & (aggregate == "sum")
    if closed.any():
        table.records.columns["closed"] = closed.tolist()
        report.notes.append(
            f"Links that cost inf are closed, and hold the highest other cost: {closed.sum():,}, "
            f"the first at {sheet.place(int(closed.argmax()), '')}."
        )
    return tuple(criteria)


def _header_in(line: str) -> list[str] | None:
    """Return the columns that a line names, if it is a header of links."""
    text = re.sub(r"\([^)]*\)|[~;]", "", line.lower())
    for name, spellings in _SPELLINGS.items():
        text = re.sub(rf"\b({spellings})\b", name, text)
    cells = text.split("\t") if text.count("\t") > 2 else text.split()
    header = ["_".join(cell.split()) for cell in cells if cell.strip()]
    if (
        {*header[:2]} != {"from", "to"}
        or len({*header}) < len(header)
        or not {*_CRITERIA} & {*header}
    ):
        return None
    # Some files leave the last standard columns without a heading.
    return list(_LINK_COLUMNS) if tuple(header) == _LINK_COLUMNS[: len(header)] else header


def _split(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, int], list[str], Iterator[Row]]:
    """Return the numbers in a file's metadata, its columns, and its rows without comments."""
    stated, header, first = {}, list(_LINK_COLUMNS), []
    for number, line in lines:
        if tag := _METADATA.match(line):
            stated[tag[1]] = int(tag[2] or 0)
            continue
        header = _header_in(line) or header
        if line.partition("~")[0].strip() and "<" not in line:
            first = [(number, line)]
            break
    rows = (
        (at, line.partition("~")[0].replace(";", " ").split()) for at, line in chain(first, lines)
    )
    return stated, header, (row for row in rows if row[1])


def _numbered(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Yield the first `width` cells of each row, less a first row of headings."""
    for count, (line, cells) in enumerate(rows):
        if count or cells[0][0].isdecimal():
            yield line, cells[:width]


def _nodes(
    path: Path, rows: Iterator[Row], options: ReadOptions, faults: Faults, report: Report
) -> Records | None:
    first = next(rows, None)
    if first is None or not (first[1][0].lower().startswith("node") or len(first[1]) == 3):
        return None
    table = table_of(path, ("id", "x", "y"), _numbered(chain([first], rows), 3), faults)
    x, y = table.take_numbers("x", 1), table.take_numbers("y", 2)
    if options.crs:
        from manyways.formats.gis.crs import to_degrees  # This loads PROJ.

        x, y = to_degrees(np.column_stack([x, y]), str(options.crs), path.name).T
    return places_of(table, x, y, report)
