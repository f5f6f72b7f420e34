"""Giving the text of a sheet the types that the same fields have in the JSON document."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import orjson

from manyways.caching import cached_property
from manyways.formats.common import values
from manyways.formats.common.records import Records
from manyways.formats.common.report import Faults, shown
from manyways.formats.tables import numbers
from manyways.formats.tables.headers import NETWORK_COLUMN, heading_of
from manyways.formats.tables.sheet import Sheet
from manyways.kernels.arrays import Floats

_SAMPLE = 2000
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_DEGREES = re.compile(r"-?\d{1,3}[.,]\d+")
_ASIDE = re.compile(r"((grand )?totals?|sum)?:?", re.IGNORECASE)
TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "x"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}
_DEGREES = ("lat", "lon", "from_lat", "from_lon", "to_lat", "to_lon")
_IDS = ("id", "from", "to", "trip")
_SECONDS = ("duration_s", "transfer_s")
_FLAGS = (
    *("closed", "local", "terminal", "from_terminal", "to_terminal"),
    *("can_board", "can_alight"),
)


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """Undo `guarded`, and unwrap `="007"`, by which a spreadsheet is made to keep zeros."""
    if cell[:1] == "'" and _FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if len(cell) > 3 and cell[:2] == '="' and cell[-1] == '"' else cell


class TypedSheet:
    """A sheet whose known fields are typed as `records`. Other columns are taken one by one."""

    def __init__(
        self, sheet: Sheet, fields: Mapping[str, int], decimal: str | None, faults: Faults
    ) -> None:
        self.sheet, self._decimal, self._index = sheet, decimal, dict(fields)
        self.records = Records(len(sheet.lines), {}, self._place, faults)
        self._refuse_asides([fields[end] for end in ("from", "to") if end in fields])
        self._refuse_totals()
        for field, index in fields.items():
            if field in _SECONDS:
                self.take_numbers(field, index)
                continue
            cells = sheet.cells[index]
            self.records.columns[field] = _texts(_whole_ids(cells) if field in _IDS else cells)
            if parse := _parser(field):
                self.records.columns[field] = self.records.read(field, parse, None)

    def others(self) -> list[int]:
        """Return the columns that hold something and have not been taken."""
        taken = set(self._index.values())
        return [at for at, cells in enumerate(self.sheet.cells) if at not in taken and any(cells)]

    def heading(self, field: str) -> str:
        """Return the heading of a column that has been taken."""
        return self.sheet.header[self._index[field]]

    def sample(self, index: int) -> list[str]:
        """Return cells from all over a column, leaving out those that stand for nothing."""
        cells = self.sheet.cells[index]
        spread = cells[:: len(cells) // _SAMPLE + 1]
        if not any(spread):
            spread = list(islice(filter(None, cells), _SAMPLE))
        return [cell for cell in spread if cell.lower() not in numbers.MISSING]

    def take_numbers(
        self, column: str, index: int, unit: str | None = None, otherwise: str = ""
    ) -> Floats:
        """Make a column of the sheet a column of numbers. `otherwise` is further advice."""
        self._index[column] = index
        cells, delimiter = self.sheet.cells[index], self.sheet.delimiter
        mark = (delimiter and self._decimal) or self._mark_of(index)
        parsed = numbers.plain_numbers(cells, mark or ("," if delimiter == ";" else "."))
        if parsed is None:
            blanks = numbers.MISSING if column in _SECONDS else ("",)
            self.records.columns[column] = [
                None if cell.lower() in blanks else cell for cell in cells
            ]
            if otherwise:
                self.records.require(column, f"This is blank. Give every arc a number.{otherwise}")
            currency = numbers.currency_shown([unit or "", *self.sample(index)])

            def parse(cell: str) -> float:
                return numbers.in_unit(cell, self._number(cell, mark, otherwise), unit, currency)

            parsed = np.array(self.records.read(column, parse, np.nan), float)
        self.records.columns[column] = parsed
        return parsed

    def take_attributes(self, indices: Sequence[int]) -> None:
        """Add columns of the sheet to the attributes of the records."""
        if not indices:
            return
        names = [heading_of(self.sheet.header[index]).name for index in indices]
        rows = zip(*(_texts(self.sheet.cells[index]) for index in indices), strict=True)
        given = self.records.columns.get("attributes") or [None] * self.records.count
        self.records.columns["attributes"] = [
            (own or {}) | {name: cell for name, cell in zip(names, row, strict=True) if cell}
            for own, row in zip(given, rows, strict=True)
        ]

    def _refuse_asides(self, ends: Sequence[int]) -> None:
        """Give one fault, not one for each cell, to a row that is plainly no arc."""
        columns = [self.sheet.cells[index] for index in ends]
        if len(columns) == 2 and not all(map(all, columns)):
            pairs = enumerate(zip(*columns, strict=True))
            self.records.refuse(
                (row for row, pair in pairs if "" in pair and _ASIDE.fullmatch("".join(pair))),
                "",
                "This row has no from and to. Give them, or remove it if it holds totals or notes.",
            )

    def _refuse_totals(self) -> None:
        """Refuse a last row that sums up the others, ids and all, under a column of numbers."""
        last = self.sheet.cells[0][-2:] if self.sheet.cells else []
        if len(last) == 2 and last[1] and _ASIDE.fullmatch(last[1]) and numbers.is_number(last[0]):
            self.records.refuse([self.records.count - 1], "", "This row holds totals. Remove it.")

    def _number(self, cell: str, mark: str | None, otherwise: str) -> float:
        # In a workbook only text cells follow the user's mark: numbers are stored with a point.
        if self.sheet.delimiter is None and self._decimal:
            mark = "." if numbers.marks_shown([cell]) == {"."} else self._decimal
        try:
            return numbers.number_of(cell, mark, self.sheet.delimiter)
        except ValueError as error:
            raise ValueError(f"{error}{'' if numbers.is_number(cell) else otherwise}") from None

    def _mark_of(self, index: int) -> str | None:
        marks = numbers.marks_shown(self.sample(index)) or self._marks_of_sheet
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks_of_sheet(self) -> set[str]:
        labels = {at for field, at in self._index.items() if not _is_numeric(field)}
        columns = (at for at in range(len(self.sheet.cells)) if at not in labels)
        return numbers.marks_shown(cell for at in columns for cell in self.sample(at))

    def _place(self, row: int, column: str) -> str:
        return self.sheet.place(row, self.heading(column) if column in self._index else column)


def _is_numeric(field: str) -> bool:
    return field in _DEGREES or field in _SECONDS or field.startswith("costs.")


def _texts(cells: list[str]) -> Sequence[str | None]:
    joined = "".join(cells)
    if not joined.isascii():
        # macOS writes an accent as a character of its own, which would make another id.
        cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    if "'" in joined or '="' in joined:
        cells = list(map(unguarded, cells))
    return cells if all(cells) else [cell or None for cell in cells]


def _whole_ids(cells: list[str]) -> list[str]:
    """Undo the `12.0` that pandas makes of a column of whole numbers."""
    if all(re.fullmatch(r"(\d+\.0)?", cell) for cell in cells):
        return [cell.removesuffix(".0") for cell in cells]
    return cells


def _parser(field: str) -> Callable[[str], Any] | None:
    if field in _DEGREES:
        return _degrees
    if field in _FLAGS:
        return _truth
    if field in ("attributes", NETWORK_COLUMN):
        return _json_object
    return _osm_id if field == "osm_way" else None


def _degrees(cell: str) -> float | None:
    if _PLAIN_DEGREES.fullmatch(cell):
        return float(cell.replace(",", "."))
    if cell.lower() in numbers.MISSING:
        return None
    # No coordinate reaches a thousand, so either mark is a decimal mark.
    bare = cell.rstrip("NSEW° ")
    degrees = numbers.number_of(bare or cell, "," if "," in cell else ".", None)
    return -degrees if cell[-1] in "SW" else degrees


def _truth(cell: str) -> bool:
    if cell.lower() not in TRUTHS:
        raise ValueError(f"Write true or false, not {shown(cell)}.")
    return TRUTHS[cell.lower()]


def _osm_id(cell: str) -> int:
    return values.osm_id(int(cell) if re.fullmatch(r"-?\d{1,19}", cell) else cell)


def _json_object(cell: str) -> dict[str, Any]:
    try:
        parsed = orjson.loads(cell)
    except orjson.JSONDecodeError:
        parsed = None
    if not isinstance(parsed, dict):
        raise ValueError(f"{shown(cell)} is not a JSON object. Correct it, or rename the column.")
    return parsed
