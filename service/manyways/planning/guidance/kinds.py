"""The types and modifiers of manoeuvres, and the numbers by which kernels know them."""

from typing import Literal, get_args

Kind = Literal[
    "depart",
    "turn",
    "continue",
    "new name",
    "end of road",
    "fork",
    "merge",
    "on ramp",
    "off ramp",
    "roundabout",
    "exit roundabout",
    "notification",
    "arrive",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
DEPART, TURN, CONTINUE, NEW_NAME, END_OF_ROAD, FORK, MERGE, ON_RAMP, OFF_RAMP = range(9)
ROUNDABOUT, EXIT_ROUNDABOUT, NOTIFICATION, ARRIVE = range(9, 13)

Modifier = Literal[
    "straight", "slight right", "right", "sharp right", "uturn", "sharp left", "left", "slight left"
]
MODIFIERS: tuple[Modifier, ...] = get_args(Modifier)
STRAIGHT_ON, SLIGHT_RIGHT, RIGHT, SHARP_RIGHT, U_TURN, SHARP_LEFT, LEFT, SLIGHT_LEFT = range(8)

STRAIGHT, SLIGHT, SHARP, REVERSE = 22, 50, 135, 170
"""The angles at which one modifier gives way to the next."""


def modifier_number(angle: float) -> int:
    """Name a turn, by its place in `MODIFIERS`."""
    size, right = abs(angle), angle > 0
    if size < STRAIGHT:
        return STRAIGHT_ON
    if size < SLIGHT:
        return SLIGHT_RIGHT if right else SLIGHT_LEFT
    if size < SHARP:
        return RIGHT if right else LEFT
    if size < REVERSE:
        return SHARP_RIGHT if right else SHARP_LEFT
    return U_TURN
