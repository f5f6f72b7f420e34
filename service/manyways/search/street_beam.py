"""The loop of beam and greedy search on streets. Its rules and their source are in `beam`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.graph import Graph, combine
from manyways.search.beam import (
    MOST_PROMISING,
    SET_ASIDE,
    UNPROMISING,
    Beam,
    DirectionRule,
    aside_key,
    beam_key,
    direction_rule,
    ideal_point,
    new_beam,
    promise_of,
    take_place,
    unit_weights,
)
from manyways.search.budget import DONE, FULL, PAUSED, Budget, Resumable
from manyways.search.dominance import dominates, keeps_limits
from manyways.search.pools import grow_pool
from manyways.search.potentials import bounds_at, lower_bounds
from manyways.search.problem import Endpoints, Path, Problem
from manyways.search.result import Front, SearchStats

_FIRST_CAPACITY = 1 << 14

_PARENT, _NODE, _ARC, _DEPTH, _PROMISE, _DOMINATORS, _NEXT, _COST = range(8)
"""The columns of a label on streets. At the two ends of a path, `_ARC` is the endpoints' entry."""
_LABEL_COUNT, _QUEUE_SIZE, _EXPANSIONS = range(3)
_ROOT = 0
_GOAL = -1
"""The last bag, after those of the nodes, holds the solutions."""


def beam_search(
    problem: Problem,
    budget: Budget,
    *,
    shares: Sequence[float],
    places: Floats,
    destination: Floats,
    width: int,
    runners_up: int = 0,
) -> Front[Path]:
    """Return the paths that a beam finds, each dominated by at most `runners_up` later ones.

    `shares` says how much each objective matters. `places` holds the coordinates of each node.
    """
    graph, columns, sources = problem.graph, problem.columns, problem.sources
    with Workspace() as space:
        everywhere = np.arange(graph.node_count, dtype=np.int32)
        potentials = bounds_at(lower_bounds(problem, space), everywhere)
    bottleneck = graph.bottleneck[columns]
    ideal = ideal_point(sources.cost[:, columns], potentials[sources.node], bottleneck)
    weights = unit_weights(dict(enumerate(shares)), ideal, bottleneck, graph.cost, columns.tolist())
    sums = potentials[:, ~bottleneck & (ideal > 0)]
    search = _StreetSearch(problem, potentials, width)
    search.state = state = search.state._replace(
        runners_up=runners_up,
        rule=direction_rule(places, destination[None], sums[None]),
        way_left=sums[:, 0].copy() if sums.size else np.zeros(graph.node_count, np.int64),
        weights=np.array(list(weights.values())),
        ideal=ideal,
    )
    complete = search.run(budget)
    stats = SearchStats(
        algorithm="greedy" if width == 1 else "beam",
        expansions=int(state.counts[_EXPANSIONS]),
        peak_labels=int(state.counts[_LABEL_COUNT]),
        complete=complete,
    )
    labels = search.state.labels
    solutions = _chain(labels, int(state.first_in_bag[_GOAL]), _NEXT)

    def path(row: int) -> Path:
        arcs = labels[_chain(labels, solutions[row], _PARENT), _ARC].astype(np.int32)
        return Path(source=int(arcs[1]), arcs=arcs[2:-1], target=int(arcs[-1]))

    return Front(labels[solutions, _COST : _COST + problem.objective_count], path, stats)


def nodes_reached(problem: Problem, budget: Budget) -> tuple[Integers, bool]:
    """Return the nodes reached within the limits, some repeated, and whether the search ended.

    This is the same loop with no beam, for a problem that has no targets.
    """
    potentials = np.zeros((problem.graph.node_count, len(problem.columns)), np.int64)
    search = _StreetSearch(problem, potentials, width=0)
    complete = search.run(budget)
    return search.state.labels[_ROOT + 1 : search.state.counts[_LABEL_COUNT], _NODE], complete


def _chain(labels: Integers, label: int, link: int) -> list[int]:
    """Return the labels that are linked from `label` on, oldest first."""
    chain = []
    while label != NONE:
        chain.append(label)
        label = labels.item(label, link)
    return chain[::-1]


class _StreetState(NamedTuple):
    graph: Graph
    sources: Endpoints
    targets: Endpoints
    columns: Integers
    objective_count: int
    limits: Integers
    potentials: Integers
    beam: Beam
    labels: Integers
    queue: Integers
    first_in_bag: Indices
    on_path_of: Indices
    """The last label on whose path each node was found."""
    estimate: Integers
    counts: Integers
    weights: Floats
    ideal: Integers
    runners_up: int = 0
    rule: DirectionRule = DirectionRule()
    way_left: Integers = np.empty(0, np.int64)
    """The potential of each node by which the labels that are set aside are ordered."""


class _StreetSearch(Resumable):
    """The loop on streets. Unless its state is given other weights, it goes by objective 0."""

    def __init__(self, problem: Problem, potentials: Integers, width: int) -> None:
        graph, objectives = problem.graph, len(problem.columns)
        self.state = _StreetState(
            graph=graph,
            sources=problem.sources,
            targets=problem.targets,
            columns=problem.columns,
            objective_count=problem.objective_count,
            limits=problem.limits,
            potentials=potentials,
            beam=new_beam(width, 1, graph.node_count),
            labels=np.empty((_FIRST_CAPACITY, _COST + objectives), np.int64),
            queue=np.empty((_FIRST_CAPACITY, 2), np.int64),
            first_in_bag=np.full(graph.node_count + 1, NONE, np.int32),
            on_path_of=np.full(graph.node_count, NONE, np.int32),
            estimate=np.empty(objectives, np.int64),
            counts=np.array([1, 1, 0]),
            weights=np.eye(objectives)[0],
            ideal=np.zeros(objectives, np.int64),
        )
        self.state.labels[_ROOT] = self.state.queue[0] = 0
        self.state.labels[_ROOT, _PARENT] = NONE

    def advance(self, effort: int) -> int:
        """Take `effort` labels from the queue."""
        return _advance(self.state, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Grow the room for labels."""
        return grow_pool(self, {0: ("state.labels", "state.queue")}, 0, memory_bytes)


@kernel
def _advance(state: _StreetState, effort: int) -> int:
    graph, counts, beam = state.graph, state.counts, state.beam
    for _ in range(effort):
        if not counts[_QUEUE_SIZE]:
            return DONE
        label = state.labels[state.queue[0, heap.ITEM]]
        node = label[_NODE]
        steps = len(state.sources.node) + graph.first_out[node + 1] - graph.first_out[node]
        if counts[_LABEL_COUNT] + steps * (1 + len(state.targets.node)) >= len(state.labels):
            return FULL
        key, number, counts[_QUEUE_SIZE] = heap.pop(state.queue, counts[_QUEUE_SIZE])
        if key >= SET_ASIDE and state.first_in_bag[_GOAL] != NONE:
            return DONE
        if number != _ROOT:
            if label[_DOMINATORS] > state.runners_up or not _may_add_solution(state, label):
                continue
            if beam.width and not take_place(beam, key, label[_DEPTH], wide(0), node):
                if key < SET_ASIDE:
                    key = aside_key(label[_PROMISE], state.way_left[node])
                    counts[_QUEUE_SIZE] = heap.push(state.queue, counts[_QUEUE_SIZE], key, number)
                continue
        _expand(state, number)
    return PAUSED


@inline
def _expand(state: _StreetState, number: int) -> None:
    """Extend a label along each open arc that is promising and closes no loop."""
    graph, node = state.graph, state.labels[number, _NODE]
    state.counts[_EXPANSIONS] += 1
    if number == _ROOT:
        for entry, source in enumerate(state.sources.node):
            cost = state.sources.cost[entry]
            _generate(state, number, entry, wide(source), cost, wide(MOST_PROMISING))
        return
    passed = number
    while state.beam.width and passed != _ROOT:  # With no beam, a loop is simply dominated.
        state.on_path_of[state.labels[passed, _NODE]] = number
        passed = state.labels[passed, _PARENT]
    for arc in range(wide(graph.first_out[node]), wide(graph.first_out[node + 1])):
        head = wide(graph.head[arc])
        promise = promise_of(state.rule, wide(0), node, head)
        for target in state.targets.node:
            promise = wide(MOST_PROMISING) if target == head else promise
        if promise != UNPROMISING and not graph.blocked[arc] and state.on_path_of[head] != number:
            _generate(state, number, arc, head, graph.cost[arc], promise)


@inline
def _generate(
    state: _StreetState, parent: int, arc: int, node: int, cost: Integers, promise: int
) -> None:
    """Queue a new label unless it is dominated, and make a solution of each target at its node."""
    number = _write_label(state, parent, arc, cost)
    label = state.labels[number]
    label[_NODE], label[_PROMISE] = node, promise
    label[_DOMINATORS] = _count_dominators(state, node, label[_COST:])
    if label[_DOMINATORS] > state.runners_up or not _may_add_solution(state, label):
        return
    _add_to_bag(state, node)
    excess = 0.0
    for objective, weight in enumerate(state.weights):
        excess += weight * (state.estimate[objective] - state.ideal[objective])
    key = beam_key(label[_DEPTH] if state.beam.width else 0, promise, excess)
    state.counts[_QUEUE_SIZE] = heap.push(state.queue, state.counts[_QUEUE_SIZE], key, number)
    for entry, target in enumerate(state.targets.node):
        if target == node:
            solution = _write_label(state, number, entry, state.targets.cost[entry])
            if _is_wanted(state, state.labels[solution, _COST:]):
                _add_to_bag(state, wide(_GOAL))


@inline
def _write_label(state: _StreetState, parent: int, arc: int, cost: Integers) -> int:
    """Write a label after the last, and return it. It is kept only if it is added to a bag."""
    before, label = state.labels[parent], state.labels[state.counts[_LABEL_COUNT]]
    label[_PARENT], label[_ARC] = parent, arc
    label[_DEPTH], label[_DOMINATORS] = before[_DEPTH] + 1, 0
    for objective, column in enumerate(state.columns):
        bottleneck = state.graph.bottleneck[column]
        label[_COST + objective] = combine(bottleneck, before[_COST + objective], cost[column])
    return wide(state.counts[_LABEL_COUNT])


@inline
def _may_add_solution(state: _StreetState, label: Integers) -> bool:
    """Write a label's estimate to the state, and say whether a solution of that cost is wanted."""
    for objective, column in enumerate(state.columns):
        cost, potential = label[_COST + objective], state.potentials[label[_NODE], objective]
        state.estimate[objective] = combine(state.graph.bottleneck[column], cost, potential)
    return _is_wanted(state, state.estimate)


@inline
def _is_wanted(state: _StreetState, cost: Integers) -> bool:
    within = keeps_limits(cost, state.limits)
    return within and _count_dominators(state, wide(_GOAL), cost) <= state.runners_up


@inline
def _count_dominators(state: _StreetState, bag: int, cost: Integers) -> int:
    count, other = 0, wide(state.first_in_bag[bag])
    while other != NONE and count <= state.runners_up:
        count += dominates(state.labels[other, _COST:], cost, len(cost), state.objective_count)
        other = state.labels[other, _NEXT]
    return count


@inline
def _add_to_bag(state: _StreetState, bag: int) -> None:
    """Keep the label just written, and drop those that now have too many dominators."""
    number, other = state.counts[_LABEL_COUNT], wide(state.first_in_bag[bag])
    new = last = state.labels[number]
    cost = new[_COST:]
    while other != NONE:
        label = state.labels[other]
        # A source stands until its turn, unless another source dominates it.
        if label[_PARENT] != _ROOT or new[_PARENT] == _ROOT:
            label[_DOMINATORS] += dominates(cost, label[_COST:], len(cost), state.objective_count)
        if label[_DOMINATORS] <= state.runners_up:
            last[_NEXT], last = other, label
        other = label[_NEXT]
    last[_NEXT], state.first_in_bag[bag] = NONE, number
    state.counts[_LABEL_COUNT] += 1
