"""The junctions along a leg, with the bearing of every road that meets it.

An *arm* of a junction is a road as seen from there, so the two directions of a street are one arm.
A *branch* is an arm other than the two that the leg takes.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Record, Records, record_type
from manyways.kernels.compiled import builder, inline, wide
from manyways.kernels.memory import prefetch
from manyways.network.junction_index import is_allowed, signed

JUNCTION = record_type(
    before=np.float64,  # The bearings of the leg as it arrives and as it leaves.
    after=np.float64,
    angle=np.float64,  # The turn that it takes.
    road=np.int32,  # The road that it leaves by.
    first_arm=np.int32,  # Its arms, clockwise from north, are those from here up to `end_arm`.
    end_arm=np.int32,
    arm_in=np.int32,  # These two are the same arm where the leg turns back.
    arm_out=np.int32,
)
ARM = record_type(
    bearing=np.float64,
    angle=np.float64,  # The turn that a traveller would make to take it.
    degrees=np.int32,  # The bearing, rounded.
    far_end=np.int32,
    road=np.int32,
    leaves=np.bool_,  # Traffic leaves the junction by it, when it is open.
    open=np.bool_,  # The traveller could take it.
    is_branch=np.bool_,
)
_SAME_BEARING = 0.1


class JunctionTables(NamedTuple):
    """What `junctions_along` reads of a network and its `JunctionIndex`."""

    tail: Indices
    road_of_arc: Indices
    removed: Flags
    closed: Flags
    first_end: Indices
    ends: Records
    rules: Indices


@builder
def junctions_along(
    tables: JunctionTables, arcs: Indices, heading: float
) -> tuple[Records, Records]:
    """Return the junction at the start of each arc, and their arms. The first has only its road.

    An arc that has no length keeps the bearing before it, which is `heading` at first. If that is
    NaN, as for a leg without coordinates, all junctions have only their roads.
    """
    junctions, room = np.zeros(len(arcs), JUNCTION), 0
    for number in range(len(arcs)):
        place, junctions[number].road = (
            tables.tail[arcs[number]],
            tables.road_of_arc[arcs[number]],
        )
        room += tables.first_end[place + 1] - tables.first_end[place]
        for row in range(tables.first_end[place], tables.first_end[place + 1], 2):
            prefetch(tables.ends, row)
    arms = np.empty(room, ARM)
    for number in range(1, 0 if math.isnan(heading) else len(arcs)):
        junction = junctions[number]
        junction.first_arm = junction.end_arm = junctions[number - 1].end_arm
        heading = _lay_out(tables, arcs[number - 1], arcs[number], heading, junction, arms)
    return junctions, arms


@inline
def _lay_out(
    tables: JunctionTables,
    came_by: int,
    goes_by: int,
    heading: float,
    junction: Record,
    arms: Records,
) -> float:
    """Fill in the junction between two arcs and its arms, and return the heading after it."""
    place = tables.tail[goes_by]
    ends = tables.ends[tables.first_end[place] : tables.first_end[place + 1]]
    arrival = departure = ends[0]
    for end in ends:
        if end.arc == (goes_by if end.leaves else came_by):
            arrival, departure = (arrival, end) if end.leaves else (end, departure)
    back = _opposite(heading) if math.isnan(arrival.bearing) else arrival.bearing
    heading = _opposite(back) if math.isnan(departure.bearing) else departure.bearing

    for end in ends:
        bearing = math.nan if tables.removed[end.arc] else end.bearing
        if end.arc == (goes_by if end.leaves else came_by):
            bearing = heading if end.leaves else back
        if math.isnan(bearing):
            continue
        found = _find_arm(junction, arms, end, bearing)
        arm = arms[_insert_arm(junction, arms, end, bearing) if found == NONE else found]
        if end.leaves and not arm.open:
            is_banned = arrival.has_rules and not is_allowed(tables.rules, came_by, end.arc)
            arm.road, arm.leaves = end.road, True
            arm.open = end.arc == goes_by or not (tables.closed[end.arc] or is_banned)

    junction.arm_in = _find_arm(junction, arms, arrival, back)
    junction.arm_out = _find_arm(junction, arms, departure, heading)
    junction.before = _opposite(arms[junction.arm_in].bearing)
    junction.after = arms[junction.arm_out].bearing
    junction.angle = turn_between(junction.before, junction.after)
    for number in range(junction.first_arm, junction.end_arm):
        arms[number].angle = turn_between(junction.before, arms[number].bearing)
        arms[number].is_branch = number != junction.arm_in and number != junction.arm_out
    return heading


@inline
def turn_between(before: float, after: float) -> float:
    """Return the `turn_angle` of two bearings from 0 to 360, without its slow remainder."""
    angle = signed(after - before)
    return -angle if angle == 180 else angle


@inline
def _opposite(bearing: float) -> float:
    return bearing + 180 if bearing < 180 else bearing - 180


@inline
def _find_arm(junction: Record, arms: Records, end: Record, bearing: float) -> int:
    for number in range(wide(junction.first_arm), wide(junction.end_arm)):
        arm = arms[number]
        if arm.far_end == end.far_end and abs(signed(arm.bearing - bearing)) < _SAME_BEARING:
            return number
    return NONE


@inline
def _insert_arm(junction: Record, arms: Records, end: Record, bearing: float) -> int:
    """Put a new arm, which no arc leaves by, in its clockwise place. Return that place."""
    number, degrees = wide(junction.end_arm), int(bearing + 0.5) % 360
    while number > junction.first_arm and arms[number - 1].degrees > degrees:
        arms[number] = arms[number - 1]
        number -= 1
    arm = arms[number]
    arm.bearing, arm.degrees, arm.far_end, arm.road = bearing, degrees, end.far_end, end.road
    arm.leaves = arm.open = False
    junction.end_arm += 1
    return number
