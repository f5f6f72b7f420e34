"""Agencies, routes, calendars and trips: who runs each trip, as what, and on which days."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.gtfs.feed import Feed, choice, whole
from manyways.kernels.arrays import NONE, Indices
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
    """Each list and array has one entry for each trip."""

    timezone: str
    agencies: list[str]
    calendars: tuple[Calendar, ...]
    position: dict[str, int]
    ids: list[str]
    calendar: Indices
    """The calendar is `NONE` for a trip whose service has no days."""
    lines: list[str]
    details: list[dict[str, str]]
    shape_ids: list[str]


def read_trips(feed: Feed) -> Trips:
    """Read the trips, with what their routes and agencies say of them."""
    timezone, agencies = _agencies(feed)
    route_position, lines, route_details = _routes(feed, agencies)
    services = _services(feed)
    calendars = dict(zip(dict.fromkeys(services.values()), count()))
    calendar_of = {service: calendars[calendar] for service, calendar in services.items()}

    optional = ("trip_headsign", "trip_short_name", "shape_id")
    table = feed.table("trips.txt", ["trip_id", "route_id", "service_id"], optional)
    ids = table.unique_ids("trip_id")
    routes = positions_of(table, "route_id", table.ids("route_id"), route_position, "route")
    calendar = [calendar_of.get(service, NONE) for service in table.ids("service_id")]
    headsigns, numbers, shape_ids = (table.read(column, values.text, "") for column in optional)
    feed.faults.check()
    return Trips(
        timezone=timezone,
        agencies=list(dict.fromkeys(filter(None, agencies.values()))),
        calendars=tuple(calendars),
        position=dict(zip(ids, count())),
        ids=ids,
        calendar=np.array(calendar, np.int32),
        lines=[lines[route] for route in routes.tolist()],
        details=[
            route_details[route] | {"headsign": headsign, "trip_name": number}
            for route, headsign, number in zip(routes.tolist(), headsigns, numbers, strict=True)
        ],
        shape_ids=shape_ids,
    )


def _agencies(feed: Feed) -> tuple[str, dict[str, str]]:
    table = feed.table("agency.txt", ["agency_timezone"], ["agency_id", "agency_name"])
    if not table.count:
        raise InvalidInputError("agency.txt has no rows. Add one, to give the feed's time zone.")
    zones = table.read("agency_timezone", values.timezone, "")
    if len(set(zones)) > 1:
        feed.report.notes.append(f"The agencies differ in time zone. All are taken as {zones[0]}.")
    names = table.read("agency_name", values.text, "")
    return zones[0], dict(zip(table.ids("agency_id"), names, strict=True))


def _routes(
    feed: Feed, agencies: dict[str, str]
) -> tuple[dict[str, int], list[str], list[dict[str, str]]]:
    texts = ("route_short_name", "route_long_name", "route_color", "agency_id")
    table = feed.table("routes.txt", ["route_id"], [*texts, "route_type"])
    ids = table.unique_ids("route_id")
    sole_agency = next(iter(agencies.values())) if len(agencies) == 1 else ""
    lines, details = [], []
    for route_id, kind, short, long, color, agency in zip(
        ids,
        table.read("route_type", whole, NONE),
        *(table.read(column, values.text, "") for column in texts),
        strict=True,
    ):
        lines.append(short or long or route_id)
        details.append(
            {
                "mode": _MODES.get(kind) or _MODE_FAMILIES.get(kind // 100, "transit"),
                "route_id": route_id,
                "route_name": long,
                "color": color,
                "agency": agencies.get(agency, sole_agency),
            }
        )
    return dict(zip(ids, count())), lines, details


def _services(feed: Feed) -> dict[str, Calendar]:
    """Return the calendar of each service."""
    services = _weekly(feed)
    table = feed.table("calendar_dates.txt", ["service_id", "date", "exception_type"])
    exceptions: dict[str, dict[date, int]] = defaultdict(dict)
    for service, day, kind in zip(
        table.ids("service_id"),
        table.read("date", values.calendar_date, date.min),
        table.read("exception_type", choice(_ADDED, _REMOVED), _ADDED),
        strict=True,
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
    ids = table.unique_ids("service_id")
    runs = [table.read(day, choice(0, 1), 0) for day in values.DAY_NAMES]
    starts = table.read("start_date", values.calendar_date, date.min)
    ends = table.read("end_date", values.calendar_date, date.max)
    return {
        service: Calendar(frozenset(day for day in range(7) if runs[day][row]), start, end)
        if start <= end
        else Calendar(frozenset())
        for row, (service, start, end) in enumerate(zip(ids, starts, ends, strict=True))
    }
