"""OSRM's segment speeds: `from_osm_node,to_osm_node,km/h[,rate[,comment]]`."""

import csv
import io
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.encodings import marked_encoding
from manyways.kernels.arrays import Integers
from manyways.planning.updates.speeds import SegmentSpeeds, why_invalid_speed
from manyways.search.budget import checkpoint, paced

_FORM = "from_osm_node,to_osm_node,km/h"
_FIRST_ROW = re.compile(r'^[ \t]*(?:"-?\d[^"\n]*"|-?\d[\d. ]*?) *([,;\t|])', re.MULTILINE)
_HEADER = re.compile(r"\D*(from|source|start|u\b)\D*(speed|km)\D*|[^\d,;\t|][^,;\t|]*", re.I)
"""A header whose columns are in our order, or a title."""
_OTHER_UNIT = re.compile(r"mph|m/s", re.IGNORECASE)
_GROUPED = re.compile(r"\s*-?\d{1,3}([,. ]\d{3})+\s*")
_PLAIN_LINES = re.compile(rb"(?:\d{1,18},\d{1,18},\d+(?:\.\d+)?\r?\n)++")
_ROW = np.dtype([("start", np.int64), ("end", np.int64), ("kmh", np.float64)])
_BYTES_PER_SLICE = 50_000
_NO_DATA = ' \t\x1a,;|"`'


class SpeedFeed(NamedTuple):
    """The rows of a feed, the line of each, and what its sender should know."""

    speeds: SegmentSpeeds
    lines: Integers
    warnings: list[str]


def read_speeds(content: bytes) -> SpeedFeed:
    """Read a feed, as OSRM takes it or as a spreadsheet saves it. Rates and comments are ignored.

    With commas between the columns, `15,5` may be a speed and a rate, or 15.5 km/h. It is read as
    OSRM reads it, but `0,5` as 0.5 km/h, so that a decimal comma never closes a road.
    """
    return _read_plain(content) or _read_line_by_line(content)


def _read_plain(content: bytes) -> SpeedFeed | None:
    """Read a feed quickly if its every line is three valid numbers, and otherwise return None."""
    parts, file = [], io.BytesIO(content if content.endswith(b"\n") else content + b"\n")
    while lines := file.readlines(_BYTES_PER_SLICE):
        checkpoint()
        if not _PLAIN_LINES.fullmatch(b"".join(lines)):
            return None
        parts.append(np.loadtxt(lines, _ROW, delimiter=",", ndmin=1))
    rows = np.concatenate(parts)
    if any(map(why_invalid_speed, np.unique(rows["kmh"]).tolist())):
        return None
    speeds = SegmentSpeeds(start=rows["start"], end=rows["end"], kmh=rows["kmh"])
    return SpeedFeed(speeds, np.arange(1, len(rows) + 1), [])


def _read_line_by_line(content: bytes) -> SpeedFeed:
    text = content.decode(marked_encoding(content) or "utf-8", "replace")
    text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFKC", text))
    first = _FIRST_ROW.search(text)
    delimiter = first[1] if first else " "
    rows: list[tuple[int, int, float, int]] = []
    doubtful = []
    for number, line in enumerate(paced(text.split("\n")), start=1):
        try:
            start, end, speed, *rest = _cells(line, delimiter)
            nodes = _node(start), _node(end)
            if delimiter == "," and rest and speed.strip().isdecimal() and rest[0].isdecimal():
                doubtful.append(number)
                speed = speed if int(speed) else f"0.{rest[0]}"
            kmh = float(speed.replace(",", "."))
        except (ValueError, csv.Error):
            bare = line.strip(_NO_DATA)
            is_header = not rows and _HEADER.fullmatch(bare) and not _OTHER_UNIT.search(bare)
            if not bare or bare[0] == "#" or is_header or line.startswith("sep="):
                continue
            raise _fault(number, f"Write {_FORM}, not {line[:80]!r}.") from None
        if max(map(abs, nodes)) >= 2**63:
            raise _fault(number, "That is too large for the id of an OpenStreetMap node.")
        if why := why_invalid_speed(kmh):
            raise _fault(number, why)
        rows.append((*nodes, kmh, number))
    if not rows:
        raise InvalidInputError(f"The feed is empty. Send lines of {_FORM}.", field="body")
    starts, ends, speeds, numbers = map(np.array, zip(*rows, strict=True))
    warnings = [_doubt(doubtful)] if doubtful else []
    return SpeedFeed(SegmentSpeeds(start=starts, end=ends, kmh=speeds), numbers, warnings)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line or delimiter == " ":
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return line.split(delimiter, 4)


def _node(cell: str) -> int:
    try:
        return int(cell)
    except ValueError:
        return int(
            re.sub("[,. ]", "", cell) if _GROUPED.fullmatch(cell) else cell.removesuffix(".0")
        )


def _doubt(lines: list[int]) -> str:
    more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
    return (
        f"On line {lines[0]}{more}, the fourth column may be the decimals of a speed with a "
        "decimal comma. It was ignored as a rate, except after 0: 0,5 is read as 0.5 km/h and "
        "closes nothing. Write 15.5 with a point, and 0.0 to close a segment."
    )


def _fault(line: int, why: str) -> InvalidInputError:
    return InvalidInputError(f"Line {line}: {why} Nothing was changed.", field=f"lines.{line}")
