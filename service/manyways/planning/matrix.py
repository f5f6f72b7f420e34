"""The duration and distance of the fastest route from each of some places to each of others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways.errors import InvalidInputError, TooLargeError
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.network.model import lengths_m
from manyways.network.units import distance_criterion, required_duration
from manyways.planning.avoid import avoided_arcs
from manyways.planning.places import Waypoint, locate
from manyways.planning.query import Avoid, Place
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import Endpoint, legs_between
from manyways.search.budget import Budget
from manyways.search.cch.many_to_many import (
    COST,
    LENGTH,
    edge_measures,
    table_by_dijkstra,
    table_on_hierarchy,
)

_MILLIMETRE = 0.001
_NOTHING, _UNLIMITED = Avoid(), Budget()


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """Seconds and metres by source and destination; NaN where there is no route."""

    sources: Sequence[Waypoint]
    destinations: Sequence[Waypoint]
    seconds: Floats
    metres: Floats


class _Metric(NamedTuple):
    """Time and length as measures, and the seconds and metres that a unit of each stands for."""

    of_stored_arc: Integers
    of_arc: Integers
    of_edge: Integers | None
    scale: tuple[float, float]


class _Ports(NamedTuple):
    """The ways to leave, or to reach, some waypoints. Each has at least one, if only a dud."""

    first: Indices
    node: Indices
    measure: Integers
    arc: Indices
    """The stored arc that is travelled in part, or `NONE`."""
    fraction: Floats
    past: Indices
    """The node at the head of that arc."""


_metrics: WeakKeyDictionary[Snapshot, _Metric] = WeakKeyDictionary()


def plan_matrix(
    snapshot: Snapshot,
    sources: Sequence[Place],
    destinations: Sequence[Place],
    avoid: Avoid = _NOTHING,
    budget: Budget = _UNLIMITED,
) -> Matrix:
    """Give each pair what a single route would. Of equally fast ones, the shortest counts.

    As in a `Trip`, a point leaves a scrap only for the pairs that would have no route otherwise.
    """
    if snapshot.network.timetable:
        detail = "This network has a timetable, so it has no one table. Ask `routes` for each trip."
        raise InvalidInputError(detail, code="timetabled_network")
    if not sources or not destinations:
        raise InvalidInputError("Give at least one source and one destination.")
    avoided = avoided_arcs(snapshot, avoid)
    unusable = snapshot.unusable if avoided is None else snapshot.unusable | avoided
    waypoints, choices = _snapped(snapshot, sources, destinations, unusable)
    # Each has a row for the nearest waypoints, and one for those off scraps.
    (leaving, rows), (reaching, columns) = (
        np.unique([choices[place] for place in places], return_inverse=True)
        for places in (sources, destinations)
    )
    rows, columns = rows.reshape(-1, 2).T, columns.reshape(-1, 2).T
    measures, scale = _between(snapshot, waypoints, leaving, reaching, unusable, budget)
    nearest, skip_small_components = (
        measures[np.ix_(*pair)] for pair in zip(rows, columns, strict=True)
    )
    moved = (nearest[..., COST] >= INFINITY) & (skip_small_components[..., COST] < INFINITY)
    table = np.where(moved[..., None], skip_small_components, nearest)
    values = np.where(table[..., :1] < INFINITY, table * np.array(scale), np.nan)

    def chosen(places: Sequence[Place], axis: int) -> list[Waypoint]:
        """Return for each place the waypoint that most of its routes use."""
        mostly_moved = 2 * moved.sum(axis) > (table[..., COST] < INFINITY).sum(axis)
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
    """Return waypoints, and by place the positions of its nearest one and its one off scraps."""
    waypoints: list[Waypoint] = []
    choices = {}
    for side, places in ("sources", sources), ("destinations", destinations):
        for number, place in enumerate(places):
            if place not in choices:
                nearest, field = len(waypoints), f"{side}.{number}"
                waypoints.append(
                    locate(snapshot, place, unusable, field=field, skip_small_components=False)
                )
                if snapshot.snapper.in_small_component(waypoints[-1].snaps):
                    waypoints.append(locate(snapshot, place, unusable, field=field))
                choices[place] = nearest, len(waypoints) - 1
    return waypoints, choices


def _between(
    snapshot: Snapshot,
    waypoints: Sequence[Waypoint],
    leaving: Integers,
    reaching: Integers,
    unusable: Flags,
    budget: Budget,
) -> tuple[Integers, tuple[float, float]]:
    """Return the measures from some waypoints to others, and their scale."""
    graph = snapshot.graph
    if unusable is not snapshot.unusable:
        graph = graph._replace(blocked=unusable[snapshot.mapping.stored_arc])
    metric = _metric_of(snapshot)
    legs = [legs_between(snapshot, [at, at], lambda arc: not unusable[arc])[0] for at in waypoints]
    out = _ports([legs[at].departures for at in leaving], metric, leaving=True)
    into = _ports([legs[at].arrivals for at in reaching], metric, leaving=False)

    starts, row = np.unique(out.node, return_inverse=True)
    ends, column = np.unique(into.node, return_inverse=True)
    if snapshot.hierarchy is None or metric.of_edge is None:
        by_node = table_by_dijkstra(graph, metric.of_arc, starts, ends, budget)
    else:
        edges, of_edge = snapshot.hierarchy.edges, metric.of_edge
        if graph is not snapshot.graph:
            of_edge = edge_measures(edges, graph, metric.of_arc)
        by_node = table_on_hierarchy(edges, of_edge, starts, ends)
    if by_node is None:
        raise TooLargeError("The table ran out of time. Ask for fewer sources at once.")

    by_port = by_node[np.ix_(row, column)] + out.measure[:, None] + into.measure
    # Two points in order on one arc are joined without passing any node.
    one, other = np.nonzero(
        (out.arc[:, None] == into.arc)
        & (out.past[:, None] == into.past)
        & (out.fraction[:, None] <= into.fraction)
        & (into.arc != NONE)
    )
    whole = metric.of_stored_arc[out.arc[one]]
    by_port[one, other] = out.measure[one] + into.measure[other] - whole
    return _least(_least(by_port, out.first, axis=0), into.first, axis=1), metric.scale


def _ports(by_waypoint: Sequence[Sequence[Endpoint]], metric: _Metric, *, leaving: bool) -> _Ports:
    first = []
    rows: list[tuple[int, tuple[int, int], int, float, int]] = []
    for ports in by_waypoint:
        first.append(len(rows))
        for node, snap, onward in ports:
            if snap is None:
                rows.append((node, (0, 0), NONE, 0.0, NONE))
                continue
            time, length = metric.of_stored_arc[snap.arc].tolist()
            measure = snap.share(time, after=leaving), snap.share(length, after=leaving)
            rows.append((node, measure, snap.arc, snap.fraction, node if leaving else onward))
        if not ports:
            rows.append((0, (INFINITY, 0), NONE, 0.0, NONE))
    nodes, measures, arcs, fractions, past = zip(*rows, strict=True)
    return _Ports(
        first=np.array(first, np.int32),
        node=np.array(nodes, np.int32),
        measure=np.array(measures, np.int64),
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


def _metric_of(snapshot: Snapshot) -> _Metric:
    """Return a snapshot's metric, which is worked out for its first table."""
    if (metric := _metrics.get(snapshot)) is None:
        network, hierarchy = snapshot.network, snapshot.hierarchy
        time, length = required_duration(network.criteria), distance_criterion(network.criteria)
        of_stored_arc = network.arcs.units[:, [time.column, (length or time).column]]
        if length is None:
            metres = lengths_m(network, np.arange(len(network.arcs), dtype=np.int32))
            of_stored_arc[:, LENGTH] = np.rint(np.nan_to_num(metres) / _MILLIMETRE)
        of_arc = np.ascontiguousarray(of_stored_arc[snapshot.mapping.stored_arc])
        of_edge = edge_measures(hierarchy.edges, snapshot.graph, of_arc) if hierarchy else None
        scale = time.scale, length.scale if length else _MILLIMETRE
        metric = _metrics[snapshot] = _Metric(of_stored_arc, of_arc, of_edge, scale)
    return metric
