"""The elevation profile of a route."""

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.network.geometry import distance_m
from manyways.network.heights import heights_of
from manyways.network.model import polylines
from manyways.planning.route import Route


def elevation_profile(route: Route) -> Floats | None:
    """Return the distance and height of each point of a route's line, if it has heights.

    Across an arc that has none, such as one that an update has added, the slope is even.
    """
    if (line := route.coordinates) is None or route.journey:
        return None
    along_m = _along_m(line)
    known_m, known, row = [], [], 0
    for number, (arcs, start, _) in enumerate(route.legs):
        rows = len(route.lines[number]) - 1
        if len(arcs):
            first, points = polylines(route.network, arcs)
            heights, reached = heights_of(route.network, arcs, first), _along_m(points)
            if (has_height := np.isfinite(heights)).any():
                before_m = start.fraction * reached[first[1] - 1] if start else 0
                known_m.append(along_m[row : row + rows + 1])
                on_arcs_m = known_m[-1] - along_m[row] + before_m
                known.append(np.interp(on_arcs_m, reached[has_height], heights[has_height]))
        row += rows
    if not known:
        return None
    height_m = np.interp(along_m, np.concatenate(known_m), np.concatenate(known))
    return np.column_stack([along_m, height_m]).round(1)


def _along_m(line: Floats) -> Floats:
    return np.concatenate([[0], distance_m(line[:-1], line[1:]).cumsum()])
