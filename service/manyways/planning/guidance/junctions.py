"""The junctions along a leg, as arrays: the bearing of every road that meets it.

An *arm* of a junction is a road as seen from there, so the two directions of a street are one arm.
A leg passes hundreds of junctions, and this kernel picks out the few that need a closer look.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers, offsets
from manyways.kernels.compiled import builder, inline, subroutine, wide
from manyways.network.geometry import (
    LAT,
    LON,
    METRES_PER_DEGREE,
    Lines,
    chord_between,
    chord_to_m,
    unit_vector,
)
from manyways.network.model import Network
from manyways.network.turn_costs import SIGHT_M

STRAIGHT, SLIGHT = 22, 50
"""A turn of fewer degrees than these is none at all, or only a slight one."""

ARC, FAR_END, LEAVES, OPEN, DEGREES = range(5)
"""Columns of an arm: an arc of it that leaves if any does, its other location, whether an arc
leaves, whether the traveller may take that, and its bearing in whole degrees."""
FIRST_ARM, ARM_IN, ARM_OUT, NOTE = range(4)
"""Columns of a junction: its first arm, the places among its arms of the two that the leg takes,
and a note, which is 0 where the same road plainly goes on."""
NEW_ROAD, DOUBTFUL = 1, 2
"""The notes: the way on is plain but the road is another, or the way on needs a closer look."""
_SAME_BEARING = 0.1


class JunctionIndex(NamedTuple):
    """The arcs at each location, and the turn rules. It holds until arcs are added."""

    first_end: Integers
    end: Indices
    """An arc that leaves the location, or `~arc` for one that arrives."""
    rules: Integers
    """Sorted rows of an arc, the next arc, and 1 if that turn is mandatory or 0 if forbidden."""
    name: Indices
    attributes: Indices
    tail: Indices

    @classmethod
    def of(cls, network: Network) -> "JunctionIndex":
        """Index a network."""
        arcs, numbers = network.arcs, np.arange(len(network.arcs), dtype=np.int32)
        places = np.concatenate([arcs.tail, arcs.head])
        rules = sorted(
            (*rule.arcs, rule.only) for rule in network.turn_rules if len(rule.arcs) == 2
        )
        return cls(
            first_end=offsets(np.bincount(places, minlength=len(network.locations))),
            end=np.concatenate([numbers, ~numbers])[places.argsort(kind="stable")],
            rules=np.array(rules, np.int64).reshape(-1, 3),
            name=arcs.names.codes,
            attributes=arcs.attributes.codes,
            tail=arcs.tail,
        )

    def fits(self, network: Network) -> bool:
        """Say whether this is the index of a network's arcs."""
        return self.tail is network.arcs.tail and self.attributes is network.arcs.attributes.codes


@builder
def junctions_along(
    index: JunctionIndex, lines: Lines, removed: Flags, closed: Flags, arcs: Indices, heading: float
) -> tuple[Integers, Integers, Floats]:
    """Return the junction at the start of each arc but the first, the arms, and their bearings.

    Row 0 of the junctions is blank, and a last row ends the arms. A junction's arms go clockwise
    from north. An arc that has no length keeps the bearing before it, which is `heading` at first.
    """
    room = 0
    for arc in arcs:
        room += index.first_end[lines.tail[arc] + 1] - index.first_end[lines.tail[arc]]
    junctions = np.zeros((len(arcs) + 1, 4), np.int64)
    arms, bearings, count = np.empty((room, 5), np.int64), np.empty(room), wide(0)
    for number in range(1, len(arcs)):
        came_by, goes_by, first = wide(arcs[number - 1]), wide(arcs[number]), count
        place = lines.tail[goes_by]
        back, onward = _bearing_into(lines, ~came_by), _bearing_into(lines, goes_by)
        back = (heading + 180) % 360 if math.isnan(back) else back
        heading = (back + 180) % 360 if math.isnan(onward) else onward
        for end in index.end[index.first_end[place] : index.first_end[place + 1]]:
            arc = wide(max(end, ~end))
            if end == ~came_by:
                bearing = back
            elif end == goes_by:
                bearing = heading
            else:
                bearing = math.nan if removed[arc] else _bearing_into(lines, wide(end))
            if not math.isnan(bearing):
                far_end = wide(lines.head[arc] if end >= 0 else lines.tail[arc])
                arm = _find_arm(arms, bearings, first, count, far_end, bearing)
                if arm == NONE:
                    arm = _insert_arm(arms, bearings, first, count, far_end, bearing)
                    arms[arm, ARC], count = arc, count + 1
                if end >= 0 and not arms[arm, OPEN]:
                    allowed = not closed[arc] and _is_allowed(index.rules, came_by, arc)
                    arms[arm, ARC], arms[arm, LEAVES] = arc, True
                    arms[arm, OPEN] = allowed or arc == goes_by
        arm_in = _find_arm(arms, bearings, first, count, wide(lines.tail[came_by]), back)
        arm_out = _find_arm(arms, bearings, first, count, wide(lines.head[goes_by]), heading)
        doubtful = arm_in == arm_out
        for arm in range(first, count):
            turn = 180 - abs(_signed(bearings[arm] - back))
            if arm == arm_out:
                doubtful |= turn >= STRAIGHT and count - first > 2
            elif arms[arm, OPEN]:
                doubtful |= turn < SLIGHT
        if doubtful:
            junctions[number, NOTE] = DOUBTFUL
        elif (
            index.name[came_by] != index.name[goes_by]
            or index.attributes[came_by] != index.attributes[goes_by]
        ):
            junctions[number, NOTE] = NEW_ROAD
        junctions[number, ARM_IN], junctions[number, ARM_OUT] = arm_in - first, arm_out - first
        junctions[number + 1, FIRST_ARM] = count
    return junctions, arms[:count], bearings[:count]


@builder
def measure_line(line: Floats, vertex: Integers) -> tuple[Floats, float, float]:
    """Return the metres along a line to each row, and the bearings at its start and its end.

    Each bearing is taken along one arc, whose ends are the rows `vertex`. It is NaN for a line of
    no length.
    """
    along_m, last = np.zeros(len(line)), unit_vector(line[0, LON], line[0, LAT])
    for row in range(1, len(line)):
        point = unit_vector(line[row, LON], line[row, LAT])
        along_m[row], last = along_m[row - 1] + chord_to_m(chord_between(last, point)), point
    out = back = math.nan
    for arc in range(len(vertex) - 1):
        start, end = vertex[arc], vertex[arc + 1]
        if along_m[end] > along_m[start] == 0:
            out = _bearing_along(line[start], line, start + 1, end, wide(1), line[end])
        if along_m[start] < along_m[end] == along_m[-1]:
            back = _bearing_along(line[end], line, end - 1, start, wide(-1), line[start])
    return along_m, out, (back + 180) % 360


@inline
def _bearing_into(lines: Lines, end: int) -> float:
    """Return the bearing into an arc from its tail, or for `~arc` from its head."""
    arc = max(end, ~end)
    tail, head = lines.ends[lines.tail[arc]], lines.ends[lines.head[arc]]
    first, stop = lines.first_bend[arc], lines.first_bend[arc + 1]
    if end >= 0:
        return _bearing_along(tail, lines.bends, first, stop, wide(1), head)
    return _bearing_along(head, lines.bends, stop - 1, first - 1, wide(-1), tail)


@subroutine
def _bearing_along(
    start: Floats, bends: Floats, first: int, stop: int, step: int, end: Floats
) -> float:
    """Return the bearing from `start` to `SIGHT_M` along a range of `bends` and on to `end`.

    Over so short a way the Earth is flat. The bearing is NaN if the line has no length.
    """
    narrowing, east, north = math.cos(math.radians(start[LAT])), 0.0, 0.0
    left = SIGHT_M / METRES_PER_DEGREE
    for row in range(first, stop + step, step):
        lon, lat = (end[LON], end[LAT]) if row == stop else (bends[row, LON], bends[row, LAT])
        across, up = _signed(lon - start[LON]) * narrowing - east, lat - start[LAT] - north
        length = math.sqrt(across * across + up * up)
        share = left / length if length > left else 1.0
        east, north, left = east + across * share, north + up * share, left - length
        if left <= 0:
            break
    if east == north == 0:
        return math.nan
    bearing = math.degrees(math.atan2(east, north))
    return bearing + 360 if bearing < 0 else bearing


@inline
def _signed(degrees: float) -> float:
    """Bring a difference of two angles between -180 and 180."""
    return degrees - 360 if degrees > 180 else degrees + 360 if degrees < -180 else degrees


@inline
def _find_arm(
    arms: Integers, bearings: Floats, first: int, stop: int, far_end: int, bearing: float
) -> int:
    for arm in range(first, stop):
        if arms[arm, FAR_END] == far_end and abs(_signed(bearings[arm] - bearing)) < _SAME_BEARING:
            return arm
    return NONE


@inline
def _insert_arm(
    arms: Integers, bearings: Floats, first: int, stop: int, far_end: int, bearing: float
) -> int:
    """Put a new arm, which no arc leaves by, in its clockwise place. Return that place."""
    arm, degrees = stop, int(bearing + 0.5) % 360
    while arm > first and arms[arm - 1, DEGREES] > degrees:
        bearings[arm] = bearings[arm - 1]
        for column in range(arms.shape[1]):
            arms[arm, column] = arms[arm - 1, column]
        arm -= 1
    bearings[arm], arms[arm, DEGREES], arms[arm, FAR_END] = bearing, degrees, far_end
    arms[arm, LEAVES] = arms[arm, OPEN] = False
    return arm


@subroutine
def _is_allowed(rules: Integers, came_by: int, arc: int) -> bool:
    """Say whether the turn rules let `arc` follow `came_by`."""
    low, high = 0, len(rules)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rules[middle, 0] < came_by else (low, middle)
    allowed = True
    while low < len(rules) and rules[low, 0] == came_by:
        if rules[low, 1] == arc:
            return bool(rules[low, 2])
        allowed, low = allowed and not rules[low, 2], low + 1
    return allowed
