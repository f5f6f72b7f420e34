"""Telling planar coordinates from degrees where a file does not say, though both are in range."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.network.model import Network, Shapes, lengths_m
from manyways.network.units import METRES_IN

_SLACK = 10
"""An arc's stated length may be this many times more or less than its line's."""
_LONGEST_USUAL_ARC_M = 50_000


def looks_planar(network: Network) -> bool:
    """Say whether the coordinates, as degrees, fit the arcs' lengths in none of the usual units."""
    if network.distance_column is None:
        metres = _line_lengths(network)
        return bool((metres > 0).any() and np.median(metres[metres > 0]) > _LONGEST_USUAL_ARC_M)
    return not lengths_fit(network, METRES_IN.values())


def lengths_fit(network: Network, units_m: Iterable[float]) -> bool:
    """Say whether the distance criterion, in one of these units, is about the lines' length."""
    column, metres = network.distance_column or 0, _line_lengths(network)
    stated = network.arcs.units[:, column] / 10 ** network.criteria[column].decimals
    if not (known := (metres > 0) & (stated > 0)).any():
        return True
    found_m = np.median(metres[known] / stated[known])
    return any(1 / _SLACK <= found_m / unit_m <= _SLACK for unit_m in units_m)


def _line_lengths(network: Network) -> Floats:
    return lengths_m(network, np.arange(len(network.arcs), dtype=np.int32))


def without_coordinates(network: Network) -> Network:
    """Return a network whose locations and arcs lie nowhere."""
    nowhere = np.full_like(network.locations.coordinates, np.nan)
    return replace(
        network,
        locations=replace(network.locations, coordinates=nowhere),
        arcs=replace(network.arcs, shapes=Shapes.straight(len(network.arcs))),
    )
