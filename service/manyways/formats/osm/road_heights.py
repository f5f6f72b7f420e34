"""The height of a road, from the height of the ground.

A raster knows the ground only to within a cell, has voids, and knows nothing of bridges and
tunnels. One least-squares fit over the whole network deals with all three: each node is drawn
towards the ground by the length of road that lies on the ground beside it, and towards its
neighbours as if by springs. A node with no ground to go by then lies on an even slope between the
nearest ones that have, across any number of ways and junctions.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Progress, Report
from manyways.formats.osm.costs import ArcLines
from manyways.formats.osm.elevation import ElevationModel, open_elevation
from manyways.formats.osm.profile import Profile
from manyways.kernels.arrays import Floats

SMOOTHING_CELLS = 0.5
"""Bumps shorter than about this many cells of the raster are taken for noise."""
_LEAST_SMOOTHING_M = 1
_SHORTEST_SPRING_M = 0.1
_PINNED = 1e6


def elevation_for(
    profile: Profile, elevation: Sequence[Path], report: Report
) -> ElevationModel | None:
    """Open the elevation files, if there are any."""
    if elevation and not profile.speed_by_grade:
        report.notes.append(
            f"Slopes change no cost of the profile {profile.name!r}. Routes get heights."
        )
    return open_elevation(elevation) if elevation else None


def heights_along(
    lines: ArcLines, terrain: ElevationModel, report: Report, progress: Progress
) -> Floats:
    """Return the height of the road at each node of `lines`."""
    progress("Reading elevation", None)
    ground, cell_m = terrain.sample(lines.coordinates)
    unknown = int(np.isnan(ground).sum())
    if unknown == len(ground):
        (west, south), (east, north) = lines.coordinates.min(axis=0), lines.coordinates.max(axis=0)
        detail = (
            f"The elevation files cover none of the network. Give files for latitudes {south:.2f} "
            f"to {north:.2f} and longitudes {west:.2f} to {east:.2f}."
        )
        raise InvalidInputError(detail, field="elevation")
    if unknown:
        report.notes.append(
            f"{unknown:,} of {len(ground):,} nodes lie in a void or outside the elevation files. "
            "They take their heights from the roads around them."
        )
    return fit_heights(lines, ground, max(cell_m * SMOOTHING_CELLS, _LEAST_SMOOTHING_M))


def fit_heights(lines: ArcLines, ground: Floats, smoothing_m: float = _LEAST_SMOOTHING_M) -> Floats:
    """Return the heights that follow `ground`, which is NaN where unknown, and bend little."""
    count = len(ground)
    is_segment = ~lines.by_segment("ferry")
    is_segment[lines.first[:-1]] = False
    steps = np.flatnonzero(is_segment)
    ends = np.sort([lines.nodes[steps - 1], lines.nodes[steps]], axis=0).astype(np.int64)
    # The two directions of a street are one segment.
    once = np.unique(ends[0] * count + ends[1], return_index=True)[1]
    steps, ends = steps[once], ends[:, once]
    length = np.maximum(lines.segments_m[steps], _SHORTEST_SPRING_M)
    springs = coo_array((smoothing_m**2 / length, tuple(ends)), (count, count))
    springs = (springs + springs.T).tocsr()

    on_ground_m = length * lines.by_segment("on_ground")[steps] / 2
    pull = np.bincount(ends.ravel(), np.tile(on_ground_m, 2), count).astype(np.float64)
    # Smoothing would draw the top of a dead end down the hill. Where a bridge or tunnel ends in
    # nothing, as at the edge of an extract, the ground says little, and it stays level instead.
    pull[np.bincount(ends.ravel(), minlength=count) == 1] *= _PINNED
    pull[np.isnan(ground)] = 0
    # An island with no known height is level, at a height that nothing depends on.
    island = connected_components(springs, directed=False)[1]
    adrift = np.bincount(island, pull) == 0
    pull[np.unique(island, return_index=True)[1][adrift]] = 1

    system = (laplacian(springs) + diags_array(pull)).tocsc()
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(pull * np.nan_to_num(ground)))
