"""Which stored arcs are joined to the main part of a network, as turn rules and barriers allow.

A *small component* lies outside every sizeable strongly connected one: a car park that is mapped
apart from its street, a one-way street behind a bollard, or a motorway that leaves the map. A real
island is large, and is a main part by itself.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Indices
from manyways.network.access import too_tight
from manyways.network.conditions import conditions_by_arc
from manyways.network.graph import Graph, GraphMapping, strong_components
from manyways.network.model import Network

SMALL_BELOW_LOCATIONS, SMALL_BELOW_SHARE = 500, 0.1
"""A component is small if it has fewer locations than this, and than this share of the largest."""
MIN_COMPONENT_SIZE = 5
"""A smaller component is always small, unless the network has no larger one."""


class Connections(NamedTuple):
    """Whether a route can reach each stored arc from a main part, and get from it to one."""

    way_in: Flags
    way_out: Flags


def connections_of(network: Network, graph: Graph, mapping: GraphMapping) -> Connections:
    """Work out the connections. Closures come and go, and so do not count.

    What the map shuts at some hours is no connection, so that a point behind it can move then.
    """
    barred = too_tight(network)
    for arc, conditions in conditions_by_arc(network.arcs.attributes).items():
        barred[arc] |= any(condition.access == "no" for condition in conditions)
    fits = ~barred[mapping.stored_arc]
    tail, head, location_count = graph.tail[fits], graph.head[fits], len(network.locations)
    component = strong_components(tail, head, graph.node_count)
    pairs = np.sort(component.astype(np.int64) * location_count + mapping.location)
    size = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // location_count)
    if size.max() < MIN_COMPONENT_SIZE:
        every_arc = np.ones(len(network.arcs), np.bool_)
        return Connections(way_in=every_arc, way_out=every_arc.copy())
    least = max(min(SMALL_BELOW_LOCATIONS, size.max() * SMALL_BELOW_SHARE), MIN_COMPONENT_SIZE)
    is_main = (size >= least)[component]
    way_in, way_out = np.zeros((2, len(network.arcs)), np.bool_)
    way_in[mapping.stored_arc[_reached(is_main, tail, head)[graph.tail]]] = True
    way_out[mapping.stored_arc[_reached(is_main, head, tail)[graph.head]]] = True
    return Connections(way_in, way_out)


def _reached(starts: Flags, tail: Indices, head: Indices) -> Flags:
    """Mark the nodes that some path from `starts` leads to."""
    from scipy.sparse import coo_array, csgraph  # Slow to load, as in `strong_components`.

    root, onward = len(starts), ~starts[head]
    ends = np.where(starts[tail[onward]], root, tail[onward]), head[onward]
    links = coo_array((np.ones(len(ends[0]), np.bool_), ends), (root + 1, root + 1))
    reached = np.append(starts, True)
    reached[csgraph.breadth_first_order(links.tocsr(), root, return_predecessors=False)] = True
    return reached[:root]
