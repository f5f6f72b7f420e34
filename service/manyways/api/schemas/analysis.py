"""The schemas of requests about more than one trip, and of their answers."""

from dataclasses import asdict
from typing import Any, get_args

from marshmallow import ValidationError, fields

from manyways.api.schemas.fields import DictOf, PlaceField, Schema, StrictInt, describe, list_of
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.api.schemas.route_answers import StatsSchema, WaypointSchema
from manyways.api.schemas.route_requests import BaseQuerySchema, LimitSchema
from manyways.demo import DEMO_TRIP
from manyways.planning.isochrones.plan import MAX_CONTOURS, Shape
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES
from manyways.planning.weighted import BULK_TIMEOUT_MS

CSV_TYPE = "text/csv"

_PLACES = [asdict(point) for point in DEMO_TRIP]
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


class BulkRequestSchema(BaseQuerySchema):
    """The fields of a request that does the work of many routes."""

    timeout_ms = StrictInt(
        1,
        **describe(
            "When to give up, with the error `deadline_exceeded`. "
            "At most the setting MANYWAYS_MAX_TIMEOUT_MS.",
            default=BULK_TIMEOUT_MS,
        ),
    )


class WeightedRequestSchema(BulkRequestSchema):
    """The fields of a request that chooses each route by one weighted sum."""

    criterion = fields.String(**describe("A `sum` criterion. The default is the network's first."))
    rates = DictOf(
        fields.Float(), **describe("Instead of `criterion`: what one unit of each criterion costs.")
    )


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


class IsochronesRequestSchema(WeightedRequestSchema):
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
