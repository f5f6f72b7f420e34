"""Joining lines at their ends, and telling the user where that has left the network in pieces."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from manyways.formats.common.records import Records
from manyways.formats.common.report import Report
from manyways.formats.gis.lines import RowLines
from manyways.kernels.arrays import Floats, Integers
from manyways.network.geometry import (
    EARTH_RADIUS_M,
    LAT,
    LON,
    METRES_PER_DEGREE,
    distance_m,
    unit_vectors,
)
from manyways.network.model import Network, polylines

NEARLY_MEETS_M = 5
_PLACES_SHOWN = 5


def joined_ends(lines: RowLines, snap_m: float) -> tuple[list[str], list[str]]:
    """Return the id of the location at each end of each line. Ends within `snap_m` share one."""
    ends = lines.ends(np.arange(len(lines.sizes))).reshape(-1, 2)
    _, distinct, point = np.unique(ends.view(complex), return_index=True, return_inverse=True)
    tree = KDTree(unit_vectors(ends[distinct]) * EARTH_RADIUS_M)
    cluster = _components(tree.query_pairs(snap_m, output_type="ndarray"), len(distinct))
    _, mention, location = np.unique(cluster[point.ravel()], return_index=True, return_inverse=True)
    ids = (np.argsort(np.argsort(mention))[location] + 1).astype(str).tolist()
    return ids[::2], ids[1::2]


def describe_topology(network: Network, links: Records, snap_m: float, report: Report) -> None:
    """Report how many pieces a network falls into, and where a line stops just short of another."""
    pairs = np.column_stack([network.arcs.tail, network.arcs.head]).astype(np.int64)
    sizes = np.bincount(_components(pairs, len(network.locations))[network.arcs.tail])
    pieces = int(np.count_nonzero(sizes))
    report.kept["connected pieces"] = pieces
    if pieces > 1:
        report.notes.append(
            f"The network falls into {pieces:,} pieces, with no route from one to another. "
            f"The largest has {sizes.max():,} of the {len(pairs):,} lines."
        )
    within_m = max(NEARLY_MEETS_M, 2 * snap_m)
    if misses := _near_misses(network, pairs, within_m):
        listed = "; ".join(
            f"{gap_m:.2f} m from {links.place(row, '')} at lat {point[LAT]:.6f}, "
            f"lon {point[LON]:.6f}"
            for gap_m, row, point in misses[:_PLACES_SHOWN]
        )
        report.notes.append(
            f"Lines nearly meet in {len(misses):,} place{'s' if len(misses) > 1 else ''}, where "
            f"one ends within {within_m:g} m of another without joining it. The nearest: {listed}. "
            "Lines without from and to join only at their ends: raise --snap-m, or split the line."
        )


def _components(pairs: Integers, count: int) -> Integers:
    links = coo_array((np.ones(len(pairs), np.bool_), tuple(pairs.T)), shape=(count, count))
    labels: Integers = connected_components(links, directed=False)[1]
    return labels


def _near_misses(
    network: Network, pairs: Integers, within_m: float
) -> list[tuple[float, int, Floats]]:
    """Return each dead end near a line that it does not lead to: the gap, that line, the place."""
    coordinates, count = network.locations.coordinates, len(network.locations)
    located = np.flatnonzero(~np.isnan(coordinates[pairs, LON]).any(axis=1)).astype(np.int32)
    low, high = np.sort(pairs[located], axis=1).T
    low, high = np.divmod(np.unique(low * count + high), count)
    dead_ends = np.flatnonzero(np.bincount(np.concatenate([low, high]), minlength=count) == 1)
    if not len(dead_ends):
        return []
    neighbour = np.zeros(count, np.int64)
    neighbour[low], neighbour[high] = high, low

    # Shrinking the longitudes makes distances near enough true to find the nearest points.
    scale = np.array([np.cos(np.radians(coordinates[dead_ends, LAT].mean())), 1])
    first, points = polylines(network, located)
    owner = np.repeat(np.arange(len(located)), np.diff(first))
    lines = shapely.linestrings(points * scale, indices=owner)
    tips = shapely.points(coordinates[dead_ends] * scale)
    tip, line = shapely.STRtree(lines).query(tips, "dwithin", within_m / METRES_PER_DEGREE)
    ends, others = dead_ends[tip], pairs[located[line]]
    apart = ~((others == ends[:, None]) | (others == neighbour[ends, None])).any(axis=1)
    tip, line, ends = tip[apart], line[apart], ends[apart]
    gaps = shapely.get_coordinates(shapely.shortest_line(tips[tip], lines[line])) / scale
    gaps_m = distance_m(gaps[::2], gaps[1::2])

    misses, seen = [], set()
    for at in np.argsort(gaps_m, kind="stable").tolist():
        # Two dead ends that face each other are one place.
        tip_point, nearest_point = (tuple(each.round(8)) for each in gaps[2 * at : 2 * at + 2])
        if tip_point not in seen:
            seen |= {tip_point, nearest_point}
            misses.append((float(gaps_m[at]), int(located[line[at]]), coordinates[ends[at]]))
    return misses
