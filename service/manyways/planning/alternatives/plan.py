"""From a query for alternatives to its answer."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from manyways.kernels.workspace import Workspace
from manyways.planning.alternatives.asp_detours import AspDiverseRoutes
from manyways.planning.alternatives.diverse import DiverseRoutes
from manyways.planning.alternatives.query import AlternativesQuery, known_arcs, whole_factors
from manyways.planning.alternatives.shortest import ShortestRoutes
from manyways.planning.alternatives.subgraph import Pricing, SubgraphBuilder
from manyways.planning.alternatives.summary import summaries
from manyways.planning.answer import Answer, Reason, Stats
from manyways.planning.planner import street_query
from manyways.planning.resolve import in_time
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.streets import StreetPlanner


@dataclass(frozen=True, eq=False, kw_only=True)
class AlternativeRoute(Route):
    """One of several routes. `overlap` and `stretch` are known only for diverse ones."""

    summary: str
    overlap: float | None = None
    """This is the largest share of its length that it has in common with one route before it."""
    stretch: float | None = None
    """It costs this many times as much as the best route."""


@in_time
def plan_alternatives(snapshot: Snapshot, query: AlternativesQuery) -> Answer[AlternativeRoute]:
    """Answer a query for alternatives. Without limits the best route is always found."""
    budget = query.start_budget()
    resolved = street_query(snapshot, query)
    started = time.perf_counter()
    query.check()
    pricing = Pricing(resolved, whole_factors(snapshot.network.criteria, query))
    known = known_arcs(resolved, query.known)
    search: ShortestRoutes | DiverseRoutes
    with Workspace() as space:
        builder = SubgraphBuilder(resolved, pricing, space)
        if query.mode == "shortest":
            search = ShortestRoutes(builder, query.algorithm)
            found, any_route = search.routes(budget, query.k, known), search.any_route
            overlaps, stretches, stopped_by = [], [], []
        else:
            search = (DiverseRoutes if query.algorithm == "auto" else AspDiverseRoutes)(
                builder,
                budget,
                k=query.k,
                max_overlap=query.max_overlap,
                max_stretch=query.max_stretch,
                known=known,
                algorithm=query.algorithm,
            )
            best = search.choose()
            found, any_route = [each.route for each in search.chosen], best is not None
            stretches = [pricing.stretch(each.price, best.price) for each in search.chosen if best]
            overlaps, stopped_by = search.overlaps(), search.stopped_by
        stats = search.stats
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
            found, summaries(found), overlaps, stretches
        )
    ]
    reason: Reason | None = None
    warnings = list(resolved.warnings)
    if not any_route:
        reason, advice = StreetPlanner(resolved).why_no_route(budget, complete=stats.complete)
        warnings.append(advice)
    elif len(routes) < query.k:
        if not routes:
            reason = "no_alternative" if stats.complete else "timeout"
        warnings.append(_why_too_few(query, len(routes), stopped_by, complete=stats.complete))
    if query.algorithm not in ("auto", stats.algorithm):
        warnings.append(
            f"The algorithm used is {stats.algorithm}, because of the limit on another sum."
        )
    return Answer(
        version=snapshot.version,
        complete=stats.complete,
        waypoints=resolved.waypoints,
        routes=routes,
        warnings=warnings,
        reason=reason,
        stats=Stats(algorithm=stats.algorithm, search_ms=search_ms, expansions=stats.expansions),
    )


def _why_too_few(
    query: AlternativesQuery, found: int, stopped_by: Sequence[str], *, complete: bool
) -> str:
    count = f"Found {found:,} of the {query.k:,} routes asked for."
    if not complete:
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
    if why := "".join(f"{faults[field]}, or " for field in stopped_by):
        others = f"Any other that was met {why}makes a needless detour."
        return f"{count} {others} Loosen a bound, or ask {every_route}"
    return f"{count} No other was found without a needless detour. Ask {every_route}"
