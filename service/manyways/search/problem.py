"""What a search is asked, and what it finds."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.cch.customization import Hierarchy

NO_LIMIT = INFINITY - 1


class Metric(NamedTuple):
    """What one request pays for each arc, which arcs it may not use, and what guides its searches.

    Blocking an arc or raising its cost leaves lower bounds valid. So a request that does either
    keeps the snapshot's hierarchy for its potentials, though it cannot read routes off it.
    """

    graph: Graph
    """The graph with this request's costs and blocked arcs."""
    hierarchy: Hierarchy | None = None
    """A hierarchy that is customized on costs that are no higher than the graph's."""
    exact: bool = True
    """Whether the hierarchy is customized on the very costs and blocked arcs of the graph."""


class Endpoints(NamedTuple):
    """The nodes at which a path may begin, or end, and what it costs to use each.

    This one idea covers a point in the middle of an arc, a split junction, and several stops
    nearby. A node may stand here more than once.
    """

    node: Indices
    cost: Integers
    """The costs have a row for each entry, and a column for each criterion of the graph."""

    @classmethod
    def at(cls, graph: Graph, nodes: Indices | list[int]) -> Self:
        """Make endpoints that cost nothing."""
        return cls(np.array(nodes, np.int32), np.zeros((len(nodes), graph.cost.shape[1]), np.int64))


class Path(NamedTuple):
    """Arcs of the graph in a row, and the entries of the two `Endpoints` that they join."""

    source: int
    arcs: Indices
    target: int


class ShortestPath(NamedTuple):
    """A path of least weight, its cost in each objective, and how many nodes were settled."""

    path: Path
    cost: Integers
    weight: int
    settled_count: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Paths are wanted from `sources` to `targets`, judged by some of the graph's criteria.

    An *objective* is a position in `columns`: searches number their criteria by objective. The
    first `objective_count` objectives decide dominance. Any after them only break ties.
    """

    metric: Metric
    sources: Endpoints
    targets: Endpoints
    columns: Integers
    objective_count: int
    limits: Integers
    """The highest cost allowed in each objective, which is `NO_LIMIT` where there is none."""

    @property
    def graph(self) -> Graph:
        """The graph of the metric."""
        return self.metric.graph

    @property
    def has_limits(self) -> bool:
        """Whether any objective has a limit."""
        return bool((self.limits < NO_LIMIT).any())

    def without_limits(self) -> Self:
        """Return the same problem with no limit on any sum or bottleneck."""
        return replace(self, limits=np.full_like(self.limits, NO_LIMIT))
