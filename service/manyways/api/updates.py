"""Changing a network while it serves: its arcs, its locations and its speeds; and the audit log."""

import hashlib
from collections.abc import Sequence
from typing import Any

from flask import Response, request
from marshmallow import fields

from manyways.api import context
from manyways.api.bodies import json_response, read_bytes, read_json
from manyways.api.conditions import IDEMPOTENCY_KEY, IF_MATCH, conditions
from manyways.api.document import NewArcSchema, NewLocationSchema
from manyways.api.endpoints import Endpoints, described
from manyways.api.fields import Id, Named, PointSchema, Schema, Text, Whole, about
from manyways.api.limits import check_batch
from manyways.api.problems import invalid
from manyways.formats.json.reader import read_arcs, read_locations
from manyways.formats.segment_speeds import read_speeds
from manyways.network.model import Network
from manyways.network.revision import Additions
from manyways.planning.updates.apply import ChangeSet
from manyways.planning.updates.batch import (
    ArcUpdate,
    LocationUpdate,
    draft_arcs,
    draft_locations,
    expiry_of,
)
from manyways.planning.updates.speeds import draft_speeds
from manyways.storage.changing import Drafter, abridged
from manyways.storage.log import Receipt, Request

MAX_UNMATCHED_LINES = 100
_LAST_VERSION = 2**63 - 1

endpoints = Endpoints("updates", "Changes to a network, which the very next request sees.")

_HEADERS = [IF_MATCH, IDEMPOTENCY_KEY]


class Number(fields.Float):
    """A JSON number. Its base would also take a string."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> float:
        if isinstance(value, str):
            raise self.make_error("invalid")
        return super()._deserialize(value, attr, data, **options)


class ExpirySchema(Schema):
    """When a change ends."""

    expires_at = fields.DateTime(
        error_messages={"invalid": "Give a real date and time, such as 2027-01-05T18:00:00Z."},
        metadata=about("With its offset. Then what was set returns to its last lasting value."),
    )


class _UpdateSchema(ExpirySchema):
    closed = fields.Boolean(truthy={True}, falsy={False}, metadata=about("False reopens."))
    reset = fields.Boolean(
        truthy={True}, falsy={False}, metadata=about("First restore the imported values.")
    )


class ArcUpdateSchema(_UpdateSchema):
    """A change to one arc, or to every arc on a way. What is not named stays."""

    id = Id()
    osm_way = Whole(-(2**63), 2**63 - 1, metadata=about("In place of `id`: both directions."))
    costs = Named(Number(), metadata=about("By criterion."))
    speed_kmh = Number(metadata=about("Sets `time` from the length. 0 closes the arc."))


class LocationUpdateSchema(_UpdateSchema):
    """A change to one location. To close it closes the arcs into and out of it."""

    id = Id(required=True)
    name = Text()
    lat = Number(validate=PointSchema().fields["lat"].validators)
    lon = Number(validate=PointSchema().fields["lon"].validators)


class ArcBatchSchema(Schema):
    """Changes to arcs. Updates apply in order; removals come before additions."""

    updates = fields.List(fields.Nested(ArcUpdateSchema))
    add = fields.List(fields.Nested(NewArcSchema))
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

    updates = fields.List(fields.Nested(LocationUpdateSchema))
    add = fields.List(fields.Nested(NewLocationSchema))
    remove = fields.List(Id())

    example = {
        "updates": [{"id": "a", "name": "West Harbour"}],
        "add": [{"id": "c", "lat": 60.18, "lon": 24.96}],
    }


class ReceiptSchema(Schema):
    """What came of a change."""

    version = fields.Integer(required=True, metadata=about("Also the answer's ETag."))
    changed = fields.Integer(
        required=True, metadata=about("How many arcs, or locations, were named, added or removed.")
    )
    added = fields.List(fields.String(), metadata=about("The ids of what was added, in order."))

    example = {"version": 8, "changed": 3}


class SpeedReceiptSchema(Schema):
    """What came of a feed. If no row matched, the version stays."""

    version = fields.Integer(required=True)
    changed = fields.Integer(required=True, metadata=about("How many arcs the rows lie on."))
    matched = fields.Integer(required=True, metadata=about("Rows that name a segment."))
    unmatched = fields.Integer(required=True)
    unmatched_lines = fields.List(
        fields.Integer(), required=True, metadata=about(f"The first {MAX_UNMATCHED_LINES}.")
    )

    example = {"version": 9, "changed": 2, "matched": 5, "unmatched": 1, "unmatched_lines": [4]}


class AuditQuerySchema(Schema):
    """Which part of the log to give."""

    since = Whole(0, _LAST_VERSION, load_default=0, metadata=about("Give the versions after this."))
    limit = Whole(1, 1000, load_default=100, metadata=about("The most entries to give."))


class EntrySchema(ReceiptSchema):
    """One version, with the answer that its maker got."""

    at = fields.DateTime(required=True)
    kind = fields.String(required=True, metadata=about("arcs, locations, speeds or expiry."))
    request = fields.Dict(required=True, metadata=about("What was sent, or what expired."))


class AuditSchema(Schema):
    """Part of the change log, oldest first."""

    version = fields.Integer(required=True, metadata=about("The current one."))
    earliest_version = fields.Integer(
        required=True, metadata=about("The log is whole from this version on.")
    )
    changes = fields.List(fields.Nested(EntrySchema), required=True)
    next = fields.String(allow_none=True, metadata=about("The path of the next page."))

    example = {
        "version": 2,
        "earliest_version": 1,
        "changes": [
            {
                "version": 2,
                "changed": 1,
                "at": "2027-01-05T09:30:00+00:00",
                "kind": "arcs",
                "request": {"updates": [{"id": "2", "closed": True}]},
            }
        ],
        "next": None,
    }


def _batch_operation(schema: type[Schema]) -> dict[str, Any]:
    return {"parameters": _HEADERS, "requestBody": described(schema, "") | {"required": True}}


@endpoints.endpoint(
    "PATCH",
    "/v1/admin/networks/<name>/arcs",
    answer=ReceiptSchema,
    large=True,
    openapi=_batch_operation(ArcBatchSchema),
)
def change_arcs(name: str) -> Response:
    """Change, close, reopen, reset, add and remove arcs.

    All of the batch applies, or none. It is durable when the answer comes, and every later request
    to any worker sees it.
    """
    sent, batch = _read_batch(_ARC_BATCH)
    updates = [ArcUpdate(**update) for update in batch.get("updates", ())]

    def add(network: Network) -> Additions:
        arcs, timetable = read_arcs(sent["add"], network)
        return Additions(arcs=arcs, timetable=timetable)

    def drafter(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        adder = add if sent.get("add", []) != [] else None
        draft = draft_arcs(network, updates, batch.get("remove", ()), adder, now=now)
        added = draft.additions.arcs
        return draft, _receipt(draft.count("arc"), added.ids.tolist() if added else ())

    return _change(name, Request(kind="arcs", summary=abridged(sent), **conditions(sent)), drafter)


@endpoints.endpoint(
    "PATCH",
    "/v1/admin/networks/<name>/locations",
    answer=ReceiptSchema,
    large=True,
    openapi=_batch_operation(LocationBatchSchema),
)
def change_locations(name: str) -> Response:
    """Rename, move, close, reopen, reset, add and remove locations.

    All of the batch applies, or none.
    """
    sent, batch = _read_batch(_LOCATION_BATCH)
    updates = [LocationUpdate(**update) for update in batch.get("updates", ())]

    def add(network: Network) -> Additions:
        return Additions(locations=read_locations(sent["add"], network))

    def drafter(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        adder = add if sent.get("add", []) != [] else None
        draft = draft_locations(network, updates, batch.get("remove", ()), adder, now=now)
        added = draft.additions.locations
        return draft, _receipt(draft.count("location"), added.ids.tolist() if added else ())

    asked = Request(kind="locations", summary=abridged(sent), **conditions(sent))
    return _change(name, asked, drafter)


@endpoints.endpoint(
    "POST",
    "/v1/admin/networks/<name>/speeds",
    query=ExpirySchema,
    answer=SpeedReceiptSchema,
    large=True,
    openapi={
        "parameters": [{"in": "query", "schema": ExpirySchema}, *_HEADERS],
        "requestBody": {
            "required": True,
            "content": {"text/csv": {"schema": {"type": "string"}, "example": "101,102,15\n"}},
        },
    },
)
def set_speeds(name: str, query: dict[str, Any]) -> Response:
    """Set speeds from OSRM's segment-speed CSV.

    Each line is `from_osm_node,to_osm_node,km/h`, for one direction between two consecutive nodes
    of a way. A speed of 0 closes the segment. Segments that are not named keep their speed.
    """
    upload = request.files.get("file") if request.mimetype == "multipart/form-data" else None
    content = upload.read() if upload else read_bytes()
    feed, lines = read_speeds(content)

    def drafter(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        draft, matched = draft_speeds(network, feed, expiry_of(query.get("expires_at"), now))
        return draft, {
            "changed": draft.count("arc"),
            "matched": int(matched.sum()),
            "unmatched": int((~matched).sum()),
            "unmatched_lines": lines[~matched][:MAX_UNMATCHED_LINES].tolist(),
        }

    summary = {"rows": len(lines), "sha256": hashlib.sha256(content).hexdigest(), **request.args}
    return _change(name, Request(kind="speeds", summary=summary, **conditions(summary)), drafter)


@endpoints.endpoint(
    "GET", "/v1/admin/networks/<name>/changes", query=AuditQuerySchema, answer=AuditSchema
)
def list_changes(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Read the change log.

    It begins anew when the network is replaced, and keeps the last MANYWAYS_CHANGES_KEPT versions.
    """
    audit = context.store().changes(name, query["since"], query["limit"])
    last = audit.entries[-1]["version"] if audit.entries else audit.version
    following = f"{request.path}?since={last}&limit={query['limit']}"
    return {
        "version": audit.version,
        "earliest_version": audit.earliest,
        "changes": audit.entries,
        "next": following if last < audit.version else None,
    }


class _Unchecked(fields.Raw):
    """`formats.document` checks what is added, as it does for a whole network."""


_ARC_BATCH, _LOCATION_BATCH = (
    type(schema.__name__, (schema,), {"add": _Unchecked()})()
    for schema in (ArcBatchSchema, LocationBatchSchema)
)


def _read_batch(schema: Schema) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the body as it was sent, and as it loads."""
    sent = read_json()
    check_batch(sent)
    updates = sent.get("updates") if isinstance(sent, dict) else None
    if schema is _ARC_BATCH and isinstance(updates, list) and all(map(_is_plain, updates)):
        batch = schema.load(sent | {"updates": []}) | {"updates": updates}
    else:
        batch = schema.load(sent)
    if all(entries == [] for entries in batch.values()):
        raise invalid({"body": ["The batch is empty. Give it `updates`, `add` or `remove`."]})
    return sent, batch


def _is_plain(update: object) -> bool:
    """Say whether the schema would take an update as it is. Asking it takes twenty times longer."""
    return (
        isinstance(update, dict)
        and update.keys() <= {"id", "costs", "closed"}
        and isinstance(update.get("id"), str)
        and isinstance(update.get("closed", True), bool)
        and isinstance(costs := update.get("costs", {}), dict)
        and all(type(cost) in (int, float) for cost in costs.values())
    )


def _receipt(changed: int, added: Sequence[str]) -> Receipt:
    return {"changed": changed, **({"added": added} if added else {})}


def _change(name: str, asked: Request, drafter: Drafter) -> Response:
    receipt = context.store().change(name, asked, drafter)
    response = json_response(receipt)
    response.set_etag(str(receipt["version"]))
    return response
