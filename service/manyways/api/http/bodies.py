"""Reading and writing JSON bodies. Each limit is checked before the work that it bounds."""

import json
import math
from codecs import BOM_UTF8
from collections.abc import Iterator
from http import HTTPStatus
from itertools import chain, islice
from typing import Any

import numpy as np
import orjson
from flask import Response, request
from werkzeug.exceptions import BadRequest, UnsupportedMediaType

from manyways.api import context
from manyways.api.http.errors import MAX_FAULTS
from manyways.api.http.json_pieces import json_pieces
from manyways.api.middleware.slow_clients import whole_body
from manyways.api.schemas.fields import invalid
from manyways.errors import InvalidInputError, TooLargeError
from manyways.kernels.headroom import RESERVE_BYTES, memory_left
from manyways.planning.query import Query
from manyways.search.budget import checkpoint, supervisor
from manyways.settings import MEGABYTE

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
# curl labels a body as a form unless told otherwise, and a browser's `fetch` as text.
_TAKEN_AS_JSON = ("application/json", "", "application/x-www-form-urlencoded", "text/plain")
_MEMORY_PER_BYTE = 16
"""Parsing JSON, a feed or a message takes about this many times its size."""


def json_response(document: Any, status: int = 200, mimetype: str = "application/json") -> Response:
    """Make a response of dicts, lists and NumPy arrays."""
    if supervisor.get().is_heavy and status < HTTPStatus.BAD_REQUEST:  # A refusal may be overdue.
        body = _in_pieces(document)
    else:
        body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)
        check_answer_size(len(body))
    return Response(body, status, content_type=mimetype)


def _in_pieces(document: Any) -> bytes:
    """Write a heavy request's answer, and give up as soon as it is too large."""
    pieces, size = [], 0
    for piece in chain(json_pieces(document), [b"\n"]):
        pieces.append(piece)
        check_answer_size(size := size + len(piece))
    return b"".join(pieces)


def check_answer_size(size: int) -> None:
    """Refuse to send an answer of more bytes than the limit."""
    if size > MEGABYTE and size > (limit := context.settings().max_answer_mb) * MEGABYTE:
        raise InvalidInputError(
            f"The answer would be over the limit of {limit:,} MB (MANYWAYS_MAX_ANSWER_MB). "
            "Ask for less, or for no geometry.",
            code="answer_too_large",
        )


def read_json() -> Any:
    """Return the request's body. It holds no NUL character and no number that is not finite."""
    mimetype = request.mimetype
    if mimetype not in _TAKEN_AS_JSON and not mimetype.endswith("+json"):
        raise UnsupportedMediaType(f"Send the body as application/json, not as {mimetype}.")
    body = read_bytes().removeprefix(BOM_UTF8)
    supervisor.get().expect_timeout(Query.timeout_ms)  # Until the body says otherwise.
    check_depth(body)
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        _refuse_invalid_values(body)
        if not body.strip():
            raise BadRequest("The body is empty. Send a JSON object.") from None
        where = f"line {error.lineno}, column {error.colno}"
        raise BadRequest(f"The body is not JSON in UTF-8. Fix {where}: {error.msg}.") from None
    if rb"\u0000" in body:
        _refuse_invalid_values(body)
    return document


def read_bytes() -> bytes:
    """Return the request's whole body."""
    return whole_body(request)


def upload_limit(*, is_parsed: bool) -> int:
    """Return the most bytes that an admin may send now. Too many to parse would kill the worker."""
    settings = context.settings()
    limit, usual = settings.max_upload_mb * MEGABYTE, settings.max_body_mb * MEGABYTE
    if not is_parsed or (request.content_length or limit) <= usual:
        return limit
    return int(min(limit, max(usual, (memory_left() - RESERVE_BYTES) / _MEMORY_PER_BYTE)))


def _refuse_invalid_values(body: bytes) -> None:
    """Name the fields at fault. The standard parser, unlike orjson, reads past NaN and 1e999."""
    try:
        faults = dict(islice(_invalid_values(json.loads(body, parse_int=float), ()), MAX_FAULTS))
    except (ValueError, RecursionError):
        return
    if faults:
        raise invalid({field: [message] for field, message in faults.items()})


def _invalid_values(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    checkpoint()
    field = ".".join(path).encode(errors="replace").decode() or "body"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _invalid_values(key, path)
            yield from _invalid_values(inner, (*path, key))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _invalid_values(inner, (*path, str(index)))
    elif isinstance(value, str) and "\0" in value:
        yield field, "Remove the NUL character."
    elif isinstance(value, float) and not math.isfinite(value):
        yield field, "Use a finite number."


def check_depth(body: bytes) -> None:
    """Refuse JSON that is nested too deep, without parsing it."""
    limit = context.settings().max_json_depth
    if body.count(b"[") + body.count(b"{") > limit and depth_of(body) > limit:
        raise BadRequest(
            f"The body is nested more than {limit} levels deep (MANYWAYS_MAX_JSON_DEPTH). "
            "Flatten it."
        )


def depth_of(body: bytes) -> int:
    """Return how many arrays and objects are open at once in a JSON text."""
    unescaped = body.replace(rb"\\", b"").replace(rb"\"", b"")
    # Dropping two quotes in a row leaves each bracket inside or outside a string as it was.
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return int(_STEP[marks[~in_string]].cumsum(dtype=np.int32).max(initial=0))


def check_trip(sent: Any, default_timeout_ms: float) -> None:
    """Set the deadline of a search, as it was sent, and refuse it if it asks for too much."""
    if not isinstance(sent, dict):
        return
    timeout_ms = _number(sent.get("timeout_ms"))
    supervisor.get().expect_timeout(timeout_ms if timeout_ms > 0 else default_timeout_ms)
    settings = context.settings()
    if _length(sent.get("via")) > settings.max_via:
        raise invalid({"via": [f"Give at most {settings.max_via:,} places (MANYWAYS_MAX_VIA)."]})
    for field in ("k", "max_routes"):
        if _number(sent.get(field)) > settings.max_routes:
            advice = f"Ask for at most {settings.max_routes:,} routes (MANYWAYS_MAX_ROUTES)."
            raise invalid({field: [advice]})
    avoid, limit = sent.get("avoid"), settings.max_polygon_vertices
    if isinstance(avoid, dict) and _has_more_vertices(avoid.get("polygons"), limit):
        advice = f"Simplify them to {limit:,} vertices in all (MANYWAYS_MAX_POLYGON_VERTICES)."
        raise invalid({"avoid.polygons": [advice]})


def check_batch(sent: Any) -> None:
    """Refuse a batch of changes, as it was sent, that has too many entries."""
    limit = context.settings().max_batch
    if isinstance(sent, dict) and (size := sum(map(_length, sent.values()))) > limit:
        raise TooLargeError(
            f"The batch has {size:,} entries, and the limit is {limit:,} (MANYWAYS_MAX_BATCH). "
            "Send it in parts."
        )


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list) else 0


def _number(value: Any) -> float:
    try:
        return 0 if value is None else float(value)
    except (TypeError, ValueError):
        return 0  # The schema says what is wrong with it.


def _has_more_vertices(geojson: Any, limit: int) -> bool:
    unvisited, vertices = [geojson], 0
    while unvisited and vertices <= limit:
        checkpoint()
        part = unvisited.pop()
        if isinstance(part, dict):
            unvisited += (part.get("geometry"), part.get("coordinates"))
        elif isinstance(part, list):
            if part and isinstance(part[0], list | dict):
                unvisited += part
            else:
                vertices += 1
    return vertices > limit
