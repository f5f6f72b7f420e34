"""The answers, for the OpenAPI document. OSRM's own documentation describes every field."""

from marshmallow import fields

from manyways.api.schemas.fields import Schema, describe, list_of
from manyways.api.schemas.route_answers import geometry_field

_WAYPOINT = {"name": "Unioninkatu", "location": [24.950521, 60.173125], "distance": 3.2, "hint": ""}
_ENDS = [_WAYPOINT, _WAYPOINT | {"location": [24.950244, 60.175857]}]


class OsrmErrorSchema(Schema):
    """What went wrong, as OSRM says it."""

    code = fields.String(required=True, **describe("Such as `NoSegment` or `NoRoute`."))
    message = fields.String(required=True)

    example = {"code": "InvalidOptions", "message": "Give two or more coordinates."}


class OsrmWaypointSchema(Schema):
    """Where a coordinate has snapped."""

    name = fields.String(required=True)
    location = fields.List(fields.Float(), required=True, **describe("Longitude first."))
    distance = fields.Float(required=True, **describe("In metres, from the coordinate."))
    hint = fields.String()
    nodes = fields.List(fields.Integer(), **describe("From `nearest`: on either side of it."))


class _Measured(Schema):
    distance = fields.Float(required=True, **describe("In metres."))
    duration = fields.Float(required=True, **describe("In seconds."))
    weight = fields.Float(required=True, **describe("The same as `duration`."))
    geometry = geometry_field()


class OsrmLegSchema(_Measured):
    """From one waypoint to the next."""

    summary = fields.String(required=True)
    steps = fields.List(fields.Dict(), required=True, **describe("OSRM's RouteStep objects."))
    annotation = fields.Dict()


class OsrmRouteSchema(_Measured):
    """A route through all the waypoints."""

    weight_name = fields.String(required=True)
    legs = list_of(OsrmLegSchema, required=True)


class OsrmNearestSchema(Schema):
    """Places on the nearest streets, nearest first."""

    code = fields.String(required=True)
    waypoints = list_of(OsrmWaypointSchema)

    example = {"code": "Ok", "waypoints": [_WAYPOINT | {"nodes": [25345665, 314026765]}]}


class OsrmRoutesSchema(OsrmNearestSchema):
    """The fastest route, and then any alternatives."""

    routes = list_of(OsrmRouteSchema, required=True)

    _totals = {"distance": 304.2, "duration": 41.5, "weight": 41.5}
    _leg = _totals | {"summary": "", "steps": []}
    _route = _totals | {"weight_name": "duration", "geometry": "aqgnJwchwCaPv@", "legs": [_leg]}
    example = {"code": "Ok", "waypoints": _ENDS, "routes": [_route]}


class OsrmStopSchema(OsrmWaypointSchema):
    """Where a coordinate has snapped, and when the trip comes there."""

    trips_index = fields.Integer(required=True)
    waypoint_index = fields.Integer(required=True)


class OsrmTripsSchema(Schema):
    """One trip through all the coordinates, whose waypoints stay in the order given."""

    code = fields.String(required=True)
    waypoints = list_of(OsrmStopSchema)
    trips = list_of(OsrmRouteSchema, required=True)

    example = {
        "code": "Ok",
        "waypoints": [_WAYPOINT | {"trips_index": 0, "waypoint_index": 0}],
        "trips": OsrmRoutesSchema.example["routes"],
    }


class OsrmTracepointSchema(OsrmWaypointSchema):
    """Where a point of the trace lies."""

    matchings_index = fields.Integer(required=True)
    waypoint_index = fields.Integer(allow_none=True, **describe("Null if it ends no leg."))
    alternatives_count = fields.Integer(required=True)


class OsrmMatchingSchema(OsrmRouteSchema):
    """The way that an unbroken stretch of the trace took."""

    confidence = fields.Float(required=True)


class OsrmMatchingsSchema(Schema):
    """The stretches of a trace, and its points. An outlier is null."""

    code = fields.String(required=True)
    tracepoints = fields.List(fields.Nested(OsrmTracepointSchema, allow_none=True))
    matchings = list_of(OsrmMatchingSchema, required=True)

    _indices = {"matchings_index": 0, "waypoint_index": 0, "alternatives_count": 0}
    example = {
        "code": "Ok",
        "tracepoints": [_WAYPOINT | _indices, None],
        "matchings": [OsrmRoutesSchema.example["routes"][0] | {"confidence": 0.98}],
    }


class OsrmTableSchema(Schema):
    """A row for each source and a column for each destination; null where there is no route."""

    code = fields.String(required=True)
    durations = fields.List(fields.List(fields.Float(allow_none=True)))
    distances = fields.List(fields.List(fields.Float(allow_none=True)))
    sources = list_of(OsrmWaypointSchema)
    destinations = list_of(OsrmWaypointSchema)
    fallback_speed_cells = fields.List(fields.List(fields.Integer()))

    example = {"code": "Ok", "durations": [[0, 41.5]], "sources": _ENDS[:1], "destinations": _ENDS}
