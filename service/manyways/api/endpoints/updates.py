"""Changing a network while it serves: its arcs, its locations and its speeds; and the audit log."""

import hashlib
from collections.abc import Sequence
from typing import Any

from flask import Response, request
from marshmallow import fields

from manyways.api import context
from manyways.api.http.bodies import check_batch, json_response, read_bytes, read_json
from manyways.api.http.endpoint import EndpointGroup, described
from manyways.api.http.errors import invalid
from manyways.api.http.preconditions import IDEMPOTENCY_KEY, IF_MATCH, conditions
from manyways.api.schemas.fields import Schema
from manyways.api.schemas.updates import (
    MAX_UNMATCHED_LINES,
    ArcBatchSchema,
    AuditQuerySchema,
    AuditSchema,
    ExpirySchema,
    LocationBatchSchema,
    ReceiptSchema,
    SpeedReceiptSchema,
)
from manyways.formats.json.reader import read_arcs, read_locations
from manyways.formats.segment_speeds import read_speeds
from manyways.network.model import Network
from manyways.network.revision import Additions
from manyways.planning.updates.batch import (
    ArcUpdate,
    LocationUpdate,
    check_arc_batch,
    check_location_batch,
    expiry_of,
)
from manyways.planning.updates.overrides import ChangeSet
from manyways.planning.updates.speeds import match_speeds
from manyways.storage.changelog import ChangeRequest, Receipt
from manyways.storage.writer import ChangeBuilder, abridged

endpoints = EndpointGroup("updates", "Changes to a network, which the very next request sees.")

_HEADERS = [IF_MATCH, IDEMPOTENCY_KEY]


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
        draft = check_arc_batch(network, updates, batch.get("remove", ()), adder, now=now)
        added = draft.additions.arcs
        return draft, _receipt(draft.count("arc"), added.ids.tolist() if added else ())

    return _change(
        name, ChangeRequest(kind="arcs", summary=abridged(sent), **conditions(sent)), drafter
    )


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
        draft = check_location_batch(network, updates, batch.get("remove", ()), adder, now=now)
        added = draft.additions.locations
        return draft, _receipt(draft.count("location"), added.ids.tolist() if added else ())

    asked = ChangeRequest(kind="locations", summary=abridged(sent), **conditions(sent))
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
        draft, matched = match_speeds(network, feed, expiry_of(query.get("expires_at"), now))
        return draft, {
            "changed": draft.count("arc"),
            "matched": int(matched.sum()),
            "unmatched": int((~matched).sum()),
            "unmatched_lines": lines[~matched][:MAX_UNMATCHED_LINES].tolist(),
        }

    summary = {"rows": len(lines), "sha256": hashlib.sha256(content).hexdigest(), **request.args}
    return _change(
        name, ChangeRequest(kind="speeds", summary=summary, **conditions(summary)), drafter
    )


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


def _change(name: str, asked: ChangeRequest, drafter: ChangeBuilder) -> Response:
    receipt = context.store().change(name, asked, drafter)
    response = json_response(receipt)
    response.set_etag(str(receipt["version"]))
    return response
