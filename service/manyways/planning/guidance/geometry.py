"""The geometry of one leg of a route: its line, its roads and the junctions between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways.kernels.arrays import Floats, Indices, Integers, offsets
from manyways.network.geometry import turn_angle
from manyways.network.model import Network
from manyways.network.texts import CodedTexts
from manyways.network.units import ScaledCriterion, distance_criterion, duration_criterion
from manyways.planning.guidance.junctions import (
    ARM_IN,
    ARM_OUT,
    FIRST_ARM,
    LEAVES,
    NOTE,
    JunctionIndex,
    junctions_along,
    measure_line,
)
from manyways.planning.guidance.roads import Road, road_finder

_indexes: WeakKeyDictionary[CodedTexts, JunctionIndex] = WeakKeyDictionary()
"""The versions of a network share their column of names until arcs are added, and so one index."""


class Branch(NamedTuple):
    """A road at a junction, other than the two that the route takes."""

    road: Road
    angle: float
    """The turn that a traveller would make to take it."""
    leaves: bool
    """Traffic leaves the junction by it, when it is open."""
    open: bool
    """The traveller could take it."""


class Junction(NamedTuple):
    """Where the route passes from one arc to the next."""

    before: float
    after: float
    angle: float
    """The turn that the route takes."""
    branches: list[Branch]
    turns_back: bool
    """The next arc is the same street, the other way."""


class JunctionArrays(NamedTuple):
    """What `junctions_along` returns. Its module names the columns."""

    junctions: Integers
    arms: Integers
    bearings: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class LegGeometry:
    """A leg's arcs in a row. *Arc index* `n` is the start of arc `n`, and the last is the end."""

    network: Network
    arcs: Indices
    units: Integers
    """Each row has the units, by criterion, of the turn onto an arc and the part travelled."""
    line: Floats
    skipped: int
    """This many segments of the first arc lie wholly before the line."""

    @cached_property
    def roads(self) -> list[Road]:
        """The road that each arc lies on."""
        return list(map(self._road_of, self.arcs.tolist()))

    @cached_property
    def located(self) -> bool:
        """Whether the whole leg has coordinates."""
        return not np.isnan(self.line).any()

    @cached_property
    def vertex(self) -> Integers:
        """The row of `line` at each arc index."""
        arcs, first = self.arcs, self.network.arcs.shapes.first
        vertex = offsets(first[arcs + 1] - first[arcs] + 1) - self.skipped
        vertex[-1] = len(self.line) - 1
        vertex[0] = 0
        return vertex

    @cached_property
    def _measures(self) -> tuple[Floats, float, float]:
        return measure_line(np.ascontiguousarray(self.line), self.vertex)

    @property
    def along_m(self) -> Floats:
        """The distance along the line to each of its rows."""
        return self._measures[0]

    @cached_property
    def metres(self) -> Floats | None:
        """The distance to each arc index, by the network's own criterion or else along the line."""
        if criterion := distance_criterion(self.network.criteria):
            return self.totals(criterion)
        return self.along_m[self.vertex] if self.located else None

    @cached_property
    def seconds(self) -> Floats | None:
        """The time to each arc index, if the network has such a criterion."""
        criterion = duration_criterion(self.network.criteria)
        return self.totals(criterion) if criterion else None

    def totals(self, criterion: ScaledCriterion) -> Floats:
        """Return the seconds or metres of a criterion up to each arc index."""
        return offsets(self.units[:, criterion.column]).astype(np.float64) * criterion.scale

    def gap_m(self, start: int, end: int) -> float:
        """Return the length of the line between two arc indices."""
        return self._reached_m[end] - self._reached_m[start]

    @cached_property
    def _reached_m(self) -> list[float]:
        return list(self.along_m[self.vertex].tolist())

    @property
    def end_bearings(self) -> tuple[float, float] | None:
        """The bearings at which it sets out and arrives, if it has coordinates and a length."""
        _, out, arrival = self._measures
        return (out, arrival) if self.located and not math.isnan(out) else None

    @cached_property
    def arrays(self) -> JunctionArrays:
        """Every junction of the leg, by arc index. The leg must be `located`."""
        network, stored = self.network, self.network.arcs
        if (index := _indexes.get(stored.names)) is None or not index.fits(network):
            index = _indexes[stored.names] = JunctionIndex.of(network)
        arcs, (heading, _) = np.ascontiguousarray(self.arcs, np.int32), self.end_bearings or (0, 0)
        return JunctionArrays(
            *junctions_along(
                index, network.lines, stored.removed, stored.closed, arcs, float(heading)
            )
        )

    def notes(self) -> list[tuple[int, int]]:
        """Return the arc index and the note of each junction that has one."""
        notes = self.arrays.junctions[:, NOTE]
        noted = notes.nonzero()[0]
        return list(zip(noted.tolist(), notes[noted].tolist(), strict=True))

    @cached_property
    def bearings(self) -> list[tuple[float, float]]:
        """The bearings before and after each junction, by arc index. The first is a blank."""
        junctions, _, bearings = self.arrays
        first = junctions[1:-1, FIRST_ARM]
        before = (bearings[first + junctions[1:-1, ARM_IN]] + 180) % 360
        after = bearings[first + junctions[1:-1, ARM_OUT]]
        return [(0, 0), *zip(before.tolist(), after.tolist(), strict=True)]

    def is_one_way(self, index: int) -> bool:
        """Say whether the leg comes to a junction by a one-way road."""
        first, arm_in, _, _ = self.arrays.junctions[index].tolist()
        return not self.arrays.arms[first + arm_in, LEAVES]

    def junction(self, index: int) -> Junction:
        """Return the junction at an arc index other than the first and the last."""
        junctions, arms, bearings = self.arrays
        (first, arm_in, arm_out, _), (stop, *_) = junctions[index : index + 2].tolist()
        (before, after), road_of, branches = self.bearings[index], self._road_of, []
        for number, (arc, _, leaves, is_open, _) in enumerate(arms[first:stop].tolist()):
            if number != arm_in and number != arm_out:
                angle = turn_angle(before, bearings.item(first + number))
                branches.append(Branch(road_of(arc), angle, leaves > 0, is_open > 0))
        return Junction(before, after, turn_angle(before, after), branches, arm_in == arm_out)

    @cached_property
    def _road_of(self) -> Callable[[int], Road]:
        return road_finder(self.network)
