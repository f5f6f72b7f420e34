"""Numbers as people write them: `1.5`, `1,5`, `1 234,5`, `€2.50` or `0:05:30`.

`1,234` and `1.234` can each be read in two ways. The other numbers of the column settle which,
then those of the file, then its delimiter. Where nothing does, the user is asked.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import orjson

from manyways.formats.common.report import shown
from manyways.kernels.arrays import Floats
from manyways.network.units import SECONDS_IN

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"})
"""These stand for no value. The last is PostgreSQL's."""
INFINITE = frozenset({"inf", "+inf", "infinity"})

_CURRENCIES = "$€£¥₹₽₩"
_SPACES = "[ '\u2019]"
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:[{group}]|{_SPACES})\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the ways to write that there is no value."""
    return len(cell) < 5 and cell.lower() in MISSING


def cell_text(value: object) -> str:
    """Write a value from a workbook or a GIS file as a cell that can be read in only one way."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e18:
            return str(int(value))
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        text = "" if value != value else f"{value:.15g}"
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, dict | list):
        return orjson.dumps(value).decode()
    return "" if value is None or isinstance(value, bytes) else str(value)


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return bool(_marks_that_fit(_bare(cell)) or _DURATION.fullmatch(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks of the cells that can be read in only one way."""
    fits = (_marks_that_fit(_bare(cell)) for cell in cells)
    return {marks[0] for marks in fits if len(marks) == 1}


def unit_shown(cells: Sequence[str]) -> str | None:
    """Return the currency sign that cells have, or `s` if they are durations."""
    if any(map(_DURATION.fullmatch, cells)):
        return "s"
    return currency_shown(cells)


def currency_shown(cells: Iterable[str]) -> str | None:
    """Return the first currency sign among some cells."""
    return next((sign for cell in cells for sign in _CURRENCIES if sign in cell), None)


def in_unit(cell: str, number: float, unit: str | None, currency: str | None) -> float:
    """Give a duration in its column's `unit`, and refuse money in another `currency`."""
    if _DURATION.fullmatch(cell):
        if unit not in SECONDS_IN:
            raise ValueError(f"{shown(cell)} is a duration, but the column is in {unit}.")
        return number / SECONDS_IN[unit]
    if currency and currency_shown([cell]) not in (None, currency):
        raise ValueError(f"{shown(cell)} is not in {currency}. Use one currency in a column.")
    return number


def plain_numbers(cells: Sequence[str], mark: str | None) -> Floats | None:
    """Read a whole column at once, if every cell is only digits and the decimal mark."""
    joined = "\n".join(cells)
    if mark != "." and "." in joined:
        return None
    if mark == ",":
        joined = joined.replace(",", ".")
    if not _NOT_PLAIN.search(joined):
        with suppress(ValueError):
            plain = (cell.replace(",", ".") for cell in cells) if mark == "," else cells
            numbers = np.fromiter(map(float, plain), float, len(cells))
            return numbers if np.isfinite(numbers).all() else None
    return None


def number_of(cell: str, mark: str | None, delimiter: str | None) -> float:
    """Read one cell. With no `mark`, refuse a cell that the delimiter does not settle."""
    if duration := _DURATION.fullmatch(cell):
        hours, minutes, seconds = map(int, duration.groups())
        return hours * 3600 + minutes * 60 + seconds
    bare = _bare(cell)
    marks = _marks_that_fit(bare)
    if not marks:
        hint = "Write a duration in seconds, or as 0:05:30." if ":" in cell else "Correct it."
        raise ValueError(f"{shown(cell)} is not a number. {hint}")
    if mark is None and (either := _EITHER_WAY.fullmatch(bare)):
        mark = either[1]
        if (mark == ",") != (delimiter == ";"):
            raise ValueError(
                f"{shown(cell)} could be {bare.replace(mark, '')} or {bare.replace(mark, '.')}. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )
    if mark is not None and mark not in marks:
        raise ValueError(f"{shown(cell)} is not a number with the decimal mark {mark!r}.")
    mark = mark or marks[0]
    number = float(re.sub(rf"[^\d{mark}eE+-]", "", bare).replace(",", "."))
    if not np.isfinite(number):
        raise ValueError(f"{shown(cell)} is too large.")
    return number


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip(f"{_CURRENCIES} ").replace("\u2212", "-")


def _marks_that_fit(bare: str) -> list[str]:
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(bare)]
