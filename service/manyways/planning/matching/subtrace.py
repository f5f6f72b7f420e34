"""A subtrace, which is a part of a trace that was matched without a break, and its routes.

A *mark* is the place on the subtrace's arcs to which a point of the trace was matched.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import (
    NO_INDICES,
    NONE,
    Flags,
    Floats,
    Indices,
    Integers,
    offsets,
    ranges,
)
from manyways.network.geometry import line_along
from manyways.network.graph import costs_of
from manyways.network.model import Network
from manyways.network.snapping import Snap
from manyways.planning.places import Waypoint, waypoint_at
from manyways.planning.route import Route, RouteLeg

ARC, SEGMENT, FRACTION, LENGTH, DISTANCE = range(5)
LON_LAT = slice(5, 7)
"""The columns of a row that holds the first fields of a `Snap`."""


class MatchedPoints(NamedTuple):
    """In each row, the trace's `point` lies on the subtrace's arc at `position`."""

    point: Integers
    position: Integers
    snap: Floats
    alternatives: Integers
    """How many other places were about as likely, when the trace had come this far."""

    def take(self, chosen: Integers | Flags) -> "MatchedPoints":
        """Return the marks that flags or positions pick out."""
        return MatchedPoints._make(column[chosen] for column in self)

    @property
    def along(self) -> Floats:
        """A key that rises along the subtrace."""
        return 2 * self.position + self.snap[:, FRACTION]


@dataclass(frozen=True, eq=False, kw_only=True)
class Subtrace:
    """Stored arcs, and marks along them. A point at which the traveller turned round has two."""

    network: Network
    arcs: Indices
    marks: MatchedPoints

    @cached_property
    def arrivals(self) -> Integers:
        """The first mark of each point."""
        return np.flatnonzero(np.diff(self.marks.point, prepend=NONE))

    @cached_property
    def turns(self) -> Integers:
        """The marks after which the traveller turned round."""
        return np.flatnonzero(self.marks.point[:-1] == self.marks.point[1:])

    def snap(self, mark: int) -> Snap:
        """Return the place of a mark on its arc."""
        arc, segment, *others = self.marks.snap[mark].tolist()
        return Snap(int(arc), int(segment), *others)

    def waypoint(self, mark: int) -> Waypoint:
        """Return the place of a mark."""
        return waypoint_at(self.network, [self.snap(mark)])

    def route(self, stops: Integers | None = None) -> tuple[Route, Integers]:
        """Return the route through some `arrivals`, and the marks that are its waypoints.

        Those also include the two ends, and each turn.
        """
        wanted = np.concatenate(
            [self.arrivals[[0, -1]], self.turns, NO_INDICES if stops is None else stops]
        )
        passed = np.unique(wanted).astype(np.int64)
        turns = set(self.turns.tolist())
        route = Route(
            network=self.network,
            waypoints=tuple(map(self.waypoint, passed.tolist())),
            legs=tuple(
                self._leg(start + 1 if start in turns else start, end)
                for start, end in pairwise(passed.tolist())
            ),
        )
        return route, passed

    def totals(self, of_arc: Floats | Integers, of_turn: Integers | int = 0) -> Floats:
        """Add up, as far as each mark, what each of the arcs and the turn onto it amount to."""
        position, fraction = self.marks.position, self.marks.snap[:, FRACTION]
        passed = (of_arc + of_turn).cumsum()[position] - of_arc[position] * (1 - fraction)
        steps = np.diff(passed, prepend=passed[0])
        steps[self.turns + 1] = 0
        return np.asarray(steps.cumsum(), float)

    def costs(self, column: int) -> Floats:
        """Return the units of a sum that have been spent at each mark, turns included."""
        came_by = np.append(np.int32(NONE), self.arcs[:-1])
        of_arc = self.network.arcs.units[self.arcs, column]
        return self.totals(of_arc, costs_of(self.network, self.arcs, came_by)[:, column] - of_arc)

    def line(self) -> Floats:
        """Return the line from the first mark to the last, with a vertex at each."""
        first_bend, marks = self.network.arcs.shapes.first, self.marks
        first_vertex = offsets(first_bend[self.arcs + 1] - first_bend[self.arcs] + 1)
        before = first_vertex[marks.position] + marks.snap[:, SEGMENT].astype(np.int64) + 1
        whole = line_along(self.network.lines, self.arcs, 0, -1)
        line, rows = (
            np.insert(whole, before, marks.snap[:, LON_LAT], axis=0),
            before + np.arange(len(before)),
        )
        is_kept = np.zeros(len(line), np.bool_)
        is_kept[rows[0] : rows[-1] + 1] = True
        if len(self.turns):
            is_kept[ranges(rows[self.turns] + 1, np.diff(rows)[self.turns])] = False
        return np.asarray(line[is_kept])

    def _leg(self, start: int, end: int) -> RouteLeg:
        (first, last), snaps = self.marks.position[[start, end]], (self.snap(start), self.snap(end))
        if first == last and snaps[0].fraction == snaps[1].fraction:
            return RouteLeg(NO_INDICES)
        return RouteLeg(self.arcs[first : last + 1], start=snaps[0], end=snaps[1])
