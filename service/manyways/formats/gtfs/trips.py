"""`agency.txt`, `routes.txt` and `trips.txt`: who runs each trip, as what, and on which days."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.gtfs.calendars import read_services
from manyways.formats.gtfs.feed import Feed, whole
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


@dataclass(frozen=True, kw_only=True)
class Trips:
    """Each list and array has one entry for each trip."""

    timezone: str
    agencies: list[str]
    calendars: tuple[Calendar, ...]
    position: dict[str, int]
    ids: list[str]
    calendar: Indices
    """`NONE` for a trip whose service has no days."""
    lines: list[str]
    details: list[dict[str, str]]
    shape_ids: list[str]


def read_trips(feed: Feed) -> Trips:
    """Read the trips, with what their routes and agencies say of them."""
    timezone, agencies = _agencies(feed)
    route_position, lines, route_details = _routes(feed, agencies)
    services = read_services(feed)
    calendars = dict(zip(dict.fromkeys(services.values()), count()))
    calendar_of = {service: calendars[calendar] for service, calendar in services.items()}

    optional = ("trip_headsign", "trip_short_name", "shape_id")
    table = feed.table("trips.txt", ["trip_id", "route_id", "service_id"], optional)
    ids = table.ids("trip_id")
    table.refuse_repeats("trip_id", ids)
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
    ids = table.ids("route_id")
    table.refuse_repeats("route_id", ids)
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
