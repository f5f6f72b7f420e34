"""The five services, and OSRM's form of error."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from flask import Response
from marshmallow import ValidationError

from manyways.api import context
from manyways.api.http.bodies import json_response
from manyways.api.http.endpoint import EndpointGroup, View, openapi_content
from manyways.api.http.planning import query_of
from manyways.api.osrm import answers, options, schemas
from manyways.api.osrm.matchings import matchings_of, trace_of
from manyways.api.osrm.options import at_most, excluded, indices_of, osrm_error, snap_requests_of
from manyways.api.osrm.table import cells_of, with_distance
from manyways.api.schemas.fields import Schema
from manyways.errors import DeadlineError, InvalidInputError, NotFoundError, TooLargeError
from manyways.network.geometry import Point
from manyways.network.units import required_duration
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.answer import Answer
from manyways.planning.matching.plan import MatchQuery, plan_match
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES, MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.places import nearest_streets
from manyways.planning.query import Query
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.stop_order import order_via
from manyways.planning.weighted import BULK_TIMEOUT_MS

PREFIX = "/osrm"
MAX_ALTERNATIVES, MAX_NEAREST = 10, 100

endpoints = EndpointGroup("OSRM", "OSRM's v1 interface, with the network's name as the profile.")

_SERVICES = ("route", "nearest", "table", "trip", "match")
_CODES = {"point_too_far": "NoSegment", "no_coordinates": "NoSegment"}
_OUT_OF_TIME = "This could not be answered in time. Give fewer coordinates, or closer ones."
_TRACE = "24.95046,60.17306;24.95051,60.17360;24.95035,60.17420"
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
    stops = _stops(query, len(points))
    answer = _plan(_snapshot(name), points, query)
    if not answer.routes:
        raise osrm_error("No open arcs join these coordinates.", "NoRoute")
    _check_lines(name, answer.routes)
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
    snapshot = with_distance(_snapshot(name))
    asked = {"sources": sources, "targets": destinations, **_by_time(snapshot, query)}
    asked["timeout_ms"] = context.settings().max_timeout_ms  # Without a hierarchy it is slow.
    matrix = plan_matrix(snapshot, query_of(MatrixQuery, asked))
    document = cells_of(matrix, sources, destinations, query)
    return _ok(
        document,
        query,
        sources=answers.waypoints_of(matrix.sources, query),
        destinations=answers.waypoints_of(matrix.targets, query),
    )


@_service("trip", options.TripOptions, schemas.OsrmTripsSchema, _TRIP)
def osrm_trip(name: str, coordinates: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the fastest order in which to visit some coordinates, and the route."""
    points = snap_requests_of(
        coordinates, query, most=context.settings().max_via + 1, setting="MANYWAYS_MAX_VIA"
    )
    snapshot, last = _snapshot(name), len(points) - 1
    has_first, has_last = query["source"] == "first", query["destination"] == "last"
    start, end = [0] if has_first else [], [last] if has_last else []
    if query["roundtrip"] and not (has_first and has_last):
        start = end = end or [0]
    elif not start and not end:
        raise osrm_error("Set roundtrip=true, source=first or destination=last.", "NotImplemented")
    free = [at for at in range(len(points)) if at not in (*start, *end)]
    by_time = _by_time(snapshot, query)
    rates = {by_time.pop("criterion"): 1}
    ends = {"origin": points[(start or end)[0]], "destination": points[(end or start)[0]]}
    trip = query_of(Query, {**ends, "via": [points[at] for at in free], **by_time})
    budget, resolved = trip.start_budget(), StreetQuery.of(snapshot, trip)
    order, _ = order_via(resolved, rates, budget, any_start=not start, any_end=not end)
    visited = [*start, *(free[at] for at in order), *end]
    if query["roundtrip"] and start != end:
        visited += start
    answer = _plan(snapshot, [points[at] for at in visited], query)
    if not answer.routes:
        raise osrm_error("No open arcs join all these coordinates.", "NoTrips")
    _check_lines(name, answer.routes)
    positions = [visited.index(at) for at in range(len(points))]
    waypoints = answers.waypoints_of([answer.waypoints[at] for at in positions], query)
    for waypoint, position in zip(waypoints, positions, strict=True):
        waypoint.update(trips_index=0, waypoint_index=position)
    trips = answers.routes_of(answer.routes, range(len(visited)), query)
    return _ok({"trips": trips}, query, waypoints=waypoints)


@_service("match", options.MatchOptions, schemas.OsrmMatchingsSchema, _TRACE)
def osrm_match(name: str, coordinates: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the way that a recorded trace took."""
    trace = trace_of(coordinates, query)
    stops = _stops(query, len(trace))
    snapshot = _snapshot(name)
    asked = {
        "points": trace,
        "split_at_gaps": query["gaps"] == "split",
        **_by_time(snapshot, query),
    }
    answer = plan_match(snapshot, query_of(MatchQuery, asked))
    if not answer.routes:
        raise osrm_error("No route joins any two points of the trace.", "NoMatch")
    _check_lines(name, answer.routes)
    matchings, tracepoints = matchings_of(answer, stops, query)
    return _ok({"matchings": matchings}, query, tracepoints=tracepoints)


def _stops(query: dict[str, Any], count: int) -> list[int]:
    """Return the indices of the coordinates that end legs."""
    stops = indices_of(query, "waypoints", count)
    if (stops[0], stops[-1]) != (0, count - 1) or any(at >= to for at, to in pairwise(stops)):
        detail = "List waypoints in rising order, from the first coordinate to the last."
        raise osrm_error(detail, "InvalidValue")
    return stops


def _check_lines(name: str, routes: Sequence[Route]) -> None:
    if any(route.coordinates is None for route in routes):
        detail = f"The route passes locations without coordinates. Ask /v1/networks/{name}/routes."
        raise osrm_error(detail, "InvalidValue")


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
        answer: Answer[Route] = plan_alternatives(snapshot, wanted)
    else:
        answer = plan_pareto(snapshot, query_of(ParetoQuery, body | {"criteria": [time]}))
    if answer.reason == "timeout":
        raise osrm_error(_OUT_OF_TIME, "TooBig")
    return answer


def _by_time(snapshot: Snapshot, query: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a query for many fastest routes. OSRM's clients can set no timeout."""
    network = snapshot.network
    return {
        "criterion": network.criteria[required_duration(network.criteria).column].name,
        "avoid": excluded(query),
        "timeout_ms": min(BULK_TIMEOUT_MS, context.settings().max_timeout_ms),
    }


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
endpoints.register_error_handler(DeadlineError, lambda error: _error("TooBig", _OUT_OF_TIME))
endpoints.register_error_handler(TooLargeError, lambda error: _error("TooBig", error.detail))
endpoints.record(lambda setup: setup.app.add_url_rule(f"{PREFIX}/<path:path>", "osrm", _unknown))
