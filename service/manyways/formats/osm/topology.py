"""Cutting ways into arcs: which ways a traveller may use, and where they meet.

A *point* is one node of one way. An *edge* runs along a way from one location to the next, and
each direction in which it may be travelled is an arc. A way is cut where a node is missing.
"""

from dataclasses import dataclass

import numpy as np

from manyways.caching import cached_property
from manyways.formats.common.report import Report
from manyways.formats.osm.access_rules import AccessLevel, has_directions, is_for, passage
from manyways.formats.osm.conditional_tags import most_open, tag_variants
from manyways.formats.osm.extract import NO_WAY, Extract
from manyways.formats.osm.ignored import count_ignored
from manyways.formats.osm.nodes import BothWays, TaggedNodes, joined
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.pushing import needless_pushing
from manyways.formats.osm.tags import BACKWARD, FORWARD
from manyways.formats.osm.way_properties import (
    Attributes,
    WayProperties,
    attributes_of,
    label_keys,
    properties_of,
)
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers, offsets, ranges
from manyways.network.geometry import LON
from manyways.network.rtree import z_order


@dataclass(frozen=True, eq=False, kw_only=True)
class UsableWays:
    """What a profile makes of the ways of an extract: a row for each, a column by direction."""

    properties: list[WayProperties]
    property_row: Indices
    """Each is a position in `properties`, or `NONE` where the way is closed."""
    local: Flags
    pushing: Flags
    attributes: list[Attributes]
    attribute_row: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology:
    """The nodes in use, of which the first `location_count` are locations, and the arcs."""

    node_ids: Integers
    coordinates: Floats
    location_count: int
    blocked: Flags
    """A blocked node is one that the traveller cannot pass."""
    gated: Flags
    """A gated node is one that only local traffic may pass."""

    way: Indices
    """The position of each arc's way in the extract."""
    direction: Indices
    start: Indices
    """This many nodes of the way come before the arc's edge."""
    edge: Indices
    first: Integers
    nodes: Indices
    """An arc passes `nodes[first[arc]:first[arc + 1]]`, ends included."""
    local: Flags
    """Only local traffic may pass a node of such an arc, in the arc's direction."""
    from_nodes: dict[int, Attributes]
    """The attributes that some arcs take on from their nodes."""

    @cached_property
    def tail(self) -> Indices:
        """The location that each arc leaves."""
        return self.nodes[self.first[:-1]]

    @cached_property
    def head(self) -> Indices:
        """The location that each arc reaches."""
        return self.nodes[self.first[1:] - 1]


def usable_ways(extract: Extract, profile: Profile, report: Report) -> UsableWays:
    """Look up every way in the profile. Ways that are tagged alike are looked up once."""
    kinds: dict[tuple[tuple[str, str], ...], int] = {}
    kind_of_way, labels = np.empty(len(extract.way_ids), np.int32), label_keys(profile)
    for way, tags in enumerate(extract.way_tags):
        telling = tuple([tag for tag in tags.items() if tag[0] not in labels])
        kind_of_way[way] = kinds.setdefault(telling, len(kinds))

    properties: dict[WayProperties, int] = {}
    attributes: dict[tuple[tuple[str, str | float], ...], int] = {}
    property_row, attribute_row = np.full((2, len(kinds), 2), NONE, np.int32)
    local, pushing = np.zeros((2, len(kinds), 2), np.bool_)
    suitable = np.zeros(len(kinds), np.bool_)
    way_counts = np.bincount(kind_of_way[extract.way_ids != NO_WAY], minlength=len(kinds)).tolist()
    for kind, tags in enumerate(map(dict, kinds)):
        suitable[kind] = any(is_for(profile, each) for each in tag_variants(profile, tags))
        if not suitable[kind]:
            continue
        count_ignored(profile, tags, way_counts[kind], report)
        both_alike = not has_directions(tags)
        for direction in (FORWARD,) if both_alike else (FORWARD, BACKWARD):
            usual, (access, pushed) = most_open(profile, tags, direction, passage)
            if access is not AccessLevel.CLOSED:
                found = properties_of(profile, usual, direction, pushing=pushed)
                shown = tuple(attributes_of(profile, usual, direction, pushing=pushed).items())
                property_row[kind, direction] = properties.setdefault(found, len(properties))
                attribute_row[kind, direction] = attributes.setdefault(shown, len(attributes))
                local[kind, direction] = access is AccessLevel.LOCAL
                pushing[kind, direction] = pushed
        if both_alike:
            for column in property_row, attribute_row, local, pushing:
                column[kind, BACKWARD] = column[kind, FORWARD]

    property_row, suitable = property_row[kind_of_way], suitable[kind_of_way]
    closed = suitable & (property_row == NONE).all(axis=1)
    repeated = _repeats(extract.way_ids) & (extract.way_ids != NO_WAY)
    property_row[repeated] = NONE
    pushing = pushing[kind_of_way]
    # Where a sign says to get off, cyclists are meant to come, so such ways are always kept.
    is_signed = np.array([("bicycle", "dismount") in tags for tags in kinds], np.bool_)
    is_open = property_row != NONE
    if (optional := pushing & is_open & ~is_signed[kind_of_way, None]).any():
        property_row[needless_pushing(extract, is_open, optional)] = NONE
        dropped = is_open.any(axis=1) & (property_row == NONE).all(axis=1)
        report.skipped["footpaths along which pushing saves no time"] = int(dropped.sum())
    report.skipped[f"ways of a kind that {profile.name} does not use"] = int((~suitable).sum())
    report.skipped[f"ways closed to {profile.name}"] = int(closed.sum())
    report.skipped["ways that the file repeats"] = int(repeated.sum())
    return UsableWays(
        properties=list(properties),
        property_row=property_row,
        local=local[kind_of_way],
        pushing=pushing,
        attributes=list(map(dict, attributes)),
        attribute_row=attribute_row[kind_of_way],
    )


def build_topology(
    extract: Extract, profile: Profile, ways: UsableWays, report: Report
) -> Topology:
    """Cut the open ways into arcs, sorted by tail, between locations that follow a curve."""
    points, way_of_point, begins = _points(extract, (ways.property_row != NONE).any(axis=1), report)
    node_ids, sample, node, uses = np.unique(
        extract.nodes[points], return_index=True, return_inverse=True, return_counts=True
    )
    coordinates = extract.coordinates[points[sample]]
    tagged = TaggedNodes(extract, profile, node_ids)
    blocked, gated = tagged.blocked, tagged.gated
    effects = tagged.effects_by_point(node, way_of_point)

    ends = np.roll(begins, -1)
    is_location = (uses > 1) | blocked | gated
    is_location[node[begins | ends]] = True
    is_location[node[_beside(effects, begins, ends)]] = True
    order = z_order(coordinates) if len(points) else points
    order = order[np.argsort(~is_location[order], kind="stable")]
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))

    cuts = np.flatnonzero(is_location[node])
    low, high = cuts[:-1][~ends[cuts[:-1]]], cuts[1:][~ends[cuts[:-1]]]
    is_open = ways.property_row[way_of_point[low]] != NONE
    closed, local, from_nodes = _on_edges(effects, low, high)
    edge, direction = np.nonzero(is_open & ~closed)
    tail_point = np.where(direction == FORWARD, low[edge], high[edge])
    by_tail = np.argsort(number[node[tail_point]], kind="stable")
    edge, direction, tail_point = edge[by_tail], direction[by_tail], tail_point[by_tail]

    sizes = (high - low + 1)[edge]
    steps = ranges(np.zeros_like(sizes), sizes) * np.repeat(1 - 2 * direction, sizes)
    way = way_of_point[low[edge]]
    arc_at = np.full(is_open.shape, NONE, np.int32)
    arc_at[edge, direction] = np.arange(len(edge))
    return Topology(
        node_ids=node_ids[order],
        coordinates=coordinates[order],
        location_count=int(is_location.sum()),
        blocked=blocked[order],
        gated=gated[order],
        way=way,
        direction=direction.astype(np.int32),
        start=(points[low[edge]] - extract.first[way]).astype(np.int32),
        edge=edge.astype(np.int32),
        first=offsets(sizes),
        nodes=number[node[np.repeat(tail_point, sizes) + steps]],
        local=local[edge, direction],
        from_nodes={int(arc_at[at]): more for at, more in from_nodes.items() if arc_at[at] != NONE},
    )


def _repeats(ids: Integers) -> Flags:
    """Mark all but the last of equal ids, as extracts that were joined together have them."""
    repeated = np.ones(len(ids), np.bool_)
    repeated[len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]] = False
    return repeated


def _points(extract: Extract, is_open: Flags, report: Report) -> tuple[Integers, Indices, Flags]:
    """Return the usable points, the way of each, and whether an unbroken run begins with it."""
    way = np.repeat(np.arange(len(is_open), dtype=np.int32), np.diff(extract.first))
    missing = np.isnan(extract.coordinates[:, LON])
    follows = np.zeros(len(way), np.bool_)
    follows[1:] = (way[1:] == way[:-1]) & ~missing[:-1]
    stutters = follows & (extract.nodes == np.roll(extract.nodes, 1))
    points = np.flatnonzero(is_open[way] & ~missing & ~stutters)
    begins = ~follows[points]
    alone = begins & np.roll(begins, -1)
    points, begins = points[~alone], begins[~alone]

    kept = np.unique(way[points])
    report.kept["ways"] = int((extract.way_ids[kept] != NO_WAY).sum())
    report.skipped["ways without two nodes in a row"] = int(is_open.sum()) - len(kept)
    clipped = np.unique(extract.nodes[missing & is_open[way]])
    report.skipped["nodes that ways name but the extract lacks"] = len(clipped)
    return points, way[points], begins


def _beside(effects: dict[int, BothWays], begins: Flags, ends: Flags) -> Integers:
    """Return the points at which ways are cut, so that a node's effect reaches no further.

    A toll booth needs no cut: all of the road between two junctions is paid for.
    """
    cut = [
        point
        for point, both in effects.items()
        if any(access is not AccessLevel.OPEN or shown.keys() - {"toll"} for access, shown in both)
    ]
    points = np.array(cut, np.int64)
    return np.concatenate([points[~begins[points]] - 1, points[~ends[points]] + 1])


def _on_edges(
    effects: dict[int, BothWays], low: Integers, high: Integers
) -> tuple[Flags, Flags, dict[tuple[int, int], Attributes]]:
    """Return, by edge and direction, which are closed, which are local, and what they take on."""
    closed, local = np.zeros((2, len(low), 2), np.bool_)
    attributes: dict[tuple[int, int], Attributes] = {}
    for point, both in effects.items():
        for edge in range(high.searchsorted(point), low.searchsorted(point, side="right")):
            for direction, (access, more) in enumerate(both):
                closed[edge, direction] |= access is AccessLevel.CLOSED
                local[edge, direction] |= access is AccessLevel.LOCAL
                if more:
                    attributes[edge, direction] = joined(
                        attributes.get((edge, direction), {}), more
                    )
    return closed, local, attributes
