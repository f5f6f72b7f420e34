"""The three services, and OSRM's form of error."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from flask import Response
from marshmallow import ValidationError

from manyways.api import context
from manyways.api.http.bodies import json_response
from manyways.api.http.endpoint import EndpointGroup, View, openapi_content
from manyways.api.http.planning import query_of
from manyways.api.osrm import answers, options, schemas
from manyways.api.osrm.options import at_most, excluded, indices_of, osrm_error, snap_requests_of
from manyways.api.schemas.fields import Schema
from manyways.errors import DeadlineError, InvalidInputError, NotFoundError, TooLargeError
from manyways.kernels.arrays import Floats
from manyways.network.criteria import Criterion, to_units
from manyways.network.geometry import Point, distance_m
from manyways.network.model import lengths_m
from manyways.network.units import distance_criterion, required_duration
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.answer import Answer
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES, Matrix, MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.places import nearest_streets
from manyways.planning.route import Route, coordinates_of
from manyways.planning.snapshot import Snapshot

PREFIX = "/osrm"
MAX_ALTERNATIVES, MAX_NEAREST = 10, 100

endpoints = EndpointGroup("OSRM", "OSRM's v1 interface, with the network's name as the profile.")

_SERVICES = ("route", "nearest", "table")
_CODES = {"point_too_far": "NoSegment", "no_coordinates": "NoSegment"}
_DISTANCE = Criterion("Distance", "m")
"""Its name does not clash with a `distance` in a unit that is unknown."""
_measured: WeakKeyDictionary[Snapshot, Snapshot] = WeakKeyDictionary()
_TRIP = "24.9472,60.1760;24.9382,60.1667"


def _service(
    name: str, query: type[Schema], answer: type[Schema], example: str
) -> Callable[[View], View]:
    return endpoints.endpoint(
        f"GET {PREFIX}/{name}/v1/<name>/<coordinates>",
        query=query,
        answer=answer,
        path={"coordinates": ("`lon,lat;lon,lat`, `polyline(...)` or `polyline6(...)`.", example)},
        responses={"400": openapi_content(schemas.OsrmErrorSchema, "An error")},
    )


@_service("route", options.RouteOptions, schemas.OsrmRoutesSchema, _TRIP)
def osrm_route(name: str, coordinates: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the fastest route through some coordinates, and perhaps alternatives."""
    points = snap_requests_of(
        coordinates, query, most=context.settings().max_via + 2, setting="MANYWAYS_MAX_VIA"
    )
    stops = indices_of(query, "waypoints", len(points))
    if (stops[0], stops[-1]) != (0, len(points) - 1) or any(at >= to for at, to in pairwise(stops)):
        detail = "List waypoints in rising order, from the first coordinate to the last."
        raise osrm_error(detail, "InvalidValue")
    answer = _plan(_snapshot(name), points, query)
    if not answer.routes:
        raise osrm_error("No open arcs join these coordinates.", "NoRoute")
    if any(route.coordinates is None for route in answer.routes):
        detail = f"The route passes locations without coordinates. Ask /v1/networks/{name}/routes."
        raise osrm_error(detail, "InvalidValue")
    waypoints = answers.waypoints_of([answer.waypoints[stop] for stop in stops], query)
    return _ok(
        {"routes": answers.routes_of(answer.routes, stops, query)}, query, waypoints=waypoints
    )


@_service("nearest", options.NearestOptions, schemas.OsrmNearestSchema, _TRIP.partition(";")[0])
def osrm_nearest(name: str, coordinates: str, query: dict[str, Any]) -> dict[str, Any]:
    """Snap a coordinate onto the nearest streets."""
    (point,), number = snap_requests_of(coordinates, query, most=1), query.get("number", 1)
    if not number:
        raise osrm_error("Set number to 1 or more.")
    at_most(number, MAX_NEAREST, "streets")
    snapshot = context.store().snapshot(name)
    found = nearest_streets(snapshot, point, number, excluded(query))
    waypoints = answers.waypoints_of(found, query)
    for waypoint, (snap,) in zip(waypoints, (each.snaps for each in found), strict=True):
        waypoint["nodes"] = answers.osm_nodes(snapshot.network, snap.arc)[snap.segment :][:2]
    return _ok({}, query, waypoints=waypoints)


@_service("table", options.TableOptions, schemas.OsrmTableSchema, _TRIP)
def osrm_table(name: str, coordinates: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the duration and distance of the fastest route between each pair of coordinates."""
    points = snap_requests_of(coordinates, query, most=MAX_PLACES)
    sources, destinations = (
        [points[index] for index in indices_of(query, side, len(points))]
        for side in ("sources", "destinations")
    )
    at_most(len(sources) * len(destinations), MAX_CELLS, "cells")
    if not all(1e-9 < query.get(name, 1) < 1e9 for name in ("scale_factor", "fallback_speed")):
        raise osrm_error("Set scale_factor and fallback_speed above 0, and below a billion.")
    snapshot = _with_distance(_snapshot(name))
    asked = {"sources": sources, "targets": destinations, **_by_time(snapshot, query)}
    matrix = plan_matrix(snapshot, query_of(MatrixQuery, asked))
    criteria = snapshot.network.criteria
    seconds, metres = (
        matrix.costs[criteria[column].name] * (scale * 10 ** criteria[column].decimals)
        for column, scale in filter(
            None, (required_duration(criteria), distance_criterion(criteria))
        )
    )
    document = {}
    if "fallback_speed" in query:
        row, column = np.nonzero(np.isnan(seconds))
        starts, ends = _fallback_ends(matrix, sources, destinations, query)
        metres[row, column] = distance_m(starts[row], ends[column])
        seconds[row, column] = metres[row, column] / query["fallback_speed"]
        document["fallback_speed_cells"] = np.stack([row, column], axis=1)
    columns = {"duration": seconds * query.get("scale_factor", 1), "distance": metres}
    for wanted in query.get("annotations", ["duration"]):
        document[f"{wanted}s"] = np.ascontiguousarray(columns[wanted].round(1))
    return _ok(
        document,
        query,
        sources=answers.waypoints_of(matrix.sources, query),
        destinations=answers.waypoints_of(matrix.targets, query),
    )


def _snapshot(name: str) -> Snapshot:
    snapshot = context.store().snapshot(name)
    if snapshot.network.timetable:
        detail = f"OSRM's interface knows no timetables. Ask /v1/networks/{name}/routes."
        raise osrm_error(detail, "InvalidValue")
    return snapshot


def _plan(snapshot: Snapshot, points: Sequence[Point], query: dict[str, Any]) -> Answer[Route]:
    network, (origin, *via, destination) = snapshot.network, points
    time = network.criteria[required_duration(network.criteria).column].name
    trip = {"origin": origin, "destination": destination, "via": via}
    may_turn_round = query.get("continue_straight") != "true"
    body = {**trip, "avoid": excluded(query), "u_turns_at_via": may_turn_round}
    if others := query.get("alternatives"):
        at_most(others, MAX_ALTERNATIVES, "alternatives")
        wanted = query_of(AlternativesQuery, body | {"criterion": time, "k": others + 1})
        return plan_alternatives(snapshot, wanted)
    return plan_pareto(snapshot, query_of(ParetoQuery, body | {"criteria": [time]}))


def _by_time(snapshot: Snapshot, query: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a query for many fastest routes. OSRM's clients can set no timeout."""
    network = snapshot.network
    return {
        "criterion": network.criteria[required_duration(network.criteria).column].name,
        "avoid": excluded(query),
        "timeout_ms": context.settings().max_timeout_ms,
    }


def _with_distance(snapshot: Snapshot) -> Snapshot:
    """Give a network that has no distance criterion one from its arcs' lines, for matrices only."""
    network, graph = snapshot.network, snapshot.graph
    if distance_criterion(network.criteria):
        return snapshot
    if snapshot not in _measured:
        metres = np.nan_to_num(lengths_m(network, np.arange(len(network.arcs), dtype=np.int32)))
        units = to_units(_DISTANCE, metres)
        arcs = replace(network.arcs, units=np.column_stack([network.arcs.units, units]))
        _measured[snapshot] = replace(
            snapshot,
            network=replace(network, criteria=(*network.criteria, _DISTANCE), arcs=arcs),
            graph=graph._replace(
                cost=np.column_stack([graph.cost, units[snapshot.mapping.stored_arc]]),
                bottleneck=np.append(graph.bottleneck, False),
            ),
        )
    return _measured[snapshot]


def _fallback_ends(
    matrix: Matrix,
    sources: Sequence[Point],
    destinations: Sequence[Point],
    query: dict[str, Any],
) -> list[Floats]:
    """Return the coordinates between which a cell without a route is measured."""
    if query["fallback_coordinate"] == "snapped":
        return [coordinates_of(matrix.sources), coordinates_of(matrix.targets)]
    return [np.array([(at.lon, at.lat) for at in side]) for side in (sources, destinations)]


def _ok(document: dict[str, Any], query: dict[str, Any], **waypoints: Any) -> dict[str, Any]:
    return {"code": "Ok", **document, **({} if query["skip_waypoints"] else waypoints)}


def _unknown(path: str) -> Response:
    """Say which part of a path that is none of the services is wrong."""
    service, *rest = path.split("/")
    code = "InvalidUrl"
    if len(rest) == 3:
        code = "InvalidService" if service not in _SERVICES else "InvalidVersion"
    return _error(code, f"Ask for {PREFIX}/{{{'|'.join(_SERVICES)}}}/v1/NETWORK/COORDINATES.")


def _error(code: str, message: str) -> Response:
    return json_response({"code": code, "message": message}, 400)


def _from_options(error: ValidationError) -> Response:
    faults = (f"{option}: {' '.join(texts)}" for option, texts in error.messages_dict.items())
    return _error("InvalidQuery", " ".join(faults))


def _from_planning(error: InvalidInputError) -> Response:
    is_osrm_code = error.code[0].isupper()
    return _error(
        error.code if is_osrm_code else _CODES.get(error.code, "InvalidValue"), error.detail
    )


endpoints.register_error_handler(ValidationError, _from_options)
endpoints.register_error_handler(InvalidInputError, _from_planning)
endpoints.register_error_handler(NotFoundError, lambda error: _error("InvalidUrl", error.detail))
endpoints.register_error_handler(DeadlineError, lambda error: _error("TooBig", error.detail))
endpoints.register_error_handler(TooLargeError, lambda error: _error("TooBig", error.detail))
endpoints.record(lambda setup: setup.app.add_url_rule(f"{PREFIX}/<path:path>", "osrm", _unknown))
