"""Picking out a network's locations and arcs, and describing them."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from manyways.api.schemas.serializers import encode_line
from manyways.formats.common.timetable_columns import write_calendar
from manyways.formats.common.values import clock_text
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.network.criteria import to_value
from manyways.network.model import Network, polylines
from manyways.network.rtree import arcs_near_box
from manyways.network.transit.timetable import ANY_TIME, Timetable
from manyways.planning.route import GeometryForm
from manyways.planning.snapshot import Snapshot

Box = tuple[float, float, float, float]
"""West, south, east and north."""

_SAME_ID, _SAME_NAME, _BEGINS_SO, _HAS_THE_WORDS, _NO_MATCH = range(5)
_ACCENTS = re.compile("[\u0300-\u036f]")


def parse_box(text: str) -> Box:
    """Read a box as users write it, or raise a ValueError that shows how."""
    with suppress(ValueError):
        west, south, east, north = map(float, text.split(","))
        if -180 <= west <= east <= 180 and -90 <= south <= north <= 90:
            return west, south, east, north
    raise ValueError("Give west,south,east,north in degrees, such as 24.93,60.16,24.96,60.18.")


def locations_named(network: Network, wanted: str) -> Integers:
    """Return the locations that match a search, the best matches first."""
    locations, phrase = network.locations, _folded(wanted)
    words = phrase.split()

    def rank(name: str) -> int:
        if not name or not all(word in name for word in words):
            return _NO_MATCH
        if name.startswith(phrase):
            return _SAME_NAME if name == phrase else _BEGINS_SO
        return _HAS_THE_WORDS

    names = map(_folded, locations.names.vocabulary.tolist())
    ranks = np.fromiter(map(rank, names), np.int8)[locations.names.codes]
    if (with_that_id := locations.find(wanted)) != NONE:
        ranks[with_that_id] = _SAME_ID
    found = np.flatnonzero(ranks != _NO_MATCH)
    return found[np.argsort(ranks[found], kind="stable")]


def arcs_in_box(snapshot: Snapshot, box: Box) -> Indices:
    """Return the arcs whose own bounding boxes meet `box`, in order."""
    near = np.unique(arcs_near_box(snapshot.snapper.index, *box))
    first, points = polylines(snapshot.network, near)
    low, high = np.minimum.reduceat(points, first[:-1]), np.maximum.reduceat(points, first[:-1])
    return np.compress(((low <= box[2:]) & (high >= box[:2])).all(axis=1), near)


def location_document(network: Network, location: int) -> dict[str, Any]:
    """Return a location as the HTTP interface gives it."""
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
    if form != "none" and len(chosen):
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


def _folded(text: str) -> str:
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
