"""Routes ranked by what a traveller prefers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from manyways.kernels.arrays import NONE
from manyways.kernels.workspace import Workspace
from manyways.planning.answer import Answer, Reason, Stats
from manyways.planning.query import Query, check_choice, check_range
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.candidates import choose
from manyways.planning.ranking.fallback import nearest_routes
from manyways.planning.ranking.gathering import RankingOptions, gather
from manyways.planning.ranking.scoring import SCORINGS, Score, Scoring, rank_routes
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.planner import USUAL_BEAM_WIDTH
from manyways.planning.transit.query import TransitQuery
from manyways.search.budget import Budget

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

    @classmethod
    def of(cls, route: Route, score: Score, **shortfall: Any) -> "RankedRoute":
        """Give a route its score."""
        own = {each.name: getattr(route, each.name) for each in fields(Route)}
        return cls(**own, score=score, **shortfall)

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


def plan_ranked(snapshot: Snapshot, query: RankedQuery) -> RankedAnswer:
    """Answer a query for the routes that suit a traveller best."""
    budget, network = query.start_budget(), snapshot.network
    query.check()
    weighting = weigh(network.offered_criteria, query.preferences, network.default_column)
    trip = (TransitQuery if snapshot.schedule else ResolvedQuery).of(snapshot, query)
    started = time.perf_counter()
    wish = RankingOptions(
        weighting=weighting,
        count=query.max_routes,
        algorithm=query.algorithm,
        beam_width=query.beam_width,
    )
    result = _search(trip, wish, query.scoring, budget)
    algorithm = result.algorithm
    if not result.routes:
        result = _fall_back(trip, query, wish, result, budget)
    if not result.complete and result.routes:
        result.warnings.append(_CUT_SHORT)
    return RankedAnswer(
        version=snapshot.version,
        complete=result.complete,
        waypoints=trip.waypoints,
        routes=result.routes,
        warnings=[*trip.warnings, *weighting.warnings, *result.warnings],
        reason=result.reason,
        stats=Stats(
            algorithm=algorithm,
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=result.expansions,
        ),
        weights=weighting.by_name,
        consistency_ratio=weighting.consistency_ratio,
    )


@dataclass
class _Result:
    routes: list[RankedRoute]
    complete: bool
    expansions: int
    reason: Reason | None = None
    warnings: list[str] = field(default_factory=list)
    algorithm: str = "none"


def _search(trip: ResolvedQuery, wish: RankingOptions, scoring: Scoring, budget: Budget) -> _Result:
    with Workspace() as space:
        found = gather(trip, wish, budget, space)
        chosen = choose(trip, found, wish.weighting, scoring, wish.count)
    return _Result(
        [RankedRoute.of(*each) for each in chosen],
        found.complete,
        found.expansions,
        algorithm=found.algorithm,
    )


def _fall_back(
    trip: ResolvedQuery, query: RankedQuery, wish: RankingOptions, failed: _Result, budget: Budget
) -> _Result:
    """Say why nothing was found. Only once it is proven that no route exists, offer others."""
    if wish.algorithm != "auto":
        wish = replace(wish, algorithm="auto")
        proof = _search(trip, replace(wish, count=1), query.scoring, budget)
        if proof.routes and failed.complete:
            advice = f"A route exists, but {query.algorithm!r} has lost it. Use 'auto'."
            return _Result([], False, failed.expansions, "heuristic", [advice])
        failed.complete = proof.complete and not proof.routes
    reason, advice = trip.why_no_route(budget, complete=failed.complete)
    if reason == "timeout":
        return _Result([], False, failed.expansions, reason, [advice])
    breaking = _Result([], True, 0)
    if reason == "limits":
        breaking = _search(trip.without_limits(), wish, query.scoring, budget.share(0.4))
    nearest = nearest_routes(trip, wish, query.scoring, budget)
    scores = dict(
        rank_routes([miss.route for miss in nearest.misses], wish.weighting, query.scoring)
    )
    routes = [
        RankedRoute.of(route, scores[place], reaches_destination=False, gap_m=gap_m)
        for place, (route, gap_m) in enumerate(nearest.misses)
    ]
    routes += [replace(each, violations=_violations(trip, query, each)) for each in breaking.routes]
    expansions = failed.expansions + breaking.expansions + nearest.expansions
    warnings = [advice]
    if nearest.misses and nearest.aim < len(trip.waypoints) - 1:
        warnings.append(
            f"No route gets past `via.{nearest.aim - 1}`, so `gap_m` is the way to that."
        )
    return _Result(routes, breaking.complete and nearest.complete, expansions, reason, warnings)


def _violations(trip: ResolvedQuery, query: RankedQuery, route: Route) -> list[Violation]:
    criteria = route.network.offered_criteria
    broken = [criteria[each].name for each in trip.limited if route.cost[each] > trip.limits[each]]
    limits = {name: query.limits[name].max or query.limits[name].min or 0 for name in broken}
    return [Violation(name, limit, route.costs[name]) for name, limit in limits.items()]
