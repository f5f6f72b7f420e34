"""Routes ranked by what a traveller prefers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from manyways.kernels.arrays import NONE
from manyways.planning.answer import Answer, Reason, Stats
from manyways.planning.planner import Planner, planner_for
from manyways.planning.query import Query, check_choice, check_range
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.fallback import nearest_routes
from manyways.planning.ranking.selection import (
    SCORINGS,
    USUAL_BEAM_WIDTH,
    RankingOptions,
    Score,
    Scoring,
    Weighting,
    rank_routes,
    select,
)
from manyways.planning.resolve import ResolvedQuery, in_time
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget
from manyways.search.result import NO_WORK, SearchStats

ALGORITHMS = ("auto", "beam", "greedy")
MAX_RANKED_ROUTES = 100
WIDEST_BEAM = 10_000

_CUT_SHORT = "The search ran out of time or memory, so better routes may exist. Raise `timeout_ms`."


@dataclass(frozen=True, kw_only=True)
class RankedQuery(Query):
    """Asks for the routes that best suit `preferences`, or else the network's first criterion."""

    preferences: Preferences | None = None
    max_routes: int = 3
    scoring: Scoring = "proportional"
    beam_width: int = USUAL_BEAM_WIDTH

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")
        check_choice(self.scoring, SCORINGS, field="scoring")
        check_range(self.max_routes, 1, MAX_RANKED_ROUTES, field="max_routes")
        check_range(self.beam_width, 1, WIDEST_BEAM, field="beam_width")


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


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedAnswer(Answer[RankedRoute]):
    """Adds the `weights` that the preferences came to, and how consistent those were."""

    weights: dict[str, float]
    consistency_ratio: float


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
        scoring=query.scoring,
        count=query.max_routes,
        algorithm=query.algorithm,
        beam_width=1 if query.algorithm == "greedy" else query.beam_width,
    )
    routes, stats = _search(planner, options, budget)
    reason, warnings = None, [*planner.resolved.warnings, *weighting.warnings]
    if not routes:
        options = replace(options, algorithm="auto", beam_width=query.beam_width)
        reason, advice = _why_no_route(planner, query, options, stats, budget)
        warnings.append(advice)
        stats = replace(stats, complete=reason not in ("timeout", "heuristic"))
        if stats.complete:  # Only once it is proven that no route exists are others offered.
            routes, work = _fall_back(planner, query, options, reason, budget, warnings)
            stats += work
    if routes and not stats.complete:
        warnings.append(_CUT_SHORT)
    return RankedAnswer(
        version=snapshot.version,
        complete=stats.complete,
        waypoints=planner.resolved.waypoints,
        routes=routes,
        warnings=warnings,
        reason=reason,
        stats=Stats(
            algorithm=stats.algorithm or "none",
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=stats.expansions,
        ),
        weights=weighting.by_name,
        consistency_ratio=weighting.consistency_ratio,
    )


def _search(
    planner: Planner, options: RankingOptions, budget: Budget
) -> tuple[list[RankedRoute], SearchStats]:
    candidates = planner.candidates(options, budget)
    selected = select(planner.resolved.snapshot.network, candidates, options)
    return [route.extended(RankedRoute, score=score) for route, score in selected], candidates.stats


def _why_no_route(
    planner: Planner, query: RankedQuery, exact: RankingOptions, failed: SearchStats, budget: Budget
) -> tuple[Reason, str]:
    """Say why nothing was found. If a beam has failed, an `exact` search settles it."""
    complete = failed.complete
    if query.algorithm != "auto":
        proof = planner.candidates(replace(exact, count=1), budget)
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
) -> tuple[list[RankedRoute], SearchStats]:
    """Return routes that stop short, then routes that break the limits, and add to `warnings`."""
    resolved, breaking, stats = planner.resolved, list[RankedRoute](), NO_WORK
    if reason == "limits":
        unlimited = planner.changed(limits=resolved.without_limits().limits)
        breaking, stats = _search(unlimited, options, budget.share(0.4))
    aim = len(resolved.waypoints) - 1
    misses, work = nearest_routes(planner, options, budget)
    while aim > 1 and work.complete and not misses:  # No route gets past the last via point.
        shorter, aim = planner.changed(waypoints=resolved.waypoints[:aim]), aim - 1
        misses, work = nearest_routes(shorter, options, budget)
    if misses and aim < len(resolved.waypoints) - 1:
        warnings.append(f"No route gets past `via.{aim - 1}`, so `gap_m` is the way to that.")
    scores = dict(rank_routes([miss.route for miss in misses], options.weighting, options.scoring))
    routes = [
        route.extended(RankedRoute, score=scores[place], reaches_destination=False, gap_m=gap_m)
        for place, (route, gap_m) in enumerate(misses)
    ]
    routes += [replace(each, violations=_violations(resolved, query, each)) for each in breaking]
    return routes, stats + work


def _violations(resolved: ResolvedQuery, query: RankedQuery, route: Route) -> list[Violation]:
    criteria, highest = route.network.offered_criteria, resolved.limits
    broken = [criteria[each].name for each in resolved.limited if route.cost[each] > highest[each]]
    limits = {name: query.limits[name].max or query.limits[name].min or 0 for name in broken}
    return [Violation(name, limit, route.costs[name]) for name, limit in limits.items()]
