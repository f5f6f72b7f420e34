"""The steps of a leg in numbers: its manoeuvres, and how far and how long each one leads."""

import math

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Integers, Record, Records, record_type
from manyways.kernels.compiled import builder, inline, wide
from manyways.network.roads import is_called_like
from manyways.planning.guidance import kinds
from manyways.planning.guidance.collapsing import angle_of, join_last_two, make_u_turn
from manyways.planning.guidance.manoeuvres import MANOEUVRE, Course, classify

STEP = record_type(
    until=np.int32,  # The arc index of the next manoeuvre.
    first_row=np.int32,  # Where the step begins and ends in the leg's line.
    last_row=np.int32,
    road_before=np.int32,  # The road of the last arc before the manoeuvre.
    same_name=np.bool_,  # Whether its road is called like that of the step before.
    is_slight=np.bool_,
    metres=np.float64,  # Both are rounded to one decimal, so that they add up to the leg's.
    seconds=np.float64,
)


@builder
def outline(
    course: Course,
    end_bearings: tuple[float, float],
    jog_m: float,
    vertex: Integers,
    metres: Floats,
    seconds: Floats,
) -> tuple[Records, Records]:
    """Return the manoeuvres of a leg from its departure to its arrival, and the step of each.

    The leg has at least one arc. `vertex`, `metres` and `seconds` are by arc index.
    """
    manoeuvres = np.zeros(len(course.junctions) + 1, MANOEUVRE)
    manoeuvres = manoeuvres[: _find_manoeuvres(course, end_bearings, jog_m, manoeuvres)]
    roads, last = course.roads, len(manoeuvres) - 1
    manoeuvres[last].road = manoeuvres[last - 1].road
    manoeuvres[last].signs = manoeuvres[last - 1].signs
    steps = np.zeros(len(manoeuvres), STEP)
    for number in range(len(steps)):
        step, own = steps[number], manoeuvres[number]
        start, step.until = own.arc_index, manoeuvres[min(number + 1, last)].arc_index
        step.first_row, step.last_row = vertex[start], vertex[step.until]
        step.road_before = course.junctions[max(start - 1, 0)].road
        old = roads[manoeuvres[number - 1].road]
        step.same_name = number > 0 and is_called_like(roads[own.road], old)
        step.is_slight = abs(angle_of(own)) < kinds.SLIGHT
        step.metres = (np.rint(metres[step.until] * 10) - np.rint(metres[start] * 10)) / 10
        step.seconds = (np.rint(seconds[step.until] * 10) - np.rint(seconds[start] * 10)) / 10
    return manoeuvres, steps


@inline
def _find_manoeuvres(
    course: Course, end_bearings: tuple[float, float], jog_m: float, manoeuvres: Records
) -> int:
    """Fill in the manoeuvres that are worth telling, and count them."""
    roads, junctions, (out, arrival) = course.roads, course.junctions, end_bearings
    _set(manoeuvres[0], wide(0), wide(kinds.DEPART), junctions[0].road, np.nan, out)
    count, classified, turned_back = 1, 0, 0
    for index in range(1, len(junctions) + 1):
        own, road = manoeuvres[count], junctions[min(index, len(junctions) - 1)].road
        if index == len(junctions):
            _set(own, index, wide(kinds.ARRIVE), road, arrival, np.nan)
        elif math.isnan(out):  # Without a map, each arc is a step unless it keeps the last name.
            same_name = is_called_like(roads[road], roads[junctions[index - 1].road])
            _set(own, index, wide(NONE if same_name else kinds.CONTINUE), road, np.nan, np.nan)
        elif index > classified:
            classified = classify(course, index, own)
            if index <= turned_back:
                continue
            turned_back = make_u_turn(course, own)
        else:
            continue
        if own.kind != NONE:
            count += 1
            # What is left of a pair may in turn be one with the manoeuvre before it.
            while count > 1 and out >= 0 and join_last_two(course, manoeuvres[:count], jog_m):
                count -= 1
    return count


@inline
def _set(own: Record, arc_index: int, kind: int, road: int, before: float, after: float) -> None:
    own.arc_index, own.kind, own.modifier, own.exit = arc_index, kind, NONE, 0
    own.road, own.signs, own.before, own.after = road, road, before, after
