"""A query, fitted to a feed, and stated for RAPTOR."""

import time
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import Self

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Indices, Integers
from manyways.network.geometry import Point, distance_m
from manyways.network.transit.timetable import DAY_S
from manyways.planning.arc_filter import filter_for
from manyways.planning.avoid import avoided_arcs
from manyways.planning.feeds.ends import EndStops, Joiner
from manyways.planning.feeds.prepared import HORIZON_DAYS, PreparedFeed, ServiceDays, StopWalks
from manyways.planning.feeds.ways import BY_BIKE, BY_WHEELCHAIR, ON_FOOT, AccessMode
from manyways.planning.places import Waypoint, check_near, check_point, locate
from manyways.planning.query import (
    BaseQuery,
    FeedOptions,
    Place,
    check_choice,
    check_range,
    highest_costs,
)
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.access import ACCESS_RADIUS_M, AccessPoint, start_of
from manyways.search.problem import NO_LIMIT
from manyways.search.raptor import problem
from manyways.search.raptor.driver import RaptorProblem, make_ends
from manyways.search.raptor.problem import NEVER, OBJECTIVE_COUNT, Traveller

ACCESS_MODES = ("foot", "bike")
MODES = (
    *("bus", "coach", "trolleybus", "tram", "metro", "rail", "monorail", "ferry", "cable_tram"),
    *("aerial_lift", "funicular", "air", "taxi", "transit"),
)
MAX_WALK_M = 20_000
_OBJECTIVES = {
    "time": problem.TIME,
    "transfers": problem.RIDES,
    "walk": problem.WALK,
    "wait": problem.WAIT,
    "fare": problem.FARE,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedQuery(ResolvedQuery):
    """A resolved query on a feed. Its columns are those of `offered_criteria`."""

    feed: PreparedFeed
    start: datetime
    """The earliest moment to leave or, `by_arrival`, the latest to arrive."""
    by_arrival: bool
    window_s: int | None
    joiner: Joiner
    traveller: Traveller

    @classmethod
    def of(cls, snapshot: Snapshot, query: BaseQuery) -> Self:
        """Check a query against a snapshot, and find its places."""
        options = query if isinstance(query, FeedOptions) else FeedOptions()
        _check(options, query)
        network, given = snapshot.network, options.arrive_by or query.depart_at
        assert network.timetable is not None
        field = "arrive_by" if options.arrive_by else "depart_at"
        start = start_of(network.timetable, given, field=field)
        snapshot = snapshot.at(given)
        assert snapshot.feed is not None
        feed, avoided = snapshot.feed.as_of(time.time()), _avoided(snapshot, query)
        joiner, traveller = _traveller(snapshot, feed, options, avoided)
        resolved = cls(
            snapshot=snapshot,
            waypoints=(),
            avoided=avoided,
            limits=highest_costs(network.offered_criteria, query.limits),
            feed=feed,
            start=start,
            by_arrival=options.arrive_by is not None,
            window_s=options.window_s,
            joiner=joiner,
            traveller=traveller,
        )
        span = feed.calendars.span
        if given and span and not span[0] <= start.date() <= span[1] and not resolved.has_service:
            detail = f"{start.date()} is outside the feed's service.{feed.calendars.advice(field)}"
            raise InvalidInputError(detail, code="date_outside_service", field=field)
        found = {name: resolved.find(place, field=name) for name, place in query.places().items()}
        warnings = tuple(filter(None, (resolved.warning(*each) for each in found.items())))
        return replace(resolved, waypoints=tuple(found.values()), warnings=warnings)

    def find(self, place: Place, *, field: str) -> Waypoint:
        """Find the place that a query gave in `field`. A via point stands for its nearest stop."""
        snapshot, network, ways = self.snapshot, self.snapshot.network, self.joiner.ways
        if not isinstance(place, Point):
            waypoint = locate(snapshot, place, snapshot.unusable, field=field)
            if not self.feed.is_junction[waypoint.location] or (point := waypoint.point) is None:
                return waypoint
            place = point
        check_point(snapshot, place, field=field)
        coordinates = np.array([place.lon, place.lat])
        stop, metres = ways.nearest_stop(coordinates)
        waypoint = AccessPoint(network=network, given=place, walks=(), distance_m=metres or 0)
        if (metres is None or metres > ACCESS_RADIUS_M) and not self.joiner.spot(waypoint).waypoint:
            # Stops that no vehicle calls at, and streets, still show where the network lies.
            anywhere = distance_m(network.locations.coordinates, coordinates)
            nearest_m = None if np.isnan(anywhere).all() else float(np.nanmin(anywhere))
            check_near(snapshot, place, nearest_m, field=field)
        if field.startswith("via") and stop != NONE:
            return Waypoint(network=network, location=stop, distance_m=metres or 0)
        return waypoint

    def warning(self, field: str, waypoint: Waypoint) -> str | None:
        """Say so if a place is far from any stop, or off the map."""
        if waypoint.distance_m > ACCESS_RADIUS_M:
            return f"`{field}` is {waypoint.distance_m:,.0f} m from the nearest stop."
        is_point = waypoint.location == NONE
        if is_point and self.joiner.ways.streets and not self.joiner.spot(waypoint).waypoint:
            return f"`{field}` is off the map, so the ways to its stops are estimated."
        return None

    @cached_property
    def moment(self) -> int:
        """The start, in seconds since the epoch."""
        return int(self.start.timestamp())

    @cached_property
    def service(self) -> ServiceDays:
        """The service days around the start."""
        return self.feed.days_around(self.start.date())

    @property
    def has_service(self) -> bool:
        """Whether anything runs within the horizon."""
        days = self.service.days
        first = self.moment - (HORIZON_DAYS * DAY_S if self.by_arrival else 0)
        ends = days.start.searchsorted([first - days.longest_s, first + HORIZON_DAYS * DAY_S])
        return bool(days.running[ends[0] : ends[1], :-1].any())

    @cached_property
    def objectives(self) -> list[int]:
        """The objective of each column. By arrival, `time` is how early one must leave."""
        timed = {"time": problem.EARLINESS} if self.by_arrival else {}
        names = [criterion.name for criterion in self.snapshot.network.offered_criteria]
        return [(_OBJECTIVES | timed)[name] for name in names]

    @property
    def time_objective(self) -> int:
        """The objective behind the criterion `time`."""
        return problem.EARLINESS if self.by_arrival else problem.TIME

    def costs(self, objectives: Integers) -> Integers:
        """Turn rows of objectives into rows of criteria."""
        rows = objectives.copy()
        rows[:, problem.TIME] -= self.moment
        rows[:, problem.EARLINESS] += self.moment
        rows[:, problem.RIDES] = np.maximum(rows[:, problem.RIDES] - 1, 0)
        return rows[:, self.objectives]

    @cached_property
    def objective_limits(self) -> Integers:
        """The limits by objective. That on `time` is in seconds, and not yet a moment."""
        limits = np.full(OBJECTIVE_COUNT, NO_LIMIT)
        limits[self.objectives] = self.limits
        limits[problem.RIDES] = min(limits[problem.RIDES] + 1, NO_LIMIT)
        return limits

    @cached_property
    def sources(self) -> EndStops:
        """The stops that the origin leads to."""
        return self.joiner.stops_at(self.waypoints[0], backward=False)

    @cached_property
    def targets(self) -> EndStops:
        """The stops that lead to the destination."""
        return self.joiner.stops_at(self.waypoints[-1], backward=True)

    @cached_property
    def via(self) -> list[int]:
        """The locations to pass. One that repeats the waypoint beside it is left out."""
        first, *via, last = (each.location for each in self.waypoints)
        visits = [location for location, _ in groupby([first, *via, last])]
        return visits[1:-1]

    def raptor_problem(self, *, anywhere: bool = False) -> RaptorProblem:
        """State the problem of getting to the destination, or else `anywhere`."""
        feed, service = self.feed, self.service
        ends = make_ends(
            feed.tables,
            feed.changes,
            self.traveller.walks,
            sources=self.sources.rows,
            targets=None if anywhere else self.targets.rows,
            via=self.via if len(self.waypoints) > 2 else (),
            station_of=feed.stops.station_of,
        )
        return RaptorProblem(
            timetable=feed.tables,
            changes=feed.changes,
            fares=service.fares,
            days=service.days,
            traveller=self.traveller,
            ends=ends,
        )


def _check(options: FeedOptions, query: BaseQuery) -> None:
    if options.arrive_by and query.depart_at:
        raise InvalidInputError("Give `depart_at` or `arrive_by`, not both.", field="arrive_by")
    check_choice(options.access, ACCESS_MODES, field="access")
    if options.wheelchair and options.access == "bike":
        raise InvalidInputError("With `wheelchair`, set `access` to 'foot'.", field="access")
    if options.window_s is not None:
        check_range(options.window_s, 0, DAY_S, field="window_s")
    if options.max_walk_m is not None:
        check_range(options.max_walk_m, 0, MAX_WALK_M, field="max_walk_m")


def _avoided(snapshot: Snapshot, query: BaseQuery) -> Indices:
    avoid, avoided = query.avoid, NO_INDICES
    if avoid.arcs or avoid.polygons:
        avoided = avoided_arcs(snapshot, avoid)
    is_filtered = avoid.features or query.vehicle
    if is_filtered and (arc_filter := filter_for(snapshot.network, avoid.features, query.vehicle)):
        filtered = arc_filter.unusable(snapshot.network) & ~snapshot.unusable
        avoided = np.concatenate([avoided, np.flatnonzero(filtered)], dtype=np.int32)
    return avoided


def _traveller(
    snapshot: Snapshot, feed: PreparedFeed, options: FeedOptions, avoided: Indices
) -> tuple[Joiner, Traveller]:
    means = (
        BY_BIKE if options.access == "bike" else BY_WHEELCHAIR if options.wheelchair else ON_FOOT
    )
    ways, walks, blocked = feed.ways[means], feed.usual_walks[means], snapshot.unusable
    is_irregular = feed.is_irregular
    if len(avoided):
        used = {means, ON_FOOT} if means == BY_BIKE else {means}
        narrower = {each: feed.ways[each].avoiding(avoided) for each in used}
        ways, blocked = narrower[means], snapshot.unusable_with(avoided)
        walks = StopWalks(feed, means, narrower, blocked)
        is_irregular = feed.irregular_with(avoided, is_irregular)
    assert snapshot.network.timetable is not None
    max_walk_m = None if options.max_walk_m is None else int(options.max_walk_m)
    traveller = Traveller(
        takes_line=_lines_taken(feed, options, means),
        shuns_stop=feed.stops.has_steps & means.step_free,
        blocked=blocked,
        hop_walk=feed.hop_walk,
        is_irregular=is_irregular,
        walks=walks.table,
        max_walk_m=NEVER - 1 if max_walk_m is None else max_walk_m,
        min_transfer_s=snapshot.network.timetable.min_transfer_s,
    )
    return Joiner(
        feed=feed, ways=ways, walks=walks, blocked=blocked, max_walk_m=max_walk_m
    ), traveller


def _lines_taken(feed: PreparedFeed, options: FeedOptions, means: AccessMode) -> Flags:
    lines = feed.runs.lines
    if options.modes is None and means == ON_FOOT:
        return np.ones(len(lines), np.bool_)
    modes = [options.modes] if isinstance(options.modes, str) else options.modes
    for mode in modes or ():
        check_choice(
            mode, dict.fromkeys([*MODES, *(line.mode for line in lines[1:])]), field="modes"
        )
    return np.array(
        [
            (modes is None or line.mode in modes)
            and (line.takes_wheelchairs or not means.step_free)
            and (line.takes_bikes or means != BY_BIKE)
            for line in lines
        ]
    )
