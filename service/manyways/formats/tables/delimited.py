"""Text files of delimited rows, in any encoding and with any usual delimiter."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from manyways.errors import InvalidInputError
from manyways.formats.tables.sheet import Row

HEADER_WITHIN = 100
"""Titles and notes may fill this many lines above the header."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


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
