"""Finding the waypoints of a query: looking up its locations, and snapping its points."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE, Flags
from manyways.network.geometry import LAT, LON, Point, Side, SnapTarget, distance_m, on_earth
from manyways.network.model import Network
from manyways.network.snapping import SAME_PLACE_M, Snap, location_at, on_side, same_street
from manyways.planning.arc_filter import filter_for
from manyways.planning.avoid import avoided_arcs
from manyways.planning.query import Avoid, Place, check_choice, check_range
from manyways.planning.snapshot import Snapshot

TOO_FAR_M = 5000
"""A point may lie this far from the nearest arc, or a tenth of the network's extent if more."""
FAR_SNAP_M = 500
"""A point that lies further than this from its waypoint gets a warning."""
NOTICEABLE_M = 1
OFF_HEADING_M = 50
"""A point is said to have moved if its heading takes it this much further than the nearest arc."""

OpenSnap = Callable[[Snap, Point], Snap | None]
"""This gives the place that can still be used on an unusable arc, as `Obstacles.open_snap` does."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Waypoint:
    """A place on the network: at a location, or else at `snaps` in the middle of a street."""

    network: Network
    location: int = NONE
    snaps: tuple[Snap, ...] = ()
    """There is one snap for each arc that runs along the street."""
    distance_m: float = 0.0
    """The distance from the point that was asked for."""
    moved_because: str = ""
    """Why it is not on the nearest street, if it is not."""
    is_in_avoid: bool = False
    """Whether the place that was asked for lies in a polygon to avoid."""

    def warning(self, field: str) -> str | None:
        """Say how the place given in `field` has moved, if a traveller should know."""
        if self.is_in_avoid:
            moved = f", and was moved {self.distance_m:,.0f} m" if self.snaps else ""
            return f"`{field}` lies inside `avoid`{moved}."
        if self.moved_because:
            return f"`{field}` was moved {self.distance_m:,.0f} m, since {self.moved_because}."
        if self.distance_m > FAR_SNAP_M:
            return f"`{field}` is {self.distance_m:,.0f} m from the nearest usable arc."
        return None

    @cached_property
    def lon_lat(self) -> tuple[float, float]:
        """The coordinates of the waypoint, which are NaN if they are not known."""
        if self.location == NONE:
            # Nine decimals are a tenth of a millimetre; the rest is noise from the projection.
            return round(self.snaps[0].lon, 9), round(self.snaps[0].lat, 9)
        coordinates = self.network.locations.coordinates
        return coordinates.item(self.location, LON), coordinates.item(self.location, LAT)

    @property
    def point(self) -> Point | None:
        """The waypoint as a point, if its coordinates are known."""
        lon, lat = self.lon_lat
        return None if math.isnan(lon) else Point(lat=lat, lon=lon)

    @property
    def name(self) -> str:
        """The name of the location or street, which may be empty."""
        own = self.network.locations.names[self.location] if self.location != NONE else ""
        return own or (self.network.arcs.names[self.snaps[0].arc] if self.snaps else "")


def locate(
    snapshot: Snapshot,
    place: Place,
    unusable: Flags,
    *,
    field: str,
    skip_small_components: bool = True,
    open_snap: OpenSnap | None = None,
) -> Waypoint:
    """Find the place that a query gave in `field`.

    A point does not snap to `unusable` arcs, other than where `open_snap` finds them open.
    """
    network = snapshot.network
    if not isinstance(place, Point):
        location = network.locations.find(str(place))
        if location == NONE:
            detail = (
                f"There is no location {place!r}. Give the id of one of the network's locations, "
                'or a point such as {"lat": 60.17, "lon": 24.94}.'
            )
            raise InvalidInputError(detail, code="unknown_location", field=field)
        return Waypoint(network=network, location=location)

    check_point(snapshot, place, field=field)
    snapper = snapshot.snapper
    meant = snaps = snapper.snap(network, place, network.arcs.removed, skip_small_components=False)
    check_near(snapshot, place, meant[0].distance_m if meant else None, field=field)
    is_blocked = any(unusable[snap.arc] for snap in meant)
    if is_blocked or skip_small_components:
        snaps = snapper.snap(network, place, unusable, skip_small_components=skip_small_components)
    if is_blocked and open_snap:
        snaps = _with_open_parts(place, meant, snaps, unusable, open_snap)
    # If closures alone put it out of reach, the answer is "no route" and not "bad point".
    if not snaps or (is_blocked and snaps[0].distance_m > _too_far_m(network)):
        snaps = meant
    waypoint = waypoint_at(
        network, snaps if place.side == "any" else on_side(network, place, snaps)
    )
    if place.heading is not None:
        # At a location a route could set out or arrive in any direction, whatever the heading.
        waypoint = replace(waypoint, location=NONE)
    if snaps is not meant and snaps[0].distance_m > meant[0].distance_m + NOTICEABLE_M:
        why = "is closed or avoided there" if is_blocked else "is cut off from the other places"
        return replace(waypoint, moved_because=f"the nearest street {why}")
    if place.heading is not None and waypoint.distance_m > OFF_HEADING_M:
        (any_way, *_) = snapper.nearest(network, replace(place, heading=None), network.arcs.removed)
        if waypoint.distance_m > any_way.distance_m + OFF_HEADING_M:
            return replace(waypoint, moved_because="no nearer street runs in its `heading`")
    return waypoint


def _with_open_parts(
    point: Point, meant: list[Snap], usable: list[Snap], unusable: Flags, open_snap: OpenSnap
) -> list[Snap]:
    """Return what is open of the `meant` street, unless a wholly `usable` one is nearer."""
    found = (open_snap(snap, point) if unusable[snap.arc] else snap for snap in meant)
    snaps = sorted(filter(None, found), key=lambda snap: snap.distance_m)
    reach_m = min(
        usable[0].distance_m + SAME_PLACE_M if usable else math.inf,
        math.inf if point.radius_m is None else point.radius_m + SAME_PLACE_M,
    )
    if not snaps or snaps[0].distance_m > reach_m:
        return usable
    place = np.array([snaps[0].lon, snaps[0].lat])
    return [at for at in snaps if distance_m(place, np.array([at.lon, at.lat])) <= SAME_PLACE_M]


def nearest(snapshot: Snapshot, point: Point, count: int = 1) -> list[Waypoint]:
    """Return the nearest point on each of the `count` nearest open arcs, nearest first."""
    check_point(snapshot, point, field="lat")
    snaps = snapshot.snapper.nearest(snapshot.network, point, snapshot.unusable, count)
    return [waypoint_at(snapshot.network, [snap]) for snap in snaps[:count]]


def nearest_streets(snapshot: Snapshot, request: Point, count: int, avoid: Avoid) -> list[Waypoint]:
    """Return the nearest point on each of `count` streets, or refuse a point that is near none."""
    network, avoided = snapshot.network, avoided_arcs(snapshot, avoid)
    check_point(snapshot, request, field="lat")
    unusable = snapshot.unusable_with(avoided, filter_for(network, avoid.features))
    snaps: list[Snap] = []
    for snap in snapshot.snapper.nearest(network, request, unusable, 2 * count):
        tied = (other for other in snaps if snap.distance_m - other.distance_m <= SAME_PLACE_M)
        if not any(same_street(network, snap, other) for other in tied):
            snaps.append(snap)
    check_near(snapshot, request, snaps[0].distance_m if snaps else None, field="lat")
    return [waypoint_at(network, [snap]) for snap in snaps[:count]]


def waypoint_at(network: Network, snaps: list[Snap]) -> Waypoint:
    """Return the waypoint at `snaps`, which is at a location if they are at an end of their arc."""
    location, distance = location_at(network, snaps[0]), snaps[0].distance_m
    return Waypoint(network=network, location=location, snaps=tuple(snaps), distance_m=distance)


def check_point(snapshot: Snapshot, point: Point, *, field: str) -> None:
    """Refuse a point that makes no sense, or that the network cannot snap."""
    if not on_earth(lon=point.lon, lat=point.lat):
        detail = (
            f"lat must lie between -90 and 90 and lon between -180 and 180, "
            f"not {point.lat} and {point.lon}.{_swap_hint(snapshot, point)}"
        )
        raise InvalidInputError(detail, field=field)
    if point.heading is not None:
        check_range(point.heading, 0, 360, field=f"{field}.heading")
    check_range(point.heading_tolerance, 0, 180, field=f"{field}.heading_tolerance")
    if point.radius_m is not None and not point.radius_m >= 0:
        detail = f"Give a radius of 0 m or more, not {point.radius_m}."
        raise InvalidInputError(detail, field=f"{field}.radius_m")
    if (point.side, point.snap_to) != ("any", "street"):
        check_choice(point.side, get_args(Side), field=f"{field}.side")
        check_choice(point.snap_to, get_args(SnapTarget), field=f"{field}.snap_to")
    if not len(snapshot.snapper.index.arc):
        detail = "This network's arcs have no coordinates. Give a location id instead of a point."
        raise InvalidInputError(detail, code="no_coordinates", field=field)


def check_near(snapshot: Snapshot, point: Point, metres: float | None, *, field: str) -> None:
    """Refuse a point that is `metres` from the network, if that is too far to be meant."""
    if metres is None and (point.heading is not None or point.radius_m is not None):
        detail = (
            f"No arc near lat {point.lat}, lon {point.lon} lies within its radius and heading. "
            f"Widen them, or move the point.{_swap_hint(snapshot, point)}"
        )
        raise InvalidInputError(detail, code="point_too_far", field=field)
    if metres is None:
        detail = "This network has no arcs left to snap to. Give a location id instead of a point."
        raise InvalidInputError(detail, code="no_coordinates", field=field)
    if metres > TOO_FAR_M and metres > _too_far_m(snapshot.network):
        west, south, east, north = snapshot.network.bbox or (0, 0, 0, 0)
        detail = (
            f"The point at lat {point.lat}, lon {point.lon} is {metres / 1000:,.1f} km from the "
            f"network.{_swap_hint(snapshot, point)} Choose a point with lat between {south:.4f} "
            f"and {north:.4f} and lon between {west:.4f} and {east:.4f}."
        )
        raise InvalidInputError(detail, code="point_too_far", field=field)


def _too_far_m(network: Network) -> float:
    corners = np.reshape(network.bbox or (0, 0, 0, 0), (2, 2))
    return max(TOO_FAR_M, float(distance_m(corners[0], corners[1])) / 10)


def _swap_hint(snapshot: Snapshot, point: Point) -> str:
    if on_earth(lon=point.lat, lat=point.lon):
        network, swapped = snapshot.network, Point(lat=point.lon, lon=point.lat)
        snaps = snapshot.snapper.nearest(network, swapped, network.arcs.removed)
        if snaps and snaps[0].distance_m <= _too_far_m(network):
            return f" Latitude and longitude look swapped: try lat {point.lon}, lon {point.lat}."
    return ""
