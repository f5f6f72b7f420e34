"""JSON in and out."""

import json
import math
from codecs import BOM_UTF8
from collections.abc import Iterator
from itertools import islice
from typing import Any

import orjson
from flask import Response, request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from manyways.api.limits import check_depth
from manyways.api.problems import MAX_FAULTS, invalid

# curl labels a body as a form unless told otherwise, and a browser's `fetch` as text.
_TAKEN_AS_JSON = ("application/json", "", "application/x-www-form-urlencoded", "text/plain")


def json_response(document: Any, status: int = 200, mimetype: str = "application/json") -> Response:
    """Make a response of dicts, lists and NumPy arrays."""
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)
    return Response(body, status, content_type=mimetype)


def read_json() -> Any:
    """Return the request's body. It holds no NUL character and no number that is not finite."""
    mimetype = request.mimetype
    if mimetype not in _TAKEN_AS_JSON and not mimetype.endswith("+json"):
        raise UnsupportedMediaType(f"Send the body as application/json, not as {mimetype}.")
    body = read_bytes().removeprefix(BOM_UTF8)
    check_depth(body)
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        _refuse_unfit_values(body)
        if not body.strip():
            raise BadRequest("The body is empty. Send a JSON object.") from None
        where = f"line {error.lineno}, column {error.colno}"
        raise BadRequest(f"The body is not JSON in UTF-8. Mend {where}: {error.msg}.") from None
    if rb"\u0000" in body:
        _refuse_unfit_values(body)
    return document


def read_bytes() -> bytes:
    """Return the request's whole body."""
    body = request.get_data()
    # Werkzeug cuts a chunked body off at the limit and says nothing.
    if request.content_length is None and len(body) == request.max_content_length:
        raise RequestEntityTooLarge
    return body


def _refuse_unfit_values(body: bytes) -> None:
    """Name the fields at fault. The standard parser, unlike orjson, reads past NaN and 1e999."""
    try:
        faults = dict(islice(_unfit(json.loads(body, parse_int=float), ()), MAX_FAULTS))
    except (ValueError, RecursionError):
        return
    if faults:
        raise invalid({field: [message] for field, message in faults.items()})


def _unfit(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    field = ".".join(path).encode(errors="replace").decode() or "body"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _unfit(key, path)
            yield from _unfit(inner, (*path, key))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _unfit(inner, (*path, str(index)))
    elif isinstance(value, str) and "\0" in value:
        yield field, "Remove the NUL character."
    elif isinstance(value, float) and not math.isfinite(value):
        yield field, "Use a finite number."
