"""Arcs as flat rows that describe their own ends, for the formats that have no nesting."""

from collections.abc import Iterator

from manyways.formats.json.writer import Entry, arc_entries, location_entries
from manyways.formats.tables.headers import ARC_COLUMNS, TIMETABLE_COLUMNS, fields_of
from manyways.network.model import Network

END_FIELDS = ("name", "lat", "lon", "terminal")


def cost_headings(network: Network) -> dict[str, str]:
    """Return each criterion's heading: its name, unless that would be read as something else."""
    reserved = {**ARC_COLUMNS, **(TIMETABLE_COLUMNS if network.timetable else {}), "": ["bends"]}
    return {
        each.name: f"costs.{each.name}" if fields_of([each.name], reserved) else each.name
        for each in network.criteria
    }


def arc_rows(network: Network) -> Iterator[Entry]:
    """Yield each arc's object, with its costs and the fields of its ends at the top."""
    headings = cost_headings(network)
    locations = {
        entry["id"]: [(field, entry[field]) for field in END_FIELDS if field in entry]
        for entry in location_entries(network)
    }
    for row in arc_entries(network):
        row.pop("osm_nodes", None)
        row.update((headings[name], cost) for name, cost in row.pop("costs").items())
        for end in ("from", "to"):
            row.update((f"{end}_{field}", value) for field, value in locations[row[end]])
        yield row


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
