"""The rules that turn the timetable columns of records into a `Timetable`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from manyways.formats.common import values
from manyways.formats.common.records import Records
from manyways.formats.common.report import shown
from manyways.kernels.arrays import Indices
from manyways.network.texts import CodedTexts
from manyways.network.transit.rules import NO_RULES, FeedRules
from manyways.network.transit.timetable import ANY_TIME, DAY_S, WEEKDAYS, Calendar, Timetable

TIMETABLE_FIELDS = (
    *("departs", "arrives", "duration_s", "days", "calendar", "trip"),
    *("can_board", "can_alight"),
)
_CALENDAR_FIELDS = ("days", "start", "end", "added", "removed")


@dataclass(frozen=True, kw_only=True)
class TimetableHeader:
    """What a timetable says of the whole network."""

    timezone: str = "UTC"
    clock: Literal["wall", "elapsed"] | None = None
    """Times may run past 24:00 only where a clock is named."""
    min_transfer_s: int = 0
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    rules: FeedRules = NO_RULES

    @classmethod
    def of(cls, timetable: Timetable) -> Self:
        """Return the header of a timetable, whose calendars are named by their positions."""
        return cls(
            timezone=timetable.timezone,
            clock=timetable.clock,
            min_transfer_s=timetable.min_transfer_s,
            calendars={str(index): each for index, each in enumerate(timetable.calendars)},
            rules=timetable.rules,
        )


def timetable_of(records: Records, header: TimetableHeader) -> Timetable:
    """Check and hold the times of arcs. The header's calendars keep their positions."""
    departs, duration_s = _times(records, header)
    calendars, calendar = _calendars(records, header)
    return Timetable(
        timezone=header.timezone,
        clock=header.clock or "wall",
        min_transfer_s=header.min_transfer_s,
        calendars=calendars,
        departs=departs,
        duration_s=duration_s,
        calendar=calendar,
        trip=CodedTexts.of(records.read("trip", _trip, "")),
        can_board=records.flags("can_board", default=True),
        can_alight=records.flags("can_alight", default=True),
        rules=header.rules,
    )


def read_calendar(value: object) -> Calendar:
    """Read a calendar from its JSON object."""
    if not isinstance(value, dict) or not set(value) <= set(_CALENDAR_FIELDS):
        known = ", ".join(_CALENDAR_FIELDS)
        raise ValueError(f"A calendar is an object with any of {known}, not {shown(value)}.")
    given = {key: each for key, each in value.items() if each is not None}
    start, end = (
        values.calendar_date(given[key]) if key in given else None for key in ("start", "end")
    )
    added, removed = (
        frozenset(map(values.calendar_date, values.listed(given.get(key, []))))
        for key in ("added", "removed")
    )
    if start and end and end < start:
        raise ValueError(f"The calendar ends on {end}, before it starts on {start}.")
    return Calendar(values.weekdays(given.get("days", "daily")), start, end, added, removed)


def write_calendar(calendar: Calendar) -> dict[str, Any]:
    """Return a calendar's JSON object."""
    dates = {
        "start": calendar.start and calendar.start.isoformat(),
        "end": calendar.end and calendar.end.isoformat(),
        "added": sorted(day.isoformat() for day in calendar.added),
        "removed": sorted(day.isoformat() for day in calendar.removed),
    }
    days = [WEEKDAYS[day] for day in sorted(calendar.weekdays)]
    return {"days": days} | {key: each for key, each in dates.items() if each}


def _trip(value: object) -> str:
    return "" if value == "" else values.identifier(value)


def _times(records: Records, header: TimetableHeader) -> tuple[Indices, Indices]:
    parse = values.time_of_day if header.clock else values.time_within_day
    departs = np.array(records.read("departs", parse, ANY_TIME), np.int32)
    arrives = np.array(records.read("arrives", parse, ANY_TIME), np.int32)
    stated_s = np.array(records.read("duration_s", values.seconds, 0), np.int32)
    leaves, ends, lasts = map(records.given, ("departs", "arrives", "duration_s"))

    span_s = np.where(arrives < departs, (arrives - departs) % DAY_S, arrives - departs)
    timed = (departs != ANY_TIME) & (arrives != ANY_TIME)
    rules = [
        (ends & ~leaves, "departs", "Give the time at which the arc departs."),
        (leaves & ~ends & ~lasts, "arrives", "Give the time at which the arc arrives."),
        (
            ~leaves & ~ends & ~lasts,
            "duration_s",
            "In a timetabled network, give each arc departs and arrives, or else duration_s.",
        ),
        (
            timed & lasts & ((stated_s - span_s) % DAY_S != 0),
            "duration_s",
            "This is not the time from departs to arrives. Correct it, or leave it out.",
        ),
        *(
            (
                ~leaves & ~ends & records.given(column),
                column,
                "An arc with no departure time can be taken on any day. Leave this out.",
            )
            for column in ("days", "calendar")
        ),
    ]
    for broken, column, why in rules:
        records.refuse(np.flatnonzero(broken), column, why)
    return departs, np.where(lasts, stated_s, span_s).astype(np.int32)


def _calendars(records: Records, header: TimetableHeader) -> tuple[tuple[Calendar, ...], Indices]:
    calendars = list(header.calendars.values())
    by_name = {name: index for index, name in enumerate(header.calendars)}
    by_value = {calendar: index for index, calendar in enumerate(calendars)}

    def position(calendar: Calendar) -> int:
        if calendar not in by_value:
            by_value[calendar] = len(calendars)
            calendars.append(calendar)
        return by_value[calendar]

    def of_days(value: object) -> int:
        if not (days := values.weekdays(value)):
            raise ValueError("Name at least one day, or leave this out for every day.")
        return position(Calendar(days))

    def of_calendar(value: object) -> int:
        if isinstance(value, dict):
            return position(read_calendar(value))
        if (name := values.identifier(value)) not in by_name:
            raise ValueError(f"There is no calendar {shown(name)}. Add it to calendars.")
        return by_name[name]

    days = records.columns.get("days", ())
    if any(isinstance(cell, list) for cell in days):
        # As text, each of the few different lists is parsed only once.
        records.columns["days"] = [_joined(cell) for cell in days]
    weekly = np.array(records.read("days", of_days, -1), np.int32)
    named = np.array(records.read("calendar", of_calendar, -1), np.int32)
    both = np.flatnonzero((weekly >= 0) & (named >= 0))
    records.refuse(both, "days", "Give days or calendar, not both.")
    chosen = np.maximum(weekly, named)
    if (chosen < 0).any() or not calendars:
        chosen[chosen < 0] = position(Calendar())
    return tuple(calendars), chosen


def _joined(cell: Any) -> Any:
    try:
        return ",".join(cell) if isinstance(cell, list) else cell
    except TypeError:
        return cell
