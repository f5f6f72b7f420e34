"""A query, fitted to a snapshot that has a timetable, and stated for the tree search."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.graph import Graph, costs_of
from manyways.network.transit.departures import LEAST_S, NEEDS_RIDE, USUAL_S, Clock, Schedule
from manyways.network.transit.timetable import DAY_S, DERIVED_CRITERIA, is_feed
from manyways.network.transit.walking import WALK
from manyways.planning.arc_filter import filter_for
from manyways.planning.avoid import avoided_arcs
from manyways.planning.places import Waypoint
from manyways.planning.query import Query, highest_costs
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.access import ACCESS_RADIUS_M, AccessPoint, find_end, start_of
from manyways.planning.transit.journey import ArcJourney, Walk
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem
from manyways.search.transit.driver import SearchOptions, TimedPath, TransitProblem
from manyways.search.transit.labels import FIRST_ARC_OBJECTIVE, RIDES, TIME, WAIT
from manyways.search.transit.moves import TransitGraph

HORIZON_DAYS = 8
"""No journey is looked for that arrives later, so a weekly service is just within reach."""
EARLIEST = SearchOptions(goals=[TIME], weights={TIME: 1})

_Ends = list[tuple[int, Walk | None]]
"""Nodes, each with the walk that joins it to a given point."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitQuery(ResolvedQuery):
    """A resolved query that has a start. Its columns are those of `offered_criteria`."""

    schedule: Schedule
    start: datetime

    @classmethod
    def of(cls, snapshot: Snapshot, query: Query) -> Self:
        """Check a query against a snapshot, and find the stops for its places."""
        assert snapshot.schedule is not None
        limits = highest_costs(snapshot.network.offered_criteria, query.limits)
        avoided = avoided_arcs(snapshot, query.avoid)
        places = query.places().items()
        waypoints = {
            field: find_end(snapshot, place, field=field, is_via=0 < number < len(places) - 1)
            for number, (field, place) in enumerate(places)
        }
        return cls(
            snapshot=snapshot,
            waypoints=tuple(waypoints.values()),
            avoided=avoided,
            arc_filter=filter_for(snapshot.network, query.avoid.features, query.vehicle),
            limits=limits,
            warnings=tuple(
                f"`{field}` is {waypoint.distance_m:,.0f} m from the nearest stop."
                for field, waypoint in waypoints.items()
                if waypoint.distance_m > ACCESS_RADIUS_M
            ),
            schedule=snapshot.schedule,
            start=start_of(snapshot.schedule.timetable, query.depart_at),
        )

    @cached_property
    def graph(self) -> Graph:
        """The graph, with what is avoided blocked. The search keeps every limit by itself."""
        return self.snapshot.metric(avoided=self.avoided, arc_filter=self.arc_filter).graph

    @cached_property
    def clock(self) -> Clock:
        """The days from the start to the horizon."""
        return self.schedule.clock(self.start, HORIZON_DAYS * DAY_S)

    def objective_of(self, problem: TransitProblem, column: int) -> int:
        """Return the objective that holds a criterion. For `transfers` it counts rides."""
        if column in self.derived:
            return self.derived.index(column)
        return FIRST_ARC_OBJECTIVE + problem.columns.index(column)

    def transit_problem(self, columns: Sequence[int], *, anywhere: bool = False) -> TransitProblem:
        """State the problem over `columns` and the limits, or to search `anywhere`."""
        graph, network = self.graph, self.snapshot.network
        bounded = [each for each in (*columns, *self.limited) if each not in self.derived]
        tie_breaker = [0] if network.criteria and 0 not in self.derived else []
        own = list(dict.fromkeys([*bounded, *tie_breaker]))
        limits = self.limits[[*self.derived, *own]]
        limits[TIME] = min(limits[TIME], HORIZON_DAYS * DAY_S)
        if limits[RIDES] < NO_LIMIT:
            limits[RIDES] += 1  # The limit was on transfers, which are one fewer than rides.
        targets = self._endpoints([] if anywhere else self._arrivals)
        ways = TransitGraph(
            first_out=graph.first_out,
            head=graph.head,
            cost=graph.cost,
            blocked=graph.blocked,
            departures=self.schedule.departures,
            clock=self.clock,
            feed=is_feed(network.timetable),
            sources=self._endpoints(self._departures),
            targets=targets,
        )
        ahead = np.zeros((len(self.waypoints) - 1, graph.node_count, len(limits)), np.int64)
        if not anywhere:
            by_objective = {TIME: LEAST_S, WAIT: USUAL_S}
            by_objective |= dict(enumerate(dict.fromkeys(bounded), start=FIRST_ARC_OBJECTIVE))
            if self.derived[RIDES] in (*columns, *self.limited):
                by_objective[RIDES] = NEEDS_RIDE
            ahead[:, :, list(by_objective)] = self._bounds(targets, list(by_objective.values()))
        waits_s = ahead[:, :, WAIT] - ahead[:, :, TIME]
        ahead[:, :, WAIT] = 0  # The next vehicle may always be just leaving.
        return TransitProblem(
            graph=ways,
            mapping=self.snapshot.mapping,
            columns=own,
            bottleneck=np.concatenate([[False] * FIRST_ARC_OBJECTIVE, graph.bottleneck[own]]),
            limits=limits,
            potentials=ahead,
            waits_s=waits_s,
            open_boarding=self.schedule.open_boarding,
            via=[waypoint.location for waypoint in self.waypoints[1:-1]],
        )

    def journey(self, path: TimedPath) -> ArcJourney:
        """Return the journey that a search has found."""
        access, egress = self._departures[path.source][1], self._arrivals[path.target][1]
        return self._journey(path, access, egress)

    def walk_only(self, walk: Walk) -> ArcJourney:
        """Return the journey that is nothing but a walk."""
        none = np.empty(0, np.int64)
        derived = np.array([walk.duration_s, 0, 0])
        path = TimedPath(NONE, none.astype(np.int32), NONE, none, none, none, none, derived)
        return self._journey(path, walk, None)

    @cached_property
    def derived(self) -> list[int]:
        """The columns of the first three objectives."""
        names = [criterion.name for criterion in self.snapshot.network.offered_criteria]
        return [names.index(name) for name in DERIVED_CRITERIA]

    @cached_property
    def _departures(self) -> _Ends:
        onward = self.snapshot.mapping.departure_node
        return [(int(onward[stop]), walk) for stop, walk in _stops(self.waypoints[0])]

    @cached_property
    def _arrivals(self) -> _Ends:
        nodes_of, stops = self.snapshot.mapping.nodes_of, _stops(self.waypoints[-1])
        ends = [(node, walk) for stop, walk in stops for node in nodes_of(stop).tolist()]
        return sorted(ends, key=lambda end: end[0])

    def _endpoints(self, ends: _Ends) -> Endpoints:
        cost = np.zeros((len(ends), self.schedule.lower_bound_graph.cost.shape[1]), np.int64)
        for entry, (_, walk) in enumerate(ends):
            if walk:
                cost[entry] = [*self._cost_of_walk(walk), walk.duration_s, 0, walk.duration_s]
        return Endpoints(np.array([node for node, _ in ends], np.int32), cost)

    def _cost_of_walk(self, walk: Walk) -> list[int]:
        return [walk.distance_m if each == WALK else 0 for each in self.snapshot.network.criteria]

    def _bounds(self, targets: Endpoints, columns: list[int]) -> Integers:
        """Return, by stage, node and column of the lower-bound graph, the least cost to come."""
        bounding, mapping = self.schedule.lower_bound_graph, self.snapshot.mapping
        everywhere: Indices = np.arange(bounding.node_count, dtype=np.int32)
        limits, stages = np.full(len(columns), NO_LIMIT), list[Integers]()
        for waypoint in reversed(self.waypoints[1:]):
            if stages:
                targets = Endpoints.at(bounding, nodes := mapping.nodes_of(waypoint.location))
                onward = np.minimum(stages[-1][nodes], stages[-1][mapping.departure_node[nodes]])
                targets.cost[:, columns] = onward
            objectives, hierarchy = (
                np.array(columns) % bounding.cost.shape[1],
                self.snapshot.hierarchy,
            )
            relaxed = Problem(
                Metric(bounding, hierarchy), targets, targets, objectives, len(objectives), limits
            )
            with Workspace() as space:
                stages.append(bounds_at(lower_bounds(relaxed, space), everywhere))
        return np.stack(stages[::-1])

    def _journey(self, path: TimedPath, access: Walk | None, egress: Walk | None) -> ArcJourney:
        network, arcs = self.snapshot.network, self.snapshot.mapping.stored_arc[path.arcs]
        walks = [self._cost_of_walk(walk) for walk in (access, egress) if walk]
        rows = np.vstack([costs_of(network, arcs), *walks])
        cost = np.zeros(len(self.limits), np.int64)
        highest = rows.max(axis=0, initial=0)
        cost[: rows.shape[1]] = np.where(self.graph.bottleneck, highest, rows.sum(axis=0))
        cost[self.derived] = path.cost[:FIRST_ARC_OBJECTIVE]
        cost[self.derived[RIDES]] = max(0, path.cost[RIDES] - 1)
        return ArcJourney(
            network=network,
            waypoints=self.waypoints,
            start=self.start,
            arcs=arcs,
            leaves=path.leaves,
            arrives=path.arrives,
            rides=path.rides,
            stages=path.stages,
            access=access,
            egress=egress,
            cost=cost,
        )


def _stops(waypoint: Waypoint) -> list[tuple[int, Walk | None]]:
    if isinstance(waypoint, AccessPoint):
        return [(walk.location, walk) for walk in waypoint.walks]
    return [(waypoint.location, None)]
