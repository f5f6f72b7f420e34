"""Joining the two ends of a trip to stops, and to each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Flags, Integers
from manyways.network.transit.changes import HEAD, TAIL
from manyways.planning.feeds.prepared import PreparedFeed, StopWalks
from manyways.planning.feeds.ways import StreetPlace, Way, Ways
from manyways.planning.places import Waypoint
from manyways.planning.route import coordinates_of
from manyways.search.raptor.problem import END_S, END_STOP, END_WALK, NEVER

FURTHEST_SHARE = 2
"""Where no stop is within the usual reach, the nearest are looked for this many times as far."""
_BEYOND_NEAREST_M = 260
_STRAIGHT_WALK_M = 2100
"""Off the map nobody knows what lies in the way, so a walk all the way is no longer than this."""


class Approach(NamedTuple):
    """How one end of a trip is joined to a stop: by a `way`, by the arcs of a station, or both."""

    way: Way | None
    far_stop: int = NONE
    """If the trip's end is a location: the stop of it that the way begins or ends at."""
    station_arcs: tuple[int, ...] = ()


class EndStops(NamedTuple):
    """The stops at one end of a trip, as sources or targets, and the approach for each row."""

    rows: Integers
    approach: Callable[[int], Approach]


@dataclass(frozen=True, eq=False, kw_only=True)
class Joiner:
    """Joins the places of one request to stops, by its means of travel."""

    feed: PreparedFeed
    ways: Ways
    walks: StopWalks
    blocked: Flags
    max_walk_m: int | None

    def stops_at(self, waypoint: Waypoint, *, backward: bool) -> EndStops:
        """Return the stops that an origin leads to or, `backward`, that lead to a destination."""
        if self._is_stop(waypoint):
            return self._around_stop(waypoint.location, backward=backward)
        spot, usual_m = self.spot(waypoint), self.ways.means.to_stop_m
        limit_m = usual_m if self.max_walk_m is None else self.max_walk_m
        reach = self.ways.reach(spot, limit_m, backward=backward)
        rows = reach.stops.argsort(kind="stable")
        if not len(rows) and self.max_walk_m is None:
            reach = self.ways.reach(spot, FURTHEST_SHARE * usual_m, backward=backward)
            rows = reach.stops.argsort(kind="stable")
            rows = rows[reach.metres[rows] <= reach.metres.min(initial=NEVER) + _BEYOND_NEAREST_M]
        table = np.zeros((len(rows), END_WALK + 1), np.int64)
        table[:, END_STOP], table[:, END_S] = reach.stops[rows], reach.seconds[rows]
        if self.ways.means.mode == "walk":
            table[:, END_WALK] = reach.metres[rows]
        return EndStops(table, lambda row: Approach(reach.way(rows[row])))

    def all_the_way(
        self, origin: Waypoint, destination: Waypoint, within_s: float
    ) -> list[Approach]:
        """Return the two halves of the quickest way that takes no vehicle, or nothing."""
        if self._is_stop(origin) and self._is_stop(destination):
            near = self._around_stop(origin.location, backward=False)
            platforms = dict(self._platforms(destination.location, backward=True))
            rows = [
                (row[END_S], at)
                for at, row in enumerate(near.rows.tolist())
                if row[END_STOP] in platforms
            ]
            if rows:
                stop = int(near.rows[min(rows)[1], END_STOP])
                return [near.approach(min(rows)[1]), Approach(None, stop, platforms[stop])]
            if not self.ways.streets:
                return []
        means = self.ways.means
        limit_m = means.all_the_way_m if self.max_walk_m is None else self.max_walk_m
        spots = self.spot(origin), self.spot(destination)
        if (
            self.max_walk_m is None
            and means.mode == "walk"
            and not all(each.waypoint for each in spots)
        ):
            limit_m = _STRAIGHT_WALK_M
        way = self.ways.between_spots(*spots, min(limit_m, within_s * means.speed_m_s))
        return [Approach(way), Approach(None)] if way else []

    def spot(self, waypoint: Waypoint) -> StreetPlace:
        """Return where a waypoint meets the streets."""
        if waypoint not in self._spots:
            self._spots[waypoint] = self.ways.spot(coordinates_of([waypoint])[0])
        return self._spots[waypoint]

    @cached_property
    def _spots(self) -> dict[Waypoint, StreetPlace]:
        return {}

    def _is_stop(self, waypoint: Waypoint) -> bool:
        return waypoint.location != NONE and not self.feed.is_junction[waypoint.location]

    def _platforms(self, location: int, *, backward: bool) -> list[tuple[int, tuple[int, ...]]]:
        """Return a location and, if it is a station, its platforms, each with the arc to it."""
        arcs = self.feed.network.arcs
        near, far = (arcs.head, arcs.tail) if backward else (arcs.tail, arcs.head)
        links = self.feed.stops.links.get(location, ())
        own = [arc for arc in links if near[arc] == location and not self.blocked[arc]]
        return [(location, ()), *((int(far[arc]), (arc,)) for arc in own)]

    def _around_stop(self, location: int, *, backward: bool) -> EndStops:
        changes = self.feed.changes
        first, order = (
            (changes.first_walk_to, changes.walks_to) if backward else self.feed.walks_from
        )
        longest_m = NEVER - 1 if self.max_walk_m is None else self.max_walk_m
        platforms = dict(self._platforms(location, backward=backward))
        found = [(stop, 0, 0, NONE, stop) for stop in platforms]
        for platform in platforms:
            walks = order[first[platform] : first[platform + 1]]
            others = changes.walks[walks, TAIL if backward else HEAD].tolist()
            found += [
                (other, seconds, cost, walk, platform)
                for other, walk, (seconds, metres, cost) in zip(
                    others, walks.tolist(), self.walks.table[walks].tolist(), strict=True
                )
                if metres <= longest_m and other not in platforms
            ]
        found.sort()

        def approach(row: int) -> Approach:
            *_, walk, platform = found[row]
            return Approach(
                None if walk == NONE else self.walks.way(walk), platform, platforms[platform]
            )

        return EndStops(np.array([row[: END_WALK + 1] for row in found], np.int64), approach)
