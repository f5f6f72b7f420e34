"""The duration and distance of the fastest route from each of some places to each of others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways.errors import InvalidInputError, TooLargeError
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, add_turns
from manyways.network.model import lengths_m
from manyways.network.units import distance_criterion, required_duration
from manyways.planning.arc_filter import ArcFilter, filter_for
from manyways.planning.avoid import avoided_arcs
from manyways.planning.places import Waypoint
from manyways.planning.query import Avoid, Place
from manyways.planning.resolve import snap_place
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import Endpoint, legs_between
from manyways.search.budget import UNLIMITED, Budget
from manyways.search.cch.customization import customize_with_ties
from manyways.search.cch.many_to_many import COST, LENGTH, matrix_by_dijkstra, matrix_on_hierarchy

_MILLIMETRE = 0.001
_NOTHING = Avoid()


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """Seconds and metres by source and destination; NaN where there is no route."""

    sources: Sequence[Waypoint]
    destinations: Sequence[Waypoint]
    seconds: Floats
    metres: Floats


class _Measures(NamedTuple):
    """A *measure* is a time and a length. `scale` gives their units in seconds and metres."""

    of_stored_arc: Integers
    graph: Graph
    of_edge: Integers | None
    scale: tuple[float, float]


class _MatrixEndpoints(NamedTuple):
    """The ways to leave, or to reach, some waypoints. Each has one, even if it is impassable."""

    first: Indices
    node: Indices
    measure: Integers
    arc: Indices
    """The stored arc that is travelled in part, or `NONE`."""
    fraction: Floats
    past: Indices
    """The node at the head of that arc."""


_measures: WeakKeyDictionary[Snapshot, _Measures] = WeakKeyDictionary()


def plan_matrix(
    snapshot: Snapshot,
    sources: Sequence[Place],
    destinations: Sequence[Place],
    avoid: Avoid = _NOTHING,
    budget: Budget = UNLIMITED,
) -> Matrix:
    """Give each pair what a single route would. Of equally fast ones, the shortest counts.

    A point moves off a small component only for the pairs that would have no route otherwise.
    """
    if snapshot.network.timetable:
        detail = "This network has a timetable, so it has no one table. Ask `routes` for each trip."
        raise InvalidInputError(detail, code="timetabled_network")
    if not sources or not destinations:
        raise InvalidInputError("Give at least one source and one destination.")
    avoided = avoided_arcs(snapshot, avoid)
    arc_filter = filter_for(snapshot.network, avoid.features)
    unusable = snapshot.unusable_with(avoided, arc_filter)
    waypoints, choices = _snapped(snapshot, sources, destinations, unusable)
    # `rows` and `columns` hold the nearest waypoints, and then those to retry with.
    (leaving, rows), (reaching, columns) = (
        np.unique([choices[place] for place in places], return_inverse=True)
        for places in (sources, destinations)
    )
    rows, columns = rows.reshape(-1, 2).T, columns.reshape(-1, 2).T
    measures, scale = _between(snapshot, waypoints, leaving, reaching, avoided, arc_filter, budget)
    nearest, retried = (measures[np.ix_(*pair)] for pair in zip(rows, columns, strict=True))
    moved = (nearest[..., COST] >= INFINITY) & (retried[..., COST] < INFINITY)
    cells = np.where(moved[..., None], retried, nearest)
    values = np.where(cells[..., :1] < INFINITY, cells * np.array(scale), np.nan)

    def chosen(places: Sequence[Place], axis: int) -> list[Waypoint]:
        """Return for each place the waypoint that most of its routes use."""
        mostly_moved = 2 * moved.sum(axis) > (cells[..., COST] < INFINITY).sum(axis)
        pairs = zip(places, mostly_moved.tolist(), strict=True)
        return [waypoints[choices[place][off]] for place, off in pairs]

    return Matrix(
        sources=chosen(sources, 1),
        destinations=chosen(destinations, 0),
        seconds=values[..., COST],
        metres=values[..., LENGTH],
    )


def _snapped(
    snapshot: Snapshot, sources: Sequence[Place], destinations: Sequence[Place], unusable: Flags
) -> tuple[list[Waypoint], dict[Place, tuple[int, int]]]:
    """Return waypoints, and by place the positions of its nearest one and its retry."""
    waypoints: list[Waypoint] = []
    choices = {}
    for side, places in ("sources", sources), ("destinations", destinations):
        for number, place in enumerate(places):
            if place not in choices:
                nearest, retry = snap_place(snapshot, place, unusable, field=f"{side}.{number}")
                first = len(waypoints)
                waypoints += [nearest] if retry is nearest else [nearest, retry]
                choices[place] = first, len(waypoints) - 1
    return waypoints, choices


def _between(
    snapshot: Snapshot,
    waypoints: Sequence[Waypoint],
    leaving: Integers,
    reaching: Integers,
    avoided: Indices,
    arc_filter: ArcFilter | None,
    budget: Budget,
) -> tuple[Integers, tuple[float, float]]:
    """Return the measures from some waypoints to others, and their scale."""
    metric = snapshot.metric(avoided=avoided, arc_filter=arc_filter)
    unusable = snapshot.unusable_with(avoided, arc_filter)
    measures = _measures_of(snapshot)
    graph = measures.graph._replace(blocked=metric.graph.blocked)
    legs = [legs_between(snapshot, [at, at], lambda arc: not unusable[arc])[0] for at in waypoints]
    out = _endpoints([legs[at].departures for at in leaving], measures, leaving=True)
    into = _endpoints([legs[at].arrivals for at in reaching], measures, leaving=False)
    turns = np.zeros((len(into.node), len(snapshot.network.criteria)), np.int64)
    came_by = np.where(into.arc == NONE, NONE, snapshot.mapping.came_by[into.node])
    add_turns(snapshot.network, turns, into.arc, came_by)
    into.measure[:, COST] += turns[:, required_duration(snapshot.network.criteria).column]

    starts, row = np.unique(out.node, return_inverse=True)
    ends, column = np.unique(into.node, return_inverse=True)
    if metric.hierarchy is None or measures.of_edge is None:
        by_node = matrix_by_dijkstra(graph, starts, ends, budget)
    else:
        # One customization takes about as long as one row does by Dijkstra.
        edges = metric.hierarchy.edges
        is_plain = metric.graph is snapshot.graph
        of_edge = measures.of_edge if is_plain else customize_with_ties(edges, graph)
        by_node = matrix_on_hierarchy(edges, of_edge, starts, ends)
    if by_node is None:
        raise TooLargeError("The table ran out of time. Ask for fewer sources at once.")

    by_endpoint = by_node[np.ix_(row, column)] + out.measure[:, None] + into.measure
    # Two points in order on one arc are joined without passing any node.
    one, other = np.nonzero(
        (out.arc[:, None] == into.arc)
        & (out.past[:, None] == into.past)
        & (out.fraction[:, None] <= into.fraction)
        & (into.arc != NONE)
    )
    whole = measures.of_stored_arc[out.arc[one]]
    by_endpoint[one, other] = out.measure[one] + into.measure[other] - whole
    return _least(_least(by_endpoint, out.first, axis=0), into.first, axis=1), measures.scale


def _endpoints(
    by_waypoint: Sequence[Sequence[Endpoint]], measures: _Measures, *, leaving: bool
) -> _MatrixEndpoints:
    first = []
    rows: list[tuple[int, tuple[int, int], int, float, int]] = []
    for endpoints in by_waypoint:
        first.append(len(rows))
        for node, snap, onward in endpoints:
            if snap is None:
                rows.append((node, (0, 0), NONE, 0.0, NONE))
                continue
            time, length = measures.of_stored_arc[snap.arc].tolist()
            measure = snap.share(time, after=leaving), snap.share(length, after=leaving)
            rows.append((node, measure, snap.arc, snap.fraction, node if leaving else onward))
        if not endpoints:
            rows.append((0, (INFINITY, 0), NONE, 0.0, NONE))
    nodes, shares, arcs, fractions, past = zip(*rows, strict=True)
    return _MatrixEndpoints(
        first=np.array(first, np.int32),
        node=np.array(nodes, np.int32),
        measure=np.array(shares, np.int64),
        arc=np.array(arcs, np.int32),
        fraction=np.array(fractions),
        past=np.array(past, np.int32),
    )


def _least(measures: Integers, first: Indices, axis: int) -> Integers:
    """Return the least measure of each run along an axis, where the runs begin at `first`."""
    cost = np.minimum.reduceat(measures[..., COST], first, axis)
    sizes = np.diff(first, append=measures.shape[axis])
    cheapest = measures[..., COST] == cost.repeat(sizes, axis)
    length = np.minimum.reduceat(np.where(cheapest, measures[..., LENGTH], INFINITY), first, axis)
    return np.stack([cost, length], axis=-1)


def _measures_of(snapshot: Snapshot) -> _Measures:
    """Return a snapshot's measures, which are worked out for its first matrix."""
    if (measures := _measures.get(snapshot)) is None:
        network, hierarchy = snapshot.network, snapshot.hierarchy
        time, length = required_duration(network.criteria), distance_criterion(network.criteria)
        of_stored_arc = network.arcs.units[:, [time.column, (length or time).column]]
        if length is None:
            metres = lengths_m(network, np.arange(len(network.arcs), dtype=np.int32))
            of_stored_arc[:, LENGTH] = np.rint(np.nan_to_num(metres) / _MILLIMETRE)
        of_arc = np.ascontiguousarray(of_stored_arc[snapshot.mapping.stored_arc])
        of_arc[:, COST] = snapshot.graph.cost[:, time.column]
        graph = snapshot.graph._replace(cost=of_arc, bottleneck=np.zeros(2, np.bool_))
        measures = _measures[snapshot] = _Measures(
            of_stored_arc=of_stored_arc,
            graph=graph,
            of_edge=customize_with_ties(hierarchy.edges, graph) if hierarchy else None,
            scale=(time.scale, length.scale if length else _MILLIMETRE),
        )
    return measures
