"""The schemas of requests about more than one trip, and of their answers."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any, ClassVar, get_args

import numpy as np
from marshmallow import ValidationError, fields

from manyways.api.schemas.fields import (
    DictOf,
    Id,
    ParsedField,
    PlaceField,
    PointSchema,
    Schema,
    StrictInt,
    describe,
    list_of,
    loads_as,
)
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.api.schemas.route_answers import (
    AnswerSchema,
    RouteSchema,
    StatsSchema,
    WaypointSchema,
)
from manyways.api.schemas.route_requests import (
    BaseQuerySchema,
    FeedOptionsSchema,
    LimitSchema,
    RouteFormSchema,
)
from manyways.demo import DEMO_TRIP
from manyways.network.trace import MAX_TRACE_POINTS, TracePoint, in_seconds
from manyways.planning.isochrones.plan import MAX_CONTOURS, Shape
from manyways.planning.learning.plan import LEARNING_TIMEOUT_MS, MAX_TRIPS
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES
from manyways.planning.query import MAX_CRITERIA
from manyways.planning.weighted import BULK_TIMEOUT_MS
from manyways.search.budget import paced

CSV_TYPE = "text/csv"

_PLACES = [{"lat": point.lat, "lon": point.lon} for point in DEMO_TRIP]
_POINT_FIELDS = {"lat", "lon", "time", "accuracy_m"}
_ANSWER = {"version": 1, "complete": True, "warnings": []}


class BoundedList(fields.List[Any]):
    """A list that is refused for its length before any of its items is read."""

    def __init__(self, item: fields.Field[Any], most: int, about: str, **options: Any) -> None:
        super().__init__(item, **describe(about, maxItems=most), **options)
        self._most = most

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> list[Any]:
        if isinstance(value, list) and len(value) > self._most:
            raise ValidationError(f"Give at most {self._most:,}, not {len(value):,}.")
        return super()._deserialize(value, attr, data, **options)


def _timeout(default_ms: int) -> StrictInt:
    description = (
        "When to give up, with the error `deadline_exceeded`. "
        "At most the setting MANYWAYS_MAX_TIMEOUT_MS."
    )
    return StrictInt(1, **describe(description, default=default_ms))


class WeightedRequestSchema(BaseQuerySchema):
    """The fields of a request that chooses each route by one weighted sum."""

    criterion = fields.String(**describe("A `sum` criterion. The default is the network's first."))
    rates = DictOf(
        fields.Float(), **describe("Instead of `criterion`: what one unit of each criterion costs.")
    )
    timeout_ms = _timeout(BULK_TIMEOUT_MS)


class BulkAnswerSchema(Schema):
    """The fields of an answer that is either whole or not given."""

    version = fields.Integer(required=True, **describe("Of the network that was searched."))
    complete = fields.Boolean(required=True, **describe("Always true."))
    warnings = fields.List(fields.String(), required=True)
    stats = fields.Nested(StatsSchema, required=True)


class MatrixRequestSchema(WeightedRequestSchema):
    """Places, and how to choose the routes between them."""

    sources = BoundedList(PlaceField(), MAX_PLACES, "Location ids or points.", required=True)
    targets = BoundedList(
        PlaceField(), MAX_PLACES, f"The default is the sources. At most {MAX_CELLS:,} cells."
    )
    limits = DictOf(fields.Nested(LimitSchema), **describe("On `max` and `min` criteria."))

    example = {"sources": _PLACES, "rates": {"time": 1, "stress": 0.05}}


class MatrixSchema(BulkAnswerSchema):
    """The costs of the best route between each pair."""

    sources = list_of(WaypointSchema, required=True)
    targets = list_of(WaypointSchema, required=True)
    costs = DictOf(
        fields.List(fields.List(fields.Float(allow_none=True))),
        required=True,
        **describe("For every criterion, a row for each source. Null where there is no route."),
    )

    example = _ANSWER | {
        "sources": [WaypointSchema.example],
        "targets": [WaypointSchema.example],
        "costs": {"time": [[300]], "stress": [[820.5]]},
        "stats": {"algorithm": "cch", "search_ms": 0.4, "expansions": 0},
    }
    other_forms = {
        CSV_TYPE: {"schema": {"type": "string"}, "example": 'source,target,time\n"007","b",300\n'}
    }


class IsochronesRequestSchema(WeightedRequestSchema, FeedOptionsSchema):
    """A place, and how much may be spent on the way from it or to it."""

    origin = PlaceField(data_key="from", **describe("A location id or a point to set out from."))
    destination = PlaceField(data_key="to", **describe("Instead of `from`: a place to arrive at."))
    contours = BoundedList(
        fields.Float(), MAX_CONTOURS, "Costs, in the criterion's unit.", required=True
    )
    limits = DictOf(fields.Nested(LimitSchema), **describe("On a route's values, by criterion."))
    shape = fields.String(
        **describe("Areas, or the streets reached.", enum=list(get_args(Shape)), default="polygons")
    )

    class Meta:
        """An isochrone on a timetable has one departure."""

        exclude = ("arrive_by", "window_s")

    example = {"from": _PLACES[0], "contours": [120, 240], "limits": {"stress": {"max": 300}}}


class IsochronePropertiesSchema(Schema):
    """What an isochrone stands for, and how exact it is."""

    contour = fields.Float(required=True)
    margin_m = fields.Float(
        required=True,
        **describe("A street on the wrong side of the outline is this near to the right side."),
    )


class IsochroneSchema(Schema):
    """A GeoJSON Feature for one contour."""

    type = fields.String(required=True)
    properties = fields.Nested(IsochronePropertiesSchema, required=True)
    geometry = fields.Dict(required=True, **describe("A MultiPolygon or a MultiLineString."))


class IsochronesSchema(BulkAnswerSchema):
    """A GeoJSON FeatureCollection, with the contours in the order in which they were given."""

    type = fields.String(required=True)
    features = list_of(IsochroneSchema, required=True)
    waypoints = list_of(WaypointSchema, required=True)
    attribution = fields.String(**describe("The credit that must be shown with the data."))

    _ring = [[24.94, 60.17], [24.95, 60.17], [24.95, 60.18], [24.94, 60.17]]
    _feature = {
        "type": "Feature",
        "properties": {"contour": 120, "margin_m": 7.5},
        "geometry": {"type": "MultiPolygon", "coordinates": [[_ring]]},
    }
    example = _ANSWER | {
        "type": "FeatureCollection",
        "features": [_feature],
        "waypoints": [WaypointSchema.example],
        "stats": {"algorithm": "dijkstra", "search_ms": 0.4, "expansions": 520},
    }
    other_forms = {GEOJSON_TYPE: {"schema": {"type": "object"}, "example": example}}


class TimeField(ParsedField):
    """A date and time, or a number of seconds."""

    openapi: ClassVar[dict[str, Any]] = {"type": ["string", "number", "null"]}

    def __init__(self, **options: Any) -> None:
        advice = "Give a time such as 2027-01-05T08:30:00Z, or a number of seconds."
        super().__init__(_time, advice, allow_none=True, **options)


def _time(value: Any) -> datetime | float:
    return float(value) if type(value) in (int, float) else datetime.fromisoformat(str(value))


def _accuracy(whose: str) -> fields.Float:
    description = f"The standard deviation of the error of {whose}, as a phone reports it."
    return fields.Float(allow_none=True, **describe(description, minimum=0))


class TracePointSchema(PointSchema):
    """A point of a recorded trace."""

    time = TimeField(**describe("ISO 8601, or seconds since any moment. It may not run backwards."))
    accuracy_m = _accuracy("this point")

    _make = loads_as(TracePoint)


class TraceField(BoundedList):
    """The points of a trace. Plain ones are read in bulk, since a schema takes long over each."""

    def __init__(self, **options: Any) -> None:
        point = fields.Nested(TracePointSchema)
        super().__init__(point, MAX_TRACE_POINTS, "In the order of travel.", **options)

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Any:
        if isinstance(value, list) and 0 < len(value) <= MAX_TRACE_POINTS:
            with suppress(ValueError):
                return np.array(list(map(_plain_point, paced(value))), float)
        return super()._deserialize(value, attr, data, **options)


def _plain_point(point: Any) -> tuple[float | None, ...]:
    """Return a point as a row of `Points`. The schema says what is wrong with any other."""
    if not isinstance(point, dict) or not point.keys() <= _POINT_FIELDS:
        raise ValueError
    lon, lat, time, accuracy_m = map(point.get, ("lon", "lat", "time", "accuracy_m"))
    if not {type(lon), type(lat), type(0 if accuracy_m is None else accuracy_m)} <= {int, float}:
        raise ValueError
    return lon, lat, None if time is None else in_seconds(_time(time)), accuracy_m, 0, math.inf


class MatchOptionsSchema(WeightedRequestSchema, RouteFormSchema):
    """How to match a trace. The criterion or rates choose the way where points are far apart."""

    accuracy_m = _accuracy("the points that have none. By default it is estimated")


class GpxOptionsSchema(MatchOptionsSchema):
    """The options that go with a GPX file, in the query string."""

    class Meta:
        """Objects do not fit in a query string."""

        exclude = ("avoid", "vehicle", "rates")


class MatchRequestSchema(MatchOptionsSchema):
    """A recorded trace."""

    points = TraceField(required=True)

    _track = [(60.17306, 24.95046), (60.17360, 24.95051), (60.17420, 24.95035)]
    example = {"points": [{"lat": lat, "lon": lon} for lat, lon in _track], "accuracy_m": 8}
    gpx_example = "<gpx><trk><trkseg>{}</trkseg></trk></gpx>".format(
        "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in _track)
    )


class MatchedRouteSchema(RouteSchema):
    """The way that an unbroken stretch of the trace took."""

    confidence = fields.Float(required=True, **describe("How well it fits, from 0 to 1."))
    points = fields.List(
        fields.Integer(), required=True, **describe("The indices of its first and last point.")
    )


class MatchSchema(AnswerSchema):
    """A route for each unbroken stretch, and where each point lies."""

    routes = list_of(MatchedRouteSchema, required=True)
    waypoints = fields.List(
        fields.Nested(WaypointSchema, allow_none=True),
        required=True,
        **describe("One for each point; null for an outlier."),
    )

    example = AnswerSchema.example | {
        "routes": [RouteSchema.example | {"confidence": 0.98, "points": [0, 2]}],
        "stats": {"algorithm": "viterbi", "search_ms": 0.9, "expansions": 214},
    }


class PreferencesRequestSchema(BaseQuerySchema):
    """Trips that a traveller chose. None of them is stored."""

    criteria = BoundedList(
        fields.String(), MAX_CRITERIA, "The sums to find rates for.", required=True
    )
    routes = BoundedList(fields.List(Id()), MAX_TRIPS, "Each as its arc ids, in order.")
    traces = BoundedList(
        TraceField(), MAX_TRIPS, f"With at most {MAX_TRACE_POINTS:,} points in all."
    )
    accuracy_m = _accuracy("the points that have none. By default it is estimated")
    timeout_ms = _timeout(LEARNING_TIMEOUT_MS)

    example = {"criteria": ["time", "stress"], "traces": [MatchRequestSchema.example["points"]]}


class LearnedPreferencesSchema(BulkAnswerSchema):
    """The rates under which the trips are as near optimal as can be."""

    rates = DictOf(fields.Float(), required=True, **describe("Ready for `preferences`."))
    explained = fields.Float(
        required=True, **describe("The share of the trips that cost at most 1% over the best.")
    )
    stretches = fields.List(
        fields.Float(allow_none=True),
        required=True,
        **describe("For the routes and then the traces: how many times the best route each costs."),
    )
    ranges = DictOf(
        fields.List(fields.Float(allow_none=True)),
        required=True,
        **describe("The lowest and highest rate that fits about as well. Null is no bound."),
    )
    undetermined = fields.List(
        fields.String(), required=True, **describe("The criteria whose rates the trips leave open.")
    )

    example = _ANSWER | {
        "rates": {"time": 1, "stress": 0.05},
        "explained": 0.5,
        "stretches": [1, 1.04],
        "ranges": {"time": [1, 1], "stress": [0.04, 0.06]},
        "undetermined": [],
        "stats": {"algorithm": "cutting_planes", "search_ms": 40, "expansions": 0},
    }
