"""Reading single values. Each function raises a ValueError that says what to do."""

import math
import re
from datetime import date
from functools import cache
from zoneinfo import available_timezones

import orjson

from manyways.errors import did_you_mean
from manyways.formats.common.report import shown
from manyways.network.access import FEATURES
from manyways.network.transit.timetable import DAY_S, WEEKDAYS
from manyways.network.vehicle import SIZES, Vehicle

MAX_SECONDS = 2**30
"""The longest duration. A time of day can be added to it in 32 bits."""

_CLOCK = re.compile(
    r"(\d{1,3})(?:[:.h](\d\d)(?:[:.](\d\d)(?:\.0+)?)?)?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE
)
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_SETS = {"daily": range(7), "weekdays": range(5), "weekends": (5, 6), "weekend": (5, 6)}


def text(value: object) -> str:
    """Read a string that can be stored."""
    if not isinstance(value, str):
        raise ValueError(f"Give text, not {shown(value)}.")
    if not storable(value):
        raise ValueError(f"{shown(value)} holds NUL or half of a surrogate pair. Remove it.")
    return value


def vehicle(value: object) -> Vehicle:
    """Read the sizes of a vehicle."""
    if not isinstance(value, dict) or not value.keys() <= set(SIZES):
        raise ValueError(f"Give a vehicle some of {', '.join(SIZES)}, not {shown(value)}.")
    return Vehicle(**value)


def features(value: object) -> tuple[str, ...]:
    """Read a list of features."""
    if not isinstance(value, list) or not all(name in FEATURES for name in value):
        raise ValueError(f"List some of {', '.join(FEATURES)}, not {shown(value)}.")
    return tuple(value)


def storable(string: str) -> bool:
    """Say whether a string is free of NUL and of lone surrogates."""
    try:
        return b"\0" not in string.encode()
    except UnicodeEncodeError:
        return False


def identifier(value: object) -> str:
    """Read an id: a string that is not empty, or a number taken as its string."""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e40:
        return str(value)
    if not isinstance(value, str) or not value:
        raise ValueError(f"An id is a number, or text that is not empty, not {shown(value)}.")
    return text(value)


def number(value: object) -> float:
    """Read a finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"Give a number, not {shown(value)}.")
    if not abs(value) < 1e308:
        raise ValueError(f"Give a finite number, not {shown(value)}.")
    return float(value)


def whole(value: object, low: int, high: int) -> int:
    """Read a whole number in a range, with both ends included."""
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and low <= value <= high
        and value % 1 == 0
    ):
        return int(value)
    raise ValueError(f"Give a whole number from {low} to {high}, not {shown(value)}.")


def seconds(value: object) -> int:
    """Read a duration, rounded up to a whole second."""
    if not 0 <= (duration := number(value)) <= MAX_SECONDS:
        raise ValueError(f"Give seconds from 0 to {MAX_SECONDS}, not {shown(value)}.")
    return math.ceil(duration)


def osm_id(value: object) -> int:
    """Read the id of an OpenStreetMap node or way."""
    return whole(value, -(2**63), 2**63 - 1)


def flag(value: object) -> bool:
    """Read true or false."""
    if not isinstance(value, bool):
        raise ValueError(f"Give true or false, not {shown(value)}.")
    return value


def listed(value: object) -> list[object]:
    """Read a list."""
    if not isinstance(value, list | tuple):
        raise ValueError(f"Give a list, not {shown(value)}.")
    return list(value)


def attributes(value: object) -> str:
    """Read a JSON object, and return it as the model holds it."""
    if not isinstance(value, dict):
        raise ValueError(f"Give an object, not {shown(value)}.")
    try:
        return orjson.dumps(value).decode() if value else ""
    except orjson.JSONEncodeError as error:
        raise ValueError(f"These attributes cannot be stored ({error}). Simplify them.") from None


def time_of_day(value: object) -> int:
    """Read `8:05`, `08:05:30`, `8:05 AM` or `25:10` as seconds into a service day."""
    match = _CLOCK.fullmatch(value.strip()) if isinstance(value, str) else None
    if match and (match[2] or match[4]):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if minute < 60 and second < 60 and (not match[4] or 1 <= hour <= 12):
            if match[4]:
                hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
            return hour * 3600 + minute * 60 + second
    raise ValueError(f"{shown(value)} is not a time of day. Write it as 08:05 or 08:05:30.")


def time_within_day(value: object) -> int:
    """Read a time that a clock can show, or 24:00."""
    if (time_s := time_of_day(value)) > DAY_S:
        meant = clock_text(time_s % DAY_S)
        raise ValueError(f"{shown(value)} is not a time of day. After midnight, write {meant}.")
    return time_s


def clock_text(time_s: int) -> str:
    """Write seconds into a service day as `time_of_day` reads them."""
    return f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}".removesuffix(":00")


def weekdays(value: object) -> frozenset[int]:
    """Read a list of day names, or text such as `Mon-Fri, Sun`, `weekdays` or `daily`."""
    days: set[int] = set()
    for part in [value] if isinstance(value, str) else listed(value):
        if not isinstance(part, str):
            raise ValueError(f"{shown(part)} is not a day. Use {', '.join(WEEKDAYS)}.")
        spans = re.sub(r"[-\u2013]| to ", "-", " ".join(part.lower().split()))
        for span in re.findall(r"[^\s,;/|+&]+", re.sub(" ?- ?", "-", spans)):
            days.update(_DAY_SETS.get(span) or _span_of_days(span))
    return frozenset(days)


def _span_of_days(span: str) -> list[int]:
    first, _, last = span.partition("-")
    start, end = _weekday(first), _weekday(last or first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _weekday(word: str) -> int:
    for day, name in enumerate(DAY_NAMES):
        if len(word) > 1 and name.startswith(word.removesuffix(".")[:9]) and word[1] != ".":
            return day
    raise ValueError(f"{shown(word)} is not a day. Use {', '.join(WEEKDAYS)}.")


def calendar_date(value: object) -> date:
    """Read `2026-01-31` or `20260131`."""
    try:
        return date.fromisoformat(text(value))
    except ValueError:
        raise ValueError(f"{shown(value)} is not a date. Write it as 2026-01-31.") from None


def timezone(value: object) -> str:
    """Read the IANA name of a time zone."""
    if (name := text(value)) not in _zones():
        hint = did_you_mean(name[:60], _zones())
        raise ValueError(
            f"{shown(name)} is not a time zone. Use a name such as Europe/Paris.{hint}"
        )
    return name


@cache
def _zones() -> set[str]:
    return available_timezones() - {"localtime"}
