"""The body of a PUT, for the OpenAPI document.

`formats.document` does the checking, a column at a time: these schemas would take minutes over a
million arcs.
"""

from typing import get_args

from marshmallow import fields, validate

from manyways.api.fields import Id, Named, Schema, Whole, about
from manyways.network.criteria import MAX_DECIMALS, Aggregate, Criterion
from manyways.network.transit.timetable import WEEKDAYS


class CriterionSchema(Schema):
    """One kind of cost that every arc carries."""

    name = fields.String(required=True)
    unit = fields.String(allow_none=True)
    aggregate = fields.String(
        load_default=Criterion.aggregate,
        validate=validate.OneOf(get_args(Aggregate)),
        metadata=about(
            "How a route's value comes from its arcs: their `sum` or `max`, where lower is "
            "better, or their `min`, where higher is."
        ),
    )
    decimals = Whole(
        0,
        MAX_DECIMALS,
        load_default=Criterion.decimals,
        metadata=about("The precision at which values are held and compared exactly."),
    )


class NewLocationSchema(Schema):
    """A place that arcs join."""

    id = Id(required=True)
    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True, validate=validate.Range(-90, 90))
    lon = fields.Float(allow_none=True, validate=validate.Range(-180, 180))
    terminal = fields.Boolean(metadata=about("Routes may begin or end here, but not pass."))
    transfer_s = Whole(0, metadata=about("In place of the network's `min_transfer_s`."))
    attributes = fields.Dict()


class NewArcSchema(Schema):
    """A one-way link. Zero costs, parallel arcs and loops are all valid."""

    id = Id()
    tail = Id(data_key="from", required=True)
    head = Id(data_key="to", required=True)
    costs = Named(fields.Float(validate=validate.Range(0)), metadata=about("By criterion."))
    name = fields.String(allow_none=True, metadata=about("The street, or the line."))
    closed = fields.Boolean()
    local = fields.Boolean(metadata=about("It may begin or end a route, but is no short cut."))
    bends = fields.List(fields.List(fields.Float()), metadata=about("Each as [lon, lat]."))
    osm_nodes = fields.List(fields.Integer(), metadata=about("One for each bend."))
    osm_way = fields.Integer()
    attributes = fields.Dict()
    departs = fields.String(metadata=about("A time of day, such as 08:00."))
    arrives = fields.String(metadata=about("If it is earlier than `departs`, on the next day."))
    days = fields.List(fields.String(validate=validate.OneOf(WEEKDAYS)))
    trip = Id(metadata=about("The same on consecutive arcs means staying on board."))
    duration_s = Whole(0, metadata=about("For an arc with no timetable, where others have one."))
    calendar = fields.Raw(
        metadata=about("In place of `days`: a calendar, or its name.", type=["string", "object"])
    )
    can_board = fields.Boolean(load_default=True)
    can_alight = fields.Boolean(load_default=True)


class TurnRuleSchema(Schema):
    """Arcs in a row that no route may follow to the end."""

    arcs = fields.List(Id(), required=True)
    mandatory = fields.Boolean(
        data_key="only", metadata=about("After the others, a route must take the last arc.")
    )


class NetworkDocumentSchema(Schema):
    """A whole network."""

    criteria = fields.List(fields.Nested(CriterionSchema), required=True)
    locations = fields.List(
        fields.Nested(NewLocationSchema), metadata=about("If absent, taken from the arcs.")
    )
    arcs = fields.List(fields.Nested(NewArcSchema), required=True)
    timezone = fields.String(metadata=about("Of the timetable, such as Europe/Helsinki."))
    min_transfer_s = Whole(0, load_default=0)
    clock = fields.String(
        metadata=about("Lets times pass 24:00. GTFS's is `elapsed`.", enum=["wall", "elapsed"])
    )
    calendars = Named(
        fields.Dict(), metadata=about("By name, with `days`, `start`, `end`, `added`, `removed`.")
    )
    turn_rules = fields.List(fields.Nested(TurnRuleSchema))
    profile = fields.String(metadata=about("`car`, `bike` or `foot`."))
    attribution = fields.String(metadata=about("The credit to show with the data."))

    example = {
        "criteria": [
            {"name": "time", "unit": "s"},
            {"name": "fare", "unit": "EUR", "decimals": 2},
            {"name": "quality", "aggregate": "min"},
        ],
        "locations": [
            {"id": "a", "name": "Harbour", "lat": 60.16, "lon": 24.95},
            {"id": "b", "lat": 60.17, "lon": 24.94},
        ],
        "arcs": [
            {"id": "1", "from": "a", "to": "b", "costs": {"time": 300, "fare": 2.5, "quality": 4}}
        ],
    }
