"""`stops.txt`: stops and their parent stations as locations, and the places inside stations."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from manyways.formats.common import values
from manyways.formats.gtfs.feed import Feed, Table, choice, decimal
from manyways.kernels.arrays import NONE, Floats
from manyways.network.geometry import LAT, LON, on_earth
from manyways.network.model import Locations
from manyways.network.texts import CodedTexts, Texts

STOP, STATION, ENTRANCE, NODE, BOARDING_AREA = range(5)
YES_OR_NO = {1: True, 2: False}
"""How GTFS answers a question such as `wheelchair_boarding`. 0 means that it does not know."""
_ATTRIBUTES = {
    "code": "stop_code",
    "platform": "platform_code",
    "zone": "zone_id",
    "station": "parent_station",
}


class Site(NamedTuple):
    """Any row of `stops.txt`, as pathways see it."""

    kind: int
    parent: str
    coordinates: Floats
    wheelchair: bool | None


@dataclass(frozen=True)
class Stops:
    """A station is `terminal`, so that it can end a journey but is no way between its stops."""

    locations: Locations
    position: dict[str, int]
    platforms: dict[int, list[int]]
    """The stops of each station."""
    zones: list[str]
    sites: dict[str, Site]

    def within(self, location: int) -> list[int]:
        """Return the stops of a station, or else the stop itself."""
        return self.platforms.get(location, [location])


def read_stops(feed: Feed) -> Stops:
    """Read the stops and stations. Entrances and the insides of stations become no locations."""
    optional = ("stop_name", "stop_lat", "stop_lon", "location_type", "wheelchair_boarding")
    table = feed.table("stops.txt", ["stop_id"], [*optional, *_ATTRIBUTES.values()])
    kinds = table.read("location_type", choice(STOP, BOARDING_AREA), STOP)
    ids, coordinates = table.unique_ids("stop_id"), _coordinates(table)
    names = table.texts("stop_name")
    wheelchair = table.detail("wheelchair_boarding", choice(0, 2), 0)
    details = {name: table.texts(column) for name, column in _ATTRIBUTES.items()}
    zones, parents = details["zone"], details["station"]

    row_of = {ids[row]: row for row in table.rows()}
    kept = [row for row in row_of.values() if kinds[row] <= STATION]
    position = dict(zip((ids[row] for row in kept), count()))
    platforms = defaultdict(list)
    for row in row_of.values():
        parent = row_of.get(parents[row], NONE)
        if parent != NONE and kinds[parent] == STATION and kinds[row] != STATION:
            names[row], zones[row] = names[row] or names[parent], zones[row] or zones[parent]
            wheelchair[row] = wheelchair[row] or wheelchair[parent]
            if kinds[row] == STOP:
                platforms[position[parents[row]]].append(position[ids[row]])

    def attributes(row: int) -> str:
        known = {name: cells[row] for name, cells in details.items() if cells[row]}
        access = {"wheelchair": YES_OR_NO[wheelchair[row]]} if wheelchair[row] else {}
        return values.attributes({**known, **access})

    locations = Locations.of(
        Texts.of(list(position)),
        names=CodedTexts.of(names[row] for row in kept),
        coordinates=coordinates[kept],
        terminal=np.array([kinds[row] == STATION for row in kept], np.bool_),
        attributes=CodedTexts.of(map(attributes, kept)),
    )
    sites = {
        each: Site(kinds[row], parents[row], coordinates[row], YES_OR_NO.get(wheelchair[row]))
        for each, row in row_of.items()
    }
    return Stops(locations, position, dict(platforms), [zones[row] for row in kept], sites)


def _coordinates(table: Table) -> Floats:
    """Return where each stop lies. Vehicles still call at one that cannot be placed."""
    columns = [table.detail(column, decimal, np.nan) for column in ("stop_lon", "stop_lat")]
    coordinates = np.column_stack(columns).astype(float)
    placed = on_earth(lon=coordinates[:, LON], lat=coordinates[:, LAT])
    astray = np.flatnonzero(~placed & ~np.isnan(coordinates).any(axis=1)).tolist()
    table.report("unreadable values in stops.txt", astray, "stop_lat", "This is not on the Earth.")
    # Feeds put the stops that they cannot place at 0, 0, where they would all be neighbours.
    coordinates[~placed | (coordinates == 0).all(axis=1)] = np.nan
    return coordinates
