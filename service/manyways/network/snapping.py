"""Snapping: finding where a point meets the network, on the nearest usable arc.

The nearest arc may lie in a *small component*, outside every sizeable strongly connected one: a car
park that is mapped apart from its street, or a one-way trap. The point can then move on to a
connected street. Real islands are large, or far from any other street, and keep their points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Floats, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network import geometry
from manyways.network.access import too_tight
from manyways.network.geometry import Lines, Point, Vector, chord_between, chord_to_m, segment_count
from manyways.network.graph import strong_components
from manyways.network.model import Network, lengths_m
from manyways.network.rtree import KEYS_PER_RADIUS, ArcIndex, index_arcs, push_children

SAME_PLACE_M = 0.02
"""Distances that differ by less are a tie. OpenStreetMap is precise to about a centimetre."""
SMALL_BELOW_LOCATIONS, SMALL_BELOW_SHARE = 500, 0.1
"""A component is small if it has fewer locations than this, and than this share of the largest."""
MIN_COMPONENT_SIZE = 5
"""A smaller component is always small, unless the network has no larger one."""
ABOUT_AS_NEAR_M, CLIPPED_REACH_M = 250, 25_000
"""A point moves this much further to leave a small component. The second holds on a map extract,
whose edge cuts off stubs that are often far from any street."""

_KEYS_PER_METRE = KEYS_PER_RADIUS / geometry.EARTH_RADIUS_M


class Heading(NamedTuple):
    """A heading admits the bearings that, in whole degrees, are within `tolerance` of `bearing`."""

    bearing: float
    tolerance: float


@dataclass(frozen=True, kw_only=True)
class SnapRequest(Point):
    """A point that snaps no further than `radius_m`, onto a segment that has its `heading`."""

    radius_m: float = math.inf
    heading: Heading | None = None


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

    def share(self, units: int, *, after: bool = False) -> int:
        """Return how much of the arc's `units` falls before the snap, or else `after` it."""
        before = round(units * self.fraction)
        return units - before if after else before


@dataclass(frozen=True, eq=False)
class Snapper:
    """A snapper holds a network's spatial index, and a flag on each arc of a small component."""

    index: ArcIndex
    small_component: Flags

    @classmethod
    def prepare(cls, network: Network) -> Self:
        """Index a network. The result holds until an arc is added or a location moves."""
        index = index_arcs(network)
        return cls(index, _small_components(network) if len(index.arc) else network.arcs.removed)

    def nearest(self, network: Network, point: Point, skipped: Flags, count: int = 1) -> list[Snap]:
        """Snap to the `count` nearest arcs that are not `skipped`, and all that tie with the last.

        The radius and heading of a `SnapRequest` narrow the choice.
        """
        asked = SnapRequest(**vars(point))
        bearing, tolerance = asked.heading or (0, math.inf)
        request = _Request(
            point=(float(asked.lon), float(asked.lat)),
            radius_m=float(asked.radius_m) + SAME_PLACE_M,
            heading=Heading(float(bearing), float(tolerance)),
            limit=count,
        )
        with Workspace() as space:
            queue = space.empty(np.int64, len(self.index.box), 2)
            snaps = space.empty(np.float64, len(self.index.arc), len(Snap._fields))
            found = _search(self.index, network.lines, request, skipped, queue, snaps)
            rows = snaps[:found].tolist()
        return [Snap(int(arc), int(segment), *rest) for arc, segment, *rest in rows]

    def snap(
        self, network: Network, point: Point, unusable: Flags, *, skip_small_components: bool = True
    ) -> list[Snap]:
        """Return the nearest point on each direction of one street; nothing if no arc is usable."""
        snaps = self.nearest(network, point, unusable)
        if skip_small_components and self.in_small_component(snaps):
            street = self.nearest(network, point, unusable | self.small_component)
            is_extract = network.profile and len(network.locations) > SMALL_BELOW_LOCATIONS
            reach_m = CLIPPED_REACH_M if is_extract else ABOUT_AS_NEAR_M
            if street and street[0].distance_m <= snaps[0].distance_m + reach_m:
                snaps = street
        snaps.sort(key=lambda snap: bool(self.small_component[snap.arc]))
        return [snap for snap in snaps if same_street(network, snap, snaps[0])]

    def in_small_component(self, snaps: Sequence[Snap]) -> bool:
        """Say whether there are snaps, and all lie in small components."""
        return bool(snaps) and all(self.small_component[snap.arc] for snap in snaps)


def snap_at_end(network: Network, arc: int, *, at_head: bool) -> Snap:
    """Return the snap at the very tail or head of an arc."""
    arcs = network.arcs
    lon, lat = network.locations.coordinates[(arcs.head if at_head else arcs.tail)[arc]].tolist()
    return Snap(
        arc=arc,
        segment=int(arcs.shapes.first[arc + 1] - arcs.shapes.first[arc]) if at_head else 0,
        fraction=1.0 if at_head else 0.0,
        length_m=float(np.nan_to_num(lengths_m(network, np.array([arc], np.int32))[0])),
        distance_m=0.0,
        lon=lon,
        lat=lat,
    )


def same_street(network: Network, snap: Snap, other: Snap) -> bool:
    """Tell the directions of a street from a bridge above it, or a crescent across from it."""
    tail, head = network.arcs.tail, network.arcs.head
    same_ends = {tail[snap.arc], head[snap.arc]} == {tail[other.arc], head[other.arc]}
    return same_ends and abs(snap.length_m - other.length_m) <= SAME_PLACE_M


def _small_components(network: Network) -> Flags:
    arcs, terminal = network.arcs, network.locations.terminal
    through = ~terminal[arcs.tail]
    passable = through & ~too_tight(network)
    component = strong_components(arcs.tail[passable], arcs.head[passable], len(terminal))
    size = np.bincount(component)
    if size.max() < MIN_COMPONENT_SIZE:
        return np.zeros(len(arcs), np.bool_)
    least = max(min(SMALL_BELOW_LOCATIONS, size.max() * SMALL_BELOW_SHARE), MIN_COMPONENT_SIZE)
    # A terminal location is a component by itself, so an arc to or from one goes by its other end.
    one = component[np.where(through, arcs.tail, arcs.head)]
    other = component[np.where(terminal[arcs.head], arcs.tail, arcs.head)]
    return np.asarray((one != other) | (size[one] < least))


class _Request(NamedTuple):
    point: tuple[float, float]
    radius_m: float
    heading: Heading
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


@inline
def _write_snap(lines: Lines, arc: int, point: Vector, heading: Heading, row: Floats) -> None:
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
    lines: Lines, arc: int, point: Vector, heading: Heading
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
def _admits(heading: Heading, start: Vector, end: Vector) -> bool:
    if heading.tolerance == math.inf:
        return True
    bearing = np.rint(geometry.bearing_between(start, end))
    return bool(abs((bearing - heading.bearing + 180) % 360 - 180) <= heading.tolerance)


@inline
def _vertex(lines: Lines, arc: int, number: int) -> Vector:
    lon, lat = geometry.vertex(lines, arc, number)
    return geometry.unit_vector(lon, lat)
