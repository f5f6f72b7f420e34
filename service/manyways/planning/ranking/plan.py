"""Routes ranked by what a traveller prefers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from manyways.kernels.arrays import NONE
from manyways.network.criteria import to_value
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.planning.answer import Answer, Reason, Stats
from manyways.planning.planner import Planner, planner_for
from manyways.planning.query import Query, check_choice, check_range
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.candidates import exact_candidates
from manyways.planning.ranking.fallback import nearest_routes
from manyways.planning.ranking.scales import scales_among
from manyways.planning.ranking.selection import (
    SCORINGS,
    USUAL_BEAM_WIDTH,
    Candidates,
    RankingOptions,
    Score,
    Scoring,
    Weighting,
    rank_routes,
    scoring_for,
    select,
)
from manyways.planning.resolve import ResolvedQuery, StreetQuery, in_time
from manyways.planning.route import Route, journey_warnings
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget
from manyways.search.result import NO_WORK, SearchStats

ALGORITHMS = ("auto", "beam", "greedy")
MAX_RANKED_ROUTES = 100
MAX_BEAM_WIDTH = 10_000

CUT_SHORT = "The search ran out of time or memory, so better routes may exist. Raise `timeout_ms`."


@dataclass(frozen=True, kw_only=True)
class RankedQuery(Query):
    """Asks for the routes that best suit `preferences`, or else the network's first criterion."""

    preferences: Preferences | None = None
    max_routes: int = 3
    scoring: Scoring = "auto"
    beam_width: int = USUAL_BEAM_WIDTH

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")
        check_choice(self.scoring, SCORINGS, field="scoring")
        check_range(self.max_routes, 1, MAX_RANKED_ROUTES, field="max_routes")
        check_range(self.beam_width, 1, MAX_BEAM_WIDTH, field="beam_width")


@dataclass(frozen=True)
class Violation:
    """A limit that a route breaks."""

    criterion: str
    limit: float
    value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedRoute(Route):
    """A route and its score. In a fallback it stops `gap_m` short, or has `violations`."""

    score: Score
    reaches_destination: bool = True
    gap_m: float | None = 0
    """None where there are no coordinates to measure by."""
    violations: Sequence[Violation] = ()

    @property
    def ends_at(self) -> str | None:
        """The id of the location where it ends, unless that is in the middle of an arc."""
        location = self.waypoints[-1].location
        return None if location == NONE else self.network.locations.ids[location]


@dataclass(frozen=True, kw_only=True)
class RankedStats(Stats):
    """Adds by how much the optimum may score higher than the first route, if that is known."""

    gap: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedAnswer(Answer[RankedRoute]):
    """Adds the `weights` that the preferences came to, and how the routes were scored."""

    weights: dict[str, float]
    consistency_ratio: float
    scoring: Scoring
    scales: dict[str, float] | None = None
    rates: dict[str, float] | None = None
    stats: RankedStats


class Selection(NamedTuple):
    """The routes to show, best first, and the weighting that scored them."""

    routes: list[RankedRoute]
    weighting: Weighting
    stats: SearchStats
    gap: float | None


@in_time
def plan_ranked(snapshot: Snapshot, query: RankedQuery) -> RankedAnswer:
    """Answer a query for the routes that suit a traveller best."""
    budget, network = query.start_budget(), snapshot.network
    query.check()
    offered, default = network.offered_criteria, network.default_column
    weighting = Weighting([offered[default]], [default], [1.0])
    if query.preferences is not None:
        weighting = weigh(offered, query.preferences)
    planner = planner_for(snapshot, query)
    started = time.perf_counter()
    options = RankingOptions(
        weighting=weighting,
        scoring=scoring_for(network, weighting, query.scoring),
        count=query.max_routes,
        algorithm=query.algorithm,
        beam_width=1 if query.algorithm == "greedy" else query.beam_width,
    )
    routes, weighting, stats, gap = best_routes(planner, options, budget)
    reason, warnings = None, [*planner.resolved.warnings, *weighting.warnings]
    if not routes:
        options = replace(options, algorithm="auto", beam_width=query.beam_width)
        reason, advice = _why_no_route(planner, query, options, stats, budget)
        warnings.append(advice)
        stats = replace(stats, complete=reason not in ("timeout", "heuristic"))
        if stats.complete:  # Only once it is proven that no route exists are others offered.
            routes, weighting, work, _ = _fall_back(
                planner, query, options, reason, budget, warnings
            )
            stats += work
    if routes and not stats.complete:
        warnings.append(CUT_SHORT)
    if network.timetable:
        warnings += journey_warnings(routes)
        if query.algorithm != "auto" and "raptor" in stats.algorithm and not reason:
            warnings.append(f"The algorithm used is {stats.algorithm}, because of the feed.")
    return RankedAnswer(
        version=snapshot.version,
        complete=stats.complete,
        waypoints=planner.resolved.waypoints,
        routes=routes,
        warnings=warnings,
        reason=reason,
        stats=RankedStats(
            algorithm=stats.algorithm or "none",
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=stats.expansions,
            gap=gap,
        ),
        weights=weighting.by_name,
        consistency_ratio=weighting.consistency_ratio,
        scoring=options.scoring,
        **weighting.scales_and_rates(options.scoring),
    )


def best_routes(planner: Planner, options: RankingOptions, budget: Budget) -> Selection:
    """Search for candidates, score them, and select those to show."""
    candidates, gap, scales = _candidates(planner, options, budget)
    columns = options.weighting.columns
    if scales is None and candidates and len(columns) > 1 and options.scoring == "linear":
        scales = scales_among(columns, candidates)
    if scales is not None:
        options = replace(options, weighting=options.weighting.scaled(scales))
    selected, weighting = select(planner.resolved.snapshot.network, candidates, options)
    routes = [route.extended(RankedRoute, score=score) for route, score in selected]
    if not routes:
        return Selection(routes, weighting, candidates.stats, gap=None)
    if gap is None and len(columns) == 1 and options.algorithm == "auto":
        gap = _gap_to_unlimited(planner, routes[0], weighting, options.scoring, budget)
    return Selection(routes, weighting, candidates.stats, gap)


def _candidates(planner: Planner, options: RankingOptions, budget: Budget) -> Candidates:
    is_exact, has_one = options.algorithm == "auto", len(options.weighting.columns) == 1
    if is_exact and not has_one and isinstance(planner.resolved, StreetQuery):
        return exact_candidates(planner.resolved, options, budget)
    routes = planner.candidates(options, budget)
    is_proven = is_exact and (routes.epsilon == 0 or (has_one and routes.stats.complete))
    return Candidates(routes, gap=0 if is_proven else None)


def _gap_to_unlimited(
    planner: Planner, first: Route, weighting: Weighting, scoring: Scoring, budget: Budget
) -> float | None:
    """Bound the optimum of one criterion, whose search was cut short, by that without limits."""
    unlimited = planner.changed(limits=planner.resolved.without_limits().limits)
    best = unlimited.front(weighting.columns, budget, "auto", 0)
    if not best or best.epsilon != 0:
        return None
    ranking = rank_routes([best[0], first], weighting, scoring)
    return ranking.score(0).total - ranking.score(1).total


def _why_no_route(
    planner: Planner, query: RankedQuery, exact: RankingOptions, failed: SearchStats, budget: Budget
) -> tuple[Reason, str]:
    """Say why nothing was found. If a beam has failed, an `exact` search settles it."""
    complete = failed.complete
    if query.algorithm != "auto":
        proof = _candidates(planner, replace(exact, count=1), budget).routes
        if proof and failed.complete:
            return "heuristic", f"A route exists, but {query.algorithm!r} has lost it. Use 'auto'."
        complete = proof.stats.complete and not proof
    return planner.why_no_route(budget, complete=complete)


def _fall_back(
    planner: Planner,
    query: RankedQuery,
    options: RankingOptions,
    reason: Reason,
    budget: Budget,
    warnings: list[str],
) -> Selection:
    """Return routes that stop short, then routes that break the limits, and add to `warnings`."""
    resolved, weighting = planner.resolved, options.weighting
    breaking, stats = list[RankedRoute](), NO_WORK
    if reason == "limits":
        unlimited = planner.changed(limits=resolved.without_limits().limits)
        breaking, weighting, stats, _ = best_routes(unlimited, options, budget.share(0.4))

    def best_route(shorter: Planner, share: Budget) -> tuple[Sequence[Route], SearchStats]:
        best = best_routes(shorter, replace(options, count=1), share)
        return best.routes, best.stats

    aim = len(resolved.waypoints) - 1
    misses, work = nearest_routes(planner, best_route, options.count, budget)
    while aim > 1 and work.complete and not misses:  # No route gets past the last via point.
        shorter, aim = planner.changed(waypoints=resolved.waypoints[:aim]), aim - 1
        misses, work = nearest_routes(shorter, best_route, options.count, budget)
    if misses and aim < len(resolved.waypoints) - 1:
        warnings.append(f"No route gets past `via.{aim - 1}`, so `gap_m` is the way to that.")
    routes = []
    if misses:
        ranking = rank_routes([miss.route for miss in misses], weighting, options.scoring)
        weighting = ranking.weighting
        routes = [
            route.extended(
                RankedRoute, score=ranking.score(at), reaches_destination=False, gap_m=gap_m
            )
            for at, (route, gap_m) in enumerate(misses)
        ]
    routes += [replace(each, violations=_violations(resolved, query, each)) for each in breaking]
    return Selection(routes, weighting, stats + work, gap=None)


def _violations(resolved: ResolvedQuery, query: RankedQuery, route: Route) -> list[Violation]:
    violations = []
    for column in resolved.limited:
        criterion, highest = route.network.offered_criteria[column], int(resolved.limits[column])
        if route.cost[column] > highest:
            given = query.limits[criterion.name]
            limit = given.max or given.min or 0
            if given.max_over_best is not None:
                limit = to_value(criterion, highest)
            value = route.costs.get(criterion.name, to_value(criterion, UNKNOWN_FARE))
            violations.append(Violation(criterion.name, limit, value))
    return violations
