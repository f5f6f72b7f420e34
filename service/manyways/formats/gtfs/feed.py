"""The tables of a feed, from a zip archive, a folder or loose files.

Real feeds are untidy, and one bad row must not cost a city its timetable. So a row that cannot be
used is left out and counted, and only what leaves no timetable at all stops an import.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import files, values
from manyways.formats.common.encodings import encoding_of
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.records import Place, Records
from manyways.formats.common.report import Faults, Report, shown
from manyways.formats.tables.sheet import Row, find_table, sheet_of
from manyways.kernels.arrays import Flags

Parsed = TypeVar("Parsed")

_REQUIRED = ("agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_ESSENTIAL = (*_REQUIRED, "calendar.txt", "calendar_dates.txt", "frequencies.txt")
"""Without these the times would be wrong. Any other table is left out if it cannot be read."""
_KIND_OF_ID = re.compile(r"(stop|route|trip|leg_group|timeframe_group)_id$")
_MAX_NOTES = 5
"""The report gives the line of this many of the rows that are left out for one reason."""


class Feed:
    """A feed reads each table when it is asked for, and reports what it leaves out.

    `taken` holds, by kind, the ids of the feeds that were read before it. One of those gets the
    feed's name as a prefix.
    """

    def __init__(
        self,
        name: str,
        paths: Sequence[Path],
        options: ReadOptions,
        stack: ExitStack,
        taken: Mapping[str, set[str]],
    ) -> None:
        self.name, self.options, self.report = name, options, Report("GTFS")
        self.ids: defaultdict[str, set[str]] = defaultdict(set)
        self._taken, self._tables = taken, _tables(paths, options, stack)
        missing = [table for table in _REQUIRED if table not in self]
        if "calendar.txt" not in self and "calendar_dates.txt" not in self:
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            what = f"is not a whole GTFS feed: there is no {', no '.join(missing)}"
            raise files.wrong_kind(paths[0], what, "Give the feed as its operator publishes it.")

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> "Table":
        """Return the named columns of a table, as text. A table that is absent has no rows."""
        try:
            table = self._read(name, required, optional)
        except InvalidInputError as fault:
            if name in _ESSENTIAL:
                raise
            self.leave_out("tables that cannot be read", 1, [fault.detail])
            table = None
        if table is None:
            return Table(self, name, 0, {}, lambda row, column: name)
        for column in required:
            table.require(column, f"Every row needs a {column}.")
        return table

    def leave_out(self, what: str, count: int, reasons: Iterable[str]) -> None:
        """Count what is left out, and note the reasons for the first few."""
        room = max(_MAX_NOTES - self.report.skipped[what], 0)
        self.report.notes += [reason for _, reason in zip(range(room), reasons, strict=False)]
        if count:
            self.report.skipped[what] += count

    def _read(self, name: str, required: Sequence[str], optional: Sequence[str]) -> "Table | None":
        content = self._tables[name]() if name in self else b""
        if not content.strip(b"\xef\xbb\xbf \r\n"):
            return None
        wanted = {*required, *optional}
        encoding = encoding_of(content, name, self.options.encoding, self.report.notes)
        found = find_table(content, encoding, name, lambda row: bool(wanted & {*_lowered(row)}))
        header = _lowered(found.header) if found else []
        lacking = [column for column in required if column not in header]
        if found is None or lacking:
            column = (lacking or optional)[0]
            raise InvalidInputError(f"{name} has no column {column}. Add it to the header.")
        index = {column: header.index(column) for column in wanted.intersection(header)}
        rows = self._fitting(name, found.rows, len(header))
        only = {*index.values()}
        sheet = sheet_of(name, found.header, rows, found.delimiter, Faults(), only=only)
        columns = {column: self._cells(column, sheet.cells[at]) for column, at in index.items()}
        sheet.cells.clear()
        return Table(self, name, len(sheet.lines), columns, sheet.place)

    def _fitting(self, name: str, rows: Iterator[Row], width: int) -> Iterator[Row]:
        for line, cells in rows:
            if len(cells) > width and any(map(str.strip, cells[width:])):
                why = f"{name}, line {line}: There are more values than the header has columns."
                self.leave_out(f"faulty rows of {name}", 1, [why])
            else:
                yield line, cells

    def _cells(self, column: str, cells: list[str]) -> list[str | None]:
        """Return a column with None for each blank, and with no id that another feed has."""
        renamed: dict[str, str | None] = {"": None}
        if match := _KIND_OF_ID.search("stop_id" if column == "parent_station" else column):
            self.ids[match[1]] |= (own := set(cells) - {""})
            clashing = own & self._taken.get(match[1], set())
            renamed |= {each: f"{self.name}:{each}" for each in clashing}
        return list(map(renamed.get, cells, cells))


class Table(Records):
    """A table whose faulty rows are marked and counted, for its reader to leave out."""

    def __init__(
        self, feed: Feed, name: str, count: int, columns: dict[str, Any], place: Place
    ) -> None:
        super().__init__(count, columns, place, Faults())
        self.sound: Flags = np.ones(count, np.bool_)
        self._feed, self._name = feed, name

    def refuse(self, rows: Iterable[Any], column: str, why: str | Callable[[int], str]) -> None:
        """Mark rows as faulty."""
        faulty = np.fromiter(rows, np.int64)
        faulty = faulty[self.sound[faulty]]
        self.sound[faulty] = False
        self.report(f"faulty rows of {self._name}", faulty.tolist(), column, why)

    def report(
        self, what: str, rows: list[int], column: str, why: str | Callable[[int], str]
    ) -> None:
        """Count something that is left out because of each of `rows`."""
        reasons = (
            f"{self.place(row, column)}: {why if isinstance(why, str) else why(row)}"
            for row in rows
        )
        self._feed.leave_out(what, len(rows), reasons)

    def read(self, column: str, parse: Callable[[Any], Parsed], default: Parsed) -> list[Parsed]:
        """Parse each value. A blank one is `default`, and one that cannot be read is a fault."""
        parsed, faults = self._parsed(column, parse, default)
        self.refuse(faults, column, faults.__getitem__)
        return parsed

    def detail(self, column: str, parse: Callable[[Any], Parsed], default: Parsed) -> list[Parsed]:
        """Parse values that a row can do without. One that cannot be read counts as blank."""
        parsed, faults = self._parsed(column, parse, default)
        self.report(f"unreadable values in {self._name}", list(faults), column, faults.__getitem__)
        return parsed

    def texts(self, column: str) -> list[str]:
        """Return a column of text that a row can do without."""
        return self.detail(column, values.text, "")

    def refuse_repeats(self, column: str, ids: Sequence[Any]) -> None:
        """Mark each row whose id an earlier sound row has."""
        first: dict[Any, int] = {}
        self.refuse(
            [row for row in self.rows() if first.setdefault(ids[row], row) != row],
            column,
            lambda row: f"This repeats {self.place(first[ids[row]], '')}, which is used instead.",
        )

    def rows(self) -> list[int]:
        """Return the rows that have no fault so far."""
        return np.flatnonzero(self.sound).tolist()

    def sound_rows(self, *columns: Sequence[Any]) -> list[Any]:
        """Return a tuple of values from `columns` for each row that has no fault."""
        return [tuple(column[row] for column in columns) for row in self.rows()]

    def _parsed(
        self, column: str, parse: Callable[[Any], Parsed], default: Parsed
    ) -> tuple[list[Parsed], dict[int, str]]:
        """Return the values of a column, and by row the fault of each that cannot be read."""
        cells = self.columns.get(column)
        if cells is None:
            return [default] * self.count, {}
        parsed, refused = dict.fromkeys(cells, default), {}
        for cell in parsed.keys() - {None}:
            try:
                parsed[cell] = parse(cell)
            except ValueError as error:
                refused[cell] = str(error)
        rows = enumerate(cells) if refused else ()
        faults = {row: refused[cell] for row, cell in rows if cell in refused}
        return list(map(parsed.__getitem__, cells)), faults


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
