"""The search for detours, which fills the gaps that closures and rises leave in a front.

It sets out from the sources, towards the kept labels, and takes a node's old front as its heuristic
(see `node_bounds`). The *key* of a path is the least first cost at which it might yet end below the
second cost of every solution so far. If the label that promises this is intact, the two make a
solution with no more search. If not, the path is extended. So only paths that would have ended
between the old front and the new one are ever extended.

Invariant: each missing solution begins with a path in the queue, whose key is at most its first
cost. Keys rise as solutions are found, so a path that comes out may have to wait again.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Flags, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search import dominance
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import HEADER_WIDTH, NodeFronts
from manyways.search.molpa.labels import Labels, is_intact
from manyways.search.molpa.node_bounds import FIRST, SECOND, NodeBounds
from manyways.search.pareto import radix
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE, RadixQueue
from manyways.search.potentials import Potentials, bound
from manyways.search.problem import Endpoints

KEY, COST, IDEAL, EXCESS, UNLABELLED_KEY, PATH_WIDTH = (ESTIMATE + at for at in (0, 1, 3, 5, 7, 8))
"""The columns of a path in the queue. The three after `KEY` have one for each objective: its cost,
the least that it can end with, and how much dearer it is than the cheapest way to its node was.
`UNLABELLED_KEY` is a lower bound on its key if it goes on by a way that has no label."""
TREE_PARENT, TREE_STEP, TREE_NODE, TREE_ENDING, TREE_COST = range(5)
TREE_WIDTH = TREE_COST + 2
"""A row of the tree is a path that was extended. Or it is a solution, with `NONE` as its node, and
the label that it ends with, if any. A step is an arc, or at either end `~entry` of the endpoints.
"""
TREE_SIZE, TESTS, EXPANSIONS, SURVIVORS_PASSED, SHORT_OF = range(5)
TREE, QUEUE, FRONTS = range(3)
"""The pools that can run short."""
KEYED = 3
"""A node's front takes a path's key and its two costs as objectives, since keys come in order."""
_AHEAD, NODE_WIDTH = HEADER_WIDTH, HEADER_WIDTH + 2
"""The header of a node's front also holds its potential in each objective."""


class DetourState(NamedTuple):
    """What the search works on."""

    graph: Graph
    sources: Endpoints
    targets: Endpoints
    columns: Integers
    labels: Labels
    bounds: NodeBounds
    survivors: Integers
    """The costs of the solutions that are known, in order."""
    limits: Integers
    """The highest costs that a missing solution can have. The second falls during the search."""
    queue: RadixQueue
    tree: Integers
    fronts: NodeFronts
    visited: Integers
    """This holds `stamp` for each node that has its front and its potentials."""
    stamp: int
    counts: Integers


@kernel
def advance(state: DetourState, ahead: Potentials, effort: int) -> int:
    """Test `effort` paths. The first of all is the root, which has no node yet."""
    queue, counts = state.queue, state.counts
    if not counts[TESTS]:
        root = radix.allocate(queue)
        queue.labels[root] = 0
        queue.labels[root, NODE] = queue.labels[root, FROM_ROW] = NONE
        radix.enqueue(queue, root)
    for _ in range(effort):
        number = radix.dequeue(queue, wide(1))
        if number == NONE:
            return DONE
        counts[TESTS] += 1
        path = queue.labels[unsigned(number)]
        _pass_survivors(state, path[KEY])
        key, entry = _promise(state, path)
        if key == path[KEY] and _is_dominated(state, path):
            key = INFINITY
        if key == path[KEY]:
            if _is_full(state, path[NODE]):
                radix.enqueue(queue, number)
                return FULL
            if entry != NONE and is_intact(state.labels, wide(state.bounds.label[entry])):
                _join(state, path, entry)
            else:
                _extend(state, ahead, path)
                key = INFINITY
        if key > state.limits[FIRST]:
            radix.release(queue, number)
        else:
            path[KEY] = key
            radix.enqueue(queue, number)
    return PAUSED


@inline
def _pass_survivors(state: DetourState, key: int) -> None:
    """Count the known solutions whose first cost is at most `key` as found."""
    passed = state.counts[SURVIVORS_PASSED]
    while passed < len(state.survivors) and state.survivors[passed, FIRST] <= key:
        state.limits[SECOND] = min(state.limits[SECOND], state.survivors[passed, SECOND] - 1)
        passed += 1
    state.counts[SURVIVORS_PASSED] = passed


@inline
def _promise(state: DetourState, path: Integers) -> tuple[int, int]:
    """Return a path's key, and the entry of the bounds that promises it, if one does."""
    bounds, limit = state.bounds, state.limits[SECOND]
    if path[IDEAL + SECOND] > limit:
        return INFINITY, wide(NONE)
    if path[NODE] == NONE:
        return path[KEY], wide(NONE)
    key, row = INFINITY, wide(bounds.row[unsigned(path[NODE])])
    entry = wide(NONE) if row == NONE else _first_within(bounds, row, limit - path[COST + SECOND])
    if entry != NONE:
        key = path[COST + FIRST] + bounds.cost[FIRST, unsigned(entry)]
    if path[UNLABELLED_KEY] < key:
        old = _first_within(bounds, wide(bounds.row[-1]), limit - path[EXCESS + SECOND])
        least = INFINITY if old == NONE else bounds.cost[FIRST, old] + path[EXCESS + FIRST]
        path[UNLABELLED_KEY] = max(least, path[IDEAL + FIRST])
        if path[UNLABELLED_KEY] < key:
            key, entry = path[UNLABELLED_KEY], wide(NONE)
    return max(key, path[KEY]), entry


@inline
def _first_within(bounds: NodeBounds, row: int, limit: int) -> int:
    """Return the first entry of a row whose second cost is at most `limit`, or `NONE`."""
    start, end = wide(bounds.start[unsigned(row)]), wide(bounds.start[unsigned(row + 1)])
    second, size = bounds.cost[SECOND], end - start
    if not size or second[unsigned(end - 1)] > limit:
        return NONE
    while size > 1:
        half = size >> 1
        start += half * (second[unsigned(start + half - 1)] > limit)
        size -= half
    return start


@inline
def _is_dominated(state: DetourState, path: Integers) -> bool:
    """Say whether a path that is at least as good has been extended from the same node."""
    node = path[NODE]
    return node != NONE and dominance.is_dominated(state.fronts, node, path[KEY:], wide(KEYED))


@inline
def _add_to_tree(state: DetourState, path: Integers) -> int:
    number = state.counts[TREE_SIZE]
    state.counts[TREE_SIZE] += 1
    row = state.tree[unsigned(number)]
    row[TREE_PARENT], row[TREE_STEP] = path[FROM_ROW], path[BY_STEP]
    row[TREE_NODE], row[TREE_ENDING] = path[NODE], NONE
    row[TREE_COST + FIRST], row[TREE_COST + SECOND] = path[COST + FIRST], path[COST + SECOND]
    return wide(number)


@inline
def _join(state: DetourState, path: Integers, entry: int) -> None:
    """Note the solution that a path makes with the label of an entry."""
    row = state.tree[_add_to_tree(state, path)]
    row[TREE_NODE], row[TREE_ENDING] = NONE, state.bounds.label[entry]
    for objective in range(2):
        row[TREE_COST + objective] += state.bounds.cost[objective, entry]
    state.limits[SECOND] = row[TREE_COST + SECOND] - 1


@inline
def _extend(state: DetourState, ahead: Potentials, path: Integers) -> None:
    """Take each step from a path, or note it as a solution if it has taken the last."""
    graph, node, row = state.graph, path[NODE], _add_to_tree(state, path)
    if node == NONE and path[FROM_ROW] != NONE:
        state.limits[SECOND] = path[COST + SECOND] - 1
        return
    ends, first, end = state.sources, 0, 0
    if node != NONE:
        dominance.add_to_front(state.fronts, node, path[KEY:], wide(KEYED))
        ends, first, end = state.targets, graph.first_out[node], graph.first_out[node + 1]
    state.counts[EXPANSIONS] += 1
    for number in range(-len(ends.node), end - first):
        if number >= 0:
            step = wide(first + number)
            head, cost = wide(graph.head[unsigned(step)]), graph.cost[unsigned(step)]
            usable = not graph.blocked[unsigned(step)]
        else:
            step, cost = number, ends.cost[~number]
            head = wide(ends.node[~number]) if node == NONE else wide(NONE)
            usable = node in (NONE, wide(ends.node[~number]))
        if usable:
            child = state.queue.labels[unsigned(radix.next_free(state.queue))]
            child[NODE], child[FROM_ROW], child[BY_STEP] = head, row, step
            _price(state, ahead, path, cost, child)
            if child[KEY] <= state.limits[FIRST] and not _is_dominated(state, child):
                radix.enqueue(state.queue, radix.allocate(state.queue))


@inline
def _price(
    state: DetourState, ahead: Potentials, parent: Integers, step_cost: Integers, child: Integers
) -> None:
    """Fill in the costs of a path that is one step longer than `parent`, and a first key."""
    node, row = child[NODE], wide(NONE)
    if node != NONE:
        row = wide(state.bounds.row[unsigned(node)])
        if state.visited[unsigned(node)] != state.stamp:
            state.visited[unsigned(node)] = state.stamp
            dominance.clear_front(state.fronts, node)
            _write_potentials(ahead, node, state.fronts.header[node, _AHEAD:])
    for objective in range(2):
        cost = parent[COST + objective] + step_cost[unsigned(state.columns[objective])]
        onward = 0 if node == NONE else state.fronts.header[unsigned(node), _AHEAD + objective]
        child[COST + objective], child[IDEAL + objective] = cost, cost + onward
        # The excess never falls along a path, so the parent's serves where nothing is known.
        excess = 0 if row == NONE else cost - state.bounds.from_sources[unsigned(row), objective]
        child[EXCESS + objective] = max(excess, parent[EXCESS + objective])
    child[KEY], child[UNLABELLED_KEY] = max(parent[KEY], child[IDEAL + FIRST]), 0


@subroutine
def _write_potentials(ahead: Potentials, node: int, potentials: Integers) -> None:
    for objective in range(2):
        potentials[objective] = bound(ahead, objective, node)


@inline
def _is_full(state: DetourState, node: int) -> bool:
    """Say whether some pool is too small to extend a path from `node`, and note which."""
    steps = len(state.sources.node) + len(state.targets.node)
    if node != NONE:
        steps += state.graph.first_out[node + 1] - state.graph.first_out[node]
    if state.counts[TREE_SIZE] == len(state.tree):
        state.counts[SHORT_OF] = TREE
    elif radix.free_labels(state.queue) < steps:
        state.counts[SHORT_OF] = QUEUE
    elif node != NONE and not dominance.front_has_room(state.fronts, node, wide(KEYED)):
        state.counts[SHORT_OF] = FRONTS
    else:
        return False
    return True


@kernel
def mark_ancestors(tree: Integers, marked: Flags) -> None:
    """Mark the ancestors of the marked rows of the tree. A row comes after its parent."""
    for row in range(len(tree) - 1, 0, -1):
        marked[unsigned(tree[row, TREE_PARENT])] |= marked[row]
