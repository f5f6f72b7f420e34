"""The costs of a hierarchy's edges."""

from typing import NamedTuple

from manyways.arrays import Indices, Integers


class Hierarchy(NamedTuple):
    """Nodes by rank, each with its edges to higher ranks in rising order."""

    rank: Indices
    first_edge: Indices
    upper: Indices
    up: Integers
    """By criterion and edge: the cost from the lower end to the upper."""
    down: Integers
