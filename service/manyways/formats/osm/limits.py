"""The limits that a way or a node sets on the size and weight of a vehicle."""

from collections.abc import Callable

from manyways.formats.osm.profile import Profile, words
from manyways.formats.osm.tags import DIRECTIONS, Tags, metres, tonnes, values_of

_KEYS: dict[str, tuple[Callable[[str], float | None], tuple[str, ...]]] = {
    "max_height_m": (metres, ("maxheight", "maxheight:physical")),
    "max_width_m": (metres, ("maxwidth", "maxwidth:physical", "width", "opening")),
    "max_length_m": (metres, ("maxlength", "maxlength:physical", "maxlength:hgv")),
    "max_weight_t": (
        tonnes,
        ("maxweight", "maxweightrating", "maxweight:hgv", "maxweightrating:hgv"),
    ),
}
"""Each attribute of an arc is the lowest of what these keys say."""
LIMIT_KEYS = frozenset(
    key + suffix
    for _, keys in _KEYS.values()
    for key in keys
    for suffix in ("", *(f":{direction}" for direction in DIRECTIONS))
)
HGV_ABOVE_T = 3.5
_WIDE_ENOUGH_M = 6
_NO_LIMIT = words("none no default below_default unsigned no_sign no_indications unknown")


def limits_of(profile: Profile, tags: Tags, direction: int) -> dict[str, float]:
    """Return the limits in one direction, if the profile has a vehicle for them to bind."""
    if profile.vehicle is None:
        return {}
    limits = {}
    for attribute, (read, keys) in _KEYS.items():
        texts = (tags.get(f"{key}:{DIRECTIONS[direction]}", tags.get(key)) for key in keys)
        found = [read(value) for text in texts if text for value in values_of(text)]
        if attribute == "max_weight_t" and tags.get("hgv") == "no":
            found.append(HGV_ABOVE_T)
        if limit := min(filter(None, found), default=None):
            limits[attribute] = round(limit, 3)
    # Leaving out the widths that bind nobody lets more arcs share their attributes.
    if limits.get("max_width_m", 0) > _WIDE_ENOUGH_M:
        del limits["max_width_m"]
    return limits


def unreadable_limits(tags: Tags) -> list[str]:
    """Return the keys whose values should be limits, and are none."""
    return [
        key
        for read, keys in _KEYS.values()
        for key, text in tags.items()
        if key.removesuffix(":forward").removesuffix(":backward") in keys
        and text not in _NO_LIMIT
        and not any(map(read, values_of(text)))
    ]
