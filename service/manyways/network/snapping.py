"""Where a point meets the network: on the nearest usable arc, unless that is a mere scrap.

A scrap is a car park that is mapped apart from its street, or a one-way trap: an arc outside every
sizeable strongly connected component. Real islands are large, or far from any other street.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from manyways.kernels.arrays import Flags
from manyways.network.fixes import snaps_near
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.network.rtree import SAME_PLACE_M, ArcIndex, Snap, index_arcs

SCRAP_BELOW_LOCATIONS = 500
SCRAP_BELOW_SHARE = 0.1
"""Of the largest component, so that a small network is not all scraps."""
SMALLEST_MAINLAND = 5
ABOUT_AS_NEAR_M = 250
CLIPPED_REACH_M = 25_000
"""On a map extract most scraps are stubs that its edge has cut off, often far from any street."""


@dataclass(frozen=True, eq=False)
class Snapper:
    """What snapping needs to know of a network."""

    index: ArcIndex
    scrap: Flags

    @classmethod
    def prepare(cls, network: Network) -> Self:
        """Index a network. The result holds until an arc is added or a location moves."""
        index = index_arcs(network)
        return cls(index, _scraps(network) if len(index.arc) else network.arcs.removed)

    def snap(
        self, network: Network, point: Point, unusable: Flags, *, skip_small_components: bool = True
    ) -> list[Snap]:
        """Return the nearest point on each direction of one street; nothing if no arc is usable."""
        snaps = snaps_near(network, self.index, point, unusable)
        if skip_small_components and self.in_small_component(snaps):
            street = snaps_near(network, self.index, point, unusable | self.scrap)
            extract = network.profile and len(network.locations) > SCRAP_BELOW_LOCATIONS
            reach_m = CLIPPED_REACH_M if extract else ABOUT_AS_NEAR_M
            if street and street[0].distance_m <= snaps[0].distance_m + reach_m:
                snaps = street
        snaps.sort(key=lambda snap: bool(self.scrap[snap.arc]))
        return [snap for snap in snaps if same_street(network, snap, snaps[0])]

    def in_small_component(self, snaps: Sequence[Snap]) -> bool:
        """Say whether there are snaps, and all lie on scraps."""
        return bool(snaps) and all(self.scrap[snap.arc] for snap in snaps)


def same_street(network: Network, snap: Snap, other: Snap) -> bool:
    """Tell the directions of a street from a bridge above it, or a crescent across from it."""
    tail, head = network.arcs.tail, network.arcs.head
    same_ends = {tail[snap.arc], head[snap.arc]} == {tail[other.arc], head[other.arc]}
    return same_ends and abs(snap.length_m - other.length_m) <= SAME_PLACE_M


def _scraps(network: Network) -> Flags:
    # SciPy takes a while to load, and a server whose snapshots are cached never needs it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    arcs, count = network.arcs, len(network.locations)
    terminal = network.locations.terminal
    through = ~terminal[arcs.tail]
    links = coo_array((through[through], (arcs.tail[through], arcs.head[through])), (count, count))
    component = connected_components(links, connection="strong")[1]
    size = np.bincount(component)
    if size.max() < SMALLEST_MAINLAND:
        return np.zeros(len(arcs), np.bool_)
    least = max(min(SCRAP_BELOW_LOCATIONS, size.max() * SCRAP_BELOW_SHARE), SMALLEST_MAINLAND)
    # A terminal location is a component by itself, so an arc to or from one goes by its other end.
    one = component[np.where(through, arcs.tail, arcs.head)]
    other = component[np.where(terminal[arcs.head], arcs.tail, arcs.head)]
    return np.asarray((one != other) | (size[one] < least))
