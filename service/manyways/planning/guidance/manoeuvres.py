"""Manoeuvres: the junctions where a traveller who was told nothing might go wrong.

Each junction is classified by itself, and `collapsing` then joins those that lie close together.
Throughout, `old` is the road that the traveller arrives on, and `new` the one that they leave by.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Record, Records, record_type
from manyways.kernels.compiled import inline, subroutine, wide
from manyways.network.road_class import STREET
from manyways.network.roads import AS_USUAL, ON_FOOT, changes_going, is_called_like
from manyways.planning.guidance import kinds
from manyways.planning.guidance.junctions import turn_between
from manyways.planning.guidance.kinds import SHARP, SLIGHT, STRAIGHT

modifier_of = inline(kinds.modifier_number)

MANOEUVRE = record_type(
    arc_index=np.int32,  # It is made at the start of this arc of the leg.
    kind=np.int32,
    modifier=np.int32,  # This is `NONE` at a departure or an arrival.
    exit=np.int32,  # The exit of a roundabout, from 1, or else 0.
    road=np.int32,  # The road that it leads onto.
    signs=np.int32,  # The road whose destinations it names.
    before=np.float64,  # Each bearing is NaN where there is none.
    after=np.float64,
)
_FORK = 35
"""Two ways on that are less than this apart both look like the way ahead."""
_CLEARLY = 15
"""One way on must be this much straighter than another to be the obvious one."""


class Course(NamedTuple):
    """A leg as kernels see it."""

    roads: Records
    """All the roads of the network."""
    junctions: Records
    arms: Records
    reached_m: Floats
    """The length of the line up to each arc index."""


class _Choice(NamedTuple):
    """A junction as the traveller finds it."""

    roads: Records
    arms: Records
    old: Record
    new: Record
    angle: float
    turns_back: bool


@subroutine
def classify(course: Course, index: int, manoeuvre: Record) -> int:
    """Fill in the manoeuvre at an arc index. Its kind is `NONE` if the junction needs none.

    Returns the last arc index that it covers, which for a roundabout is that of the exit.
    """
    junction, roads = course.junctions[index], course.roads
    old, new = roads[course.junctions[index - 1].road], roads[junction.road]
    arms = course.arms[junction.first_arm : junction.end_arm]
    turns_back = junction.arm_in == junction.arm_out
    choice = _Choice(roads, arms, old, new, junction.angle, turns_back)
    manoeuvre.arc_index, manoeuvre.kind, manoeuvre.exit = index, NONE, 0
    manoeuvre.road = manoeuvre.signs = junction.road
    manoeuvre.before, manoeuvre.after = junction.before, junction.after
    manoeuvre.modifier = modifier_of(junction.angle)

    special = old.roundabout or new.roundabout or old.link != new.link or changes_going(old, new)
    if not special and not _is_doubtful(choice):
        if new.named and not is_called_like(new, old):
            manoeuvre.kind = kinds.NEW_NAME
    elif not old.roundabout and (new.roundabout or _touches_a_ring(choice)):
        return _roundabout(course, index, manoeuvre)
    else:
        _look_closer(choice, manoeuvre)
        if manoeuvre.kind == NONE and changes_going(old, new):
            manoeuvre.kind = kinds.NOTIFICATION
    return index


@inline
def _is_doubtful(choice: _Choice) -> bool:
    """Say whether the route turns off, or another way that is open lies ahead too."""
    for arm in choice.arms:
        if arm.is_branch and arm.open and abs(arm.angle) < SLIGHT:
            return True
    return choice.turns_back or (abs(choice.angle) >= STRAIGHT and len(choice.arms) > 2)


@inline
def _touches_a_ring(choice: _Choice) -> bool:
    """Say whether the route takes a roundabout's first exit at the very node where it enters."""
    onward = behind = np.nan
    for arm in choice.arms[::-1]:
        if arm.is_branch and choice.roads[arm.road].roundabout:
            onward, behind = (arm.angle, behind) if arm.leaves else (onward, arm.angle)
    return not choice.turns_back and (choice.angle - onward) * (onward - behind) > 0


@inline
def _roundabout(course: Course, entry: int, manoeuvre: Record) -> int:
    """Count the exits of the roundabout that begins at `entry`, and return where it is left."""
    roads, junctions, leave = course.roads, course.junctions, entry
    manoeuvre.kind = kinds.ROUNDABOUT
    while leave < len(junctions) and roads[junctions[leave].road].roundabout:
        leave += 1
    if leave == len(junctions):
        return leave
    manoeuvre.road = manoeuvre.signs = junctions[leave].road
    manoeuvre.modifier = modifier_of(turn_between(manoeuvre.before, junctions[leave].after))
    manoeuvre.exit = 1
    outside, taken = _outside_of_ring(course, entry, leave), roads[manoeuvre.road]
    # Of the exits at one node, those further to the outside come first. So at the entry only those
    # between the traveller and the ring are passed: the other half of their own road lies behind.
    for junction in junctions[entry : leave + 1]:
        for arm in course.arms[junction.first_arm : junction.end_arm]:
            is_passed = arm.is_branch and (arm.angle - junction.angle) * outside > 0
            if is_passed and arm.leaves and _is_exit(roads[arm.road], taken):
                manoeuvre.exit += 1
    return leave


@inline
def _outside_of_ring(course: Course, entry: int, leave: int) -> int:
    """Return 1 if the exits lie to the right, as where traffic keeps right, and otherwise -1."""
    for index in entry, leave:
        junction = course.junctions[index]
        for arm in course.arms[junction.first_arm : junction.end_arm]:
            if arm.is_branch and course.roads[arm.road].roundabout:
                return 1 if junction.angle > arm.angle else -1
    return 1


@inline
def _is_exit(road: Record, taken: Record) -> bool:
    """Say whether a traveller counts a road. Drives and paths count only on the way to one.

    An exit that is closed for now, or that a turn rule forbids, still looks like an exit.
    """
    usable = road.mode == AS_USUAL or road.mode == taken.mode
    return bool(usable and not road.roundabout and road.rank >= min(STREET, taken.rank))


@inline
def _look_closer(choice: _Choice, manoeuvre: Record) -> None:
    old, new = choice.old, choice.new
    if old.mode != new.mode and old.mode != ON_FOOT and new.mode != ON_FOOT:
        manoeuvre.kind = kinds.NOTIFICATION
    elif choice.turns_back:
        manoeuvre.kind, manoeuvre.modifier = kinds.CONTINUE, kinds.U_TURN
    elif old.roundabout:
        manoeuvre.kind = NONE if new.roundabout else kinds.EXIT_ROUNDABOUT
    elif not _takes_a_ramp(choice, manoeuvre):
        same, side = is_called_like(new, old), _side_of_fork(choice)
        if side != NONE:
            manoeuvre.kind, manoeuvre.modifier = kinds.FORK, side
        elif _follows_the_road(choice, same):
            manoeuvre.kind = NONE if same or not new.named else kinds.NEW_NAME
        elif same:
            manoeuvre.kind = kinds.CONTINUE
        else:
            manoeuvre.kind = kinds.END_OF_ROAD if _ends_in_a_tee(choice) else kinds.TURN


@inline
def _might_take(arm: Record, road: Record, new: Record) -> bool:
    """Say whether an arm is another way on. Nobody gets off their bicycle by mistake."""
    return bool(arm.is_branch and arm.open and (road.mode != ON_FOOT or new.mode == ON_FOOT))


@inline
def _takes_a_ramp(choice: _Choice, manoeuvre: Record) -> bool:
    """Classify a move between a fast road and its ramps, and say whether this is one."""
    roads, arms, old, new, angle, _ = choice
    if old.link and new.fast and abs(angle) < SLIGHT:
        for arm in arms:
            # The carriageway comes from behind, on the side to which the traveller has to move.
            if arm.is_branch and abs(arm.angle) > 90:
                manoeuvre.kind = kinds.MERGE
                manoeuvre.modifier = kinds.SLIGHT_RIGHT if arm.angle > 0 else kinds.SLIGHT_LEFT
                return True
    if old.link or not new.link or not (old.fast or new.motorway_link):
        return False
    ahead, ahead_is_link = np.inf, False
    for arm in arms:
        if _might_take(arm, roads[arm.road], new) and abs(arm.angle) < abs(ahead):
            ahead, ahead_is_link = arm.angle, roads[arm.road].link
    ends_in_two_ramps = old.fast and ahead_is_link and max(abs(ahead), abs(angle)) < SLIGHT
    if ahead == np.inf or ends_in_two_ramps:
        return False
    manoeuvre.kind = kinds.OFF_RAMP if old.fast else kinds.ON_RAMP
    if abs(angle) < SLIGHT:
        manoeuvre.modifier = kinds.SLIGHT_RIGHT if angle > ahead else kinds.SLIGHT_LEFT
    return True


@inline
def _side_of_fork(choice: _Choice) -> int:
    """Return the side to keep to if another branch is as likely a way ahead, or else `NONE`."""
    roads, arms, old, new, angle, _ = choice
    on_the_left = on_the_right = False
    for arm in arms:
        is_ahead = abs(angle) < SLIGHT and abs(arm.angle) < SLIGHT
        road = roads[arm.road]
        if is_ahead and _might_take(arm, road, new) and _is_rival(road, arm.angle, choice):
            on_the_right |= arm.angle > angle
            on_the_left |= arm.angle <= angle
    if on_the_left and on_the_right:  # In a town the middle of three is simply straight on.
        return kinds.STRAIGHT_ON if old.fast or old.link else NONE
    return kinds.SLIGHT_LEFT if on_the_right else kinds.SLIGHT_RIGHT if on_the_left else NONE


@inline
def _is_rival(road: Record, angle: float, choice: _Choice) -> bool:
    """Say whether a road that lies ahead at an `angle` could be taken for the way on."""
    old, new, size, own_size = choice.old, choice.new, abs(angle), abs(choice.angle)
    if old.fast or old.link:  # At speed every branch is gentle, so its class has to tell.
        if road.highway == new.highway or (new.link and road.link):
            return True
        if road.link and new.fast:
            return size + _CLEARLY < own_size
    return (
        size < own_size + _CLEARLY
        and (abs(angle - choice.angle) < _FORK or own_size < size + _CLEARLY)
        and not _is_lesser(road, old, new)
    )


@inline
def _follows_the_road(choice: _Choice, same_name: bool) -> bool:
    """Say whether the route goes where a traveller would go untold."""
    roads, arms, old, new, angle, _ = choice
    size, alike = abs(angle), not old.named and not new.named and old.highway == new.highway
    for arm in arms:
        road = roads[arm.road]
        if not arm.is_branch or size < STRAIGHT:
            continue
        if size < SLIGHT:
            is_rival = _might_take(arm, road, new) and not _is_lesser(road, old, new)
            misleads = is_rival and abs(arm.angle) <= size + _CLEARLY
        elif same_name:
            # A street may turn a corner past a drive or a path. Where it meets another street,
            # even one that cannot be entered, a traveller cannot see which way the name goes.
            is_street = road.rank >= min(wide(STREET), wide(old.rank), wide(new.rank))
            misleads = is_street and abs(arm.angle) <= size + _FORK
        else:
            misleads = not (alike and _is_lesser(road, old, new))
        if misleads:
            return False
    return True


@inline
def _is_lesser(other: Record, old: Record, new: Record) -> bool:
    """Say whether nobody who passes from `old` to `new` would stray onto the `other` road."""
    if other.link and not new.link:
        return True
    least = min(old.rank, new.rank)
    return bool(other.rank < least and (other.rank < STREET or other.rank < least - 1))


@inline
def _ends_in_a_tee(choice: _Choice) -> bool:
    if len(choice.arms) != 3 or choice.old.rank < STREET or not SLIGHT <= abs(choice.angle) < SHARP:
        return False
    for arm in choice.arms:
        if arm.is_branch:
            return bool(arm.angle * choice.angle < 0 and SLIGHT <= abs(arm.angle) < SHARP)
    return False
