"""Whole networks: list and describe them, and let an admin store and delete them."""

from dataclasses import asdict
from typing import Any

from flask import Response, url_for
from marshmallow import fields

from manyways.api import context
from manyways.api.bodies import json_response, read_json
from manyways.api.conditions import IF_MATCH, versions_matched
from manyways.api.document import CriterionSchema, NetworkDocumentSchema
from manyways.api.endpoints import Endpoints, described
from manyways.api.fields import Schema, about
from manyways.formats.json.reader import read_document
from manyways.network.model import Network
from manyways.network.transit.timetable import DERIVED_CRITERIA
from manyways.planning.snapshot import Snapshot
from manyways.storage.versions import check_name

endpoints = Endpoints("networks", "Directed multigraphs whose arcs carry several costs.")


class OfferedCriterionSchema(CriterionSchema):
    """A criterion that requests can name."""

    derived = fields.Boolean(metadata=about("It comes from the timetable, and no arc carries it."))


class NetworkSchema(Schema):
    """A network in brief."""

    name = fields.String(required=True)
    version = fields.Integer(required=True, metadata=about("Rises with every change."))
    criteria = fields.List(fields.Nested(OfferedCriterionSchema), required=True)
    location_count = fields.Integer(required=True)
    arc_count = fields.Integer(required=True)
    bbox = fields.List(
        fields.Float(), allow_none=True, metadata=about("West, south, east and north.")
    )
    profile = fields.String(allow_none=True, metadata=about("If made from OpenStreetMap."))
    timezone = fields.String(allow_none=True, metadata=about("If it has a timetable."))
    attribution = fields.String(allow_none=True, metadata=about("Show this with the data."))

    example = {
        "name": "helsinki-bike",
        "version": 1,
        "criteria": [{"name": "time", "unit": "s", "aggregate": "sum", "decimals": 1}],
        "location_count": 2400,
        "arc_count": 5600,
        "bbox": [24.93, 60.16, 24.96, 60.18],
        "profile": "bike",
        "timezone": None,
        "attribution": "© OpenStreetMap contributors",
    }


class NetworkListSchema(Schema):
    """Every network, by name."""

    networks = fields.List(fields.Nested(NetworkSchema), required=True)

    example = {"networks": [NetworkSchema.example]}


@endpoints.endpoint("GET", "/v1/networks", answer=NetworkListSchema)
def list_networks() -> dict[str, Any]:
    """List the networks."""
    return {"networks": [summary(*named) for named in context.store().snapshots().items()]}


@endpoints.endpoint("GET", "/v1/networks/<name>", answer=NetworkSchema)
def get_network(name: str) -> Response:
    """Describe a network.

    The ETag is its version, for `If-Match` on an update.
    """
    snapshot = context.store().snapshot(name)
    response = json_response(summary(name, snapshot))
    response.set_etag(str(snapshot.version))
    return response


@endpoints.endpoint(
    "PUT",
    "/v1/admin/networks/<name>",
    answer=NetworkSchema,
    status=201,
    large=True,
    openapi={
        "parameters": [IF_MATCH],
        "requestBody": described(NetworkDocumentSchema, "The whole network") | {"required": True},
        "responses": {"200": described(NetworkSchema, "Replaced")},
    },
)
def put_network(name: str) -> Response:
    """Create or replace a network.

    The old one serves until the new one is whole. If the body has a fault, nothing changes.
    """
    check_name(name)
    saved = context.store().save(name, read_document(read_json()), if_version=versions_matched())
    response = json_response(summary(name, saved.snapshot), 201 if saved.created else 200)
    if saved.created:
        response.location = url_for(".get_network", name=name)
    return response


@endpoints.endpoint(
    "DELETE", "/v1/admin/networks/<name>", status=204, openapi={"parameters": [IF_MATCH]}
)
def delete_network(name: str) -> Response:
    """Delete a network."""
    context.store().delete(name, versions_matched())
    return Response(status=204)


def summary(name: str, snapshot: Snapshot) -> dict[str, Any]:
    """Return a network in brief."""
    network = snapshot.network
    return {
        "name": name,
        "version": snapshot.version,
        "criteria": offered_criteria(network),
        "location_count": int((~network.locations.removed).sum()),
        "arc_count": int((~network.arcs.removed).sum()),
        "bbox": network.bbox,
        "profile": network.profile,
        "timezone": network.timetable and network.timetable.timezone,
        "attribution": network.attribution,
    }


def offered_criteria(network: Network) -> list[dict[str, Any]]:
    """Return the criteria on a network's arcs, and then those that its timetable gives."""
    offered = list(network.offered_criteria)
    offered.insert(0, offered.pop(network.default_column))
    derived = DERIVED_CRITERIA if network.timetable else ()
    return [asdict(each) | ({"derived": True} if each.name in derived else {}) for each in offered]
