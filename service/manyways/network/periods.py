"""Periods: when something holds, between two moments and by the clocks of a network's time zone.

A *moment* is in seconds since the epoch. What recurs is written in OpenStreetMap's `opening_hours`
syntax, and holds whenever the local clocks show such a time. So the hour that the clocks repeat in
autumn counts twice, and the one that they skip in spring does not count.
"""

import math
import re
from bisect import bisect_left
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from manyways.network.transit.timetable import DAY_S

if TYPE_CHECKING:
    from opening_hours import OpeningHours

    from manyways.network.model import Network

MAX_DURING_LENGTH = 255
FIRST_YEAR, LAST_YEAR = 1900, 9998
_MAX_DAYS_HELD = 370
_CALENDAR_REPEATS_S = 28 * 366 * DAY_S
_SAMPLED_LOCATIONS = 200
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (Opening hours are evaluated on the clock's face.)
_END_OF_TIME = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC).timestamp()
_SUN = re.compile("sunrise|sunset|dawn|dusk", re.IGNORECASE)
_EXAMPLE = 'Write it like "Mo-Fr 07:30-08:30" or "Nov 01-Apr 30".'

Span = tuple[float, float]
"""A span is the time from one moment up to, but not including, another."""


class Period(NamedTuple):
    """The time from `starts` until `ends`, or only those parts of it that `during` names."""

    starts: float = -math.inf
    ends: float = math.inf
    during: str | None = None

    @property
    def is_scheduled(self) -> bool:
        """Whether it has a start, or recurs. Any other period holds from the outset."""
        return self.starts > -math.inf or self.during is not None


ALWAYS = Period()


class LocalTime(NamedTuple):
    """The clocks, holidays and daylight of one place."""

    zone: str
    lat_lon: tuple[float, float] | None = None

    @classmethod
    def of(cls, network: "Network") -> "LocalTime":
        """Take the zone that a network states, or else that of its middle, or else UTC."""
        points = network.locations.coordinates
        sample = points[:: len(points) // _SAMPLED_LOCATIONS + 1]
        sample = sample[~np.isnan(sample).any(axis=1)]
        zone = network.timetable.timezone if network.timetable else network.timezone
        if not len(sample):
            return cls(zone or "UTC")
        # The location nearest to the middle is on land, even if the network lies around a bay.
        lon, lat = sample[abs(sample - np.median(sample, axis=0)).sum(axis=1).argmin()].tolist()
        return cls(zone or _zone_at(lon=lon, lat=lat), (round(lat, 2), round(lon, 2)))

    def moment_of(self, when: datetime) -> float:
        """Return the moment of a `depart_at`. Without an offset it is a local time."""
        if not FIRST_YEAR <= when.year <= LAST_YEAR:  # Opening hours know no other years.
            when = datetime(min(max(when.year, FIRST_YEAR), LAST_YEAR), 1, 1, tzinfo=UTC)
        return (when if when.tzinfo else when.replace(tzinfo=ZoneInfo(self.zone))).timestamp()

    def spans(self, period: Period, day: int) -> list[Span]:
        """Return when a period holds within one day of UTC, counted from the epoch."""
        whole = ((day * DAY_S, (day + 1) * DAY_S),)
        spans = whole if period.during is None else _spans_during(self, period.during, day)
        cut = ((max(start, period.starts), min(end, period.ends)) for start, end in spans)
        return [(start, end) for start, end in cut if start < end]

    def holds(self, period: Period, moment: float) -> bool:
        """Say whether a period holds at a moment."""
        return any(start <= moment < end for start, end in self.spans(period, day_of(moment)))

    def held_until(self, period: Period, moment: float) -> float:
        """Return when a period next stops holding, which is `moment` if it does not hold then."""
        if period.during is None:
            return period.ends if period.starts <= moment < period.ends else moment
        for day in range(day_of(moment), day_of(moment) + _MAX_DAYS_HELD):
            for start, end in self.spans(period, day):
                if start <= moment < end:
                    moment = end
            if moment < (day + 1) * DAY_S:
                return moment
        return period.ends


def day_of(moment: float) -> int:
    """Return the day of UTC that a moment lies in, counted from the epoch."""
    return int(moment // DAY_S)


def iso_time(moment: float) -> str | None:
    """Write a moment in UTC. The start or end of a period that has none is None."""
    return (
        None
        if math.isinf(moment)
        else datetime.fromtimestamp(min(moment, _END_OF_TIME), UTC).isoformat()
    )


def why_unreadable(during: str) -> str | None:
    """Say what is wrong with an `opening_hours` expression, if anything is."""
    from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

    if len(during) > MAX_DURING_LENGTH:
        return f"A period has at most {MAX_DURING_LENGTH} characters. {_EXAMPLE}"
    if '"' in during or "unknown" in during:
        return f"A comment or 'unknown' does not say when. {_EXAMPLE}"
    try:
        OpeningHours(during)
    except (ParserError, UnicodeError) as error:
        place = re.search(r"--> \d+:(\d+)", str(error))
        where = f" from character {place[1]} on" if place else ""
        return f"{during!r} cannot be read as opening hours{where}. {_EXAMPLE}"
    return None


@lru_cache(maxsize=256)
def ever_holds(period: Period, now: float) -> bool:
    """Say whether a recurring period may hold at some time from `now` on, give or take a day."""
    from opening_hours import OpeningHours, State

    assert period.during is not None
    if "PH" in period.during or "SH" in period.during:
        return True  # That depends on the country.
    start = max(now, period.starts) - DAY_S
    end = min(period.ends + DAY_S, start + _CALENDAR_REPEATS_S, _END_OF_TIME)
    first, last = (_EPOCH + timedelta(seconds=moment) for moment in (start, end))
    years = map(int, re.findall(r"\d{4}", period.during))
    if end < period.ends and max(years, default=0) >= last.year:
        return True
    intervals = OpeningHours(period.during).intervals(first, last)
    return any(state == State.OPEN for _, _, state, _ in intervals)


@lru_cache(maxsize=1 << 14)
def _spans_during(place: LocalTime, during: str, day: int) -> tuple[Span, ...]:
    from opening_hours import State

    spans = []
    for start, end, offset in _steady_clocks(place.zone, day):
        shown = (_EPOCH + timedelta(seconds=moment + offset) for moment in (start, end))
        for *ends, state, _ in _hours(place, during).intervals(*shown):
            if state == State.OPEN:
                opens, closes = ((at.replace(tzinfo=None) - _EPOCH).total_seconds() for at in ends)
                spans.append((max(opens - offset, start), min(closes - offset, end)))
    return tuple(spans)


def _steady_clocks(zone: str, day: int) -> list[tuple[int, int, float]]:
    """Divide a day where the clocks change. Each part has a start, an end and its UTC offset."""

    def offset(moment: int) -> float:
        local = datetime.fromtimestamp(moment, ZoneInfo(zone))
        return (local.utcoffset() or timedelta()).total_seconds()

    start, end = day * DAY_S, (day + 1) * DAY_S
    before, after = offset(start), offset(end - 1)
    if before == after:
        return [(start, end, before)]
    change = start + bisect_left(range(start, end), True, key=lambda at: offset(at) == after)
    return [(start, change, before), (change, end, after)]


@lru_cache(maxsize=1 << 12)
def _hours(place: LocalTime, during: str) -> "OpeningHours":
    from opening_hours import OpeningHours, UnknownCountryError  # type: ignore[attr-defined]

    # Left to find the country and the zone by itself, the library would load 100 MB of borders.
    sunlit = place.lat_lon is not None and _SUN.search(during) is not None
    zone, lat_lon = (ZoneInfo(place.zone), place.lat_lon) if sunlit else (None, None)
    if "PH" in during.upper() or "SH" in during.upper():
        with suppress(UnknownCountryError):
            return OpeningHours(during, zone, _countries().get(place.zone), lat_lon, False)
    return OpeningHours(during, zone, coords=lat_lon, auto_country=False)


@cache
def _countries() -> dict[str, str]:
    """Return the country of each time zone."""
    lines = resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {zone: country for country, _, zone, *_ in rows}


@lru_cache(maxsize=256)
def _zone_at(*, lon: float, lat: float) -> str:
    import tzfpy  # It loads the borders of all zones, which takes a while.

    return tzfpy.get_tz(lon, lat) or "UTC"
