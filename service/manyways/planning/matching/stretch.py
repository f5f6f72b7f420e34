"""An unbroken stretch of a matched trace, and the routes that can be made of it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from manyways.kernels.arrays import NO_INDICES, Indices
from manyways.network.model import Network, lengths_m
from manyways.network.snapping import Snap
from manyways.planning.places import Waypoint, waypoint_at
from manyways.planning.route import Route, RouteLeg


class Mark(NamedTuple):
    """Where a point of the trace lies: on the arc at `position` in the stretch's arcs."""

    point: int
    position: int
    snap: Snap
    rivals: int
    """How many other places were about as likely, when the trace had come this far."""

    @property
    def along(self) -> tuple[int, float]:
        """A key that rises along the stretch."""
        return self.position, self.snap.fraction


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretch:
    """Stored arcs, and marks along them. A point at which the traveller turned round has two."""

    network: Network
    arcs: Indices
    marks: Sequence[Mark]
    confidence: float

    @property
    def length_m(self) -> float:
        """The length of the line from the first mark to the last."""
        legs = self.route(()).legs
        return sum(
            float(lengths_m(self.network, arcs).sum())
            - start.fraction * start.length_m
            - (1 - end.fraction) * end.length_m
            for arcs, start, end in legs
            if start and end
        )

    def waypoint(self, mark: Mark) -> Waypoint:
        """Return the place of a mark."""
        return waypoint_at(self.network, [mark.snap])

    def stops(self, points: Container[int]) -> list[tuple[Mark, Mark]]:
        """Return the marks by which the two ends, each turn and each of `points` are passed.

        The first mark of a pair is the one of arriving, and the second that of leaving.
        """
        by_point: dict[int, tuple[Mark, Mark]] = {}
        for mark in self.marks:
            by_point[mark.point] = by_point.get(mark.point, (mark,))[0], mark
        ends = self.marks[0].point, self.marks[-1].point
        return [
            (arrival, departure)
            for point, (arrival, departure) in by_point.items()
            if point in points or point in ends or arrival is not departure
        ]

    def route(self, points: Container[int]) -> Route:
        """Return the route with a waypoint at each of its `stops`."""
        stops = self.stops(points)
        return Route(
            network=self.network,
            waypoints=tuple(self.waypoint(arrival) for arrival, _ in stops),
            legs=tuple(self._leg(start, end) for (_, start), (end, _) in pairwise(stops)),
        )

    def _leg(self, start: Mark, end: Mark) -> RouteLeg:
        if start.along == end.along:
            return RouteLeg(NO_INDICES)
        return RouteLeg(self.arcs[start.position : end.position + 1], start.snap, end.snap)
