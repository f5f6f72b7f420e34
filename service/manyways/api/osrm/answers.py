"""Waypoints, routes and legs as OSRM writes them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from manyways.api.osrm.steps import joined, rounded, steps_of_leg
from manyways.api.schemas.serializers import encode_line
from manyways.kernels.arrays import Floats, Integers
from manyways.network.model import Network
from manyways.planning.alternatives.plan import AlternativeRoute
from manyways.planning.alternatives.summary import summaries
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.places import Waypoint
from manyways.planning.route import Route, coordinates_of
from manyways.search.budget import checkpoint, paced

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
    names = [_summaries(routes, leg) if options["steps"] else [""] * len(routes) for leg in legs]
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


def _summaries(routes: Sequence[Route], leg: slice) -> list[str]:
    checkpoint()
    if len(routes[0].legs[leg]) < len(routes[0].legs):
        ends = routes[0].waypoints[leg.start : leg.stop + 1]
        routes = [Route(network=at.network, waypoints=ends, legs=at.legs[leg]) for at in routes]
    known = [route.summary for route in routes if isinstance(route, AlternativeRoute)]
    return known or summaries(routes)


def _route(
    route: Route, legs: Sequence[slice], names: Sequence[str], options: dict[str, Any]
) -> dict[str, Any]:
    form, overview, documents = options["geometries"], options["overview"], []
    sums = [_readings(part)[:, -1].tolist() for part in route.leg_geometries]
    for leg, summary in zip(legs, names, strict=True):
        checkpoint()
        parts = route.leg_geometries[leg]
        steps = steps_of_leg(parts, route.steps[leg], form) if options["steps"] else []
        document = {**_totals(sums[leg]), "summary": summary, "steps": steps}
        if wanted := options.get("annotations"):
            document["annotation"] = _annotation(parts, wanted)
        if overview == "by_legs":
            line = joined([part.line for part in parts])
            document["geometry"] = encode_line(rounded(line), form)
        documents.append(document)
    whole = {**_totals(sums), "weight_name": "duration", "legs": documents}
    if overview in ("simplified", "full"):
        lines = [part.line for part in route.leg_geometries]
        line = joined(_simplified(lines) if overview == "simplified" else lines)
        whole["geometry"] = encode_line(rounded(line), form)
    return whole


def _totals(by_part: Sequence[Sequence[float]]) -> dict[str, Any]:
    metres, seconds = map(sum, zip(*by_part, strict=True))
    return {
        "distance": round(metres, 1),
        "duration": round(seconds, 1),
        "weight": round(seconds, 1),
    }


def _readings(part: LegGeometry) -> Floats:
    """Return metres and seconds by arc index."""
    return np.array([part.metres, part.seconds], np.float64)


def _simplified(lines: Sequence[Floats]) -> list[Floats]:
    """Thin out each line by itself, so that every waypoint stays a vertex."""
    import shapely  # Slow to load, and not every server has OSRM clients.

    tolerance = np.ptp(np.concatenate(lines), axis=0).max() / _OVERVIEW_PIXELS
    thinned = (
        shapely.linestrings(line).simplify(tolerance, preserve_topology=False) for line in lines
    )
    found = [shapely.get_coordinates(line) for line in thinned]
    return [new if len(new) > 1 else old for old, new in zip(lines, found, strict=True)]


def _annotation(parts: Sequence[LegGeometry], wanted: Sequence[str]) -> dict[str, Any]:
    """Describe each straight piece of a leg. An arc's time is spread over it by length."""
    metres, seconds = np.concatenate([_by_piece(part) for part in parts], axis=1)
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
        first, *others = map(_nodes, parts)
        annotation["nodes"] = np.concatenate([first, *(nodes[1:] for nodes in others)])
    return annotation


def _by_piece(part: LegGeometry) -> Floats:
    vertex, along_m, _ = part.measures
    lengths = np.diff(along_m)
    if not len(part.arcs):
        return np.zeros((2, len(lengths)))
    pieces = np.diff(vertex)
    of_arc = np.diff(along_m[vertex]).repeat(pieces)
    share = np.divide(lengths, of_arc, out=1 / pieces.repeat(pieces), where=of_arc > 0)
    by_piece: Floats = np.diff(_readings(part)).repeat(pieces, axis=1) * share
    return by_piece


def _nodes(part: LegGeometry) -> Integers:
    """Return a node for each point of a line. At its ends these are the nodes just beyond."""
    if not len(part.arcs):
        return np.zeros(len(part.line), np.int64)
    first, *others = (osm_nodes(part.network, arc) for arc in paced(part.arcs.tolist()))
    nodes = np.concatenate([first, *(each[1:] for each in others)])
    return nodes[part.skipped :][: len(part.line)]
