"""Which lanes lead into a manoeuvre, from OpenStreetMap's `turn:lanes`."""

from functools import lru_cache
from typing import NamedTuple

from manyways.planning.guidance.kinds import Modifier

_ANGLES = {
    "sharp left": -135,
    "left": -90,
    "slight left": -45,
    "straight": 0,
    "slight right": 45,
    "right": 90,
    "sharp right": 135,
}
_INDICATIONS = {name.replace(" ", "_"): name for name in _ANGLES} | {
    "through": "straight",
    "reverse": "uturn",
    "merge_to_left": "straight",
    "merge_to_right": "straight",
}


class Lane(NamedTuple):
    """The arrows on one lane, as modifiers or "none", and whether it suits the manoeuvre."""

    indications: tuple[str, ...]
    valid: bool


@lru_cache(maxsize=1024)
def lanes_for(turn_lanes: str, modifier: Modifier, driving_side: str) -> tuple[Lane, ...]:
    """Return the lanes from left to right, or none at all if no lane suits the manoeuvre."""
    arrows = [
        tuple(dict.fromkeys(_INDICATIONS.get(word.strip(), "none") for word in lane.split(";")))
        for lane in turn_lanes.split("|")
    ]
    u_turn = 180 if driving_side == "left" else -180
    angles = _ANGLES | {"none": 0, "uturn": u_turn}
    wanted, painted = angles[modifier], {angles[arrow] for lane in arrows for arrow in lane}
    # An arrow to the same side suits, and failing that a slight turn is made from a through lane.
    suitable = [angle for angle in painted if angle * wanted > 0 and angle != u_turn]
    if wanted in painted:
        suitable = [wanted]
    elif not suitable and abs(wanted) <= _ANGLES["slight right"]:
        suitable = [angle for angle in painted if angle == 0]
    if not suitable or all(lane == ("none",) for lane in arrows):
        return ()
    best = min(suitable, key=lambda angle: (abs(angle - wanted), abs(angle)))
    return tuple(Lane(lane, any(angles[arrow] == best for arrow in lane)) for lane in arrows)
