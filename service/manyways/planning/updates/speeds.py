"""Matching a traffic feed, which names pairs of OpenStreetMap nodes, to the segments of arcs."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Integers, offsets, ranges
from manyways.network.model import Network
from manyways.planning.updates.apply import ChangeSet
from manyways.planning.updates.overrides import Edit
from manyways.planning.updates.segments import speed_clock, speed_fields


class SegmentSpeeds(NamedTuple):
    """A row for each direction of a segment. Of two for the same, the later holds."""

    start: Integers
    end: Integers
    kmh: Floats


def draft_speeds(
    network: Network, feed: SegmentSpeeds, expires: float | None
) -> tuple[ChangeSet, Flags]:
    """Return the change that a feed makes, and which of its rows name a segment."""
    speed_clock(network, field="body")
    arcs, shapes = network.arcs, network.arcs.shapes
    # Number the nodes that the feed names from 1, and all others 0.
    named, number = np.unique(np.concatenate([feed.start, feed.end]), return_inverse=True)
    of_location = np.zeros(len(network.locations), np.int64)
    found = np.array([network.locations.find(str(node)) for node in named.tolist()], np.int64)
    of_location[found[found >= 0]] = np.flatnonzero(found >= 0) + 1
    of_bend = _numbers(named, shapes.osm_nodes) * (shapes.osm_nodes != 0)

    bends = np.diff(shapes.first)
    first = offsets(bends + 1)
    start, end = np.empty((2, first[-1]), np.int64)
    start[first[:-1]], end[first[1:] - 1] = of_location[arcs.tail], of_location[arcs.head]
    inner = ranges(first[:-1], bends)
    start[inner + 1] = end[inner] = of_bend

    width = len(named) + 1
    pairs = (number[: len(feed.start)] + 1) * width + number[len(feed.start) :] + 1
    distinct, last_reversed = np.unique(pairs[::-1], return_index=True)
    segments = np.flatnonzero((start > 0) & (end > 0))
    pair = _numbers(distinct, start[segments] * width + end[segments])
    arc = first.searchsorted(segments, side="right") - 1
    kept = (pair > 0) & ~arcs.removed[arc]
    segments, pair, arc = segments[kept], pair[kept] - 1, arc[kept]

    kmh = feed.kmh[::-1][last_reversed[pair]]
    rows = zip(arc.tolist(), (segments - first[arc]).tolist(), kmh.tolist(), strict=True)
    edits = [
        Edit(("arc", position), speed_fields([segment], speed), expires=expires)
        for position, segment, speed in rows
    ]
    return ChangeSet(edits=edits), np.isin(pairs, distinct[pair])


def _numbers(known: Integers, wanted: Integers) -> Integers:
    """Return where each of `wanted` stands in the sorted `known`, counting from 1; else 0."""
    if not len(known):
        return np.zeros_like(wanted)
    slot = np.minimum(known.searchsorted(wanted), len(known) - 1)
    return np.where(known[slot] == wanted, slot + 1, 0)
