"""Running RAPTOR within a budget, and reading the journeys that it has found."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers, grown
from manyways.kernels.workspace import Workspace
from manyways.network.transit.changes import StopLinks
from manyways.network.transit.fares import FareTables
from manyways.network.transit.patterns import Patterns
from manyways.search.budget import Budget, Resumable
from manyways.search.problem import NO_LIMIT
from manyways.search.raptor import labels
from manyways.search.raptor.fares import MAX_FARE_STATES
from manyways.search.raptor.labels import LABEL_WIDTH, RaptorStore
from manyways.search.raptor.problem import (
    EARLINESS,
    END_STOP,
    END_WALK,
    FARE,
    NEVER,
    OBJECTIVE_COUNT,
    TIME,
    WAIT,
    WALK,
    Days,
    Ends,
    Goal,
    Traveller,
)
from manyways.search.raptor.riding import Search
from manyways.search.raptor.rounds import bound_times, run_rounds
from manyways.search.result import Front, SearchStats

MAX_STOPS_COMPARED = 63
"""On a feed with no more stops than this, a front with `WAIT` is exact."""
NO_COSTS: Integers = np.empty((0, OBJECTIVE_COUNT), np.int64)
_WORK_PER_EFFORT = 200
_LABELS_PER_NODE, _LEAST_ROOM = 4, 1024


class PathRide(NamedTuple):
    """A run on a day, between two places along its pattern."""

    run: int
    day: int
    boarded: int
    alighted: int
    walk: int
    """The walk between stops that leads to it, or `NONE`."""
    was_aboard: bool


class RidePath(NamedTuple):
    """The rides of a journey, the rows of the source and target that they join, and its cost."""

    source: int
    rides: list[PathRide]
    target: int
    cost: list[int]


@dataclass(frozen=True, kw_only=True)
class RaptorOptions:
    """Asks for the journeys that are Pareto-optimal in the objectives `minimized`."""

    minimized: Collection[int]
    limits: Integers
    leaves_from: int
    leaves_until: int
    arrives_from: int = 0
    earliest_runs_only: bool = False
    """This is quick, but may miss a journey that waits less or pays less by a later run."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RaptorProblem:
    """What all the searches for one trip share."""

    timetable: Patterns
    changes: StopLinks
    fares: FareTables
    days: Days
    traveller: Traveller
    ends: Ends

    def needs_every_run(self, wanted: RaptorOptions) -> bool:
        """Say whether a run later than the first that can be caught may be better."""
        return _compares(wanted, WAIT) or (_compares(wanted, FARE) and self.fares.is_timed)

    def solve(
        self, wanted: RaptorOptions, budget: Budget, known: Integers = NO_COSTS
    ) -> Front[RidePath]:
        """Return the journeys wanted, but for those that are no better than a `known` cost."""
        with Workspace() as space:
            search = _RaptorSearch(self, wanted, known, space)
            stats = search.run_and_count(budget)
            results = search.store.results[: search.store.counts[labels.RESULT_COUNT]]
            results = results[results[:, labels.LAST_LABEL] != NONE]
            path = space.retain(lambda row: search.path(results[row].tolist()))
        return Front(results[:, :OBJECTIVE_COUNT], path, stats)

    def reach(self, wanted: RaptorOptions, budget: Budget) -> tuple[Indices, Integers, SearchStats]:
        """Return each stop at which a journey can end a ride, and that journey's cost."""
        with Workspace() as space:
            search = _RaptorSearch(self, wanted, NO_COSTS, space)
            stats = search.run_and_count(budget)
            made = search.store.labels[: search.store.counts[labels.LABEL_COUNT]]
            ends = (made[:, labels.RUN] != NONE) & (
                made[:, labels.NODE] < len(self.changes.stop_of)
            )
            ends &= made[:, labels.STAGE] == len(self.ends.via) - 1
            made = made[ends & (made[:, labels.TICKET] <= 0)]
        made[:, FARE] += made[:, labels.DUE]
        return self.changes.stop_of[made[:, labels.NODE]], made[:, :OBJECTIVE_COUNT], stats


def make_ends(
    timetable: Patterns,
    changes: StopLinks,
    walks: Indices,
    *,
    sources: Integers,
    targets: Integers | None,
    via: Collection[int],
    station_of: Indices,
) -> Ends:
    """Index the ends of a trip, and bound the time from every stop. Sort `targets` by stop."""
    first_target = np.full(len(station_of), NONE, np.int32)
    least_s = np.full(len(station_of), 0 if targets is None else NEVER, np.int32)
    if targets is None:
        targets = sources[:0]
    elif len(targets):
        first_target[targets[::-1, END_STOP]] = np.arange(len(targets))[::-1]
        with Workspace() as space:
            queue = space.empty(np.int64, len(timetable.calls) + len(walks) + len(targets), 2)
            bound_times(timetable, changes, walks, targets, least_s, queue)
    return Ends(
        sources=sources,
        targets=targets,
        first_target=first_target,
        least_s=least_s,
        least_walk=min(targets[:, END_WALK].tolist(), default=0),
        via=np.array([*via, NONE], np.int32),
        station_of=station_of,
    )


def _compares(wanted: RaptorOptions, objective: int) -> bool:
    return objective in wanted.minimized or bool(wanted.limits[objective] < NO_LIMIT)


class _RaptorSearch(Resumable):
    def __init__(
        self, problem: RaptorProblem, wanted: RaptorOptions, known: Integers, space: Workspace
    ) -> None:
        self._problem, self._goal = problem, _goal(problem, wanted)
        timetable, stop_count = problem.timetable, len(problem.ends.least_s)
        bags = len(problem.changes.stop_of) + len(timetable.continuations)
        rows = space.empty(np.int64, _LEAST_ROOM + _LABELS_PER_NODE * bags, LABEL_WIDTH)
        scratch = space.empty(np.int64, _LEAST_ROOM + MAX_FARE_STATES + 3, LABEL_WIDTH)
        room = _LEAST_ROOM + len(known) + len(problem.ends.targets)
        self.store = RaptorStore(
            counts=np.zeros(labels.NEXT_RUN + 1, np.int64),
            labels=rows,
            first_in_bag=space.empty(np.int32, bags),
            soonest=space.empty(np.int64, bags),
            results=space.empty(np.int64, room, labels.TARGET + 1),
            riders=scratch[:_LEAST_ROOM],
            queue=space.empty(np.int32, len(timetable.patterns)),
            marked=space.empty(np.int32, len(timetable.patterns), 2),
            next_departure=np.empty(len(problem.ends.sources), np.int64),
            stamps=space.empty(np.int64, stop_count),
            draft=scratch[-1],
            estimate=scratch[-2],
            floor=scratch[-3],
            fare_states=scratch[_LEAST_ROOM:-3],
        )
        if len(known):
            self.store.results[: len(known)] = NONE
            self.store.results[: len(known), :OBJECTIVE_COUNT] = known
            self.store.counts[labels.RESULT_COUNT] = len(known)

    def run_and_count(self, budget: Budget) -> SearchStats:
        complete, counts = self.run(budget), self.store.counts.tolist()
        return SearchStats(
            algorithm="raptor" if self._goal.is_plain else "mcraptor",
            expansions=counts[labels.CURSOR],
            peak_labels=counts[labels.LABEL_COUNT],
            complete=complete,
        )

    def advance(self, effort: int) -> int:
        problem = self._problem
        search = Search(
            timetable=problem.timetable,
            changes=problem.changes,
            fares=problem.fares,
            days=problem.days,
            traveller=problem.traveller,
            ends=problem.ends,
            goal=self._goal,
            store=self.store,
        )
        return run_rounds(search, effort * _WORK_PER_EFFORT)

    def grow(self, memory_bytes: int) -> bool:
        """Double the labels if they are full, and otherwise the riders and the results."""
        store = self.store
        is_full = store.counts[labels.LABEL_COUNT] == len(store.labels)
        arrays = {
            name: getattr(store, name)
            for name in (["labels"] if is_full else ["riders", "results"])
        }
        if store.labels.nbytes + 2 * sum(each.nbytes for each in arrays.values()) > memory_bytes:
            return False
        self.store = store._replace(
            **{name: grown(each, 2 * len(each)) for name, each in arrays.items()}
        )
        return True

    def path(self, result: list[int]) -> RidePath:
        """Follow the labels of a result back to its source."""
        rides, label = [], self.store.labels[result[labels.LAST_LABEL]].tolist()
        while label[labels.PARENT] != NONE:
            parent = self.store.labels[label[labels.PARENT]].tolist()
            if label[labels.RUN] != NONE:
                was_aboard = parent[labels.RUN] != NONE
                has_changed = not was_aboard and parent[labels.PARENT] != NONE
                rides.append(
                    PathRide(
                        run=label[labels.RUN],
                        day=label[labels.DAY],
                        boarded=label[labels.BOARDED],
                        alighted=label[labels.ALIGHTED],
                        walk=parent[labels.ENTRY] if has_changed else NONE,
                        was_aboard=was_aboard,
                    )
                )
            label = parent
        cost = result[:OBJECTIVE_COUNT]
        return RidePath(label[labels.ENTRY], rides[::-1], result[labels.TARGET], cost)


def _goal(problem: RaptorProblem, wanted: RaptorOptions) -> Goal:
    minimized = [objective in wanted.minimized for objective in range(OBJECTIVE_COUNT)]
    limits = wanted.limits.tolist()
    compared = [
        is_minimized or limit < NO_LIMIT
        for is_minimized, limit in zip(minimized, limits, strict=True)
    ]
    is_range, is_thorough = minimized[EARLINESS], not wanted.earliest_runs_only
    more_than_time = is_range or compared[WALK] or compared[WAIT] or compared[FARE]
    few_stops = len(problem.ends.least_s) <= MAX_STOPS_COMPARED
    return Goal(
        minimized=np.array(minimized),
        compared=np.array(compared),
        limits=wanted.limits,
        leaves_from=wanted.leaves_from,
        leaves_until=min(wanted.leaves_until, limits[TIME]),
        arrives_from=wanted.arrives_from,
        is_range=is_range,
        is_plain=not more_than_time and len(problem.ends.via) == 1,
        tries_every_run=is_thorough and problem.needs_every_run(wanted),
        compares_visits=is_thorough and compared[WAIT] and few_stops,
    )
