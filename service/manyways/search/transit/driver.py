"""The timetable search as Python sees it: its problem, its options and its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import GraphMapping
from manyways.search import beam
from manyways.search.budget import DONE, PAUSED, Resumable
from manyways.search.pools import grow_pool
from manyways.search.problem import NO_LIMIT
from manyways.search.transit import expand, labels, moves
from manyways.search.transit.labels import COST, FIRST_ARC_OBJECTIVE, RIDES, TIME, WAIT
from manyways.search.transit.moves import TransitGraph

_FIRST_CAPACITY = 1 << 16
_WORK_PER_EFFORT = 100
_NO_WAITS = np.empty((0, 0), np.int64)
_USUAL_RIDES = 2
_LATENESS_SHARE = 5
_ENTRANTS = 2
"""A beam admits this many labels for each place, since some are dominated before their turn."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitProblem:
    """What all the searches for one query share. The targets of `graph` are sorted by node."""

    graph: TransitGraph
    mapping: GraphMapping
    columns: Sequence[int]
    """The columns of the graph's costs, for the objectives from `FIRST_ARC_OBJECTIVE` on."""
    bottleneck: Flags
    """This is indexed by objective, as are `limits` and the last axis of `potentials`."""
    limits: Integers
    potentials: Integers
    via: Sequence[int] = ()
    waits_s: Integers
    """The waiting that is likely still to come, by stage and node."""
    open_boarding: bool = False

    @cached_property
    def ideal(self) -> Integers:
        """The least that any route costs in each objective."""
        sources = self.graph.sources
        start = np.zeros((len(sources.node), len(self.limits)), np.int64)
        start[:, FIRST_ARC_OBJECTIVE:] = sources.cost[:, list(self.columns)]
        return beam.ideal_point(start, self.potentials[0, sources.node], self.bottleneck)

    def weights(self, shares: Mapping[int, float]) -> dict[int, float]:
        """Turn each objective's share of importance into a weight for one unit of its cost."""
        usual, waits_s = self.ideal.copy(), self.waits_s[0, self.graph.sources.node]
        usual[WAIT], usual[RIDES] = waits_s.min() if len(waits_s) else 0, _USUAL_RIDES
        usual[TIME] += usual[WAIT]
        return beam.unit_weights(shares, usual, self.bottleneck, self.graph.cost, self.columns)

    @property
    def positive_sums(self) -> list[int]:
        """The objectives whose potentials say how far there is to go."""
        return list(np.flatnonzero(~self.bottleneck & (self.ideal > 0)).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchOptions:
    """What one search is after, and how hard it tries."""

    goals: Sequence[int]
    """The objectives that decide dominance between solutions."""
    weights: Mapping[int, float]
    """The weight of one unit of each objective, which decides what is tried first."""
    runners_up: int = 0
    beam_width: int = 0
    set_aside: bool = False
    """Whether a beam keeps what it has no room for, in case it dies out."""
    rule: beam.DirectionRule = field(default_factory=beam.DirectionRule)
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
    """How many via points lie before each arc."""
    cost: Integers
    """The cost of the whole path in each objective."""


class TimetableSearch(Resumable):
    """One search. It is `exhaustive` if it ended because there was nothing left to try."""

    def __init__(self, problem: TransitProblem, options: SearchOptions, space: Workspace) -> None:
        self.exhaustive, self.max_work = False, options.max_work
        self._state = _new_state(problem, options, space)

    @property
    def expansions(self) -> int:
        """How many times a label has been extended."""
        return int(self._state.store.counts[labels.EXPANSIONS])

    @property
    def label_count(self) -> int:
        """How many labels have been made."""
        return int(self._state.store.counts[labels.LABEL_COUNT])

    @property
    def work(self) -> int:
        """How many moves and comparisons have been made."""
        return int(self._state.store.counts[labels.WORK])

    def advance(self, effort: int) -> int:
        """Expand labels for a while."""
        left = self.max_work - self.work
        work = int(min(effort * _WORK_PER_EFFORT, left))
        status = expand.expand_labels(self._state, work)
        self.exhaustive = status == DONE
        return DONE if status == PAUSED and work == left else status

    def grow(self, memory_bytes: int) -> bool:
        """Grow the room for labels."""
        return grow_pool(self, {0: ("_state.store.labels", "_state.store.queue")}, 0, memory_bytes)

    def solutions(self) -> tuple[list[int], Integers]:
        """Return the solutions in the order they were found, and their costs by objective."""
        numbers, number = [], int(self._state.store.counts[labels.SOLUTION])
        while number != NONE:
            numbers.append(number)
            number = self._state.store.labels.item(number, labels.NEXT)
        numbers.sort()
        return numbers, self._state.store.labels[numbers, COST:]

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
        if self._state.loops != expand.LOOPS_LOSE:
            return False
        for solution in self.solutions()[0]:
            visits = self._labels_of(solution)[:-1, [labels.STAGE, labels.NODE]].tolist()
            if len(set(map(tuple, visits))) < len(visits):
                return True
        return False

    def _labels_of(self, solution: int) -> Integers:
        pool, numbers = self._state.store.labels, [solution]
        while parent := pool.item(numbers[-1], labels.PARENT):
            numbers.append(parent)
        return pool[numbers[::-1]]

    def arrivals(self) -> tuple[Integers, Integers]:
        """Return the nodes at which a route could end after every via, and the time of each.

        A node may stand there more than once.
        """
        made = self._state.store.labels[1 : self.label_count]
        at_stop = made[:, labels.BAG] == made[:, labels.NODE]
        past_every_via = made[:, labels.STAGE] == len(self._state.via) - 1
        ended = made[at_stop & past_every_via]
        return ended[:, labels.NODE], ended[:, COST + TIME]


def with_direction_rule(
    problem: TransitProblem, options: SearchOptions, places: Floats, ends: Floats
) -> SearchOptions:
    """Add the direction rule, given the coordinates of each node and of each stage's end."""
    sums = problem.positive_sums
    weighed = [objective for objective in options.weights if objective in sums]
    rule = beam.direction_rule(places, ends, problem.potentials[:, :, weighed or sums])
    return replace(options, rule=rule)


def _new_state(
    problem: TransitProblem, options: SearchOptions, space: Workspace
) -> expand.TimetableState:
    graph, (stages, node_count, objectives) = problem.graph, problem.potentials.shape
    dominance, width = _dominance(problem, options), options.beam_width
    only_time = not (len(dominance.compared) or width or problem.via)
    if only_time and problem.open_boarding and not graph.feed:
        graph = graph._replace(first_ready=np.full(node_count, np.iinfo(np.int32).max, np.int32))
    nodes, entries, repeats = np.unique(graph.targets.node, return_index=True, return_counts=True)
    first_target = np.full(node_count, NONE, np.int32)
    first_target[nodes] = entries
    degree = int(np.diff(graph.first_out).max(initial=0))
    max_moves = 2 * (degree + moves.BATCH) + len(graph.sources.node)
    room = max_moves * (1 + int(repeats.max(initial=0))) + 1
    refuses = options.refuse_loops or options.runners_up or width
    loops = expand.LOOPS_REFUSED if refuses else expand.LOOPS_LOSE
    if WAIT in dominance.compared:
        loops = expand.VISITS_COMPARED if options.compare_visits else expand.LOOPS_REFUSED
    return expand.TimetableState(
        graph=graph,
        dominance=dominance,
        store=_new_store(problem, max(_FIRST_CAPACITY, 2 * room), space),
        rule=options.rule,
        beam=beam.new_beam(width, stages, node_count),
        best_keys=np.zeros((0 if options.set_aside else _ENTRANTS * width, 2), np.int64),
        way_left=min(problem.positive_sums, default=TIME),
        columns=np.array([*[NONE] * FIRST_ARC_OBJECTIVE, *problem.columns], np.int64),
        weights=np.array([options.weights.get(each, 0) for each in range(objectives)], np.float64),
        ideal=np.where(problem.ideal < INFINITY, problem.ideal, 0),
        waits_s=problem.waits_s if width else _NO_WAITS,
        lateness=problem.weights({TIME: _LATENESS_SHARE})[TIME] if width else 0.0,
        via=np.array([*problem.via, NONE], np.int32),
        location=problem.mapping.location,
        departure_node=problem.mapping.departure_node,
        first_target=first_target,
        loops=loops,
        marks=np.full(node_count, NONE),
        moves=np.zeros((max_moves, moves.NOMINAL + 1), np.int64),
        room=room,
    )


def _dominance(problem: TransitProblem, options: SearchOptions) -> labels.Dominance:
    limited = np.flatnonzero((problem.limits < NO_LIMIT) & ~problem.bottleneck).tolist()
    compared = [each for each in dict.fromkeys([*options.goals, *limited]) if each != TIME]
    return labels.Dominance(
        goals=np.array(options.goals, np.int64),
        compared=np.array(compared, np.int64),
        limits=problem.limits,
        bottleneck=problem.bottleneck,
        potentials=problem.potentials,
        runners_up=options.runners_up,
    )


def _new_store(problem: TransitProblem, capacity: int, space: Workspace) -> labels.LabelStore:
    """Make a store whose queue holds the root label, which leads to the sources."""
    bags = len(problem.graph.first_out) + len(problem.graph.departures.links)
    store = labels.LabelStore(
        labels=space.empty(np.int64, capacity, COST + len(problem.limits)),
        queue=space.empty(np.int64, capacity, 2),
        counts=np.array([1, 1, NONE, 0, 0]),
        first_in_bag=space.empty(np.int32, bags),
        estimate=np.zeros(len(problem.limits), np.int64),
    )
    store.labels[0] = store.queue[0] = 0
    store.labels[0, [labels.PARENT, labels.NODE, labels.BAG]] = NONE
    return store
