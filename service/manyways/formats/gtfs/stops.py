"""`stops.txt`: stops and their parent stations as locations."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress, count

import numpy as np

from manyways.formats.common import values
from manyways.formats.common.assembly import coordinates_of
from manyways.formats.gtfs.feed import Feed, choice, decimal
from manyways.kernels.arrays import NONE
from manyways.network.model import Locations
from manyways.network.texts import CodedTexts, Texts

_STOP, _STATION = 0, 1
_ATTRIBUTES = {
    "code": "stop_code",
    "platform": "platform_code",
    "zone": "zone_id",
    "station": "parent_station",
}


@dataclass(frozen=True)
class Stops:
    """A station is `terminal`, so that it can end a journey but is no way between its stops."""

    locations: Locations
    position: dict[str, int]
    platforms: dict[int, list[int]]
    """The stops of each station."""

    def within(self, location: int) -> list[int]:
        """Return the stops of a station, or else the stop itself."""
        return self.platforms.get(location, [location])


def read_stops(feed: Feed) -> Stops:
    """Read the stops and stations. Entrances and the insides of stations are left out."""
    optional = ("stop_name", "stop_lat", "stop_lon", "location_type", *_ATTRIBUTES.values())
    table = feed.table("stops.txt", ["stop_id"], optional)
    ids = table.unique_ids("stop_id")
    kind = np.array(table.read("location_type", choice(0, 4), _STOP), np.int64)
    kept = kind <= _STATION
    for column in ("stop_lat", "stop_lon"):
        table.columns[column] = np.array(table.read(column, decimal, np.nan), float)
    coordinates = coordinates_of(table, "stop_lat", "stop_lon")[kept]
    # Feeds put the stops that they cannot place at 0, 0, where they would all be neighbours.
    coordinates[(coordinates == 0).all(axis=1)] = np.nan
    names = list(compress(table.read("stop_name", values.text, ""), kept))
    details = {
        name: list(compress(table.read(column, values.text, ""), kept))
        for name, column in _ATTRIBUTES.items()
    }
    feed.faults.check()
    if left_out := int((~kept).sum()):
        feed.report.skipped["entrances and places inside stations"] = left_out

    position = dict(zip(compress(ids, kept), count()))
    is_station = kind[kept] == _STATION
    platforms = defaultdict(list)
    for stop, parent in enumerate(details["station"]):
        station = position.get(parent, NONE)
        if station != NONE and is_station[station] and not is_station[stop]:
            platforms[station].append(stop)
            names[stop] = names[stop] or names[station]
    attributes = (
        values.attributes({name: cell for name, cell in zip(details, row, strict=True) if cell})
        for row in zip(*details.values(), strict=True)
    )
    locations = Locations.of(
        Texts.of(list(position)),
        names=CodedTexts.of(names),
        coordinates=coordinates,
        terminal=is_station,
        attributes=CodedTexts.of(attributes),
    )
    return Stops(locations, position, dict(platforms))
