"""A query that matches a trace, and its answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from manyways.caching import cached_property
from manyways.planning.answer import Answer, Stats
from manyways.planning.matching.matcher import TraceMatcher
from manyways.planning.matching.subtrace import Subtrace
from manyways.planning.matching.trace import Points, Trace
from manyways.planning.places import Waypoint
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import WeightedQuery, refuse_limits_on_sums, weights_of
from manyways.search.cch.customization import WEIGHT


@dataclass(frozen=True, kw_only=True)
class MatchQuery(WeightedQuery):
    """Asks which way was travelled past `points`, each of which may be a `TracePoint`."""

    points: Points
    accuracy_m: float | None = None
    """The accuracy of the points that have none. Without it, that is estimated."""
    split_at_gaps: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedRoute(Route):
    """The way that an unbroken part of the trace took."""

    subtrace: Subtrace
    confidence: float
    """How well the route fits the points, from 0 to 1."""

    @property
    def points(self) -> tuple[int, int]:
        """The indices of its first and last point in the trace."""
        return int(self.subtrace.marks.point[0]), int(self.subtrace.marks.point[-1])


@dataclass(frozen=True, eq=False)
class TraceWaypoints(Sequence[Waypoint | None]):
    """The waypoint of each point, or None for an outlier. They are made when first read."""

    subtraces: Sequence[Subtrace]
    point_count: int

    def __len__(self) -> int:
        return self.point_count

    def __getitem__(self, index: Any) -> Any:
        return self._waypoints[index]

    @cached_property
    def _waypoints(self) -> list[Waypoint | None]:
        waypoints: list[Waypoint | None] = [None] * self.point_count
        for subtrace in self.subtraces:
            for mark in subtrace.arrivals.tolist():
                waypoints[subtrace.marks.point[mark]] = subtrace.waypoint(mark)
        return waypoints


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchAnswer(Answer[MatchedRoute]):
    """A route for each subtrace, and a waypoint for each point, or None for an outlier."""

    waypoints: TraceWaypoints  # type: ignore[assignment]


def plan_match(snapshot: Snapshot, query: MatchQuery) -> MatchAnswer:
    """Answer a query for the way that a trace took."""
    budget, resolved = query.start_budget(), StreetQuery.of(snapshot, query)
    refuse_limits_on_sums(resolved)
    weights = weights_of(resolved, query.rates_on(snapshot.network))[WEIGHT]
    trace = Trace.of(resolved.snapshot, query.points, query.accuracy_m, "points")
    matcher = TraceMatcher(resolved, weights, trace, budget, "points")
    started = time.perf_counter()
    routes = [
        subtrace.route()[0].extended(MatchedRoute, subtrace=subtrace, confidence=confidence)
        for subtrace, confidence in matcher.matchings(split_at_gaps=query.split_at_gaps)
    ]
    waypoints = TraceWaypoints([route.subtrace for route in routes], len(query.points))
    lost = len(waypoints) - sum(len(subtrace.arrivals) for subtrace in waypoints.subtraces)
    warnings = list(resolved.warnings)
    if not routes:
        warnings.append("No route joins any two points of the trace. Try a higher `accuracy_m`.")
    elif lost > len(waypoints) / 10:
        warnings.append(f"{lost:,} of the {len(waypoints):,} points fit no route on this network.")
    return MatchAnswer(
        version=snapshot.version,
        complete=True,
        waypoints=waypoints,
        routes=routes,
        warnings=warnings,
        reason=None if routes else "unreachable",
        stats=Stats(
            algorithm="viterbi",
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=matcher.expansions,
        ),
    )
