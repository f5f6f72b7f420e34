"""Networks from NetworkX and osmnx graphs that are in memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Report
from manyways.formats.graphs.plain import Data, Edge, Node, PlainGraph
from manyways.formats.osm.profile import ProfileChoice
from manyways.network.criteria import Criterion
from manyways.network.model import Network


def from_networkx(
    graph: Any,
    *,
    criteria: Sequence[str | Criterion] | None = None,
    profile: ProfileChoice | None = None,
    elevation: Sequence[Path] = (),
) -> Network:
    """Make a network from any NetworkX graph. An undirected edge becomes two arcs.

    `criteria` names the edge attributes to route by; by default, each that is a number on every
    edge. A `profile` adds its own criteria to an osmnx graph, and drops the edges closed to it.
    Location ids are the nodes as text.
    """
    # This loads Shapely, PROJ and SciPy, which `import manyways` does without.
    from manyways.formats.graphs.conversion import import_graph

    return import_graph(
        _plain(graph),
        profile=profile,
        elevation=elevation,
        criteria=criteria,
        report=Report("NetworkX"),
    ).network


def _plain(graph: Any) -> PlainGraph:
    if not hasattr(graph, "is_multigraph"):
        raise InvalidInputError(f"Give a NetworkX graph, not a {type(graph).__name__}.")
    plain = PlainGraph("The graph", dict(graph.graph))
    for node, data in graph.nodes(data=True):
        node_id = str(node)
        if node_id in plain.nodes or not node_id or "\0" in node_id:
            detail = f"The node {node!r} has no id of its own when written as text. Relabel it."
            raise InvalidInputError(detail)
        plain.nodes[node_id] = Node(node_id, _by_text(data))
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for tail, head, *key, data in edges:
        name = str(key[0]) if key else None
        plain.edges.append(Edge(str(tail), str(head), name, _by_text(data), graph.is_directed()))
    return plain


def _by_text(data: dict[Any, Any]) -> Data:
    return {str(key): value for key, value in data.items()}
