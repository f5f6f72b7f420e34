"""A path that RAPTOR has found, written out as the legs that a traveller takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import orjson

from manyways.caching import cached_property
from manyways.kernels.arrays import NO_INDICES, NONE, Floats, Indices
from manyways.network.criteria import to_value
from manyways.network.geometry import line_along
from manyways.network.transit import patterns
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.planning.feeds.ends import Approach
from manyways.planning.feeds.pricing import Payment, payments
from manyways.planning.feeds.query import FeedQuery
from manyways.planning.feeds.realtime.alerts import RideFacts
from manyways.planning.feeds.realtime.matching import LiveRun
from manyways.planning.feeds.ways import Way
from manyways.planning.places import Waypoint
from manyways.planning.route import Route, RouteLeg, coordinates_of
from manyways.planning.transit.journey import Journey
from manyways.search.raptor.driver import PathRide, RidePath
from manyways.search.raptor.fares import Ride
from manyways.search.raptor.problem import EARLINESS, FARE, TIME

LONG_WAIT_S = 6 * 3600
"""A journey that lies further than this from the time asked for comes with a warning."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedLeg:
    """One ride, or one `way` between rides. Its times are seconds from the journey's start."""

    start: Waypoint
    end: Waypoint
    leaves: int
    arrives: int
    arcs: Indices
    way: Way | None = None
    stops: Sequence[int] = ()
    """The stops of a ride, with both of its ends."""
    day: date | None = None
    """The service day of a ride."""
    about: dict[str, Any] = field(default_factory=dict)
    """What an answer says of a ride: its `mode`, `line`, `fare`, `delay_s` and so on."""

    @cached_property
    def line(self) -> Floats:
        """Its line, from its start to its end."""
        network, ends = self.start.network, coordinates_of([self.start, self.end])
        if self.way is None:
            if len(self.arcs) < len(self.stops) - 1:  # A trip that is added has no arcs.
                return np.asarray(network.locations.coordinates[list(self.stops)])
            line = line_along(network.lines, self.arcs, 0, -1)
            line[0], line[-1] = ends
            return line
        doors = [door[None] for door in self.way.doors]
        street = [self.way.route.lines[0]] if self.way.route else []
        before = doors[:-1] if self.end.location != NONE else doors
        return _joined(ends, [*before, *street, *doors[len(before) :]])


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedJourney(Journey):
    """A journey on a feed."""

    taken: Sequence[FeedLeg]

    @property
    def legs(self) -> Sequence[FeedLeg]:
        """Its rides, and the ways before, between and after them."""
        return self.taken

    @property
    def line(self) -> Floats:
        """Its line. A station lies apart from its platforms, so the ends are added."""
        ends = coordinates_of([self.waypoints[0], self.waypoints[-1]])
        return _joined(ends, [leg.line for leg in self.legs])


def _joined(ends: Floats, parts: Sequence[Floats]) -> Floats:
    """Return the line from one end to the other by some parts, with no point twice in a row."""
    line = np.concatenate([ends[:1], *parts, ends[1:]])
    moves = np.ones(len(line), np.bool_)
    moves[1:] = (line[1:] != line[:-1]).any(axis=1)
    return line[moves] if moves[1:].any() else ends


def route_of(query: FeedQuery, path: RidePath, halves: Sequence[Approach]) -> Route:
    """Return the route of a path, or of the `halves` of a way if the path has no rides."""
    network, origin, destination = query.snapshot.network, query.waypoints[0], query.waypoints[-1]
    cost = path.cost.copy()
    if path.rides:
        halves = query.sources.approach(path.source), query.targets.approach(path.target)
    access, egress = halves
    start = origin if access.far_stop == NONE else _stop(query, access.far_stop)
    end = destination if egress.far_stop == NONE else _stop(query, egress.far_stop)
    rides, legs = [_ride(query, ride) for ride in path.rides], []
    if rides and query.feed.fares.names:
        cost[FARE] = _pay(query, path.rides, rides)
    if access.way:
        leaves = -cost[EARLINESS] - query.moment
        legs.append(_going(access.way, start, rides[0].start if rides else end, leaves))
    for ride, leg in zip(path.rides, rides, strict=True):
        if ride.walk != NONE:
            change = _going(
                query.joiner.walks.way(ride.walk), legs[-1].end, leg.start, legs[-1].arrives
            )
            # At a timed transfer the vehicle waits, however long the walk may take.
            legs.append(
                replace(change, arrives=leg.leaves) if change.arrives > leg.leaves else change
            )
        legs.append(leg)
    if egress.way:
        legs.append(_going(egress.way, legs[-1].end, end, legs[-1].arrives))
    journey = FeedJourney(
        network=network,
        start=query.start,
        cost=query.costs(np.array([cost]))[0],
        taken=legs,
        waypoints=query.waypoints,
        warnings=tuple(_warnings(query, cost)),
    )
    parts: list[Any] = [
        NO_INDICES,
        access.station_arcs,
        *(leg.arcs for leg in legs),
        egress.station_arcs,
    ]
    arcs = np.concatenate(parts, dtype=np.int32, casting="unsafe")
    return Route(
        network=network, waypoints=query.waypoints, legs=(RouteLeg(arcs),), journey=journey
    )


def _warnings(query: FeedQuery, cost: list[int]) -> Iterator[str]:
    if cost[FARE] >= UNKNOWN_FARE:
        yield "The fare of a journey is unknown, since the feed gives no price for some ride."
    apart_s = query.moment - cost[TIME] if query.by_arrival else -cost[EARLINESS] - query.moment
    if apart_s > max(LONG_WAIT_S, query.window_s or 0):
        side = (
            "arrives more than {} hours before `arrive_by`"
            if query.by_arrival
            else "leaves more than {} hours after `depart_at`"
        )
        yield f"A journey {side.format(LONG_WAIT_S // 3600)}. Check its date."


def _stop(query: FeedQuery, location: int) -> Waypoint:
    return Waypoint(network=query.snapshot.network, location=location)


def _going(way: Way, start: Waypoint, end: Waypoint, leaves: int) -> FeedLeg:
    return FeedLeg(
        start=start, end=end, leaves=leaves, arrives=leaves + way.seconds, arcs=way.arcs, way=way
    )


def _ride(query: FeedQuery, ride: PathRide) -> FeedLeg:
    feed, network, span = query.feed, query.snapshot.network, slice(ride.boarded, ride.alighted + 1)
    assert network.timetable is not None
    events = feed.tables.events_of(ride.run)[span]
    stops = feed.tables.calls_of(ride.run)[span, patterns.STOP].tolist()
    arcs, static_count = events[:-1, patterns.ARC].copy(), len(feed.runs.trip_of)
    live = (
        feed.live.runs[ride.run - static_count] if feed.live and ride.run >= static_count else None
    )
    like_arc = int(arcs[0])
    if live and like_arc == NONE:
        arcs, like_arc = NO_INDICES, live.like_arc
    known = orjson.loads((like_arc != NONE and network.arcs.attributes[like_arc]) or "{}")
    day_start = query.service.days.start.item(ride.day) - query.moment
    leg = FeedLeg(
        start=_stop(query, stops[0]),
        end=_stop(query, stops[-1]),
        leaves=day_start + events.item(0, patterns.DEPARTS),
        arrives=day_start + events.item(-1, patterns.ARRIVES),
        arcs=arcs,
        stops=stops,
        day=query.service.dates[ride.day],
        about={
            "mode": known.get("mode") or "ride",
            "line": None if like_arc == NONE else network.arcs.names[like_arc] or None,
            "headsign": (live and live.headsign) or known.get("headsign"),
            "trip": (live.trip if live else network.timetable.trip[like_arc]) or None,
            "color": known.get("color"),
            "stays_aboard": ride.was_aboard,
        },
    )
    if feed.live:
        leg.about.update(_realtime_fields(query, ride, leg, live, known))
    return leg


def _realtime_fields(
    query: FeedQuery, ride: PathRide, leg: FeedLeg, live: LiveRun | None, known: dict[str, Any]
) -> dict[str, Any]:
    feed, network, alerts = query.feed, query.snapshot.network, []
    assert feed.live is not None
    assert network.timetable is not None
    if feed.live.alerts:
        route_id, ends = known.get("route_id", ""), [leg.stops[0], leg.stops[-1]]
        route = next((each for each in network.timetable.rules.routes if each.id == route_id), None)
        ends += [station for station in feed.stops.station_of[ends].tolist() if station != NONE]
        facts = RideFacts(
            agency_id=(route and route.agency_id) or None,
            route_id=route_id,
            route_type=route and route.route_type,
            direction_id=known.get("direction"),
            trip_id=leg.about["trip"] or "",
            start_date=f"{leg.day:%Y%m%d}",
            stops=[network.locations.ids[stop] for stop in ends],
        )
        times = query.moment + leg.leaves, query.moment + leg.arrives
        alerts = [alert.shown for alert in feed.live.alerts if alert.concerns(facts, *times)]
    return {
        "delay_s": live and live.calls[ride.boarded].departure_delay_s,
        "arrival_delay_s": live and live.calls[ride.alighted].arrival_delay_s,
        "alerts": alerts,
    }


def _pay(query: FeedQuery, rides: Sequence[PathRide], legs: Sequence[FeedLeg]) -> int:
    """Say on each leg what is paid there, and return the whole fare."""
    fares, tables, taken = query.service.fares, query.feed.tables, []
    for number, (ride, leg) in enumerate(zip(rides, legs, strict=True), start=1):
        taken.append(
            Ride(
                line=tables.patterns.item(tables.pattern_of[ride.run], patterns.LINE),
                origin=fares.class_of.item(leg.stops[0]),
                destination=fares.class_of.item(leg.stops[-1]),
                zones=sum(set(fares.zone_bit[list(leg.stops)].tolist())),
                leaves=query.moment + leg.leaves,
                arrives=query.moment + leg.arrives,
                was_aboard=ride.was_aboard,
                stays_aboard=number < len(rides) and rides[number].was_aboard,
            )
        )
    paid: list[Payment] = payments(fares, taken)
    criterion = query.feed.fares.rules.fare
    assert criterion is not None
    for leg, (units, offer) in zip(legs, paid, strict=True):
        leg.about["fare"] = None if units is None else to_value(criterion, units)
        leg.about["fare_product"] = None if offer == NONE else query.feed.fares.names[offer]
    return min(sum(UNKNOWN_FARE if units is None else units for units, _ in paid), UNKNOWN_FARE)
