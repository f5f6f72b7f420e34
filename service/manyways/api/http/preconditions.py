"""The headers that make a write safe: `If-Match` and `Idempotency-Key`."""

import hashlib
from typing import Any

import orjson
from flask import request

from manyways.api.http.endpoint import header
from manyways.api.schemas.fields import invalid

MAX_KEY_LENGTH = 255

IF_MATCH = header("If-Match", 'Change only this version, as in "7". Otherwise the answer is 412.')
IDEMPOTENCY_KEY = header(
    "Idempotency-Key", "A repeat with the same key gets the first answer and changes nothing."
)


def versions_matched() -> list[int] | None:
    """Return the versions that the request is for, or None if any will do."""
    if "If-Match" not in request.headers or request.if_match.star_tag:
        return None
    tags = filter(None, request.if_match.as_set(include_weak=True))  # It has None for `""`.
    return [int(tag) for tag in tags if tag.isdecimal() and len(tag) < 20]


def preconditions(sent: object) -> dict[str, Any]:
    """Return what both headers say, as fields of a `ChangeRequest`."""
    found: dict[str, Any] = {"if_version": versions_matched()}
    if (key := request.headers.get("Idempotency-Key")) is not None:
        if not (0 < len(key) <= MAX_KEY_LENGTH and key.isprintable()):
            raise invalid({"Idempotency-Key": [f"Use 1 to {MAX_KEY_LENGTH} printable characters."]})
        canonical = orjson.dumps([request.endpoint, sent], option=orjson.OPT_SORT_KEYS)
        found |= {"idempotency_key": key, "fingerprint": hashlib.sha256(canonical).hexdigest()}
    return found
