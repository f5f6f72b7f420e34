"""Waypoints, routes, legs and steps as OSRM writes them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from manyways.api.schemas.serializers import encode_line
from manyways.kernels.arrays import Floats, Integers
from manyways.network.geometry import turn_angle
from manyways.network.model import Network
from manyways.network.units import required_duration
from manyways.planning.alternatives.summary import summaries
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.manoeuvres import modifier_of
from manyways.planning.guidance.step import RouteStep, whole_degrees
from manyways.planning.places import Waypoint
from manyways.planning.route import GeometryForm, Route, coordinates_of

DECIMALS = 6
_MODES = {"bike": "cycling", "foot": "walking"}
_OVERVIEW_PIXELS = 1000
"""A simplified line is true to a pixel on a map of the whole route that is this wide."""


def waypoints_of(waypoints: Sequence[Waypoint], options: dict[str, Any]) -> list[dict[str, Any]]:
    """Describe where points have snapped."""
    hint = {"hint": ""} if options["generate_hints"] else {}
    return [
        {
            "name": waypoint.network.arcs.names[waypoint.snaps[0].arc],
            "location": location,
            "distance": round(waypoint.distance_m, 2),
            **hint,
        }
        for waypoint, location in zip(
            waypoints, rounded(coordinates_of(waypoints)).tolist(), strict=True
        )
    ]


def routes_of(
    routes: Sequence[Route], stops: Sequence[int], options: dict[str, Any]
) -> list[dict[str, Any]]:
    """Describe routes whose legs run between the waypoints numbered `stops`."""
    legs = [slice(*ends) for ends in pairwise(stops)]
    names = [
        summaries([_part(route, leg) for route in routes])
        if options["steps"]
        else [""] * len(routes)
        for leg in legs
    ]
    return [
        _route(route, legs, own, options)
        for route, own in zip(routes, zip(*names, strict=True), strict=True)
    ]


def osm_nodes(network: Network, arc: int) -> Integers:
    """Return the OpenStreetMap node at each point of an arc, or 0."""
    arcs, ids = network.arcs, network.locations.ids
    ends = (
        ids[location] if arcs.osm_way[arc] else "" for location in (arcs.tail[arc], arcs.head[arc])
    )
    tail, head = (int(end) if end.isdecimal() and len(end) < 19 else 0 for end in ends)
    bends = arcs.shapes.osm_nodes[arcs.shapes.first[arc] : arcs.shapes.first[arc + 1]]
    return np.concatenate([[tail], bends, [head]])


def _part(route: Route, leg: slice) -> Route:
    ends = route.waypoints[leg.start : leg.stop + 1]
    return Route(network=route.network, waypoints=ends, legs=route.legs[leg])


def _route(
    route: Route, legs: Sequence[slice], names: Sequence[str], options: dict[str, Any]
) -> dict[str, Any]:
    form, overview, documents = options["geometries"], options["overview"], []
    sums = [_readings(course)[:, -1].tolist() for course in route.courses]
    for leg, summary in zip(legs, names, strict=True):
        courses = route.courses[leg]
        steps = _steps_of_leg(route.steps[leg], form) if options["steps"] else []
        document = {**_totals(sums[leg]), "summary": summary, "steps": steps}
        if wanted := options.get("annotations"):
            document["annotation"] = _annotation(courses, wanted)
        if overview == "by_legs":
            line = joined([course.line for course in courses])
            document["geometry"] = encode_line(rounded(line), form)
        documents.append(document)
    whole = {**_totals(sums), "weight_name": "duration", "legs": documents}
    if overview in ("simplified", "full"):
        lines = [course.line for course in route.courses]
        line = joined(_simplified(lines) if overview == "simplified" else lines)
        whole["geometry"] = encode_line(rounded(line), form)
    return whole


def _totals(by_course: Sequence[Sequence[float]]) -> dict[str, Any]:
    metres, seconds = map(sum, zip(*by_course, strict=True))
    return {
        "distance": round(metres, 1),
        "duration": round(seconds, 1),
        "weight": round(seconds, 1),
    }


def _readings(course: LegGeometry) -> Floats:
    """Return metres and seconds by mark."""
    assert course.metres is not None
    return np.array([course.metres, course.totals(required_duration(course.network.criteria))])


def _simplified(lines: Sequence[Floats]) -> list[Floats]:
    """Thin out each line by itself, so that every waypoint stays a vertex."""
    import shapely  # Slow to load, and not every server has OSRM clients.

    tolerance = np.ptp(np.concatenate(lines), axis=0).max() / _OVERVIEW_PIXELS
    thinned = (
        shapely.linestrings(line).simplify(tolerance, preserve_topology=False) for line in lines
    )
    found = [shapely.get_coordinates(line) for line in thinned]
    return [new if len(new) > 1 else old for old, new in zip(lines, found, strict=True)]


def _annotation(courses: Sequence[LegGeometry], wanted: Sequence[str]) -> dict[str, Any]:
    """Describe each straight piece of a leg. An arc's time is spread over it by length."""
    metres, seconds = np.concatenate([_by_piece(course) for course in courses], axis=1)
    speed = np.divide(metres, seconds, out=np.zeros(len(metres)), where=seconds > 0)
    columns = {
        "distance": metres.round(3),
        "duration": seconds.round(3),
        "weight": seconds.round(3),
        "speed": speed.round(1),
        "datasources": np.zeros(len(metres), np.int64),
    }
    annotation: dict[str, Any] = {name: columns[name] for name in wanted if name in columns}
    if "nodes" in wanted:
        first, *others = map(_nodes, courses)
        annotation["nodes"] = np.concatenate([first, *(nodes[1:] for nodes in others)])
    return annotation


def _by_piece(course: LegGeometry) -> Floats:
    lengths = np.diff(course.along_m)
    if not len(course.arcs):
        return np.zeros((2, len(lengths)))
    pieces = np.diff(course.vertex)
    of_arc = np.diff(course.along_m[course.vertex]).repeat(pieces)
    share = np.divide(lengths, of_arc, out=1 / pieces.repeat(pieces), where=of_arc > 0)
    by_piece: Floats = np.diff(_readings(course)).repeat(pieces, axis=1) * share
    return by_piece


def _nodes(course: LegGeometry) -> Integers:
    """Return a node for each point of a line. At its ends these are the nodes just beyond."""
    if not len(course.arcs):
        return np.zeros(len(course.line), np.int64)
    first, *others = (osm_nodes(course.network, arc) for arc in course.arcs.tolist())
    nodes = np.concatenate([first, *(each[1:] for each in others)])
    return nodes[course.skipped :][: len(course.line)]


def rounded(coordinates: Floats) -> Floats:
    """Round coordinates as all others are, so that a waypoint equals its vertex exactly."""
    return np.ascontiguousarray(coordinates.round(DECIMALS))


def joined(lines: Sequence[Floats]) -> Floats:
    """Join lines of which each begins where the last has ended."""
    return np.concatenate([lines[0], *(line[1:] for line in lines[1:])])


def _steps_of_leg(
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
