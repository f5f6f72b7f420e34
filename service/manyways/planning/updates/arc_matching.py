"""Finding the arcs of an old network in a newer one.

The id of a map's arc says only where it lies in its way, so an edit to the way can give that id to
another piece of street, or to the other direction. An id therefore counts only if the arc is still
in the same place. Otherwise the arc is followed from one OpenStreetMap node to the next.
"""

import heapq
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Floats
from manyways.network.geometry import distance_m
from manyways.network.model import Network, polylines

SAME_END_M = 15
"""An arc that has kept its id is the same arc if its ends have moved no further than this."""
_DETOUR, _SLACK_M = 1.5, 30
"""A stretch that has been drawn anew may be so many times as long, and this much more."""


class Overlap(NamedTuple):
    """An arc of the new network that runs along an old one."""

    arc: int
    segments: dict[int, list[int]]
    """For each of its segments that does, the segments of the old arc."""
    share_of_old: float = 1
    share_of_new: float = 1


class ArcMatch(NamedTuple):
    """Where an old arc has gone. Unless it `is_whole`, some or all of it has not been found."""

    overlaps: list[Overlap]
    is_whole: bool


class _Segment(NamedTuple):
    arc: int
    number: int
    end: int
    """The OpenStreetMap node that it leads to."""
    length_m: float


class _Segments:
    """The straight segments of a network's arcs, by the OpenStreetMap node that they leave."""

    def __init__(self, network: Network, arc_count: int) -> None:
        self._network = network
        self.first, points = polylines(network, np.arange(arc_count, dtype=np.int32))
        ids = network.locations.ids.tolist()
        of_location = np.array([_osm_node(each) for each in ids], np.int64)
        self.nodes = np.zeros(len(points), np.int64)
        is_bend = np.ones(len(points), np.bool_)
        for at, ends in (
            (self.first[:-1], network.arcs.tail),
            (self.first[1:] - 1, network.arcs.head),
        ):
            self.nodes[at], is_bend[at] = of_location[ends[:arc_count]], False
        self.nodes[is_bend] = network.arcs.shapes.osm_nodes[: is_bend.sum()]
        self._lengths = np.nan_to_num(distance_m(points[:-1], points[1:]))
        starts = np.delete(np.arange(len(points)), self.first[1:] - 1)
        self._starts = starts[np.argsort(self.nodes[starts], kind="stable")]
        self._sorted = self.nodes[self._starts]

    def nodes_of(self, arc: int) -> list[int]:
        """Return the nodes that an arc passes. One that is not known is 0."""
        return list(self.nodes[self.first[arc] : self.first[arc + 1]].tolist())

    def lengths_of(self, arc: int) -> Floats:
        """Return the length of each segment of an arc. None is quite 0."""
        return self._lengths[self.first[arc] : self.first[arc + 1] - 1].clip(1e-3)

    def leaving(self, node: int) -> list[_Segment]:
        """Return the segments that leave a node."""
        starts = self._starts[slice(*self._sorted.searchsorted([node, node + 1]))]
        arcs = self.first.searchsorted(starts, side="right") - 1
        columns = arcs, starts - self.first[arcs], self.nodes[starts + 1], self._lengths[starts]
        return [_Segment(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]

    def joins(self, start: int, end: int) -> bool:
        """Say whether a segment leads from one node to another."""
        return any(segment.end == end for segment in self.leaving(start))


class ArcMatcher:
    """Matches the first `imported` arcs of `old`, which are those that no operator has added."""

    def __init__(self, old: Network, imported: int, new: Network) -> None:
        self._old, self._imported, self._new = old, imported, new

    def match(self, arc: int) -> ArcMatch:
        """Return the arcs of the new network that run along an old one, in its direction."""
        same_id = self._new.arcs.find(self._old.arcs.ids[arc])
        nodes = self._before.nodes_of(arc) if self._old.arcs.osm_way[arc] else [0]
        if 0 in nodes:
            found = self._by_ends(arc, same_id)
            return ArcMatch([], False) if found == NONE else self._all_of(arc, found)
        if same_id != NONE and self._after.nodes_of(same_id) == nodes:
            return self._all_of(arc, same_id)
        followed = self._follow(arc, nodes)
        if not followed.is_whole and same_id != NONE and self._is_in_place(arc, same_id):
            return self._all_of(arc, same_id)
        return followed

    def has_gained_a_direction(self, arc: int) -> bool:
        """Say whether an arc on a map was one-way, and can now be travelled the other way."""
        nodes = self._before.nodes_of(arc) if self._old.arcs.osm_way[arc] else []
        return any(
            self._after.joins(end, start) and not self._before.joins(end, start)
            for start, end in pairwise(nodes)
            if start and end
        )

    @cached_property
    def _before(self) -> _Segments:
        return _Segments(self._old, self._imported)

    @cached_property
    def _after(self) -> _Segments:
        return _Segments(self._new, len(self._new.arcs))

    @cached_property
    def _arcs_by_ends(self) -> tuple[dict[tuple[str, str], list[int]], ...]:
        """The arcs of the old network and of the new, by the ids of their ends."""
        found: tuple[dict[tuple[str, str], list[int]], ...] = ({}, {})
        counts = self._imported, len(self._new.arcs)
        for by_ends, network, count in zip(found, (self._old, self._new), counts, strict=True):
            ids, arcs = network.locations.ids, network.arcs
            ends = zip(ids.take(arcs.tail[:count]), ids.take(arcs.head[:count]), strict=True)
            for arc, pair in enumerate(ends):
                by_ends.setdefault(pair, []).append(arc)
        return found

    def _by_ends(self, arc: int, same_id: int) -> int:
        """Match an arc that lies on no map. Its id may be only the number of its row in a table."""
        ends = _ends(self._old, arc)
        if same_id != NONE and _ends(self._new, same_id) == ends:
            return same_id
        before, after = self._arcs_by_ends
        if len(before[ends]) == len(after.get(ends, ())) == 1:
            return after[ends][0]
        return same_id if same_id != NONE and _ends(self._new, same_id) not in before else NONE

    def _is_in_place(self, arc: int, new_arc: int) -> bool:
        old, new = (
            network.locations.coordinates[[network.arcs.tail[at], network.arcs.head[at]]]
            for network, at in ((self._old, arc), (self._new, new_arc))
        )
        moved = distance_m(old, new).max()
        return bool(moved <= SAME_END_M and moved < distance_m(old, new[::-1]).max())

    def _all_of(self, arc: int, new_arc: int) -> ArcMatch:
        old, new = (
            range(network.arcs.shapes.first[at + 1] - network.arcs.shapes.first[at] + 1)
            for network, at in ((self._old, arc), (self._new, new_arc))
        )
        segments = {number: [number] if old == new else list(old) for number in new}
        return ArcMatch([Overlap(new_arc, segments)], is_whole=True)

    def _follow(self, arc: int, nodes: list[int]) -> ArcMatch:
        """Follow an arc from each of its nodes to the next that is still on the street."""
        lengths = self._before.lengths_of(arc)
        segments: defaultdict[int, dict[int, list[int]]] = defaultdict(dict)
        old_m: defaultdict[int, float] = defaultdict(float)
        start, is_whole = 0, True
        while start < len(lengths):
            path, steps = self._stretch(arc, nodes[start:], lengths[start:])
            is_whole &= bool(path)
            stretch_m = float(lengths[start : start + steps].sum())
            for segment in path:
                segments[segment.arc][segment.number] = list(range(start, start + steps))
                share = segment.length_m / (sum(each.length_m for each in path) or 1)
                old_m[segment.arc] += stretch_m * share
            start += steps
        overlaps = []
        for new_arc, own in segments.items():
            new_lengths = self._after.lengths_of(new_arc)
            covered = float(new_lengths[list(own)].sum() / new_lengths.sum())
            share_of_new = 1 if len(own) == len(new_lengths) else covered
            overlaps.append(Overlap(new_arc, own, old_m[new_arc] / lengths.sum(), share_of_new))
        return ArcMatch(overlaps, is_whole)

    def _stretch(self, arc: int, nodes: list[int], lengths: Floats) -> tuple[list[_Segment], int]:
        """Return the new segments from the first node to a later one, and which one that is.

        Besides the arc's own segments, it may take only those that the old network did not have.
        """
        way, own = self._old.arcs.osm_way[arc], set(pairwise(nodes))
        limits_m = lengths.cumsum() * _DETOUR + _SLACK_M
        queue: list[tuple[float, bool, int, list[_Segment]]] = [(0, False, nodes[0], [])]
        seen = set()
        while queue:
            metres, _, node, path = heapq.heappop(queue)
            if path and node in nodes[1:]:
                steps = nodes.index(node, 1)
                if metres <= limits_m[steps - 1] or len(path) == steps == 1:
                    return path, steps
            elif node not in seen and metres <= limits_m[-1]:
                seen.add(node)
                for segment in self._after.leaving(node):
                    if (node, segment.end) in own or not self._before.joins(node, segment.end):
                        is_other_way = bool(self._new.arcs.osm_way[segment.arc] != way)
                        further = metres + segment.length_m
                        heapq.heappush(
                            queue, (further, is_other_way, segment.end, [*path, segment])
                        )
        return [], 1


def _ends(network: Network, arc: int) -> tuple[str, str]:
    ids = network.locations.ids
    return ids[network.arcs.tail[arc]], ids[network.arcs.head[arc]]


def _osm_node(location_id: str) -> int:
    digits = location_id.removeprefix("-")
    return int(location_id) if digits.isdecimal() and len(digits) < 19 else 0
