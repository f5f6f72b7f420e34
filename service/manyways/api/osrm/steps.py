"""Steps and their intersections as OSRM writes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from manyways.api.schemas.serializers import encode_line, lane_documents
from manyways.kernels.arrays import Floats
from manyways.network.geometry import turn_angle
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.intersections import DECIMALS, intersections_of
from manyways.planning.guidance.kinds import MODIFIERS, modifier_number
from manyways.planning.guidance.step import RouteStep, driving_side, whole_degrees
from manyways.planning.route import GeometryForm

_MODES = {"bike": "cycling", "foot": "walking"}


def rounded(coordinates: Floats) -> Floats:
    """Round coordinates as all others are, so that a waypoint equals its vertex exactly."""
    return np.ascontiguousarray(coordinates.round(DECIMALS))


def joined(lines: Sequence[Floats]) -> Floats:
    """Join lines of which each begins where the last has ended."""
    if len(lines) == 1:
        return lines[0]
    return np.concatenate([lines[0], *(line[1:] for line in lines[1:])])


def steps_of_leg(
    parts: Sequence[LegGeometry], steps_by_part: Sequence[Sequence[RouteStep]], form: GeometryForm
) -> list[dict[str, Any]]:
    """Return the steps of a leg. Between its parts lie via points that are passed in silence."""
    documents, *later_parts = map(_steps, parts, steps_by_part)
    for departure, *others in later_parts:
        arrival = documents.pop()
        before, maneuver = arrival["maneuver"]["bearing_before"], departure["maneuver"]
        modifier = MODIFIERS[modifier_number(turn_angle(before, maneuver["bearing_after"]))]
        same = departure["name"] == arrival["name"]
        if same and modifier == "straight":
            _extend(documents[-1], departure)
        else:
            kind = "continue" if same else "new name" if modifier == "straight" else "turn"
            maneuver.update(type=kind, modifier=modifier, bearing_before=before)
            documents.append(departure)
        documents += others
    for document in documents:
        document["geometry"] = encode_line(document["geometry"], form)
    return documents


def _extend(step: dict[str, Any], more: dict[str, Any]) -> None:
    for field in "distance", "duration", "weight":
        step[field] = round(step[field] + more[field], 1)
    step["geometry"] = joined([step["geometry"], more["geometry"]])
    step["intersections"] += more["intersections"][1:]


def _steps(leg: LegGeometry, steps: Sequence[RouteStep]) -> list[dict[str, Any]]:
    line, documents = rounded(leg.line), []
    usual_mode, side = _MODES.get(leg.network.profile or "", "driving"), driving_side(leg)
    text, first_byte = intersections_of(leg, steps)
    locations = line[[step.first_row for step in steps]].tolist()
    for step, location in zip(steps, locations, strict=True):
        road, first, last = step.road, step.first_row, step.last_row
        maneuver = _maneuver(step, location)
        document = {
            "maneuver": maneuver,
            "name": road.name,
            "mode": road.mode or usual_mode,
            "driving_side": side,
            "distance": step.distance_m,
            "duration": step.duration_s,
            "weight": step.duration_s,
            # A line has two points, even that of an arrival.
            "geometry": line[first : last + 1] if last > first else line[first:][:1].repeat(2, 0),
            "intersections": _intersections(step, maneuver, text, first_byte),
        }
        if road.ref:
            document["ref"] = road.ref
        if road.destinations:
            document["destinations"] = road.destinations
        documents.append(document)
    return documents


def _maneuver(step: RouteStep, location: list[float]) -> dict[str, Any]:
    maneuver: dict[str, Any] = {
        "type": step.kind,
        "bearing_before": whole_degrees(step.before) or 0,
        "bearing_after": whole_degrees(step.after) or 0,
        "location": location,
    }
    if step.kind not in ("depart", "arrive"):
        maneuver["modifier"] = step.modifier or "straight"
    if step.exit:
        maneuver["exit"] = step.exit
    return maneuver


def _intersections(
    step: RouteStep, maneuver: dict[str, Any], text: bytes, first_byte: list[int]
) -> list[Any]:
    """Return a step's intersections. All that needs no change stays one piece of the `text`."""
    start, end, own = first_byte[step.arc_index], first_byte[step.until], []
    if step.lanes:
        start, first = first_byte[step.arc_index + 1], start
        own.append(orjson.loads(text[first : start - 1]) | {"lanes": lane_documents(step)})
    elif step.kind == "arrive":
        back = (maneuver["bearing_before"] + 180) % 360
        own.append({"location": maneuver["location"], "bearings": [back], "entry": [True], "in": 0})
    elif step.kind == "depart" or start == end:  # A leg of no length has no junctions.
        out = maneuver["bearing_after"]
        own.append({"location": maneuver["location"], "bearings": [out], "entry": [True], "out": 0})
    if start < end:
        own.append(orjson.Fragment(text[start : end - 1]))
    return own
