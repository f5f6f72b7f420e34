"""Speeds on the straight segments of arcs: matching a traffic feed to them, and timing the arcs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Flags, Floats, Indices, Integers, offsets, ranges
from manyways.network.criteria import max_value, to_units
from manyways.network.geometry import distance_m
from manyways.network.model import Network, polylines
from manyways.network.periods import ALWAYS, Period
from manyways.network.units import (
    KMH_PER_METRE_A_SECOND,
    SECONDS_IN,
    ScaledCriterion,
)
from manyways.planning.updates.overrides import (
    SPEED,
    STOPPED,
    Change,
    ChangeSet,
    Edit,
    MatchedSpeeds,
)
from manyways.search.budget import paced

MIN_KMH, MAX_KMH = 0.001, 2000


class SegmentSpeeds(NamedTuple):
    """Each row names a segment by its OpenStreetMap nodes. Of two for the same, the later holds."""

    start: Integers
    end: Integers
    kmh: Floats


def match_speeds(
    network: Network, feed: SegmentSpeeds, period: Period = ALWAYS, note: str | None = None
) -> tuple[ChangeSet, Flags]:
    """Return the change that a feed makes, and which of its rows name a segment."""
    speed_criterion(network, field="body")
    arcs, shapes = network.arcs, network.arcs.shapes
    # Number the nodes that the feed names from 1, and all others 0.
    named, number = np.unique(np.concatenate([feed.start, feed.end]), return_inverse=True)
    of_location = np.zeros(len(network.locations), np.int64)
    found = network.locations.ids.find_all(list(map(str, named.tolist())))
    of_location[found[found >= 0]] = np.flatnonzero(found >= 0) + 1
    of_bend = np.where(shapes.osm_nodes != 0, _numbers(named, shapes.osm_nodes), 0)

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
    found_rows = MatchedSpeeds(arc, segments - first[arc], kmh, period.ends)
    if period.is_scheduled or note:
        changes = ChangeSet(edits=edits_of(found_rows, period, note))
    else:
        changes = ChangeSet(feed=found_rows)
    return changes, np.isin(pairs, distinct[pair])


def edits_of(feed: MatchedSpeeds, period: Period, note: str | None = None) -> list[Edit]:
    """Return an edit for each row of a feed."""
    rows = zip(feed.arc.tolist(), feed.segment.tolist(), feed.kmh.tolist(), strict=True)
    return [
        Edit(("arc", arc), Change(speed_fields([segment], kmh), period=period, note=note))
        for arc, segment, kmh in paced(rows)
    ]


def _numbers(known: Integers, wanted: Integers) -> Integers:
    """Return where each of `wanted` stands in the sorted `known`, counting from 1; else 0."""
    if not len(known):
        return np.zeros_like(wanted)
    slot = np.minimum(known.searchsorted(wanted), len(known) - 1)
    return np.where(known[slot] == wanted, slot + 1, 0)


def speed_criterion(network: Network, *, field: str) -> ScaledCriterion:
    """Return the criterion that speeds set, or say why there is none."""
    if duration := network.duration:
        return duration
    detail = "A speed needs a criterion 'time' that adds up, in s, min or h. Set `costs` instead."
    raise InvalidInputError(detail, code="no_speeds", field=field)


def why_invalid_speed(kmh: float) -> str | None:
    """Say what is wrong with a speed, if anything is."""
    if kmh == 0 or MIN_KMH <= kmh <= MAX_KMH:
        return None
    return f"Give a speed from {MIN_KMH} to {MAX_KMH} km/h, or 0 to close, not {kmh:g}."


def speed_fields(segments: Iterable[int], kmh: float) -> dict[str, Any]:
    """Return the fields that give segments a speed. At 0 they close their arc."""
    fields: dict[str, Any] = {}
    for segment in segments:
        fields[f"{STOPPED}{segment}"] = None if kmh else True
        if kmh:
            fields[f"{SPEED}{segment}"] = kmh
    return fields


def segment_lengths_m(network: Network, arcs: Indices, units: Integers) -> tuple[Integers, Floats]:
    """Return `first` and the lengths of the segments of each of `arcs`; NaN where not known.

    In `units`, a criterion `distance` or `length` knows better than the coordinates do.
    """
    first, points = polylines(network, arcs)
    lengths = np.delete(distance_m(points[:-1], points[1:]), first[1:-1] - 1)
    sizes = np.diff(first) - 1
    first = offsets(sizes)
    if distance := network.distance:
        metres = np.repeat(units[:, distance.column] * distance.scale, sizes)
        return first, metres * _shares(first, lengths)
    return first, lengths


def retime(
    network: Network, arcs: Indices, units: Integers, row: Integers, segment: Integers, kmh: Floats
) -> None:
    """Set the time in `units` from some segments' speeds. Other segments keep their share."""
    column = speed_criterion(network, field="speed_kmh").column
    criterion = network.criteria[column]
    first, lengths = segment_lengths_m(network, arcs, units)
    before = np.repeat(units[:, column] / 10**criterion.decimals, np.diff(first))
    times, given = before * _shares(first, lengths), first[row] + segment
    seconds = lengths[given] / kmh * KMH_PER_METRE_A_SECOND
    times[given] = np.where(np.isnan(seconds), times[given], seconds / SECONDS_IN[criterion.unit])
    total = np.minimum(np.add.reduceat(times, first[:-1]), max_value(criterion))
    units[row, column] = to_units(criterion, total[row])


def _shares(first: Integers, lengths: Floats) -> Floats:
    """Return each segment's share of its arc: by length, or else evenly."""
    sizes = np.diff(first)
    totals = np.repeat(np.add.reduceat(lengths, first[:-1]), sizes)
    return np.asarray(np.divide(lengths, totals, out=1 / np.repeat(sizes, sizes), where=totals > 0))
