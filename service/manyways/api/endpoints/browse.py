"""Looking inside a network: its locations, its arcs, and what lies near a point."""

import re
import unicodedata
from typing import Any
from urllib.parse import urlencode

import numpy as np
from flask import request

from manyways.api import context
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.schemas import browse as schemas
from manyways.api.schemas.serializers import waypoint_document
from manyways.errors import NotFoundError
from manyways.formats.common.options import Box
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.network.geometry import Point
from manyways.network.model import Network, polylines
from manyways.network.overview import overview
from manyways.network.rtree import arcs_near_box
from manyways.planning.places import nearest
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import in_slices, paced

_SAME_ID, _SAME_NAME, _BEGINS_SO, _HAS_THE_WORDS, _NO_MATCH = range(5)
_ACCENTS = re.compile("[\u0300-\u036f]")

endpoints = EndpointGroup("locations and arcs", "What a network is made of.")


@endpoints.endpoint(
    "GET /v1/networks/<name>/locations",
    query=schemas.LocationQuerySchema,
    answer=schemas.LocationPageSchema,
)
def list_locations(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """List or search a network's locations."""
    snapshot = context.store().snapshot(name)
    network, wanted = snapshot.network, query.get("q", "").strip()
    found = _locations_named(network, wanted) if wanted else np.arange(len(network.locations))
    shown, page = page_of(snapshot, found[~network.locations.removed[found]], query)
    return page | {
        "locations": [schemas.location_document(network, each) for each in shown.tolist()]
    }


@endpoints.endpoint(
    "GET /v1/networks/<name>/arcs", query=schemas.ArcsQuerySchema, answer=schemas.ArcPageSchema
)
def list_arcs(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """List a network's arcs, or those in a box."""
    snapshot = context.store().snapshot(name)
    network, box = snapshot.network, query.get("bbox")
    found = arcs_in_box(snapshot, box) if box else np.arange(len(network.arcs), dtype=np.int32)
    found = found[~network.arcs.removed[found]]
    shown, page = page_of(snapshot, overview(network, found) if query["overview"] else found, query)
    return page | {"arcs": schemas.arc_documents(network, shown, query["geometry"])}


@endpoints.endpoint(
    "GET /v1/networks/<name>/arcs/<path:arc_id>",
    query=schemas.ArcQuerySchema,
    answer=schemas.ArcSchema,
)
def get_arc(name: str, arc_id: str, query: dict[str, Any]) -> dict[str, Any]:
    """Get one arc."""
    network = context.store().snapshot(name).network
    arc = network.arcs.find(arc_id)
    if arc == NONE:
        detail = f"There is no arc {arc_id!r}. Use an id from a route, or from the list of arcs."
        raise NotFoundError(detail, code="unknown_arc")
    return schemas.arc_documents(network, np.array([arc], np.int32), query["geometry"])[0]


@endpoints.endpoint(
    "GET /v1/networks/<name>/nearest",
    query=schemas.NearestQuerySchema,
    answer=schemas.NearestSchema,
)
def find_nearest(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Find the open arcs nearest to a point."""
    snapshot = context.store().snapshot(name)
    found = nearest(snapshot, Point(lat=query["lat"], lon=query["lon"]), query["k"])
    return {
        "version": snapshot.version,
        "nearest": [waypoint_document(waypoint) for waypoint in found],
    }


def page_of(
    snapshot: Snapshot, found: Any, query: dict[str, Any]
) -> tuple[Indices, dict[str, Any]]:
    """Return the part of `found` that a query asks for, and the fields of every page."""
    start, end = query["offset"], query["offset"] + query["limit"]
    following = f"{request.script_root}{request.path}?"
    following += urlencode(request.args.to_dict() | {"offset": end}, safe=",")
    page = {"version": snapshot.version, "total": len(found)}
    return found[start:end].astype(np.int32), page | {
        "next": following if end < len(found) else None
    }


def _locations_named(network: Network, wanted: str) -> Integers:
    """Return the locations that match a search, the best matches first."""
    locations, phrase = network.locations, _folded(wanted)
    words = phrase.split()

    def rank(name: str) -> int:
        if not name or not all(word in name for word in words):
            return _NO_MATCH
        if name.startswith(phrase):
            return _SAME_NAME if name == phrase else _BEGINS_SO
        return _HAS_THE_WORDS

    names = map(_folded, paced(locations.names.vocabulary.tolist()))
    ranks = np.fromiter(map(rank, names), np.int8)[locations.names.codes]
    if (with_that_id := locations.find(wanted)) != NONE:
        ranks[with_that_id] = _SAME_ID
    found = np.flatnonzero(ranks != _NO_MATCH)
    return found[np.argsort(ranks[found], kind="stable")]


def arcs_in_box(snapshot: Snapshot, box: Box) -> Indices:
    """Return the arcs whose own bounding boxes meet `box`, in order."""
    near = np.unique(arcs_near_box(snapshot.snapper.index, *box))
    meets = np.zeros(len(near), np.bool_)
    for part in in_slices(len(near)):
        first, points = polylines(snapshot.network, near[part])
        low, high = np.minimum.reduceat(points, first[:-1]), np.maximum.reduceat(points, first[:-1])
        meets[part] = ((low <= box[2:]) & (high >= box[:2])).all(axis=1)
    return np.compress(meets, near)


def _folded(text: str) -> str:
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
