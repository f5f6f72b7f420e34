"""The schemas and serializers of a network's locations and arcs."""

import math
from typing import Any

import numpy as np
import orjson
from marshmallow import fields

from manyways.api.schemas.fields import (
    DictOf,
    ParsedField,
    PointSchema,
    Schema,
    StrictInt,
    Text,
    describe,
    list_of,
)
from manyways.api.schemas.route_answers import NamedPointSchema, WaypointSchema, geometry_field
from manyways.api.schemas.route_requests import geometry_choice
from manyways.api.schemas.serializers import encode_line
from manyways.formats.common.options import parse_box
from manyways.formats.common.timetable_columns import write_calendar
from manyways.formats.common.values import clock_text
from manyways.kernels.arrays import Indices
from manyways.network.criteria import to_value
from manyways.network.model import Network, polylines
from manyways.network.transit.timetable import ANY_TIME, Timetable
from manyways.planning.route import GeometryForm
from manyways.search.budget import checkpoint, in_slices

MAX_PAGE = 10_000
MAX_NEAREST = 100


class PageQuerySchema(Schema):
    """Which part of a long list to give."""

    limit = StrictInt(1, MAX_PAGE, load_default=100, **describe("The most entries to give."))
    offset = StrictInt(0, 2**31, load_default=0, **describe("How many entries to pass over."))


class LocationQuerySchema(PageQuerySchema):
    """Which locations to list."""

    q = Text(**describe("Words in the name, whatever their case and accents; or a whole id."))


class ArcQuerySchema(Schema):
    """How to give an arc."""

    geometry = geometry_choice()


class ArcsQuerySchema(PageQuerySchema, ArcQuerySchema):
    """Which arcs to list."""

    bbox = ParsedField(parse_box, **describe("Only arcs that reach into west,south,east,north."))
    overview = fields.Boolean(
        load_default=False,
        **describe(
            "For drawing a map: one arc for each line, closed ones first and then by class of road."
        ),
    )


class NearestQuerySchema(PointSchema):
    """A point, and how much to find near it."""

    k = StrictInt(1, MAX_NEAREST, load_default=1, **describe("How many arcs to find."))


class LocationSchema(NamedPointSchema):
    """A place that arcs join."""

    id = fields.String(required=True)
    attributes = fields.Dict(**describe("What else is known about it."))

    example = {"id": "a", "name": "Harbour", "lat": 60.16, "lon": 24.95, "attributes": {}}


class ArcSchema(Schema):
    """A one-way link between two locations."""

    id = fields.String(required=True)
    tail = fields.String(data_key="from", required=True)
    head = fields.String(data_key="to", required=True)
    name = fields.String(allow_none=True)
    costs = DictOf(fields.Float(), required=True)
    closed = fields.Boolean(required=True)
    osm_way = fields.Integer(allow_none=True)
    attributes = fields.Dict(**describe("What else is known about it, such as `highway`."))
    departs = fields.String(allow_none=True, **describe("On a timetabled network."))
    arrives = fields.String(allow_none=True, **describe("Past 24:00 is on the next day."))
    duration_s = fields.Integer()
    calendar = fields.Dict(**describe("The days on which it runs."))
    trip = fields.String(allow_none=True)
    geometry = geometry_field()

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
    total = fields.Integer(required=True, **describe("Entries on all pages together."))
    next = fields.String(allow_none=True, **describe("The path of the next page, if any."))

    example = {"version": 1, "total": 1, "next": None}


class LocationPageSchema(PageSchema):
    """Some locations."""

    locations = list_of(LocationSchema, required=True)

    example = PageSchema.example | {"locations": [LocationSchema.example]}


class ArcPageSchema(PageSchema):
    """Some arcs."""

    arcs = list_of(ArcSchema, required=True)

    example = PageSchema.example | {"arcs": [ArcSchema.example]}


class NearestSchema(Schema):
    """The nearest point on each of the nearest arcs, nearest first."""

    version = fields.Integer(required=True)
    nearest = list_of(WaypointSchema, required=True)

    example = {"version": 1, "nearest": [WaypointSchema.example]}


def location_document(network: Network, location: int) -> dict[str, Any]:
    """Return a location as the HTTP interface gives it."""
    checkpoint()
    locations = network.locations
    lon, lat = locations.coordinates[location].tolist()
    return {
        "id": locations.ids[location],
        "name": locations.names[location] or None,
        "lat": None if math.isnan(lat) else lat,
        "lon": None if math.isnan(lon) else lon,
        "attributes": _attributes(locations.attributes[location]),
    }


def arc_documents(network: Network, chosen: Indices, form: GeometryForm) -> list[dict[str, Any]]:
    """Return arcs as the HTTP interface gives them."""
    parts = (_documents(network, chosen[part], form) for part in in_slices(len(chosen)))
    return [document for part in parts for document in part]


def _documents(network: Network, chosen: Indices, form: GeometryForm) -> list[dict[str, Any]]:
    arcs, ids = network.arcs, network.locations.ids
    columns: dict[str, list[Any]] = {
        "id": arcs.ids.take(chosen),
        "from": ids.take(arcs.tail[chosen]),
        "to": ids.take(arcs.head[chosen]),
        "name": [name or None for name in arcs.names.take(chosen)],
        "costs": [_costs(network, units) for units in arcs.units[chosen].tolist()],
        "closed": arcs.closed[chosen].tolist(),
        "osm_way": [way or None for way in arcs.osm_way[chosen].tolist()],
        "attributes": list(map(_attributes, arcs.attributes.take(chosen))),
    }
    if timetable := network.timetable:
        columns |= _times(timetable, chosen)
    if form != "none":
        first, points = polylines(network, chosen)
        unplaced = np.logical_or.reduceat(np.isnan(points).any(axis=1), first[:-1]).tolist()
        lines = zip(np.split(points, first[1:-1]), unplaced, strict=True)
        columns["geometry"] = [None if lost else encode_line(line, form) for line, lost in lines]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _times(timetable: Timetable, chosen: Indices) -> dict[str, list[Any]]:
    departs, duration_s = timetable.departs[chosen].tolist(), timetable.duration_s[chosen].tolist()
    rides = list(zip(departs, duration_s, strict=True))
    numbers = timetable.calendar[chosen].tolist()
    calendars = {number: write_calendar(timetable.calendars[number]) for number in set(numbers)}
    return {
        "departs": [None if start == ANY_TIME else clock_text(start) for start in departs],
        "arrives": [
            None if start == ANY_TIME else clock_text(start + span) for start, span in rides
        ],
        "duration_s": duration_s,
        "calendar": [calendars[number] for number in numbers],
        "trip": [trip or None for trip in timetable.trip.take(chosen)],
    }


def _costs(network: Network, units: list[int]) -> dict[str, float]:
    pairs = zip(network.criteria, units, strict=True)
    return {criterion.name: to_value(criterion, whole) for criterion, whole in pairs}


def _attributes(stored: str) -> orjson.Fragment:
    return orjson.Fragment(stored or "{}")
