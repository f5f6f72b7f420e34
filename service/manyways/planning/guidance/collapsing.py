"""Joining manoeuvres that a traveller takes as one.

A map draws a crossing of dual carriageways as four junctions, and a kerb as two corners.
"""

from collections.abc import Iterable

from manyways.network.geometry import turn_angle
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.manoeuvres import SHARP, SLIGHT, Kind, Manoeuvre, modifier_of
from manyways.planning.guidance.roads import Road

_AT_ONCE_M = 3
_JOG_M = 12
_ONE_JUNCTION_M = 30
_BRIEF_NAME_M = 50
_SQUARE_M = 150
_SLIP_ROAD_M = 100
_TURNS: tuple[Kind, ...] = ("turn", "continue", "end of road", "fork")


def collapsed(course: LegGeometry, manoeuvres: Iterable[Manoeuvre]) -> list[Manoeuvre]:
    """Return the manoeuvres worth telling. The first is the departure and the last the arrival."""
    kept: list[Manoeuvre] = []
    for manoeuvre in manoeuvres:
        # What is left of a pair may in turn be one with the manoeuvre before it.
        while kept and (joined := _join(course, kept, manoeuvre)) is not None:
            kept.pop()
            manoeuvre = joined
        kept.append(manoeuvre)
    return kept


def _join(course: LegGeometry, kept: list[Manoeuvre], then: Manoeuvre) -> Manoeuvre | None:
    """Return the one manoeuvre that stands for the last that is `kept` and `then`, if any does."""
    first = kept[-1]
    gap_m = course.gap_m(first.mark, then.mark)
    if then.kind == "arrive":
        return then if first.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M else None
    if first.kind == "depart" and then.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M:
        return first._replace(road=then.road, after=then.after)
    if then.kind == "new name" and not first.road.ferry:
        if then.road.is_called_like(first.road):
            return first
        near_m = _SLIP_ROAD_M if not first.road.named else _ONE_JUNCTION_M
        if gap_m < near_m and first.kind != "depart" and abs(then.angle) < SLIGHT:
            return _onto(first, then.road, kept[-2].road)
    # A street that crosses a square or a bridge takes its name for a moment.
    brief_m = _SQUARE_M if then.kind == "new name" else _BRIEF_NAME_M
    if first.kind == "new name" and gap_m < brief_m and abs(first.angle) < SLIGHT:
        return _onto(then, then.road, kept[-2].road)
    if first.kind in _TURNS and then.kind in _TURNS:
        return _two_turns(first, then, gap_m, kept[-2].road)
    return None


def _two_turns(first: Manoeuvre, then: Manoeuvre, gap_m: float, come: Road) -> Manoeuvre | None:
    angle = turn_angle(first.before or 0, then.after or 0)
    whole = first._replace(kind="turn", after=then.after, modifier=modifier_of(angle))
    if gap_m < _ONE_JUNCTION_M and abs(angle) > SHARP and then.road.is_called_like(come):
        return whole._replace(kind="continue", road=then.road, modifier="uturn")
    gentle = min(abs(first.angle), abs(then.angle)) < SLIGHT
    if gap_m < _JOG_M and whole.modifier == "straight" and "fork" not in (first.kind, then.kind):
        # Crossing to the far kerb changes nothing but, perhaps, the name.
        return whole._replace(kind="new name", road=then.road if then.road.named else come)
    if gap_m < _JOG_M and gentle and whole.modifier != "straight":
        return _onto(whole, then.road, come)
    if gap_m < _ONE_JUNCTION_M and first.road.link and first.angle * then.angle > 0:
        return _onto(whole, then.road, come)
    return None


def _onto(manoeuvre: Manoeuvre, road: Road, come: Road) -> Manoeuvre:
    """Let a manoeuvre lead from `come` onto `road`, and say whether that is to stay on a street."""
    kind = manoeuvre.kind
    if kind in ("turn", "continue"):
        kind = "continue" if road.is_called_like(come) else "turn"
    signs = road.destinations or manoeuvre.road.destinations
    return manoeuvre._replace(kind=kind, road=road._replace(destinations=signs))
