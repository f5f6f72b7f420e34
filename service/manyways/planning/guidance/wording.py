"""Steps in English. The result is plain text, in which names stand exactly as they are."""

from collections.abc import Sequence

from manyways.kernels.arrays import NONE
from manyways.network.roads import FERRY, PUSHING, TRAIN, Road, bare
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.kinds import MODIFIERS
from manyways.planning.guidance.step import RouteStep
from manyways.planning.places import Waypoint

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_UNNAMED = {
    "cycleway": "the cycle path",
    "footway": "the footpath",
    "path": "the path",
    "steps": "the steps",
    "track": "the track",
    "service": "the service road",
}
_VEHICLES = {FERRY: "ferry", TRAIN: "car train"}
_SIDES = {modifier: modifier.split()[-1] for modifier in MODIFIERS}
_TURNING = {modifier: f"turn {modifier}" for modifier in MODIFIERS} | {
    "straight": "go straight on",
    "uturn": "make a U-turn",
    "slight left": "bear left",
    "slight right": "bear right",
}


def instructions(
    leg: LegGeometry, steps: Sequence[RouteStep], end: Waypoint, via: int | None
) -> list[str]:
    """Word the steps to `end`, which is the via point numbered `via` or else the destination."""
    has_named_corners, texts, old = not leg.network.profile, [], Road()
    for step in steps:
        place = _place_at(leg, step.until, end) if has_named_corners else ""
        texts.append(_arrival(via, place) if step.kind == "arrive" else _wording(step, old, place))
        old = step.road
    return texts


def _wording(step: RouteStep, old: Road, towards: str) -> str:
    """Word any manoeuvre but an arrival. `towards` names the location at which its step ends."""
    road, modifier = step.road, step.modifier or "straight"
    label, side = _label(road, old), _SIDES[modifier]
    onto = "" if not label else f" to stay on {label}" if step.same_name else f" onto {label}"
    signs = _phrase("towards", road.destinations or ("" if label else towards))
    if road.mode in _VEHICLES:
        return f"Take the {_VEHICLES[road.mode]} {road.name}".rstrip()
    if step.after is None:
        goal = _phrase("to", towards)
        return f"Follow {label}{goal}" if label else f"Go{goal or ' on'}"
    match step.kind:
        case "depart":
            text = f"head {_COMPASS[round(step.after / 45) % 8]}{_phrase('on', label)}{signs}"
        case "new name":
            going = "continue" if step.is_slight else f"follow the road {side}"
            text = f"{going}{_phrase('onto', label)}"
        case "end of road":
            text = f"at the end of the road, {_TURNING[modifier]}{onto}{signs}"
        case "fork":
            text = f"keep {'straight on' if side == 'straight' else side}{onto}{signs}"
        case "merge":
            text = f"merge {side}{_phrase('onto', label)}"
        case "on ramp" | "off ramp":
            what = "ramp" if step.kind == "on ramp" else "exit"
            text = f"take the {what} on the {side}{_phrase('onto', label)}{signs}"
        case "roundabout" if step.exit:
            text = f"at the roundabout, take {_exit(step.exit)}{onto}{signs}"
        case "roundabout":
            text = "enter the roundabout"
        case "exit roundabout":
            text = f"leave the roundabout{_phrase('onto', label)}{signs}"
        case "notification":
            text = f"continue{_phrase('on', label)}"
        case _:
            text = f"{_TURNING[modifier]}{onto}{signs}"
    if old.mode in _VEHICLES:
        text = f"leave the {_VEHICLES[old.mode]} and {text}"
    elif old.mode == PUSHING and not road.mode:
        text = f"get back on your bicycle and {text}"
    if road.mode == PUSHING and old.mode != PUSHING:
        text = f"get off and push your bicycle: {text}"
    if road.ford and not old.ford:
        text = f"{text}, and cross the ford"
    return text[0].upper() + text[1:]


def _arrival(via: int | None, place: str) -> str:
    goal = "your destination" if via is None else f"stop {via}"
    return f"Arrive at {goal}{f', {place}' if place else ''}"


def _place_at(leg: LegGeometry, index: int, end: Waypoint) -> str:
    """Name the location at an arc index."""
    network, arcs = leg.network, leg.arcs
    location = end.location if index == len(arcs) else network.arcs.tail[arcs[index]]
    if location == NONE:
        return ""
    names, ids = network.locations.names, network.locations.ids
    return names[location] or ("" if leg.located else ids[location])


def _label(road: Road, old: Road) -> str:
    if road.name and road.ref and bare(road.ref) not in bare(road.name):
        return f"{road.name} ({road.ref})"
    # "Onto the footpath" tells nothing to somebody who is on one.
    kind = "" if road.highway == old.highway else _UNNAMED.get(road.highway, "")
    return road.name or road.ref or kind


def _exit(number: int) -> str:
    return f"the {_ORDINALS[number - 1]} exit" if number <= len(_ORDINALS) else f"exit {number}"


def _phrase(preposition: str, noun: str) -> str:
    return f" {preposition} {noun}" if noun else ""
