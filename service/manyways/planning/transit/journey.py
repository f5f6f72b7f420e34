"""When each part of a route happens, and the legs in which travellers think of it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.network.model import Network
from manyways.network.transit.timetable import ANY_TIME, is_feed
from manyways.planning.places import Waypoint


class Walk(NamedTuple):
    """Between a given point and a location, off the network's arcs."""

    location: int
    distance_m: int
    duration_s: int


class TransitLeg(NamedTuple):
    """One leg: a ride on one vehicle, an arc without a timetable, or a `walk` at either end."""

    start: Waypoint
    end: Waypoint
    leaves: int
    arrives: int
    arcs: Indices
    ride: bool = False
    walk: Walk | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Journey:
    """The times of a route, in seconds from `start`."""

    network: Network
    waypoints: tuple[Waypoint, ...]
    start: datetime
    cost: Integers
    """By criterion offered, derived ones and walks included."""
    warnings: tuple[str, ...] = ()

    @property
    def legs(self) -> Sequence[Any]:
        """Its rides and walks, each of which `leaves` and `arrives`."""
        raise NotImplementedError

    @property
    def line(self) -> Floats | None:
        """Its line, unless that is simply the line of its route's arcs."""
        return None

    def moment(self, seconds: int) -> datetime:
        """Return what the network's clocks show `seconds` after the start."""
        return datetime.fromtimestamp(self.start.timestamp() + seconds, self.start.tzinfo)


@dataclass(frozen=True, eq=False, kw_only=True)
class ArcJourney(Journey):
    """A journey on a timetable that is given arc by arc: stored arcs and their times."""

    arcs: Indices
    leaves: Integers
    arrives: Integers
    rides: Integers
    """By arc: how many vehicles have been boarded so far."""
    stages: Integers
    """By arc: how many via points lie before it."""
    access: Walk | None
    egress: Walk | None

    @cached_property
    def legs(self) -> list[TransitLeg]:
        """Its legs. On a feed the walk to the first vehicle ends just as that leaves."""
        legs, no_arcs = [], self.arcs[:0]
        origin, destination = self.waypoints[0], self.waypoints[-1]
        if walk := self.access:
            end = destination if walk.location == NONE else self._stop(walk.location)
            legs.append(TransitLeg(origin, end, 0, walk.duration_s, no_arcs, walk=walk))
        legs += self._on_arcs()
        if walk := self.egress:
            now, start = legs[-1].arrives if legs else 0, self._stop(walk.location)
            legs.append(
                TransitLeg(start, destination, now, now + walk.duration_s, no_arcs, walk=walk)
            )
        first = next((number for number, leg in enumerate(legs) if leg.ride), 0)
        if first and (is_feed(self.network.timetable) or (first == 1 and self.access)):
            slack = legs[first].leaves - legs[first - 1].arrives
            legs[:first] = [
                leg._replace(leaves=leg.leaves + slack, arrives=leg.arrives + slack)
                for leg in legs[:first]
            ]
        return legs

    def _on_arcs(self) -> list[TransitLeg]:
        timetable, stored = self.network.timetable, self.network.arcs
        assert timetable is not None
        timed = timetable.departs[self.arcs] != ANY_TIME
        starts = np.flatnonzero(~timed | (np.diff(self.rides, prepend=0) > 0)).tolist()
        legs = [
            TransitLeg(
                self._stop(stored.tail[self.arcs[first]]),
                self._stop(stored.head[self.arcs[end - 1]]),
                int(self.leaves[first]),
                int(self.arrives[end - 1]),
                self.arcs[first:end],
                ride=bool(timed[first]),
            )
            for first, end in pairwise([*starts, len(self.arcs)])
        ]
        return [leg for leg in legs if self.attributes_of(leg).get("mode") != "station"]

    def attributes_of(self, leg: TransitLeg) -> dict[str, Any]:
        """Return the attributes of a leg's first arc, such as its mode and headsign."""
        text = self.network.arcs.attributes[leg.arcs[0]] if len(leg.arcs) else ""
        return dict(json.loads(text or "{}"))

    def _stop(self, location: int) -> Waypoint:
        return Waypoint(network=self.network, location=int(location))
