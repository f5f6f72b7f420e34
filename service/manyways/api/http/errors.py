"""Every error as an RFC 9457 problem: a stable `code`, a `detail`, and `errors` by field."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

import orjson
from flask import Flask, Response, request
from marshmallow import ValidationError, fields
from werkzeug.datastructures import Headers
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from manyways.api import context
from manyways.api.context import current_request
from manyways.api.middleware.admission import ClientGoneError, NeedsLongerWaitError, OverloadedError
from manyways.api.middleware.auth import ADMIN_PREFIX
from manyways.api.schemas.fields import DictOf, Schema, describe, refusal
from manyways.errors import (
    ConflictError,
    DeadlineError,
    InvalidInputError,
    ManywaysError,
    NotFoundError,
    TooLargeError,
    UnavailableError,
)
from manyways.settings import MEGABYTE
from manyways.storage.versions import StaleVersionError
from manyways.storage.watches import TooManyWatchesError

MIMETYPE = "application/problem+json"
MAX_FAULTS = 20
INTERNAL_FAULT = "The fault is in the service, and has been logged. Please report it."

STATUSES: dict[type[Exception], int] = {
    InvalidInputError: 422,
    DeadlineError: 422,
    NotFoundError: 404,
    ClientGoneError: 408,
    ConflictError: 409,
    StaleVersionError: 412,
    TooLargeError: 413,
    NeedsLongerWaitError: 421,
    TooManyWatchesError: 429,
    UnavailableError: 503,
    OverloadedError: 503,
    ManywaysError: 400,
}
"""An error has the status of its nearest base class here."""

_CODES = {400: "unreadable", 413: "too_large", 500: "internal_error", 503: "unavailable"}
"""Any other status has its standard name as its code, such as `not_found`."""
_RETRY_AFTER_S = 2

logger = logging.getLogger("manyways.api.http.errors")


class ProblemSchema(Schema):
    """What went wrong, and what to do about it."""

    type = fields.String(required=True)
    title = fields.String(required=True)
    status = fields.Integer(required=True)
    code = fields.String(required=True, **describe("Stable, and meant for programs."))
    detail = fields.String(required=True, **describe("Meant for people."))
    errors = DictOf(
        fields.List(fields.String()),
        required=True,
        **describe("Messages by field, with dotted names such as `arcs.3.costs.time`."),
    )

    example = {
        "type": "about:blank",
        "title": "Unprocessable Entity",
        "status": 422,
        "code": "invalid_input",
        "detail": "to: Missing data for required field.",
        "errors": {"to": ["Missing data for required field."]},
    }


def problem(
    status: int, code: str, detail: str, errors: Mapping[str, Sequence[str]] | None = None
) -> Response:
    """Make the response for an error."""
    if record := current_request.get(None):
        record.code = code
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": detail,
        "errors": errors or {},
    }
    body = orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)
    response = Response(body, status, content_type=MIMETYPE)
    if status in (429, 503):
        response.headers["Retry-After"] = str(_RETRY_AFTER_S)
    return response


def handle_errors(app: Flask) -> None:
    """Answer every error of an application with a problem."""
    app.register_error_handler(ManywaysError, _ours)
    app.register_error_handler(ValidationError, _from_schema)
    app.register_error_handler(MemoryError, _out_of_memory)
    # Flask logs any other exception, and then hands it over as an InternalServerError.
    app.register_error_handler(HTTPException, _from_http)


def _ours(error: ManywaysError) -> Response:
    status = next(STATUSES[base] for base in type(error).__mro__ if base in STATUSES)
    if type(error) is UnavailableError:
        # Its detail names hosts and files, which are the operator's business only.
        if not context.store().database.away:  # That has been logged, once for all requests.
            logger.warning("%s", error.detail)
        return problem(status, error.code, "The database cannot be reached. Try again shortly.")
    response = problem(status, error.code, error.detail, error.errors)
    if isinstance(error, NeedsLongerWaitError):
        response.headers["X-Accel-Redirect"] = "@long_request"  # See deploy/nginx.conf.
    return response


def _out_of_memory(error: MemoryError) -> Response:
    logger.error("A request was refused for lack of memory: %s", error)
    detail = "The service has no memory for this request now. Try again shortly, or ask for less."
    return problem(503, OverloadedError.code, detail)


def _from_schema(error: ValidationError) -> Response:
    return _ours(refusal(error))


def _from_http(error: HTTPException) -> Response:
    status = error.code or 500
    response = problem(status, _CODES.get(status, HTTPStatus(status).name.lower()), _advice(error))
    headers = Headers(error.get_headers())
    del headers["Content-Type"]
    response.headers.update(headers)
    return response


def _advice(error: HTTPException) -> str:
    if isinstance(error, MethodNotAllowed):
        methods = sorted(set(error.valid_methods or ()) - {"HEAD", "OPTIONS"})
        return f"This path does not take {request.method}. Use {' or '.join(methods)}."
    if error.description != type(error).description:
        return str(error.description)
    if error.code == 404:
        return "There is nothing at this path. /docs lists the endpoints."
    if error.code == 413:
        return _too_large((request.max_content_length or 0) // MEGABYTE)
    if error.code == 500:
        return INTERNAL_FAULT
    return str(error.description)


def _too_large(limit_mb: int) -> str:
    if request.path.startswith(ADMIN_PREFIX) and limit_mb < context.settings().max_upload_mb:
        return (
            f"The worker has the memory to parse {limit_mb} MB at present, whatever "
            "MANYWAYS_MAX_UPLOAD_MB allows. Send changes in parts and a network to `imports`, or "
            "give the service more memory."
        )
    return (
        f"The body is over the limit of {limit_mb} MB or has too many parts. Send less, or raise "
        "MANYWAYS_MAX_BODY_MB (for networks and files, MANYWAYS_MAX_UPLOAD_MB)."
    )
