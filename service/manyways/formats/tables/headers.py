"""What the headings of a table mean, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from manyways.network.units import METRES_IN, SECONDS_IN

Aliases = Mapping[str, Sequence[str]]
"""Each field has the headings that may stand for it, likeliest first, without separators."""

NETWORK_COLUMN = "manyways"
"""The first cell of this column holds what a JSON document says of the whole network."""

REVERSE = "reverse_"
"""The column `reverse_cost` holds the `cost` of the way back, and so for any criterion."""

_LAT = ("lat", "latitude", "y", "ycoord")
_LON = ("lon", "lng", "long", "longitude", "x", "xcoord")
_GEOMETRY = ("geometry", "wkt", "thegeom", "geom", "geomway", "wkbgeometry", "wktgeom")
_END_PAIRS = (
    *(("from", "to"), ("source", "target"), ("u", "v"), ("origin", "destination")),
    *(("source", "destination"), ("src", "dst"), ("src", "dest"), ("origin", "dest")),
    *(("tail", "head"), ("start", "end"), ("init", "term"), ("a", "b"), ("node1", "node2")),
    ("fnode", "tnode"),
)
_END_SUFFIXES = ("", "id", "node", "nodeid", "stop", "stopid", "station", "location", "city")


def _of_end(end: int, suffixes: Sequence[str]) -> list[str]:
    return [pair[end] + suffix for pair in _END_PAIRS for suffix in suffixes]


_ENDS: Aliases = {"from": _of_end(0, _END_SUFFIXES), "to": _of_end(1, _END_SUFFIXES)}
ARC_COLUMNS: Aliases = {
    **_ENDS,
    "id": ("id", "arcid", "edgeid", "linkid", "gid"),
    "name": ("name", "street", "streetname", "line"),
    "departs": ("departs", "departure", "departuretime", "depart", "dep"),
    "arrives": ("arrives", "arrival", "arrivaltime", "arrive", "arr"),
    "trip": ("trip", "tripid"),
    "two_way": ("twoway", "bidirectional", "bothways"),
    "directed": ("directed",),
    "oneway": ("oneway",),
    "dir_flag": ("dirflag",),
    "geometry": _GEOMETRY,
    "from_lat": (*_of_end(0, _LAT), "y1", "lat1"),
    "from_lon": (*_of_end(0, _LON), "x1", "lon1"),
    "to_lat": (*_of_end(1, _LAT), "y2", "lat2"),
    "to_lon": (*_of_end(1, _LON), "x2", "lon2"),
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
    "geometry": _GEOMETRY,
    "name": ("name", "stopname", "label"),
    "lat": (*_LAT, "stoplat"),
    "lon": (*_LON, "stoplon"),
    "terminal": ("terminal",),
    "transfer_s": ("transfers",),
    "attributes": ("attributes",),
}
SHARED_LINE_COLUMNS: Aliases = {"geometry_id": ("geometryid",), "geometry": _GEOMETRY}
"""GMNS may keep its lines in a table of their own."""
CONFIG_COLUMNS: Aliases = {
    "crs": ("crs",),
    "length_unit": ("longlength",),
    "currency": ("currency",),
}
"""These are read from the one row of a GMNS config.csv."""
OWN_HEADINGS = {*ARC_COLUMNS, *TIMETABLE_COLUMNS} - {"directed", "oneway", "dir_flag"}
"""No export has ever put a criterion under one of these."""

ALWAYS_COSTS = ("time", "distance", "length", "cost", "fare", "price", "weight", "duration")
NEVER_COSTS = re.compile(
    # Ids, then coordinates, then flags.
    r"(.*_)?(id|osmid|fid|gid|oid|objectid|key|ref|code|zip|osm)|objectid_\d+|id_\d+|index|unnamed:.*"
    r"|u|v|source|target|[uv]_original|(from|to)_?node|[ft]node_?"
    r"|[xyz][12]?|(.*_)?(lat|lon|lng|latitude|longitude|easting|northing|[xyz]_?coord)[12]?"
    r"|(from|to|start|end|mid|centroid)_[xyz]"
    r"|(.*_)?(one_?way|reversed|flag)|(is|has)_.*|directed|dir|direction|bridge|tunnel"
)

_TRUNCATED = {"reverse_co": "reverse_cost"}
"""A shapefile keeps only ten letters of a heading."""
_WITH_UNIT = re.compile(r"(.*\S)\s*[(\[\uff08]([^()\[\]]+)[)\]\uff09]", re.DOTALL)
"""Brackets may be the full-width ones of East Asian keyboards."""
_KNOWN_UNITS = {unit for unit in (*SECONDS_IN, *METRES_IN) if unit and len(unit) > 1}
"""These may be written in any case. A single capital, such as `M`, may mean something else."""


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
    name = "_".join(name.lower().split())
    unit = unit.lower() if unit and unit.lower() in _KNOWN_UNITS else unit
    return ColumnHeading(_TRUNCATED.get(name, name), unit)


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


def end_columns(header: Sequence[str]) -> dict[str, int]:
    """Return the columns `from` and `to`, by headings that go together if there are such."""
    for pair in _END_PAIRS:
        aliases = {
            field: [word + suffix for suffix in _END_SUFFIXES]
            for field, word in zip(("from", "to"), pair, strict=True)
        }
        if len(found := fields_of(header, aliases)) == 2:
            return found
    return fields_of(header, _ENDS) if has_ends(header) else {}


def has_ends(header: Sequence[str]) -> bool:
    """Say whether a header has the columns `from` and `to`."""
    return len(fields_of(header, _ENDS)) == 2


def has_id(header: Sequence[str]) -> bool:
    """Say whether a header has a column that could name locations."""
    return bool({"id", "name"} & fields_of(header, LOCATION_COLUMNS).keys())


def is_config(header: Sequence[str]) -> bool:
    """Say whether a row is the header of a GMNS config.csv."""
    return bool(fields_of(header, {"config": ("datasetname", "longlength", "shortlength")}))


def _holds_locations(header: Sequence[str]) -> bool:
    """Say whether a row is the header of a table of locations."""
    fields = fields_of(header, LOCATION_COLUMNS).keys()
    if fields_of(header, _ENDS) and "lat" not in fields:
        return False
    return len(fields) > 1 and ("id" in fields or {"name", "lat", "lon"} <= fields)


def is_header(row: Sequence[str]) -> bool:
    """Say whether a row is the header of any kind of table."""
    has_geometry = "geometry" in fields_of(row, SHARED_LINE_COLUMNS)
    return has_ends(row) or has_geometry or _holds_locations(row) or is_config(row)
