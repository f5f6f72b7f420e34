"""A query for trade-offs that is answered again and again, as the network changes under it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.front import find_front, join_legs
from manyways.planning.pareto import (
    ParetoAnswer,
    ParetoQuery,
    ParetoRoute,
    ParetoStats,
    describe_front,
    front_values,
    plan_pareto,
)
from manyways.planning.query import check_choice, columns_named
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.selection import (
    SCORINGS,
    Score,
    Scoring,
    Weighting,
    rank_routes,
    rank_values,
)
from manyways.planning.resolve import StreetQuery, in_time
from manyways.planning.route import Route, RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.streets import StreetPlanner
from manyways.planning.via import Endpoint
from manyways.planning.watches.history import Bookmark, SnapshotHistory
from manyways.search.budget import DEFAULT_MEMORY_BYTES, Budget
from manyways.search.molpa.driver import ALGORITHM, Mode, MolpaSearch
from manyways.search.molpa.graph_diff import Difference, with_blocked
from manyways.search.result import Front


@dataclass(frozen=True, kw_only=True)
class WatchQuery(ParetoQuery):
    """With `preferences`, the routes are the best of the front, and come back ranked."""

    preferences: Preferences | None = None
    scoring: Scoring = "proportional"

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        super().check()
        check_choice(self.scoring, SCORINGS, field="scoring")


@dataclass(frozen=True, eq=False, kw_only=True)
class WatchAnswer(ParetoAnswer):
    """Adds how the front came about and, for a query with preferences, a score for each route."""

    mode: Mode
    weighting: Weighting | None = None
    scores: Sequence[Score] = ()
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
    scores: Sequence[Score]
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
        weighting = weigh(offered, query.preferences) if query.preferences else None
        if snapshot.schedule:
            answer = WatchAnswer(**vars(plan_pareto(snapshot, query)), mode="fresh")
            return _ranked(answer, query, weighting)
        resolved = StreetQuery.of(snapshot, query)
        started = time.perf_counter()
        shown, self._last = self._last, None
        endpoints = [(leg.departures, leg.arrivals) for leg in resolved.legs]
        if query.epsilon or query.algorithm != "auto":
            mode: Mode = "fresh"
            front = find_front(resolved, columns, budget, query.algorithm, query.epsilon)
        else:
            with Workspace() as space:
                mode = self._update(history, resolved, columns, budget, space)
            if mode == "unchanged" and shown and shown.endpoints == endpoints:
                self._last, expansions = shown, sum(each.expansions for each in self._searches)
                return _ranked(
                    _again(shown, resolved, query, started, expansions), query, weighting
                )
            front = join_legs(
                resolved, columns, [search.front() for search in self._searches], budget
            )
        rows, scores = _best_of_front(resolved, columns, front, weighting, query)
        described = describe_front(
            StreetPlanner(resolved), columns, front, query.max_routes, started, budget, rows
        )
        answer = WatchAnswer(**vars(described), mode=mode, scores=scores)
        if answer.routes and answer.complete and _can_be_shown_again(resolved):
            routes = [(route.legs, route.tags) for route in answer.routes]
            self._last = _LastAnswer(
                endpoints, answer.front, routes, answer.scores, answer.stats.peak_labels
            )
        return _ranked(answer, query, weighting)

    def _update(
        self,
        history: SnapshotHistory,
        resolved: StreetQuery,
        columns: list[int],
        budget: Budget,
        space: Workspace,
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
            modes.add(search.update(resolved.problem(leg, columns), difference, share, space))
        self._searches, self._bookmark = searches, history.bookmark(resolved.snapshot)
        self._blocked = (
            None if resolved.graph is resolved.snapshot.graph else resolved.graph.blocked
        )
        if difference is None or "fresh" in modes:
            return "fresh"
        return "incremental" if "incremental" in modes else "unchanged"

    def _difference(self, history: SnapshotHistory, resolved: StreetQuery) -> Difference | None:
        """Return how the trip's own graph, which may rule out more arcs, differed last time."""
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
        scores=shown.scores,
    )


def _best_of_front(
    resolved: StreetQuery,
    columns: list[int],
    front: Front[Route],
    weighting: Weighting | None,
    query: WatchQuery,
) -> tuple[Integers | None, list[Score]]:
    """Return the best rows of the sorted front and their scores, if it has all that is weighed."""
    if weighting is None or not set(weighting.columns) <= set(columns):
        return None, []
    values = front_values(resolved.snapshot.network, columns, front.costs)[0]
    values = values[:, [columns.index(column) for column in weighting.columns]]
    ranking = rank_values(resolved.snapshot.network, values, weighting, query.scoring)
    rows = ranking.order[: query.max_routes]
    return rows, [ranking.score(row) for row in rows.tolist()]


def _ranked(answer: WatchAnswer, query: WatchQuery, weighting: Weighting | None) -> WatchAnswer:
    """Add the weights, and rank the routes among themselves unless they have their scores."""
    if not weighting:
        return answer
    if not answer.scores:
        scored = rank_routes(answer.routes, weighting, query.scoring)
        routes = [answer.routes[position] for position, _ in scored]
        answer = replace(answer, routes=routes, scores=[score for _, score in scored])
    return replace(answer, weighting=weighting, warnings=[*answer.warnings, *weighting.warnings])
