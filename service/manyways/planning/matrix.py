"""Matrices: every criterion's value on the best route from each source to each target."""

import time
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers
from manyways.network.criteria import INFINITY
from manyways.network.graph import GraphMapping
from manyways.network.model import Network
from manyways.planning.answer import Stats
from manyways.planning.places import Waypoint
from manyways.planning.query import Place
from manyways.planning.resolve import Snapped, StreetQuery, far_warnings
from manyways.planning.route import Serializable, units_of
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import LegProblem, direct_legs
from manyways.planning.weighted import WeightedQuery, refuse_limits_on_sums, weights_of
from manyways.search.budget import Budget
from manyways.search.cch.contraction import Contraction
from manyways.search.cch.customization import WeightedHierarchy, customize_weighted
from manyways.search.cch.many_to_many import matrix_by_dijkstra, matrix_on_hierarchy

MAX_PLACES, MAX_CELLS = 2000, 250_000
MAX_KEPT_BYTES = 96 << 20
"""How much a network's kept customizations may hold. The latest is kept whatever its size."""
_MAX_KEPT = 8


@dataclass(frozen=True, kw_only=True)
class MatrixQuery(WeightedQuery):
    """Asks for the costs from each of `sources` to each of `targets`, which default to those."""

    sources: Sequence[Place]
    targets: Sequence[Place] | None = None

    def sides(self) -> dict[str, Sequence[Place]]:
        """Return the sources and the targets by field name, or refuse too few or too many."""
        targets = self.sources if self.targets is None else self.targets
        sides = {"sources": self.sources, "targets": targets}
        for field, places in sides.items():
            if not 1 <= len(places) <= MAX_PLACES:
                detail = f"Give 1 to {MAX_PLACES:,} {field}, not {len(places):,}."
                raise InvalidInputError(detail, field=field)
        if (cells := len(self.sources) * len(targets)) > MAX_CELLS:
            detail = f"Ask for at most {MAX_CELLS:,} cells, not {cells:,}. Send it in parts."
            raise InvalidInputError(detail, field="sources")
        return sides


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix(Serializable):
    """By criterion, a row for each source and a column for each target; NaN for no route."""

    version: int
    sources: Sequence[Waypoint]
    targets: Sequence[Waypoint]
    costs: dict[str, Floats]
    warnings: Sequence[str]
    stats: Stats


class _Customization(NamedTuple):
    arc_costs: weakref.ref[Integers]
    hierarchy: WeightedHierarchy


_kept: weakref.WeakKeyDictionary[GraphMapping, list[_Customization]] = weakref.WeakKeyDictionary()
"""The latest first. Versions that differ only in costs and closures share their mapping."""


def plan_matrix(snapshot: Snapshot, query: MatrixQuery) -> Matrix:
    """Answer a query for a matrix. Each cell has the costs that a single route would have.

    A point moves off a small component only for the pairs that would have no route otherwise.
    """
    budget, sides = query.start_budget(), query.sides()
    resolved = StreetQuery.of(snapshot, query)
    refuse_limits_on_sums(resolved)
    weights = weights_of(resolved, query.rates_on(snapshot.network))
    snapped: dict[Place, Snapped] = {}
    for side, places in sides.items():
        for number, place in enumerate(places):
            if place not in snapped:
                budget.check()
                snapped[place] = resolved.snap(place, field=f"{side}.{number}")
    started = time.perf_counter()
    sources, targets = ([snapped[place] for place in places] for places in sides.values())
    nearest, retried = _between(resolved, weights, sources, targets, budget)
    moved = (nearest[..., 0] >= INFINITY) & (retried[..., 0] < INFINITY)
    cells = np.where(moved[..., None], retried, nearest) if moved.any() else nearest

    def chosen(places: Sequence[Snapped], axis: int) -> list[Waypoint]:
        """Return for each place the waypoint that most of its routes use."""
        mostly_moved = 2 * moved.sum(axis) > (cells[..., 0] < INFINITY).sum(axis)
        pairs = zip(places, mostly_moved.tolist(), strict=True)
        return [place.retry if has_moved else place.nearest for place, has_moved in pairs]

    waypoints = {"sources": chosen(sources, axis=1), "targets": chosen(targets, axis=0)}
    given = sides if query.targets is not None else ["sources"]
    by_field = {f"{side}.{at}": each for side in given for at, each in enumerate(waypoints[side])}
    return Matrix(
        version=snapshot.version,
        sources=waypoints["sources"],
        targets=waypoints["targets"],
        costs=_values(snapshot.network, cells),
        warnings=[*resolved.warnings, *far_warnings(by_field)],
        stats=Stats(
            algorithm=matrix_algorithm(resolved),
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=0,
        ),
    )


def matrix_algorithm(resolved: StreetQuery) -> str:
    """Return the name of the search that `leg_costs` runs."""
    return "cch" if resolved.snapshot.hierarchy else "dijkstra"


def leg_costs(
    resolved: StreetQuery,
    weights: Integers,
    leaving: Sequence[LegProblem],
    arriving: Sequence[LegProblem],
    budget: Budget,
) -> Integers:
    """Return the best route's costs from the start of each of some legs to the end of others."""
    graph, hierarchy = resolved.graph, resolved.snapshot.hierarchy
    sources, targets = [leg.sources for leg in leaving], [leg.targets for leg in arriving]
    if hierarchy is None:
        costs = matrix_by_dijkstra(graph, weights, sources, targets, budget)
    else:
        weighted = _customized(resolved, hierarchy.edges, weights, budget)
        costs = matrix_on_hierarchy(graph, weighted, sources, targets, budget)
    for row, column in _pairs_on_one_arc(leaving, arriving):
        budget.check()
        for leg in direct_legs(
            leaving[row].start_state.departures, arriving[column].end_state.arrivals
        ):
            cost, known = leaving[row].cost_of(leg), costs[row, column]
            if known[0] >= INFINITY or (weights @ cost).tolist() <= (weights @ known).tolist():
                costs[row, column] = cost
    return costs


def _between(
    resolved: StreetQuery,
    weights: Integers,
    sources: Sequence[Snapped],
    targets: Sequence[Snapped],
    budget: Budget,
) -> tuple[Integers, Integers]:
    """Return the costs between the nearest waypoints, and between those to retry with."""
    rows, columns = (
        {at: number for number, at in enumerate(dict.fromkeys(at for each in side for at in each))}
        for side in (sources, targets)
    )
    legs = {}
    for waypoint in rows | columns:
        budget.check()
        (legs[waypoint],) = replace(resolved, waypoints=(waypoint, waypoint)).legs
    costs = leg_costs(
        resolved, weights, [legs[at] for at in rows], [legs[at] for at in columns], budget
    )
    nearest = costs[[rows[at.nearest] for at in sources]][
        :, [columns[at.nearest] for at in targets]
    ]
    retried = costs[[rows[at.retry] for at in sources]][:, [columns[at.retry] for at in targets]]
    return nearest, retried


def _pairs_on_one_arc(
    leaving: Sequence[LegProblem], arriving: Sequence[LegProblem]
) -> Iterator[tuple[int, int]]:
    """Yield the cells whose route may pass no node, so that no search finds it."""
    columns_on: defaultdict[int, set[int]] = defaultdict(set)
    for column, leg in enumerate(arriving):
        for end in leg.end_state.arrivals:
            if end.snap:
                columns_on[end.snap.arc].add(column)
    for row, leg in enumerate(leaving):
        arcs = [end.snap.arc for end in leg.start_state.departures if end.snap]
        for column in {column for arc in arcs for column in columns_on[arc]}:
            yield row, column


def _customized(
    resolved: StreetQuery, edges: Contraction, weights: Integers, budget: Budget
) -> WeightedHierarchy:
    """Return a kept customization, or make one, if possible by changing one with these weights."""
    graph, mapping = resolved.graph, resolved.snapshot.mapping
    kept = _kept.get(mapping, [])
    alike = [each for each in kept if np.array_equal(each.hierarchy.weights, weights)]
    for found in alike:
        same_costs = found.arc_costs() is graph.cost
        if same_costs and np.array_equal(found.hierarchy.graph.blocked, graph.blocked):
            break
    else:
        earlier = alike[0].hierarchy if alike else None
        hierarchy = customize_weighted(edges, graph, weights, budget, earlier)
        found = _Customization(weakref.ref(graph.cost), hierarchy)
    size = found.hierarchy.cost.nbytes + found.hierarchy.graph.cost.nbytes
    room = min(_MAX_KEPT, max(1, MAX_KEPT_BYTES // max(size, 1)))
    _kept[mapping] = [found, *(each for each in kept if each is not found)][:room]
    return found.hierarchy


def _values(network: Network, cells: Integers) -> dict[str, Floats]:
    has_route = cells[..., 0] < INFINITY
    units = units_of(network, range(len(network.criteria)), cells.reshape(-1, cells.shape[2]))
    return {
        criterion.name: np.where(
            has_route, units[:, column].reshape(has_route.shape) / 10**criterion.decimals, np.nan
        )
        for column, criterion in enumerate(network.criteria)
    }
