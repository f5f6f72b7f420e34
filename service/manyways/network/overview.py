"""The arcs that are worth drawing, in an order that lets a map stop at any length."""

import numpy as np
import orjson

from manyways.kernels.arrays import Indices
from manyways.network.model import Network
from manyways.network.road_class import drawing_position


def overview(network: Network, chosen: Indices) -> Indices:
    """Keep one of the arcs that run along a line, such as a street's directions or a day's trips.

    Closed arcs come first, and then the roads from large to small. Within a class the order is
    scattered, so that a list that is cut short thins out evenly.
    """
    arcs = network.arcs
    tail, head, first = arcs.tail[chosen], arcs.head[chosen], arcs.shapes.first
    bends = first[chosen + 1] - first[chosen]
    ends = np.minimum(tail, head), np.maximum(tail, head)
    lines = np.stack([*ends, bends, arcs.osm_way[chosen], arcs.closed[chosen]])
    order = np.lexsort(lines)
    kept = chosen[order[np.diff(lines[:, order], prepend=-1).any(axis=0)]]

    codes, code_of_arc = np.unique(arcs.attributes.codes[kept], return_inverse=True)
    ranks = np.array([_rank(text) for text in arcs.attributes.vocabulary.take(codes)], np.int8)
    scatter = np.random.default_rng(0).random(len(kept))
    keys = np.stack([scatter, ranks[code_of_arc], ~arcs.closed[kept]])
    return np.asarray(kept[np.lexsort(keys)])


def _rank(attributes: str) -> int:
    known = orjson.loads(attributes or "{}")
    if "highway" in known:
        return drawing_position(str(known["highway"]))
    # Transit lines come before every road, and the walks between their stops come last.
    return drawing_position("") if known.get("mode") in ("walk", "station") else -1
