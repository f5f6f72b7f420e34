"""The geometry of one leg of a route: its line, and the junctions along it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.kernels.compiled import builder, wide
from manyways.network.geometry import LAT, LON, chord_between, chord_to_m, unit_vector
from manyways.network.junction_index import bearing_along, junction_index_of
from manyways.network.model import Network
from manyways.network.units import ScaledCriterion
from manyways.planning.guidance.junctions import JunctionTables, junctions_along
from manyways.planning.guidance.manoeuvres import Course


class LineMeasures(NamedTuple):
    """Where a leg's arcs lie on its line. Without coordinates, all but `vertex` is NaN."""

    vertex: Integers
    """The row of the line at each arc index."""
    along_m: Floats
    """The distance along the line to each of its rows."""
    end_bearings: tuple[float, float]
    """The bearings at which the leg sets out and arrives, or NaN if it has no length."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LegGeometry:
    """A leg's arcs in a row. *Arc index* `n` is the start of arc `n`, and the last is the end."""

    network: Network
    arcs: Indices
    costs: Integers
    """The cost by criterion up to each arc index. A turn counts with the arc that it leads onto."""
    line: Floats
    skipped: int
    """This many segments of the first arc lie wholly before the line."""

    @cached_property
    def measures(self) -> LineMeasures:
        """Where the arcs lie on the line."""
        first_bend = self.network.arcs.shapes.first
        return LineMeasures(*_measure(self.line, first_bend, self.arcs, self.skipped))

    @property
    def located(self) -> bool:
        """Whether the whole leg has coordinates."""
        return not math.isnan(self.measures.along_m.item(-1))

    @property
    def metres(self) -> Floats | None:
        """The distance to each arc index, by the network's own criterion or else along the line."""
        if criterion := self.network.distance:
            return self.totals(criterion)
        return self.measures.along_m[self.measures.vertex] if self.located else None

    @property
    def seconds(self) -> Floats | None:
        """The time to each arc index, if the network has such a criterion."""
        return self.totals(self.network.duration) if self.network.duration else None

    def totals(self, criterion: ScaledCriterion) -> Floats:
        """Return the seconds or metres of a criterion up to each arc index."""
        totals: Floats = np.multiply(self.costs[:, criterion.column], float(criterion.scale))
        return totals

    @cached_property
    def course(self) -> Course:
        """The leg with its junctions."""
        index, stored = junction_index_of(self.network), self.network.arcs
        tables = JunctionTables(
            tail=stored.tail,
            road_of_arc=index.roads.of_arc,
            removed=stored.removed,
            closed=stored.closed,
            first_end=index.first_end,
            ends=index.ends,
            rules=index.rules,
        )
        vertex, along_m, (heading, _) = self.measures
        junctions, arms = junctions_along(tables, self.arcs, heading)
        return Course(index.roads.records, junctions, arms, reached_m=along_m[vertex])


@builder
def _measure(
    line: Floats, first_bend: Integers, arcs: Indices, skipped: int
) -> tuple[Integers, Floats, tuple[float, float]]:
    """Return the fields of `LineMeasures`. Each bearing is taken along one arc."""
    vertex, row = np.zeros(len(arcs) + 1, np.int64), -skipped
    for number in range(len(arcs)):
        row += first_bend[arcs[number] + 1] - first_bend[arcs[number]] + 1
        vertex[number + 1] = row if number + 1 < len(arcs) else len(line) - 1
    along_m, last = np.zeros(len(line)), unit_vector(line[0, LON], line[0, LAT])
    for row in range(1, len(line)):
        point = unit_vector(line[row, LON], line[row, LAT])
        chord = chord_between(last, point)
        along_m[row], last = along_m[row - 1] + (chord_to_m(chord) if chord >= 0 else chord), point
    out = back = math.nan
    for number in range(len(arcs) if along_m[-1] > 0 else 0):
        start, end = vertex[number], vertex[number + 1]
        if along_m[end] > along_m[start] == 0:
            out = bearing_along(line[start], line, start + 1, end, wide(1), line[end])
        if along_m[start] < along_m[end] == along_m[-1]:
            back = bearing_along(line[end], line, end - 1, start, wide(-1), line[start])
    return vertex, along_m, (out, (back + 180) % 360)
