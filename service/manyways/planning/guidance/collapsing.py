"""Collapsing the manoeuvres that a traveller takes as one.

A map draws a crossing of dual carriageways as four junctions, and a kerb as two. Throughout, `old`
is the road that the traveller arrives on.
"""

from collections.abc import Iterable, Iterator

from manyways.network.geometry import turn_angle
from manyways.network.road_class import STREET
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.junctions import SLIGHT
from manyways.planning.guidance.manoeuvres import Kind, Manoeuvre, changes_going, modifier_of
from manyways.planning.guidance.roads import PUSHING, Road

_AT_ONCE_M = 3
_JOG_M, _CAR_JOG_M = 12, 5
"""A walker steps across to the far kerb, where a driver has to make both turns."""
_ONE_JUNCTION_M = 30
_BRIEF_NAME_M = 50
_U_TURN_M = 70
_SQUARE_M = 150
_SLIP_ROAD_M = 100
_REVERSED = 150
"""A traveller whose bearing has changed by this much is going back."""
_TURNS: tuple[Kind, ...] = ("turn", "continue", "end of road", "fork")


def collapsed(leg: LegGeometry, manoeuvres: Iterable[Manoeuvre]) -> list[Manoeuvre]:
    """Return the manoeuvres worth telling. The first is the departure and the last the arrival."""
    kept: list[Manoeuvre] = []
    for manoeuvre in _with_u_turns(leg, manoeuvres):
        # What is left of a pair may in turn be one with the manoeuvre before it.
        while kept and (joined := _join(leg, kept, manoeuvre)) is not None:
            kept.pop()
            manoeuvre = joined
        kept.append(manoeuvre)
    return kept


def _join(leg: LegGeometry, kept: list[Manoeuvre], second: Manoeuvre) -> Manoeuvre | None:
    """Return the one manoeuvre that stands for the last of `kept` and `second`, if any does."""
    first = kept[-1]
    gap_m = leg.gap_m(first.arc_index, second.arc_index)
    old = kept[-2].road if len(kept) > 1 else first.road
    # Whoever gets on or off, or comes to a ford, is told so at that very place.
    if second.kind != "arrive" and changes_going(first.road, second.road):
        return None
    if changes_going(old, first.road) and second.kind != "new name":
        return None
    if second.kind == "arrive":
        return second if first.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M else None
    if first.kind == "depart" and second.kind in (*_TURNS, "new name") and gap_m < _AT_ONCE_M:
        return first._replace(road=second.road, after=second.after)
    if second.kind == "new name" and first.road.mode in ("", PUSHING):
        if second.road.is_called_like(first.road):
            return first
        near_m = _SLIP_ROAD_M if not first.road.named else _ONE_JUNCTION_M
        if gap_m < near_m and first.kind != "depart" and abs(second.angle) < SLIGHT:
            return _onto(_through_slip_road(first, second), second.road, old)
    # A street that crosses a square or a bridge takes its name for a moment.
    brief_m = _SQUARE_M if second.kind == "new name" else _BRIEF_NAME_M
    is_brief = first.kind == "new name" and gap_m < brief_m and abs(first.angle) < SLIGHT
    if is_brief and not changes_going(old, first.road):
        return _onto(second, second.road, old)
    if first.kind in _TURNS and second.kind in _TURNS:
        jog_m = _CAR_JOG_M if leg.network.profile == "car" else _JOG_M
        return _two_turns(first, second, old, gap_m=gap_m, jog_m=jog_m)
    return None


def _through_slip_road(first: Manoeuvre, second: Manoeuvre) -> Manoeuvre:
    """Tell a slip road that curves round a corner as the turn that it comes to."""
    angle = turn_angle(first.before or 0, second.after or 0)
    side = modifier_of(angle).split()[-1]
    if first.kind in _TURNS and abs(angle) >= SLIGHT and first.modifier == f"slight {side}":
        return first._replace(kind="turn", modifier=modifier_of(angle))
    return first


def _two_turns(
    first: Manoeuvre, second: Manoeuvre, old: Road, *, gap_m: float, jog_m: float
) -> Manoeuvre | None:
    angle = turn_angle(first.before or 0, second.after or 0)
    whole = first._replace(kind="turn", after=second.after, modifier=modifier_of(angle))
    gentle = min(abs(first.angle), abs(second.angle)) < SLIGHT
    if gap_m < jog_m and whole.modifier == "straight" and "fork" not in (first.kind, second.kind):
        # Crossing to the far kerb changes nothing but, perhaps, the name.
        return whole._replace(kind="new name", road=second.road if second.road.named else old)
    if gap_m < _JOG_M and gentle and whole.modifier != "straight":
        return _onto(whole, second.road, old)
    if gap_m < _ONE_JUNCTION_M and first.road.link and first.angle * second.angle > 0:
        return _onto(whole, second.road, old)
    return None


def _onto(manoeuvre: Manoeuvre, road: Road, old: Road) -> Manoeuvre:
    """Let a manoeuvre lead from `old` onto `road`, and say whether that is to stay on a street."""
    kind = manoeuvre.kind
    if kind in ("turn", "continue"):
        kind = "continue" if road.is_called_like(old) else "turn"
    signs = road.destinations or manoeuvre.road.destinations
    return manoeuvre._replace(kind=kind, road=road._replace(destinations=signs))


def _with_u_turns(leg: LegGeometry, manoeuvres: Iterable[Manoeuvre]) -> Iterator[Manoeuvre]:
    """Put one U-turn in place of the manoeuvres that soon lead back along the same road."""
    passed = -1
    for manoeuvre in manoeuvres:
        if manoeuvre.arc_index <= passed:
            continue
        if manoeuvre.kind in (*_TURNS, "new name", "off ramp") and (
            back := _turned_back(leg, manoeuvre)
        ):
            passed, after = back
            road = leg.roads[passed]
            yield manoeuvre._replace(kind="continue", road=road, after=after, modifier="uturn")
        else:
            yield manoeuvre


def _turned_back(leg: LegGeometry, manoeuvre: Manoeuvre) -> tuple[int, float] | None:
    """Return the arc index and bearing at which the traveller is soon on their way back."""
    start, roads, before = manoeuvre.arc_index, leg.roads, manoeuvre.before or 0
    for index in range(start, len(roads)):
        gap_m, after = leg.gap_m(start, index), leg.bearings[index][1]
        old, road = roads[start - 1], roads[index]
        if gap_m >= _SLIP_ROAD_M or road.roundabout or road.mode != old.mode:
            break
        if abs(turn_angle(before, after)) <= _REVERSED:
            continue
        from_carriageway = old.rank >= STREET and leg.is_one_way(start)
        within_m = _U_TURN_M if from_carriageway else _ONE_JUNCTION_M
        is_soon = gap_m < within_m or (roads[start].link and index <= start + 1)
        alike = not old.named and not road.named and road.highway == old.highway
        is_same = road.is_called_like(old) or (alike and old.rank >= STREET)
        # A street may itself bend back at one junction, as on a hill. That is a sharp turn.
        if is_soon and is_same and (index > start or from_carriageway):
            return index, after
    return None
