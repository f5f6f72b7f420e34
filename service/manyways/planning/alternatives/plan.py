"""From a query for alternatives to its answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from manyways.kernels.arrays import Indices
from manyways.kernels.workspace import Workspace
from manyways.planning.alternatives.diverse import Diverse
from manyways.planning.alternatives.objective import Objective
from manyways.planning.alternatives.shortest import Shortest
from manyways.planning.alternatives.subgraph import SubgraphBuilder
from manyways.planning.alternatives.summary import summaries
from manyways.planning.alternatives.wanted import (
    ALGORITHMS,
    BIDIRECTIONAL,
    UNIDIRECTIONAL,
    AlternativeOptions,
    known_arcs,
)
from manyways.planning.answer import Answer, Reason, Stats
from manyways.planning.query import Query, check_choice
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget


@dataclass(frozen=True, kw_only=True)
class AlternativesQuery(Query, AlternativeOptions):
    """Asks for several routes of one trip."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AlternativeRoute(Route):
    """One of several routes. `overlap` and `stretch` are known only for diverse ones."""

    summary: str
    overlap: float | None = None
    """The largest share of its length that it has in common with one route before it."""
    stretch: float | None = None
    """How many times the best route it costs."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Found:
    """Routes, cheapest first, and how the search for them went."""

    routes: Sequence[Route] = ()
    overlaps: Sequence[float] = ()
    stretches: Sequence[float] = ()
    any_route: bool = False
    """Whether the trip has a route, be it only a known one."""
    complete: bool = True
    stopped_by: Sequence[str] = ()
    """The bounds that shut out further diverse routes."""
    algorithm: str
    expansions: int = 0


def plan_alternatives(snapshot: Snapshot, query: AlternativesQuery) -> Answer[AlternativeRoute]:
    """Answer a query for alternatives."""
    budget = query.start_budget()
    trip = ResolvedQuery.of(snapshot, query)
    started = time.perf_counter()
    found = find_alternatives(trip, query, budget, query.algorithm)
    search_ms = (time.perf_counter() - started) * 1000
    routes = [
        AlternativeRoute(
            network=route.network,
            waypoints=route.waypoints,
            legs=route.legs,
            summary=summary,
            overlap=overlap,
            stretch=stretch,
        )
        for route, summary, overlap, stretch in zip_longest(
            found.routes, summaries(found.routes), found.overlaps, found.stretches
        )
    ]
    reason: Reason | None = None
    warnings = list(trip.warnings)
    if not found.any_route:
        reason, advice = trip.why_no_route(budget, complete=found.complete)
        warnings.append(advice)
    elif len(routes) < query.k:
        if not routes:
            reason = "no_alternative" if found.complete else "timeout"
        warnings.append(_why_too_few(query, found))
    if query.algorithm not in ("auto", found.algorithm):
        cause = "`mode` is diverse" if query.mode == "diverse" else "of the limit on another sum"
        warnings.append(f"The algorithm used is {found.algorithm}, because {cause}.")
    return Answer(
        version=snapshot.version,
        complete=found.complete,
        waypoints=trip.waypoints,
        routes=routes,
        warnings=warnings,
        reason=reason,
        stats=Stats(algorithm=found.algorithm, search_ms=search_ms, expansions=found.expansions),
    )


def find_alternatives(
    trip: ResolvedQuery, wanted: AlternativeOptions, budget: Budget, algorithm: str = "auto"
) -> Found:
    """Search a trip that is already snapped. Without limits the best route is always found."""
    wanted.check()
    check_choice(algorithm, ALGORITHMS, field="algorithm")
    objective, known = Objective(trip, wanted), known_arcs(trip, wanted.known)
    with Workspace() as space:
        survey = SubgraphBuilder(trip, objective, space)
        if wanted.mode == "diverse":
            return _diverse(survey, wanted, known, budget)
        return _shortest(survey, wanted.k, known, budget, algorithm == BIDIRECTIONAL)


def _shortest(
    survey: SubgraphBuilder, count: int, known: list[Indices], budget: Budget, bidirectional: bool
) -> Found:
    search = Shortest(survey, bidirectional=bidirectional)
    routes, seen, any_route = [], {arcs.tobytes() for arcs in known}, False
    for area, path in search.paths(budget, count + len(known)):
        route, any_route = area.route(path), True
        # Two paths make the same route if they differ only in which pass of a via point counts.
        if (arcs := route.stored_arcs.tobytes()) not in seen:
            seen.add(arcs)
            routes.append(route)
            if len(routes) == count:
                break
    return Found(
        routes=routes,
        any_route=any_route,
        complete=search.complete,
        algorithm=BIDIRECTIONAL if search.bidirectional else UNIDIRECTIONAL,
        expansions=survey.expansions + search.expansions,
    )


def _diverse(
    survey: SubgraphBuilder, wanted: AlternativeOptions, known: list[Indices], budget: Budget
) -> Found:
    search = Diverse(survey, wanted, known, budget)
    best = search.choose()
    return Found(
        routes=[way.route for way in search.ways],
        overlaps=search.overlaps(),
        stretches=[survey.objective.stretch(way.price, best.price) for way in search.ways if best],
        any_route=best is not None,
        complete=search.complete,
        stopped_by=search.stopped_by,
        algorithm="plateau",
        expansions=survey.expansions + search.expansions,
    )


def _why_too_few(query: AlternativesQuery, found: Found) -> str:
    count = f"Found {len(found.routes):,} of the {query.k:,} routes asked for."
    if not found.complete:
        return f"{count} The search ran out of time or memory: raise `timeout_ms`, or lower `k`."
    if query.mode == "shortest":
        within = " within `limits`" if query.limits else ""
        return f"{count} There is no other route without a loop{within}."
    faults = {
        "max_overlap": f"shares more than `max_overlap` ({query.max_overlap:g}) with one before it",
        "max_stretch": f"costs more than `max_stretch` ({query.max_stretch:g}) times the best",
        "limits": "breaks `limits`",
    }
    every_route = 'for "mode": "shortest" to get every route.'
    if why := "".join(f"{faults[field]}, or " for field in found.stopped_by):
        others = f"Any other that was met {why}makes a needless detour."
        return f"{count} {others} Loosen a bound, or ask {every_route}"
    return f"{count} No other was found without a needless detour. Ask {every_route}"
