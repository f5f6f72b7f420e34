"""Writing arcs as flat rows that describe their own ends, for CSV, GraphML and GeoJSON."""

import csv
from collections.abc import Collection, Iterator
from typing import TextIO

import numpy as np
import orjson

from manyways.formats.common.timetable_columns import TIMETABLE_FIELDS
from manyways.formats.json.extras import arcs_with_extras
from manyways.formats.json.writer import Entry, header_entry, location_entries
from manyways.formats.tables.cells import guarded
from manyways.formats.tables.headers import (
    ARC_COLUMNS,
    NETWORK_COLUMN,
    NEVER_COSTS,
    REVERSE,
    TIMETABLE_COLUMNS,
    fields_of,
    heading_of,
)
from manyways.network.criteria import Criterion
from manyways.network.model import Network

END_FIELDS = ("name", "lat", "lon", "terminal")
ARC_FIELDS = (
    "id",
    "from",
    "to",
    "costs",
    "name",
    "closed",
    "local",
    "osm_way",
    "attributes",
    "bends",
)
"""Every flat format has a place for these fields of an arc."""
_ROW_FIELDS = {*ARC_FIELDS, *TIMETABLE_FIELDS, NETWORK_COLUMN}
_ROW_FIELDS |= {f"{end}_{field}" for end in ("from", "to") for field in END_FIELDS}


def write_csv(network: Network, file: TextIO) -> None:
    """Write a table that the reader takes back, with the columns that the network has a use for."""
    columns = _columns(network)
    writer = csv.writer(file)
    writer.writerow(map(guarded, columns))
    for index, row in enumerate(arc_rows(network)):
        row["geometry"] = well_known_text(row)
        if index == 0:
            row[NETWORK_COLUMN] = header_entry(network) | row.get(NETWORK_COLUMN, {})
        writer.writerow([cell_of(row.get(column)) for column in columns])


def _columns(network: Network) -> list[str]:
    arcs, locations = network.arcs, network.locations
    located = ~np.isnan(locations.coordinates)
    of_ends = {
        "name": locations.names.codes,
        "lat": located,
        "lon": located,
        "terminal": locations.terminal,
    }
    optional = {
        "name": arcs.names.codes,
        "closed": arcs.closed,
        "local": arcs.local,
        **{f"{end}_{field}": of_ends[field] for end in ("from", "to") for field in END_FIELDS},
        "osm_way": arcs.osm_way,
        "attributes": arcs.attributes.codes,
        "geometry": arcs.shapes.first,
    }
    return [
        *("id", "from", "to", *cost_headings(network).values()),
        *(TIMETABLE_FIELDS if network.timetable else ()),
        *(name for name, column in optional.items() if column.any()),
        *([NETWORK_COLUMN] if _needs_header(network) or _has_extras(network) else []),
    ]


def _needs_header(network: Network) -> bool:
    """Say whether the headings alone would give other criteria, or lose anything else."""
    return len(header_entry(network)) > 1 or not all(
        each == Criterion(each.name)
        and heading_of(heading).name == each.name
        and not NEVER_COSTS.fullmatch(heading)
        and not heading.startswith(REVERSE)
        for each, heading in zip(network.criteria, cost_headings(network).values(), strict=True)
    )


def _has_extras(network: Network) -> bool:
    return any(NETWORK_COLUMN in row for row in arc_rows(network))


def cell_of(value: object) -> str:
    """Return a value of a row as the text of a cell."""
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else orjson.dumps(value).decode()


def cost_headings(network: Network) -> dict[str, str]:
    """Return each criterion's heading: its name, unless that would be read as something else."""
    reserved = {**ARC_COLUMNS, **(TIMETABLE_COLUMNS if network.timetable else {}), "": ["bends"]}
    return {
        each.name: f"costs.{each.name}" if fields_of([each.name], reserved) else each.name
        for each in network.criteria
    }


def arc_rows(network: Network, *, timetable: bool = True) -> Iterator[Entry]:
    """Yield each arc's object, with its costs and the fields of its ends at the top.

    What a row has no field for goes into its extras, as does the timetable unless it is wanted.
    """
    headings = cost_headings(network)
    locations = {
        entry["id"]: [(field, entry[field]) for field in END_FIELDS if field in entry]
        for entry in location_entries(network)
    }
    held = {*ARC_FIELDS, *(TIMETABLE_FIELDS if timetable else ())}
    for row, extras in arcs_with_extras(network, held, {"id", *END_FIELDS}):
        row.update((headings[name], cost) for name, cost in row.pop("costs").items())
        for end in ("from", "to"):
            row.update((f"{end}_{field}", value) for field, value in locations[row[end]])
        yield row | {NETWORK_COLUMN: extras} if extras else row


def flattened_row(row: Entry, headings: Collection[str]) -> Entry:
    """Return a row with its attributes as fields, but for those that are named like another."""
    attributes = row.pop("attributes", {})
    clashing = {
        key: each for key, each in attributes.items() if key in _ROW_FIELDS or key in headings
    }
    free = {key: each for key, each in attributes.items() if key not in clashing}
    return free | row | ({"attributes": clashing} if clashing else {})


def nested_row(row: Entry, headings: Collection[str]) -> Entry:
    """Undo `flattened_row`."""
    free = {
        key: each for key, each in row.items() if key not in _ROW_FIELDS and key not in headings
    }
    clashing = row.get("attributes")
    attributes = free | (clashing if isinstance(clashing, dict) else {})
    return {key: each for key, each in row.items() if key not in free} | {
        "attributes": attributes or None
    }


def points_of(row: Entry) -> list[list[float]] | None:
    """Return an arc's whole line, or None if an end has no coordinates."""
    if "from_lat" not in row or "to_lat" not in row:
        return None
    return [
        [row["from_lon"], row["from_lat"]],
        *row.get("bends", ()),
        [row["to_lon"], row["to_lat"]],
    ]


def well_known_text(row: Entry) -> str | None:
    """Return the line of an arc that has bends."""
    points = points_of(row) if "bends" in row else None
    return f"LINESTRING ({', '.join(f'{lon} {lat}' for lon, lat in points)})" if points else None
