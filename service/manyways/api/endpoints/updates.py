"""Changing a network's arcs, locations and speeds while it serves, and reading the change log."""

import hashlib
from collections.abc import Callable
from typing import Any

from flask import Response, request
from marshmallow import fields

from manyways.api import context
from manyways.api.http.bodies import check_batch, json_response, read_bytes, read_json
from manyways.api.http.endpoint import EndpointGroup, View, openapi_content
from manyways.api.http.preconditions import IDEMPOTENCY_KEY, IF_MATCH, preconditions
from manyways.api.schemas import updates as schemas
from manyways.api.schemas.fields import Schema, invalid
from manyways.api.services import changes
from manyways.planning.updates.overrides import ChangeBuilder
from manyways.search.budget import paced
from manyways.storage.changelog import ChangeKind, ChangeRequest
from manyways.storage.writer import abridged

endpoints = EndpointGroup("updates", "Changes to a network, which the very next request sees.")

_HEADERS = [IF_MATCH, IDEMPOTENCY_KEY]
# `formats.json.reader` checks what is added, as it does for a whole network.
_ARC_BATCH, _LOCATION_BATCH = (
    type(schema.__name__, (schema,), {"add": fields.Raw()})()
    for schema in (schemas.ArcBatchSchema, schemas.LocationBatchSchema)
)


def _batch_endpoint(kind: str, schema: type[Schema]) -> Callable[[View], View]:
    route, body = f"PATCH /v1/admin/networks/<name>/{kind}", openapi_content(schema)
    return endpoints.endpoint(
        route, raw_body=body, headers=_HEADERS, answer=schemas.ReceiptSchema, large=True
    )


@_batch_endpoint("arcs", schemas.ArcBatchSchema)
def change_arcs(name: str) -> Response:
    """Change, close, reopen, reset, add and remove arcs.

    All of the batch applies, or none. It is durable when the answer comes, and every later request
    to any worker sees it.
    """
    check_batch(sent := read_json())
    return _change(name, "arcs", sent, changes.arc_batch(_load(_ARC_BATCH, sent)))


@_batch_endpoint("locations", schemas.LocationBatchSchema)
def change_locations(name: str) -> Response:
    """Rename, move, close, reopen, reset, add and remove locations.

    All of the batch applies, or none.
    """
    check_batch(sent := read_json())
    return _change(name, "locations", sent, changes.location_batch(_load(_LOCATION_BATCH, sent)))


@endpoints.endpoint(
    "POST /v1/admin/networks/<name>/speeds",
    query=schemas.TimingSchema,
    answer=schemas.SpeedReceiptSchema,
    large=True,
    raw_body={"content": {"text/csv": {"schema": {"type": "string"}, "example": "101,102,15\n"}}},
    headers=_HEADERS,
)
def set_speeds(name: str, query: dict[str, Any]) -> Response:
    """Set speeds from OSRM's segment-speed CSV.

    Each line is `from_osm_node,to_osm_node,km/h`, for one direction between two consecutive nodes
    of a way. A speed of 0 closes the segment. Segments that are not named keep their speed.
    """
    upload = request.files.get("file") if request.mimetype == "multipart/form-data" else None
    content = upload.read() if upload else read_bytes()
    build, rows = changes.speed_feed(content, query)
    summary = {"rows": rows, "sha256": hashlib.sha256(content).hexdigest(), **request.args}
    return _change(name, "speeds", summary, build)


@endpoints.endpoint(
    "GET /v1/admin/networks/<name>/changes",
    query=schemas.AuditQuerySchema,
    answer=schemas.AuditSchema,
)
def list_changes(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Read the change log.

    It begins anew when the network is replaced, and keeps the last MANYWAYS_CHANGES_KEPT versions.
    """
    page = context.store().changes(name, query["since"], query["limit"])
    last = page.entries[-1]["version"] if page.entries else page.version
    following = f"{request.path}?since={last}&limit={query['limit']}"
    return {
        "version": page.version,
        "earliest_version": page.earliest,
        "changes": page.entries,
        "next": following if last < page.version else None,
    }


def _load(schema: Schema, sent: Any) -> dict[str, Any]:
    updates = sent.get("updates") if isinstance(sent, dict) else None
    if schema is _ARC_BATCH and isinstance(updates, list) and all(map(_is_plain, paced(updates))):
        loaded: dict[str, Any] = dict(schema.load(sent | {"updates": []}), updates=updates)
    else:
        loaded = dict(schema.load(sent))
    if all(entries == [] for entries in loaded.values()):
        raise invalid({"body": ["The batch is empty. Give it `updates`, `add` or `remove`."]})
    return loaded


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


def _change(name: str, kind: ChangeKind, sent: dict[str, Any], build: ChangeBuilder) -> Response:
    change = ChangeRequest(kind=kind, summary=abridged(sent), **preconditions(sent))
    receipt = context.store().change(name, change, build)
    response = json_response(receipt)
    response.set_etag(str(receipt["version"]))
    return response
