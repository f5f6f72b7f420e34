"""Looking inside a network: its locations, its arcs, and what lies near a point."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
from flask import request
from marshmallow import ValidationError, fields

from manyways.api import context, routing
from manyways.api.contents import (
    Box,
    arc_documents,
    arcs_in_box,
    location_document,
    locations_named,
    parse_box,
)
from manyways.api.endpoints import Endpoints
from manyways.api.fields import Named, PointSchema, Schema, Text, Whole, about
from manyways.api.schemas.serializers import waypoint_document
from manyways.errors import NotFoundError
from manyways.kernels.arrays import NONE, Indices
from manyways.network.geometry import Point
from manyways.network.overview import overview
from manyways.planning.places import nearest
from manyways.planning.snapshot import Snapshot

LARGEST_PAGE = 10_000
MAX_NEAREST = 100

endpoints = Endpoints("locations and arcs", "What a network is made of.")


class BoxField(fields.Field[Box]):
    """West, south, east and north, with commas between."""

    openapi = {"type": "string"}

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Box:
        try:
            return parse_box(value)
        except ValueError as error:
            raise ValidationError(str(error)) from None


class PageQuerySchema(Schema):
    """Which part of a long list to give."""

    limit = Whole(1, LARGEST_PAGE, load_default=100, metadata=about("The most entries to give."))
    offset = Whole(0, 2**31, load_default=0, metadata=about("How many entries to pass over."))


class LocationQuerySchema(PageQuerySchema):
    """Which locations to list."""

    q = Text(metadata=about("Words in the name, whatever their case and accents; or a whole id."))


class ArcQuerySchema(Schema):
    """How to give an arc."""

    geometry = routing.geometry_form()


class ArcsQuerySchema(PageQuerySchema, ArcQuerySchema):
    """Which arcs to list."""

    bbox = BoxField(metadata=about("Only arcs that reach into west,south,east,north."))
    overview = fields.Boolean(
        load_default=False,
        metadata=about(
            "For drawing a map: one arc for each line, closed ones first and then by class of road."
        ),
    )


class NearestQuerySchema(PointSchema):
    """A point, and how much to find near it."""

    k = Whole(1, MAX_NEAREST, load_default=1, metadata=about("How many arcs to find."))


class LocationSchema(Schema):
    """A place that arcs join."""

    id = fields.String(required=True)
    name = fields.String(allow_none=True)
    lat = fields.Float(allow_none=True)
    lon = fields.Float(allow_none=True)
    attributes = fields.Dict(metadata=about("What else is known about it."))

    example = {"id": "a", "name": "Harbour", "lat": 60.16, "lon": 24.95, "attributes": {}}


class ArcSchema(Schema):
    """A one-way link between two locations."""

    id = fields.String(required=True)
    tail = fields.String(data_key="from", required=True)
    head = fields.String(data_key="to", required=True)
    name = fields.String(allow_none=True)
    costs = Named(fields.Float(), required=True)
    closed = fields.Boolean(required=True)
    osm_way = fields.Integer(allow_none=True)
    attributes = fields.Dict(metadata=about("What else is known about it, such as `highway`."))
    departs = fields.String(allow_none=True, metadata=about("On a timetabled network."))
    arrives = fields.String(allow_none=True, metadata=about("Past 24:00 is on the next day."))
    duration_s = fields.Integer()
    calendar = fields.Dict(metadata=about("The days on which it runs."))
    trip = fields.String(allow_none=True)
    geometry = routing.geometry()

    example = {
        "id": "1",
        "from": "a",
        "to": "b",
        "name": "Mikonkatu",
        "costs": {"time": 300, "distance": 1240},
        "closed": False,
        "osm_way": 4253174,
        "attributes": {"highway": "residential"},
        "geometry": {"type": "LineString", "coordinates": [[24.95, 60.16], [24.94, 60.17]]},
    }


class PageSchema(Schema):
    """The fields of every part of a long list."""

    version = fields.Integer(required=True)
    total = fields.Integer(required=True, metadata=about("Entries on all pages together."))
    next = fields.String(allow_none=True, metadata=about("The path of the next page, if any."))

    example = {"version": 1, "total": 1, "next": None}


class LocationPageSchema(PageSchema):
    """Some locations."""

    locations = fields.List(fields.Nested(LocationSchema), required=True)

    example = PageSchema.example | {"locations": [LocationSchema.example]}


class ArcPageSchema(PageSchema):
    """Some arcs."""

    arcs = fields.List(fields.Nested(ArcSchema), required=True)

    example = PageSchema.example | {"arcs": [ArcSchema.example]}


class NearestSchema(Schema):
    """The nearest point on each of the nearest arcs, nearest first."""

    version = fields.Integer(required=True)
    nearest = fields.List(fields.Nested(routing.WaypointSchema), required=True)

    example = {"version": 1, "nearest": [routing.WaypointSchema.example]}


@endpoints.endpoint(
    "GET", "/v1/networks/<name>/locations", query=LocationQuerySchema, answer=LocationPageSchema
)
def list_locations(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """List or search a network's locations."""
    snapshot = context.store().snapshot(name)
    network, wanted = snapshot.network, query.get("q", "").strip()
    found = locations_named(network, wanted) if wanted else np.arange(len(network.locations))
    shown, page = _page(snapshot, found[~network.locations.removed[found]], query)
    return page | {"locations": [location_document(network, each) for each in shown.tolist()]}


@endpoints.endpoint("GET", "/v1/networks/<name>/arcs", query=ArcsQuerySchema, answer=ArcPageSchema)
def list_arcs(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """List a network's arcs, or those in a box."""
    snapshot = context.store().snapshot(name)
    network, box = snapshot.network, query.get("bbox")
    found = arcs_in_box(snapshot, box) if box else np.arange(len(network.arcs), dtype=np.int32)
    found = found[~network.arcs.removed[found]]
    shown, page = _page(snapshot, overview(network, found) if query["overview"] else found, query)
    return page | {"arcs": arc_documents(network, shown, query["geometry"])}


@endpoints.endpoint(
    "GET", "/v1/networks/<name>/arcs/<path:arc_id>", query=ArcQuerySchema, answer=ArcSchema
)
def get_arc(name: str, arc_id: str, query: dict[str, Any]) -> dict[str, Any]:
    """Get one arc."""
    network = context.store().snapshot(name).network
    arc = network.arcs.find(arc_id)
    if arc == NONE:
        detail = f"There is no arc {arc_id!r}. Use an id from a route, or from the list of arcs."
        raise NotFoundError(detail, code="unknown_arc")
    return arc_documents(network, np.array([arc], np.int32), query["geometry"])[0]


@endpoints.endpoint(
    "GET", "/v1/networks/<name>/nearest", query=NearestQuerySchema, answer=NearestSchema
)
def find_nearest(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the open arcs nearest to a point."""
    snapshot = context.store().snapshot(name)
    found = nearest(snapshot, Point(lat=query["lat"], lon=query["lon"]), query["k"])
    return {
        "version": snapshot.version,
        "nearest": [waypoint_document(waypoint) for waypoint in found],
    }


def _page(snapshot: Snapshot, found: Any, query: dict[str, Any]) -> tuple[Indices, dict[str, Any]]:
    start, end = query["offset"], query["offset"] + query["limit"]
    following = f"{request.script_root}{request.path}?"
    following += urlencode(request.args.to_dict() | {"offset": end}, safe=",")
    page = {"version": snapshot.version, "total": len(found)}
    return found[start:end].astype(np.int32), page | {
        "next": following if end < len(found) else None
    }
