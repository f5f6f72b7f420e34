"""The intersections of a leg as OSRM's JSON, written straight from the arrays of its junctions.

A route passes a hundred or more, and making an object of each would take longer than finding it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import Flags, Floats, Integers, Record, Records
from manyways.kernels.compiled import builder, inline, subroutine, wide
from manyways.network.geometry import LAT, LON
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.step import RouteStep

DECIMALS = 6
Text = NDArray[np.uint8]

_LOCATION, _BEARINGS, _ENTRY, _IN, _OUT, _END, _TRUE, _FALSE = (
    np.frombuffer(text.encode(), np.uint8)
    for text in (
        *('{"location":[', '],"bearings":[', '],"entry":[', '],"in":', ',"out":', "},"),
        *("true,", "false,"),
    )
)
_COMMA, _MINUS, _POINT, _ZERO = b",-.0"
_ROOM_FOR_JUNCTION, _ROOM_FOR_ARM = 128, 10


def intersections_of(leg: LegGeometry, steps: Sequence[RouteStep]) -> tuple[bytes, list[int]]:
    """Describe each junction that has a manoeuvre, or at which other roads meet.

    Returns a text of objects, each followed by a comma, and where in it each arc index begins.
    """
    has_manoeuvre = np.zeros(len(leg.arcs) + 1, np.bool_)
    has_manoeuvre[[step.arc_index for step in steps]] = True
    _, junctions, arms, _ = leg.course
    text, first = _write(junctions, arms, has_manoeuvre, leg.line, leg.measures.vertex)
    return text.tobytes(), first.tolist()


@builder
def _write(
    junctions: Records, arms: Records, has_manoeuvre: Flags, line: Floats, vertex: Integers
) -> tuple[Text, Integers]:
    text = np.empty(len(junctions) * _ROOM_FOR_JUNCTION + len(arms) * _ROOM_FOR_ARM, np.uint8)
    first, size = np.zeros(len(junctions) + 1, np.int64), wide(0)
    for index in range(1, len(junctions)):
        junction = junctions[index]
        arm_count = junction.end_arm - junction.first_arm
        if arm_count > 2 or (arm_count and has_manoeuvre[index]):
            size = _write_junction(text, size, junction, arms, line[vertex[index]])
        first[index + 1] = size
    return text[:size], first


@inline
def _write_junction(text: Text, size: int, junction: Record, arms: Records, place: Floats) -> int:
    """Like each helper here, this writes at `size` and returns the new size."""
    size = _write_word(text, size, _LOCATION)
    for axis in LON, LAT:
        size = _write_number(text, size, wide(np.rint(place[axis] * 10**DECIMALS)), wide(DECIMALS))
    size = _write_word(text, size - 1, _BEARINGS)  # It overwrites the comma after the last item.
    for arm in range(junction.first_arm, junction.end_arm):
        size = _write_number(text, size, wide(arms[arm].degrees), wide(0))
    size = _write_word(text, size - 1, _ENTRY)
    for arm in range(junction.first_arm, junction.end_arm):
        is_open = arm == junction.arm_out or (arms[arm].open and arm != junction.arm_in)
        size = _write_word(text, size, _TRUE if is_open else _FALSE)
    size = _write_word(text, size - 1, _IN)
    size = _write_number(text, size, wide(junction.arm_in - junction.first_arm), wide(0))
    size = _write_word(text, size - 1, _OUT)
    size = _write_number(text, size, wide(junction.arm_out - junction.first_arm), wide(0))
    return _write_word(text, size - 1, _END)


@subroutine
def _write_word(text: Text, size: int, word: Text) -> int:
    for at in range(len(word)):
        text[size + at] = word[at]
    return size + len(word)


@subroutine
def _write_number(text: Text, size: int, units: int, decimals: int) -> int:
    """Write a number, given in steps of its last decimal, and a comma."""
    if units < 0:
        text[size], size, units = _MINUS, size + 1, -units
    digits, rest = 0, units
    while rest or digits <= decimals:
        digits, rest = digits + 1, rest // 10
    end = size + digits + (1 if decimals else 0)
    for at in range(end - 1, size - 1, -1):
        if decimals and at == end - 1 - decimals:
            text[at] = _POINT
        else:
            text[at], units = _ZERO + units % 10, units // 10
    text[end] = _COMMA
    return end + 1
