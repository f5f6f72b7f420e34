"""Listing how a network's arcs differ from its import, now or later."""

import time
from typing import Any

import numpy as np
from flask import Response, request

from manyways.api import context
from manyways.api.endpoints.browse import arcs_in_box, page_of
from manyways.api.http.bodies import json_response
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.schemas import overrides as schemas
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.api.schemas.override_serializers import listed_changes, override_documents
from manyways.network.periods import LocalTime

endpoints = EndpointGroup("overrides", "What is closed or slowed, now and later.")


@endpoints.endpoint(
    "GET /v1/admin/networks/<name>/overrides",
    query=schemas.OverridesQuerySchema,
    answer=schemas.OverridePageSchema,
)
def list_overrides(name: str, query: dict[str, Any]) -> Response:
    """List the changes to arcs that hold now, or will later.

    With `Accept: application/geo+json`, the answer is a feature for each.
    """
    snapshot, edited = context.store().edited(name)
    now, box = time.time(), query.get("bbox")
    listed = listed_changes(edited, now, arcs_in_box(snapshot, box) if box else None)
    shown, page = page_of(snapshot, np.arange(len(listed)), query)
    page["timezone"] = LocalTime.of(edited.network).zone
    as_features = (
        request.accept_mimetypes.best_match(["application/json", GEOJSON_TYPE]) == GEOJSON_TYPE
    )
    form: Any = "geojson" if as_features else query["geometry"]
    entries = override_documents(edited, [listed[at] for at in shown.tolist()], now, form)
    if as_features:
        features = [
            {"type": "Feature", "geometry": each.pop("geometry"), "properties": each}
            for each in entries
        ]
        response = json_response(
            {"type": "FeatureCollection", **page, "features": features}, mimetype=GEOJSON_TYPE
        )
    else:
        response = json_response(page | {"overrides": entries})
    response.headers["Vary"] = "Accept"
    return response
