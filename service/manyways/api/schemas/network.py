"""The schemas of a whole network, and of its summary.

They only serve the OpenAPI document. `formats.json.reader` checks a network a column at a time,
because these schemas would take minutes over a million arcs.
"""

from typing import get_args

from marshmallow import fields, validate

from manyways.api.schemas.fields import DictOf, Id, Schema, StrictInt, describe, list_of, loads_as
from manyways.network.criteria import MAX_DECIMALS, Aggregate, Criterion
from manyways.network.transit.timetable import WEEKDAYS
from manyways.network.vehicle import Vehicle


class VehicleSchema(Schema):
    """A vehicle's sizes in metres, and its weight in tonnes."""

    height_m = fields.Float()
    width_m = fields.Float()
    length_m = fields.Float()
    weight_t = fields.Float()

    _make = loads_as(Vehicle)


class CriterionSchema(Schema):
    """One kind of cost that every arc carries."""

    name = fields.String(required=True)
    unit = fields.String(allow_none=True)
    aggregate = fields.String(
        load_default=Criterion.aggregate,
        validate=validate.OneOf(get_args(Aggregate)),
        **describe(
            "How a route's value comes from its arcs: their `sum` or `max`, where lower is "
            "better, or their `min`, where higher is."
        ),
    )
    decimals = StrictInt(
        0,
        MAX_DECIMALS,
        load_default=Criterion.decimals,
        **describe("The precision at which values are held and compared exactly."),
    )


class NewLocationSchema(Schema):
    """A place that arcs join."""

    id = Id(required=True)
    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True, validate=validate.Range(-90, 90))
    lon = fields.Float(allow_none=True, validate=validate.Range(-180, 180))
    terminal = fields.Boolean(**describe("Routes may begin or end here, but not pass."))
    transfer_s = StrictInt(0, **describe("In place of the network's `min_transfer_s`."))
    attributes = fields.Dict()


class NewArcSchema(Schema):
    """A one-way link. Zero costs, parallel arcs and loops are all valid."""

    id = Id()
    tail = Id(data_key="from", required=True)
    head = Id(data_key="to", required=True)
    costs = DictOf(fields.Float(validate=validate.Range(0)), **describe("By criterion."))
    name = fields.String(allow_none=True, **describe("The street, or the line."))
    closed = fields.Boolean()
    open_at_tail = StrictInt(0, **describe("How many first segments of a closed arc are open."))
    open_at_head = StrictInt(0, **describe("How many of its last segments are."))
    local = fields.Boolean(**describe("It may begin or end a route, but is no short cut."))
    bends = fields.List(fields.List(fields.Float()), **describe("Each as [lon, lat]."))
    osm_nodes = fields.List(fields.Integer(), **describe("One for each bend."))
    osm_way = fields.Integer()
    attributes = fields.Dict()
    departs = fields.String(**describe("A time of day, such as 08:00."))
    arrives = fields.String(**describe("If it is earlier than `departs`, on the next day."))
    days = fields.List(fields.String(validate=validate.OneOf(WEEKDAYS)))
    trip = Id(**describe("The same on consecutive arcs means staying on board."))
    duration_s = StrictInt(0, **describe("For an arc with no timetable, where others have one."))
    calendar = fields.Raw(
        **describe("In place of `days`: a calendar, or its name.", type=["string", "object"])
    )
    can_board = fields.Boolean(load_default=True)
    can_alight = fields.Boolean(load_default=True)


class TurnRuleSchema(Schema):
    """Arcs in a row that no route may follow to the end."""

    arcs = fields.List(Id(), required=True)
    mandatory = fields.Boolean(
        data_key="only", **describe("After the others, a route must take the last arc.")
    )
    during = fields.String(**describe("It holds only at these times, given as opening hours."))


class NetworkDocumentSchema(Schema):
    """A whole network."""

    criteria = list_of(CriterionSchema, required=True)
    locations = list_of(NewLocationSchema, **describe("If absent, taken from the arcs."))
    arcs = list_of(NewArcSchema, required=True)
    timezone = fields.String(**describe("Of its timetable and periods, such as Europe/Helsinki."))
    min_transfer_s = StrictInt(0, load_default=0)
    clock = fields.String(
        **describe("Lets times pass 24:00. GTFS's is `elapsed`.", enum=["wall", "elapsed"])
    )
    calendars = DictOf(
        fields.Dict(), **describe("By name, with `days`, `start`, `end`, `added`, `removed`.")
    )
    feed = fields.Dict(**describe("The transfer rules and fares of a feed, as an export has them."))
    turn_rules = list_of(TurnRuleSchema)
    profile = fields.String(**describe("`car`, `bike` or `foot`."))
    attribution = fields.String(**describe("The credit to show with the data."))
    vehicle = fields.Nested(VehicleSchema, **describe("That of a request that names none."))
    profile_name = fields.String(**describe("The profile that made it, if none of those three."))
    arc_features = fields.List(
        fields.String(),
        **describe("Features that every arc states in `attributes` if it has them."),
    )
    driving_side = fields.String(**describe("The side of the road.", enum=["right", "left"]))
    turn_costs = DictOf(
        fields.Float(), **describe("Seconds: `turn_s`, `across_s`, `ramp_s` and `u_turn_s`.")
    )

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


class OfferedCriterionSchema(CriterionSchema):
    """A criterion that requests can name."""

    derived = fields.Boolean(**describe("It comes from the timetable, and no arc carries it."))


class NetworkSchema(Schema):
    """A network in brief."""

    name = fields.String(required=True)
    version = fields.Integer(required=True, **describe("Rises with every change."))
    criteria = list_of(OfferedCriterionSchema, required=True)
    location_count = fields.Integer(required=True)
    arc_count = fields.Integer(required=True)
    bbox = fields.List(fields.Float(), allow_none=True, **describe("West, south, east and north."))
    profile = fields.String(allow_none=True, **describe("If made from OpenStreetMap."))
    has_heights = fields.Boolean(**describe("True if routes can have an `elevation`."))
    timezone = fields.String(
        allow_none=True, **describe("If it is a map, has a timetable, or states one.")
    )
    attribution = fields.String(allow_none=True, **describe("Show this with the data."))
    vehicle = DictOf(
        fields.Float(),
        **describe("The default, if requests may give a `vehicle`."),
    )
    features = fields.List(fields.String(), **describe("What its arcs have of `avoid.features`."))
    driving_side = fields.String(**describe("`right` or `left`, on a map."))

    example = {
        "name": "helsinki-bike",
        "version": 1,
        "criteria": [{"name": "time", "unit": "s", "aggregate": "sum", "decimals": 1}],
        "location_count": 2400,
        "arc_count": 5600,
        "bbox": [24.93, 60.16, 24.96, 60.18],
        "profile": "bike",
        "timezone": None,
        "attribution": "© OpenStreetMap contributors",
    }


class MisfitSchema(Schema):
    """An arc or location whose changes were not carried over, or not in full."""

    kind = fields.String(required=True, **describe("arc or location."))
    id = fields.String(required=True, **describe("In the old network."))
    name = fields.String(allow_none=True)
    notes = fields.List(fields.String(), required=True)
    reason = fields.String(required=True)


class ChangeReportSchema(Schema):
    """What became of the changes to the old network. Each arc or location counts once."""

    carried = fields.Integer(required=True)
    discarded = fields.Integer(required=True)
    no_longer_fit = list_of(MisfitSchema, required=True, **describe("Of a refresh."))


class SavedNetworkSchema(NetworkSchema):
    """A network that has been stored."""

    changes = fields.Nested(ChangeReportSchema, **describe("If it replaced another."))
    notes = fields.List(fields.String(), **describe("What became of its layers, in a refresh."))


class RefreshSchema(Schema):
    """What is to become of the changes to a network that is replaced."""

    refresh = fields.Boolean(load_default=False, **describe("Carry them over to the new one."))


class NetworkListSchema(Schema):
    """Every network, by name."""

    networks = list_of(NetworkSchema, required=True)

    example = {"networks": [NetworkSchema.example]}
