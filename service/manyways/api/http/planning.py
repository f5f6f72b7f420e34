"""What the endpoints that plan routes share: making the query, and rendering the answer."""

from dataclasses import replace
from typing import Any, TypeVar

from flask import Response, request

from manyways.api import context
from manyways.api.context import current_request
from manyways.api.http.bodies import json_response
from manyways.api.http.errors import invalid
from manyways.api.schemas.map_formats import GEOJSON_TYPE, GPX_TYPE, as_geojson, as_gpx
from manyways.api.schemas.serializers import answer_document
from manyways.planning.answer import Answer
from manyways.planning.query import BaseQuery
from manyways.settings import MEGABYTE

SomeQuery = TypeVar("SomeQuery", bound=BaseQuery)

_PRESENTATION = {"geometry", "steps"}
"""The fields that shape an answer's document and are no part of its query."""
_STALE = "The database cannot be reached, so this is from the last known version of the network."


def query_of(kind: type[SomeQuery], body: dict[str, Any]) -> SomeQuery:
    """Make a query from a body that a subclass of `BaseQuerySchema` has loaded."""
    given = {name: value for name, value in body.items() if name not in _PRESENTATION}
    settings = context.settings()
    longest = settings.max_timeout_ms
    if given.setdefault("timeout_ms", min(kind.timeout_ms, longest)) > longest:
        raise invalid({"timeout_ms": [f"Set it to at most {longest} (MANYWAYS_MAX_TIMEOUT_MS)."]})
    return kind(**given, memory_bytes=settings.search_memory_mb * MEGABYTE)


def render(answer: Answer[Any], body: dict[str, Any]) -> Response:
    """Make the response for an answer, in the form that the request asks for."""
    record = current_request.get()
    record.cut_short = not answer.complete
    if record.stale:
        answer = replace(answer, warnings=[*answer.warnings, _STALE])
    form = request.accept_mimetypes.best_match(["application/json", GEOJSON_TYPE, GPX_TYPE])
    steps = body["steps"]
    if form == GPX_TYPE:
        response = Response(as_gpx(answer, steps=steps), content_type=GPX_TYPE)
    elif form == GEOJSON_TYPE:
        response = json_response(as_geojson(answer, steps=steps), mimetype=GEOJSON_TYPE)
    else:
        response = json_response(answer_document(answer, body["geometry"], steps=steps))
    response.headers["Vary"] = "Accept"
    return response
