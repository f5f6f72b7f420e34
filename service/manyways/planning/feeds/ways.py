"""Getting to stops and between them under one's own power: on foot, by wheelchair or by bicycle.

A stop is reached through its *doors*: the entrances that pathways join it to, or else the stop
itself. Between two spots on the map a way follows the streets. If either is off the map, or there
is no map, it is estimated from the straight line.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Floats, Indices, Integers, group
from manyways.network.access import with_feature
from manyways.network.geometry import EARTH_RADIUS_M, LAT, LON, distance_m, unit_vectors
from manyways.network.model import Network, lengths_m
from manyways.network.transit.walking import SPEED_M_S, walked_m
from manyways.planning.feeds.streets import (
    METRES,
    SECONDS,
    ProfileStreets,
    StreetEndpoints,
    kerbs_of,
    paths_around,
    route_between,
    snap,
)
from manyways.planning.places import Waypoint
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.search.raptor.problem import NEVER

STOP_TO_STREET_M, POINT_TO_STREET_M = 150, 500
"""A stop or a point that is further from any street is off the map."""
_MAX_ARCS_PLACED = 200
"""If more arcs change at once, every walk is measured again."""
_SLOWEST_SHARE = 0.8
"""A search of the streets goes on for as long as its distance takes at this share of the speed."""


class AccessMode(NamedTuple):
    """A way of travelling, and how far one goes by it unless a request says otherwise."""

    mode: str
    profile: str
    speed_m_s: float
    to_stop_m: int
    all_the_way_m: int
    step_free: bool = False


ON_FOOT = AccessMode("walk", "foot", SPEED_M_S, to_stop_m=1600, all_the_way_m=4000)
BY_WHEELCHAIR = ON_FOOT._replace(step_free=True)
BY_BIKE = AccessMode("bike", "bike", 4.2, to_stop_m=4000, all_the_way_m=20_000)


class StreetPlace(NamedTuple):
    """A place, and where it meets the streets if it is on the map."""

    coordinates: Floats
    waypoint: Waypoint | None


class Way(NamedTuple):
    """One walk or ride on a bicycle. It passes the `doors`, and between them any `route`."""

    mode: str
    seconds: int
    metres: int
    arcs: Indices = NO_INDICES
    route: Route | None = None
    doors: tuple[Floats, ...] = ()


class Reach(NamedTuple):
    """The stops around a spot, each as often as it has doors within reach, and the ways there."""

    stops: Indices
    seconds: Integers
    metres: Integers
    way: Callable[[int], Way]


@dataclass(frozen=True, eq=False, kw_only=True)
class Doors:
    """Each array has an entry for each door. Those of one stop are adjacent."""

    first: Indices
    """By stop, its first door."""
    stop: Indices
    coordinates: Floats
    vectors: Floats
    inside: Integers
    """The seconds to enter and to leave, each `NEVER` if that cannot be done, and the metres."""
    is_entrance: Flags
    waypoints: Sequence[Waypoint | None]
    from_street_m: Floats
    """This is NaN for a door that is off the map."""
    kerbs: tuple[StreetEndpoints, StreetEndpoints] | None

    @classmethod
    def of(
        cls, network: Network, stops: Flags, means: AccessMode, streets: StreetQuery | None
    ) -> Self:
        """Find the doors of the `stops` that have coordinates."""
        assert network.timetable is not None
        plain = stops & ~np.isnan(network.locations.coordinates[: len(stops), LON])
        rows: list[Any] = []
        for door in network.timetable.rules.entrances:
            if 0 <= (stop := network.locations.find(door.stop)) < len(stops) and stops[stop]:
                plain[stop] = False
                if door.step_free or not means.step_free:
                    times = (
                        NEVER if each == NONE else each for each in (door.enter_s, door.leave_s)
                    )
                    rows.append((stop, door.lon, door.lat, *times, door.metres, True))
        own = np.zeros((plain.sum(), 7))
        own[:, 0], own[:, 1:3] = (
            np.flatnonzero(plain),
            network.locations.coordinates[: len(stops)][plain],
        )
        table = np.concatenate([own, np.array(rows, float).reshape(-1, 7)])
        first, order = group(table[:, 0].astype(np.int32), len(stops))
        stop_column, coordinates, inside, is_entrance = np.split(table[order], [1, 3, 6], axis=1)
        waypoints = [_on_map(streets, each, STOP_TO_STREET_M) for each in coordinates]
        return cls(
            first=first,
            stop=stop_column.ravel().astype(np.int32),
            coordinates=coordinates.copy(),
            vectors=unit_vectors(coordinates),
            inside=inside.astype(np.int64),
            is_entrance=is_entrance.ravel() > 0,
            waypoints=waypoints,
            from_street_m=np.array([each.distance_m if each else np.nan for each in waypoints]),
            kerbs=kerbs_of(streets, waypoints) if streets else None,
        )


def _on_map(streets: StreetQuery | None, coordinates: Floats, within_m: float) -> Waypoint | None:
    if streets is None:
        return None
    west, south, east, north = streets.snapshot.network.bbox or (0, 0, 0, 0)
    margin = math.degrees(within_m / EARTH_RADIUS_M)
    across = margin / max(math.cos(math.radians(coordinates[LAT])), 0.01)
    in_box = south - margin <= coordinates[LAT] <= north + margin
    in_box &= west - across <= coordinates[LON] <= east + across
    return snap(streets, coordinates, within_m) if in_box else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Ways(PickledWithoutCaches):
    """The ways of one means of travel."""

    means: AccessMode
    streets: ProfileStreets | None
    avoided: Indices
    """These are positions among `streets`."""
    doors: Doors
    pairs: Indices
    """The two stops of each walk that is measured here, and not taken as the network has it."""
    measured: Integers
    """The seconds and metres of each pair, which are `NEVER` if there is no way."""

    @classmethod
    def of(
        cls,
        network: Network,
        stops: Flags,
        pairs: Indices,
        means: AccessMode,
        streets: ProfileStreets | None,
    ) -> tuple[Self, Flags]:
        """Prepare the ways to `stops`, and say which of the `pairs` have been measured."""
        avoided, open_streets = NO_INDICES, None
        if streets:
            own = streets.snapshot.network
            if means.step_free:
                avoided = np.flatnonzero(with_feature(own, "stairs")).astype(np.int32)
            # A stop stays on its street while that is closed, whenever the closure came.
            closed = np.flatnonzero(own.arcs.closed).astype(np.int32)
            reopened = replace(own, arcs=replace(own.arcs, closed=np.zeros_like(own.arcs.closed)))
            as_built = streets.snapshot.updated(reopened, 0, closed)
            open_streets = replace(streets, snapshot=as_built).avoiding(avoided)
        doors = Doors.of(network, stops, means, open_streets)
        on_map, has_entrance, placed = np.zeros((3, len(stops)), np.bool_)
        on_map[doors.stop[~np.isnan(doors.from_street_m)]] = True
        placed[:] = stops & ~np.isnan(network.locations.coordinates[: len(stops), LON])
        has_entrance[doors.stop[doors.is_entrance]] = True
        chosen = on_map[pairs].all(axis=1) | (
            has_entrance[pairs].any(axis=1) & placed[pairs].all(axis=1)
        )
        blank = np.zeros((chosen.sum(), 2), np.int64)
        ways = cls(
            means=means,
            streets=streets,
            avoided=avoided,
            doors=doors,
            pairs=pairs[chosen],
            measured=blank,
        )
        return ways._measuring(np.arange(len(blank))), np.asarray(chosen)

    @cached_property
    def street_query(self) -> StreetQuery | None:
        """The streets as this means may use them."""
        return self.streets.avoiding(self.avoided) if self.streets else None

    def following(self, streets: ProfileStreets | None, changed_arcs: Indices) -> Self:
        """Return the ways on a later version of the streets, in which some stored arcs differ."""
        if streets is None or streets is self.streets:
            return self
        changed = streets.among(changed_arcs)
        all_closed = bool(streets.snapshot.unusable[changed].all())
        later = replace(self, streets=streets)
        return later._measuring(later._passing(changed, as_they_are=all_closed))

    def avoiding(self, stored_arcs: Indices) -> Self:
        """Return the ways that keep off some of the whole network's arcs."""
        if self.streets is None or not len(own := self.streets.among(stored_arcs)):
            return self
        narrower = replace(self, avoided=np.concatenate([self.avoided, own]))
        return narrower._measuring(narrower._passing(own, as_they_are=True))

    def spot(self, coordinates: Floats) -> StreetPlace:
        """Place a point."""
        return StreetPlace(coordinates, _on_map(self.street_query, coordinates, POINT_TO_STREET_M))

    def nearest_stop(self, coordinates: Floats) -> tuple[int, float | None]:
        """Return the stop whose door is nearest in a straight line, and how far that is."""
        if not len(self.doors.stop):
            return NONE, None
        door = (self.doors.vectors @ unit_vectors(coordinates)).argmax()
        metres = distance_m(self.doors.coordinates[door], coordinates)
        return int(self.doors.stop[door]), float(metres)

    def reach(
        self,
        spot: StreetPlace,
        limit_m: float,
        *,
        backward: bool = False,
        among: Integers | None = None,
    ) -> Reach:
        """Find the ways from a spot to stops, or `backward`, by any door or one `among` some."""
        doors, streets, speed_m_s = self.doors, self.street_query, self.means.speed_m_s
        if among is None:
            least_cosine = math.cos((limit_m + 1) / EARTH_RADIUS_M)
            among = np.flatnonzero(doors.vectors @ unit_vectors(spot.coordinates) >= least_cosine)
        metres = walked_m(distance_m(doors.coordinates[among], spot.coordinates))
        seconds, on_streets, path_to = np.ceil(metres / speed_m_s), among[:0], None
        if streets and spot.waypoint and doors.kerbs:
            on_streets = np.flatnonzero(~np.isnan(doors.from_street_m[among]))
            costs, path_to = paths_around(
                streets,
                spot.waypoint,
                doors.kerbs[0 if backward else 1],
                among[on_streets],
                backward=backward,
                cut_off_s=int(limit_m / speed_m_s / _SLOWEST_SHARE),
            )
            beside_m = doors.from_street_m[among[on_streets]] + spot.waypoint.distance_m
            metres[on_streets] = np.rint(costs[:, METRES] + beside_m)
            seconds[on_streets] = costs[:, SECONDS] + np.ceil(beside_m / SPEED_M_S)
        inside = doors.inside[among]
        seconds, metres = seconds + inside[:, 1 if backward else 0], metres + inside[:, 2]
        kept = np.flatnonzero((metres <= limit_m) & (seconds < NEVER))

        def way(row: int) -> Way:
            place = kept[row]
            door, found = (
                among[place],
                Way(self.means.mode, int(seconds[place]), int(metres[place])),
            )
            found = found._replace(doors=(doors.coordinates[door],))
            if not (path_to and spot.waypoint and (other := doors.waypoints[door])):
                return found
            leg = path_to(int(on_streets.searchsorted(place)))
            ends = (other, spot.waypoint) if backward else (spot.waypoint, other)
            return self._along(
                found, Route(network=spot.waypoint.network, waypoints=ends, legs=(leg,))
            )

        whole = seconds[kept].astype(np.int64), metres[kept].astype(np.int64)
        return Reach(doors.stop[among[kept]], *whole, way)

    def between_spots(self, start: StreetPlace, end: StreetPlace, limit_m: float) -> Way | None:
        """Return the way from one spot to another, if it is no longer than this."""
        straight_m, means = float(distance_m(start.coordinates, end.coordinates)), self.means
        if not straight_m <= limit_m:
            return None
        if (streets := self.street_query) and start.waypoint and end.waypoint:
            cut_off_s = int(limit_m / means.speed_m_s / _SLOWEST_SHARE)
            if (route := route_between(streets, start.waypoint, end.waypoint, cut_off_s)) is None:
                return None
            beside_m, cost = (
                start.waypoint.distance_m + end.waypoint.distance_m,
                route.cost.tolist(),
            )
            seconds = cost[SECONDS] + math.ceil(beside_m / SPEED_M_S)
            way = self._along(Way(means.mode, seconds, round(cost[METRES] + beside_m)), route)
        else:
            metres = int(walked_m(np.array(straight_m)))
            way = Way(means.mode, math.ceil(metres / means.speed_m_s), metres)
        return way if way.metres <= limit_m else None

    def between_stops(self, row: int) -> Way:
        """Return the way of one of the `pairs`, which must have one."""
        if row not in self._known_ways:
            if len(self._known_ways) > 10_000:
                self._known_ways.clear()
            ((_, _, door, way),) = self._search(np.array([row]))
            seconds, metres = self.measured[row].tolist()
            found = way()
            doors = (self.doors.coordinates[door], *found.doors)
            self._known_ways[row] = found._replace(seconds=seconds, metres=metres, doors=doors)
        return self._known_ways[row]

    @cached_property
    def _known_ways(self) -> dict[int, Way]:
        return {}

    def _along(self, way: Way, route: Route) -> Way:
        assert self.streets is not None
        return way._replace(arcs=self.streets.stored_arc[route.stored_arcs], route=route)

    def _measuring(self, rows: Integers) -> Self:
        """Return these ways with some of the pairs measured anew."""
        measured = self.measured.copy()
        rows = rows[self.pairs[rows, 0].argsort(kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(self.pairs[rows, 0])) + 1):
            if len(own):
                measured[own] = [best[:2] for best in self._search(own)]
        return replace(self, measured=measured)

    def _search(self, rows: Integers) -> list[tuple[int, int, int, Any]]:
        """For pairs with one first stop, return the seconds, metres, first door and way of each."""
        doors, start, ends = self.doors, self.pairs[rows[0], 0], self.pairs[rows, 1].tolist()
        among = np.array([door for end in ends for door in range(*doors.first[end : end + 2])], int)
        limits_m = dict(zip(ends, self._longest_m(rows).tolist(), strict=True))
        best: dict[int, tuple[int, int, int, Any]] = dict.fromkeys(ends, (NEVER, NEVER, NONE, None))
        for door in range(doors.first[start], doors.first[start + 1]):
            spot, (_, leave_s, inside_m) = (
                StreetPlace(doors.coordinates[door], doors.waypoints[door]),
                doors.inside[door].tolist(),
            )
            reach = self.reach(spot, max(limits_m.values()), among=among)
            found = zip(*(column.tolist() for column in reach[:3]), strict=True)
            for row, (end, seconds, metres) in enumerate(found):
                if metres <= limits_m[end] and max(seconds + leave_s, 1) < best[end][0]:
                    way = partial(reach.way, row)
                    best[end] = (max(seconds + leave_s, 1), metres + inside_m, door, way)
        return [best[end] for end in ends]

    def _ends_of(self, rows: Integers) -> Floats:
        """Return where the first doors of each pair's stops lie."""
        firsts = self.doors.first[self.pairs[rows]]
        return np.asarray(self.doors.coordinates.take(firsts, axis=0, mode="clip"))

    def _longest_m(self, rows: Integers) -> Floats:
        """Return the length past which the way between two stops is no change of vehicles."""
        ends = self._ends_of(rows)
        return 2 * distance_m(ends[:, 0], ends[:, 1]) + 600

    def _passing(self, own_arcs: Indices, *, as_they_are: bool) -> Integers:
        """Return the pairs whose ways could pass some streets, now or at their longest."""
        assert self.streets is not None
        rows, network = np.arange(len(self.pairs)), self.streets.snapshot.network
        if len(own_arcs) > _MAX_ARCS_PLACED and len(own_arcs) * len(rows) > 10**7:
            return rows
        ends, longest_m = self._ends_of(rows), self._longest_m(rows)
        if as_they_are:
            longest_m = np.minimum(longest_m, self.measured[:, METRES] + STOP_TO_STREET_M)
        passes = np.zeros(len(rows), np.bool_)
        tails = network.locations.coordinates[network.arcs.tail[own_arcs]]
        for tail, length_m in zip(tails, lengths_m(network, own_arcs).tolist(), strict=True):
            passes |= distance_m(ends, tail).sum(axis=1) <= longest_m + 2 * length_m
        return np.flatnonzero(passes)
