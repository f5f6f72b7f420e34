"""Setting a tree search up, running it within a budget, and reading its routes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers, grown
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, MAX_UNITS
from manyways.network.graph import GraphMapping
from manyways.search.beam import Beam, degrees_apart
from manyways.search.budget import DONE, PAUSED, Resumable
from manyways.search.problem import NO_LIMIT
from manyways.search.transit import expand, labels, moves
from manyways.search.transit.labels import (
    COST,
    FIRST_ARC_OBJECTIVE,
    RIDES,
    TIME,
    WAIT,
    Dominance,
    LabelStore,
)
from manyways.search.transit.moves import TransitGraph

_FIRST_CAPACITY = 1 << 16
_WORK_PER_EFFORT = 100
_KEY_RESOLUTION = 1e6
_NO_WAITS = np.empty((0, 0), np.int64)
_USUAL_RIDES = 2
_LATENESS_SHARE = 5
_ENTRANTS = 2
"""For each place in a beam, since some are beaten before their turn."""
_SAMPLED_ARCS = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitProblem:
    """What all the searches for one trip share. The targets of `graph` are sorted by node."""

    graph: TransitGraph
    mapping: GraphMapping
    columns: Sequence[int]
    """Of the graph's costs, for the objectives from `FIRST_ARC_OBJECTIVE` on."""
    bottleneck: Flags
    """By objective, as are `limits` and the last axis of `potentials`."""
    limits: Integers
    potentials: Integers
    via: Sequence[int] = ()
    waits_s: Integers = field(default_factory=lambda: _NO_WAITS)
    """By stage and node: the waiting that is likely still to come."""
    open_boarding: bool = False

    @cached_property
    def ideal(self) -> Integers:
        """By objective: no route costs less."""
        sources = self.graph.sources
        start = np.zeros((len(sources.node), len(self.limits)), np.int64)
        start[:, FIRST_ARC_OBJECTIVE:] = sources.cost[:, list(self.columns)]
        rest = self.potentials[0, sources.node]
        whole = np.where(self.bottleneck, np.maximum(start, rest), start + rest)
        return np.asarray(whole.min(axis=0, initial=INFINITY))

    @cached_property
    def _usual_wait_s(self) -> int:
        known = self.waits_s.size and len(self.graph.sources.node)
        return int(self.waits_s[0, self.graph.sources.node].min()) if known else 0

    def weights(self, shares: Mapping[int, float]) -> dict[int, float]:
        """Turn each objective's share of importance into a weight for one unit of its cost."""
        usual = np.where(
            self.bottleneck, np.minimum(self.ideal, MAX_UNITS - self.ideal), self.ideal
        )
        usual[WAIT], usual[RIDES] = self._usual_wait_s, _USUAL_RIDES
        usual[TIME] += self._usual_wait_s
        sample = self.graph.cost[:: len(self.graph.cost) // _SAMPLED_ARCS + 1]
        for objective, column in enumerate(self.columns, start=FIRST_ARC_OBJECTIVE):
            if not usual[objective] and len(sample):
                usual[objective] = np.ptp(sample[:, column])
        return {
            objective: _KEY_RESOLUTION * share / max(int(usual[objective]), 1)
            for objective, share in shares.items()
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchOptions:
    """What one search is after, and how hard it tries."""

    goals: Sequence[int]
    """The objectives that solutions are judged by."""
    weights: Mapping[int, float]
    """By objective, for one unit of cost: what is tried first."""
    runners_up: int = 0
    beam_width: int = 0
    set_aside: bool = False
    """Whether a beam keeps what it has no room for, in case it dies out."""
    distance: Floats = field(default_factory=lambda: Beam().distance)
    """For the direction rule of a beam."""
    level_is_promising: bool = False
    refuse_loops: bool = False
    compare_visits: bool = False
    max_work: float = float("inf")
    """The search gives up after this many moves and comparisons, whatever the time."""


class TimedPath(NamedTuple):
    """A solution's arcs of the graph, with when each is left and reached and the rides so far."""

    source: int
    arcs: Indices
    target: int
    leaves: Integers
    arrives: Integers
    rides: Integers
    stages: Integers
    """By arc: how many via points lie before it."""
    cost: Integers
    """Of the whole, by objective."""


class TimetableSearch(Resumable):
    """One search. It is `exhaustive` if it ended because there was nothing left to try."""

    def __init__(self, problem: TransitProblem, options: SearchOptions, space: Workspace) -> None:
        self.exhaustive, self.max_work = False, options.max_work
        self._graph, self._dominance = problem.graph, _dominance(problem, options)
        only_time = not (len(self._dominance.compared) or options.beam_width or problem.via)
        if only_time and problem.open_boarding and not problem.graph.feed:
            never = np.full(problem.potentials.shape[1], np.iinfo(np.int32).max, np.int32)
            self._graph = self._graph._replace(first_ready=never)
        self._state = _state(problem, options, self._dominance)
        self._beam = _beam(problem, options) if options.beam_width else Beam()
        capacity, objectives = max(_FIRST_CAPACITY, 2 * self._state.room), len(problem.limits)
        bags = len(problem.graph.first_out) + len(problem.graph.departures.links)
        self._store = LabelStore(
            labels=space.empty(np.int64, capacity, COST + objectives),
            counts=np.array([1, 1, NONE, 0, 0]),
            first_in_bag=space.empty(np.int32, bags),
            estimate=np.zeros(objectives, np.int64),
        )
        self._queue = space.empty(np.int64, capacity, 2)
        self._store.labels[0] = self._queue[0] = 0
        self._store.labels[0, [labels.PARENT, labels.NODE, labels.BAG]] = NONE

    @property
    def expansions(self) -> int:
        """How many times a label has been extended."""
        return int(self._store.counts[labels.EXPANSIONS])

    @property
    def label_count(self) -> int:
        """How many labels have been made."""
        return int(self._store.counts[labels.LABEL_COUNT])

    @property
    def work(self) -> int:
        """How many moves and comparisons have been made."""
        return int(self._store.counts[labels.WORK])

    def advance(self, effort: int) -> int:
        """Grow the tree for a while."""
        left = self.max_work - self.work
        work = int(min(effort * _WORK_PER_EFFORT, left))
        state = self._graph, self._dominance, self._state, self._beam, self._store, self._queue
        status = expand.expand_labels(*state, work)
        self.exhaustive = status == DONE
        return DONE if status == PAUSED and work == left else status

    def grow(self, memory_bytes: int) -> bool:
        """Double the room for labels, or take what is left of `memory_bytes`."""
        pool = self._store.labels
        row_bytes = pool.strides[0] + self._queue.strides[0]
        rows = min(2 * len(pool), memory_bytes // row_bytes - len(pool), 2**31 - 1)
        if rows > len(pool):
            self._store = self._store._replace(labels=grown(pool, rows))
            self._queue = grown(self._queue, rows)
        return rows > len(pool)

    def solutions(self) -> tuple[list[int], Integers]:
        """Return the solutions in the order they were found, and their costs by objective."""
        numbers, number = [], int(self._store.counts[labels.SOLUTION])
        while number != NONE:
            numbers.append(number)
            number = self._store.labels.item(number, labels.NEXT)
        numbers.sort()
        return numbers, self._store.labels[numbers, COST:]

    def path(self, solution: int) -> TimedPath:
        """Return the route of a solution."""
        route = self._labels_of(solution)
        steps = route[1:-1]
        return TimedPath(
            source=int(route[0, labels.ARC]),
            arcs=steps[:, labels.ARC].astype(np.int32),
            target=int(route[-1, labels.ARC]),
            leaves=steps[:, labels.DEPARTED],
            arrives=steps[:, COST + TIME],
            rides=steps[:, COST + RIDES],
            stages=route[:-2, labels.STAGE],
            cost=route[-1, COST:],
        )

    def has_loop(self) -> bool:
        """Say whether some solution comes to a node twice between two waypoints."""
        for solution in self.solutions()[0] if self._state.loops == expand.LOOPS_LOSE else ():
            visits = self._labels_of(solution)[:-1, [labels.STAGE, labels.NODE]].tolist()
            if len(set(map(tuple, visits))) < len(visits):
                return True
        return False

    def _labels_of(self, solution: int) -> Integers:
        pool, numbers = self._store.labels, [solution]
        while parent := pool.item(numbers[-1], labels.PARENT):
            numbers.append(parent)
        return pool[numbers[::-1]]

    def nodes_reached(self) -> Integers:
        """Return the nodes, some more than once, at which a route could end after every via."""
        made = self._store.labels[1 : self.label_count]
        at_stop = made[:, labels.BAG] == made[:, labels.NODE]
        past_every_via = made[:, labels.STAGE] == len(self._state.via) - 1
        return np.asarray(made[at_stop & past_every_via, labels.NODE])


def with_direction_rule(
    problem: TransitProblem, options: SearchOptions, places: Floats, goals: Floats
) -> SearchOptions:
    """Add the direction rule, given the coordinates of each node and of each stage's end.

    If any are missing, the lower bounds of the sums that are weighed stand in for them.
    """
    if not (np.isnan(places).any() or np.isnan(goals).any()):
        return replace(options, distance=degrees_apart(places, goals[:, None]))
    informative = ~problem.bottleneck & (problem.ideal > 0)
    objectives = [
        objective for objective in options.weights if informative[objective]
    ] or np.flatnonzero(informative).tolist()
    distance = np.ascontiguousarray(problem.potentials[:, :, objectives], np.float64)
    return replace(options, distance=distance, level_is_promising=True)


def _dominance(problem: TransitProblem, options: SearchOptions) -> Dominance:
    limited = np.flatnonzero((problem.limits < NO_LIMIT) & ~problem.bottleneck).tolist()
    compared = [
        objective for objective in dict.fromkeys([*options.goals, *limited]) if objective != TIME
    ]
    return Dominance(
        goals=np.array(options.goals, np.int64),
        compared=np.array(compared, np.int64),
        limits=problem.limits,
        bottleneck=problem.bottleneck,
        potentials=problem.potentials,
        runners_up=options.runners_up,
    )


def _state(
    problem: TransitProblem, options: SearchOptions, dominance: Dominance
) -> expand.SearchState:
    graph, node_count = problem.graph, len(problem.graph.first_out) - 1
    nodes, entries, repeats = np.unique(graph.targets.node, return_index=True, return_counts=True)
    first_target = np.full(node_count, NONE, np.int32)
    first_target[nodes] = entries
    degree = int(np.diff(graph.first_out).max(initial=0))
    max_moves = 2 * (degree + moves.BATCH) + len(graph.sources.node)
    weights = np.zeros(len(problem.limits))
    weights[list(options.weights)] = list(options.weights.values())
    refuses = options.refuse_loops or options.runners_up or options.beam_width
    loops = expand.LOOPS_REFUSED if refuses else expand.LOOPS_LOSE
    if WAIT in dominance.compared:
        loops = expand.VISITS_COMPARED if options.compare_visits else expand.LOOPS_REFUSED
    return expand.SearchState(
        columns=np.array([*[NONE] * FIRST_ARC_OBJECTIVE, *problem.columns], np.int64),
        weights=weights,
        ideal=np.where(problem.ideal < INFINITY, problem.ideal, 0),
        waits_s=problem.waits_s if options.beam_width else _NO_WAITS,
        lateness=problem.weights({TIME: _LATENESS_SHARE})[TIME] if options.beam_width else 0.0,
        via=np.array([*problem.via, NONE], np.int32),
        location=problem.mapping.location,
        onward=problem.mapping.departure_node,
        first_target=first_target,
        loops=loops,
        marks=np.full(node_count, NONE),
        moves=np.zeros((max_moves, moves.NOMINAL + 1), np.int64),
        room=max_moves * (1 + int(repeats.max(initial=0))) + 1,
    )


def _beam(problem: TransitProblem, options: SearchOptions) -> Beam:
    stages, node_count, _ = problem.potentials.shape
    sums = np.flatnonzero(~problem.bottleneck & (problem.ideal > 0)).tolist()
    return Beam(
        width=options.beam_width,
        distance=options.distance,
        level_is_promising=options.level_is_promising,
        distance_objective=sums[0] if sums else TIME,
        taken_at_depth=np.zeros(stages * node_count + 1, np.int32),
        taken_at_node=np.zeros((stages, node_count), np.int32),
        best_keys=np.zeros(
            (0 if options.set_aside else _ENTRANTS * options.beam_width, 2), np.int64
        ),
    )
