"""Where and when a journey begins and ends. A given point is joined to nearby stops on foot."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Floats
from manyways.network.geometry import Point, distance_m
from manyways.network.transit.timetable import Timetable, is_feed
from manyways.network.transit.walking import walked_m, walking_s
from manyways.planning.places import Waypoint, check_near, check_point, locate
from manyways.planning.query import Place
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.journey import Walk

ACCESS_RADIUS_M = 800
BEYOND_NEAREST_M = 200
"""If the nearest stop is further than the radius, stops this much further still are tried too."""
MAX_STOPS = 100
AT_LOCATION_M = 1
YEARS = range(1900, 3000)


@dataclass(frozen=True, eq=False, kw_only=True)
class AccessPoint(Waypoint):
    """A point that is not on the network, and the walks between it and the stops around it."""

    given: Point
    walks: tuple[Walk, ...]

    @cached_property
    def lon_lat(self) -> tuple[float, float]:
        """Its coordinates, as they were given."""
        return self.given.lon, self.given.lat

    @property
    def point(self) -> Point:
        """Where it is."""
        return self.given


def find_end(snapshot: Snapshot, place: Place, *, field: str, is_via: bool) -> Waypoint:
    """Find the place that a query gave in `field`. A via point stands for its nearest stop."""
    if not isinstance(place, Point):
        return locate(snapshot, place, snapshot.unusable, field=field)
    network, feed = snapshot.network, is_feed(snapshot.network.timetable)
    check_point(snapshot, place, field=field)
    metres = distance_m(network.locations.coordinates, _coordinates(place))
    # A station is no stop: it lies between its platforms, and leads to any of them in no time.
    usable = ~np.isnan(metres) & ~network.locations.removed & ~(network.locations.terminal & feed)
    nearest = float(metres[usable].min()) if usable.any() else None
    check_near(snapshot, place, nearest, field=field)
    assert nearest is not None
    stops = np.flatnonzero(usable & (metres <= max(ACCESS_RADIUS_M, nearest + BEYOND_NEAREST_M)))
    stops = stops[metres[stops].argsort(kind="stable")[:MAX_STOPS]]
    if is_via or (nearest <= AT_LOCATION_M and not feed):
        return Waypoint(network=network, location=int(stops[0]), distance_m=nearest)
    walks = _walks(stops.tolist(), metres[stops])
    return AccessPoint(network=network, given=place, walks=walks, distance_m=nearest)


def direct_walk(origin: Waypoint, destination: Waypoint) -> Walk | None:
    """Return the walk from one given point to another, if it is short."""
    if not (isinstance(origin, AccessPoint) and isinstance(destination, AccessPoint)):
        return None
    metres = float(distance_m(_coordinates(origin.given), _coordinates(destination.given)))
    by_stops = origin.distance_m + destination.distance_m
    return (
        _walks([NONE], np.array([metres]))[0]
        if metres <= max(2 * ACCESS_RADIUS_M, by_stops)
        else None
    )


def start_of(timetable: Timetable, given: datetime | None, *, field: str = "depart_at") -> datetime:
    """Return the start in the network's time zone, in whole seconds. It is now unless given."""
    zone = ZoneInfo(timetable.timezone)
    start = given or datetime.now(UTC)
    if start.year not in YEARS:
        detail = f"Set {field} between the years {YEARS[0]} and {YEARS[-1]}."
        raise InvalidInputError(detail, field=field)
    moment = (start if start.tzinfo else start.replace(tzinfo=zone)).astimezone(UTC)
    if not start.tzinfo and moment.astimezone(zone).replace(tzinfo=None) != start:
        detail = (
            f"There is no {start:%H:%M} on {start:%Y-%m-%d} in {zone}: the clocks go forward. "
            "Give a time before or after the change, or add an offset."
        )
        raise InvalidInputError(detail, field=field)
    return datetime.fromtimestamp(math.ceil(moment.timestamp()), zone)


def _walks(locations: list[int], straight_m: Floats) -> tuple[Walk, ...]:
    metres = walked_m(straight_m)
    return tuple(map(Walk, locations, metres.astype(int).tolist(), walking_s(metres).tolist()))


def _coordinates(point: Point) -> Floats:
    return np.array([point.lon, point.lat])
