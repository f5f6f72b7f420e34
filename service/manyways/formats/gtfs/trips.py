"""Agencies, routes, calendars and trips: who runs each trip, as what, and on which days."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.gtfs.feed import Feed, choice
from manyways.formats.gtfs.stops import YES_OR_NO
from manyways.kernels.arrays import NONE, Indices
from manyways.network.transit.rules import RouteDetails
from manyways.network.transit.timetable import Calendar

_MODES = {
    **dict(enumerate(("tram", "metro", "rail", "bus", "ferry", "cable_tram", "aerial_lift"))),
    7: "funicular",
    11: "trolleybus",
    12: "monorail",
    405: "monorail",
}
# The extended route types come in families of a hundred.
_MODE_FAMILIES = {
    1: "rail",
    2: "coach",
    3: "rail",
    4: "metro",
    5: "metro",
    6: "metro",
    7: "bus",
    8: "trolleybus",
    9: "tram",
    10: "ferry",
    11: "air",
    12: "ferry",
    13: "aerial_lift",
    14: "funicular",
    15: "taxi",
}
_ADDED, _REMOVED = 1, 2


@dataclass(frozen=True, kw_only=True)
class Trips:
    """From `ids` on, each list and array has one entry for each row of `trips.txt`."""

    timezone: str
    agencies: list[str]
    routes: dict[str, RouteDetails]
    networks: dict[str, str]
    """The fare network of each route, which may be empty."""
    services: dict[str, Calendar]
    calendars: tuple[Calendar, ...]
    position: dict[str, int]
    ids: list[str]
    calendar: Indices
    """The calendar is `NONE` for a trip whose service has no days."""
    lines: list[str]
    details: list[dict[str, Any]]
    shape_ids: list[str]
    blocks: list[str]


class _Route(NamedTuple):
    line: str
    attributes: dict[str, str]
    details: RouteDetails
    network: str


def read_trips(feed: Feed) -> Trips:
    """Read the trips, with what their routes and agencies say of them."""
    timezone, agencies = _agencies(feed)
    routes, services = _routes(feed, agencies), _services(feed)
    calendars = dict(zip(dict.fromkeys(services.values()), count()))
    calendar_of = {service: calendars[calendar] for service, calendar in services.items()}

    texts = ("trip_headsign", "trip_short_name", "shape_id", "block_id")
    answers = ("wheelchair_accessible", "bikes_allowed")
    required = ("trip_id", "route_id", "service_id")
    table = feed.table("trips.txt", required, [*texts, *answers, "direction_id"])
    route_ids = table.ids("route_id")
    positions_of(table, "route_id", route_ids, dict.fromkeys(routes, 0), "route")
    ids = table.unique_ids("trip_id")
    calendar = [calendar_of.get(service, NONE) for service in table.ids("service_id")]
    headsigns, numbers, shape_ids, blocks = map(table.texts, texts)
    wheelchairs, bikes = (table.detail(column, choice(0, 2), 0) for column in answers)
    directions: list[int | None] = table.detail("direction_id", choice(0, 1), None)
    lines, details = [""] * table.count, [dict[str, Any]()] * table.count
    for row in table.rows():
        route = routes[route_ids[row]]
        lines[row] = route.line
        details[row] = route.attributes | {
            "headsign": headsigns[row],
            "trip_name": numbers[row],
            "direction": directions[row],
            "wheelchair": YES_OR_NO.get(wheelchairs[row]),
            "bikes": YES_OR_NO.get(bikes[row]),
        }
    return Trips(
        timezone=timezone,
        agencies=list(dict.fromkeys(filter(None, agencies.values()))),
        routes={name: route.details for name, route in routes.items()},
        networks={name: route.network for name, route in routes.items()},
        services=services,
        calendars=tuple(calendars),
        position={ids[row]: row for row in table.rows()},
        ids=ids,
        calendar=np.array(calendar, np.int32),
        lines=lines,
        details=details,
        shape_ids=shape_ids,
        blocks=blocks,
    )


def _agencies(feed: Feed) -> tuple[str, dict[str, str]]:
    table = feed.table("agency.txt", ["agency_timezone"], ["agency_id", "agency_name"])
    zones = list(filter(None, table.read("agency_timezone", values.timezone, "")))
    if not zones:
        reasons = " ".join(feed.report.notes) or "agency.txt has no rows. Add one."
        raise InvalidInputError(f"The feed has no time zone. {reasons}")
    if len(set(zones)) > 1:
        feed.report.notes.append(f"The agencies differ in time zone. All are taken as {zones[0]}.")
    return zones[0], dict(zip(table.texts("agency_id"), table.texts("agency_name"), strict=True))


def _routes(feed: Feed, agencies: dict[str, str]) -> dict[str, _Route]:
    texts = ("route_short_name", "route_long_name", "route_color", "agency_id", "network_id")
    table = feed.table("routes.txt", ["route_id"], [*texts, "route_type"])
    sole_agency = next(iter(agencies)) if len(agencies) == 1 else ""
    routes = {}
    for route_id, kind, short, long, color, agency, network in table.sound_rows(
        table.unique_ids("route_id"),
        table.detail("route_type", choice(0, 9999), NONE),
        *map(table.texts, texts),
    ):
        agency = agency if agency in agencies else sole_agency
        attributes = {
            "mode": _MODES.get(kind) or _MODE_FAMILIES.get(kind // 100, "transit"),
            "route_id": route_id,
            "route_name": long,
            "color": color,
            "agency": agencies.get(agency, ""),
        }
        details = RouteDetails(route_id, agency, kind)
        routes[route_id] = _Route(short or long or route_id, attributes, details, network)
    return routes


def _services(feed: Feed) -> dict[str, Calendar]:
    """Return the calendar of each service."""
    services = _weekly(feed)
    table = feed.table("calendar_dates.txt", ["service_id", "date", "exception_type"])
    exceptions: dict[str, dict[date, int]] = defaultdict(dict)
    for service, day, kind in table.sound_rows(
        table.ids("service_id"),
        table.read("date", values.calendar_date, date.min),
        table.read("exception_type", choice(_ADDED, _REMOVED), _ADDED),
    ):
        exceptions[service][day] = kind
    for service, days in exceptions.items():
        services[service] = replace(
            services.get(service, Calendar(frozenset())),
            added=frozenset(day for day, kind in days.items() if kind == _ADDED),
            removed=frozenset(day for day, kind in days.items() if kind == _REMOVED),
        )
    return services


def season(calendars: tuple[Calendar, ...]) -> tuple[date, date] | None:
    """Return the first and last days on which any of the calendars may run."""
    days = [day for each in calendars for day in each.added]
    days += [day for each in calendars if each.weekdays for day in (each.start, each.end) if day]
    return (min(days), max(days)) if days else None


def _weekly(feed: Feed) -> dict[str, Calendar]:
    table = feed.table("calendar.txt", ["service_id", *values.DAY_NAMES, "start_date", "end_date"])
    runs = [table.read(day, choice(0, 1), 0) for day in values.DAY_NAMES]
    starts = table.read("start_date", values.calendar_date, date.min)
    ends = table.read("end_date", values.calendar_date, date.max)
    ids = table.unique_ids("service_id")
    return {
        service: Calendar(frozenset(day for day in range(7) if runs[day][row]), start, end)
        if start <= end
        else Calendar(frozenset())
        for row, service, start, end in table.sound_rows(range(table.count), ids, starts, ends)
    }
