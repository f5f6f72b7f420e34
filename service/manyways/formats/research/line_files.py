"""What the TNTP and DIMACS readers share: lines of fields that are parted by white space."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.files import damaged, read_expanded
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Report
from manyways.formats.tables.cells import TypedSheet
from manyways.formats.tables.sheet import Row, sheet_of
from manyways.kernels.arrays import Floats
from manyways.network.geometry import on_earth


def numbered_lines(path: Path, options: ReadOptions, report: Report) -> Iterator[tuple[int, str]]:
    """Return the lines of a text file, counted from 1."""
    content = read_expanded(path, options.max_expanded_mb)
    encoding = encoding_of(content, path.name, options.encoding, report.notes)
    return enumerate(io.TextIOWrapper(io.BytesIO(content), encoding), 1)


def table_of(path: Path, header: Sequence[str], rows: Iterator[Row], faults: Faults) -> TypedSheet:
    """Hold rows that have the fields `from` and `to`, or `id`."""
    sheet = sheet_of(path.name, list(header), rows, " ", faults)
    fields = {name: index for index, name in enumerate(header) if name in ("from", "to", "id")}
    return TypedSheet(sheet, fields, ".", faults)


def check_count(path: Path, found: int, stated: int, things: str) -> None:
    """Refuse a file that holds fewer entries than its header states."""
    if found < stated:
        raise damaged(path, f"its header states {stated} {things}, and it has {found}")


def places_of(table: TypedSheet, x: Floats, y: Floats, report: Report) -> Records:
    """Return locations at longitude `x` and latitude `y`, if that is what those can be."""
    places = table.records
    places.require("x", "Give the node an x.")
    places.require("y", "Give the node a y.")
    if not on_earth(lon=np.nan_to_num(x), lat=np.nan_to_num(y)).all():
        report.notes.append(
            f"The coordinates in {table.sheet.name} are not longitude and latitude, and were left "
            "out. Routes can be asked for by node number."
        )
    else:
        places.columns |= {"lon": x, "lat": y}
    return places
