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
from manyways.formats.common.precision import criterion_for
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Imported, Progress, Report
from manyways.formats.json.reader import NetworkHeader, assemble
from manyways.formats.research.line_files import check_count, numbered_lines, places_of, table_of
from manyways.formats.tables.sheet import Row

_LINK_COLUMNS = (
    *("from", "to", "capacity", "length", "time"),
    *("b", "power", "speed", "toll", "link_type"),
)
_METADATA = re.compile(r"\s*<([A-Z ]+)>\s*(\d{1,12}\b)?")
_ADVICE = "Give the _net.tntp file and, if you like, the _node.tntp file."


def read_tntp(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read a file of links and, if one is given, a file of nodes."""
    progress("Reading links", None)
    report, faults = Report("TNTP"), Faults()
    link_files, places = [], None
    for path in paths:
        stated, rows = _split(numbered_lines(path, options, report))
        if "NUMBER OF LINKS" in stated:
            link_files.append((path, stated, rows))
        elif (nodes := _nodes(path, rows, faults, report)) and places is None:
            places = nodes
        else:
            report.notes.append(f"{path.name} is not the file of links or nodes, and was left out.")
    if not link_files:
        raise wrong_kind(paths[0], "is not a TNTP file of links", _ADVICE)
    if len(link_files) > 1:
        raise InvalidInputError(f"{link_files[1][0].name} is a second file of links. {_ADVICE}")

    path, stated, rows = link_files[0]
    table = table_of(path, _LINK_COLUMNS, _numbered(rows, len(_LINK_COLUMNS)), faults)
    check_count(path, table.records.count, max(stated["NUMBER OF LINKS"], 1), "links")
    criteria = []
    for name in ("time", "length", "toll", "capacity"):
        index = _LINK_COLUMNS.index(name)
        if name != "toll" or any(table.sheet.cells[index]):
            criterion = criterion_for(name, None, table.take_numbers(f"costs.{name}", index))
            criteria.append(replace(criterion, aggregate="min" if name == "capacity" else "sum"))
    table.take_attributes(table.others())
    network = assemble(NetworkHeader(criteria=tuple(criteria)), table.records, places)

    first_through = stated.get("FIRST THRU NODE", 1)
    ids = network.locations.ids.tolist()
    zones = np.array([each.isdecimal() and 0 < int(each[:18]) < first_through for each in ids])
    if zones.any():
        report.kept["zones, which routes do not pass through"] = int(zones.sum())
    return Imported(replace(network, locations=replace(network.locations, terminal=zones)), report)


def _split(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, int], Iterator[Row]]:
    """Return the numbers in a file's metadata, and the rows after it without comments."""
    stated, first = {}, []
    for number, line in lines:
        if tag := _METADATA.match(line):
            stated[tag[1]] = int(tag[2] or 0)
        elif line.partition("~")[0].strip() and "<" not in line:
            first = [(number, line)]
            break
    rows = (
        (at, line.partition("~")[0].replace(";", " ").split()) for at, line in chain(first, lines)
    )
    return stated, (row for row in rows if row[1])


def _numbered(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Yield the standard columns of each row, less a first row of headings."""
    for count, (line, cells) in enumerate(rows):
        if count or cells[0][0].isdecimal():
            yield line, cells[:width]


def _nodes(path: Path, rows: Iterator[Row], faults: Faults, report: Report) -> Records | None:
    first = next(rows, None)
    if first is None or not (first[1][0].lower().startswith("node") or len(first[1]) == 3):
        return None
    table = table_of(path, ("id", "x", "y"), _numbered(chain([first], rows), 3), faults)
    return places_of(table, table.take_numbers("x", 1), table.take_numbers("y", 2), report)
