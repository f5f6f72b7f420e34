"""A query, fitted to a snapshot: waypoints snapped, arcs ruled out, limits turned into costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Flags, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, flip
from manyways.network.graph import Graph
from manyways.planning.answer import Reason
from manyways.planning.avoid import avoided_arcs
from manyways.planning.places import Waypoint, locate
from manyways.planning.query import Query, highest_costs
from manyways.planning.route import Route, RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import LegProblem, legs_between
from manyways.search.budget import Budget
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import NO_LIMIT, Problem

FAR_SNAP_M = 500


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedQuery:
    """All that the searches for one query have in common."""

    snapshot: Snapshot
    waypoints: tuple[Waypoint, ...]
    unusable: Flags
    """By stored arc: closed, removed or avoided."""
    limits: Integers
    """By criterion: the highest cost allowed, or `NO_LIMIT`."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, snapshot: Snapshot, query: Query) -> Self:
        """Check a query against a snapshot, and snap its places.

        A point snaps to its nearest arc, unless that is a scrap and leaves the trip with no route.
        """
        if snapshot.network.timetable:
            detail = "This network has a timetable, which only `routes` and `routes/pareto` search."
            raise InvalidInputError(f"{detail} Ask one of those.", code="timetabled_network")
        trip = cls._snapped(snapshot, query, skip_small_components=False)
        in_small_component = any(
            snapshot.snapper.in_small_component(waypoint.snaps) for waypoint in trip.waypoints
        )
        if in_small_component and not trip.without_limits().is_connected():
            return cls._snapped(snapshot, query, skip_small_components=True)
        return trip

    @classmethod
    def _snapped(cls, snapshot: Snapshot, query: Query, *, skip_small_components: bool) -> Self:
        limits = highest_costs(snapshot.network.criteria, query.limits)
        avoided = avoided_arcs(snapshot, query.avoid)
        unusable = snapshot.unusable if avoided is None else snapshot.unusable | avoided
        waypoints = {
            field: locate(
                snapshot, place, unusable, field=field, skip_small_components=skip_small_components
            )
            for field, place in query.places().items()
        }
        warnings = [
            f"`{field}` is {waypoint.distance_m:,.0f} m from the nearest usable arc."
            for field, waypoint in waypoints.items()
            if waypoint.distance_m > FAR_SNAP_M
        ]
        if query.depart_at:
            warnings.append("`depart_at` has no effect, since this network has no timetable.")
        return cls(
            snapshot=snapshot,
            waypoints=tuple(waypoints.values()),
            unusable=unusable,
            limits=limits,
            warnings=tuple(warnings),
        )

    def without_limits(self) -> Self:
        """Return the same trip with no limits."""
        return replace(self, limits=np.full_like(self.limits, NO_LIMIT))

    @cached_property
    def limited(self) -> list[int]:
        """The columns of the criteria that have a limit."""
        return [column for column, limit in enumerate(self.limits.tolist()) if limit < NO_LIMIT]

    @cached_property
    def ruled_out(self) -> Flags:
        """By stored arc: unusable, or by itself past a limit on a `max` or `min` criterion."""
        network, ruled_out = self.snapshot.network, self.unusable
        for column in self.limited:
            criterion = network.criteria[column]
            if criterion.aggregate != "sum":
                cost = flip(criterion, network.arcs.units[:, column])
                ruled_out = ruled_out | (cost > self.limits[column])
        return ruled_out

    @cached_property
    def graph(self) -> Graph:
        """The snapshot's graph, with the arcs that are ruled out blocked."""
        graph = self.snapshot.graph
        if self.ruled_out is self.snapshot.unusable:
            return graph
        return graph._replace(blocked=self.ruled_out[self.snapshot.mapping.stored_arc])

    @cached_property
    def legs(self) -> list[LegProblem]:
        """The searches to run, in the order of the trip. Without `via` there is exactly one."""
        return legs_between(self.snapshot, self.waypoints, lambda arc: not self.ruled_out[arc])

    def judged_columns(self, columns: Sequence[int]) -> list[int]:
        """Return `columns`, and then each other sum that has a limit.

        A dearer path may be the only one that can still keep such a limit, so it must not be
        dropped. Limits on `max` and `min` criteria need no objective: they rule arcs out.
        """
        sums = [column for column in self.limited if not self.graph.bottleneck[column]]
        return list(dict.fromkeys([*columns, *sums]))

    def problem(self, leg: LegProblem, columns: Sequence[int]) -> Problem:
        """State a leg as a problem over `judged_columns(columns)`.

        The network's first sum, usually time, breaks ties if it is not among them. Otherwise a
        search for the least toll would be content with any route that pays none.
        """
        judged = self.judged_columns(columns)
        first_sum = self.snapshot.network.first_sum
        tie_breaker = [] if first_sum is None or first_sum in judged else [first_sum]
        objectives = np.array([*judged, *tie_breaker], np.int64)
        return Problem(
            graph=self.graph,
            sources=leg.sources,
            targets=leg.targets,
            columns=objectives,
            objective_count=len(judged),
            limits=self.limits[objectives],
            hierarchy=self.snapshot.hierarchy if self.graph is self.snapshot.graph else None,
        )

    def route(self, legs: Sequence[RouteLeg]) -> Route:
        """Return the route that takes these legs between the waypoints."""
        return Route(network=self.snapshot.network, waypoints=self.waypoints, legs=tuple(legs))

    def is_connected(self) -> bool:
        """Say whether some route joins the waypoints, whatever its sums come to."""
        reached = {0}
        for leg in self.legs:
            if leg.start in reached and leg.end not in reached:
                with Workspace() as space:
                    bounds = lower_bounds(self.problem(leg, [0]), space)
                    if leg.direct or (bounds_at(bounds, leg.sources.node) < INFINITY).any():
                        reached.add(leg.end)
        return bool(self.legs) and self.legs[-1].end in reached

    def why_no_route(self, budget: Budget, *, complete: bool) -> tuple[Reason, str]:
        """Return the reason that a search found nothing, and a sentence that says what to do."""
        if not self.without_limits().is_connected():
            if self.unusable is not self.snapshot.unusable:
                return "unreachable", "No open arcs join these places outside of `avoid`."
            return "unreachable", "No open arcs join these places. Try a place nearby."
        if not complete:
            return "timeout", "The search was cut short before a route was found. Give it longer."
        names = ", ".join(self.snapshot.network.criteria[column].name for column in self.limited)
        return "limits", f"Routes exist, but none keeps the limits on {names}. Loosen them."
