"""What the tags on a node do to a traveller who comes to it.

A node that stops the traveller in both directions becomes a location that routes cannot pass. Any
other effect, such as a height bar, a ford or a ban in one direction, is laid on the arcs beside it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from manyways.formats.osm.access_rules import (
    AccessLevel,
    access_tags,
    is_crossing,
    kind_of,
    node_passage,
)
from manyways.formats.osm.conditional_tags import most_open
from manyways.formats.osm.extract import Extract
from manyways.formats.osm.limits import LIMIT_KEYS, limits_of
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import BACKWARD, CONDITIONAL, FORWARD, Tags, first_of
from manyways.formats.osm.way_properties import Attributes, faces, is_ford, toll_keys
from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.network.access import LIMITS
from manyways.network.road_class import PATH, road_rank


class NodeEffect(NamedTuple):
    """What a node does to those who pass it in one direction."""

    access: AccessLevel
    attributes: Attributes
    """The arc that passes the node takes these on."""


NO_EFFECT = NodeEffect(AccessLevel.OPEN, {})
BothWays = tuple[NodeEffect, NodeEffect]


def node_keys(profile: Profile) -> frozenset[str]:
    """Return the keys that make a node more than a point on a line."""
    rules = [profile.delay_s, profile.impassable_nodes, *profile.at_nodes.values()]
    return access_tags(profile.access_keys).union(
        *(rule.keys for rule in rules),
        (key + CONDITIONAL for key in access_tags(profile.access_keys)),
        ["barrier", "highway", "crossing", "ford"],
        LIMIT_KEYS if profile.vehicle else [],
    )


def effect_of(profile: Profile, tags: Tags, direction: int) -> NodeEffect:
    """Look up a node in the profile."""
    tags, (access, pushing) = most_open(profile, tags, direction, node_passage)
    # On a node that is no barrier, `width` is that of something beside the way.
    sizes = {key: text for key, text in tags.items() if key != "width" or "barrier" in tags}
    is_booth = tags.get("barrier") == "toll_booth" or tags.get("highway") == "toll_gantry"
    # A booth charges motor vehicles, unless a tag says otherwise.
    toll = first_of(tags, toll_keys(profile)) or ("yes" if profile.mode == "car" else "no")
    features = {
        "ford": is_ford(tags),
        "toll": is_booth and toll == "yes" and faces(tags, direction),
        "pushing": pushing,
    }
    attributes: Attributes = {name: "yes" for name, applies in features.items() if applies}
    return NodeEffect(access, attributes | limits_of(profile, sizes, direction))


def joined(attributes: Attributes, more: Attributes) -> Attributes:
    """Return the attributes of an arc that has both. Of two limits, the lower holds."""
    both = attributes.keys() & more.keys() & set(LIMITS)
    return attributes | more | {key: min(float(attributes[key]), float(more[key])) for key in both}


class TaggedNodes:
    """The tagged nodes among `node_ids`, which are sorted. Those that are alike are read once."""

    def __init__(self, extract: Extract, profile: Profile, node_ids: Integers) -> None:
        self._extract = extract
        self.blocked, self.gated, self._partial = np.zeros((3, len(node_ids)), np.bool_)
        self._effects: dict[int, BothWays] = {}
        known: dict[tuple[tuple[str, str], ...], BothWays] = {}
        for node, tags in tagged_among(extract, node_ids).items():
            if (kind := tuple(tags.items())) not in known:
                known[kind] = effect_of(profile, tags, FORWARD), effect_of(profile, tags, BACKWARD)
            forward, backward = known[kind]
            if forward.access is backward.access and not is_crossing(tags):
                self.blocked[node] = forward.access is AccessLevel.CLOSED
                self.gated[node] = forward.access is AccessLevel.LOCAL
                forward = forward._replace(access=AccessLevel.OPEN)
                backward = backward._replace(access=AccessLevel.OPEN)
            if not self.blocked[node] and (forward, backward) != (NO_EFFECT, NO_EFFECT):
                self._partial[node], self._effects[node] = True, (forward, backward)
        self._node_ids = node_ids

    def effects_by_point(self, node: Integers, way: Indices) -> dict[int, BothWays]:
        """Return the effects that are laid on arcs, given the node and the way of each point."""
        points_at: dict[int, list[int]] = {}
        for point in np.flatnonzero(self._partial[node]).tolist():
            points_at.setdefault(int(node[point]), []).append(point)
        return {
            point: self._effects[at]
            for at, points in points_at.items()
            for point in self._meant(at, {point: int(way[point]) for point in points})
        }

    def _meant(self, node: int, way_of_point: Mapping[int, int]) -> list[int]:
        """Choose among the ways through a node: a crossing's path, or else the lesser roads."""
        tags = self._extract.node_tags[int(self._node_ids[node])]
        ways = {point: self._extract.way_tags[way] for point, way in way_of_point.items()}
        if is_crossing(tags):
            return [point for point, way in ways.items() if _crosses(way)]
        ranks = {point: road_rank(kind_of(way), otherwise=PATH) for point, way in ways.items()}
        # Where a toll road begins at its booth, the road that leads up to it is free.
        tolled = [point for point, way in ways.items() if way.get("toll") == "yes"]
        if tolled and any("toll" in effect.attributes for effect in self._effects[node]):
            return tolled
        return [point for point in ways if ranks[point] < max(ranks.values())] or list(ways)


def tagged_among(extract: Extract, node_ids: Integers) -> dict[int, Tags]:
    """Return the tags of nodes, by their position in `node_ids`."""
    tagged = np.flatnonzero(np.isin(node_ids, list(extract.node_tags)))
    tags = map(extract.node_tags.__getitem__, node_ids[tagged].tolist())
    return dict(zip(tagged.tolist(), tags, strict=True))


def node_costs(profile: Profile, tags_by_node: Mapping[int, Tags], count: int) -> Floats:
    """Return, by node and direction, the delay and then what it adds to `profile.at_nodes`."""
    rules = [profile.delay_s, *profile.at_nodes.values()]
    kinds: dict[tuple[tuple[str, str], ...], int] = {(): 0}
    kind = np.zeros(count, np.int32)
    for node, tags in tags_by_node.items():
        kind[node] = kinds.setdefault(tuple(tags.items()), len(kinds))
    costs = np.zeros((len(kinds), 2, len(rules)))
    for row, tags in enumerate(map(dict, kinds)):
        for direction in (FORWARD, BACKWARD):
            if tags and faces(tags, direction):
                costs[row, direction] = [rule.look_up(tags) or 0 for rule in rules]
    return costs[kind]


def _crosses(way: Tags) -> bool:
    return kind_of(way) == "footway" or "crossing" in (way.get("footway"), way.get("cycleway"))
