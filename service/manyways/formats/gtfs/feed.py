"""The tables of a feed, from a zip archive, a folder or loose files."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from manyways.errors import InvalidInputError
from manyways.formats.common import files
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, Report, shown
from manyways.formats.tables.sheet import find_table, sheet_of

_REQUIRED = ("agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class Feed:
    """A feed reads each table when it is asked for, and gathers the faults of them all."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions, stack: ExitStack) -> None:
        self.options, self.faults, self.report = options, Faults(), Report("GTFS")
        self._tables = _tables(paths, options, stack)
        missing = [name for name in _REQUIRED if name not in self]
        if "calendar.txt" not in self and "calendar_dates.txt" not in self:
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            what = f"is not a whole GTFS feed: there is no {', no '.join(missing)}"
            raise files.wrong_kind(paths[0], what, "Give the feed as its operator publishes it.")

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Records:
        """Return the named columns of a table, as text. A table that is absent has no rows."""
        content = self._tables[name]() if name in self else b""
        if not content.strip(b"\xef\xbb\xbf \r\n"):
            return Records(0, {}, lambda row, column: name, self.faults)
        wanted = {*required, *optional}
        encoding = encoding_of(content, name, self.options.encoding, self.report.notes)
        found = find_table(content, encoding, name, lambda row: bool(wanted & {*_lowered(row)}))
        header = _lowered(found.header) if found else []
        lacking = [column for column in required if column not in header]
        if found is None or lacking:
            column = (lacking or optional)[0]
            raise InvalidInputError(f"{name} has no column {column}. Add it to the header.")
        index = {column: header.index(column) for column in wanted.intersection(header)}
        sheet = sheet_of(
            name, found.header, found.rows, found.delimiter, self.faults, only={*index.values()}
        )
        columns = {
            column: [cell or None for cell in sheet.cells[at]] for column, at in index.items()
        }
        sheet.cells.clear()
        records = Records(len(sheet.lines), columns, sheet.place, self.faults)
        for column in required:
            records.require(column, f"Every row needs a {column}.")
        return records


def whole(cell: str) -> int:
    """Read a whole number that is not negative."""
    if not re.fullmatch(r"\d{1,15}(\.0*)?", cell):
        raise ValueError(f"Give a whole number that is not negative, not {shown(cell)}.")
    return int(cell.partition(".")[0])


def choice(low: int, high: int) -> Callable[[str], int]:
    """Return a reader of the whole numbers from `low` to `high`."""

    def parse(cell: str) -> int:
        if not low <= (chosen := whole(cell)) <= high:
            raise ValueError(f"Give a number from {low} to {high}, not {shown(cell)}.")
        return chosen

    return parse


def decimal(cell: str) -> float:
    """Read a finite number."""
    if not re.fullmatch(r"[+-]?(\d{1,30}([.,]\d*)?|[.,]\d+)([eE][+-]?\d\d?)?", cell):
        raise ValueError(f"{shown(cell)} is not a number. Correct it.")
    return float(cell.replace(",", "."))


def _lowered(row: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in row]


def _tables(
    paths: Sequence[Path], options: ReadOptions, stack: ExitStack
) -> Mapping[str, Callable[[], bytes]]:
    if paths[0].is_dir():
        paths = list(paths[0].iterdir())
    elif len(paths) == 1:
        archive = stack.enter_context(files.open_zip(paths[0], options.max_expanded_mb))
        inside = files.members(archive)
        if sum(files.member_name(each).lower() == "stop_times.txt" for each in inside) > 1:
            raise files.wrong_kind(paths[0], "holds several feeds", "Import each on its own.")
        return {files.member_name(each).lower(): partial(archive.read, each) for each in inside}
    return {
        path.name.lower(): partial(files.read_expanded, path, options.max_expanded_mb)
        for path in paths
    }
