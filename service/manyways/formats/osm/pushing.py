"""Choosing the ways along which pushing a bicycle is worth it.

Footpaths and the wrong direction of one-way streets would add two thirds to a city's network, and
slow every search, though nearly all of them lie beside a street that is quicker to ride. So a way
is kept for pushing only if it is a short cut, or leads to a place that is far from any street.

Each node of a footpath belongs to the nearest node that can be ridden to. Where two such regions
touch, the paths make a *link* between two ridden nodes, and a search tells whether it saves time.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from manyways.formats.osm.extract import Extract
from manyways.formats.osm.tags import BACKWARD, FORWARD
from manyways.kernels import heap
from manyways.kernels.arrays import Flags, Floats, Indices, Integers, group
from manyways.kernels.compiled import builder
from manyways.network.geometry import distance_m

RIDDEN_PER_PUSHED = 4
"""About this many metres are ridden in the time that one is pushed."""
LEAST_SAVING_M = 250
"""A short cut must be worth getting off for: it saves the time of riding this far."""
FAR_M = 200
"""A place that takes a longer walk from the nearest street is one to push a bicycle to."""
_MAX_SETTLED = 2000
"""A way round that passes more nodes than this counts as too long."""
_UNITS_PER_M = 100


class _Segments(NamedTuple):
    """The straight pieces of ways, between nodes that are numbered from 0."""

    way: Integers
    tail: Integers
    head: Integers
    metres: Floats

    def of_ways(self, chosen: Flags) -> "_Segments":
        """Return the segments of the `chosen` ways."""
        kept = chosen[self.way]
        return _Segments(self.way[kept], self.tail[kept], self.head[kept], self.metres[kept])


class _RiddenGraph(NamedTuple):
    first_out: Indices
    head: Integers
    length: Integers


def needless_pushing(extract: Extract, is_open: Flags, pushing: Flags) -> Flags:
    """Mark, by way and direction, the `pushing` to leave out. It is a part of what `is_open`."""
    ridden = is_open & ~pushing
    segments, node_count = _segments(extract, is_open[:, FORWARD] | is_open[:, BACKWARD])
    forward, backward = (segments.of_ways(ridden[:, side]) for side in (FORWARD, BACKWARD))
    first_out, order = group(np.concatenate([forward.tail, backward.head]), node_count)
    graph = _RiddenGraph(
        first_out=first_out,
        head=np.concatenate([forward.head, backward.tail])[order],
        length=_units(np.concatenate([forward.metres, backward.metres])[order]),
    )
    is_ridden = np.diff(first_out) > 0
    is_ridden[graph.head] = True

    needless = pushing.copy()
    for direction in (FORWARD, BACKWARD):
        one_way = segments.of_ways(pushing[:, direction] & ridden[:, 1 - direction])
        ways, first, counts = np.unique(one_way.way, return_index=True, return_counts=True)
        start, end = one_way.tail[first], one_way.head[first + counts - 1]
        if direction == BACKWARD:
            start, end = end, start
        metres = np.bincount(one_way.way, one_way.metres)[ways].astype(np.float64)
        needless[ways[_saves_time(graph, start, end, metres)], direction] = False
    paths = segments.of_ways(~(ridden[:, FORWARD] | ridden[:, BACKWARD]))
    needless[paths.way[_useful_segments(graph, paths, is_ridden)]] = False
    return needless


def _segments(extract: Extract, is_open: Flags) -> tuple[_Segments, int]:
    node_ids, node = np.unique(extract.nodes, return_inverse=True)
    way = np.repeat(np.arange(len(is_open)), np.diff(extract.first))
    at = np.flatnonzero((way[:-1] == way[1:]) & is_open[way[1:]])
    metres = distance_m(extract.coordinates[at], extract.coordinates[at + 1])
    at, metres = at[~np.isnan(metres)], metres[~np.isnan(metres)]
    # SciPy takes a length of 0 for no segment at all.
    return _Segments(way[at], node[at], node[at + 1], metres + 1 / _UNITS_PER_M), len(node_ids)


def _useful_segments(graph: _RiddenGraph, paths: _Segments, is_ridden: Flags) -> Flags:
    """Mark the segments of paths that lie on a short cut, or on the way to a far place."""
    _, tail, head, metres = paths
    ends = np.unique([tail, head])
    if not is_ridden[ends].any():
        return np.zeros(len(tail), np.bool_)
    walk_m, successor, nearest = dijkstra(
        coo_array((metres, (tail, head)), (len(is_ridden),) * 2).tocsr(),
        directed=False,
        indices=ends[is_ridden[ends]],
        min_only=True,
        return_predecessors=True,
    )
    links = np.flatnonzero(nearest[tail] != nearest[head])
    one, other = nearest[tail[links]].astype(np.int64), nearest[head[links]].astype(np.int64)
    link_m = walk_m[tail[links]] + metres[links] + walk_m[head[links]]
    saves = _saves_time(graph, one, other, link_m)
    saves[~saves] = _saves_time(graph, other[~saves], one[~saves], link_m[~saves])
    links = links[saves]

    far = ends[np.isfinite(walk_m[ends]) & (walk_m[ends] > FAR_M)]
    starts = np.concatenate([far, tail[links], head[links]])
    passed = np.zeros(len(is_ridden), np.bool_)
    while len(starts):
        passed[starts] = True
        starts = successor[starts]
        starts = starts[starts >= 0]
        starts = starts[~passed[starts]]
    useful = (passed[tail] & (successor[tail] == head)) | (passed[head] & (successor[head] == tail))
    useful[links] = True
    return np.asarray(useful)


def _saves_time(graph: _RiddenGraph, start: Integers, end: Integers, pushed_m: Floats) -> Flags:
    """Say for each pair of nodes whether pushing these metres is a short cut between them."""
    return _are_further(graph, start, end, _units(pushed_m * RIDDEN_PER_PUSHED + LEAST_SAVING_M))


def _units(metres: Floats) -> Integers:
    return np.asarray(metres * _UNITS_PER_M, np.int64)


@builder
def _are_further(graph: _RiddenGraph, start: Integers, end: Integers, limit: Integers) -> Flags:
    """Say for each pair whether the ride between them is longer than its limit, by Dijkstra."""
    further = np.ones(len(start), np.bool_)
    settled_for = np.full(len(graph.first_out), -1)
    queue = np.empty((len(graph.head) + 1, 2), np.int64)
    for pair in range(len(start)):
        size, settled = heap.push(queue, 0, 0, start[pair]), 0
        while size and further[pair] and settled < _MAX_SETTLED:
            length, node, size = heap.pop(queue, size)
            if settled_for[node] == pair:
                continue
            settled_for[node], settled = pair, settled + 1
            further[pair] = node != end[pair]
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                if length + graph.length[arc] <= limit[pair]:
                    size = heap.push(queue, size, length + graph.length[arc], graph.head[arc])
    return further
