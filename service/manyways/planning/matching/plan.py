"""A query that matches a trace, and its answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from manyways.network.geometry import Point
from manyways.planning.answer import Answer, Stats
from manyways.planning.matching.matcher import Matcher
from manyways.planning.matching.stretch import Stretch
from manyways.planning.matching.trace import Trace
from manyways.planning.places import Waypoint
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import WeightedQuery, refuse_limits_on_sums, weights_of
from manyways.search.cch.customization import WEIGHT


@dataclass(frozen=True, kw_only=True)
class MatchQuery(WeightedQuery):
    """Asks which way was travelled past `points`, each of which may be a `TracePoint`."""

    points: Sequence[Point]
    accuracy_m: float | None = None
    """The accuracy of the points that have none. Without it, that is estimated."""
    split_at_gaps: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedRoute(Route):
    """The way that an unbroken stretch of the trace took."""

    stretch: Stretch

    @property
    def confidence(self) -> float:
        """How well the route fits the points, from 0 to 1."""
        return self.stretch.confidence

    @property
    def points(self) -> tuple[int, int]:
        """The indices of its first and last point in the trace."""
        return self.stretch.marks[0].point, self.stretch.marks[-1].point


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchAnswer(Answer[MatchedRoute]):
    """A route for each unbroken stretch, and a waypoint for each point, or None for an outlier."""

    waypoints: Sequence[Waypoint | None]  # type: ignore[assignment]


def plan_match(snapshot: Snapshot, query: MatchQuery) -> MatchAnswer:
    """Answer a query for the way that a trace took."""
    budget, resolved = query.start_budget(), StreetQuery.of(snapshot, query)
    refuse_limits_on_sums(resolved)
    weights = weights_of(resolved, query.rates_on(snapshot.network))[WEIGHT]
    trace = Trace.of(resolved.snapshot, query.points, query.accuracy_m, "points")
    matcher = Matcher(resolved, weights, trace, budget, "points")
    started = time.perf_counter()
    stretches = matcher.stretches(split_at_gaps=query.split_at_gaps)
    routes = [each.route(()).extended(MatchedRoute, stretch=each) for each in stretches]
    waypoints: list[Waypoint | None] = [None] * len(query.points)
    for stretch in stretches:
        for mark in stretch.marks:
            waypoints[mark.point] = stretch.waypoint(mark)
    warnings = list(resolved.warnings)
    if not routes:
        warnings.append("No route joins any two points of the trace. Try a higher `accuracy_m`.")
    elif (lost := waypoints.count(None)) > len(waypoints) / 10:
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
