"""Walks between near stops, as `transfers.txt` amends them, and the links of stations."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from scipy.spatial import KDTree

from manyways.formats.common import values
from manyways.formats.gtfs.feed import Feed, choice
from manyways.formats.gtfs.stops import Stops
from manyways.kernels.arrays import NONE, Flags, Floats, Indices
from manyways.network.geometry import EARTH_RADIUS_M, LON, distance_m, unit_vectors
from manyways.network.transit.timetable import DAY_S
from manyways.network.transit.walking import walked_m, walking_s

MAX_NEIGHBOURS = 60
MAX_PLATFORMS = 200
"""The stops of a larger station are joined only where they are near each other."""
NO_TRANSFER_S = values.MAX_SECONDS
"""The time to change at a stop where that is not possible."""

_TIMED, _NOT_POSSIBLE, _IN_SEAT = 1, 3, 4
_NARROWED_BY = ("from_route_id", "to_route_id", "from_trip_id", "to_trip_id")

Pair = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class Walks:
    """Arcs that need no timetable. Those between a station and its stops take no time."""

    tail: Indices
    head: Indices
    metres: Floats
    duration_s: Indices
    transfer_s: Indices
    """The least time to change vehicles at each location."""


def read_walks(feed: Feed, stops: Stops, served: Flags) -> Walks:
    """Return the walks to and from the stops that are `served`."""
    near = _near_pairs(stops, served, feed.options.max_walk_m)
    stated_s: dict[Pair, int] = dict.fromkeys(near, NONE)
    transfer_s = np.full(len(served), NONE, np.int32)
    for (start, end), kind, time_s in _transfers(feed, stops):
        if start == end:
            fixed = {_TIMED: 0, _NOT_POSSIBLE: NO_TRANSFER_S}
            transfer_s[start] = fixed.get(kind, time_s)
        elif kind == _NOT_POSSIBLE:
            stated_s.pop((start, end), None)
        else:
            stated_s[start, end] = time_s

    tail, head = np.array(list(stated_s), np.int32).reshape(-1, 2).T
    coordinates = stops.locations.coordinates
    metres = np.nan_to_num(walked_m(distance_m(coordinates[tail], coordinates[head])))
    stated = np.array(list(stated_s.values()), np.int32)
    duration_s = np.maximum(np.where(stated == NONE, walking_s(metres), stated), 1)

    links = [(station, stop) for station, inside in stops.platforms.items() for stop in inside]
    station, stop = np.array(links, np.int32).reshape(-1, 2).T
    free = np.zeros(2 * len(links), np.int32)
    feed.report.kept["walks between stops"] = len(tail)
    return Walks(
        tail=np.concatenate([tail, station, stop]),
        head=np.concatenate([head, stop, station]),
        metres=np.concatenate([metres, free]),
        duration_s=np.concatenate([duration_s, free]),
        transfer_s=transfer_s,
    )


def _near_pairs(stops: Stops, served: Flags, max_walk_m: int) -> list[Pair]:
    locations = stops.locations
    pairs = {
        pair
        for inside in stops.platforms.values()
        if len(inside) <= MAX_PLATFORMS
        for pair in permutations(inside, 2)
    }
    located = ~np.isnan(locations.coordinates[:, LON]) & ~locations.terminal
    starts, ends = np.flatnonzero(located), np.flatnonzero(located & served)
    if max_walk_m and len(ends):
        # Over a walk, the chord through the Earth is as long as the way over it.
        points = unit_vectors(locations.coordinates) * EARTH_RADIUS_M
        _, nearest = KDTree(points[ends]).query(
            points[starts], MAX_NEIGHBOURS + 1, distance_upper_bound=max_walk_m
        )
        row, rank = np.nonzero(nearest < len(ends))
        there, back = starts[row].tolist(), ends[nearest[row, rank]].tolist()
        pairs.update(zip(there + back, back + there, strict=True))
    return sorted(pair for pair in pairs if pair[0] != pair[1])


def _transfers(feed: Feed, stops: Stops) -> list[tuple[Pair, int, int]]:
    """Return the kind and time of each rule between two stops, the most particular last."""
    ends = ("from_stop_id", "to_stop_id")
    optional = (*ends, "transfer_type", "min_transfer_time", *_NARROWED_BY)
    table = feed.table("transfers.txt", [], optional)
    kinds = np.array(table.read("transfer_type", choice(0, 5), 0), np.int64)
    times = table.read("min_transfer_time", choice(0, DAY_S), NONE)
    start, end = (
        np.array([stops.position.get(each, NONE) for each in table.ids(column)], np.int32)
        for column in ends
    )
    feed.faults.check()
    narrow = np.any([table.given(column) for column in _NARROWED_BY], axis=0) | (kinds >= _IN_SEAT)
    unknown = ~narrow & ((start == NONE) | (end == NONE))
    if narrow.any():
        feed.report.skipped["transfer rules for single routes or trips"] = int(narrow.sum())
    if unknown.any():
        feed.report.skipped["transfers at unknown stops"] = int(unknown.sum())

    rows = np.flatnonzero(~narrow & ~unknown).tolist()
    rows.sort(key=lambda row: sum(at[row] not in stops.platforms for at in (start, end)))
    return [
        (pair, int(kinds[row]), times[row])
        for row in rows
        for pair in product(
            stops.within(int(start[row]))[:MAX_PLATFORMS],
            stops.within(int(end[row]))[:MAX_PLATFORMS],
        )
    ]
