"""One version of a network, with all that has been worked out to search it."""

from dataclasses import dataclass
from typing import Self

from manyways.arrays import Flags
from manyways.network.graph import Graph, Layout, build_graph
from manyways.network.model import Network
from manyways.network.snapping import Snapper
from manyways.search.hierarchy.metric import Hierarchy


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """Never changes, so any number of searches may share it. It can be pickled."""

    network: Network
    version: int
    graph: Graph
    layout: Layout
    snapper: Snapper
    hierarchy: Hierarchy | None
    unusable: Flags
    """By stored arc: closed or removed."""

    @classmethod
    def prepare(cls, network: Network, version: int = 1) -> Self:
        """Do all the work that no query should have to wait for."""
        graph, layout = build_graph(network)
        return cls(
            network=network,
            version=version,
            graph=graph,
            layout=layout,
            snapper=Snapper.prepare(network),
            hierarchy=None,
            unusable=network.arcs.closed | network.arcs.removed,
        )
