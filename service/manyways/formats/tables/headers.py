"""What the headings of a table mean, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Aliases = Mapping[str, Sequence[str]]
"""Each field has the headings that may stand for it, likeliest first, without separators."""

NETWORK_COLUMN = "manyways"
"""The first cell of this column holds what a JSON document says of the whole network."""

_LAT = ("lat", "latitude", "y")
_LON = ("lon", "lng", "long", "longitude", "x")
_END_PAIRS = (
    *(("from", "to"), ("source", "target"), ("u", "v"), ("origin", "destination")),
    *(("source", "destination"), ("src", "dst"), ("src", "dest"), ("origin", "dest")),
    *(("tail", "head"), ("start", "end"), ("init", "term"), ("a", "b"), ("node1", "node2")),
)
_END_SUFFIXES = ("", "id", "node", "nodeid", "stop", "stopid", "station", "location", "city")


def _of_end(end: int, suffixes: Sequence[str]) -> list[str]:
    return [pair[end] + suffix for pair in _END_PAIRS for suffix in suffixes]


ARC_COLUMNS: Aliases = {
    "from": _of_end(0, _END_SUFFIXES),
    "to": _of_end(1, _END_SUFFIXES),
    "id": ("id", "arcid", "edgeid", "linkid"),
    "name": ("name", "street", "streetname", "line"),
    "departs": ("departs", "departure", "departuretime", "depart", "dep"),
    "arrives": ("arrives", "arrival", "arrivaltime", "arrive", "arr"),
    "trip": ("trip", "tripid"),
    "two_way": ("twoway", "bidirectional", "bothways"),
    "geometry": ("geometry", "wkt"),
    "from_lat": _of_end(0, _LAT),
    "from_lon": _of_end(0, _LON),
    "to_lat": _of_end(1, _LAT),
    "to_lon": _of_end(1, _LON),
    **{
        field: (field.replace("_", ""),)
        for field in (
            *("from_name", "to_name", "closed", "local", "osm_way", "attributes"),
            *("from_terminal", "to_terminal", NETWORK_COLUMN),
        )
    },
}
TIMETABLE_COLUMNS: Aliases = {
    "duration_s": ("durations",),
    "days": ("days", "weekdays"),
    "calendar": ("calendar",),
    "can_board": ("canboard",),
    "can_alight": ("canalight",),
    "timezone": ("timezone", "tz"),
}
"""These have their meaning only beside `departs` or `arrives`."""
LOCATION_COLUMNS: Aliases = {
    "id": ("id", "nodeid", "locationid", "stopid", "osmid", "node", "location", "stop", "code"),
    "name": ("name", "stopname", "label"),
    "lat": (*_LAT, "stoplat"),
    "lon": (*_LON, "stoplon"),
    "terminal": ("terminal",),
    "transfer_s": ("transfers",),
    "attributes": ("attributes",),
}
ALWAYS_COSTS = ("time", "distance", "length", "cost", "fare", "price", "weight", "duration")
NEVER_COSTS = re.compile(r"(.*_)?(id|osmid|fid|key|ref|code|zip|oneway|reversed)|index|unnamed:.*")

_WITH_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", re.DOTALL)


@dataclass(frozen=True)
class ColumnHeading:
    """`Travel Time (min)` has the name `travel_time` and the unit `min`."""

    name: str
    unit: str | None

    @property
    def key(self) -> str:
        """The name without separators."""
        return re.sub(r"[\W_]", "", self.name)


def heading_of(text: str) -> ColumnHeading:
    """Split a heading into its name and unit."""
    text = unicodedata.normalize("NFC", text[:200]).strip().lstrip("#\ufeff")
    match = _WITH_UNIT.fullmatch(text)
    name, unit = (match[1], match[2].strip()) if match else (text, None)
    return ColumnHeading("_".join(name.lower().split()), unit)


def fields_of(header: Sequence[str], aliases: Aliases) -> dict[str, int]:
    """Return the column of each field that the header has."""
    columns: dict[str, int] = {}
    for index, text in enumerate(header):
        heading = heading_of(text)
        columns.setdefault(heading.key, index)
        if heading.key == "duration" and heading.unit == "s":
            columns.setdefault("durations", index)
    found = {
        field: next((columns[name] for name in names if name in columns), None)
        for field, names in aliases.items()
    }
    return {field: index for field, index in found.items() if index is not None}


def holds_arcs(header: Sequence[str]) -> bool:
    """Say whether a row is the header of a table of arcs."""
    return {"from", "to"} <= fields_of(header, ARC_COLUMNS).keys()


def holds_locations(header: Sequence[str]) -> bool:
    """Say whether a row is the header of a table of locations."""
    fields = fields_of(header, LOCATION_COLUMNS).keys()
    if {"from", "to"} & fields_of(header, ARC_COLUMNS).keys() and "lat" not in fields:
        return False
    return len(fields) > 1 and ("id" in fields or {"name", "lat", "lon"} <= fields)


def is_header(row: Sequence[str]) -> bool:
    """Say whether a row is the header of either kind of table."""
    return holds_arcs(row) or holds_locations(row)
