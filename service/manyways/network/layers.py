"""Giving a network a criterion that holds a layer's costs. `formats.layers` works those out."""

from dataclasses import replace

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Network


def with_layer(network: Network, criterion: Criterion, units: Integers) -> Network:
    """Return a network with these units in a criterion, which goes last if it is new."""
    if criterion in network.criteria:
        criteria, table = network.criteria, network.arcs.units.copy()
        table[:, criteria.index(criterion)] = units
    else:
        criteria, table = (
            (*network.criteria, criterion),
            np.column_stack([network.arcs.units, units]),
        )
    return replace(network, criteria=criteria, arcs=replace(network.arcs, units=table))
