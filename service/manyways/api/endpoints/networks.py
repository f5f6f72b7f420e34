"""Whole networks: list and describe them, and let an admin store and delete them."""

from typing import Any

from flask import Response, url_for

from manyways.api import context
from manyways.api.http.bodies import json_response, read_json
from manyways.api.http.endpoint import EndpointGroup, openapi_content
from manyways.api.http.preconditions import IF_MATCH, versions_matched
from manyways.api.schemas.network import (
    NetworkDocumentSchema,
    NetworkListSchema,
    NetworkSchema,
    RefreshSchema,
    SavedNetworkSchema,
)
from manyways.api.schemas.serializers import network_summary
from manyways.api.services.layers import save_with_layers
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Report
from manyways.formats.common.timezones import with_timezone
from manyways.formats.json.reader import read_document
from manyways.storage.versions import check_name

endpoints = EndpointGroup("networks", "Directed multigraphs whose arcs carry several costs.")


@endpoints.endpoint("GET /v1/networks", answer=NetworkListSchema)
def list_networks() -> dict[str, Any]:
    """List the networks."""
    snapshots = context.store().snapshots()
    return {"networks": [network_summary(name, snapshot) for name, snapshot in snapshots.items()]}


@endpoints.endpoint("GET /v1/networks/<name>", answer=NetworkSchema)
def get_network(name: str) -> Response:
    """Describe a network.

    The ETag is its version, for `If-Match` on an update.
    """
    snapshot = context.store().snapshot(name)
    response = json_response(network_summary(name, snapshot))
    response.set_etag(str(snapshot.version))
    return response


@endpoints.endpoint(
    "PUT /v1/admin/networks/<name>",
    query=RefreshSchema,
    answer=SavedNetworkSchema,
    status=201,
    large=True,
    raw_body=openapi_content(NetworkDocumentSchema, "The whole network"),
    headers=[IF_MATCH],
    responses={"200": openapi_content(SavedNetworkSchema, "Replaced")},
)
def put_network(name: str, query: dict[str, Any]) -> Response:
    """Create or replace a network.

    The old one serves until the new one is whole. If the body has a fault, nothing changes.
    Its changes are discarded, unless `refresh` is true.
    """
    check_name(name)
    store, network = context.store(), read_document(read_json())
    if query["refresh"]:
        network = with_timezone(network, None, Report("JSON"), like=store.existing(name))
    imported, matched = Imported(network, Report("JSON")), versions_matched()
    saved = save_with_layers(
        store, name, imported, ReadOptions(), refresh=query["refresh"], if_version=matched
    )
    summary = network_summary(name, saved.snapshot)
    summary |= {"notes": imported.report.notes} if imported.report.notes else {}
    summary |= {} if saved.created else {"changes": saved.changes.document()}
    response = json_response(summary, 201 if saved.created else 200)
    if saved.created:
        response.location = url_for(".get_network", name=name)
    return response


@endpoints.endpoint("DELETE /v1/admin/networks/<name>", status=204, headers=[IF_MATCH])
def delete_network(name: str) -> Response:
    """Delete a network."""
    context.store().delete(name, versions_matched())
    return Response(status=204)
