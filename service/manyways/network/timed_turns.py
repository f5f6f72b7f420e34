"""Turn rules that hold only at times. The graph has arcs for their turns, which can be blocked."""

from collections.abc import Sequence

import numpy as np

from manyways.kernels.arrays import NO_INDICES, Indices, ranges
from manyways.network.graph import Graph, GraphMapping
from manyways.network.model import TurnRule


def are_choices(one: TurnRule, other: TurnRule) -> bool:
    """Say whether two rules are the same, or are `only` rules between which a route may choose."""
    alike = (one.arcs[:-1], one.during) == (other.arcs[:-1], other.during)
    return one == other or (one.only and other.only and alike)


def arcs_breaking(graph: Graph, mapping: GraphMapping, rules: Sequence[TurnRule]) -> Indices:
    """Return the arcs of the graph by which a route would break any of these rules."""
    last_arcs: dict[TurnRule, list[int]] = {}
    for rule in rules:
        approach = TurnRule(rule.arcs[:-1], rule.only, rule.during)
        last_arcs.setdefault(approach, []).append(rule.arcs[-1])
    found = [NO_INDICES]
    for approach, named in last_arcs.items():
        arcs = _arcs_after(graph, mapping.copies_of(approach.arcs[0]))
        for stored_arc in approach.arcs[1:]:
            arcs = _arcs_after(graph, arcs[mapping.stored_arc[arcs] == stored_arc])
        found.append(arcs[np.isin(mapping.stored_arc[arcs], named, invert=approach.only)])
    return np.concatenate(found)


def _arcs_after(graph: Graph, arcs: Indices) -> Indices:
    nodes = np.unique(graph.head[arcs])
    first = graph.first_out[nodes]
    return ranges(first, graph.first_out[nodes + 1] - first).astype(np.int32)
