"""The schemas of answers with routes. They only describe; `serializers` writes the answers."""

from typing import get_args

from marshmallow import fields, validate

from manyways.api.schemas.fields import DictOf, PointSchema, Schema, describe, list_of
from manyways.api.schemas.map_formats import GEOJSON_TYPE, GPX_NAMESPACE, GPX_TYPE
from manyways.planning.answer import Reason
from manyways.planning.guidance.kinds import Kind, Modifier


def geometry_field() -> fields.Raw:
    """Make the field of an answer that holds a line."""
    description = "In the form that was asked for; null where there are no coordinates."
    forms = [{"type": "object"}, {"type": "string"}]
    return fields.Raw(allow_none=True, **describe(description, anyOf=[*forms, {"type": "null"}]))


def scales_field() -> DictOf:
    """Make the field of an answer that holds the scales of its trip."""
    description = "Under `linear` or of a convex front: what each value is divided by."
    return DictOf(fields.Float(), **describe(description))


def rates_field() -> DictOf:
    """Make the field of an answer that holds the rates that its preferences came to."""
    return DictOf(fields.Float(), **describe("Under `linear`: what one unit of each costs."))


def gap_field() -> fields.Float:
    """Make the field that says what is proven of the first route's score."""
    description = "How much higher the optimum could score: 0 if proven, null if unknown."
    return fields.Float(allow_none=True, **describe(description))


class NamedPointSchema(Schema):
    """The name and coordinates of a place, where they are known."""

    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True)
    lon = fields.Float(allow_none=True)


class StopSchema(NamedPointSchema):
    """A place on a journey."""

    location = fields.String(allow_none=True, **describe("Null for a point that was given."))


class WaypointSchema(NamedPointSchema):
    """Where a place lies on the network."""

    location = fields.String(allow_none=True, **describe("Its id, if it is at a location."))
    arc = fields.String(allow_none=True, **describe("The arc that a point snapped onto."))
    distance_m = fields.Float(required=True, **describe("From the point that was given."))

    example = {"arc": "412", "name": "Mikonkatu", "lat": 60.17, "lon": 24.9454, "distance_m": 3.2}


class LaneSchema(Schema):
    """One lane of the road that leads up to a manoeuvre."""

    indications = fields.List(fields.String(), **describe("Its arrows, as modifiers, or `none`."))
    valid = fields.Boolean(**describe("Whether the manoeuvre can be made from it."))


class StepSchema(Schema):
    """A manoeuvre, and the way from it to the next. What the network cannot tell is null."""

    instruction = fields.String(required=True, **describe("In English, as plain text."))
    type = fields.String(required=True, validate=validate.OneOf(get_args(Kind)))
    modifier = fields.String(allow_none=True, metadata={"enum": [*get_args(Modifier), None]})
    name = fields.String(allow_none=True, **describe("Of the road that it leads onto."))
    ref = fields.String(**describe("That road's number."))
    destinations = fields.String(**describe("What its signs point to."))
    exit = fields.Integer(**describe("Which exit of a roundabout, counted from 1."))
    mode = fields.String(**describe("`ferry`, `train` or `pushing bike`, where one applies."))
    ferry = fields.Boolean()
    ford = fields.Boolean()
    lanes = list_of(LaneSchema, **describe("From left to right, where the map has them."))
    driving_side = fields.String(validate=validate.OneOf(["left", "right"]))
    distance_m = fields.Float(allow_none=True)
    duration_s = fields.Float(allow_none=True)
    bearing_before = fields.Integer(allow_none=True, **describe("Clockwise from north."))
    bearing_after = fields.Integer(allow_none=True)
    point = fields.Nested(PointSchema, allow_none=True, **describe("Of the manoeuvre."))
    span = fields.List(
        fields.Integer(),
        allow_none=True,
        **describe("The indices of its first and last point in the route's `geometry`."),
    )
    arcs = fields.List(fields.String(), required=True)


class AlertSchema(Schema):
    """A service alert from GTFS Realtime. Its texts are plain text."""

    id = fields.String(required=True)
    header = fields.String(allow_none=True)
    description = fields.String(allow_none=True)
    url = fields.String(allow_none=True)
    cause = fields.String(**describe("Such as `construction`."))
    effect = fields.String(**describe("Such as `significant_delays`."))


class LegSchema(Schema):
    """A ride on one vehicle, or a walk."""

    mode = fields.String(required=True, **describe("`walk`, `bike`, `ride`, or such as `bus`."))
    start = fields.Nested(StopSchema, data_key="from", required=True)
    end = fields.Nested(StopSchema, data_key="to", required=True)
    departs_at = fields.DateTime(required=True)
    arrives_at = fields.DateTime(required=True)
    duration_s = fields.Integer(required=True)
    arcs = fields.List(fields.String(), required=True)
    distance_m = fields.Integer(**describe("Of a walk, or a ride on a bicycle."))
    line = fields.String(allow_none=True)
    headsign = fields.String(allow_none=True)
    trip = fields.String(allow_none=True)
    stops = list_of(StopSchema, **describe("Those that a ride passes."))
    color = fields.String(allow_none=True, **describe("Of the line, as the feed gives it."))
    stays_aboard = fields.Boolean(**describe("The vehicle is that of the leg before."))
    fare = fields.Float(allow_none=True, **describe("What is paid here; null if it is not known."))
    fare_product = fields.String(allow_none=True, **describe("The id of the fare or product."))
    delay_s = fields.Integer(allow_none=True, **describe("On leaving; null if none is known."))
    arrival_delay_s = fields.Integer(allow_none=True)
    alerts = list_of(AlertSchema, **describe("While realtime information is in force."))
    steps = list_of(
        StepSchema, **describe("Of a walk or a ride on a bicycle that follows streets.")
    )
    geometry = fields.Raw(allow_none=True, **describe("On a feed: in the form of the route's."))


class RouteSchema(Schema):
    """One way to make the trip."""

    id = fields.String(required=True, **describe("The same for the same arcs in any answer."))
    costs = DictOf(
        fields.Float(),
        required=True,
        **describe("For every criterion. A feed's `fare` is absent if it is not known."),
    )
    arcs = fields.List(fields.String(), required=True)
    fare_unknown = fields.Boolean(**describe("On a feed with fares: some ride has no price."))
    departs_at = fields.DateTime(**describe("On a timetabled network."))
    arrives_at = fields.DateTime(**describe("On a timetabled network."))
    legs = list_of(LegSchema, **describe("There too, with `steps`."))
    steps = list_of(StepSchema, **describe("Elsewhere, with `steps`."))
    elevation = fields.List(
        fields.List(fields.Float()),
        **describe("With `elevation`: `[distance_m, height_m]` for each point of the line."),
    )
    geometry = geometry_field()

    example = {
        "id": "9f2c41d07be3a655",
        "costs": {"time": 300, "distance": 1240, "stress": 820.5},
        "arcs": ["412", "87"],
        "geometry": {"type": "LineString", "coordinates": [[24.94, 60.17], [24.95, 60.18]]},
    }


class StatsSchema(Schema):
    """The work behind an answer."""

    algorithm = fields.String(required=True)
    search_ms = fields.Float(
        required=True, **describe("From the snapped places to the routes' arcs.")
    )
    expansions = fields.Integer(required=True)

    example = {"algorithm": "label_setting", "search_ms": 0.4, "expansions": 52}


class AnswerSchema(Schema):
    """The fields of every answer with routes."""

    version = fields.Integer(required=True, **describe("Of the network that was searched."))
    complete = fields.Boolean(
        required=True, **describe("False if time or memory cut the search short.")
    )
    reason = fields.String(
        validate=validate.OneOf(get_args(Reason)), **describe("Why there is no route.")
    )
    waypoints = list_of(WaypointSchema, required=True)
    warnings = fields.List(fields.String(), required=True)
    routes = list_of(RouteSchema, required=True)
    stats = fields.Nested(StatsSchema, required=True)

    example = {
        "version": 1,
        "complete": True,
        "waypoints": [WaypointSchema.example],
        "warnings": [],
    }
    _feature = {
        "type": "Feature",
        "geometry": RouteSchema.example["geometry"],
        "properties": {"costs": {"time": 300}},
    }
    other_forms = {
        GEOJSON_TYPE: {
            "schema": {"type": "object", "required": ["type", "features"]},
            "example": {"type": "FeatureCollection", "version": 1, "features": [_feature]},
        },
        GPX_TYPE: {
            "schema": {"type": "string"},
            "example": f'<gpx xmlns="{GPX_NAMESPACE}" version="1.1" creator="Manyways"><trk>'
            '<trkseg><trkpt lat="60" lon="24"/><trkpt lat="61" lon="25"/></trkseg></trk></gpx>',
        },
    }


class ViolationSchema(Schema):
    """A limit that a route breaks."""

    criterion = fields.String(required=True)
    limit = fields.Float(required=True)
    value = fields.Float(required=True)


class RankedRouteSchema(RouteSchema):
    """A route, its score, and how it falls short if it is a fallback."""

    score = fields.Float(required=True, **describe("Higher is better."))
    score_by_criterion = DictOf(fields.Float(), required=True, **describe("Sums to `score`."))
    reaches_destination = fields.Boolean(required=True)
    gap_m = fields.Float(
        allow_none=True,
        **describe("From its end to the destination; null where there are no coordinates."),
    )
    ends_at = fields.String(
        allow_none=True, **describe("A location's id; null in the middle of an arc.")
    )
    violations = list_of(ViolationSchema, required=True)

    example = RouteSchema.example | {
        "score": 0.98,
        "score_by_criterion": {"stress": 0.75, "time": 0.23},
        "reaches_destination": True,
        "gap_m": 0,
        "ends_at": "25291537",
        "violations": [],
    }


class RankedStatsSchema(StatsSchema):
    """The work behind a ranking."""

    gap = gap_field()


class RankedAnswerSchema(AnswerSchema):
    """Routes, best first, and the weights that ranked them."""

    weights = DictOf(fields.Float(), required=True, **describe("By criterion. They sum to 1."))
    consistency_ratio = fields.Float(
        required=True, **describe("Of pairwise judgements, which conflict above 0.1. Else 0.")
    )
    scoring = fields.String(required=True, **describe("The one that was used."))
    scales = scales_field()
    rates = rates_field()
    routes = list_of(RankedRouteSchema, required=True)
    via_order = fields.List(
        fields.Integer(), **describe("With `optimize_via`: the indices in `via`, as visited.")
    )
    stats = fields.Nested(RankedStatsSchema, required=True)

    example = AnswerSchema.example | {
        "weights": {"stress": 0.75, "time": 0.25},
        "consistency_ratio": 0,
        "scoring": "proportional",
        "routes": [RankedRouteSchema.example],
        "stats": StatsSchema.example,
    }


class ParetoRouteSchema(RouteSchema):
    """A route that no other dominates."""

    tags = fields.List(fields.String(), required=True, **describe('Such as "best time".'))

    example = RouteSchema.example | {"tags": ["best time", "best stress"]}


class ParetoStatsSchema(StatsSchema):
    """The work behind a front."""

    peak_labels = fields.Integer(required=True, **describe("The most held at once."))
    epsilon = fields.Float(
        allow_none=True,
        **describe("The front is proven to be this near to exact; null if nothing is proven."),
    )
    tolerance = fields.Float(
        allow_none=True, **describe("What is proven of a convex front; null if there is none.")
    )


class ParetoAnswerSchema(AnswerSchema):
    """The front, and routes that span it."""

    criteria = fields.List(fields.String(), required=True)
    front = fields.List(
        fields.List(fields.Float()),
        required=True,
        **describe("Every non-dominated vector once, in the order of `criteria`, sorted."),
    )
    scales = scales_field()
    routes = list_of(ParetoRouteSchema, required=True)
    stats = fields.Nested(ParetoStatsSchema, required=True)

    example = AnswerSchema.example | {
        "criteria": ["time", "stress"],
        "front": [[300, 820.5]],
        "routes": [ParetoRouteSchema.example],
        "stats": StatsSchema.example | {"peak_labels": 90, "epsilon": 0},
    }


class AlternativeRouteSchema(RouteSchema):
    """One of several ways to go."""

    summary = fields.String(
        required=True, **describe("The streets that set it apart; empty if none has a name.")
    )
    overlap = fields.Float(
        **describe("If diverse: the most of its length that it shares with one before it.")
    )
    stretch = fields.Float(**describe("If diverse: how many times the best route it costs."))

    example = RouteSchema.example | {
        "summary": "Mikonkatu, Unioninkatu",
        "overlap": 0,
        "stretch": 1,
    }


class AlternativesAnswerSchema(AnswerSchema):
    """Routes, cheapest first."""

    routes = list_of(AlternativeRouteSchema, required=True)

    example = AnswerSchema.example | {
        "routes": [AlternativeRouteSchema.example],
        "stats": {"algorithm": "plateau", "search_ms": 0.9, "expansions": 214},
    }
