"""Who may use a way or pass a node, and in which direction."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from manyways.formats.osm.profile import Profile, words
from manyways.formats.osm.tags import BACKWARD, DIRECTIONS, FORWARD, Tags, first_of, values_of
from manyways.network.road_class import PATH, STREET, road_rank

_OPEN = words("yes designated permissive official public dismount discouraged optional_sidepath")
_LOCAL = words("""
    destination private customers customer delivery residents permit license use_sidepath
    employees staff members students visitors guests
""")
_CLOSED = words("no agricultural forestry emergency military restricted official_use")
_MODES = words("""
    foot wheelchair bicycle horse carriage ski snowmobile vehicle motor_vehicle motorcar motorcycle
    moped mofa atv golf_cart goods hgv hazmat psv bus minibus coach tourist_bus school_bus taxi
    share_taxi tram hov disabled
""")
"""As a value, as in `access=bus`, each of these reserves a way for that mode."""
_SIDEWALK_KEYS = ("sidewalk", "sidewalk:both", "sidewalk:left", "sidewalk:right")
_DIRECTED_KEY = re.compile("forward|backward|oneway|conveying")
_WALKING = ("foot",)
_ONE_WAY = {"yes": FORWARD, "true": FORWARD, "1": FORWARD, "-1": BACKWARD, "reverse": BACKWARD}
_CYCLE_SPACE = words("lane track share_busway shared_lane")
_CYCLEWAY_KEYS = ("cycleway", "cycleway:both", "cycleway:left", "cycleway:right")
_PSEUDO_HIGHWAYS = {
    ("route", "ferry"): "ferry",
    ("route", "shuttle_train"): "shuttle_train",
    ("man_made", "pier"): "pier",
    ("railway", "platform"): "platform",
}
FERRIES = ("ferry", "shuttle_train")
"""On these kinds of way the traveller is carried."""
WAY_TAGS = tuple(_PSEUDO_HIGHWAYS)
"""Besides `highway`, these tags make a way part of the network."""


class AccessLevel(Enum):
    """How far a traveller is let in."""

    OPEN = auto()
    LOCAL = auto()
    """The traveller is let in only to get to or from a place there."""
    CLOSED = auto()


class Passage(NamedTuple):
    """How a traveller gets along a way, or past a node, in one direction."""

    access: AccessLevel
    pushing: bool = False


_NO_PASSAGE = Passage(AccessLevel.CLOSED)


@cache
def access_tags(modes: tuple[str, ...]) -> frozenset[str]:
    """Return the keys that let these modes in or keep them out, in either direction."""
    return frozenset([*_keys(modes, FORWARD), *_keys(modes, BACKWARD)])


def keys_for_access(profile: Profile) -> frozenset[str]:
    """Return the keys that this module reads."""
    rules = profile.closed, profile.impassable_ways, profile.impassable_nodes
    return access_tags(profile.access_keys).union(
        *(rule.keys for rule in (*rules, profile.passes_barrier)),
        [*access_tags(_WALKING), *(f"oneway:{mode}" for mode in profile.access_keys)],
        [*_SIDEWALK_KEYS, "bicycle:pushing"] if profile.pushes_on else [],
        [*_CYCLEWAY_KEYS, *(f"{key}:oneway" for key in _CYCLEWAY_KEYS)],
        [*(key for key, _ in WAY_TAGS), "highway", "ferry", "oneway", "junction", "service"],
        ["impassable", "barrier", "locked", "conveying", "motorroad"],
    )


def kind_of(tags: Tags) -> str:
    """Return a way's `highway`, or `ferry`, `shuttle_train`, `pier` or `platform`, or nothing."""
    for (key, value), kind in _PSEUDO_HIGHWAYS.items():
        if tags.get(key) == value:
            return kind if kind in FERRIES else tags.get("highway", kind)
    return tags.get("highway", "")


def is_for(profile: Profile, tags: Tags) -> bool:
    """Say whether this is the kind of way that the traveller uses, in any direction or manner."""
    return kind_of(tags) in profile.pushes_on or any(
        _suits(profile, tags, direction) for direction in (FORWARD, BACKWARD)
    )


def passage(profile: Profile, tags: Tags, direction: int) -> Passage:
    """Return how the traveller may use a way in one direction."""
    if tags.get("impassable") == "yes" or profile.impassable_ways.look_up(tags):
        return _NO_PASSAGE
    modes, kind = profile.access_keys, kind_of(tags)
    by_name = _stated(tags, modes[:1], direction, general=False)
    if profile.closed.look_up(tags) and by_name is not AccessLevel.OPEN:
        return _NO_PASSAGE
    access = _way_access(tags, modes, direction)
    may_ride = _suits(profile, tags, direction) and access is not AccessLevel.CLOSED
    if may_ride and _runs(profile, tags, direction):
        return Passage(access, pushing=_dismounts(profile, tags, direction))
    if may_ride and kind not in profile.pushes_on:
        may_push = kind in profile.pushes_against and "junction" not in tags
    else:
        may_push = kind in profile.pushes_on or (kind in profile.roads and _has_footway(tags))
    if not (profile.pushes_on and may_push) or kind in FERRIES:
        return _NO_PASSAGE
    if tags.get("bicycle:pushing") == "no" or tags.get("conveying", "no") != "no":
        return _NO_PASSAGE
    return Passage(_way_access(tags, _WALKING, direction), pushing=True)


def node_passage(profile: Profile, tags: Tags, direction: int) -> Passage:
    """Return how the traveller may pass a node, as they follow its way in `direction`."""
    if profile.impassable_nodes.look_up(tags):
        return _NO_PASSAGE
    modes = profile.access_keys
    access = _stated(tags, modes, direction)
    if "barrier" in tags and not profile.passes_barrier.look_up(tags):
        # A general `access=yes` does not let a car through a bollard, but `motor_vehicle=yes` does.
        access = _stated(tags, modes, direction, general=False) or AccessLevel.CLOSED
    if access is None:
        access = AccessLevel.LOCAL if tags.get("locked") == "yes" else AccessLevel.OPEN
    if access is AccessLevel.CLOSED and profile.pushes_on and is_crossing(tags):
        return Passage(_stated(tags, _WALKING, direction) or AccessLevel.OPEN, pushing=True)
    return Passage(access, pushing=_dismounts(profile, tags, direction))


def is_crossing(tags: Tags) -> bool:
    """Say whether a node's tags speak of a path that crosses the road, and not of the road."""
    is_marked = tags.get("highway") == "crossing" or "crossing" in tags
    return is_marked and tags.get("barrier", "kerb") == "kerb"


def bars_walkers(tags: Tags) -> bool:
    """Say whether nobody may come to a road on foot."""
    if stated := _stated(tags, _WALKING, FORWARD, general=False):
        return stated is AccessLevel.CLOSED
    return tags.get("motorroad") == "yes" or kind_of(tags).startswith("motorway")


def unreadable_access(profile: Profile, tags: Tags) -> list[str]:
    """Return the access keys whose values are not known, and so say nothing."""
    modes = profile.access_keys
    return [key for key in tags if key in access_tags(modes) and not _level(tags[key], modes)]


def traffic_direction(tags: Tags) -> int | None:
    """Return the one direction that traffic runs in, or None if it runs in both."""
    if "oneway" in tags:
        return _ONE_WAY.get(tags["oneway"])
    circles = tags.get("junction") in ("roundabout", "circular")
    return FORWARD if circles or tags.get("highway") == "motorway" else None


def has_directions(tags: Tags) -> bool:
    """Say whether the two directions of a way may differ."""
    return traffic_direction(tags) is not None or any(map(_DIRECTED_KEY.search, tags))


def cycleway(tags: Tags, direction: int) -> str | None:
    """Return the space that a road gives to cyclists who ride in `direction`."""
    traffic = traffic_direction(tags)
    for key in _CYCLEWAY_KEYS:
        value = tags.get(key, "")
        own_direction = tags.get(f"{key}:oneway", "")
        if value.startswith("opposite"):
            serves = traffic is not None and direction != traffic
        elif value not in _CYCLE_SPACE:
            serves = False
        elif own_direction:
            serves = _ONE_WAY.get(own_direction, direction) == direction
        elif traffic is not None:
            serves = direction == traffic
        else:
            # Which direction the left or the right side serves depends on the country.
            serves = True
        if serves:
            return value.removeprefix("opposite_")
    return None


def _suits(profile: Profile, tags: Tags, direction: int) -> bool:
    """Say whether the way is of the traveller's kind, or lets them in by name."""
    kind = kind_of(tags)
    if kind in profile.roads:
        return True
    if kind not in profile.roads_by_permission:
        return False
    # `ferry=primary` and the like say which class of road the ferry carries on.
    if kind == "ferry" and tags.get("ferry") in profile.roads:
        return True
    keys = _keys(profile.access_keys, direction, general=False)
    if road_rank(kind, otherwise=STREET) == PATH and first_of(tags, keys) == "private":
        return False
    stated = _stated(tags, profile.access_keys, direction, general=False)
    return stated in (AccessLevel.OPEN, AccessLevel.LOCAL)


def _way_access(tags: Tags, modes: tuple[str, ...], direction: int) -> AccessLevel:
    # Private drives and yards are many, and nobody's way to anywhere but the door beside them.
    is_private = first_of(tags, _keys(modes, direction)) == "private"
    if is_private and kind_of(tags) in ("service", "track"):
        return AccessLevel.CLOSED
    return _stated(tags, modes, direction) or AccessLevel.OPEN


def _runs(profile: Profile, tags: Tags, direction: int) -> bool:
    if (own := first_of(tags, [f"oneway:{mode}" for mode in profile.access_keys])) is not None:
        return _ONE_WAY.get(own, direction) == direction
    if tags.get("conveying") in DIRECTIONS:
        return tags["conveying"] == DIRECTIONS[direction]
    if not profile.keeps_traffic_rules:
        return True
    if tags.get("oneway") == "reversible":
        return False  # Which way it runs depends on the hour.
    if traffic_direction(tags) in (None, direction):
        return True
    named = first_of(tags, [f"{mode}:{DIRECTIONS[direction]}" for mode in profile.access_keys])
    let_in = _level(named or "", profile.access_keys) is AccessLevel.OPEN
    return let_in or (profile.contraflow and cycleway(tags, direction) is not None)


def _dismounts(profile: Profile, tags: Tags, direction: int) -> bool:
    keys = _keys(profile.access_keys, direction)
    return profile.mode == "bike" and first_of(tags, keys) == "dismount"


def _has_footway(tags: Tags) -> bool:
    """Say whether a road is known to have room for walkers."""
    if _stated(tags, _WALKING, FORWARD, general=False) is AccessLevel.OPEN:
        return True
    return any(tags.get(key) in ("yes", "both", "left", "right") for key in _SIDEWALK_KEYS)


@cache
def _keys(modes: tuple[str, ...], direction: int, *, general: bool = True) -> Sequence[str]:
    """Return the keys that speak of these modes in one direction, the most specific first."""
    side = DIRECTIONS[direction]
    own = [key for mode in modes for key in (f"{mode}:{side}", mode, f"access:{mode}")]
    return [*own, f"access:{side}", "access"] if general else own


def _stated(
    tags: Tags, modes: tuple[str, ...], direction: int, *, general: bool = True
) -> AccessLevel | None:
    """Return what the most specific key with a known value says."""
    for key in _keys(modes, direction, general=general):
        if key in tags and (level := _level(tags[key], modes)):
            return level
    return None


def _level(text: str, modes: tuple[str, ...]) -> AccessLevel | None:
    """Read the value of an access tag. Of several, the most open counts."""
    values = set(values_of(text.lower().replace(",", ";")))
    if values & _OPEN or not values.isdisjoint(modes):
        return AccessLevel.OPEN
    if values & _LOCAL:
        return AccessLevel.LOCAL
    return AccessLevel.CLOSED if values & _CLOSED or values & _MODES else None
