"""The schemas of the list of overrides."""

from marshmallow import fields

from manyways.api.schemas.browse import PageQuerySchema, PageSchema
from manyways.api.schemas.fields import DictOf, ParsedField, Schema, describe, list_of
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.api.schemas.route_answers import geometry_field
from manyways.api.schemas.route_requests import geometry_choice
from manyways.formats.common.options import parse_box


class OverridesQuerySchema(PageQuerySchema):
    """Which overrides to list."""

    bbox = ParsedField(parse_box, **describe("Only arcs that reach into west,south,east,north."))
    geometry = geometry_choice()


class ArcValuesSchema(Schema):
    """Values of an arc. A change has only those that it sets."""

    costs = DictOf(fields.Float())
    closed = fields.Boolean()
    closed_location = fields.String(**describe("The location whose closure or opening this is."))
    speed_kmh = fields.Float(**describe("The lowest on any of its segments."))
    reset = fields.Boolean()
    added = fields.Boolean()
    removed = fields.Boolean()


class OverrideSchema(Schema):
    """One change to one arc. An arc has an entry for each of its periods and notes."""

    id = fields.String(required=True, **describe("The arc's."))
    name = fields.String(allow_none=True)
    osm_way = fields.Integer(allow_none=True)
    change = fields.String(
        allow_none=True,
        **describe("For `cancel` in an update. Entries with the same period and note share it."),
    )
    imported = fields.Nested(ArcValuesSchema, required=True)
    changed = fields.Nested(ArcValuesSchema, required=True)
    starts_at = fields.DateTime(allow_none=True)
    expires_at = fields.DateTime(allow_none=True)
    during = fields.String(allow_none=True)
    note = fields.String(allow_none=True)
    in_force = fields.Boolean(required=True, **describe("Whether its period holds now."))
    geometry = geometry_field()

    example = {
        "id": "1",
        "name": "Mikonkatu",
        "change": "5b1f0c9a77de",
        "imported": {"costs": {"time": 300}, "closed": False},
        "changed": {"closed": True},
        "starts_at": None,
        "expires_at": "2027-06-05T00:00:00+00:00",
        "during": "Mo-Fr 07:30-08:30",
        "note": "School street",
        "in_force": False,
    }


class OverridePageSchema(PageSchema):
    """Some overrides. Those that close an arc or have a note come first."""

    timezone = fields.String(required=True, **describe("The one in which `during` is read."))
    overrides = list_of(OverrideSchema, required=True)

    example = PageSchema.example | {
        "timezone": "Europe/Helsinki",
        "overrides": [OverrideSchema.example],
    }
    other_forms = {
        GEOJSON_TYPE: {
            "schema": {"type": "object"},
            "example": {"type": "FeatureCollection", "features": []},
        }
    }
