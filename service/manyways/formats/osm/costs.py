"""What arcs cost. Each segment is priced by itself, and an arc is the sum of its segments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from manyways.caching import cached_property
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.way_properties import WayProperties
from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.network.criteria import Criterion, max_value, to_units
from manyways.network.geometry import distance_m
from manyways.network.units import KMH_PER_METRE_A_SECOND

TIME = Criterion("time", "s", decimals=1)
DISTANCE = Criterion("distance", "m", decimals=1)
CLIMB = Criterion("climb", "m", decimals=1)

_SEGMENTS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ArcLines:
    """Arcs on the ground: each passes the nodes `nodes[first[arc]:first[arc + 1]]`."""

    first: Integers
    nodes: Indices
    coordinates: Floats
    """The longitude and latitude of each node."""
    properties: Sequence[WayProperties]
    property_row: Indices
    """The position of each arc's entry in `properties`."""

    @cached_property
    def segments_m(self) -> Floats:
        """The length of the segment that leads to each entry of `nodes`."""
        steps = np.zeros(len(self.nodes))
        for start in range(0, len(steps), _SEGMENTS_AT_ONCE):
            points = self.coordinates[self.nodes[start : start + _SEGMENTS_AT_ONCE + 1]]
            steps[start + 1 : start + len(points)] = distance_m(points[:-1], points[1:])
        steps[self.first[:-1]] = 0
        return steps

    def total(self, by_segment: Floats) -> Floats:
        """Add up, for each arc, numbers that are laid out like `segments_m`."""
        return np.add.reduceat(by_segment, self.first[:-1])

    def rises_m(self, heights: Floats) -> Floats:
        """Return what each segment gains in height, laid out like `segments_m`."""
        rise = np.diff(heights[self.nodes], prepend=0)
        rise[(self.segments_m == 0) | self.by_segment("ferry")] = 0
        return rise

    def climb_m(self, heights: Floats) -> Floats:
        """Return the ascent of each arc."""
        return self.total(np.maximum(self.rises_m(heights), 0))

    def column(self, name: str) -> np.ndarray:
        """Return one field of each arc's properties."""
        fields = np.array([getattr(each, name) for each in self.properties])
        return np.asarray(fields[self.property_row])

    def by_segment(self, name: str) -> np.ndarray:
        """Return one field of the properties, laid out like `segments_m`."""
        return np.repeat(self.column(name), np.diff(self.first))


def price(profile: Profile, lines: ArcLines, heights: Floats | None) -> dict[Criterion, Floats]:
    """Return the values of the arcs by criterion. `heights` are by node."""
    length = lines.total(lines.segments_m)
    level_length, climb = length, {}
    if heights is not None:
        rise = lines.rises_m(heights)
        grade = np.divide(rise, lines.segments_m, out=np.zeros_like(rise), where=rise != 0)
        grades, factors = zip(*profile.speed_by_grade, strict=True)
        level_length = lines.total(lines.segments_m / np.interp(grade, grades, factors))
        climb = {CLIMB: lines.climb_m(heights)}

    time = level_length / lines.column("speed_kmh") * KMH_PER_METRE_A_SECOND
    measures = dict(zip(profile.measures, lines.column("measures").T, strict=True))
    sums = {each: rate * length for each, rate in measures.items() if each.aggregate == "sum"}
    levels = {each: level for each, level in measures.items() if each not in sums}
    return {TIME: time, DISTANCE: length, **sums, **climb, **levels}


def units_of(values: dict[Criterion, Floats]) -> Integers:
    """Round values to a row of units for each arc. No arc is free of time or distance."""
    columns = []
    for criterion, column in values.items():
        units = to_units(criterion, np.minimum(column, max_value(criterion)))
        columns.append(units.clip(1) if criterion is TIME or criterion is DISTANCE else units)
    return np.stack(columns, axis=1)
