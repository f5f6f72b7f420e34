"""Collapsing the manoeuvres that a traveller takes as one.

A map draws a crossing of dual carriageways as four junctions, and a kerb as two. Throughout, `old`
is the road that the traveller arrives on.
"""

import math

from manyways.kernels.arrays import NONE, Record, Records
from manyways.kernels.compiled import inline, subroutine, wide
from manyways.network.road_class import STREET
from manyways.network.roads import AS_USUAL, ON_FOOT, changes_going, is_called_like
from manyways.planning.guidance import kinds
from manyways.planning.guidance.junctions import turn_between
from manyways.planning.guidance.kinds import SLIGHT
from manyways.planning.guidance.manoeuvres import Course, modifier_of

JOG_M, CAR_JOG_M = 12.0, 5.0
"""A walker steps across to the far kerb, where a driver has to make both turns."""
_AT_ONCE_M = 3
_ONE_JUNCTION_M = 30
_BRIEF_NAME_M = 50
_U_TURN_M = 70
_SQUARE_M = 150
_SLIP_ROAD_M = 100
_REVERSED = 150
"""A traveller whose bearing has changed by this much is going back."""


@subroutine
def join_last_two(course: Course, manoeuvres: Records, jog_m: float) -> bool:
    """Make the last manoeuvre but one stand for the last too, and say whether it could."""
    roads, first, second = course.roads, manoeuvres[-2], manoeuvres[-1]
    gap_m = course.reached_m[second.arc_index] - course.reached_m[first.arc_index]
    old_number = manoeuvres[max(len(manoeuvres) - 3, 0)].road
    old, between, new = roads[old_number], roads[first.road], roads[second.road]
    # Whoever gets on or off, or comes to a ford, is told so at that very place.
    if second.kind != kinds.ARRIVE and changes_going(between, new):
        return False
    if changes_going(old, between) and second.kind != kinds.NEW_NAME:
        return False
    if second.kind == kinds.ARRIVE:
        if _is_plain(first) and gap_m < _AT_ONCE_M:
            manoeuvres[-2] = second
        return bool(first.kind == kinds.ARRIVE)
    if first.kind == kinds.DEPART and _is_plain(second) and gap_m < _AT_ONCE_M:
        first.road, first.signs, first.after = second.road, second.signs, second.after
        return True
    if second.kind == kinds.NEW_NAME and (between.mode == AS_USUAL or between.mode == ON_FOOT):
        if is_called_like(new, between):
            return True
        near_m = _ONE_JUNCTION_M if between.named else _SLIP_ROAD_M
        if gap_m < near_m and first.kind != kinds.DEPART and abs(angle_of(second)) < SLIGHT:
            _through_slip_road(first, second)
            _lead_onto(roads, first, second, old)
            return True
    # A street that crosses a square or a bridge takes its name for a moment.
    brief_m = _SQUARE_M if second.kind == kinds.NEW_NAME else _BRIEF_NAME_M
    is_brief = first.kind == kinds.NEW_NAME and gap_m < brief_m and abs(angle_of(first)) < SLIGHT
    if is_brief and not changes_going(old, between):
        manoeuvres[-2] = second
        _lead_onto(roads, first, second, old)
        return True
    return _is_turn(first) and _is_turn(second) and _two_turns(roads, manoeuvres, gap_m, jog_m)


@inline
def angle_of(manoeuvre: Record) -> float:
    """Return the turn of a manoeuvre, or 0 where there are no bearings."""
    angle = turn_between(manoeuvre.before, manoeuvre.after)
    return 0.0 if math.isnan(angle) else angle


@inline
def _is_turn(manoeuvre: Record) -> bool:
    kind = manoeuvre.kind
    return bool(
        kind == kinds.TURN
        or kind == kinds.CONTINUE
        or kind == kinds.END_OF_ROAD
        or kind == kinds.FORK
    )


@inline
def _is_plain(manoeuvre: Record) -> bool:
    return _is_turn(manoeuvre) or bool(manoeuvre.kind == kinds.NEW_NAME)


@inline
def _through_slip_road(first: Record, second: Record) -> None:
    """Tell a slip road that curves round a corner as the turn that it comes to."""
    angle = turn_between(first.before, second.after)
    bearing_off = kinds.SLIGHT_RIGHT if angle > 0 else kinds.SLIGHT_LEFT
    if _is_turn(first) and SLIGHT <= abs(angle) < kinds.REVERSE and first.modifier == bearing_off:
        first.kind, first.modifier = kinds.TURN, modifier_of(angle)


@inline
def _two_turns(roads: Records, manoeuvres: Records, gap_m: float, jog_m: float) -> bool:
    earlier, first, second = manoeuvres[-3], manoeuvres[-2], manoeuvres[-1]
    modifier = modifier_of(turn_between(first.before, second.after))
    one, other, is_straight = angle_of(first), angle_of(second), modifier == kinds.STRAIGHT_ON
    if gap_m < jog_m and is_straight and first.kind != kinds.FORK and second.kind != kinds.FORK:
        # Crossing to the far kerb changes nothing but, perhaps, the name.
        onto = second if roads[second.road].named else earlier
        first.kind, first.road, first.signs = kinds.NEW_NAME, onto.road, onto.signs
    elif (gap_m < JOG_M and min(abs(one), abs(other)) < SLIGHT and not is_straight) or (
        gap_m < _ONE_JUNCTION_M and roads[first.road].link and one * other > 0
    ):
        first.kind = kinds.TURN
        _lead_onto(roads, first, second, roads[earlier.road])
    else:
        return False
    first.after, first.modifier = second.after, modifier
    return True


@inline
def _lead_onto(roads: Records, first: Record, second: Record, old: Record) -> None:
    """Let `first` lead from `old` to where `second` does, which may be the same street."""
    if first.kind == kinds.TURN or first.kind == kinds.CONTINUE:
        first.kind = kinds.CONTINUE if is_called_like(roads[second.road], old) else kinds.TURN
    first.road = second.road
    if roads[second.signs].has_destinations:
        first.signs = second.signs


@subroutine
def make_u_turn(course: Course, manoeuvre: Record) -> int:
    """Make a U-turn of a manoeuvre that soon leads back along the same road.

    Returns the arc index from which the traveller is on their way back, or else `NONE`.
    """
    if not (_is_plain(manoeuvre) or manoeuvre.kind == kinds.OFF_RAMP):
        return NONE
    roads, junctions, start = course.roads, course.junctions, wide(manoeuvre.arc_index)
    old, by_slip_road = roads[junctions[start - 1].road], roads[junctions[start].road].link
    from_carriageway = old.rank >= STREET and not course.arms[junctions[start].arm_in].leaves
    for index in range(start, len(junctions)):
        junction, gap_m = junctions[index], course.reached_m[index] - course.reached_m[start]
        road = roads[junction.road]
        if gap_m >= _SLIP_ROAD_M or road.roundabout or road.mode != old.mode:
            break
        if abs(turn_between(manoeuvre.before, junction.after)) <= _REVERSED:
            continue
        within_m = _U_TURN_M if from_carriageway else _ONE_JUNCTION_M
        is_soon = gap_m < within_m or (by_slip_road and index <= start + 1)
        alike = not old.named and not road.named and road.highway == old.highway
        is_same = is_called_like(road, old) or (alike and old.rank >= STREET)
        # A street may itself bend back at one junction, as on a hill. That is a sharp turn.
        if is_soon and is_same and (index > start or from_carriageway):
            manoeuvre.kind, manoeuvre.modifier = kinds.CONTINUE, kinds.U_TURN
            manoeuvre.road = manoeuvre.signs = junction.road
            manoeuvre.after = junction.after
            return index
    return NONE
