"""The area around the streets that have been reached, worked out on a grid.

Each cell of the grid gets a *level*: the number of the first contour that reaches the nearest
street. So a place is inside a contour if a route to it, snapped as usual, is. A street on the far
bank of a river claims the cells around it, whether it has been reached or not. Cells far from
every street belong to no contour, unless they are a park or a block that one encloses.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import Floats
from manyways.kernels.compiled import inline, kernel, wide
from manyways.network.geometry import LAT, LON, METRES_PER_DEGREE, Lines, segment_count, vertex
from manyways.network.rtree import arcs_near_box
from manyways.planning.isochrones.streets import Pieces, lines_of
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget

OFF_STREET_M = 50
MAX_ENCLOSED_M2 = 250_000
MIN_CELL_M, MAX_CELLS, MAX_CELLS_ACROSS = 5, 400_000, 4000
MARGIN_CELLS = 1.5
"""A street that is on the wrong side of an outline is within this many cells of the right one."""

Levels = NDArray[np.uint8]
Polygon = list[Floats]
"""An outer ring, anticlockwise, and then any holes."""

_UNREACHED, _NO_STREET = 254, 255
_PIECES_PER_SLICE, _CELLS_PER_SLICE = 10_000, 100_000


class Frame(NamedTuple):
    """Where a grid lies: the centre of its first cell, and the degrees that a cell spans."""

    west: float
    south: float
    cell_lon: float
    cell_lat: float

    @property
    def cell_m(self) -> float:
        """The side of a cell."""
        return self.cell_lat * METRES_PER_DEGREE


def polygons_around(
    snapshot: Snapshot, reached: Sequence[Pieces], budget: Budget
) -> tuple[list[list[Polygon]], float]:
    """Return the polygons of each contour, and their margin of error in metres."""
    if not len(reached[-1].arc):
        return [[] for _ in reached], 0
    frame, levels = grid_around(snapshot, reached, budget)
    _fill_enclosed(levels, MAX_ENCLOSED_M2 / frame.cell_m**2, budget)
    levels[[0, -1]] = levels[:, [0, -1]] = _NO_STREET
    found = []
    for level in range(len(reached)):
        budget.check()
        found.append(_outlines(levels, level, frame, budget))
    return found, round(MARGIN_CELLS * frame.cell_m, 1)


def grid_around(
    snapshot: Snapshot, reached: Sequence[Pieces], budget: Budget
) -> tuple[Frame, Levels]:
    """Return a grid in which each cell near a street has the level of the nearest."""
    widest = reached[-1]
    points = [
        lines_of(snapshot.network, widest.take(np.arange(start, end)))[1]
        for start, end in budget.slices(len(widest.arc), _PIECES_PER_SLICE)
    ]
    frame, levels = _empty_grid(np.concatenate(points))
    _draw_streets(snapshot, reached, frame, levels, budget)
    for step in range(_off_street_cells(frame.cell_m)):
        budget.check()
        nearest = _around(levels, np.minimum, diagonals=False)
        if step % 2:  # With a diagonal step every other time, areas grow about evenly all round.
            corners = _around(levels, np.minimum, diagonals=True)
            np.copyto(nearest, corners, where=nearest == _NO_STREET)
        np.copyto(levels, nearest, where=levels == _NO_STREET)
    return frame, levels


def _off_street_cells(cell_m: float) -> int:
    return max(2, round(OFF_STREET_M / cell_m))


def _empty_grid(points: Floats) -> tuple[Frame, Levels]:
    """Lay a grid over some points, with room around them. It may run past the antimeridian."""
    lons, lats = points[:, LON], points[:, LAT]
    if np.ptp(lons) > 180:
        lons = lons % 360
    narrowing = max(math.cos(math.radians((lats.min() + lats.max()) / 2)), 0.01)
    width, height = np.ptp(lons) * narrowing * METRES_PER_DEGREE, np.ptp(lats) * METRES_PER_DEGREE
    cell_m = max(
        MIN_CELL_M, (width * height / MAX_CELLS) ** 0.5, max(width, height) / MAX_CELLS_ACROSS
    )
    border, cell_lat = _off_street_cells(cell_m) + 2, cell_m / METRES_PER_DEGREE
    frame = Frame(
        west=float(lons.min() - border * cell_lat / narrowing),
        south=float(lats.min() - border * cell_lat),
        cell_lon=float(cell_lat / narrowing),
        cell_lat=float(cell_lat),
    )
    shape = [math.ceil(side / cell_m) + 2 * border + 1 for side in (height, width)]
    return frame, np.full(shape, _NO_STREET, np.uint8)


def _draw_streets(
    snapshot: Snapshot, reached: Sequence[Pieces], frame: Frame, levels: Levels, budget: Budget
) -> None:
    """Give each cell that a street crosses the lowest level of any such street."""
    network, (rows, columns) = snapshot.network, levels.shape
    west, east = frame.west, frame.west + columns * frame.cell_lon
    if east > 180 or west < -180:
        west, east = -180, 180
    north = frame.south + rows * frame.cell_lat
    arcs = arcs_near_box(snapshot.snapper.index, west, frame.south, east, north)
    others = Pieces(arcs, np.zeros(len(arcs)), np.ones(len(arcs)))
    drawn = network.arcs.removed.copy()
    for level, pieces in [*enumerate(reached), (_UNREACHED, others)]:
        new = pieces.take(~drawn[pieces.arc])
        for some in budget.slices(len(new.arc), _PIECES_PER_SLICE):
            _draw(network.lines, new, some, level, frame, levels)
        drawn[new.arc[new.is_whole]] = True


def _around(levels: Levels, pick: np.ufunc, *, diagonals: bool) -> Levels:
    """Return the least or the greatest level among each cell and its neighbours."""
    picked = levels.copy()
    pick(picked[1:], levels[:-1], out=picked[1:])
    pick(picked[:-1], levels[1:], out=picked[:-1])
    beside = picked.copy() if diagonals else levels
    pick(picked[:, 1:], beside[:, :-1], out=picked[:, 1:])
    pick(picked[:, :-1], beside[:, 1:], out=picked[:, :-1])
    return picked


def _fill_enclosed(levels: Levels, max_cells: float, budget: Budget) -> None:
    """Give each small region without streets the highest level along its edge."""
    from scipy import ndimage  # Slow to load, and most servers are never asked for an isochrone.

    empty = levels == _NO_STREET
    regions, count = ndimage.label(empty)
    budget.check()
    along_edge = _around(np.where(empty, 0, levels), np.maximum, diagonals=False)
    along_edge[[0, -1]] = along_edge[:, [0, -1]] = _NO_STREET
    highest, sizes = np.zeros(count + 1, np.uint8), np.zeros(count + 1, np.int64)
    height = 1 + _CELLS_PER_SLICE // levels.shape[1]
    for rows in starmap(slice, budget.slices(len(levels), height)):
        region = regions[rows][empty[rows]]
        np.maximum.at(highest, region, along_edge[rows][empty[rows]])
        sizes += np.bincount(region, minlength=count + 1)
    highest[sizes > max_cells] = _NO_STREET
    for rows in starmap(slice, budget.slices(len(levels), height)):
        np.copyto(levels[rows], highest[regions[rows]], where=empty[rows])


def _outlines(levels: Levels, level: int, frame: Frame, budget: Budget) -> list[Polygon]:
    """Trace the cells up to a level. Each outline passes a little outside those of lower levels."""
    import contourpy

    inside = levels <= level
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return []
    window = inside[rows[0] - 1 : rows[-1] + 2, columns[0] - 1 : columns[-1] + 2]
    tracer = contourpy.contour_generator(z=window, fill_type="ChunkCombinedOffsetOffset")
    budget.check()
    chunks: Any = tracer.filled(0.49 - 0.01 * level, 2)
    budget.check()
    (points,), (first_point,), (first_ring,) = chunks
    before, after = np.diff(points[:-1], axis=0), np.diff(points[1:], axis=0)
    is_corner = np.ones(len(points), np.bool_)
    is_corner[1:-1] = abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) > 1e-9
    is_corner[first_point[:-1]] = is_corner[first_point[1:] - 1] = True
    cells = points[is_corner] + (columns[0] - 1, rows[0] - 1)
    corners = (cells * (frame.cell_lon, frame.cell_lat) + (frame.west, frame.south)).round(7)
    rings = np.split(corners, is_corner.cumsum()[first_point[1:-1] - 1])
    return [rings[first:end] for first, end in pairwise(first_ring)]


@kernel
def _draw(
    lines: Lines, pieces: Pieces, some: tuple[int, int], level: int, frame: Frame, levels: Levels
) -> None:
    """Mark points along `some` pieces. Both directions of a street have the very same points."""
    rows, columns = levels.shape
    for piece in range(some[0], some[1]):
        arc, start, end = wide(pieces.arc[piece]), 0.0, math.inf
        if pieces.end[piece] - pieces.start[piece] < 1:
            length = _length(lines, arc, frame)
            start, end = pieces.start[piece] * length, pieces.end[piece] * length
        along, (x, y) = 0.0, _on_grid(lines, arc, wide(0), frame)
        for segment in range(segment_count(lines, arc)):
            next_x, next_y = _on_grid(lines, arc, segment + 1, frame)
            length = math.sqrt((next_x - x) ** 2 + (next_y - y) ** 2)
            steps = int(length) + 1
            for step in range(steps + 1):
                share = step / steps
                row, column = y + (next_y - y) * share + 0.5, x + (next_x - x) * share + 0.5
                is_on_piece = start - 0.5 <= along + length * share <= end + 0.5
                if is_on_piece and 0 <= row < rows and 0 <= column < columns:
                    levels[int(row), int(column)] = min(levels[int(row), int(column)], level)
            along, x, y = along + length, next_x, next_y


@inline
def _length(lines: Lines, arc: int, frame: Frame) -> float:
    length, (x, y) = 0.0, _on_grid(lines, arc, wide(0), frame)
    for segment in range(segment_count(lines, arc)):
        next_x, next_y = _on_grid(lines, arc, segment + 1, frame)
        length, x, y = length + math.sqrt((next_x - x) ** 2 + (next_y - y) ** 2), next_x, next_y
    return length


@inline
def _on_grid(lines: Lines, arc: int, number: int, frame: Frame) -> tuple[float, float]:
    lon, lat = vertex(lines, arc, number)
    if lon - frame.west < -180:
        lon += 360
    return (lon - frame.west) / frame.cell_lon, (lat - frame.south) / frame.cell_lat
