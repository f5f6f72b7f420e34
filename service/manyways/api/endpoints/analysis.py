"""The endpoints about more than one trip."""

import re
from typing import Any

from flask import Response, request

from manyways.api import context
from manyways.api.http.bodies import json_response, read_bytes, read_json
from manyways.api.http.endpoint import EndpointGroup, openapi_content
from manyways.api.http.planning import query_of, render, with_stale_warning
from manyways.api.middleware.admission import current_ticket
from manyways.api.schemas import analysis as schemas
from manyways.api.schemas.analysis_serializers import matrix_csv
from manyways.api.schemas.map_formats import GEOJSON_TYPE, GPX_TYPE
from manyways.errors import InvalidInputError
from manyways.formats.gpx import read_gpx
from manyways.planning.isochrones.plan import IsochroneQuery, plan_isochrones
from manyways.planning.learning.plan import PreferencesQuery, plan_preferences
from manyways.planning.matching.plan import MatchQuery, plan_match
from manyways.planning.matrix import MatrixQuery, plan_matrix

endpoints = EndpointGroup("analysis", "Answers about more than one trip.")

_MATCH_REQUEST, _GPX_OPTIONS = schemas.MatchRequestSchema(), schemas.GpxOptionsSchema()
_GPX_FILE = {"schema": {"type": "string"}, "example": schemas.MatchRequestSchema.gpx_example}
_BEGINS_AS_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*([\[{]|$)")


@endpoints.endpoint(
    "POST /v1/networks/<name>/matrix", body=schemas.MatrixRequestSchema, answer=schemas.MatrixSchema
)
def cost_matrix(name: str, body: dict[str, Any]) -> Response:
    """Find every criterion's value on the best route from each source to each target.

    With `Accept: text/csv` the answer is a table with a row for each pair.
    """
    snapshot, query = context.store().snapshot(name), query_of(MatrixQuery, body)
    budget = query.start_budget()
    matrix = with_stale_warning(plan_matrix(snapshot, query))
    form = request.accept_mimetypes.best_match(["application/json", schemas.CSV_TYPE])
    if form == schemas.CSV_TYPE:
        response = Response(matrix_csv(matrix, budget), mimetype=schemas.CSV_TYPE)
    else:
        response = json_response(matrix.document())
    response.headers["Vary"] = "Accept"
    return response


@endpoints.endpoint(
    "POST /v1/networks/<name>/isochrones",
    body=schemas.IsochronesRequestSchema,
    answer=schemas.IsochronesSchema,
)
def isochrones(name: str, body: dict[str, Any]) -> Response:
    """Find where routes from a place can end, or routes to it begin, within each of some costs."""
    answer = plan_isochrones(context.store().snapshot(name), query_of(IsochroneQuery, body))
    form = request.accept_mimetypes.best_match(["application/json", GEOJSON_TYPE])
    document = with_stale_warning(answer).document()
    response = json_response(document, mimetype=form or "application/json")
    response.headers["Vary"] = "Accept"
    return response


@endpoints.endpoint(
    "POST /v1/networks/<name>/match",
    raw_body={
        "content": openapi_content(schemas.MatchRequestSchema)["content"] | {GPX_TYPE: _GPX_FILE}
    },
    headers=[{"in": "query", "schema": schemas.GpxOptionsSchema}],
    answer=schemas.MatchSchema,
)
def match_trace(name: str) -> Response:
    """Find the way that a recorded trace took, and what it cost.

    The body is JSON, or a GPX file whose options go in the query string.
    """
    snapshot, gpx = context.store().snapshot(name), _gpx_file()
    if gpx is None:
        body = _MATCH_REQUEST.load(read_json())
    else:
        body = _GPX_OPTIONS.load(request.args.to_dict())
        current_ticket().expect_timeout(body.get("timeout_ms", MatchQuery.timeout_ms))
        body["points"] = read_gpx(gpx)
    return render(plan_match(snapshot, query_of(MatchQuery, body)), body)


def _gpx_file() -> bytes | None:
    """Return the body or the one file of a form, unless the request is JSON."""
    if request.mimetype == "multipart/form-data":
        files = [file for _, file in request.files.items(multi=True)]
        if len(files) != 1:
            raise InvalidInputError(f"Send one GPX file, not {len(files)}.", field="points")
        return bytes(files[0].read())
    body = read_bytes()
    return None if request.is_json or _BEGINS_AS_JSON.match(body) else body


@endpoints.endpoint(
    "POST /v1/networks/<name>/preferences",
    body=schemas.PreferencesRequestSchema,
    answer=schemas.LearnedPreferencesSchema,
)
def learn_preferences(name: str, body: dict[str, Any]) -> Response:
    """Find the rates under which a traveller's own trips are as near optimal as can be."""
    answer = plan_preferences(context.store().snapshot(name), query_of(PreferencesQuery, body))
    return json_response(with_stale_warning(answer).document())
