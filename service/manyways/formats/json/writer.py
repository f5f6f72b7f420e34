"""A network as its JSON document. Defaults and removed entries are left out."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson

from manyways.formats.common.timetable_columns import write_calendar
from manyways.formats.common.values import clock_text
from manyways.kernels.arrays import NONE, Indices
from manyways.network.criteria import to_value
from manyways.network.model import Network
from manyways.network.transit.timetable import ANY_TIME, DAY_S, Calendar, Timetable

Entry = dict[str, Any]

_BATCH = 20_000


def header_entry(network: Network) -> Entry:
    """Return the part of the document that is about the whole network."""
    header: Entry = {
        "criteria": [_without_none(asdict(criterion)) for criterion in network.criteria],
        "profile": network.profile,
        "profile_name": network.profile_name,
        "attribution": network.attribution,
        "vehicle": network.vehicle and network.vehicle.sizes(),
        "arc_features": list(network.features) or None,
        "driving_side": network.driving_side,
        "turn_costs": network.turn_costs and asdict(network.turn_costs),
        "timezone": network.timezone,
    }
    if timetable := network.timetable:
        header |= {
            "timezone": timetable.timezone,
            "clock": timetable.clock,
            "min_transfer_s": timetable.min_transfer_s,
            "calendars": {
                str(index): write_calendar(each)
                for index, each in _dated_calendars(timetable).items()
            }
            or None,
            "feed": timetable.rules.to_json() or None,
        }
    return _without_none(header)


def document_lists(network: Network) -> dict[str, Iterable[Entry]]:
    """Return the long lists of the document by name. Each can be gone through once."""
    lists: dict[str, Iterable[Entry]] = {
        "locations": location_entries(network),
        "arcs": arc_entries(network),
    }
    if network.turn_rules:
        lists["turn_rules"] = rule_entries(network)
    return lists


def location_entries(network: Network) -> Iterator[Entry]:
    """Yield the object of each location."""
    locations = network.locations
    for rows in _batches(np.flatnonzero(~locations.removed)):
        lon, lat = locations.coordinates[rows].T.tolist()
        yield from _entries(
            {
                "id": locations.ids.take(rows),
                "name": _or_none(locations.names.take(rows)),
                "lat": [None if each != each else each for each in lat],
                "lon": [None if each != each else each for each in lon],
                "terminal": _or_none(locations.terminal[rows].tolist()),
                "transfer_s": _or_none(locations.transfer_s[rows].tolist(), NONE),
                "attributes": _objects(locations.attributes.take(rows)),
            }
        )


def arc_entries(network: Network) -> Iterator[Entry]:
    """Yield the object of each arc."""
    arcs, criteria = network.arcs, network.criteria
    for rows in _batches(np.flatnonzero(~arcs.removed)):
        spans = list(map(slice, arcs.shapes.first[rows], arcs.shapes.first[rows + 1]))
        nodes = (arcs.shapes.osm_nodes[span].tolist() for span in spans)
        yield from _entries(
            {
                "id": arcs.ids.take(rows),
                "from": network.locations.ids.take(arcs.tail[rows]),
                "to": network.locations.ids.take(arcs.head[rows]),
                "costs": [
                    {each.name: to_value(each, row[at]) for at, each in enumerate(criteria)}
                    for row in arcs.units[rows].tolist()
                ],
                **(_times(network.timetable, rows) if network.timetable else {}),
                "name": _or_none(arcs.names.take(rows)),
                "closed": _or_none(arcs.closed[rows].tolist()),
                "open_at_tail": _or_none(arcs.open_at_tail[rows].tolist()),
                "open_at_head": _or_none(arcs.open_at_head[rows].tolist()),
                "local": _or_none(arcs.local[rows].tolist()),
                "bends": [arcs.shapes.coordinates[span].tolist() or None for span in spans],
                "osm_nodes": [ids if any(ids) else None for ids in nodes],
                "osm_way": _or_none(arcs.osm_way[rows].tolist()),
                "attributes": _objects(arcs.attributes.take(rows)),
            }
        )


def rule_entries(network: Network) -> Iterator[Entry]:
    """Yield the object of each turn rule that still matters."""
    arcs = network.arcs
    kept = {
        (rule.arcs[:-1], rule.during)
        for rule in network.turn_rules
        if rule.only and not arcs.removed[rule.arcs[-1]]
    }
    for rule in network.turn_rules:
        *approach, last = rule.arcs
        if arcs.removed[approach].any():
            continue
        ids = arcs.ids.take(np.array(approach))
        during = {"during": rule.during} if rule.during else {}
        if not arcs.removed[last]:
            yield {"arcs": [*ids, arcs.ids[last]], **during} | ({"only": True} if rule.only else {})
        elif rule.only and (rule.arcs[:-1], rule.during) not in kept:
            # The one way on has been removed, and the others are still forbidden.
            others = np.flatnonzero((arcs.tail == arcs.tail[last]) & ~arcs.removed)
            yield from ({"arcs": [*ids, other], **during} for other in arcs.ids.take(others))


def _times(timetable: Timetable, rows: Indices) -> dict[str, list[Any]]:
    departs, durations = timetable.departs[rows].tolist(), timetable.duration_s[rows].tolist()
    arrives = [
        _arrives(timetable, start, duration)
        for start, duration in zip(departs, durations, strict=True)
    ]
    calendars = np.where(
        timetable.departs[rows] == ANY_TIME, NONE, timetable.calendar[rows]
    ).tolist()
    dated = _dated_calendars(timetable)
    weekly = {
        index: write_calendar(each)["days"]
        for index, each in enumerate(timetable.calendars)
        if index not in dated and each != Calendar()
    }
    return {
        "departs": [None if start == ANY_TIME else clock_text(start) for start in departs],
        "arrives": arrives,
        "duration_s": [None if end else each for end, each in zip(arrives, durations, strict=True)],
        "days": list(map(weekly.get, calendars)),
        "calendar": [str(index) if index in dated else None for index in calendars],
        "trip": _or_none(timetable.trip.take(rows)),
        "can_board": _or_none(timetable.can_board[rows].tolist(), True),
        "can_alight": _or_none(timetable.can_alight[rows].tolist(), True),
    }


def _arrives(timetable: Timetable, departs: int, duration_s: int) -> str | None:
    """Return None where only `duration_s` can say it."""
    if departs == ANY_TIME or duration_s >= DAY_S:
        return None
    arrives = departs + duration_s
    return clock_text(arrives % DAY_S if timetable.clock == "wall" else arrives)


def _dated_calendars(timetable: Timetable) -> dict[int, Calendar]:
    """Return the calendars that an arc's `days` cannot stand for."""
    return {
        index: each
        for index, each in enumerate(timetable.calendars)
        if each != Calendar(each.weekdays) or not each.weekdays
    }


def _batches(rows: Any) -> Iterator[Indices]:
    return (rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH))


def _entries(columns: dict[str, list[Any]]) -> Iterator[Entry]:
    used = {name: cells for name, cells in columns.items() if cells.count(None) < len(cells)}
    for row in zip(*used.values(), strict=True):
        yield {name: cell for name, cell in zip(used, row, strict=True) if cell is not None}


def _or_none(cells: Iterable[Any], default: Any = None) -> list[Any]:
    """Put None for each cell that is `default` or, without one, that is empty, zero or false."""
    if default is None:
        return [cell or None for cell in cells]
    return [None if cell == default else cell for cell in cells]


def _objects(texts: Iterable[str]) -> list[Entry | None]:
    return [orjson.loads(text) if text else None for text in texts]


def _without_none(entry: Entry) -> Entry:
    return {name: value for name, value in entry.items() if value is not None}
