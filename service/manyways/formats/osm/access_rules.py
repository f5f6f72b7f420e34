"""Who may use a way or pass a barrier, and in which direction."""

from enum import Enum, auto

from manyways.formats.osm.profile import Profile, words
from manyways.formats.osm.tags import Tags, first_of, metres, values_of

FORWARD, BACKWARD = 0, 1
DIRECTIONS = ("forward", "backward")

_OPEN = words("yes designated permissive official public dismount discouraged")
_LOCAL = words("destination private customers delivery residents permit use_sidepath")
_CLOSED = words("no agricultural forestry emergency military restricted psv bus taxi")
_ONE_WAY = {"yes": FORWARD, "true": FORWARD, "1": FORWARD, "-1": BACKWARD, "reverse": BACKWARD}
_CYCLE_SPACE = words("lane track share_busway shared_lane")
_CYCLEWAY_KEYS = ("cycleway", "cycleway:both", "cycleway:left", "cycleway:right")
_PSEUDO_HIGHWAYS = {
    ("route", "ferry"): "ferry",
    ("route", "shuttle_train"): "ferry",
    ("man_made", "pier"): "pier",
    ("railway", "platform"): "platform",
}
WAY_TAGS = tuple(_PSEUDO_HIGHWAYS)
"""Besides `highway`, these tags make a way part of the network."""


class AccessLevel(Enum):
    """How far a traveller is let in."""

    OPEN = auto()
    LOCAL = auto()
    """The traveller is let in only to get to or from a place there."""
    CLOSED = auto()


def access_keys(profile: Profile) -> frozenset[str]:
    """Return the keys that this module reads."""
    modes = (*profile.access_keys, "access")
    return frozenset().union(
        [*modes, *(f"{mode}:{direction}" for mode in modes for direction in DIRECTIONS)],
        [*(f"oneway:{mode}" for mode in profile.access_keys), "maxheight", "maxwidth"],
        profile.closed.keys | profile.impassable_ways.keys,
        [*_CYCLEWAY_KEYS, *(f"{key}:oneway" for key in _CYCLEWAY_KEYS)],
        [*(key for key, _ in WAY_TAGS), "highway", "ferry", "oneway", "junction", "service"],
        ["smoothness", "impassable", "barrier", "locked"],
    )


def kind_of(tags: Tags) -> str:
    """Return a way's `highway`, or `ferry`, `pier` or `platform`, or nothing."""
    for (key, value), kind in _PSEUDO_HIGHWAYS.items():
        if tags.get(key) == value:
            return kind if kind == "ferry" else tags.get("highway", kind)
    return tags.get("highway", "")


def is_for(profile: Profile, tags: Tags) -> bool:
    """Say whether this is the kind of way that the traveller uses."""
    kind = kind_of(tags)
    if kind in profile.roads:
        return True
    if kind not in profile.roads_by_permission:
        return False
    # `ferry=primary` and the like say which class of road the ferry carries on.
    if kind == "ferry" and tags.get("ferry") in profile.roads:
        return True
    return _stated(tags, profile.access_keys) in (AccessLevel.OPEN, AccessLevel.LOCAL)


def way_access(profile: Profile, tags: Tags, direction: int) -> AccessLevel:
    """Return how far the traveller may use a way in one direction."""
    if _is_blocked(profile, tags) or not _runs(profile, tags, direction):
        return AccessLevel.CLOSED
    keys = [
        key
        for mode in (*profile.access_keys, "access")
        for key in (f"{mode}:{DIRECTIONS[direction]}", mode)
    ]
    # Private drives and yards are many, and nobody's way to anywhere but the door beside them.
    if first_of(tags, keys) == "private" and kind_of(tags) in ("service", "track"):
        return AccessLevel.CLOSED
    return _stated(tags, keys) or AccessLevel.OPEN


def node_access(profile: Profile, tags: Tags) -> AccessLevel:
    """Return how far the traveller may pass a node. Only a barrier can stop them."""
    if "barrier" not in tags:
        return AccessLevel.OPEN
    if _is_too_tight(profile, tags):
        return AccessLevel.CLOSED
    if by_name := _stated(tags, profile.access_keys[:1]):
        return by_name
    stated = _stated(tags, (*profile.access_keys, "access"))
    # A general `access=yes` does not let a car through a bollard, but `motor_vehicle=yes` does.
    if not profile.passes_barrier.look_up(tags) and not _stated(tags, profile.access_keys):
        return AccessLevel.CLOSED
    return stated or (AccessLevel.LOCAL if tags.get("locked") == "yes" else AccessLevel.OPEN)


def traffic_direction(tags: Tags) -> int | None:
    """Return the one direction that traffic runs in, or None if it runs in both."""
    if "oneway" in tags:
        return _ONE_WAY.get(tags["oneway"])
    circles = tags.get("junction") in ("roundabout", "circular")
    return FORWARD if circles or tags.get("highway") == "motorway" else None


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


def _runs(profile: Profile, tags: Tags, direction: int) -> bool:
    own_keys = [f"oneway:{mode}" for mode in profile.access_keys]
    if (own := first_of(tags, own_keys)) is not None:
        return _ONE_WAY.get(own, direction) == direction
    if not profile.keeps_traffic_rules:
        return True
    if tags.get("oneway") == "reversible":
        return False  # Which way it runs depends on the hour.
    if traffic_direction(tags) in (None, direction):
        return True
    let_in = (
        _stated(tags, [f"{profile.access_keys[0]}:{DIRECTIONS[direction]}"]) is AccessLevel.OPEN
    )
    return let_in or (profile.contraflow and cycleway(tags, direction) is not None)


def _is_blocked(profile: Profile, tags: Tags) -> bool:
    if tags.get("impassable") == "yes" or _is_too_tight(profile, tags):
        return True
    if profile.impassable_ways.look_up(tags):
        return True
    closed = bool(profile.closed.look_up(tags))
    return closed and _stated(tags, profile.access_keys[:1]) is not AccessLevel.OPEN


def _is_too_tight(profile: Profile, tags: Tags) -> bool:
    vehicle = profile.vehicle.sizes() if profile.vehicle else {}
    sizes = [(f"max{name[:-2]}", size) for name, size in vehicle.items()]
    return any((metres(tags[key]) or size) < size for key, size in sizes if key in tags)


def _stated(tags: Tags, keys: tuple[str, ...] | list[str]) -> AccessLevel | None:
    """Return what the first of `keys` with a known value says; of several, the most open."""
    for key in keys:
        if key in tags:
            values = values_of(tags[key])
            for access, known in zip(AccessLevel, (_OPEN, _LOCAL, _CLOSED), strict=True):
                if not known.isdisjoint(values):
                    return access
    return None
