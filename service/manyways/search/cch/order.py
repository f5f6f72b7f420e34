"""The order in which nodes are contracted: nested dissection, with separators ranked highest."""

import importlib.util

import numpy as np

from manyways.kernels.arrays import Indices, offsets
from manyways.search.budget import supervisor
from manyways.search.cch import metis

_MAX_NODES_IN_PROCESS = 10_000


def neighbours(node_count: int, tail: Indices, head: Indices) -> tuple[Indices, Indices]:
    """Return `first` and `adjacent` of the simple undirected graph under some arcs."""
    one, other = tail[tail != head].astype(np.int64), head[tail != head].astype(np.int64)
    pairs = np.sort(np.concatenate([one * node_count + other, other * node_count + one]))
    node, adjacent = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], node_count)
    first = offsets(np.bincount(node, minlength=node_count))
    return first.astype(np.int32), adjacent.astype(np.int32)


def dissection_ranks(first: Indices, adjacent: Indices) -> Indices | None:
    """Return METIS's rank for each node of an undirected graph, or None without METIS.

    PyMetis has no wheel for Linux on ARM, so there it is not installed unless the user builds it.
    """
    if not len(adjacent):
        return np.arange(len(first) - 1, dtype=np.int32)
    if importlib.util.find_spec("pymetis") is None:
        return None
    # PyMetis holds the interpreter lock throughout, which is seconds for a city.
    if supervisor.get().is_in_server and len(first) > _MAX_NODES_IN_PROCESS:
        return metis.ranks_from_child(first, adjacent)
    return metis.ranks(first, adjacent)
