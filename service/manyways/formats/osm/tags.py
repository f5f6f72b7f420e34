"""What OpenStreetMap's free-text tag values mean."""

import math
import re
from collections.abc import Iterable, Mapping

from manyways.network.units import KMH_IN

Tags = Mapping[str, str]
CONDITIONAL = ":conditional"
"""The ending of a key whose value holds only at times, or under some other condition."""

FORWARD, BACKWARD = 0, 1
DIRECTIONS = ("forward", "backward")

PATH_KEYS = ("footway", "cycleway", "path")
"""One of these says what a path is for, as in `footway=sidewalk`."""
STREET_NAME_KEYS = ("is_sidepath:of:name", "street:name")
"""One of these may name the street that a pavement belongs to."""

_NUMBER = r"(\d{1,9}(?:[.,]\d{1,9})?|\.\d{1,9})"
_SPEED = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\w+)")
_CLOCK = re.compile(r"(\d+):(\d\d?)(?::(\d\d?))?")
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")
_AMOUNT = re.compile(rf"{_NUMBER}\s*([a-z\"]*)\.?")
_FEET_AND_INCHES = re.compile(
    rf"{_NUMBER}\s*(?:['\u2019\u2032]|ft)\s*(?:{_NUMBER}\s*(?:[\"\u201d\u2033]|''|in)?)?"
)
_METRES_IN = {"": 1, "m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254, '"': 0.0254}
_TONNES_IN = {"": 1, "t": 1, "kg": 0.001, "st": 0.90718474, "lt": 1.016047, "lbs": 0.00045359237}
_PLAUSIBLE_KMH = (3, 200)
_MPH_COUNTRIES = {"gb", "uk", "us"}

ZONE_KMH = {
    "walk": 6,
    "none": 140,
    "living_street": 10,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "nsl_restricted": 30 * KMH_IN["mph"],
    "nsl_single": 60 * KMH_IN["mph"],
    "nsl_dual": 70 * KMH_IN["mph"],
}
"""The limits that `maxspeed` gives by name, as in `DE:urban`."""
NATIONAL_ZONE_KMH = {
    "urban": {"by": 60, "ru": 60, "za": 60},
    "rural": {"at": 100, "be": 70, "ch": 80, "de": 100, "dk": 80, "fi": 80, "fr": 80, "li": 80}
    | {"nl": 80, "no": 80, "se": 70, "za": 100},
    "motorway": {"be": 120, "ch": 120, "es": 120, "fi": 120, "gb": 113, "no": 110, "pl": 140}
    | {"pt": 120, "ru": 110, "se": 110, "uk": 113},
}


def first_of(tags: Tags, keys: Iterable[str]) -> str | None:
    """Return the value of the first of `keys` that is there."""
    return next((tags[key] for key in keys if key in tags), None)


def values_of(text: str) -> list[str]:
    """Split a value such as `bus; bicycle` into its parts."""
    return [part.strip() for part in text.split(";")]


def limit_kmh(text: str) -> float | None:
    """Read a `maxspeed`: the lowest of several, and None for `signals`, 0 or nonsense."""
    limits = (_one_limit_kmh(part.strip()) for part in re.split("[;|]", text.lower()))
    lowest, highest = _PLAUSIBLE_KMH
    return min((kmh for kmh in limits if lowest <= kmh <= highest), default=None)


def _one_limit_kmh(text: str) -> float:
    if speed := _SPEED.fullmatch(text):
        return _decimal(speed[1]) * KMH_IN.get(speed[2], 0)
    if not (zone := _ZONE.fullmatch(text)):
        return ZONE_KMH.get(text, 0)
    country, name = zone.groups()
    if name.isdecimal():
        return float(name) * (KMH_IN["mph"] if country in _MPH_COUNTRIES else 1)
    return NATIONAL_ZONE_KMH.get(name, {}).get(country, ZONE_KMH.get(name, 0))


def duration_s(text: str) -> float | None:
    """Read a `duration`: minutes, `h:mm`, `h:mm:ss` or ISO 8601."""
    if clock := _CLOCK.fullmatch(text):
        parts = ("0", *clock.groups())
    elif iso := _ISO_DURATION.fullmatch(text):
        parts = iso.groups()
    else:
        parts = ("0", "0", text if text.isdecimal() else "0", "0")
    units = (86_400, 3600, 60, 1)
    return sum(float(part or 0) * unit for part, unit in zip(parts, units, strict=True)) or None


def metres(text: str) -> float | None:
    """Read a length: metres, another unit, or feet and inches as in `6'6"`."""
    if feet := _FEET_AND_INCHES.fullmatch(text.lower()):
        return _decimal(feet[1]) * _METRES_IN["ft"] + _decimal(feet[2] or "0") * _METRES_IN["in"]
    return _amount(text, _METRES_IN)


def tonnes(text: str) -> float | None:
    """Read a weight: tonnes, or another unit such as the short tons `st`."""
    return _amount(text, _TONNES_IN)


def _amount(text: str, units: Mapping[str, float]) -> float | None:
    amount = _AMOUNT.fullmatch(text.lower())
    return _decimal(amount[1]) * units[amount[2]] if amount and amount[2] in units else None


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def number_in(key: str, text: str) -> float | None:
    """Read the number in a tag: per cent, up or down, for `incline`, and else metres."""
    return percent(text) if key == "incline" else metres(text)


def percent(text: str) -> float | None:
    """Read how steep an `incline` is, which may be in degrees. `up` and `down` do not say."""
    if not (slope := re.fullmatch(rf"[-+]?{_NUMBER}\s*([%°]?)", text)):
        return None
    size = _decimal(slope[1])
    return 100 * math.tan(math.radians(min(size, 89))) if slope[2] == "°" else size
