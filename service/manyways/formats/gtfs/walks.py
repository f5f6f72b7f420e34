"""Walks between near stops, as rules and pathways amend them, and the links of stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from manyways.formats.gtfs.feed import Feed
from manyways.formats.gtfs.pathways import Pathways
from manyways.formats.gtfs.stops import Stops
from manyways.formats.gtfs.transfers import MAX_PLATFORMS
from manyways.kernels.arrays import NONE, Flags, Floats, Indices
from manyways.network.geometry import EARTH_RADIUS_M, LON, distance_m, unit_vectors
from manyways.network.model import Locations
from manyways.network.transit.rules import FORBIDDEN_S, TransferRule
from manyways.network.transit.walking import walked_m, walking_s

MAX_NEIGHBOURS = 60

Pair = tuple[int, int]

_OUTDOORS: dict[str, Any] = {"mode": "walk"}
_STATION = {"mode": "station"}
_FIXED = _OUTDOORS | {"fixed": True}
"""A walk inside a station, or one that the feed times, is not measured again on streets."""


@dataclass(frozen=True, kw_only=True)
class Walks:
    """Arcs that need no timetable. Those between a station and its stops take no time."""

    tail: Indices
    head: Indices
    metres: Floats
    duration_s: Indices
    attributes: list[dict[str, Any]]


def plan_walks(
    feed: Feed, stops: Stops, served: Flags, rules: Sequence[TransferRule], pathways: Pathways
) -> Walks:
    """Return the walks to and from the stops that are `served`."""
    inside = {
        pair
        for platforms in stops.platforms.values()
        if len(platforms) <= MAX_PLATFORMS
        for pair in permutations(platforms, 2)
    }
    pairs = inside | near_pairs(stops.locations, served, feed.options.max_walk_m)
    pairs -= {pair for pair in inside if pathways.platforms.issuperset(pair)}
    stated_s = dict.fromkeys(sorted(pairs | pathways.between.keys()), NONE)
    for rule in rules:
        pair = stops.position[rule.from_stop], stops.position[rule.to_stop]
        if pair[0] == pair[1]:
            continue
        if rule.seconds == FORBIDDEN_S:
            if is_general(rule):
                stated_s.pop(pair, None)
        elif is_general(rule):
            stated_s[pair] = rule.seconds or NONE
        else:
            stated_s.setdefault(pair, NONE)

    rows: list[tuple[int, int, float, int, dict[str, Any]]] = []
    estimates = estimated_walks(stops.locations, list(stated_s))
    for (pair, time_s), metres, estimate_s in zip(
        stated_s.items(), estimates.metres.tolist(), estimates.duration_s.tolist(), strict=True
    ):
        for way in pathways.between.get(pair, ()):
            attributes = _FIXED | {"wheelchair": way.step_free}
            rows.append((*pair, way.metres, way.seconds, attributes))
        if pair not in pathways.between:
            attributes = _FIXED if time_s != NONE or pair in inside else _OUTDOORS
            rows.append((*pair, metres, estimate_s if time_s == NONE else time_s, attributes))
    feed.report.kept["walks between stops"] = len(rows)
    links = [(station, stop) for station, inner in stops.platforms.items() for stop in inner]
    rows += [(*link, 0, 0, _STATION) for link in (*links, *(link[::-1] for link in links))]
    return Walks(
        tail=np.array([row[0] for row in rows], np.int32),
        head=np.array([row[1] for row in rows], np.int32),
        metres=np.array([row[2] for row in rows], float),
        duration_s=np.array([row[3] for row in rows], np.int32),
        attributes=[row[4] for row in rows],
    )


def is_general(rule: TransferRule) -> bool:
    """Say whether a rule holds for all routes and trips."""
    return not (rule.from_route or rule.to_route or rule.from_trip or rule.to_trip)


def estimated_walks(locations: Locations, pairs: Sequence[Pair]) -> Walks:
    """Return the walks between pairs of locations, as long as their straight lines suggest."""
    tail, head = np.array(pairs, np.int32).reshape(-1, 2).T
    straight_m = distance_m(locations.coordinates[tail], locations.coordinates[head])
    metres = np.nan_to_num(walked_m(straight_m))
    return Walks(
        tail=tail,
        head=head,
        metres=metres,
        duration_s=np.maximum(walking_s(metres), 1),
        attributes=[_OUTDOORS] * len(pairs),
    )


def near_pairs(locations: Locations, served: Flags, max_walk_m: int) -> set[Pair]:
    """Return, both ways round, each stop with the `served` stops that are near it."""
    located = ~np.isnan(locations.coordinates[:, LON]) & ~locations.terminal
    starts, ends = np.flatnonzero(located), np.flatnonzero(located & served)
    if not (max_walk_m and len(ends)):
        return set()
    # Over a walk, the chord through the Earth is as long as the way over it.
    points = unit_vectors(locations.coordinates) * EARTH_RADIUS_M
    _, nearest = KDTree(points[ends]).query(
        points[starts], MAX_NEIGHBOURS + 1, distance_upper_bound=max_walk_m
    )
    row, rank = np.nonzero(nearest < len(ends))
    there, back = starts[row].tolist(), ends[nearest[row, rank]].tolist()
    return {pair for pair in zip(there + back, back + there, strict=True) if pair[0] != pair[1]}
