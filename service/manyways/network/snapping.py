"""Snapping: finding where a point meets the network, on the usable arc that a person would mean.

That is the nearest arc, but for two cases. A street wins over a tunnel, motorway or ferry that is
only a little nearer. And a point in a small component can move on to a connected street.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import orjson

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Floats, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network import geometry
from manyways.network.access import with_feature
from manyways.network.components import SMALL_BELOW_LOCATIONS, Connections, connections_of
from manyways.network.geometry import Lines, Point, Vector, chord_between, chord_to_m, segment_count
from manyways.network.graph import Graph, GraphMapping
from manyways.network.model import Network, lengths_m, polylines
from manyways.network.rtree import KEYS_PER_RADIUS, ArcIndex, index_arcs, push_children

SAME_PLACE_M = 0.02
"""Distances that differ by less are a tie. OpenStreetMap is precise to about a centimetre."""
AT_JUNCTION_M = 0.15
"""Where turns cost, a junction's coordinates in six decimals must not lie round its corner."""
ABOUT_AS_NEAR_M, UNJOINED_REACH_M, CLIPPED_REACH_M = 250, 1500, 25_000
"""A point moves this much further to leave a small component. On a map extract the second holds,
or the third for a road that the extract's edge has left with only a way in or only a way out."""
PREFER_STREET_M = 50
"""A street may be this much further away than a tunnel, motorway or ferry, and still win."""
ON_THE_ROAD_M = 5
"""A point this near to the line of a motorway is on it."""
ON_THE_LINE_M = 0.5
"""A point this near to the line of a street is on neither side."""

_MEASURED_FIELDS = 7
"""The kernel fills in this many of the first fields of a `Snap`."""
_KEYS_PER_METRE = KEYS_PER_RADIUS / geometry.EARTH_RADIUS_M


class _Heading(NamedTuple):
    """A heading admits the bearings that, in whole degrees, are within `tolerance` of `bearing`."""

    bearing: float
    tolerance: float


class Snap(NamedTuple):
    """The projection of a point onto a stored arc."""

    arc: int
    segment: int
    """The number of the arc's straight segment that the snap lies on."""
    fraction: float
    """The share of the arc's length that lies before the snap."""
    length_m: float
    """The length of the whole arc."""
    distance_m: float
    lon: float
    lat: float
    open_from: float = -math.inf
    open_to: float = math.inf
    """On an arc that is blocked in part, the snap can be used only between these two fractions."""

    @property
    def is_obstructed(self) -> bool:
        """Whether the arc is blocked somewhere before the snap, or after it."""
        return self.open_from >= 0 or self.open_to <= 1

    def share(self, units: int, *, after: bool = False) -> int:
        """Return how much of the arc's `units` falls before the snap, or else `after` it."""
        before = round(units * self.fraction)
        return units - before if after else before


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapper:
    """A snapper holds a network's spatial index, and what tells a good arc to snap to."""

    index: ArcIndex
    connections: Connections
    small_component: Flags
    """These arcs lack a way in from the main part of the network, or a way out to it."""
    motorway: Flags
    secluded: Flags
    """These arcs cannot be walked up to: they are motorways, tunnels or ferries of a map."""

    @classmethod
    def prepare(cls, network: Network, graph: Graph, mapping: GraphMapping) -> Self:
        """Index a network. The result holds until an arc is added or a location moves."""
        index, nowhere = index_arcs(network), np.zeros(len(network.arcs), np.bool_)
        connections = Connections(way_in=~nowhere, way_out=~nowhere)
        if len(index.arc):
            connections = connections_of(network, graph, mapping)
        motorway = secluded = nowhere
        if network.profile:
            motorway = with_feature(network, "motorway") & ~_in_tunnel(network)
            secluded = with_feature(network, "motorway", "ferry") | _in_tunnel(network)
        return cls(
            index=index,
            connections=connections,
            small_component=~(connections.way_in & connections.way_out),
            motorway=motorway,
            secluded=secluded,
        )

    def nearest(self, network: Network, point: Point, skipped: Flags, count: int = 1) -> list[Snap]:
        """Snap to the `count` nearest arcs that are not `skipped`, and all that tie with the last.

        The point's radius and heading narrow the choice.
        """
        heading = _Heading(bearing=0.0, tolerance=math.inf)
        if point.heading is not None and point.heading_tolerance < 180:
            heading = _Heading(float(point.heading), float(point.heading_tolerance))
        request = _Request(
            point=(float(point.lon), float(point.lat)),
            radius_m=math.inf if point.radius_m is None else point.radius_m + SAME_PLACE_M,
            heading=heading,
            limit=count,
        )
        with Workspace() as space:
            queue = space.empty(np.int64, len(self.index.box), 2)
            snaps = space.empty(np.float64, len(self.index.arc), _MEASURED_FIELDS)
            found = _search(self.index, network.lines, request, skipped, queue, snaps)
            rows = snaps[:found].tolist()
        return [Snap(int(arc), int(segment), *rest) for arc, segment, *rest in rows]

    def nearest_to_each(
        self, network: Network, requests: Floats, skipped: Flags, count: int
    ) -> tuple[Integers, Floats]:
        """Do as `nearest` for many points. Return how many snaps each has, and their first fields.

        A request is a row of longitude, latitude, radius, heading and its tolerance, or infinity.
        """
        sizes, room = np.empty(len(requests), np.int64), 2 * count * len(requests)
        with Workspace() as space:
            queue = space.empty(np.int64, len(self.index.box), 2)
            snaps = space.empty(np.float64, room + len(self.index.arc), _MEASURED_FIELDS)
            _search_each(self.index, network.lines, requests, count, skipped, queue, snaps, sizes)
            return sizes, snaps[: sizes.sum()].copy()

    def snap(
        self, network: Network, point: Point, unusable: Flags, *, skip_small_components: bool = True
    ) -> list[Snap]:
        """Return the nearest point on each direction of one street; nothing if no arc is usable.

        At a junction, a point with a heading gets every arc that has the heading there.
        """
        snaps = self._nearest_street(network, point, unusable)
        if skip_small_components and self.in_small_component(snaps):
            street = self._nearest_street(network, point, unusable | self.small_component)
            if street and street[0].distance_m <= self._reach_m(network, snaps):
                snaps = street
        snaps.sort(key=lambda snap: bool(self.small_component[snap.arc]))
        if (
            snaps
            and point.heading is not None
            and (junction := location_at(network, snaps[0])) != NONE
        ):
            return [snap for snap in snaps if location_at(network, snap) == junction]
        return [snap for snap in snaps if same_street(network, snap, snaps[0])]

    def in_small_component(self, snaps: Sequence[Snap]) -> bool:
        """Say whether there are snaps, and they lack a way in or a way out between them."""
        return bool(snaps) and not all(
            any(joined[snap.arc] for snap in snaps) for joined in self.connections
        )

    def _nearest_street(self, network: Network, point: Point, unusable: Flags) -> list[Snap]:
        snaps = self.nearest(network, point, unusable)
        if not snaps or not all(self.secluded[snap.arc] for snap in snaps):
            return snaps
        # Whoever has a heading is under way already, and may well be in the tunnel.
        is_on_it = self.motorway[snaps[0].arc] and snaps[0].distance_m <= ON_THE_ROAD_M
        if is_on_it or point.heading is not None or point.snap_to == "any":
            return snaps
        street = self.nearest(network, point, unusable | self.secluded | self.small_component)
        is_near = street and street[0].distance_m <= snaps[0].distance_m + PREFER_STREET_M
        return street if is_near else snaps

    def _reach_m(self, network: Network, snaps: Sequence[Snap]) -> float:
        """Return how far from the point a street may be, for it to leave a small component."""
        if not network.profile or len(network.locations) <= SMALL_BELOW_LOCATIONS:
            return snaps[0].distance_m + ABOUT_AS_NEAR_M
        if any(joined[snap.arc] for joined in self.connections for snap in snaps):
            return snaps[0].distance_m + CLIPPED_REACH_M
        return snaps[0].distance_m + max(UNJOINED_REACH_M, snaps[0].distance_m)


def location_at(network: Network, snap: Snap) -> int:
    """Return the location that a snap lies on, or `NONE` if it is in mid-street."""
    near_m = min(AT_JUNCTION_M, snap.length_m / 2) if network.turn_table else SAME_PLACE_M
    if snap.fraction * snap.length_m <= near_m:
        return int(network.arcs.tail[snap.arc])
    if (1 - snap.fraction) * snap.length_m <= near_m:
        return int(network.arcs.head[snap.arc])
    return NONE


def on_side(network: Network, point: Point, snaps: list[Snap]) -> list[Snap]:
    """Keep the direction of a street that has the point on the `side` it asks for, if one does."""
    wants_right = (network.driving_side != "left") == (point.side == "curb")
    chosen = []
    for snap in snaps:
        line = polylines(network, np.array([snap.arc], np.int32))[1]
        start = line[snap.segment]
        ahead = geometry.bearings(start, line[snap.segment + 1])
        aside = geometry.bearings(np.array([snap.lon, snap.lat]), np.array([point.lon, point.lat]))
        is_right = geometry.turn_angle(float(ahead), float(aside)) > 0
        if snap.distance_m <= ON_THE_LINE_M or is_right == wants_right:
            chosen.append(snap)
    return chosen or snaps


def snap_at_end(network: Network, arc: int, *, at_head: bool, measured: bool = True) -> Snap:
    """Return the snap at the very tail or head of an arc. Unless `measured`, its length is 0."""
    length_m = np.nan_to_num(lengths_m(network, np.array([arc], np.int32))[0]) if measured else 0
    arcs = network.arcs
    lon, lat = network.locations.coordinates[(arcs.head if at_head else arcs.tail)[arc]].tolist()
    return Snap(
        arc=arc,
        segment=int(arcs.shapes.first[arc + 1] - arcs.shapes.first[arc]) if at_head else 0,
        fraction=1.0 if at_head else 0.0,
        length_m=float(length_m),
        distance_m=0.0,
        lon=lon,
        lat=lat,
    )


def same_street(network: Network, snap: Snap, other: Snap) -> bool:
    """Tell the directions of a street from a bridge above it, or a crescent across from it."""
    tail, head = network.arcs.tail.item, network.arcs.head.item
    same_length = abs(snap.length_m - other.length_m) <= SAME_PLACE_M
    return same_length and {tail(snap.arc), head(snap.arc)} == {tail(other.arc), head(other.arc)}


def _in_tunnel(network: Network) -> Flags:
    """Mark the arcs that run underground, as a passage through a building does not."""
    attributes = network.arcs.attributes
    kinds = [orjson.loads(text or "{}").get("tunnel") for text in attributes.vocabulary.tolist()]
    return np.array([kind in ("yes", True) for kind in kinds], np.bool_)[attributes.codes]


class _Request(NamedTuple):
    point: tuple[float, float]
    radius_m: float
    heading: _Heading
    limit: int


@kernel
def _search(
    index: ArcIndex, lines: Lines, request: _Request, skipped: Flags, queue: Integers, snaps: Floats
) -> int:
    """Fill `snaps`, nearest first. In the queue a box is its number, and a measured arc `~arc`."""
    point, radius_m = geometry.unit_vector(*request.point), request.radius_m
    size = heap.push(queue, 0, 0, len(index.box) - 1) if len(index.box) else 0
    found, cutoff = 0, radius_m * _KEYS_PER_METRE
    while size:
        key, item, size = heap.pop(queue, size)
        if key > cutoff:
            break
        if item < 0:
            _write_snap(lines, ~item, point, request.heading, snaps[found])
            found += 1
            if found == request.limit:
                cutoff = key + SAME_PLACE_M * _KEYS_PER_METRE
        elif item >= len(index.arc):
            size = push_children(index, item, point, queue, size)
        elif not skipped[index.arc[item]]:
            arc = wide(index.arc[item])
            segment, chord, _ = _nearest_segment(lines, arc, point, request.heading)
            if segment != NONE and chord_to_m(chord) <= radius_m:
                size = heap.push(queue, size, int(chord * KEYS_PER_RADIUS), ~arc)
    return found


@kernel
def _search_each(
    index: ArcIndex,
    lines: Lines,
    requests: Floats,
    count: int,
    skipped: Flags,
    queue: Integers,
    snaps: Floats,
    sizes: Integers,
) -> None:
    used = 0
    for number, row in enumerate(requests):
        request = _Request((row[0], row[1]), row[2], _Heading(row[3], row[4]), count)
        sizes[number] = min(_search(index, lines, request, skipped, queue, snaps[used:]), 2 * count)
        used += sizes[number]


@inline
def _write_snap(lines: Lines, arc: int, point: Vector, heading: _Heading, row: Floats) -> None:
    """Fill `row` with the fields of the `Snap` of `point` onto `arc`."""
    nearest, chord, projection = _nearest_segment(lines, arc, point, heading)
    before = length = 0.0
    for segment in range(segment_count(lines, arc)):
        start = _vertex(lines, arc, segment)
        if segment == nearest:
            before = length + chord_to_m(chord_between(start, projection))
        length += chord_to_m(chord_between(start, _vertex(lines, arc, segment + 1)))
    lon = math.degrees(math.atan2(projection[1], projection[0]))
    lat = math.degrees(math.atan2(projection[2], math.hypot(projection[0], projection[1])))
    fraction = min(before / length, 1.0) if length else 0.0
    fields = (float(arc), float(nearest), fraction, length, chord_to_m(chord), lon, lat)
    for column, value in enumerate(fields):
        row[column] = value


@inline
def _nearest_segment(
    lines: Lines, arc: int, point: Vector, heading: _Heading
) -> tuple[int, float, Vector]:
    """Return the nearest segment with the heading (or `NONE`), its distance and the projection."""
    start = _vertex(lines, arc, wide(0))
    nearest, least, nearest_projection = NONE, math.inf, start
    for segment in range(segment_count(lines, arc)):
        end = _vertex(lines, arc, segment + 1)
        projection = geometry.project(start, end, point)
        chord = chord_between(projection, point)
        if chord < least and _admits(heading, start, end):
            nearest, least, nearest_projection = segment, chord, projection
        start = end
    return nearest, least, nearest_projection


@inline
def _admits(heading: _Heading, start: Vector, end: Vector) -> bool:
    if heading.tolerance == math.inf:
        return True
    bearing = np.rint(geometry.bearing_between(start, end))
    return bool(abs((bearing - heading.bearing + 180) % 360 - 180) <= heading.tolerance)


@inline
def _vertex(lines: Lines, arc: int, number: int) -> Vector:
    lon, lat = geometry.vertex(lines, arc, number)
    return geometry.unit_vector(lon, lat)
