"""A whole network as rows, and back again with nothing lost."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from manyways.kernels.arrays import Integers, offsets
from manyways.network.criteria import Criterion
from manyways.network.geometry import LAT, LON
from manyways.network.live_speeds import NO_LIVE_SPEEDS
from manyways.network.model import Arcs, Locations, Network, Shapes, TurnRule
from manyways.network.revision import with_columns, with_live_speeds, without_live_speeds
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.rules import FeedRules
from manyways.network.transit.timetable import Calendar, Timetable
from manyways.network.turn_costs import TurnCosts
from manyways.network.vehicle import Vehicle
from manyways.storage import layer_rows, override_rows, schema, speed_rows
from manyways.storage.postgres.bulk import Column, Ragged, copy_in, read_out

_TIMETABLE_COLUMNS = ("departs", "duration_s", "calendar", "trip", "can_board", "can_alight")
_DTYPES = {sa.Integer: np.int32, sa.BigInteger: np.int64, sa.Double: float, sa.Boolean: bool}


def write_load(
    connection: sa.Connection, network: Network, on_batch: Callable[[float], None]
) -> int:
    """Insert a network that no name points at yet, and return the load's id."""
    header = schema.loads.insert().values(
        criteria=[asdict(criterion) for criterion in network.criteria],
        timetable=network.timetable and timetable_header(network.timetable),
        profile=network.profile,
        attribution=network.attribution,
        extras={
            "vehicle": network.vehicle and asdict(network.vehicle),
            "features": network.features,
            "profile_name": network.profile_name,
            "timezone": network.timezone,
            "driving_side": network.driving_side,
            "turn_costs": network.turn_costs and asdict(network.turn_costs),
        },
        imported_arcs=len(network.arcs),
        imported_locations=len(network.locations),
    )
    load_id: int = connection.execute(header.returning(schema.loads.c.id)).scalar_one()
    speed_rows.write(connection, load_id, 0, NO_LIVE_SPEEDS, network.live_speeds)
    network = without_live_speeds(network)
    locations, arcs, rules = network.locations, network.arcs, network.turn_rules
    copy_in(connection, schema.locations, load_id, range(len(locations)), location_columns(network))
    copy_in(connection, schema.arcs, load_id, range(len(arcs)), arc_columns(network), on_batch)
    copy_in(connection, schema.turn_rules, load_id, range(len(rules)), _rule_columns(rules))
    return load_id


def read_load(connection: sa.Connection, load_id: int) -> Network:
    """Read a network back. The connection must be in a frozen transaction."""
    header = _header(connection, load_id)
    arcs, timetable = read_arcs(connection, load_id)
    rules = (
        TurnRule(tuple(sequence), only, during or None)
        for batch in read_out(connection, schema.turn_rules, load_id, ["arcs", "only", "during"])
        for sequence, only, during in zip(*batch.values(), strict=True)
    )
    network = Network(
        criteria=tuple(Criterion(**criterion) for criterion in header.criteria),
        locations=read_locations(connection, load_id),
        arcs=arcs,
        turn_rules=tuple(rules),
        timetable=timetable,
        profile=header.profile,
        attribution=header.attribution,
        vehicle=Vehicle(**sizes) if (sizes := header.extras.get("vehicle")) else None,
        profile_name=header.extras.get("profile_name"),
        features=tuple(header.extras.get("features", ())),
        driving_side=header.extras.get("driving_side"),
        turn_costs=TurnCosts(**costs) if (costs := header.extras.get("turn_costs")) else None,
        timezone=header.extras.get("timezone"),
        timed=override_rows.read_timed(connection, load_id),
    )
    network = with_columns(network, layer_rows.read_units(connection, load_id, network.criteria))
    return with_live_speeds(network, speed_rows.read(connection, load_id))


def read_locations(connection: sa.Connection, load_id: int, start: int = 0) -> Locations:
    """Read the locations of a load from position `start` on."""
    places = _read(connection, schema.locations, load_id, start)
    coordinates = np.column_stack([places.pop("lon"), places.pop("lat")])
    return Locations.of(
        places.pop("id"), names=places.pop("name"), coordinates=coordinates, **places
    )


def read_arcs(
    connection: sa.Connection, load_id: int, start: int = 0
) -> tuple[Arcs, Timetable | None]:
    """Read the arcs of a load from position `start` on, and their timetable."""
    header = _header(connection, load_id)
    absent = () if header.timetable else _TIMETABLE_COLUMNS
    links = _read(connection, schema.arcs, load_id, start, without=absent)
    schedule = {name: links.pop(name) for name in _TIMETABLE_COLUMNS if name in links}
    bends, osm_nodes = links.pop("bends"), links.pop("bend_osm_nodes")
    links["shapes"] = Shapes(osm_nodes.first, bends.values.reshape(-1, 2), osm_nodes.values)
    links["units"] = _padded(links["units"], len(header.criteria))
    arcs = Arcs.of(links.pop("id"), names=links.pop("name"), **links)
    return arcs, header.timetable and _timetable(header.timetable, schedule)


def delete_load(connection: sa.Connection, load_id: int) -> None:
    """Delete a load that no name points at any more."""
    for table in (schema.turn_rules, schema.arcs, schema.locations):
        connection.execute(table.delete().where(table.c.load_id == load_id))
    connection.execute(schema.loads.delete().where(schema.loads.c.id == load_id))


def location_columns(network: Network) -> dict[str, Column]:
    """Return a network's locations by the columns of their table."""
    locations = network.locations
    return {
        "id": locations.ids,
        "name": locations.names,
        "lon": locations.coordinates[:, LON],
        "lat": locations.coordinates[:, LAT],
        "terminal": locations.terminal,
        "transfer_s": locations.transfer_s,
        "attributes": locations.attributes,
        "removed": locations.removed,
    }


def arc_columns(network: Network) -> dict[str, Column]:
    """Return a network's arcs by the columns of their table."""
    arcs, timetable = network.arcs, network.timetable
    return {
        "id": arcs.ids,
        "tail": arcs.tail,
        "head": arcs.head,
        "units": arcs.units,
        "name": arcs.names,
        "bends": Ragged(arcs.shapes.first, arcs.shapes.coordinates),
        "bend_osm_nodes": Ragged(arcs.shapes.first, arcs.shapes.osm_nodes),
        "osm_way": arcs.osm_way,
        "local": arcs.local,
        "attributes": arcs.attributes,
        "closed": arcs.closed,
        "removed": arcs.removed,
        "open_at_tail": arcs.open_at_tail,
        "open_at_head": arcs.open_at_head,
        **{name: getattr(timetable, name) for name in _TIMETABLE_COLUMNS if timetable},
    }


def timetable_header(timetable: Timetable) -> dict[str, Any]:
    """Return what `loads.timetable` holds: the part of a timetable that belongs to no one arc."""
    return {
        "timezone": timetable.timezone,
        "clock": timetable.clock,
        "min_transfer_s": timetable.min_transfer_s,
        "rules": timetable.rules.to_json(),
        "calendars": [
            {
                "weekdays": sorted(calendar.weekdays),
                "start": calendar.start and calendar.start.isoformat(),
                "end": calendar.end and calendar.end.isoformat(),
                "added": sorted(map(date.isoformat, calendar.added)),
                "removed": sorted(map(date.isoformat, calendar.removed)),
            }
            for calendar in timetable.calendars
        ],
    }


def _padded(units: Ragged, width: int) -> Integers:
    """Return a table of units, with 0 for the layers that were added after a row was written."""
    table = np.zeros((len(units.first) - 1, width), np.int64)
    table[np.arange(width) < np.diff(units.first)[:, None]] = units.values
    return table


def _header(connection: sa.Connection, load_id: int) -> sa.Row[Any]:
    return connection.execute(schema.loads.select().where(schema.loads.c.id == load_id)).one()


def _timetable(header: dict[str, Any], columns: dict[str, Any]) -> Timetable:
    calendars = tuple(
        Calendar(
            weekdays=frozenset(calendar["weekdays"]),
            start=calendar["start"] and date.fromisoformat(calendar["start"]),
            end=calendar["end"] and date.fromisoformat(calendar["end"]),
            added=frozenset(map(date.fromisoformat, calendar["added"])),
            removed=frozenset(map(date.fromisoformat, calendar["removed"])),
        )
        for calendar in header["calendars"]
    )
    header["calendars"] = calendars
    header["rules"] = FeedRules.from_json(header.get("rules", {}))
    return Timetable(**header, **columns)


def _rule_columns(rules: tuple[TurnRule, ...]) -> dict[str, Column]:
    sequences = np.array([arc for rule in rules for arc in rule.arcs], np.int32)
    return {
        "arcs": Ragged(offsets([len(rule.arcs) for rule in rules]), sequences),
        "only": np.array([rule.only for rule in rules], np.bool_),
        "during": CodedTexts.of(rule.during or "" for rule in rules),
    }


def _read(
    connection: sa.Connection,
    table: sa.Table,
    load_id: int,
    start: int,
    without: Iterable[str] = (),
) -> dict[str, Any]:
    """Return each column of a load in the form that the model holds it in."""
    skipped = {"load_id", "position", *without}
    columns = [column for column in table.c if column.name not in skipped]
    parts = defaultdict(list)
    for batch in read_out(connection, table, load_id, [column.name for column in columns], start):
        for column in columns:
            parts[column.name].append(_packed(column, batch[column.name]))
    return {column.name: _whole(column, parts.pop(column.name)) for column in columns}


def _packed(column: sa.Column[Any], cells: list[Any]) -> Any:
    if isinstance(column.type, sa.Text):
        return cells
    if isinstance(column.type, ARRAY):
        sizes = np.array([len(cell or ()) for cell in cells], np.int64)
        dtype = _DTYPES[type(column.type.item_type)]
        return sizes, np.fromiter(chain.from_iterable(filter(None, cells)), dtype)
    return np.array(cells, _DTYPES[type(column.type)])


def _whole(column: sa.Column[Any], parts: list[Any]) -> Column:
    if isinstance(column.type, sa.Text):
        strings = chain.from_iterable(parts)
        return Texts.of(list(strings)) if column.name == "id" else CodedTexts.of(strings)
    if isinstance(column.type, ARRAY):
        sizes, values = map(np.concatenate, zip(*parts, strict=True))
        return Ragged(offsets(sizes), values)
    return np.concatenate(parts)
