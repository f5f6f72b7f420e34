"""Listing and purging the watches of all clients."""

from typing import Any

from flask import url_for

from manyways.api.http.endpoint import EndpointGroup
from manyways.api.schemas import watches as schemas
from manyways.api.services.watches import watch_service

endpoints = EndpointGroup("watch administration", "The watches of all clients.")


@endpoints.endpoint(
    "GET /v1/admin/watches", query=schemas.WatchPageSchema, answer=schemas.WatchListSchema
)
def list_watches(query: dict[str, Any]) -> dict[str, Any]:
    """List the watches, and the clients that have the most."""
    page = watch_service().table.page(**query)
    following = None
    if page.has_more:
        following = url_for(".list_watches", **query | {"after": page.watches[-1]["id"]})
    return {
        "total": page.total,
        "clients": page.clients,
        "watches": page.watches,
        "next": following,
    }


@endpoints.endpoint(
    "DELETE /v1/admin/watches", query=schemas.WatchFilterSchema, answer=schemas.PurgeSchema
)
def purge_watches(query: dict[str, Any]) -> dict[str, int]:
    """End the watches of a network or a client or, with no filter, all of them."""
    return {"deleted": watch_service().table.purge(**query)}
