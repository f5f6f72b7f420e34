"""The rules that turn records, from JSON or from a table, into the parts of a network."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from manyways.formats.common import values
from manyways.formats.common.records import Records
from manyways.formats.common.report import shown
from manyways.kernels.arrays import NONE, Floats, Indices, Integers, offsets
from manyways.network.criteria import Criterion, invalid_values, to_units, why_invalid
from manyways.network.geometry import LON, MAX_LAT, MAX_LON, on_earth
from manyways.network.model import Arcs, Locations, Shapes
from manyways.network.texts import CodedTexts, Texts
from manyways.search.budget import paced

LOCATION_FIELDS = ("id", "name", "lat", "lon", "terminal", "transfer_s", "attributes")
ARC_FIELDS = (
    *("id", "from", "to", "costs", "name", "attributes", "closed", "local"),
    *("bends", "osm_nodes", "osm_way", "open_at_tail", "open_at_head"),
)


def _segment_count(value: object) -> int:
    return values.whole(value, low=0, high=10**9)


def locations_of(records: Records, existing: Locations | None = None) -> Locations:
    """Check and hold locations, whose ids must differ from those of `existing`."""
    records.require("id", "Give the location an id.")
    ids = _unique_ids(records, existing)
    return Locations.of(
        Texts.of(ids),
        coordinates=coordinates_of(records, "lat", "lon"),
        terminal=records.flags("terminal"),
        transfer_s=records.read("transfer_s", values.seconds, NONE),
        **_labels(records),
    )


def coordinates_of(records: Records, lat_column: str, lon_column: str) -> Floats:
    """Check and return the longitude and latitude that two columns hold."""
    lat, lon = records.numbers(lat_column), records.numbers(lon_column)
    for column, other in ((lat_column, lon_column), (lon_column, lat_column)):
        alone = records.given(other) & ~records.given(column)
        records.refuse(np.flatnonzero(alone), column, "Give both lat and lon, or neither.")

    def why(row: int) -> str:
        return _why_off_the_earth(lat[row], lon[row])

    records.refuse(np.flatnonzero(abs(lat) > MAX_LAT), lat_column, why)
    records.refuse(np.flatnonzero((abs(lon) > MAX_LON) & ~(abs(lat) > MAX_LAT)), lon_column, why)
    return np.column_stack([lon, lat])


def arcs_of(
    records: Records,
    criteria: Sequence[Criterion],
    locations: Locations | None,
    existing: Arcs | None = None,
) -> tuple[Arcs, Locations]:
    """Check and hold arcs. With no `locations`, those that the arcs name are made."""
    records.require("from", "Give the id of the location where the arc starts.")
    records.require("to", "Give the id of the location where the arc ends.")
    tails, heads = records.ids("from"), records.ids("to")
    if locations is None:
        named = dict.fromkeys(chain.from_iterable(zip(tails, heads, strict=True)))
        locations = Locations.of(Texts.of(list(named)))
    if existing is None:
        position = dict(zip(locations.ids.tolist(), count()))
    else:
        position = {each: locations.find(each) for each in paced({*tails, *heads})}
    tail = positions_of(records, "from", tails, position, "location")
    head = positions_of(records, "to", heads, position, "location")
    ids = Texts.of(_filled(_unique_ids(records, existing), existing))
    units = np.zeros((records.count, len(criteria)), np.int64)
    for column, criterion in enumerate(criteria):
        units[:, column] = _units_of(records, criterion)
    arcs = Arcs.of(
        ids,
        tail,
        head,
        units,
        shapes=_shapes(records),
        osm_way=records.read("osm_way", values.osm_id, 0),
        local=records.flags("local"),
        closed=records.flags("closed"),
        open_at_tail=records.read("open_at_tail", _segment_count, 0),
        open_at_head=records.read("open_at_head", _segment_count, 0),
        **_labels(records),
    )
    too_many = arcs.open_at_tail + arcs.open_at_head > np.diff(arcs.shapes.first)
    why = "The open segments at an arc's two ends must leave at least one that is closed."
    records.refuse(np.flatnonzero(too_many), "open_at_tail", why)
    if len(arcs.shapes.coordinates) and not records.faults:
        unplaced = np.isnan(locations.coordinates[:, LON])
        loose = (np.diff(arcs.shapes.first) > 0) & (unplaced[tail] | unplaced[head])
        why = "An arc with bends needs lat and lon at both of its locations."
        records.refuse(np.flatnonzero(loose), "bends", why)
    return arcs, locations


def positions_of(
    records: Records, column: str, ids: Sequence[str], position: dict[str, int], noun: str
) -> Indices:
    """Look up the ids that a column refers to, and refuse the unknown. A blank one is `NONE`."""
    found = np.fromiter(map(position.get, ids, repeat(NONE)), np.int32, len(ids))
    records.refuse(
        (row for row in np.flatnonzero(found == NONE).tolist() if ids[row]),
        column,
        lambda row: f"There is no {noun} {shown(ids[row])}. Add it, or correct the id.",
    )
    return found


def fresh_ids(wanted: Iterable[str], is_taken: Callable[[str], bool] | None = None) -> list[str]:
    """Return the wanted ids, with a suffix such as `_2` on each that repeats or is taken."""
    ids: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for name in paced(wanted):
        fresh = name
        while fresh in ids or (is_taken and is_taken(fresh)):
            repeats[name] += 1
            fresh = f"{name}_{repeats[name] + 1}"
        ids[fresh] = None
    return list(ids)


def _unique_ids(records: Records, existing: Locations | Arcs | None) -> list[str]:
    ids = records.unique_ids("id") if "id" in records.columns else records.ids("id")
    if existing is not None:
        records.refuse(
            (row for row, each in enumerate(ids) if each and existing.find(each) != NONE),
            "id",
            lambda row: f"The network already has {shown(ids[row])}. Choose another id.",
        )
    return ids


def _filled(ids: list[str], existing: Arcs | None) -> list[str]:
    """Give each arc that has no id its number, counted from 1."""
    if all(ids):
        return ids
    given: Collection[str] = set(ids)
    start = 1 if existing is None else len(existing) + 1

    def is_taken(wanted: str) -> bool:
        return wanted in given or (existing is not None and existing.ids.find(wanted) != NONE)

    made = iter(fresh_ids((str(n) for n, each in enumerate(ids, start) if not each), is_taken))
    return [each or next(made) for each in ids]


def _labels(records: Records) -> dict[str, Any]:
    readers = {"names": ("name", values.text), "attributes": ("attributes", values.attributes)}
    return {
        label: CodedTexts.of(records.read(column, parse, ""))
        for label, (column, parse) in readers.items()
        if column in records.columns
    }


def _units_of(records: Records, criterion: Criterion) -> Integers | int:
    column = f"costs.{criterion.name}"
    costs = records.numbers(column)
    records.require(column, f"{criterion.name!r} is missing. Every arc needs a number for it.")
    refused = invalid_values(criterion, costs)
    numbers = refused[~np.isnan(costs[refused])]
    records.refuse(numbers, column, lambda row: why_invalid(criterion, costs[row]))
    return 0 if len(refused) else to_units(criterion, costs)


def _shapes(records: Records) -> Shapes:
    if "bends" not in records.columns and "osm_nodes" not in records.columns:
        return Shapes.straight(records.count)
    bends: list[list[tuple[float, float]]] = records.read("bends", _bends, [])
    nodes: list[list[int]] = records.read(
        "osm_nodes", lambda ids: list(map(values.osm_id, values.listed(ids))), []
    )
    uneven = [row for row, ids in enumerate(nodes) if ids and len(ids) != len(bends[row])]
    records.refuse(uneven, "osm_nodes", "Give one node id for each bend, or none at all.")
    padded = (
        ids if len(ids) == len(line) else [0] * len(line)
        for ids, line in zip(nodes, bends, strict=True)
    )
    return Shapes(
        offsets(list(map(len, bends))),
        np.array(list(chain.from_iterable(bends)), float).reshape(-1, 2),
        np.fromiter(chain.from_iterable(padded), np.int64),
    )


def _bends(value: object) -> list[tuple[float, float]]:
    bends = []
    for point in values.listed(value):
        if not isinstance(point, list | tuple) or len(point) != 2:
            raise ValueError(f"Give each bend as [lon, lat], not {shown(point)}.")
        lon, lat = values.number(point[0]), values.number(point[1])
        if not on_earth(lon=lon, lat=lat):
            raise ValueError(_why_off_the_earth(lat, lon))
        bends.append((lon, lat))
    return bends


def _why_off_the_earth(lat: float, lon: float) -> str:
    fault = f"lat {lat:.10g}, lon {lon:.10g} is not on the Earth."
    if on_earth(lon=lat, lat=lon):
        return f"{fault} Latitude and longitude look swapped: exchange them."
    return (
        f"{fault} Give WGS 84 degrees: lat from -90 to 90 and lon from -180 to 180. "
        "A table may be in another system if --crs names it."
    )
