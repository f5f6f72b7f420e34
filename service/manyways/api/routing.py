"""What the endpoints that plan routes share: the fields of a request, and the form of an answer."""

from dataclasses import replace
from typing import Any, TypeVar, get_args

from flask import Response, request
from marshmallow import fields, post_load, pre_load, validate

from manyways.api import context, visit
from manyways.api.bodies import json_response
from manyways.api.fields import Id, Named, Place, PointSchema, Schema, Whole, about
from manyways.api.limits import check_trip
from manyways.api.problems import invalid
from manyways.api.schemas.map_formats import GPX_NAMESPACE, as_geojson, as_gpx
from manyways.api.schemas.serializers import answer_document
from manyways.planning.answer import Answer, Reason
from manyways.planning.guidance.manoeuvres import Kind, Modifier
from manyways.planning.query import Avoid, Limit, Query
from manyways.planning.route import GeometryForm
from manyways.settings import MEGABYTE

SomeQuery = TypeVar("SomeQuery", bound=Query)

_JSON, _GEOJSON, _GPX = "application/json", "application/geo+json", "application/gpx+xml"
_PRESENTATION = {"geometry", "steps"}
"""The fields that shape an answer's document and are no part of its query."""
_STALE = "The database cannot be reached, so this is from the last known version of the network."


def geometry_form(default: GeometryForm = "geojson") -> fields.String:
    """Make the field by which a request chooses how lines are written."""
    return fields.String(
        load_default=default,
        validate=validate.OneOf(get_args(GeometryForm)),
        metadata=about("A GeoJSON LineString, a polyline with 5 or 6 decimals, or nothing."),
    )


def geometry() -> fields.Raw:
    """Make the field of an answer that holds a line."""
    description = "In the form that was asked for; null where there are no coordinates."
    forms = [{"type": "object"}, {"type": "string"}]
    return fields.Raw(
        allow_none=True, metadata=about(description, anyOf=[*forms, {"type": "null"}])
    )


class LimitSchema(Schema):
    """The worst value that a route may have."""

    min = fields.Float(metadata=about("For a criterion whose aggregate is `min`."))
    max = fields.Float(metadata=about("For any other criterion."))

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Limit:
        return Limit(**given)


class AvoidSchema(Schema):
    """What no route may touch."""

    arcs = fields.List(Id())
    polygons = fields.List(
        fields.Dict(), metadata=about("GeoJSON Polygons or MultiPolygons, or Features of them.")
    )

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Avoid:
        return Avoid(**given)


class TripSchema(Schema):
    """The fields of every request for routes. They load under the names that `Query` gives them."""

    origin = Place(
        data_key="from",
        required=True,
        metadata=about("A location id, or a point, which snaps onto the nearest usable arc."),
    )
    destination = Place(data_key="to", required=True, metadata=about("Like `from`."))
    via = fields.List(Place(), metadata=about("Places to pass, in order."))
    limits = Named(fields.Nested(LimitSchema), metadata=about("On a route's values, by criterion."))
    avoid = fields.Nested(AvoidSchema)
    depart_at = fields.DateTime(
        error_messages={"invalid": "Give a real date and time, such as 2027-01-05T08:30:00."},
        metadata=about("For a timetabled network. With no offset, it is in the network's zone."),
    )
    geometry = geometry_form()
    steps = fields.Boolean(
        load_default=False,
        metadata=about("Adds turn-by-turn `steps` to each route, or `legs` if it has a timetable."),
    )
    timeout_ms = Whole(
        1,
        metadata=about(
            "When to stop searching and give what has been found. "
            "At most the setting MANYWAYS_MAX_TIMEOUT_MS.",
            default=Query.timeout_ms,
        ),
    )

    @pre_load
    def _check_size(self, sent: Any, **options: Any) -> Any:
        check_trip(sent)
        return sent


def algorithm(names: Any) -> fields.String:
    """Make the field that chooses among an endpoint's algorithms. Planning checks the choice."""
    description = "`auto` takes the one that suits the query."
    return fields.String(metadata=about(description, enum=list(names), default="auto"))


def query_of(kind: type[SomeQuery], body: dict[str, Any]) -> SomeQuery:
    """Make a query from a body that a subclass of `TripSchema` has loaded."""
    given = {name: value for name, value in body.items() if name not in _PRESENTATION}
    settings = context.settings()
    longest = settings.max_timeout_ms
    if given.setdefault("timeout_ms", min(Query.timeout_ms, longest)) > longest:
        raise invalid({"timeout_ms": [f"Set it to at most {longest} (MANYWAYS_MAX_TIMEOUT_MS)."]})
    return kind(**given, memory_bytes=settings.search_memory_mb * MEGABYTE)


def render(answer: Answer[Any], body: dict[str, Any]) -> Response:
    """Make the response for an answer, in the form that the request asks for."""
    this = visit.current.get()
    this.cut_short = not answer.complete
    if this.stale:
        answer = replace(answer, warnings=[*answer.warnings, _STALE])
    form, steps = request.accept_mimetypes.best_match([_JSON, _GEOJSON, _GPX]), body["steps"]
    if form == _GPX:
        response = Response(as_gpx(answer, steps=steps), content_type=_GPX)
    elif form == _GEOJSON:
        response = json_response(as_geojson(answer, steps=steps), mimetype=_GEOJSON)
    else:
        response = json_response(answer_document(answer, body["geometry"], steps=steps))
    response.headers["Vary"] = "Accept"
    return response


class WaypointSchema(Schema):
    """Where a place lies on the network."""

    location = fields.String(allow_none=True, metadata=about("Its id, if it is at a location."))
    arc = fields.String(allow_none=True, metadata=about("The arc that a point snapped onto."))
    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True)
    lon = fields.Float(allow_none=True)
    distance_m = fields.Float(required=True, metadata=about("From the point that was given."))

    example = {
        "location": None,
        "arc": "412",
        "name": "Mikonkatu",
        "lat": 60.17,
        "lon": 24.9454,
        "distance_m": 3.2,
    }


class StopSchema(Schema):
    """A place on a journey."""

    location = fields.String(allow_none=True, metadata=about("Null for a point that was given."))
    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True)
    lon = fields.Float(allow_none=True)


class LegSchema(Schema):
    """A ride on one vehicle, or a walk."""

    mode = fields.String(required=True, metadata=about("`walk`, `ride`, or a feed's own: `bus`."))
    start = fields.Nested(StopSchema, data_key="from", required=True)
    end = fields.Nested(StopSchema, data_key="to", required=True)
    departs_at = fields.DateTime(required=True)
    arrives_at = fields.DateTime(required=True)
    duration_s = fields.Integer(required=True)
    arcs = fields.List(fields.String(), required=True)
    distance_m = fields.Integer(metadata=about("Of a walk from or to a given point."))
    line = fields.String(allow_none=True)
    headsign = fields.String(allow_none=True)
    trip = fields.String(allow_none=True)
    stops = fields.List(fields.Nested(StopSchema), metadata=about("Those that a ride passes."))


class StepSchema(Schema):
    """A manoeuvre, and the way from it to the next. What the network cannot tell is null."""

    instruction = fields.String(required=True, metadata=about("In English, as plain text."))
    type = fields.String(required=True, validate=validate.OneOf(get_args(Kind)))
    modifier = fields.String(allow_none=True, metadata={"enum": [*get_args(Modifier), None]})
    name = fields.String(allow_none=True, metadata=about("Of the road that it leads onto."))
    ref = fields.String(metadata=about("That road's number."))
    destinations = fields.String(metadata=about("What its signs point to."))
    exit = fields.Integer(metadata=about("Which exit of a roundabout, counted from 1."))
    ferry = fields.Boolean()
    distance_m = fields.Float(allow_none=True)
    duration_s = fields.Float(allow_none=True)
    bearing_before = fields.Integer(allow_none=True, metadata=about("Clockwise from north."))
    bearing_after = fields.Integer(allow_none=True)
    point = fields.Nested(PointSchema, allow_none=True, metadata=about("Of the manoeuvre."))
    span = fields.List(
        fields.Integer(),
        allow_none=True,
        metadata=about("The indices of its first and last point in the route's `geometry`."),
    )
    arcs = fields.List(fields.String(), required=True)


class RouteSchema(Schema):
    """One way to make the trip."""

    id = fields.String(required=True, metadata=about("The same for the same arcs in any answer."))
    costs = Named(fields.Float(), required=True, metadata=about("For every criterion."))
    arcs = fields.List(fields.String(), required=True)
    departs_at = fields.DateTime(metadata=about("On a timetabled network."))
    arrives_at = fields.DateTime(metadata=about("On a timetabled network."))
    legs = fields.List(fields.Nested(LegSchema), metadata=about("There too, with `steps`."))
    steps = fields.List(fields.Nested(StepSchema), metadata=about("Elsewhere, with `steps`."))
    geometry = geometry()


class StatsSchema(Schema):
    """The work behind an answer."""

    algorithm = fields.String(required=True)
    search_ms = fields.Float(
        required=True, metadata=about("From the snapped places to the routes' arcs.")
    )
    expansions = fields.Integer(required=True)


class AnswerSchema(Schema):
    """The fields of every answer with routes."""

    version = fields.Integer(required=True, metadata=about("Of the network that was searched."))
    complete = fields.Boolean(
        required=True, metadata=about("False if time or memory cut the search short.")
    )
    reason = fields.String(
        validate=validate.OneOf(get_args(Reason)), metadata=about("Why there is no route.")
    )
    waypoints = fields.List(fields.Nested(WaypointSchema), required=True)
    warnings = fields.List(fields.String(), required=True)
    routes = fields.List(fields.Nested(RouteSchema), required=True)
    stats = fields.Nested(StatsSchema, required=True)

    other_forms = {
        _GEOJSON: {
            "schema": {"type": "object", "required": ["type", "features"]},
            "example": {
                "type": "FeatureCollection",
                "version": 1,
                "complete": True,
                "features": [
                    {
                        "type": "Feature",
                        "id": "9f2c41d07be3a655",
                        "geometry": {"type": "LineString", "coordinates": [[24, 60], [25, 61]]},
                        "properties": {"costs": {"time": 300}, "arcs": ["412", "87"]},
                    }
                ],
            },
        },
        _GPX: {
            "schema": {"type": "string"},
            "example": f'<gpx xmlns="{GPX_NAMESPACE}" version="1.1" creator="Manyways"><trk>'
            '<trkseg><trkpt lat="60" lon="24"/><trkpt lat="61" lon="25"/></trkseg></trk></gpx>',
        },
    }
