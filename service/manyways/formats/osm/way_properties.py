"""What it is like to travel one way in one direction, and what a map says about the way."""

from typing import NamedTuple

from manyways.formats.osm.access_rules import (
    FERRIES,
    bars_walkers,
    cycleway,
    keys_for_access,
    kind_of,
    traffic_direction,
)
from manyways.formats.osm.limits import LIMIT_KEYS, limits_of
from manyways.formats.osm.profile import Profile, words
from manyways.formats.osm.tags import (
    CONDITIONAL,
    DIRECTIONS,
    FORWARD,
    PATH_KEYS,
    STREET_NAME_KEYS,
    Tags,
    first_of,
    limit_kmh,
    metres,
)
from manyways.network.road_class import PATH, road_rank

Attributes = dict[str, str | float]

MAXSPEED_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed")
_SHOWN_KEYS = ("highway", "junction", "service", "bridge", "tunnel", "footway")
_SIGN_KEYS = ("destination", "turn:lanes")
LABEL_KEYS = frozenset(["name", "ref", "duration", *_SIGN_KEYS, *STREET_NAME_KEYS]).union(
    f"{key}:{direction}" for key in _SIGN_KEYS for direction in DIRECTIONS
)
"""The values of these keys differ from way to way, and have no say in a way's properties."""
NARROW_M = 4
"""Two cars cannot pass each other on a road that is no wider."""
UNAPPLIED = ("seasonal", "winter_road", "ice_road", "tidal", "access:lanes", "vehicle:lanes")
UNAPPLIED_LIMITS = ("maxaxleload", "maxheight:lanes", "maxwidth:lanes")
"""The keys of these two lists may bar a traveller, but are only counted in the report."""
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
    rules = [profile.speed_kmh, profile.delay_s, profile.unpaved]
    rules += [*profile.measures.values(), *profile.at_nodes.values()]
    directed = [f"{key}:{direction}" for key in ("maxspeed", "lanes") for direction in DIRECTIONS]
    keys = keys_for_access(profile).union(
        *(rule.keys for rule in rules),
        [*MAXSPEED_KEYS, *_SHOWN_KEYS, *LABEL_KEYS, *directed, *toll_keys(profile)],
        [*PATH_KEYS, "is_sidepath"],
        words("direction traffic_signals:direction crossing ford area lanes"),
        [*LIMIT_KEYS, "hgv", *UNAPPLIED_LIMITS] if profile.vehicle else [],
        ["width"] if "narrow" in profile.speed_kmh.keys or profile.vehicle else [],
        UNAPPLIED,
    )
    ruling = keys & keys_for_access(profile).union(LIMIT_KEYS, ["hgv", "maxspeed"], directed)
    return keys.union(key + CONDITIONAL for key in ruling)


def label_keys(profile: Profile) -> frozenset[str]:
    """Return the `LABEL_KEYS` that none of the profile's rules reads."""
    rules = [profile.speed_kmh, profile.closed, profile.impassable_ways, profile.unpaved]
    return LABEL_KEYS.difference(*(rule.keys for rule in [*rules, *profile.measures.values()]))


def toll_keys(profile: Profile) -> list[str]:
    """Return the keys that say whether the traveller pays, the most specific first."""
    return [*(f"toll:{mode}" for mode in profile.access_keys), "toll"]


def properties_of(
    profile: Profile, tags: Tags, direction: int, *, pushing: bool = False
) -> WayProperties:
    """Look up one direction of a way in the rules of `profile`."""
    facts, kind = facts_of(profile, tags, direction), kind_of(tags)
    if pushing:
        facts["pushing"] = "yes"
    speed_kmh = facts["speed"] = max(profile.speed_kmh.look_up(facts) or 0, _SLOWEST_KMH)
    off_ground = any(tags.get(key, "no") not in ("no", "culvert") for key in ("bridge", "tunnel"))
    return WayProperties(
        speed_kmh=speed_kmh,
        measures=tuple(rule.look_up(facts) or 0 for rule in profile.measures.values()),
        rank=road_rank(kind, otherwise=PATH),
        on_ground=not off_ground and kind not in FERRIES,
        ferry=kind in FERRIES,
    )


def facts_of(profile: Profile, tags: Tags, direction: int) -> dict[str, str | float]:
    """Return the tags, with these in one form and for this direction alone.

    `highway` is the way's kind. `maxspeed` is a number of km/h, `lanes` a number, `cycleway` the
    space for cyclists, `toll` whether this traveller pays one, and `narrow` whether oncoming
    vehicles must wait for each other.
    """
    side = DIRECTIONS[direction]
    limits = (limit_kmh(tags[key]) for key in (f"maxspeed:{side}", *MAXSPEED_KEYS) if key in tags)
    directed = {
        "highway": kind_of(tags),
        "maxspeed": next(filter(None, limits), None),
        "lanes": _lanes(tags, direction),
        "cycleway": cycleway(tags, direction),
        "toll": first_of(tags, toll_keys(profile)),
        "narrow": "yes" if _is_narrow(tags) else None,
    }
    return {key: fact for key, fact in {**tags, **directed}.items() if fact is not None}


def attributes_of(profile: Profile, tags: Tags, direction: int, *, pushing: bool) -> Attributes:
    """Return what directions, maps and requests want to know of a way, but for its signs."""
    shown: Attributes = {key: tags[key] for key in _SHOWN_KEYS if tags.get(key, "no") != "no"}
    kind = kind_of(tags)
    features = {
        "ferry": kind in FERRIES,
        "shuttle_train": kind == "shuttle_train",
        "toll": first_of(tags, toll_keys(profile)) == "yes",
        "ford": is_ford(tags),
        "unpaved": kind not in FERRIES and profile.unpaved.look_up(tags),
        "pushing": pushing,
    }
    shown |= {name: "yes" for name, applies in features.items() if applies}
    if bars_walkers(tags):
        shown["foot"] = "no"
    return shown | limits_of(profile, tags, direction)


def signs_of(tags: Tags, direction: int) -> Attributes:
    """Return a way's number, and the destinations and lane arrows that face one direction."""
    signs: Attributes = {"ref": tags["ref"]} if tags.get("ref", "no") != "no" else {}
    for key in _SIGN_KEYS:
        keys = [f"{key}:{DIRECTIONS[direction]}"]
        if direction == (traffic_direction(tags) or FORWARD):
            keys.append(key)
        if text := first_of(tags, keys):
            signs[key] = text
    return signs


def is_ford(tags: Tags) -> bool:
    """Say whether a way or node lies in water."""
    return tags.get("ford", "no") != "no" or tags.get("highway") == "ford"


def faces(tags: Tags, direction: int) -> bool:
    """Say whether a signal, sign or gantry is for those who follow its way in `direction`."""
    stated = first_of(tags, ("traffic_signals:direction", "direction"))
    return stated not in DIRECTIONS or stated == DIRECTIONS[direction]


def _is_narrow(tags: Tags) -> bool:
    if "narrow" in tags:
        return tags["narrow"] == "yes"
    is_one_lane = tags.get("lanes") == "1" or 0 < (metres(tags.get("width", "")) or 0) <= NARROW_M
    return is_one_lane and traffic_direction(tags) is None


def _lanes(tags: Tags, direction: int) -> float | None:
    own, total = tags.get(f"lanes:{DIRECTIONS[direction]}", ""), tags.get("lanes", "")
    if own.isdecimal():
        return float(own)
    if total.isdecimal():
        return float(total) / (2 if traffic_direction(tags) is None else 1)
    return None
