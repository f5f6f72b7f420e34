"""What is left of a graph once most nodes are bypassed, kept from one query to the next.

An overlay is made for some criteria when a search first needs it, and serves all versions and
metrics of the graph that differ from its own in few arcs. For one problem it is *opened* at the
endpoints and at the arcs that differ: those nodes are put back, and with them every node that they
were joined to. Each shortcut past such a node is left out, and the links that it superseded count
again. All other shortcuts are still true.
"""

import threading
import weakref
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers, group, ranges
from manyways.kernels.workspace import Workspace
from manyways.network.graph import Graph
from manyways.search.budget import Budget
from manyways.search.pareto.bypassing import ABSENT, LIVE, NEVER, SUPERSEDED, bypass_nodes
from manyways.search.pareto.reduced_graph import (
    END_STEP,
    FIRST_STEP,
    GRAPH_NODE,
    REDUCED,
    SINK,
    SOURCE,
)
from manyways.search.problem import Metric, Problem

MAX_KEPT, MAX_KEPT_BYTES = 4, 128 << 20
"""What is kept for one graph. The latest overlay is kept whatever its size."""
ARCS_FOR_CHANGE = 200
"""An overlay serves as long as at most one in so many arcs differs."""

_kept: dict[int, list["Overlay"]] = {}
"""The overlays of each living graph, latest first, by the `id` of the heads that versions share."""
_lock = threading.Lock()


class Opened(NamedTuple):
    """The `nodes` and `steps` of a reduced graph, but with costs that are not reduced."""

    nodes: Indices
    steps: Integers
    """The `FIRST_ARC` of a step between two nodes of the graph is a link."""
    objectives: list[int]
    """The problem's objective that each cost of a step stands for."""


class Overlay:
    """The links of a contraction, and the graph of those that are live. Threads may share it."""

    def __init__(self, metric: Metric, columns: Integers, budget: Budget) -> None:
        graph = metric.graph
        self.columns, self._blocked = columns, graph.blocked.copy()
        self._same_costs = weakref.ref(graph.cost)
        self.links = links = bypass_nodes(graph, columns, budget)
        budget.check()
        # A link belongs to the end that was bypassed first, or else to its tail.
        owner = np.where(links.turn[links.head] < links.turn[links.tail], links.head, links.tail)
        self._first_owned, self._owned = group(owner, graph.node_count)
        nodes = np.flatnonzero(links.turn == NEVER)
        if metric.hierarchy:  # Its ranks keep neighbours close in memory.
            nodes = nodes[metric.hierarchy.edges.rank[nodes].argsort()]
        self._nodes = np.append([NONE, NONE], nodes).astype(np.int32)
        self._number = np.full(graph.node_count, NONE, np.int32)
        self._number[nodes] = np.arange(SINK + 1, len(self._nodes))
        live = np.flatnonzero(links.state == LIVE)
        self._first_step, order = group(self._number[links.tail[live]], len(self._nodes))
        live = live[order]
        self._steps = np.column_stack([self._number[links.head[live]], live, links.costs[live]])

    @property
    def node_count(self) -> int:
        """How many of the graph's nodes are left."""
        return len(self._nodes) - (SINK + 1)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        own = [each for each in vars(self).values() if isinstance(each, np.ndarray)]
        return sum(array.nbytes for array in (*own, *self.links))

    def changed_arcs(self, graph: Graph) -> Integers:
        """Return the arcs in which a version or metric of the graph differs from this one."""
        differs = graph.blocked != self._blocked
        if graph.cost is not self._same_costs():
            for objective, column in enumerate(self.columns):
                differs |= graph.cost[:, column] != self.links.costs[: len(differs), objective]
        return np.flatnonzero(differs)

    def opened(self, problem: Problem, changed: Integers, space: Workspace) -> Opened:
        """Put back the endpoints of a problem, and the arcs that have `changed`."""
        graph, sources, targets = problem.graph, problem.sources, problem.targets
        seeds = np.concatenate(
            [sources.node, targets.node, graph.tail[changed], graph.head[changed]]
        )
        touched, links = self._links_around(seeds)
        links, arcs = links[~np.isin(links, changed)], changed[~graph.blocked[changed]]
        put_back = touched[self._number[touched] == NONE]
        number = self._number.copy()
        number[put_back] = len(self._nodes) + np.arange(len(put_back))

        def rows(
            tail: Indices | int, head: Indices | int, item: Integers, costs: Integers
        ) -> Integers:
            return np.column_stack([*np.broadcast_arrays(tail, head, item), costs])

        columns, entries = self.columns, np.arange(len(seeds))
        near = np.concatenate(
            [
                rows(
                    number[self.links.tail[links]],
                    number[self.links.head[links]],
                    links,
                    self.links.costs[links],
                ),
                rows(
                    number[graph.tail[arcs]],
                    number[graph.head[arcs]],
                    arcs,
                    graph.cost[arcs][:, columns],
                ),
                rows(
                    SOURCE,
                    number[sources.node],
                    entries[: len(sources.node)],
                    sources.cost[:, columns],
                ),
                rows(
                    number[targets.node],
                    SINK,
                    entries[: len(targets.node)],
                    targets.cost[:, columns],
                ),
            ]
        )
        near = near[near[:, 0].argsort(kind="stable")]
        # The nodes that were touched get new steps, after all the others.
        steps = space.empty(np.int64, len(self._steps) + len(near), REDUCED + len(columns))
        np.concatenate([self._steps, near[:, 1:]], out=steps)
        nodes = np.empty((len(self._nodes) + len(put_back), END_STEP + 1), np.int32)
        nodes[:, GRAPH_NODE] = np.append(self._nodes, put_back)
        nodes[: len(self._nodes), FIRST_STEP] = self._first_step[:-1]
        nodes[: len(self._nodes), END_STEP] = self._first_step[1:]
        renewed = np.append(SOURCE, number[touched])
        nodes[renewed, FIRST_STEP] = len(self._steps) + near[:, 0].searchsorted(renewed)
        nodes[renewed, END_STEP] = len(self._steps) + near[:, 0].searchsorted(renewed, "right")
        return Opened(nodes, steps, problem.columns.argsort().tolist())

    def _links_around(self, seeds: Indices) -> tuple[Integers, Integers]:
        """Return the nodes that opening at `seeds` touches, and the links that now leave those."""
        tail, head, state, _, halves, turn = self.links
        is_touched, fresh = np.zeros(len(turn), np.bool_), np.unique(seeds)
        while len(fresh):
            is_touched[fresh] = True
            links = self._links_of(fresh[turn[fresh] != NEVER])
            ends = np.append(tail[links], head[links])
            fresh = np.unique(ends[~is_touched[ends]])
        touched = np.flatnonzero(is_touched)
        links = self._links_of(touched)
        links = links[is_touched[head[links]] | (state[links] != SUPERSEDED)]
        arcs, shortcuts = links[links < len(self._blocked)], links[links >= len(self._blocked)]
        middle = head[halves[shortcuts - len(self._blocked), 0]]
        return touched, np.append(arcs, shortcuts[~is_touched[middle]])

    def _links_of(self, nodes: Integers) -> Indices:
        first = self._first_owned[nodes]
        links = self._owned[ranges(first, self._first_owned[nodes + 1] - first)]
        return links.compress(self.links.state[links] != ABSENT)


def kept_overlay(problem: Problem) -> tuple[Overlay, Integers] | None:
    """Return an overlay that serves the problem, with the arcs that have changed since."""
    graph = problem.graph
    for overlay in _kept.get(id(graph.head), []):
        if np.array_equal(overlay.columns, np.sort(problem.columns)):
            changed = overlay.changed_arcs(graph)
            if len(changed) * ARCS_FOR_CHANGE <= len(graph.head):
                _keep(graph, overlay)
                return overlay, changed
    return None


def new_overlay(problem: Problem, budget: Budget) -> Overlay:
    """Make an overlay and keep it, or raise `DeadlineError`."""
    overlay = Overlay(problem.metric, np.sort(problem.columns), budget)
    _keep(problem.graph, overlay)
    return overlay


def _keep(graph: Graph, overlay: Overlay) -> None:
    key = id(graph.head)
    with _lock:
        if key not in _kept:
            weakref.finalize(graph.head, _kept.pop, key)
        kept = [overlay, *(each for each in _kept.get(key, []) if each is not overlay)][:MAX_KEPT]
        while len(kept) > 1 and sum(each.nbytes for each in kept) > MAX_KEPT_BYTES:
            kept.pop()
        _kept[key] = kept
