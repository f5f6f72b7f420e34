"""Criteria for formats that give only columns of numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from manyways.formats.tables.headers import heading_of
from manyways.kernels.arrays import Floats
from manyways.network.criteria import MAX_UNITS, Aggregate, Criterion, column_of
from manyways.network.model import Network

FINEST_DECIMALS = 6


def criterion_for(name: str, unit: str | None, costs: Floats) -> Criterion:
    """Return a criterion with the usual decimals, or more or fewer where `costs` need that."""
    costs = costs[~np.isnan(costs)]
    decimals, largest = Criterion.decimals, min(np.abs(costs).max(initial=0), MAX_UNITS)
    while decimals < FINEST_DECIMALS and not _are_whole(costs.clip(0, largest) * 10**decimals):
        decimals += 1
    while decimals and largest * 10**decimals > MAX_UNITS:
        decimals -= 1
    return Criterion(name, unit, decimals=decimals)


def with_aggregates(network: Network, aggregates: Mapping[str, str]) -> Network:
    """Set the aggregates of criteria, which are named exactly or as a table's headings."""
    criteria = list(network.criteria)
    for name, aggregate in aggregates.items():
        if all(name != each.name for each in criteria):
            name = heading_of(name).name
        column = column_of(criteria, name, field="aggregates")
        criteria[column] = replace(criteria[column], aggregate=cast(Aggregate, aggregate))
    return replace(network, criteria=tuple(criteria))


def _are_whole(numbers: Floats) -> bool:
    return bool(np.allclose(numbers, np.rint(numbers), rtol=1e-12, atol=1e-6))
