"""A query for trade-offs that is answered again and again, as the network changes under it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from manyways.kernels.arrays import NO_INTEGERS, Flags, Floats, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.convex import ConvexFallback
from manyways.planning.front import join_legs
from manyways.planning.pareto import (
    ParetoAnswer,
    ParetoQuery,
    ParetoRoute,
    ParetoStats,
    describe_front,
    search_front,
)
from manyways.planning.planner import Planner, planner_for
from manyways.planning.query import check_choice, columns_named
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.plan import CUT_SHORT, RankedRoute, Selection, best_routes
from manyways.planning.ranking.selection import (
    SCORINGS,
    USUAL_BEAM_WIDTH,
    RankingOptions,
    Score,
    Scoring,
    Weighting,
    scoring_for,
)
from manyways.planning.resolve import StreetQuery, in_time
from manyways.planning.route import RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import Endpoint
from manyways.planning.watches.history import Bookmark, SnapshotHistory
from manyways.search.budget import DEFAULT_MEMORY_BYTES, Budget
from manyways.search.molpa.driver import ALGORITHM, MolpaSearch
from manyways.search.molpa.graph_diff import Difference, with_blocked
from manyways.search.molpa.kept_search import Mode


@dataclass(frozen=True, kw_only=True)
class WatchQuery(ParetoQuery):
    """With `preferences`, the routes are those that a ranked query would get."""

    preferences: Preferences | None = None
    scoring: Scoring = "auto"

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        super().check()
        check_choice(self.scoring, SCORINGS, field="scoring")


@dataclass(frozen=True, eq=False, kw_only=True)
class WatchAnswer(ParetoAnswer):
    """Adds how the front came about and, for a query with preferences, a score for each route."""

    mode: Mode
    weighting: Weighting | None = None
    scoring: Scoring = "auto"
    scores: Sequence[Score] = ()
    gap: float | None = None
    id: str | None = None
    changes: Mapping[str, Any] | None = None
    """For a stored watch: how the routes differ from those that its client has."""

    def only(self, positions: Sequence[int]) -> Self:
        """Return the same answer with only some of its routes, and their scores."""
        scores = [score for position, score in enumerate(self.scores) if position in positions]
        return replace(super().only(positions), scores=scores)


class _LastAnswer(NamedTuple):
    """An answer without its network, which is far too much to keep for each watch."""

    endpoints: list[tuple[Sequence[Endpoint], Sequence[Endpoint]]]
    front: Floats
    routes: list[tuple[tuple[RouteLeg, ...], Sequence[str]]]
    peak_labels: int


class Watch:
    """The searches behind one query. From call to call the query may differ in its origin alone.

    It keeps labels of up to `most_bytes`, and is for one thread at a time.
    """

    def __init__(self, most_bytes: int = DEFAULT_MEMORY_BYTES) -> None:
        self._most_bytes = most_bytes
        self._bookmark = Bookmark(version=0)
        self._searches: list[MolpaSearch] = []
        self._blocked: Flags | None = None
        self._limits: Integers = NO_INTEGERS
        self._last: _LastAnswer | None = None

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        held = sum(search.nbytes for search in self._searches)
        if self._last:
            routes = self._last.routes
            held += self._last.front.nbytes
            held += sum(leg.arcs.nbytes for legs, _ in routes for leg in legs)
        return held + (0 if self._blocked is None else self._blocked.nbytes)

    def answer(self, history: SnapshotHistory, query: WatchQuery) -> WatchAnswer:
        """Answer at the latest version of `history`."""
        return in_time(partial(self._answer, history))(history.snapshot, query)

    def _answer(
        self, history: SnapshotHistory, snapshot: Snapshot, query: WatchQuery
    ) -> WatchAnswer:
        budget = query.start_budget()
        query.check()
        offered = snapshot.network.offered_criteria
        columns = columns_named(offered, query.criteria, field="criteria")
        planner, started = planner_for(snapshot, query), time.perf_counter()
        if query.preferences is None:
            return self._front(history, planner, columns, query, budget)
        weighting = weigh(offered, query.preferences)
        options = RankingOptions(
            weighting=weighting,
            scoring=scoring_for(snapshot.network, weighting, query.scoring),
            count=query.max_routes,
            algorithm="auto",
            beam_width=USUAL_BEAM_WIDTH,
        )
        best = best_routes(planner, options, budget.share(0.5))
        answer = self._front(history, planner, columns, replace(query, max_routes=1), budget)
        return _with_ranking(answer, columns, best, options.scoring, started)

    def _front(
        self,
        history: SnapshotHistory,
        planner: Planner,
        columns: list[int],
        query: WatchQuery,
        budget: Budget,
    ) -> WatchAnswer:
        """Return the front, by a repair of the last one unless the query names another method."""
        resolved, started = planner.resolved, time.perf_counter()
        shown, self._last = self._last, None
        names_a_method = query.convex or query.epsilon or query.algorithm != "auto"
        if names_a_method or not isinstance(resolved, StreetQuery):
            found = search_front(planner, columns, query, budget)
            described = describe_front(planner, columns, found, query, started, budget)
            return WatchAnswer(**vars(described), mode="fresh")
        endpoints = [(leg.departures, leg.arrivals) for leg in resolved.legs]
        fallback = ConvexFallback(resolved, columns, budget)
        mode = self._update(history, resolved, columns, budget, fallback)
        if mode == "unchanged" and shown and shown.endpoints == endpoints:
            self._last, expansions = shown, sum(each.expansions for each in self._searches)
            return _again(shown, resolved, query, started, expansions)
        fronts = [search.front() for search in self._searches]
        front = join_legs(resolved, columns, fronts, budget, when_slow=fallback.search)
        answer = describe_front(planner, columns, fallback.added_to(front), query, started, budget)
        if answer.routes and answer.complete and _can_be_shown_again(resolved):
            routes = [(route.legs, route.tags) for route in answer.routes]
            self._last = _LastAnswer(endpoints, answer.front, routes, answer.stats.peak_labels)
        return WatchAnswer(**vars(answer), mode=mode)

    def _update(
        self,
        history: SnapshotHistory,
        resolved: StreetQuery,
        columns: list[int],
        budget: Budget,
        fallback: ConvexFallback,
    ) -> Mode:
        """Bring the search of each leg up to this version, and return the most that one took."""
        difference = self._difference(history, resolved)
        # Whatever interrupts the work, searches of mixed versions must not be used again.
        searches, self._searches = self._searches, []
        if difference is None or len(searches) != len(resolved.legs):
            searches, difference = (
                [MolpaSearch(self._most_bytes // len(resolved.legs)) for _ in resolved.legs],
                None,
            )
        modes = set()
        for done, (search, leg) in enumerate(zip(searches, resolved.legs, strict=True)):
            share = budget.share(2 / (len(searches) - done + 1)) if len(searches) > 1 else budget
            problem = resolved.problem(leg, columns)
            with Workspace() as space:
                modes.add(search.update(problem, difference, share, space, fallback.search))
        self._searches, self._bookmark = searches, history.bookmark(resolved.snapshot)
        self._limits = resolved.limits
        self._blocked = (
            None if resolved.graph is resolved.snapshot.graph else resolved.graph.blocked
        )
        if difference is None or "fresh" in modes:
            return "fresh"
        return "incremental" if "incremental" in modes else "unchanged"

    def _difference(self, history: SnapshotHistory, resolved: StreetQuery) -> Difference | None:
        """Return how the trip's own graph, which may rule out more arcs, differed last time."""
        if not np.array_equal(self._limits, resolved.limits):  # `max_over_best` moves a limit.
            return None
        difference = history.between(self._bookmark, history.bookmark(resolved.snapshot))
        if difference is None or (self._blocked is None) != (
            resolved.graph is resolved.snapshot.graph
        ):
            return None
        if self._blocked is None:
            return difference
        return with_blocked(difference, self._blocked, resolved.graph)


def _can_be_shown_again(resolved: StreetQuery) -> bool:
    """Say whether the searches alone decide the routes. None sees a trip that stays where it is."""
    stops = [waypoint.location for waypoint in resolved.waypoints]
    stays = stops[0] >= 0 and len(set(stops)) == 1
    return not stays and not any(leg.direct for leg in resolved.legs)


def _again(
    shown: _LastAnswer, resolved: StreetQuery, query: WatchQuery, started: float, expansions: int
) -> WatchAnswer:
    stats = ParetoStats(
        algorithm=ALGORITHM,
        search_ms=(time.perf_counter() - started) * 1000,
        expansions=expansions,
        peak_labels=shown.peak_labels,
        epsilon=0,
    )
    network, waypoints = resolved.snapshot.network, resolved.waypoints
    return WatchAnswer(
        version=resolved.snapshot.version,
        complete=True,
        waypoints=waypoints,
        routes=[
            ParetoRoute(network=network, waypoints=waypoints, legs=legs, tags=tags)
            for legs, tags in shown.routes
        ],
        warnings=list(resolved.warnings),
        reason=None,
        stats=stats,
        criteria=list(query.criteria),
        front=shown.front,
        mode="unchanged",
    )


def _with_ranking(
    answer: WatchAnswer, columns: list[int], best: Selection, scoring: Scoring, started: float
) -> WatchAnswer:
    """Show the `best` routes in place of those that stand for the front.

    A ranking by one criterion has runners-up that are no trade-off at all. A watch leaves them out.
    """
    judged, ranked = [*columns, *best.weighting.columns], list[RankedRoute]()
    for route in best.routes:
        if not any((above.cost[judged] <= route.cost[judged]).all() for above in ranked):
            ranked.append(route)
    routes = [
        route.extended(ParetoRoute, tags=_tags(route, columns, answer.front)) for route in ranked
    ]
    warnings = [*answer.warnings, *best.weighting.warnings]
    if answer.complete and not best.stats.complete:
        warnings.append(CUT_SHORT)
    return replace(
        answer,
        routes=routes,
        complete=answer.complete and best.stats.complete,
        reason=None if routes else answer.reason or "timeout",
        warnings=warnings,
        stats=replace(answer.stats, search_ms=(time.perf_counter() - started) * 1000),
        weighting=best.weighting,
        scoring=scoring,
        scores=[route.score for route in ranked],
        gap=best.gap,
    )


def _tags(route: RankedRoute, columns: list[int], front: Floats) -> list[str]:
    """Name the criteria in which a route is as good as any of the front."""
    tags = []
    for column, values in zip(columns, front.T.tolist(), strict=True):
        criterion = route.network.offered_criteria[column]
        best_of = max if criterion.aggregate == "min" else min
        if route.costs.get(criterion.name, -1) == best_of(values, default=None):
            tags.append(f"best {criterion.name}")
    return tags
