"""Short walks where no streets are known: between stops, and between a point and a stop."""

import numpy as np

from manyways.kernels.arrays import Floats, Indices
from manyways.network.criteria import Criterion

WALK = Criterion("walk", "m", decimals=0)
"""The criterion that walks count towards, where a network has it."""
WALK_RADIUS_M = 400
"""By default, the ends of a walk are at most this far apart in a straight line."""
DETOUR = 1.3
"""The way along streets is taken to be this many times as long as the straight line."""
SPEED_M_S = 1.25


def walked_m(straight_m: Floats) -> Floats:
    """Return the whole metres walked between places that are `straight_m` apart."""
    return np.rint(straight_m * DETOUR)


def walking_s(metres: Floats) -> Indices:
    """Return how long walks take, rounded up."""
    return np.asarray(np.ceil(metres / SPEED_M_S), np.int32)
