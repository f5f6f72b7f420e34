"""Steps as OSRM writes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from manyways.api.schemas.serializers import encode_line
from manyways.kernels.arrays import Floats
from manyways.network.geometry import turn_angle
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


def steps_of_leg(
    sections: Sequence[Sequence[RouteStep]], form: GeometryForm
) -> list[dict[str, Any]]:
    """Return the steps of a leg. Between its sections lie via points that are passed in silence."""
    documents = [_step(step) for step in sections[0]]
    for steps in sections[1:]:
        arrival, (departure, *others) = documents.pop(), map(_step, steps)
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


def _step(step: RouteStep) -> dict[str, Any]:
    course, manoeuvre, road = step.leg, step.manoeuvre, step.manoeuvre.road
    assert course.metres is not None
    assert course.seconds is not None
    first, last = step.rows
    # A line has two points, even that of an arrival.
    line = rounded(course.line[first : last + 1] if last > first else course.line[[first, first]])
    at_end, duration = manoeuvre.kind in ("depart", "arrive"), step.part_of(course.seconds)
    maneuver = {
        "type": manoeuvre.kind,
        **({} if at_end else {"modifier": manoeuvre.modifier or "straight"}),
        **({"exit": manoeuvre.exit} if manoeuvre.exit else {}),
        "bearing_before": whole_degrees(manoeuvre.before) or 0,
        "bearing_after": whole_degrees(manoeuvre.after) or 0,
        "location": line[0].tolist(),
    }
    sometimes = {"ref": road.ref, "destinations": road.destinations}
    return {
        "maneuver": maneuver,
        "name": road.name,
        **{field: text for field, text in sometimes.items() if text},
        "mode": "ferry" if road.ferry else _MODES.get(course.network.profile or "", "driving"),
        "distance": step.part_of(course.metres),
        "duration": duration,
        "weight": duration,
        "geometry": line,
        "intersections": _intersections(step, maneuver, line),
    }


def _intersections(step: RouteStep, maneuver: dict[str, Any], line: Floats) -> list[dict[str, Any]]:
    """List the place of the manoeuvre, and each later one where other roads meet the step."""
    course, mark, found = step.leg, step.manoeuvre.arc_index, []
    place = {"location": maneuver["location"]}
    if maneuver["type"] == "arrive":
        back = (maneuver["bearing_before"] + 180) % 360
        return [place | {"bearings": [back], "entry": [True], "in": 0}]
    if maneuver["type"] == "depart":
        found.append(place | {"bearings": [maneuver["bearing_after"]], "entry": [True], "out": 0})
    points, rows = line.tolist(), (course.vertex - course.vertex[mark]).tolist()
    for at in range(max(mark, 1), step.until):
        junction = course.junctions[at]
        if junction.branches or at == mark:
            come, go = (junction.before + 180, junction.turns_back), (junction.after, True)
            ways = [go, *([] if junction.turns_back else [come])]
            ways += [(branch.bearing, branch.open) for branch in junction.branches]
            bearings = [round(bearing) % 360 for bearing, _ in ways]
            order = sorted(range(len(ways)), key=bearings.__getitem__)
            found.append(
                {
                    "location": points[rows[at]],
                    "bearings": [bearings[way] for way in order],
                    "entry": [ways[way][1] for way in order],
                    "in": order.index(0 if junction.turns_back else 1),
                    "out": order.index(0),
                }
            )
    return found
