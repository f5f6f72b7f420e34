"""Steps and their intersections as OSRM writes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from manyways.api.schemas.serializers import encode_line, lane_documents
from manyways.kernels.arrays import Floats
from manyways.network.geometry import turn_angle
from manyways.planning.guidance.junctions import DEGREES, FIRST_ARM, OPEN
from manyways.planning.guidance.manoeuvres import modifier_of
from manyways.planning.guidance.step import RouteStep, whole_degrees
from manyways.planning.route import GeometryForm

DECIMALS = 6
_MODES = {"bike": "cycling", "foot": "walking"}


def rounded(coordinates: Floats) -> Floats:
    """Round coordinates as all others are, so that a waypoint equals its vertex exactly."""
    return np.ascontiguousarray(coordinates.round(DECIMALS))


def joined(lines: Sequence[Floats]) -> Floats:
    """Join lines of which each begins where the last has ended."""
    return np.concatenate([lines[0], *(line[1:] for line in lines[1:])])


def steps_of_leg(parts: Sequence[Sequence[RouteStep]], form: GeometryForm) -> list[dict[str, Any]]:
    """Return the steps of a leg. Between its parts lie via points that are passed in silence."""
    documents = _steps(parts[0])
    for steps in parts[1:]:
        arrival, (departure, *others) = documents.pop(), _steps(steps)
        before, maneuver = arrival["maneuver"]["bearing_before"], departure["maneuver"]
        modifier = modifier_of(turn_angle(before, maneuver["bearing_after"]))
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


def _steps(steps: Sequence[RouteStep]) -> list[dict[str, Any]]:
    line = rounded(steps[0].leg.line)
    intersections = _intersections(steps, line)
    return [_step(step, line, intersections) for step in steps]


def _step(
    step: RouteStep, line: Floats, intersections: list[dict[str, Any] | None]
) -> dict[str, Any]:
    manoeuvre, road, (first, last) = step.manoeuvre, step.manoeuvre.road, step.rows
    before, after = whole_degrees(manoeuvre.before) or 0, whole_degrees(manoeuvre.after) or 0
    location = line[first].tolist()
    maneuver = {
        "type": manoeuvre.kind,
        "bearing_before": before,
        "bearing_after": after,
        "location": location,
    }
    own = list(filter(None, intersections[manoeuvre.arc_index : step.until]))
    if manoeuvre.kind == "depart":
        own.insert(0, {"location": location, "bearings": [after], "entry": [True], "out": 0})
    elif manoeuvre.kind == "arrive":
        own = [{"location": location, "bearings": [(before + 180) % 360], "entry": [True], "in": 0}]
    else:
        maneuver["modifier"] = manoeuvre.modifier or "straight"
    if manoeuvre.exit:
        maneuver["exit"] = manoeuvre.exit
    if lanes := lane_documents(step):
        own[0]["lanes"] = lanes
    document = {
        "maneuver": maneuver,
        "name": road.name,
        "mode": road.mode or _MODES.get(step.leg.network.profile or "", "driving"),
        "driving_side": step.driving_side,
        "distance": step.distance_m,
        "duration": step.duration_s,
        "weight": step.duration_s,
        # A line has two points, even that of an arrival.
        "geometry": line[first : last + 1] if last > first else line[[first, first]],
        "intersections": own,
    }
    if road.ref:
        document["ref"] = road.ref
    if road.destinations:
        document["destinations"] = road.destinations
    return document


def _intersections(steps: Sequence[RouteStep], line: Floats) -> list[dict[str, Any] | None]:
    """Describe, by arc index, each junction that has a manoeuvre or at which other roads meet."""
    leg = steps[0].leg
    junctions, arms, _ = leg.arrays
    bearings, entry = arms[:, DEGREES].tolist(), (arms[:, OPEN] > 0).tolist()
    told = {step.manoeuvre.arc_index for step in steps[1:-1]}
    rows, places = junctions.tolist(), line[leg.vertex].tolist()
    found: list[dict[str, Any] | None] = [None] * len(rows)
    for index in range(1, len(rows) - 1):
        (first, arm_in, arm_out, _), stop = rows[index], rows[index + 1][FIRST_ARM]
        if stop - first > 2 or index in told:
            entry[first + arm_in] = arm_in == arm_out
            found[index] = {
                "location": places[index],
                "bearings": bearings[first:stop],
                "entry": entry[first:stop],
                "in": arm_in,
                "out": arm_out,
            }
    return found
