"""Manoeuvres in English. The result is plain text, in which names stand exactly as they are."""

from manyways.planning.guidance.junctions import SLIGHT
from manyways.planning.guidance.manoeuvres import Manoeuvre
from manyways.planning.guidance.roads import FERRY, PUSHING, TRAIN, Road, bare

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
_TURNING = {
    "straight": "go straight on",
    "uturn": "make a U-turn",
    "slight left": "bear left",
    "slight right": "bear right",
}


def instruction(manoeuvre: Manoeuvre, old: Road, towards: str = "") -> str:
    """Word any manoeuvre but an arrival. `towards` names the location at which its step ends."""
    road, modifier = manoeuvre.road, manoeuvre.modifier or "straight"
    label, same = _label(road, old), road.is_called_like(old)
    side, turning = modifier.split()[-1], _TURNING.get(modifier, f"turn {modifier}")
    onto = _phrase("to stay on" if same else "onto", label)
    signs = _phrase("towards", road.destinations or ("" if label else towards))
    if road.mode in _VEHICLES:
        return f"Take the {_VEHICLES[road.mode]} {road.name}".rstrip()
    if manoeuvre.after is None:
        return f"{f'Follow {label}' if label else 'Go'}{_phrase('to', towards) or ' on'}"
    match manoeuvre.kind:
        case "depart":
            text = f"head {_COMPASS[round(manoeuvre.after / 45) % 8]}{_phrase('on', label)}{signs}"
        case "new name":
            going = "continue" if abs(manoeuvre.angle) < SLIGHT else f"follow the road {side}"
            text = f"{going}{_phrase('onto', label)}"
        case "end of road":
            text = f"at the end of the road, {turning}{onto}{signs}"
        case "fork":
            text = f"keep {'straight on' if side == 'straight' else side}{onto}{signs}"
        case "merge":
            text = f"merge {side}{_phrase('onto', label)}"
        case "on ramp" | "off ramp":
            what = "ramp" if manoeuvre.kind == "on ramp" else "exit"
            text = f"take the {what} on the {side}{_phrase('onto', label)}{signs}"
        case "roundabout" if manoeuvre.exit:
            text = f"at the roundabout, take {_exit(manoeuvre.exit)}{onto}{signs}"
        case "roundabout":
            text = "enter the roundabout"
        case "exit roundabout":
            text = f"leave the roundabout{_phrase('onto', label)}{signs}"
        case "notification":
            text = f"continue{_phrase('on', label)}"
        case _:
            text = f"{turning}{onto}{signs}"
    if old.mode in _VEHICLES:
        text = f"leave the {_VEHICLES[old.mode]} and {text}"
    elif old.mode == PUSHING and not road.mode:
        text = f"get back on your bicycle and {text}"
    if road.mode == PUSHING and old.mode != PUSHING:
        text = f"get off and push your bicycle: {text}"
    if road.ford and not old.ford:
        text = f"{text}, and cross the ford"
    return text[0].upper() + text[1:]


def arrival(via: int | None, place: str) -> str:
    """Word the arrival at the via point numbered `via`, from 1, or else at the destination."""
    goal = "your destination" if via is None else f"stop {via}"
    return f"Arrive at {goal}{f', {place}' if place else ''}"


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
