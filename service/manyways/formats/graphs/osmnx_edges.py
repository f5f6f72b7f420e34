"""The edges of an osmnx graph, seen through a profile.

osmnx merges the ways between two junctions into one edge, and lists their differing tags in no
order. Such an edge is taken as equal parts, one for each listed value: it is closed if any part is.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from statistics import fmean, harmonic_mean
from typing import NamedTuple

import numpy as np
import orjson

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Report
from manyways.formats.graphs.plain import Data, Edge, PlainGraph, is_blank, is_set, items_in
from manyways.formats.osm.access_rules import AccessLevel, is_crossing, passage
from manyways.formats.osm.junctions import with_enclaves
from manyways.formats.osm.nodes import effect_of, joined
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import BACKWARD, FORWARD
from manyways.formats.osm.way_properties import (
    Attributes,
    WayProperties,
    attributes_of,
    keys_read_by,
    label_keys,
    properties_of,
)
from manyways.kernels.arrays import group
from manyways.network.access import FEATURES, LIMITS, too_tight
from manyways.network.model import Network
from manyways.network.road_class import PATH
from manyways.network.texts import CodedTexts

_FOUND = (*FEATURES, *LIMITS, "shuttle_train", "foot")
_ACROSS_PARTS: dict[str, Callable[[list[float]], float]] = {"sum": fmean, "max": max, "min": min}


class EdgeAccess(NamedTuple):
    """What one direction of an edge is like, for a traveller who may use it."""

    properties: WayProperties
    local: bool
    attributes: Attributes
    """The features and limits that a profile has found on it."""


class EdgeDirection(NamedTuple):
    """One direction of the edge at position `row`. It becomes an arc."""

    row: int
    edge: Edge
    backward: bool
    access: EdgeAccess

    @property
    def ends(self) -> tuple[str, str]:
        """The ids of its tail and head."""
        return (self.edge.head, self.edge.tail) if self.backward else self.edge[:2]


def edge_directions(
    graph: PlainGraph, profile: Profile | None, report: Report
) -> list[EdgeDirection]:
    """Return the directions that may be travelled. With no profile, all that the graph gives."""
    lookup = _EdgeLookup(profile) if profile else None
    directions = []
    for row, edge in enumerate(graph.edges):
        along, against = lookup.both_ways(edge.data) if lookup else (_as_given(edge.data), None)
        for backward, access in (False, along), (True, against if edge.directed else along):
            if access:
                directions.append(EdgeDirection(row, edge, backward, access))
    if profile and not directions:
        detail = (
            f"{graph.source} has no roads for the profile {profile.name!r}, going by the `highway` "
            "of its edges. Choose another profile, or none to keep the edges as they are."
        )
        raise InvalidInputError(detail, code="no_roads")
    if profile and (closed := len(graph.edges) - len({each.row for each in directions})):
        report.skipped[f"edges closed to {profile.name}"] = closed
    return directions


def _as_given(data: Data) -> EdgeAccess:
    on_ground = all(is_blank(data.get(key)) or data[key] == "no" for key in ("bridge", "tunnel"))
    plain = WayProperties(speed_kmh=1, measures=(), rank=PATH, on_ground=on_ground, ferry=False)
    return EdgeAccess(plain, is_set(data.get("local")), {})


def with_access(graph: PlainGraph, network: Network, profile: Profile) -> Network:
    """Apply the tags on the nodes, and keep every street within reach."""
    keys, arcs = keys_read_by(profile), network.arcs
    blocked = np.zeros(len(graph.nodes), np.bool_)
    attributes = arcs.attributes.tolist()
    first_in, arriving = group(arcs.head, len(graph.nodes))
    for location, node in enumerate(graph.nodes.values()):
        if (tags := tags_in(node.data, keys)[0]) and not is_crossing(tags):
            access, more = effect_of(profile, tags, FORWARD)
            blocked[location] = access is AccessLevel.CLOSED
            for arc in arriving[first_in[location] : first_in[location + 1]] if more else ():
                attributes[arc] = orjson.dumps(
                    joined(orjson.loads(attributes[arc] or "{}"), more)
                ).decode()
    network = replace(
        profile.applied_to(network),
        locations=replace(network.locations, terminal=blocked),
        arcs=replace(arcs, attributes=CodedTexts.of(attributes)),
    )
    local = with_enclaves(arcs.tail, arcs.head, arcs.local, passable=~too_tight(network))
    return replace(network, arcs=replace(network.arcs, local=local))


def tags_in(data: Data, keys: frozenset[str]) -> list[dict[str, str]]:
    """Return the tags of each part of an edge, or of a node."""
    listed = {key: items for key in data if key in keys and (items := items_in(data[key]))}
    if "oneway" in listed:
        # osmnx has turned the tag into a flag, and laid the edge the way that traffic runs.
        listed["oneway"] = ["yes" if any(map(is_set, listed["oneway"])) else "no"]
    count = max(map(len, listed.values()), default=1)
    return [
        {key: items[part % len(items)] for key, items in listed.items()} for part in range(count)
    ]


class _EdgeLookup:
    """This looks edges up in a profile. Edges that are tagged alike are looked up once."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.keys = profile, keys_read_by(profile) - label_keys(profile)
        self._known: dict[object, tuple[EdgeAccess | None, EdgeAccess | None]] = {}

    def both_ways(self, data: Data) -> tuple[EdgeAccess | None, EdgeAccess | None]:
        """Look an edge up as it lies, and the other way if the graph has no edge for that."""
        reverse = is_set(data.get("reversed"))
        kind = (reverse, *((key, str(value)) for key, value in data.items() if key in self.keys))
        if kind not in self._known:
            parts = tags_in(data, self.keys)
            if parts[0].get("oneway") == "yes":
                self._known[kind] = self._one_way(parts, FORWARD), self._one_way(parts, BACKWARD)
            else:
                parts = [part | {"oneway": "no"} for part in parts]
                self._known[kind] = self._one_way(parts, BACKWARD if reverse else FORWARD), None
        return self._known[kind]

    def _one_way(self, parts: list[dict[str, str]], direction: int) -> EdgeAccess | None:
        profile = self.profile
        access, pushed = zip(*(passage(profile, tags, direction) for tags in parts), strict=True)
        if AccessLevel.CLOSED in access:
            return None
        pushing = any(pushed)
        of_parts = [properties_of(profile, tags, direction, pushing=pushing) for tags in parts]
        shown = (attributes_of(profile, tags, direction, pushing=pushing) for tags in parts)
        found = {key: value for key, value in reduce(joined, shown).items() if key in _FOUND}
        properties = of_parts[0]._replace(
            speed_kmh=harmonic_mean([each.speed_kmh for each in of_parts]),
            measures=tuple(
                _ACROSS_PARTS[criterion.aggregate]([each.measures[column] for each in of_parts])
                for column, criterion in enumerate(profile.measures)
            ),
        )
        return EdgeAccess(properties, AccessLevel.LOCAL in access, found)
