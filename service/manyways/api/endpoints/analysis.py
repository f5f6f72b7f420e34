"""The endpoints about more than one trip."""

from typing import Any

from flask import Response, request

from manyways.api import context
from manyways.api.http.bodies import json_response
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.http.planning import query_of, with_stale_warning
from manyways.api.schemas import analysis as schemas
from manyways.api.schemas.analysis_serializers import matrix_csv
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.planning.isochrones.plan import IsochroneQuery, plan_isochrones
from manyways.planning.matrix import MatrixQuery, plan_matrix

endpoints = EndpointGroup("analysis", "Answers about more than one trip.")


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
