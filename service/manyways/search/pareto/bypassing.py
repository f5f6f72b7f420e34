"""Contraction for several sums at once, of the nodes that offer little choice.

A node is *bypassed* by joining each link into it to each link out of it, if that adds few links. A
*link* is an arc or a shortcut. Of parallel links, those that another dominates are *superseded*.
There is no witness search, so a shortcut depends only on the nodes that it bypasses.

Invariant: between the nodes that are left, the live links still give every Pareto-optimal cost.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.network.graph import Graph
from manyways.search.budget import Budget

LIVE, JOINED, SUPERSEDED, ABSENT = range(4)
"""The states of a link. It is `JOINED` to others once one of its ends is bypassed."""
NEVER = 2**31 - 1

_OUT, _IN = 0, 1
_HEAD, _TAIL, _STATE, _NEXT = range(4)
"""The columns of a link. It has a `_NEXT` in its tail's list `_OUT`, and in its head's `_IN`."""
_LINK_COUNT, _BYPASSED_COUNT = 0, 1

_ROUNDS = (-1, 1, 4, 8)
"""How many links a bypass may add, in each round over the nodes."""
_MAX_DEGREE = 10
_MAX_COMPARED = 32
_LINKS_FOR_ARC = 8
_NODES_IN_SLICE = 4096


class Links(NamedTuple):
    """The arcs of a graph under their own numbers, and after them all the shortcuts ever made."""

    tail: Indices
    head: Indices
    state: Indices
    costs: Integers
    halves: Indices
    """The two links that each shortcut joins."""
    turn: Indices
    """By node: how many were bypassed before it, or `NEVER`."""


class _Lists(NamedTuple):
    first: Indices
    """By node and side. A link that is no longer live stays in a list until that is next read."""
    links: Indices
    costs: Integers
    halves: Indices
    turn: Indices
    counts: Integers
    around: Indices
    """Room for the links on each side of one node."""


def bypass_nodes(graph: Graph, columns: Integers, budget: Budget) -> Links:
    """Contract a graph by the costs in these `columns`, or raise `DeadlineError`."""
    arcs, capacity = len(graph.head), _LINKS_FOR_ARC * len(graph.head)
    lists = _Lists(
        first=np.full((graph.node_count, 2), NONE, np.int32),
        links=np.empty((capacity, _NEXT + 2), np.int32),
        costs=np.empty((capacity, len(columns)), np.int64),
        halves=np.empty((capacity, 2), np.int32),
        turn=np.full(graph.node_count, NEVER, np.int32),
        counts=np.array([arcs, 0]),
        around=np.empty((2, _MAX_DEGREE + 1), np.int32),
    )
    lists.costs[:arcs], own = graph.cost[:, columns], lists.links[:arcs]
    own[:, _HEAD], own[:, _TAIL] = graph.head, graph.tail
    own[:, _STATE] = np.where(graph.blocked | (graph.head == graph.tail), ABSENT, LIVE)
    _chain(lists, _OUT, graph.first_out, np.arange(arcs, dtype=np.int32))
    _chain(lists, _IN, graph.first_in, graph.in_arc)
    for more_links in _ROUNDS:
        for start, end in budget.slices(graph.node_count, _NODES_IN_SLICE):
            _bypass_where_cheap(lists, start, end, more_links)
    count = lists.counts[_LINK_COUNT]
    return Links(
        tail=lists.links[:count, _TAIL].copy(),
        head=lists.links[:count, _HEAD].copy(),
        state=lists.links[:count, _STATE].astype(np.int8),
        costs=lists.costs[:count].copy(),
        halves=lists.halves[arcs:count].copy(),
        turn=lists.turn,
    )


def _chain(lists: _Lists, side: int, first: Indices, arcs: Indices) -> None:
    """Make a list for each node, of its run in `arcs`."""
    has_arcs = first[1:] > first[:-1]
    lists.links[arcs[:-1], _NEXT + side] = arcs[1:]
    lists.links[arcs[first[1:][has_arcs] - 1], _NEXT + side] = NONE
    lists.first[has_arcs, side] = arcs[first[:-1][has_arcs]]


@kernel
def _bypass_where_cheap(lists: _Lists, start: int, end: int, more_links: int) -> None:
    for node in range(start, end):
        if lists.turn[node] != NEVER:
            continue
        leaving = lists.around[_OUT, : _list_live_links(lists, node, wide(_OUT))]
        entering = lists.around[_IN, : _list_live_links(lists, node, wide(_IN))]
        if max(len(leaving), len(entering)) > _MAX_DEGREE:
            continue
        allowed = max(len(leaving) + len(entering) + more_links, 0)
        after = _propose_shortcuts(lists, entering, leaving, allowed)
        if after == NONE:
            continue
        for link in range(lists.counts[_LINK_COUNT], after):
            if lists.links[link, _STATE] == LIVE:
                _insert(lists, link)
        for link in entering:
            lists.links[link, _STATE] = JOINED
        for link in leaving:
            lists.links[link, _STATE] = JOINED
        lists.turn[node], lists.counts[_LINK_COUNT] = lists.counts[_BYPASSED_COUNT], after
        lists.counts[_BYPASSED_COUNT] += 1


@inline
def _list_live_links(lists: _Lists, node: int, side: int) -> int:
    """Put a node's live links into `around`, as many as fit, and count them. Unlist the others."""
    count, link = 0, wide(lists.first[node, side])
    while link != NONE and count <= _MAX_DEGREE:
        following = wide(lists.links[unsigned(link), _NEXT + side])
        if lists.links[unsigned(link), _STATE] == LIVE:
            lists.around[side, count] = link
            count += 1
        elif count:
            lists.links[lists.around[side, count - 1], _NEXT + side] = following
        else:
            lists.first[node, side] = following
        link = following
    return count


@inline
def _propose_shortcuts(lists: _Lists, entering: Indices, leaving: Indices, allowed: int) -> int:
    """Write shortcuts after the last link and return their end, or `NONE` if too many are live."""
    links, costs, new = lists.links, lists.costs, wide(lists.counts[_LINK_COUNT])
    if len(entering) * len(leaving) > min(3 * allowed + 1, len(links) - new):
        return NONE
    for first in entering:
        for second in leaving:
            tail, head = links[first, _TAIL], links[second, _HEAD]
            if tail == head:
                continue
            links[new, _TAIL], links[new, _HEAD] = tail, head
            lists.halves[new, 0], lists.halves[new, 1] = first, second
            for objective in range(costs.shape[1]):
                costs[new, objective] = costs[first, objective] + costs[second, objective]
            if _compare_with_parallel_links(lists, new, wide(LIVE)):
                allowed -= 1
                if allowed < 0:
                    return NONE
            new += 1
    return new


@inline
def _insert(lists: _Lists, link: int) -> None:
    if _compare_with_parallel_links(lists, link, wide(SUPERSEDED)):
        row = lists.links[link]
        row[_NEXT + _OUT], row[_NEXT + _IN] = (
            lists.first[row[_TAIL], _OUT],
            lists.first[row[_HEAD], _IN],
        )
        lists.first[row[_TAIL], _OUT] = lists.first[row[_HEAD], _IN] = link


@subroutine
def _compare_with_parallel_links(lists: _Lists, new: int, state_of_dominated: int) -> bool:
    """Set the state of a new link and of those that it dominates. Say whether it is live."""
    links, costs = lists.links, lists.costs
    link, links[new, _STATE] = wide(lists.first[links[new, _TAIL], _OUT]), LIVE
    for _ in range(_MAX_COMPARED):
        if link == NONE:
            break
        row = links[unsigned(link)]
        if row[_HEAD] == links[new, _HEAD] and row[_STATE] == LIVE:
            is_better = is_worse = False
            for objective in range(costs.shape[1]):
                is_better |= costs[new, objective] < costs[link, objective]
                is_worse |= costs[new, objective] > costs[link, objective]
            if not is_better:
                links[new, _STATE] = SUPERSEDED
                return False
            if not is_worse:
                row[_STATE] = state_of_dominated
        link = wide(row[_NEXT + _OUT])
    return True
