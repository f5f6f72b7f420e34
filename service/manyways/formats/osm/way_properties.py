"""What it is like to travel one way in one direction, and what a map says about the way."""

from typing import NamedTuple

import orjson

from manyways.formats.osm.access_rules import (
    DIRECTIONS,
    FORWARD,
    access_keys,
    cycleway,
    kind_of,
    traffic_direction,
)
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import PATH_KEYS, STREET_NAME_KEYS, Tags, first_of, limit_kmh
from manyways.network.road_class import PATH, road_rank

_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed")
_SHOWN_KEYS = ("highway", "ref", "junction", "service", "bridge", "tunnel", "footway")
LABEL_KEYS = frozenset(
    ["name", "ref", "destination", "destination:forward", "destination:backward", "duration"]
).union(STREET_NAME_KEYS)
"""The values of these keys differ from way to way, and have no say in a way's properties."""
_SLOWEST_KMH = 1


class WayProperties(NamedTuple):
    """One direction of a way, as a profile sees it."""

    speed_kmh: float
    measures: tuple[float, ...]
    """The measures are in the order of the profile's."""
    rank: int
    """The class of the road, from `network.road_class`."""
    on_ground: bool
    """The way follows the terrain, unlike a bridge, tunnel or ferry."""
    ferry: bool


def keys_read_by(profile: Profile) -> frozenset[str]:
    """Return the keys of ways and nodes that matter to `profile`."""
    rules = [profile.speed_kmh, profile.delay_s, profile.passes_barrier]
    directed = [f"{key}:{direction}" for key in ("maxspeed", "lanes") for direction in DIRECTIONS]
    return access_keys(profile).union(
        [*PATH_KEYS, "is_sidepath"],
        *(rule.keys for rule in [*rules, *profile.measures.values()]),
        [*_LIMIT_KEYS, *_SHOWN_KEYS, *LABEL_KEYS, *directed, f"toll:{profile.access_keys[0]}"],
        ["direction", "traffic_signals:direction"],
    )


def properties_of(profile: Profile, tags: Tags, direction: int) -> WayProperties:
    """Look up one direction of a way in the rules of `profile`."""
    facts, kind = facts_of(profile, tags, direction), kind_of(tags)
    speed_kmh = facts["speed"] = max(profile.speed_kmh.look_up(facts) or 0, _SLOWEST_KMH)
    off_ground = any(tags.get(key, "no") not in ("no", "culvert") for key in ("bridge", "tunnel"))
    return WayProperties(
        speed_kmh=speed_kmh,
        measures=tuple(rule.look_up(facts) or 0 for rule in profile.measures.values()),
        rank=road_rank(kind, otherwise=PATH),
        on_ground=not off_ground and kind != "ferry",
        ferry=kind == "ferry",
    )


def facts_of(profile: Profile, tags: Tags, direction: int) -> dict[str, str | float]:
    """Return the tags, with these in one form and for this direction alone.

    `highway` may also be `ferry`, `pier` or `platform`. `maxspeed` is a number of km/h, `lanes` a
    number, `cycleway` the space for cyclists, and `toll` whether this traveller pays one. The
    rules of measures can also read `speed`, the traveller's own.
    """
    side = DIRECTIONS[direction]
    limits = (limit_kmh(tags[key]) for key in (f"maxspeed:{side}", *_LIMIT_KEYS) if key in tags)
    directed = {
        "highway": kind_of(tags),
        "maxspeed": next(filter(None, limits), None),
        "lanes": _lanes(tags, direction),
        "cycleway": cycleway(tags, direction),
        "toll": first_of(tags, (f"toll:{profile.access_keys[0]}", "toll")),
    }
    return {key: fact for key, fact in {**tags, **directed}.items() if fact is not None}


def attributes_of(tags: Tags, direction: int) -> str:
    """Return, as JSON, what directions and maps want to know of a way."""
    shown = {key: tags[key] for key in _SHOWN_KEYS if tags.get(key, "no") != "no"}
    if kind_of(tags) == "ferry":
        shown["ferry"] = "yes"
    signs = [f"destination:{DIRECTIONS[direction]}"]
    if direction == (traffic_direction(tags) or FORWARD):
        signs.append("destination")
    if destination := first_of(tags, signs):
        shown["destination"] = destination
    return orjson.dumps(shown).decode() if shown else ""


def delay_s(profile: Profile, tags: Tags, direction: int) -> float:
    """Return the wait at a node, for a traveller who follows its way in `direction`."""
    faces = first_of(tags, ("traffic_signals:direction", "direction"))
    if faces in DIRECTIONS and faces != DIRECTIONS[direction]:
        return 0
    return profile.delay_s.look_up(tags) or 0


def _lanes(tags: Tags, direction: int) -> float | None:
    own, total = tags.get(f"lanes:{DIRECTIONS[direction]}", ""), tags.get("lanes", "")
    if own.isdecimal():
        return float(own)
    if total.isdecimal():
        return float(total) / (2 if traffic_direction(tags) is None else 1)
    return None
