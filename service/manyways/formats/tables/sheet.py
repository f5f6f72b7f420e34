"""A table as columns of text, each row with the line that it came from."""

from array import array
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from manyways.errors import InvalidInputError
from manyways.formats.common.faults import MAX_FAULTS, Faults, shown

Row = tuple[int, list[str]]
"""A line number and its cells."""

MAX_COLUMNS = 256
# Rows are turned into columns while they are young, which spares the garbage collector.
_BATCH = 500


@dataclass(frozen=True)
class Sheet:
    """`cells[index]` is the column under `header[index]`. Cells are trimmed; blank is empty."""

    name: str
    header: list[str]
    cells: list[list[str]]
    lines: "array[int]"
    delimiter: str | None
    """None for a workbook."""

    def place(self, row: int, heading: str) -> str:
        """Name a row, and a column if there is a heading, as the user's editor would."""
        line = f"{self.name}, {'line' if self.delimiter else 'row'} {self.lines[row]}"
        return f"{line}, column {heading}" if heading else line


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
    if any(map(str.strip, header[MAX_COLUMNS:])):
        raise InvalidInputError(f"{name} has more than {MAX_COLUMNS} columns. Remove some.")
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
            if not "".join(cells).strip(" \t\xa0\x1a") or _is_remark(cells):
                continue
            if extra := [cell for cell in cells[width:] if cell.strip()]:
                faults.add(f"{sheet.name}, line {line}", _too_wide(sheet, extra[0]), (part, line))
                if (refused := refused + 1) == MAX_FAULTS:
                    return
            cells = cells[:width] + [""] * (width - len(cells))
        if cells != header:
            sheet.lines.append(line)
            yield cells


def _is_remark(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith(("#", "```"))


def _too_wide(sheet: Sheet, extra: str) -> str:
    fault = f"{shown(extra)} lies beyond the header's {len(sheet.header)} columns."
    if sheet.delimiter is None:
        return f"{fault} Give its column a heading, or remove it."
    return f"{fault} Put quotes round a value that holds {sheet.delimiter!r}, or add a heading."
