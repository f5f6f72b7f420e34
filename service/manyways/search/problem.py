"""What a search is asked, and what it finds."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.cch.customization import Hierarchy

NO_LIMIT = INFINITY - 1


class Endpoints(NamedTuple):
    """The nodes at which a path may begin, or end, and what it costs to use each.

    This one idea covers a point in the middle of an arc, a split junction, and several stops
    nearby. A node may stand here more than once.
    """

    node: Indices
    cost: Integers
    """A row for each entry, and a column for each criterion of the graph."""

    @classmethod
    def at(cls, graph: Graph, nodes: Indices | list[int]) -> Self:
        """Make endpoints that cost nothing."""
        return cls(np.array(nodes, np.int32), np.zeros((len(nodes), graph.cost.shape[1]), np.int64))


class Path(NamedTuple):
    """Arcs of the graph in a row, and the entries of the two `Endpoints` that they join."""

    source: int
    arcs: Indices
    target: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Paths are wanted from `sources` to `targets`, judged by some of the graph's criteria.

    An *objective* is a position in `columns`: searches number their criteria by objective. The
    first `objective_count` objectives decide dominance. Any after them only break ties.
    """

    graph: Graph
    sources: Endpoints
    targets: Endpoints
    columns: Integers
    objective_count: int
    limits: Integers
    """By objective: the highest cost allowed, which is `NO_LIMIT` where there is none."""
    hierarchy: Hierarchy | None = None
    """Speeds up the lower bounds. It must fit the graph's costs and blocked arcs."""
