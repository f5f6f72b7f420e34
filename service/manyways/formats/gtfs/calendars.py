"""`calendar.txt` and `calendar_dates.txt`: the days on which each service runs."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from manyways.formats.common import values
from manyways.formats.gtfs.feed import Feed, choice
from manyways.network.transit.timetable import Calendar

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


def read_services(feed: Feed) -> dict[str, Calendar]:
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
    table = feed.table("calendar.txt", ["service_id", *_DAYS, "start_date", "end_date"])
    ids = table.ids("service_id")
    table.refuse_repeats("service_id", ids)
    runs = [table.read(day, choice(0, 1), 0) for day in _DAYS]
    starts = table.read("start_date", values.calendar_date, date.min)
    ends = table.read("end_date", values.calendar_date, date.max)
    return {
        service: Calendar(frozenset(day for day in range(7) if runs[day][row]), start, end)
        if start <= end
        else Calendar(frozenset())
        for row, (service, start, end) in enumerate(zip(ids, starts, ends, strict=True))
    }
