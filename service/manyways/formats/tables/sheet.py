"""A table as columns of text, and finding one in a text file with any usual delimiter."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.report import MAX_FAULTS, Faults, shown
from manyways.kernels.arrays import Integers

Row = tuple[int, list[str]]
"""A line number and its cells."""

MAX_COLUMNS = 256
# Rows are turned into columns while they are young, which spares the garbage collector.
_BATCH = 500
HEADER_WITHIN = 100
"""Titles and notes may fill this many lines above the header."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """`cells[index]` is the column under `header[index]`. Cells are trimmed; blank is empty."""

    name: str
    header: list[str]
    cells: list[list[str]]
    lines: "array[int]"
    delimiter: str | None
    """A workbook or a GIS file has no delimiter."""
    title: str = ""
    """Its name within a workbook or a GeoPackage."""
    format: str | None = None
    """The format of a GIS file, whose rows are features."""
    shapes: np.ndarray | None = None
    """The Shapely geometry of each row, or None, in the system `crs` if that is stated."""
    crs: str | None = None
    holds_points: bool = False

    def place(self, row: int, heading: str) -> str:
        """Name a row, and a column if there is a heading, as the user's editor would."""
        noun = "feature" if self.format else "line" if self.delimiter else "row"
        line = f"{self.name}, {noun} {self.lines[row]}"
        return f"{line}, column {heading}" if heading else line

    def taken(self, rows: Integers) -> Self:
        """Return a sheet of these rows."""
        listed = rows.tolist()
        return replace(
            self,
            cells=[[cells[row] for row in listed] for cells in self.cells],
            lines=array("q", [self.lines[row] for row in listed]),
            shapes=None if self.shapes is None else self.shapes[rows],
        )


def check_width(name: str, header: Sequence[str]) -> None:
    """Refuse a table with too many columns."""
    if any(map(str.strip, header[MAX_COLUMNS:])):
        raise InvalidInputError(f"{name} has more than {MAX_COLUMNS} columns. Remove some.")


def sheet_of(
    name: str,
    header: list[str],
    rows: Iterable[Row],
    delimiter: str | None,
    faults: Faults,
    *,
    only: Collection[int] | None = None,
) -> Sheet:
    """Hold the rows under a header.

    With `only`, the other columns are left empty and cells that repeat share their memory.
    """
    check_width(name, header)
    header = header[:MAX_COLUMNS]
    sheet = Sheet(
        name, [each.strip() for each in header], [[] for _ in header], array("q"), delimiter
    )
    shared: dict[str, str] = {}
    even = _even_rows(sheet, header, rows, faults)
    while batch := list(islice(even, _BATCH)):
        for index, cells in enumerate(zip(*batch, strict=True)):
            if only is None:
                sheet.cells[index].extend(map(str.strip, cells))
            elif index in only:
                trimmed = list(map(str.strip, cells))
                sheet.cells[index].extend(map(shared.setdefault, trimmed, trimmed))
    return sheet


def _even_rows(
    sheet: Sheet, header: list[str], rows: Iterable[Row], faults: Faults
) -> Iterator[list[str]]:
    """Yield the rows that hold data, each as wide as the header, and record their lines."""
    width, part, refused = len(header), faults.new_part(), 0
    for line, cells in rows:
        if len(cells) != width or not cells[0].strip():
            is_remark = len(cells) == 1 and cells[0].startswith(("#", "```"))
            if is_remark or not "".join(cells).strip(" \t\xa0\x1a"):
                continue
            if extra := [cell for cell in cells[width:] if cell.strip()]:
                faults.add(f"{sheet.name}, line {line}", _too_wide(sheet, extra[0]), (part, line))
                if (refused := refused + 1) == MAX_FAULTS:
                    return
            cells = cells[:width] + [""] * (width - len(cells))
        if cells != header:
            sheet.lines.append(line)
            yield cells


def _too_wide(sheet: Sheet, extra: str) -> str:
    fault = f"{shown(extra)} lies beyond the header's {len(sheet.header)} columns."
    if sheet.delimiter is None:
        return f"{fault} Give its column a heading, or remove it."
    return f"{fault} Put quotes round a value that holds {sheet.delimiter!r}, or add a heading."


@dataclass(frozen=True)
class Delimited:
    """A text file, from its header on."""

    delimiter: str
    header: list[str]
    rows: Iterator[Row]


def find_table(
    content: bytes, encoding: str, name: str, is_header: Callable[[list[str]], bool]
) -> Delimited | None:
    """Return the table under the first line that is a header with some delimiter."""
    # The default limit is too low for a long geometry.
    csv.field_size_limit(2**31 - 1)
    text = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    delimiters: tuple[str, ...] = _DELIMITERS
    above: list[str] = []
    for number, line in enumerate(islice(text, HEADER_WITHIN), 1):
        line = line.lstrip("\ufeff")
        if (stated := _STATED_DELIMITER.fullmatch(line)) and stated[1] not in '"\r\n':
            delimiters = (stated[1],)
            continue
        # A heading that wraps in its cell takes up several lines.
        wrapped = "".join([*above, line])
        above = [wrapped] if wrapped.count('"') % 2 else []
        if above and len(wrapped) < 2000 and wrapped.count("\n") < 5:
            continue
        for candidate in dict.fromkeys((wrapped, line)):
            for delimiter in delimiters:
                header = _cells(candidate, delimiter)
                if is_header(header) and (delimiter != " " or _is_aligned(header, content)):
                    return Delimited(delimiter, header, _rows(text, delimiter, name, number))
        above = []
    return None


def _is_aligned(header: list[str], content: bytes) -> bool:
    """Tell a header whose columns are parted by spaces from a title such as "From A to B"."""
    return len(header) > 2 and not re.search(rb"[,;\t|]", content[:10_000])


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _rows(text: Iterator[str], delimiter: str, name: str, lines_above: int) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from text
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = lines_above + 1
    for cells in reader:
        # The reader looks past the last line before it ends a row only inside a quotation.
        if ended:
            raise InvalidInputError(
                f"{name}, line {line}: a quotation mark is never closed. "
                "The file is truncated, or the mark should be doubled.",
                code="damaged_file",
            )
        yield line, cells
        line = lines_above + reader.line_num + 1
