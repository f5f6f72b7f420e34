"""Finding where a line runs out and comes back beside itself, as on a dual carriageway."""

import math

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.kernels.compiled import inline, kernel
from manyways.network.geometry import EARTH_RADIUS_M, unit_vectors

BESIDE_M = 60


def hairpin_share(coordinates: Floats) -> float:
    """Return the largest share of a line that is lost between two of its points that lie close."""
    return _hairpin_share(unit_vectors(coordinates) * EARTH_RADIUS_M, np.empty(len(coordinates)))


@kernel
def _hairpin_share(points: Floats, along: Floats) -> float:
    longest = 0.0
    for late in range(len(points)):
        along[late] = along[late - 1] + _apart(points, late - 1, late) if late else 0
        # No point can be close that is not at least as far along the line as this one is too far.
        next_chance = 0.0
        for early in range(late):
            if along[early] >= next_chance:
                apart = _apart(points, early, late)
                if apart <= BESIDE_M:
                    longest = max(longest, along[late] - along[early] - apart)
                    break
                next_chance = along[early] + apart - BESIDE_M
    return longest / along[-1] if longest > 0 else 0.0


@inline
def _apart(points: Floats, one: int, other: int) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (points[one, axis] - points[other, axis]) ** 2
    return math.sqrt(squared)
