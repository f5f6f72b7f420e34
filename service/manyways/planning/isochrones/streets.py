"""Which parts of which streets a search from one place, or back to it, reaches within a budget.

The *objectives* are the weighted sum that the contours bound, and then each sum that has a limit.
A *label* is a node with what a path to it has spent in each objective.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways.errors import DeadlineError
from manyways.kernels.arrays import Floats, Indices, Integers, ranges
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import LAT, LON, distance_m
from manyways.network.graph import make_graph
from manyways.network.model import Network, lengths_m, polylines
from manyways.planning.resolve import StreetQuery
from manyways.planning.via import Endpoint
from manyways.planning.weighted import weighted_problem
from manyways.search.budget import Budget, checkpoint
from manyways.search.dijkstra import Dijkstra
from manyways.search.pareto.label_correcting import one_to_all
from manyways.search.problem import Endpoints, Metric, Problem
from manyways.search.result import SearchStats

_LABELS_PER_SLICE, _LINES_PER_SLICE = 4000, 500


class Pieces(NamedTuple):
    """Stored arcs, each from one share of its length to another."""

    arc: Indices
    start: Floats
    end: Floats

    def take(self, chosen: np.ndarray) -> "Pieces":
        """Return the pieces that flags or positions pick out."""
        return Pieces(self.arc[chosen], self.start[chosen], self.end[chosen])

    @property
    def is_whole(self) -> np.ndarray:
        """Whether each piece is all of its arc."""
        return np.asarray(self.end - self.start >= 1)


def streets_within(
    resolved: StreetQuery,
    weights: Integers,
    contours: Sequence[int],
    budget: Budget,
    *,
    backward: bool = False,
    others: Endpoints | None = None,
) -> tuple[list[Pieces], SearchStats]:
    """Return what is reached within each of some rising weights.

    The search sets out from the query's waypoint, which is both its ends, and from any `others`.
    """
    network, graph = resolved.snapshot.network, resolved.graph
    roots, ends = [others] if others else [], list[Endpoint]()
    for leg in resolved.legs if resolved.waypoints else ():
        roots.append(leg.targets if backward else leg.sources)
        ends += leg.end_state.arrivals if backward else leg.start_state.departures
    limited = resolved.objective_columns([])
    factors = np.vstack([weights, np.eye(len(weights), dtype=np.int64)[limited]])
    allowed = np.array([[contour, *resolved.limits[limited]] for contour in contours])
    root = Endpoints(
        node=np.concatenate([each.node for each in roots]),
        cost=np.concatenate([each.cost for each in roots]),
    )
    problem = weighted_problem(resolved.metric, sources=root, targets=root)
    with Workspace() as space:
        search = Dijkstra(problem, space, weights=weights, backward=backward)
        search.aim(cut_off=contours[-1])
        search.finish(budget)
        nodes = search.nodes.copy()
        spent = search.distances(nodes)[:, None]
    stats = SearchStats(algorithm="dijkstra", expansions=len(nodes))
    if limited:
        nodes, spent = _pareto_labels(problem, nodes, factors, allowed[-1], budget, backward)
        stats += SearchStats(algorithm="label_correcting", expansions=len(nodes))

    first_link = graph.first_in if backward else graph.first_out
    shares = np.zeros((len(contours), len(network.arcs)))
    for first, end in budget.slices(len(nodes), _LABELS_PER_SLICE):
        own = nodes[first:end]
        degree = first_link[own + 1] - first_link[own]
        links = ranges(first_link[own], degree)
        arcs = graph.in_arc[links] if backward else links
        is_open = ~graph.blocked[arcs]
        arcs, before = arcs[is_open], spent[first:end].repeat(degree, axis=0)[is_open]
        stored = resolved.snapshot.mapping.stored_arc[arcs]
        street = _weighed(network.arcs.units, stored, factors)
        if not backward:  # The turn onto a street is paid before any of it is travelled.
            before += _weighed(graph.cost, arcs, factors) - street
        for share, most in zip(shares, allowed, strict=True):
            checkpoint()
            np.maximum.at(share, stored, _share(most - before, street))

    snaps = [end.snap for end in ends if end.snap]
    room = [
        snap.fraction - snap.open_from if backward else snap.open_to - snap.fraction
        for snap in snaps
    ]
    own_arcs = np.array([snap.arc for snap in snaps], np.int32)
    at = np.array([snap.fraction for snap in snaps])
    found = []
    for share, most in zip(shares, allowed, strict=True):
        checkpoint()
        reached = np.flatnonzero(share).astype(np.int32)
        own_share = _share(most[None], _weighed(network.arcs.units, own_arcs, factors))
        origin = np.concatenate([np.full(len(reached), float(backward)), at])
        travelled = np.concatenate([share[reached], np.minimum(own_share, room)])
        far = np.clip(origin - travelled if backward else origin + travelled, 0, 1)
        reached = np.concatenate([reached, own_arcs])
        found.append(Pieces(reached, np.minimum(origin, far), np.maximum(origin, far)))
    return found, stats


def _weighed(costs: Integers, rows: Indices | Integers, factors: Integers) -> Integers:
    columns = np.flatnonzero(factors.any(axis=0))
    return np.asarray(costs.take(rows, axis=0)[:, columns] @ factors[:, columns].T)


def _share(left: Integers, whole: Integers) -> Floats:
    """Return how much of each arc can be travelled with what is `left` in every objective."""
    by_objective = np.where(left >= whole, 1, left / np.maximum(whole, 1))
    return np.asarray(by_objective.min(axis=1).clip(min=0))


def _pareto_labels(
    problem: Problem,
    nodes: Indices,
    factors: Integers,
    limits: Integers,
    budget: Budget,
    backward: bool,
) -> tuple[Indices, Integers]:
    """Return the labels that keep the `limits`, by a search among the `nodes` in reach."""
    graph, roots = problem.graph, problem.sources
    number = np.full(graph.node_count, -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    tail, head = number[graph.tail], number[graph.head]
    if backward:
        tail, head = head, tail
    arcs = np.flatnonzero((tail >= 0) & (head >= 0) & ~graph.blocked)
    arcs = arcs[tail[arcs].argsort(kind="stable")]
    cost, bottleneck = _weighed(graph.cost, arcs, factors), np.zeros(len(limits), np.bool_)
    inside = number[roots.node] >= 0
    within = replace(
        problem,
        metric=Metric(make_graph(len(nodes), tail[arcs], head[arcs], cost, bottleneck)),
        sources=Endpoints(number[roots.node[inside]], roots.cost[inside] @ factors.T),
        columns=np.arange(len(limits)),
        objective_count=len(limits),
        limits=limits,
    )
    sizes, costs, complete = one_to_all(within, budget)
    if not complete:
        raise DeadlineError
    return nodes.repeat(sizes), costs


def lines_of(network: Network, pieces: Pieces) -> tuple[Integers, Floats]:
    """Return the pieces as `polylines` gives arcs. Points beyond a piece are moved to its ends."""
    first, points = polylines(network, pieces.arc)
    partial = np.flatnonzero(~pieces.is_whole)
    sizes = np.diff(first)[partial]
    rows = ranges(first[partial], sizes)
    if len(rows):
        # Distances run on through all the pieces, and rise even where two points are the same.
        steps = distance_m(points[rows[:-1]], points[rows[1:]]) + 1e-6
        along, last = np.concatenate([[0], steps.cumsum()]), sizes.cumsum() - 1
        begins, length = along[last - sizes + 1], along[last] - along[last - sizes + 1]
        start, end = (begins + length * side[partial] for side in (pieces.start, pieces.end))
        kept = along.clip(start.repeat(sizes), end.repeat(sizes))
        for axis in LON, LAT:
            points[rows, axis] = np.interp(kept, along, points[rows, axis])
    return first, points


def street_lines(network: Network, reached: Sequence[Pieces], budget: Budget) -> list[list[Floats]]:
    """Return for each contour a line for each piece, but one for a street that is all reached."""
    is_reached = np.zeros(len(network.arcs), np.bool_)
    for pieces in reached:
        is_reached[pieces.arc] = True
    arcs, length = np.flatnonzero(is_reached).astype(np.int32), np.zeros(len(network.arcs))
    for start, end in budget.slices(len(arcs), _LINES_PER_SLICE):
        length[arcs[start:end]] = lengths_m(network, arcs[start:end]).round(1)
    return [_lines(network, _distinct(network, pieces, length), budget) for pieces in reached]


def _distinct(network: Network, pieces: Pieces, length: Floats) -> Pieces:
    """Leave out the pieces of a street that another piece covers all along."""
    tail, head = network.arcs.tail[pieces.arc], network.arcs.head[pieces.arc]
    streets = np.stack([np.minimum(tail, head), np.maximum(tail, head), length[pieces.arc]])
    order = np.lexsort([~pieces.is_whole, *streets])
    repeats = (np.diff(streets[:, order]) == 0).all(axis=0)
    is_first = np.concatenate([[True], ~repeats])[: len(order)]
    street_is_whole = pieces.is_whole[order][is_first][is_first.cumsum() - 1]
    return pieces.take(order[is_first | ~street_is_whole])


def _lines(network: Network, pieces: Pieces, budget: Budget) -> list[Floats]:
    lines = []
    for start, end in budget.slices(len(pieces.arc), _LINES_PER_SLICE):
        first, points = lines_of(network, pieces.take(np.arange(start, end)))
        points = points.round(7)
        is_new = np.concatenate([[True], np.diff(points, axis=0).any(axis=1)])
        is_new[first[:-1]] = True
        starts, points = np.concatenate([[0], is_new.cumsum()])[first].tolist(), points[is_new]
        lines += [points[begin:stop] for begin, stop in pairwise(starts) if stop - begin > 1]
    return lines
