"""Taking in GTFS Realtime messages."""

import hashlib
from typing import Any

from flask import Response, request
from marshmallow import fields, validate

from manyways.api import context
from manyways.api.http.bodies import json_response, read_bytes
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.http.preconditions import IDEMPOTENCY_KEY, IF_MATCH, preconditions
from manyways.api.schemas.fields import Schema, describe
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.storage.changelog import ChangeRequest

endpoints = EndpointGroup("realtime", "Delays, cancellations and alerts for a GTFS feed.")

_MESSAGE = {"schema": {"type": "string", "format": "binary"}, "example": "(a FeedMessage)"}
_BODY = {"content": {"application/octet-stream": _MESSAGE}}


class RealtimeOptionsSchema(Schema):
    """Which feed a message is for, and how long it holds."""

    feed = fields.String(
        validate=validate.Regexp(r"[^\x00]{0,200}\Z"),
        **describe("In a network of several feeds: the name of its file, without the ending."),
    )
    expires_at = fields.AwareDateTime(
        **describe("When it goes stale. By default, MANYWAYS_REALTIME_TTL_S after it has come.")
    )


class RealtimeReceiptSchema(Schema):
    """What a realtime message came to."""

    version = fields.Integer(required=True)
    changed = fields.Integer(required=True, **describe("The same as `matched`."))
    matched = fields.Integer(required=True, **describe("The trips that now run as it says."))
    unmatched = fields.Integer(required=True, **describe("Those that could not be found or used."))
    unmatched_trips = fields.List(fields.String(), **describe("The ids of the first 100 of those."))
    added_trips = fields.Integer(**describe("Of those matched."))
    cancelled_trips = fields.Integer(**describe("Of those matched."))
    alerts = fields.Integer()
    expires_at = fields.DateTime(required=True)

    example = {
        "version": 2,
        "changed": 19,
        "matched": 19,
        "unmatched": 0,
        "expires_at": "2027-01-05T08:10:00+00:00",
    }


@endpoints.endpoint(
    "POST /v1/admin/networks/<name>/realtime",
    query=RealtimeOptionsSchema,
    answer=RealtimeReceiptSchema,
    large=True,
    raw_body=_BODY,
    headers=[IF_MATCH, IDEMPOTENCY_KEY],
)
def set_realtime(name: str, query: dict[str, Any]) -> Response:
    """Apply a GTFS Realtime message.

    It replaces the earlier message that, like it, had trips or had alerts. An empty one clears
    both. Every later request to any worker sees it, until it goes stale.
    """
    upload = request.files.get("file") if request.mimetype == "multipart/form-data" else None
    content = upload.read() if upload else read_bytes()
    summary = {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest(), **request.args}
    update = RealtimeUpdate(content=content, ttl_s=context.settings().realtime_ttl_s, **query)
    change = ChangeRequest(kind="realtime", summary=summary, **preconditions(summary))
    receipt = context.store().put_realtime(name, change, update)
    response = json_response(receipt)
    response.set_etag(str(receipt["version"]))
    return response
