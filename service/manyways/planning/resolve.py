"""A query, fitted to a snapshot: waypoints snapped, arcs ruled out, limits turned into costs."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, wraps
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NO_INDICES, Flags, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.geometry import Point
from manyways.network.graph import Graph, costs_of
from manyways.network.snapping import Snap
from manyways.planning.arc_filter import ArcFilter, filter_for
from manyways.planning.avoid import avoided_arcs, avoided_polygons
from manyways.planning.obstacles import Obstacles
from manyways.planning.places import Waypoint, locate
from manyways.planning.query import Avoid, BaseQuery, Place, highest_costs
from manyways.planning.route import Route, RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day.arrival import SomeAnswer, SomeQuery, keep_in_time
from manyways.planning.via import LegProblem, legs_between
from manyways.search.budget import checkpoint
from manyways.search.dijkstra import shortest_path
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Metric, Problem


class Snapped(NamedTuple):
    """The waypoint nearest to a place, and the one to retry with if that leaves it no route."""

    nearest: Waypoint
    retry: Waypoint
    """This is `nearest` itself, unless that is in a small component or a blocked street."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedQuery:
    """A query that has been checked against a snapshot, and whose places have been found."""

    snapshot: Snapshot
    waypoints: tuple[Waypoint, ...]
    avoided: Indices
    """The stored arcs that the query keeps off."""
    limits: Integers
    """The highest cost allowed in each criterion, or `NO_LIMIT`."""
    warnings: tuple[str, ...] = ()
    arc_filter: ArcFilter | None = None

    def without_limits(self) -> Self:
        """Return the same query with no limits."""
        return replace(self, limits=np.full_like(self.limits, NO_LIMIT))

    @cached_property
    def limited(self) -> list[int]:
        """The columns of the criteria that have a limit."""
        return [column for column, limit in enumerate(self.limits.tolist()) if limit < NO_LIMIT]


@dataclass(frozen=True, eq=False, kw_only=True)
class StreetQuery(ResolvedQuery):
    """A resolved query on a network without a timetable. It states the problem of each leg."""

    avoid: Avoid
    polygons: Sequence[Any] = ()
    """Those of `avoid`, as Shapely has read them."""
    u_turns_at_via: bool = True

    @classmethod
    def of(cls, snapshot: Snapshot, query: BaseQuery) -> Self:
        """Check a query against a snapshot, and snap its places.

        A point snaps to its nearest arc, unless that is in a small component and no route is left.
        """
        if snapshot.network.timetable:
            detail = "This network has a timetable. Ask `routes`, `routes/pareto` or `isochrones`."
            raise InvalidInputError(detail, code="timetabled_network")
        snapshot = snapshot.at(query.depart_at)
        limits, avoided = highest_costs(snapshot.network.criteria, query.limits), NO_INDICES
        polygons = avoided_polygons(snapshot, query.avoid) if query.avoid.polygons else []
        if query.avoid.arcs or polygons:
            avoided = avoided_arcs(snapshot, query.avoid, polygons)
        arc_filter = None
        if query.avoid.features or query.vehicle:
            arc_filter = filter_for(snapshot.network, query.avoid.features, query.vehicle)
        unplaced = cls(
            snapshot=snapshot,
            waypoints=(),
            avoid=query.avoid,
            polygons=polygons,
            avoided=avoided,
            arc_filter=arc_filter,
            limits=limits,
            u_turns_at_via=query.may_turn_round(),
        )
        places = {field: unplaced.snap(at, field=field) for field, at in query.places().items()}
        resolved = unplaced._through({field: place.nearest for field, place in places.items()})
        can_retry = any(place.retry is not place.nearest for place in places.values())
        if not can_retry or resolved.without_limits().is_connected():
            return resolved
        return unplaced._through({field: place.retry for field, place in places.items()})

    def _through(self, waypoints: Mapping[str, Waypoint]) -> Self:
        return replace(self, waypoints=tuple(waypoints.values()), warnings=far_warnings(waypoints))

    @cached_property
    def unusable(self) -> Flags:
        """Whether each stored arc is one that no point of this query may snap to."""
        return self.snapshot.unusable_with(self.avoided, self.arc_filter)

    def snap(self, place: Place, *, field: str) -> Snapped:
        """Find the waypoints for a place that was given in `field`."""
        checkpoint()
        find = partial(locate, self.snapshot, place, self.unusable, field=field)
        nearest = retry = find(skip_small_components=False, open_snap=self._open_snap)
        is_obstructed = any(snap.is_obstructed for snap in nearest.snaps)
        if is_obstructed or self.snapshot.snapper.in_small_component(nearest.snaps):
            retry = find(skip_small_components=True)
        point = place if isinstance(place, Point) else nearest.point
        if self.avoid.polygons and point and self._obstacles.covers(point):
            inside = replace(nearest, is_in_avoid=True)
            nearest, retry = (
                inside,
                inside if retry is nearest else replace(retry, is_in_avoid=True),
            )
        return Snapped(nearest=nearest, retry=retry)

    @cached_property
    def _obstacles(self) -> Obstacles:
        return Obstacles(self.snapshot.network, self.avoid, self.polygons, self.arc_filter)

    def _open_snap(self, snap: Snap, point: Point) -> Snap | None:
        return self._obstacles.open_snap(snap, point)

    @cached_property
    def metric(self) -> Metric:
        """The metric that blocks what is avoided, and arcs past a limit on a `max` or `min`."""
        bottleneck = self.snapshot.graph.bottleneck
        arc_limits = {at: int(self.limits[at]) for at in self.limited if bottleneck[at]}
        return self.snapshot.metric(
            avoided=self.avoided, arc_limits=arc_limits, arc_filter=self.arc_filter
        )

    @property
    def graph(self) -> Graph:
        """The graph of the metric."""
        return self.metric.graph

    @cached_property
    def legs(self) -> list[LegProblem]:
        """The searches to run, in the order of travel. Without `via` there is exactly one."""
        waypoints = self.waypoints
        if self.limited:
            waypoints = tuple(replace(at, snaps=self._within_limits(at.snaps)) for at in waypoints)
        return legs_between(
            self.snapshot,
            waypoints,
            self._is_usable,
            blocked=self.graph.blocked,
            u_turns_at_via=self.u_turns_at_via,
        )

    def _within_limits(self, snaps: Sequence[Snap]) -> tuple[Snap, ...]:
        """Drop the snaps on arcs that break a limit on a `max` or `min`, even if open in part."""
        costs = costs_of(self.snapshot.network, np.array([snap.arc for snap in snaps], np.int32))
        breaks = ((costs > self.limits) & self.graph.bottleneck).any(axis=1)
        return tuple(compress(snaps, np.logical_not(breaks).tolist()))

    def _is_usable(self, stored_arc: int) -> bool:
        """Say whether the metric allows a stored arc, if not every turn onto it."""
        copies = self.snapshot.mapping.copies_of(stored_arc).tolist()
        return not all(map(self.graph.blocked.item, copies))

    def objective_columns(self, columns: Sequence[int]) -> list[int]:
        """Return `columns`, and then each other sum that has a limit.

        A dearer path may be the only one that can still keep such a limit, so it must not be
        dropped. Limits on `max` and `min` criteria need no objective: they rule arcs out.
        """
        sums = [column for column in self.limited if not self.graph.bottleneck[column]]
        return list(dict.fromkeys([*columns, *sums]))

    def problem(self, leg: LegProblem, columns: Sequence[int]) -> Problem:
        """State a leg as a problem over `objective_columns(columns)`.

        The network's first sum, usually time, breaks ties if it is not among them. Otherwise a
        search for the least toll would be content with any route that pays none.
        """
        checkpoint()
        compared = self.objective_columns(columns)
        first_sum = self.snapshot.network.first_sum
        tie_breaker = [] if first_sum is None or first_sum in compared else [first_sum]
        objectives = np.array([*compared, *tie_breaker], np.int64)
        return Problem(
            metric=self.metric,
            sources=leg.sources,
            targets=leg.targets,
            columns=objectives,
            objective_count=len(compared),
            limits=self.limits[objectives],
        )

    def route(self, legs: Sequence[RouteLeg]) -> Route:
        """Return the route that takes these legs between the waypoints."""
        return Route(network=self.snapshot.network, waypoints=self.waypoints, legs=tuple(legs))

    def is_connected(self) -> bool:
        """Say whether some route joins the waypoints, whatever its sums come to."""
        reached = {0}
        for leg in self.legs:
            is_new = leg.start in reached and leg.end not in reached
            if is_new and (leg.direct or _has_path(self.problem(leg, [0]))):
                reached.add(leg.end)
        return bool(self.legs) and self.legs[-1].end in reached


def in_time(
    plan: Callable[[Snapshot, SomeQuery], SomeAnswer],
) -> Callable[[Snapshot, SomeQuery], SomeAnswer]:
    """Make `plan` answer as of `depart_at`, with no route that gets to an arc once it is shut."""

    @wraps(plan)
    def plan_in_time(snapshot: Snapshot, query: SomeQuery) -> SomeAnswer:
        if (by_time := snapshot.by_time) is None:
            return plan(snapshot, query)
        deadline = time.perf_counter() + query.timeout_ms / 1000
        when = query.depart_at or getattr(query, "arrive_by", None)
        departure = by_time.moment_of(when) if when else time.time()
        snapshot = snapshot.at(when)
        answer = plan(snapshot, query)
        restricted = by_time.index.restricted
        if not any(np.count_nonzero(restricted.take(each.stored_arcs)) for each in answer.routes):
            return answer
        return keep_in_time(
            by_time.index, plan, snapshot, query, answer, departure=departure, deadline=deadline
        )

    return plan_in_time


def far_warnings(waypoints: Mapping[str, Waypoint]) -> tuple[str, ...]:
    """Return a warning for each waypoint, by field, that is not where its place was meant."""
    return tuple(filter(None, (waypoint.warning(field) for field, waypoint in waypoints.items())))


def _has_path(problem: Problem) -> bool:
    """Say whether any path joins the endpoints. Only exact bounds can prove that by themselves."""
    if not problem.metric.exact and not problem.graph.bottleneck[problem.columns[0]]:
        return shortest_path(problem) is not None
    with Workspace() as space:
        bounds = lower_bounds(problem, space)
        return bool((bounds_at(bounds, problem.sources.node) < INFINITY).any())
