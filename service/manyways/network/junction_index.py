"""What directions need of each junction: the arcs that meet there, with their roads and bearings.

All of it depends on the network alone, so it is worked out once, when a snapshot is prepared.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from manyways.kernels.arrays import Floats, Indices, Records, group, record_type
from manyways.kernels.compiled import inline, kernel, subroutine, wide
from manyways.network.geometry import LAT, LON, METRES_PER_DEGREE, Lines
from manyways.network.roads import RoadTable
from manyways.network.turn_costs import SIGHT_M

if TYPE_CHECKING:
    from manyways.network.model import Network

ARC_END = record_type(
    bearing=np.float64,  # Away from the junction. It is NaN for an arc that has no length.
    arc=np.int32,
    far_end=np.int32,  # The location at the arc's other end.
    road=np.int32,
    leaves=np.bool_,
    has_rules=np.bool_,  # Some turn rule begins with the arc.
)
"""One end of an arc."""


@dataclass(frozen=True, eq=False, kw_only=True)
class JunctionIndex:
    """The ends of arcs at a location are `ends[first_end[location]:first_end[location + 1]]`."""

    first_end: Indices
    ends: Records
    rules: Indices
    """Sorted rows of an arc, the next arc, and 1 if that turn is mandatory or 0 if forbidden."""
    roads: RoadTable
    sources: tuple[object, ...]
    """What the index was worked out from."""


def junction_index_of(network: "Network") -> JunctionIndex:
    """Return the index that a network has taken over if that still holds, or else give it one."""
    arcs, index = network.arcs, network.junction_index
    sources = (
        *(arcs.tail, arcs.head, arcs.shapes, arcs.names, arcs.attributes),
        *(network.locations.coordinates, network.turn_rules, network.profile == "foot"),
    )
    if index and all(old is new for old, new in zip(index.sources, sources, strict=True)):
        return index

    roads = RoadTable.of(arcs.names, arcs.attributes, on_foot=network.profile == "foot")
    turns = sorted((*rule.arcs, rule.only) for rule in network.turn_rules if len(rule.arcs) == 2)
    rules = np.array(turns, np.int32).reshape(-1, 3)
    first_end, order = group(np.concatenate([arcs.tail, arcs.head]), len(network.locations))
    ends = np.zeros(len(order), ARC_END)
    ends["leaves"], ends["arc"] = order < len(arcs), order % max(len(arcs), 1)
    ends["far_end"] = np.concatenate([arcs.head, arcs.tail])[order]
    ends["road"], ends["has_rules"] = roads.of_arc[ends["arc"]], np.isin(ends["arc"], rules[:, 0])
    _take_bearings(network.lines, ends)
    index = JunctionIndex(first_end=first_end, ends=ends, rules=rules, roads=roads, sources=sources)
    object.__setattr__(network, "junction_index", index)
    return index


@kernel
def _take_bearings(lines: Lines, ends: Records) -> None:
    for end in ends:
        tail, head = lines.ends[lines.tail[end.arc]], lines.ends[lines.head[end.arc]]
        first, stop = lines.first_bend[end.arc], lines.first_bend[end.arc + 1]
        if end.leaves:
            end.bearing = bearing_along(tail, lines.bends, first, stop, wide(1), head)
        else:
            end.bearing = bearing_along(head, lines.bends, stop - 1, first - 1, wide(-1), tail)


@subroutine
def bearing_along(
    start: Floats, bends: Floats, first: int, stop: int, step: int, end: Floats
) -> float:
    """Return the bearing from `start` to `SIGHT_M` along a range of `bends` and on to `end`.

    Over so short a way the Earth is flat. The bearing is NaN if the line has no length.
    """
    narrowing, east, north = math.cos(math.radians(start[LAT])), 0.0, 0.0
    left = SIGHT_M / METRES_PER_DEGREE
    for row in range(first, stop + step, step):
        lon, lat = (end[LON], end[LAT]) if row == stop else (bends[row, LON], bends[row, LAT])
        across, up = signed(lon - start[LON]) * narrowing - east, lat - start[LAT] - north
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
def signed(degrees: float) -> float:
    """Bring a difference of two angles between -180 and 180."""
    return degrees - 360 if degrees > 180 else degrees + 360 if degrees < -180 else degrees


@subroutine
def is_allowed(rules: Indices, came_by: int, arc: int) -> bool:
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
