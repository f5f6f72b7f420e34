"""What a user can say about the files to be read."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from typing import get_args

from manyways.errors import InvalidInputError
from manyways.network.criteria import Aggregate
from manyways.network.geometry import MAX_LAT, MAX_LON
from manyways.network.transit.walking import WALK_RADIUS_M
from manyways.network.turn_costs import DrivingSide

MAX_EXPANDED_MB = 2048
MAX_WALK_M = 2000
MAX_SNAP_M = 100

Box = tuple[float, float, float, float]
"""West, south, east and north."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options are plain values, so that they can be passed to another process as JSON."""

    driving_side: DrivingSide | None = None
    """Traffic keeps to the `right` or the `left`. By default a map's country tells."""
    profile: str | PathLike[str] | None = None
    """A map is read by a built-in profile, such as `bike`, or by the one in a TOML file."""
    elevation: Sequence[str] = ()
    """A map takes its heights from these files, and from any such among the files to be read."""
    layers: Sequence[str] | Mapping[str, object] = ()
    """Each `NAME=FILE[:FIELD]`, or `FILE[:FIELD]` by name, adds a criterion from a layer."""
    aggregates: Mapping[str, str] = field(default_factory=dict)
    """This sets `sum`, `max` or `min` for columns of a table, or of TNTP or DIMACS, by name."""
    text_columns: Sequence[str] = ()
    """These columns of a table are kept as attributes even though they hold numbers."""
    two_way: bool = False
    """Each row of a table is also an arc the other way."""
    crs: str | None = None
    """The projection of the files that state none, such as `EPSG:25832`."""
    snap_m: float = 0.01
    """Lines without `from` and `to` are joined where their ends are this near."""
    table: str | None = None
    """The sheet of a workbook, or layer of a GeoPackage, that holds the arcs if several could."""
    encoding: str | None = None
    """The encoding of a table or a GTFS feed, such as `cp1251`."""
    decimal: str | None = None
    """The decimal mark of a table is `.` or `,`."""
    timezone: str | None = None
    """The time zone of a table's timetable, and of periods. That of a map is found by itself."""
    min_transfer_s: int | None = None
    """The least time to change vehicles, for a table that holds a timetable and for GTFS."""
    max_walk_m: int = WALK_RADIUS_M
    """In a GTFS feed, stops this near to each other are joined by a walk."""
    max_expanded_mb: int = MAX_EXPANDED_MB
    """A compressed file may expand to this size at most."""

    def __post_init__(self) -> None:
        for column, aggregate in self.aggregates.items():
            if aggregate not in get_args(Aggregate):
                detail = f"{aggregate!r} is not an aggregate for {column!r}. Use sum, max or min."
                raise InvalidInputError(detail, field="aggregates")
        if self.driving_side not in (None, *get_args(DrivingSide)):
            detail = f"The driving side is right or left, not {self.driving_side!r}."
            raise InvalidInputError(detail, field="driving_side")
        if self.decimal not in (None, ".", ","):
            detail = f"The decimal mark is '.' or ',', not {self.decimal!r}."
            raise InvalidInputError(detail, field="decimal")
        if not 0 <= self.max_walk_m <= MAX_WALK_M:
            detail = f"Set the longest walk between 0 and {MAX_WALK_M} m, not {self.max_walk_m}."
            raise InvalidInputError(detail, field="max_walk_m")
        if not 0 <= self.snap_m <= MAX_SNAP_M:
            detail = f"Join line ends within 0 to {MAX_SNAP_M} m, not {self.snap_m}."
            raise InvalidInputError(detail, field="snap_m")
        if not 0 <= (self.min_transfer_s or 0) <= 86_400:
            detail = f"Set the transfer time between 0 and 86400 s, not {self.min_transfer_s}."
            raise InvalidInputError(detail, field="min_transfer_s")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            detail = f"{self.encoding!r} is not an encoding. Use a name such as utf-8 or cp1252."
            raise InvalidInputError(detail, field="encoding")


def _is_text_encoding(name: str) -> bool:
    try:
        return isinstance(codecs.decode("a".encode(name), name), str)
    except (LookupError, ValueError):
        return False


def parse_box(text: str) -> Box:
    """Read a bounding box as users write it, or raise a ValueError that shows how."""
    with suppress(ValueError):
        west, south, east, north = map(float, text.split(","))
        if -MAX_LON <= west <= east <= MAX_LON and -MAX_LAT <= south <= north <= MAX_LAT:
            return west, south, east, north
    raise ValueError("Give west,south,east,north in degrees, such as 24.93,60.16,24.96,60.18.")


def aggregates_of(choices: Iterable[str]) -> dict[str, str]:
    """Read choices such as `quality=min`, which a form and the command line write alike."""
    aggregates = {}
    for choice in choices:
        column, _, aggregate = (part.strip() for part in choice.rpartition("="))
        if not column or aggregate not in get_args(Aggregate):
            detail = f"Write an aggregate as COLUMN=sum, COLUMN=max or COLUMN=min, not {choice!r}."
            raise InvalidInputError(detail, field="aggregate")
        aggregates[column] = aggregate
    return aggregates
