"""The schemas of changes to a network, and of the change log."""

from typing import Any

from marshmallow import fields

from manyways.api.schemas.fields import (
    DictOf,
    Id,
    PointSchema,
    Schema,
    StrictInt,
    Text,
    describe,
    list_of,
)
from manyways.api.schemas.network import NewArcSchema, NewLocationSchema
from manyways.api.services.changes import MAX_UNMATCHED_LINES
from manyways.planning.updates.timing import MAX_NOTE_LENGTH

_LAST_VERSION = 2**63 - 1


class StrictFloat(fields.Float):
    """A JSON number. Its base would also take a string."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> float:
        if isinstance(value, str):
            raise self.make_error("invalid")
        return super()._deserialize(value, attr, data, **options)


def _time_field(description: str) -> fields.DateTime:
    advice = "Give a real date and time, such as 2027-01-05T18:00:00Z."
    return fields.DateTime(error_messages={"invalid": advice}, **describe(description))


class TimingSchema(Schema):
    """When a change holds, and why."""

    starts_at = _time_field("With its offset. A request for a later `depart_at` sees it at once.")
    expires_at = _time_field("With its offset. Then what was set returns to its permanent value.")
    during = Text(
        **describe("When it recurs, as OpenStreetMap's opening hours, in the network's time zone.")
    )
    note = Text(**describe("Why. It is shown in `overrides`.", maxLength=MAX_NOTE_LENGTH))


class _UpdateSchema(TimingSchema):
    cancel = Text(**describe("First undo the change with this `change`, from `overrides`."))
    closed = fields.Boolean(truthy={True}, falsy={False}, **describe("False reopens."))
    reset = fields.Boolean(
        truthy={True}, falsy={False}, **describe("First restore the imported values.")
    )


class ArcUpdateSchema(_UpdateSchema):
    """A change to one arc, or to every arc on a way or in an area. What is not named stays."""

    id = Id()
    osm_way = StrictInt(-(2**63), 2**63 - 1, **describe("In place of `id`: both directions."))
    polygon = fields.Dict(**describe("In place of `id`: every arc that meets a GeoJSON polygon."))
    costs = DictOf(StrictFloat(), **describe("By criterion."))
    speed_kmh = StrictFloat(**describe("Sets `time` from the length. 0 closes the arc."))


class LocationUpdateSchema(_UpdateSchema):
    """A change to one location. To close it closes the arcs into and out of it."""

    id = Id(required=True)
    name = Text()
    lat = StrictFloat(validate=PointSchema().fields["lat"].validators)
    lon = StrictFloat(validate=PointSchema().fields["lon"].validators)


class ArcBatchSchema(Schema):
    """Changes to arcs. Updates apply in order; removals come before additions."""

    updates = list_of(ArcUpdateSchema)
    add = list_of(NewArcSchema)
    remove = fields.List(Id())

    example = {
        "updates": [
            {"id": "1", "costs": {"time": 420}},
            {"id": "2", "closed": True, "expires_at": "2099-01-05T18:00:00Z"},
            {"osm_way": 4253174, "speed_kmh": 15},
            {"id": "3", "reset": True},
        ],
        "add": [{"id": "9", "from": "b", "to": "a", "costs": {"time": 280}}],
        "remove": ["4"],
    }


class LocationBatchSchema(Schema):
    """Changes to locations. One that is removed takes its arcs with it."""

    updates = list_of(LocationUpdateSchema)
    add = list_of(NewLocationSchema)
    remove = fields.List(Id())

    example = {
        "updates": [{"id": "a", "name": "West Harbour"}],
        "add": [{"id": "c", "lat": 60.18, "lon": 24.96}],
    }


class ReceiptSchema(Schema):
    """What came of a change."""

    version = fields.Integer(required=True, **describe("Also the answer's ETag."))
    changed = fields.Integer(
        required=True, **describe("How many arcs, or locations, were named, added or removed.")
    )
    added = fields.List(fields.String(), **describe("The ids of what was added, in order."))

    example = {"version": 8, "changed": 3}


class SpeedReceiptSchema(Schema):
    """What came of a feed. If no row matched, the version stays."""

    version = fields.Integer(required=True)
    changed = fields.Integer(required=True, **describe("How many arcs the rows lie on."))
    matched = fields.Integer(required=True, **describe("Rows that name a segment."))
    unmatched = fields.Integer(required=True)
    unmatched_lines = fields.List(
        fields.Integer(), required=True, **describe(f"The first {MAX_UNMATCHED_LINES}.")
    )
    warnings = fields.List(fields.String(), **describe("Rows that could be read in two ways."))

    example = {"version": 9, "changed": 2, "matched": 5, "unmatched": 1, "unmatched_lines": [4]}


class AuditQuerySchema(Schema):
    """Which part of the log to give."""

    since = StrictInt(0, _LAST_VERSION, load_default=0, **describe("Give the versions after this."))
    limit = StrictInt(1, 1000, load_default=100, **describe("The most entries to give."))


class EntrySchema(ReceiptSchema):
    """One version, with the answer that its maker got."""

    at = fields.DateTime(required=True)
    kind = fields.String(
        required=True, **describe("arcs, locations, speeds, layer, realtime or expiry.")
    )
    created = fields.Boolean(**describe("Of a layer: whether its criterion was new."))
    coverage = fields.Float(**describe("Of a layer: the share of the network that it covers."))
    notes = fields.List(fields.String(), **describe("Of a layer."))
    matched = fields.Integer(**describe("Of a feed, as are the next three."))
    unmatched = fields.Integer()
    unmatched_lines = fields.List(fields.Integer())
    warnings = fields.List(fields.String())
    request = fields.Dict(required=True, **describe("What was sent, or what expired."))

    example = ReceiptSchema.example | {
        "at": "2027-01-05T09:30:00+00:00",
        "kind": "arcs",
        "request": {"remove": ["4", "5", "6"]},
    }


class AuditSchema(Schema):
    """Part of the change log, oldest first."""

    version = fields.Integer(required=True, **describe("The current one."))
    earliest_version = fields.Integer(
        required=True, **describe("The log is whole from this version on.")
    )
    changes = list_of(EntrySchema, required=True)
    next = fields.String(allow_none=True, **describe("The path of the next page."))

    example = {"version": 8, "earliest_version": 1, "changes": [EntrySchema.example]}
