"""Serializers that turn planning's results into the JSON of the HTTP interface.

To add a field, write it in `_own_fields` (or, if every answer or route has it, in
`answer_document` or `route_document`) and describe it in the matching schema in this package.

The Python library uses this module too, so it imports neither Flask nor marshmallow. Lines and
fronts stay NumPy arrays, which orjson writes directly.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from manyways.kernels.arrays import NONE, Floats
from manyways.network.access import features_found, has_sizes
from manyways.network.heights import has_heights
from manyways.network.polyline import encode_polyline
from manyways.network.roads import FERRY
from manyways.network.snapping import SAME_PLACE_M
from manyways.network.transit.timetable import DERIVED_CRITERIA
from manyways.network.vehicle import Vehicle
from manyways.planning.alternatives.plan import AlternativeRoute
from manyways.planning.answer import Answer, Stats
from manyways.planning.elevation import elevation_profile
from manyways.planning.feeds.journeys import FeedLeg
from manyways.planning.guidance.step import RouteStep, driving_side, whole_degrees
from manyways.planning.matching.plan import MatchedRoute, TraceWaypoints
from manyways.planning.matching.subtrace import DISTANCE, FRACTION, LENGTH, LON_LAT
from manyways.planning.pareto import ParetoAnswer, ParetoRoute
from manyways.planning.places import Waypoint
from manyways.planning.ranking.plan import RankedAnswer, RankedRoute
from manyways.planning.ranking.selection import Score
from manyways.planning.route import GeometryForm, Route, serialize
from manyways.planning.snapshot import Snapshot
from manyways.planning.stop_order import OrderedAnswer
from manyways.planning.transit.journey import ArcJourney, Journey, TransitLeg
from manyways.planning.watches.plan import WatchAnswer
from manyways.search.budget import checkpoint, paced

Document = dict[str, Any]

_NO_HEIGHTS = "This network has no heights for `elevation`. Import it with `--elevation`."


@serialize.register(Answer)
def answer_document(
    answer: Answer[Route],
    geometry: GeometryForm = "geojson",
    *,
    steps: bool = False,
    elevation: bool = False,
) -> Document:
    """Return the whole HTTP answer."""
    document: Document = {
        "version": answer.version,
        "complete": answer.complete,
        **({"reason": answer.reason} if answer.reason else {}),
        "waypoints": _waypoint_documents(answer.waypoints),
        "warnings": list(answer.warnings),
        **_own_fields(answer),
        "routes": [
            route_document(route, geometry, steps=steps, elevation=elevation)
            for route in answer.routes
        ],
        "stats": stats_document(answer.stats),
    }
    if elevation and answer.routes and not has_heights(answer.routes[0].network):
        document["warnings"].append(_NO_HEIGHTS)
    if isinstance(answer, OrderedAnswer):
        document["via_order"] = list(answer.via_order)
    if isinstance(answer, WatchAnswer):
        _add_watch_fields(document, answer)
    return document


@serialize.register(Route)
def route_document(
    route: Route,
    geometry: GeometryForm = "geojson",
    *,
    steps: bool = False,
    elevation: bool = False,
) -> Document:
    """Return one entry of an answer's `routes`."""
    checkpoint()
    document = {"id": route.id, "costs": route.costs, "arcs": route.arcs, **_own_fields(route)}
    if journey := route.journey:
        if route.network.fare_column:
            document["fare_unknown"] = "fare" not in route.costs
        legs = journey.legs
        leaves, arrives = (legs[0].leaves, legs[-1].arrives) if legs else (0, 0)
        document |= _times(journey, leaves, arrives)
        if steps:
            document["legs"] = [leg_document(journey, leg, geometry) for leg in legs]
    elif steps:
        document["steps"] = _step_documents(route)
    if elevation and (profile := elevation_profile(route)) is not None:
        document["elevation"] = profile
    if geometry != "none":
        line = route.coordinates
        document["geometry"] = None if line is None else encode_line(line, geometry)
    return document


def _own_fields(result: Answer[Route] | Route) -> Document:
    """Return the fields that only this kind of answer or route has."""
    match result:
        case RankedAnswer():
            names = "weights", "consistency_ratio", "scoring", "scales", "rates"
            return {name: value for name in names if (value := getattr(result, name)) is not None}
        case RankedRoute():
            return _score_fields(result.score) | {
                "reaches_destination": result.reaches_destination,
                "gap_m": result.gap_m,
                "ends_at": result.ends_at,
                "violations": [vars(violation) for violation in result.violations],
            }
        case MatchedRoute():
            return {"confidence": result.confidence, "points": list(result.points)}
        case ParetoAnswer():
            scales = {"scales": result.scales} if result.scales else {}
            return {"criteria": list(result.criteria), "front": result.front, **scales}
        case ParetoRoute():
            return {"tags": list(result.tags)}
        case AlternativeRoute():
            if result.overlap is None or result.stretch is None:
                return {"summary": result.summary}
            overlap, stretch = round(result.overlap, 6), round(result.stretch, 6)
            return {"summary": result.summary, "overlap": overlap, "stretch": stretch}
    return {}


def _add_watch_fields(document: Document, answer: WatchAnswer) -> None:
    document["stats"]["mode"] = answer.mode
    if answer.id:
        document.update(id=answer.id, changes=answer.changes)
    if answer.weighting:
        document["weights"] = answer.weighting.by_name
        document["consistency_ratio"] = answer.weighting.consistency_ratio
        document["scoring"], document["stats"]["gap"] = answer.scoring, answer.gap
        for name, numbers in answer.weighting.scales_and_rates(answer.scoring).items():
            document[name] = document.get(name, {}) | numbers
        for route, score in zip(document["routes"], answer.scores, strict=True):
            route.update(_score_fields(score))


def _score_fields(score: Score) -> Document:
    return {"score": score.total, "score_by_criterion": score.by_criterion}


def stats_document(stats: Stats) -> Document:
    """Return the work behind an answer."""
    return vars(stats) | {"search_ms": round(stats.search_ms, 3)}


def _waypoint_documents(waypoints: Sequence[Waypoint | None]) -> list[Document | None]:
    """Return what `waypoint_document` does. A trace has so many that they go column by column."""
    if not isinstance(waypoints, TraceWaypoints):
        return [waypoint_document(waypoint) if waypoint else None for waypoint in waypoints]
    documents: list[Document | None] = [None] * len(waypoints)
    for subtrace in waypoints.subtraces:
        checkpoint()
        marks, arcs = subtrace.marks.take(subtrace.arrivals), subtrace.network.arcs
        on = subtrace.arcs[marks.position]
        before_m = marks.snap[:, FRACTION] * marks.snap[:, LENGTH]
        is_mid_street = np.minimum(before_m, marks.snap[:, LENGTH] - before_m) > 2 * SAME_PLACE_M
        columns = (
            marks.snap[:, LON_LAT].round(9).tolist(),
            marks.snap[:, DISTANCE].round(1).tolist(),
        )
        rows = zip(marks.point.tolist(), arcs.ids.take(on), on.tolist(), *columns, strict=True)
        for point, arc_id, arc, (lon, lat), distance_m in paced(rows):
            place = {"location": None, "name": arcs.names[arc] or None, "lat": lat, "lon": lon}
            documents[point] = place | {"arc": arc_id, "distance_m": distance_m}
        for mark in paced(subtrace.arrivals[~is_mid_street].tolist()):
            documents[subtrace.marks.point[mark]] = waypoint_document(subtrace.waypoint(mark))
    return documents


def waypoint_document(waypoint: Waypoint) -> Document:
    """Return where a place lies on the network."""
    return _stop_document(waypoint) | {
        "arc": waypoint.network.arcs.ids[waypoint.snaps[0].arc] if waypoint.snaps else None,
        "distance_m": round(waypoint.distance_m, 1),
    }


def _stop_document(waypoint: Waypoint) -> Document:
    (lon, lat), location = waypoint.lon_lat, waypoint.location
    return {
        "location": None if location == NONE else waypoint.network.locations.ids[location],
        "name": waypoint.name or None,
        "lat": None if math.isnan(lat) else lat,
        "lon": None if math.isnan(lon) else lon,
    }


def encode_line(line: Floats, form: GeometryForm) -> Document | str:
    """Return a line as a GeoJSON LineString, or as an encoded polyline."""
    if form == "geojson":
        return {"type": "LineString", "coordinates": line}
    return encode_polyline(line, decimals=6 if form == "polyline6" else 5)


def _step_documents(route: Route) -> list[Document]:
    """Return the turn-by-turn steps of all of a route's legs in one list."""
    documents, rows_before = [], 0
    for leg, steps, texts in zip(
        route.leg_geometries, route.steps, route.instructions, strict=True
    ):
        checkpoint()
        arcs = route.arcs if len(route.legs) == 1 else route.network.arcs.ids.take(leg.arcs)
        located, side = leg.located, driving_side(leg)
        points = leg.line[[step.first_row for step in steps]].tolist()
        for step, text, (lon, lat) in zip(steps, texts, points, strict=True):
            span = [rows_before + step.first_row, rows_before + step.last_row]
            document = {
                "instruction": text,
                "type": step.kind,
                "modifier": step.modifier,
                "name": step.road.name or None,
                "distance_m": step.distance_m,
                "duration_s": step.duration_s,
                "bearing_before": whole_degrees(step.before),
                "bearing_after": whole_degrees(step.after),
                "driving_side": side,
                "point": {"lat": lat, "lon": lon} if located else None,
                "span": span if located else None,
                "arcs": arcs[step.arc_index : step.until],
            }
            _add_optional_fields(document, step)
            documents.append(document)
        rows_before += steps[-1].last_row
    return documents


def _add_optional_fields(document: Document, step: RouteStep) -> None:
    road = step.road
    if road.ref:
        document["ref"] = road.ref
    if road.destinations:
        document["destinations"] = road.destinations
    if step.exit:
        document["exit"] = step.exit
    if road.mode:
        document["mode"] = road.mode
    if road.mode == FERRY:
        document["ferry"] = True
    if road.ford:
        document["ford"] = True
    if step.lanes:
        document["lanes"] = lane_documents(step)


def lane_documents(step: RouteStep) -> list[Document]:
    """Return the lanes of a step from left to right, in the form that OSRM also has."""
    return [{"indications": list(lane.indications), "valid": lane.valid} for lane in step.lanes]


def leg_document(
    journey: Journey, leg: TransitLeg | FeedLeg, geometry: GeometryForm = "none"
) -> Document:
    """Return one ride or walk of a journey."""
    network = journey.network
    document = {
        "from": _stop_document(leg.start),
        "to": _stop_document(leg.end),
        **_times(journey, leg.leaves, leg.arrives),
        "duration_s": leg.arrives - leg.leaves,
        "arcs": network.arcs.ids.take(leg.arcs),
    }
    if isinstance(leg, FeedLeg):
        return _feed_leg_fields(leg, geometry) | document
    assert isinstance(journey, ArcJourney)
    attributes = journey.attributes_of(leg)
    document = {"mode": attributes.get("mode") or ("ride" if leg.ride else "walk"), **document}
    if leg.walk:
        return document | {"distance_m": leg.walk.distance_m}
    if not leg.ride or network.timetable is None:
        return document
    stops = network.arcs.head[leg.arcs[:-1]].tolist()
    return document | {
        "line": network.arcs.names[leg.arcs[0]] or None,
        "headsign": attributes.get("headsign"),
        "trip": network.timetable.trip[leg.arcs[0]] or None,
        "stops": [_stop_document(Waypoint(network=network, location=stop)) for stop in stops],
    }


def _feed_leg_fields(leg: FeedLeg, geometry: GeometryForm) -> Document:
    document: Document
    if way := leg.way:
        document = {"mode": way.mode, "distance_m": way.metres}
        if way.route and len(way.arcs):
            document["steps"] = [step | {"span": None} for step in _step_documents(way.route)]
    else:
        passed = (Waypoint(network=leg.start.network, location=stop) for stop in leg.stops[1:-1])
        document = leg.about | {"stops": list(map(_stop_document, passed))}
    if geometry != "none":
        document["geometry"] = None if np.isnan(leg.line).any() else encode_line(leg.line, geometry)
    return document


def _times(journey: Journey, leaves: int, arrives: int) -> Document:
    return {
        "departs_at": journey.moment(leaves).isoformat(),
        "arrives_at": journey.moment(arrives).isoformat(),
    }


def network_summary(name: str, snapshot: Snapshot) -> Document:
    """Return a network in brief. Its default criterion comes first."""
    network = snapshot.network
    criteria = list(network.offered_criteria)
    criteria.insert(0, criteria.pop(network.default_column))
    derived = [*DERIVED_CRITERIA] if network.timetable else []
    derived += ["fare"] if network.fare_column else []
    return {
        "name": name,
        "version": snapshot.version,
        "criteria": [
            asdict(each) | ({"derived": True} if each.name in derived else {}) for each in criteria
        ],
        "location_count": int((~network.locations.removed).sum()),
        "arc_count": int((~network.arcs.removed).sum()),
        "bbox": network.bbox,
        "profile": network.profile,
        "timezone": network.timetable.timezone if network.timetable else network.timezone,
        "attribution": network.attribution,
        **({"vehicle": (network.vehicle or Vehicle()).sizes()} if has_sizes(network) else {}),
        **({"features": features} if (features := features_found(network)) else {}),
        **({"driving_side": network.driving_side} if network.driving_side else {}),
        **({"has_heights": True} if has_heights(network) else {}),
    }
