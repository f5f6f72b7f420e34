"""Map matching by a hidden Markov model.

After Newson and Krumm, "Hidden Markov Map Matching Through Noise and Sparseness".

A *step* is a point of the trace, and its *states* are places on nearby arcs, each with the node
that its arc leads to. So a chain of states keeps one-ways and turn rules. Viterbi's algorithm finds
the chain of least cost, where a cost is a negative log-likelihood: that of a state's distance from
its point, and that of the difference between the route from the state before and the straight line.

Beyond the paper, a chain may skip an outlier, turn round, or break off, each at a fixed cost. And
of two ways that fit about as well, it prefers the one that the query's weights make cheaper.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Floats, Indices, Integers, grown
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.budget import DONE, FULL, PAUSED, Resumable
from manyways.search.search_tree import SearchTree, is_settled, offer, settle_next

MAX_SKIPPED = 3
SKIP_COSTS = (0.0, 12.0, 18.0, 24.0)
"""What it costs to skip so many outliers in a row. Errors come in bursts, so the first is dear."""
U_TURN_COST, BREAK_COST = 8.0, 30.0
BEAM = 18.0
"""A chain that costs this much more than the best at the same step is given up."""
BETA_M, BETA_SHARE = 3.0, 0.08
"""The paper's β, which is the usual difference from the straight line, grows with that line."""
WEIGHT_PENALTY_SHARE, MAX_WEIGHT_PENALTY = 0.7, 4.0
"""A route's weight, in metres of the cheapest street nearby, counts as this share of a detour."""
_CHEAP_SHARE = 0.7
"""Noise lengthens the straight line, so only a route of this share of it is wholly free."""
MILLIMETRES = 1000
ROUTE, TURN_ROUND, BREAK = range(3)
"""How a state is joined to the one before it."""

_MIN_U_TURN_M = 15
"""Turning round nearer to the last junction would be a way past its turn rules."""
_NEXT_STEP, _ARCS_USED, _SEARCHES, _SETTLED, _SOURCES_DONE = range(5)


class Steps(NamedTuple):
    """The points of a trace that have states."""

    first_state: Integers
    straight_m: Floats
    """The distance from the step before, and from each earlier one that a chain may skip from."""
    longest_m: Floats
    """Likewise the longest route that is believable, which is negative across a gap."""
    jitter_m: Floats
    """How far a traveller who stands still may seem to move backwards."""


class States(NamedTuple):
    """The states of all steps. A state is entered by the search arcs from its `first_entry` on."""

    stored_arc: Indices
    before_m: Floats
    after_m: Floats
    """The lengths of the arc before and after the state's place."""
    onward: Indices
    """The node from which a route goes on."""
    cost: Floats
    pace: Floats
    """What a metre of the arc weighs."""
    first_entry: Integers
    entry: Indices


class Streets(NamedTuple):
    """The graph, with the length in millimetres as its only cost, and what its arcs stand for."""

    graph: Graph
    cost: Integers
    """The arcs' own costs, which the `weights` weigh."""
    weights: Integers
    stored_arc: Indices
    stored_tail: Indices
    stored_head: Indices


class Chains(NamedTuple):
    """The best chain to each state: its cost, and its last link. A route's arcs lie in `arcs`."""

    cost: Floats
    previous: Integers
    link: Integers
    first_arc: Integers
    arc_count: Integers
    arcs: Indices
    best: Integers
    """The best state of each step."""
    counts: Integers


class _Search(NamedTuple):
    """The arrays of the searches between states. The stamp of each is its number."""

    distance: Integers
    reached: Integers
    settled: Integers
    queue: Integers
    queue_size: Integers
    parent: Indices
    columns: Integers
    weights: Integers


class Viterbi(Resumable):
    """Finds the best chain through the states of a trace."""

    def __init__(self, streets: Streets, steps: Steps, states: States, space: Workspace) -> None:
        nodes, count = streets.graph.node_count, len(states.cost)
        self._streets, self._steps, self._states = streets, steps, states
        self._search = _Search(
            distance=space.empty(np.int64, nodes),
            reached=np.zeros(nodes, np.int64),
            settled=np.zeros(nodes, np.int64),
            queue=space.empty(np.int64, len(streets.graph.head) + 1, 2),
            queue_size=np.zeros(1, np.int64),
            parent=space.empty(np.int32, nodes),
            columns=np.zeros(1, np.int64),
            weights=np.ones(1, np.int64),
        )
        self.chains = Chains(
            cost=np.empty(count),
            previous=np.empty(count, np.int64),
            link=np.empty(count, np.int64),
            first_arc=np.zeros(count, np.int64),
            arc_count=np.zeros(count, np.int64),
            arcs=np.empty(8 * count, np.int32),
            best=np.empty(len(steps.jitter_m), np.int64),
            counts=np.zeros(_SOURCES_DONE + 1, np.int64),
        )

    @property
    def expansions(self) -> int:
        """How many nodes the searches have settled."""
        return int(self.chains.counts[_SETTLED])

    def advance(self, effort: int) -> int:
        """Take steps until about `effort` nodes have been settled."""
        return _advance(self._streets, self._steps, self._states, self._search, self.chains, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Double the room for the routes' arcs."""
        arcs = self.chains.arcs
        if 2 * arcs.nbytes > memory_bytes:
            return False
        self.chains = self.chains._replace(arcs=grown(arcs, 2 * len(arcs)))
        return True

    def best_chain(self) -> list[int]:
        """Return the states of the best chain, in order."""
        last = self.chains.best[::-1][: _skippable_at_ends(len(self.chains.best)) + 1]
        state = int(last[(self.chains.cost[last] + SKIP_COSTS[: len(last)]).argmin()])
        chain = []
        while state != NONE:
            chain.append(state)
            state = int(self.chains.previous[state])
        return chain[::-1]


@kernel
def _skippable_at_ends(step_count: int) -> int:
    """Return how many points at either end may be outliers. A short trace has none to spare."""
    return min(MAX_SKIPPED, step_count // 4)


@kernel
def _advance(
    streets: Streets, steps: Steps, states: States, search: _Search, chains: Chains, effort: int
) -> int:
    counts, enough = chains.counts, chains.counts[_SETTLED] + effort
    while counts[_NEXT_STEP] < len(chains.best):
        step, sources = counts[_NEXT_STEP], 0
        if not counts[_SOURCES_DONE]:
            _begin_afresh(steps, states, chains, step)
        for skipped in range(min(step, MAX_SKIPPED + 1)):
            earlier = step - 1 - skipped
            for state in range(steps.first_state[earlier], steps.first_state[earlier + 1]):
                sources += 1
                if sources <= counts[_SOURCES_DONE]:
                    continue
                if counts[_SETTLED] >= enough:  # Between far points, a whole step is long.
                    return PAUSED
                if not _extend(streets, steps, states, search, chains, state, step, skipped):
                    return FULL  # This source is taken again once there is room.
                counts[_SOURCES_DONE] = sources
        _turn_round(streets, steps, states, chains, step)
        counts[_NEXT_STEP], counts[_SOURCES_DONE] = step + 1, 0
    return DONE


@inline
def _begin_afresh(steps: Steps, states: States, chains: Chains, step: int) -> None:
    """Give each state of a step the chain that has no route to it: a start, or a break."""
    cost, previous = math.inf, wide(NONE)
    if step <= _skippable_at_ends(len(chains.best)):
        cost = SKIP_COSTS[step]
    for skipped in range(min(step, MAX_SKIPPED + 1)):
        last = chains.best[step - 1 - skipped]
        if chains.cost[last] + BREAK_COST + SKIP_COSTS[skipped] < cost:
            cost, previous = chains.cost[last] + BREAK_COST + SKIP_COSTS[skipped], last
    chains.best[step] = steps.first_state[step]
    for state in range(steps.first_state[step], steps.first_state[step + 1]):
        _record(chains, step, state, cost + states.cost[state], previous, wide(BREAK))


@inline
def _extend(
    streets: Streets,
    steps: Steps,
    states: States,
    search: _Search,
    chains: Chains,
    source: int,
    step: int,
    skipped: int,
) -> bool:
    """Offer each state of a step the route from `source`. Say whether there was room."""
    targets = range(steps.first_state[step], steps.first_state[step + 1])
    so_far, straight_m = (
        chains.cost[source] + SKIP_COSTS[skipped],
        steps.straight_m[step, skipped],
    )
    beta_m, highest, spare = (
        BETA_M + BETA_SHARE * straight_m,
        chains.cost[chains.best[step]] + BEAM,
        0.0,
    )
    for target in targets:
        spare = max(spare, min(chains.cost[target], highest) - states.cost[target] - so_far)
    longest_m = min(straight_m + spare * beta_m, steps.longest_m[step, skipped])
    if spare <= 0 or longest_m < 0:
        return True
    tree = _grow_tree(
        streets, search, chains, states.onward[source], longest_m - states.after_m[source]
    )
    least_pace = math.inf
    for target in targets:
        least_pace = min(least_pace, states.pace[target])
    for target in targets:
        length_m, entry = states.before_m[target] - states.before_m[source], wide(NONE)
        stays = states.stored_arc[target] == states.stored_arc[source]
        stays = stays and states.onward[target] == states.onward[source]
        if not stays or length_m < -steps.jitter_m[step]:
            entry = _nearest_entry(streets.graph, states, tree, target)
            if entry == NONE:
                continue
            length_m = tree.distance[streets.graph.tail[entry]] / MILLIMETRES
            length_m += states.after_m[source] + states.before_m[target]
        cost = so_far + abs(length_m - straight_m) / beta_m + states.cost[target]
        if length_m > longest_m or cost >= chains.cost[target]:
            continue
        first, count = chains.counts[_ARCS_USED], wide(0)
        weight = states.pace[source] * states.after_m[source]
        weight -= states.pace[target] * states.after_m[target]
        if entry != NONE:
            count, of_route = _write_route(streets, tree, entry, chains.arcs[first:])
            if count == NONE:
                return False
            route, weight = chains.arcs[first : first + count], weight + of_route
            cost += U_TURN_COST * _u_turns(streets, route, states.stored_arc[source])
        # At the two ends of a trace, a preference for less weight would only shorten the route.
        if least_pace > 0 and (skipped or 1 < step < len(chains.best) - 1):
            penalty = (
                WEIGHT_PENALTY_SHARE * (weight / least_pace - _CHEAP_SHARE * straight_m) / beta_m
            )
            cost += (skipped + 1) * min(max(penalty, 0.0), MAX_WEIGHT_PENALTY)
        if cost < chains.cost[target]:
            _record(chains, step, target, cost, source, wide(ROUTE))
            chains.first_arc[target], chains.arc_count[target] = first, count
            chains.counts[_ARCS_USED] += count
    return True


@inline
def _grow_tree(
    streets: Streets, search: _Search, chains: Chains, root: int, radius_m: float
) -> SearchTree:
    chains.counts[_SEARCHES] += 1
    search.queue_size[0] = 0
    tree = SearchTree(
        first_link=streets.graph.first_out,
        link_arc=search.parent[:0],
        neighbour=streets.graph.head,
        blocked=streets.graph.blocked,
        cost=streets.graph.cost,
        columns=search.columns,
        weights=search.weights,
        bottleneck=streets.graph.bottleneck[0],
        distance=search.distance,
        reached=search.reached,
        settled=search.settled,
        stamp=chains.counts[_SEARCHES],
        queue=search.queue,
        queue_size=search.queue_size,
        parent=search.parent,
        potential=search.columns[:0],
    )
    offer(tree, wide(root), wide(0), wide(NONE))
    while tree.queue_size[0] and tree.queue[0, heap.KEY] <= radius_m * MILLIMETRES:
        settle_next(tree)
        chains.counts[_SETTLED] += 1
    return tree


@inline
def _nearest_entry(graph: Graph, states: States, tree: SearchTree, state: int) -> int:
    """Return the search arc into a state whose tail is the nearest settled one, or `NONE`."""
    nearest, least = wide(NONE), wide(INFINITY)
    for arc in states.entry[states.first_entry[state] : states.first_entry[state + 1]]:
        node = wide(graph.tail[arc])
        if is_settled(tree, node) and tree.distance[node] < least:
            nearest, least = wide(arc), tree.distance[node]
    return nearest


@inline
def _write_route(streets: Streets, tree: SearchTree, arc: int, room: Indices) -> tuple[int, float]:
    """Write the stored arcs back from `arc`. Return how many, or `NONE`, and their weight."""
    weight = 0.0
    for count in range(len(room)):
        room[count] = streets.stored_arc[arc]
        for column in range(len(streets.weights)):
            weight += streets.weights[column] * streets.cost[arc, column]
        arc = wide(tree.parent[streets.graph.tail[arc]])
        if arc == NONE:
            return count + 1, weight
    return NONE, weight


@inline
def _u_turns(streets: Streets, backwards: Indices, first: int) -> int:
    count = 0
    for position, arc in enumerate(backwards):
        before = backwards[position + 1] if position + 1 < len(backwards) else first
        if streets.stored_head[arc] == streets.stored_tail[before]:
            count += 1
    return count


@inline
def _turn_round(streets: Streets, steps: Steps, states: States, chains: Chains, step: int) -> None:
    """Offer each state of a step the chain that arrives at the same place the other way."""
    own = range(steps.first_state[step], steps.first_state[step + 1])
    for arriving in own:
        is_mid_street = states.before_m[arriving] >= _MIN_U_TURN_M and states.after_m[arriving] > 0
        if chains.link[arriving] != ROUTE or not is_mid_street:
            continue
        arc, cost = states.stored_arc[arriving], chains.cost[arriving] + U_TURN_COST
        for leaving in own:
            back = states.stored_arc[leaving]
            if (
                cost < chains.cost[leaving]
                and streets.stored_tail[back] == streets.stored_head[arc]
                and streets.stored_head[back] == streets.stored_tail[arc]
                and abs(states.after_m[leaving] - states.before_m[arriving]) < 0.05
                and abs(states.before_m[leaving] - states.after_m[arriving]) < 0.05
            ):
                _record(chains, step, leaving, cost, arriving, wide(TURN_ROUND))


@inline
def _record(chains: Chains, step: int, state: int, cost: float, previous: int, link: int) -> None:
    chains.cost[state], chains.previous[state], chains.link[state] = cost, previous, link
    if cost < chains.cost[chains.best[step]]:
        chains.best[step] = state
