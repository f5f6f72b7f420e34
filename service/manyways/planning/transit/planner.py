"""The searches that find journeys, and the order in which they are run.

The earliest arrival within the limits is found first. It settles whether there is any journey, and
it fixes the horizon for the other searches, which would otherwise offer next week's bargains.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.transit.timetable import DAY_S, is_feed
from manyways.planning.route import coordinates_of
from manyways.planning.transit.access import direct_walk
from manyways.planning.transit.journey import Journey
from manyways.planning.transit.query import EARLIEST, TransitQuery
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT
from manyways.search.transit.driver import (
    SearchOptions,
    TimetableSearch,
    TransitProblem,
    with_direction_rule,
)
from manyways.search.transit.expand import MAX_NODES_COMPARED
from manyways.search.transit.labels import FIRST_ARC_OBJECTIVE, RIDES, TIME, WAIT

LEAST_HORIZON_S = 2 * DAY_S
AFTER_EARLIEST_S = DAY_S
USUAL_BEAM_WIDTH = 32
MAX_GROUPS = 3
LEANING = 4
"""The share of a criterion in a beam that stands in for its exact search."""
QUICK_WORK = 400_000
"""In moves and comparisons: what a search gets when another can stand in for it."""
SMALL_ARCS, SMALL_WORK = 2000, 20_000_000
"""On a small network it gets more, and so next to always ends."""
TIME_SHARE = 0.05
"""What time weighs in steering when it is not asked for, so that a beam does not dawdle."""


@dataclass(frozen=True, eq=False)
class Found:
    """A row of costs for each journey, in the criteria asked for, and the journeys on demand."""

    costs: Integers
    seconds: Integers
    journeys: Sequence[Callable[[], Journey]]

    def __len__(self) -> int:
        return len(self.costs)

    def __add__(self, other: "Found") -> "Found":
        """Join them, earliest first, since the first of equals is the one that is taken."""
        seconds = np.concatenate([self.seconds, other.seconds])
        order, journeys = seconds.argsort(kind="stable"), [*self.journeys, *other.journeys]
        costs = np.concatenate([self.costs, other.costs])
        return Found(costs[order], seconds[order], [journeys[row] for row in order.tolist()])


class TransitPlanner:
    """Runs the searches for one outing, and keeps count. Its journeys need `space` to be open."""

    def __init__(
        self,
        outing: TransitQuery,
        shares: Mapping[int, float],
        budget: Budget,
        space: Workspace,
        beam_width: int = USUAL_BEAM_WIDTH,
    ) -> None:
        """Get ready to judge by the criteria in `shares`, which says how much each matters."""
        self.outing, self.columns = outing, list(shares)
        self.complete, self.expansions, self.peak_labels = True, 0, 0
        self._budget, self._space, self._beam_width = budget, space, beam_width
        self._max_work, self._earliest_work = 0, 0
        self._methods: set[str] = set()
        self._quick_work = SMALL_WORK if len(outing.graph.head) <= SMALL_ARCS else QUICK_WORK
        self._terrain = outing.terrain(self.columns)
        self._objectives = [outing.objective_of(self._terrain, column) for column in self.columns]
        self._shares = {TIME: TIME_SHARE} | dict(
            zip(self._objectives, shares.values(), strict=True)
        )

    def front(self, *, exact: bool) -> Found:
        """Return journeys that hold the front. Unless `exact`, a large one is only sampled."""
        if not len(found := self._earliest):
            return found if self.complete else self._beam(self._shares, self._beam_width)
        weights = self._terrain.weights(self._shares)
        quick_work = 0 if self._is_vast else self._quick_work
        steering = SearchOptions(goals=self._objectives, weights=weights, max_work=quick_work)
        search = self._run(self._terrain, steering)
        if search.exhaustive:
            return self._found(search) + found
        found += self._beam(self._shares, self._beam_width)
        for objective in sorted(set(self._objectives) - {TIME}):
            max_work = math.inf if exact else quick_work // 2
            steering = SearchOptions(goals=[objective], weights={objective: 1}, max_work=max_work)
            extreme = self._run(self._terrain, steering, share=0.3 if exact else 1)
            found += self._found(extreme)
            if not extreme.exhaustive:
                leaning = self._shares | {objective: LEANING}
                found += self._beam(leaning, math.ceil(self._beam_width / 4), QUICK_WORK // 2)
        if exact:
            self.expansions -= search.expansions
            search.max_work = math.inf
            self.complete = search.run(self._budget)
            self._count(search)
        return self._found(search) + found

    def best(self, count: int) -> Found:
        """Return the optimum of a single criterion, and runners-up: `count` journeys if it can."""
        found, (objective,) = self._earliest, self._objectives
        steering = SearchOptions(goals=[objective], weights={objective: 1})
        if len(found) and objective != TIME:
            found = self._found(self._run(self._terrain, steering, share=0.9)) + found
        if not self.complete:
            found += self._beam(self._shares, self._beam_width)
        if not len(found):
            return found
        best = found.journeys[int(found.costs.argmin())]()
        journeys = [self._polished(self._terrain, best)]
        steering = replace(steering, max_work=2 * self._max_work + self._quick_work)
        if self._is_vast:  # Runners-up need not be the very next best.
            weights = self._terrain.weights(self._shares)
            steering = SearchOptions(
                goals=[objective], weights=weights, beam_width=self._beam_width
            )
        terrain = self._terrain
        while len(journeys) < count and (next_best := self._other(terrain, steering, journeys[-1])):
            terrain, journey = next_best
            journeys.append(self._polished(terrain, journey))
        return self._of(journeys) + self._walk()

    def directed_beam(self, spare: int) -> Found:
        """Return what a beam finds under the direction rule."""
        terrain, snapshot = self._terrain, self.outing.snapshot
        weights, width = terrain.weights(self._shares), self._beam_width
        places = snapshot.network.locations.coordinates[snapshot.mapping.location]
        steering = SearchOptions(
            goals=self._objectives, weights=weights, runners_up=spare, beam_width=width
        )
        steering = with_direction_rule(
            terrain, steering, places, coordinates_of(self.outing.waypoints[1:])
        )
        found = self._found(self._run(terrain, steering)) + self._walk()
        return found or self._found(self._run(terrain, replace(steering, set_aside=True)))

    def locations_reached(self) -> Indices:
        """Return the locations at which some journey within the limits can end."""
        terrain = self.outing.terrain([], anywhere=True)
        search = self._run(terrain, replace(EARLIEST, goals=[]))
        return terrain.mapping.location[search.nodes_reached()]

    @property
    def algorithm(self) -> str:
        """The methods that have run."""
        return "+".join(sorted(self._methods, reverse=True))

    @property
    def _is_vast(self) -> bool:
        """Whether even the earliest arrival took so long that no quick exact search would end."""
        return self._earliest_work > self._quick_work // 2

    @cached_property
    def _earliest(self) -> Found:
        """The earliest arrival. Once it is known, the horizon closes in."""
        search = self._run(self._terrain, EARLIEST, share=0.7)
        found, self._earliest_work = self._found(search) + self._walk(), search.work
        soonest = search.solutions()[1][:, TIME].min(initial=INFINITY)
        limits = self._terrain.limits.copy()
        limits[TIME] = min(limits[TIME], max(LEAST_HORIZON_S, soonest + AFTER_EARLIEST_S))
        self._terrain = replace(self._terrain, limits=limits)
        return found

    def _beam(self, shares: Mapping[int, float], width: int, max_work: float = math.inf) -> Found:
        """Run a beam that may go any way, since its lower bounds know better than a compass."""
        weights = self._terrain.weights(shares)
        steering = SearchOptions(
            goals=self._objectives, weights=weights, beam_width=width, max_work=max_work
        )
        return self._found(self._run(self._terrain, steering))

    def _other(
        self, terrain: TransitProblem, steering: SearchOptions, journey: Journey
    ) -> tuple[TransitProblem, Journey] | None:
        """Find the best journey that does without one of the main rides of another."""
        timetable, stored_arc = self.outing.schedule.timetable, terrain.mapping.stored_arc
        for arcs in _main_rides(journey):
            if self._budget.spent:
                break
            banned = np.zeros(len(timetable.trip), np.bool_)
            if timetable.trip.codes[arcs].any() and is_feed(timetable):
                trips = np.zeros(len(timetable.trip.vocabulary), np.bool_)
                trips[timetable.trip.codes[arcs]] = True
                trips[0] = False
                banned = trips[timetable.trip.codes]
            banned[arcs] = True
            blocked = terrain.graph.blocked | banned[stored_arc]
            without = replace(terrain, graph=terrain.graph._replace(blocked=blocked))
            if len(found := self._found(self._run(without, steering))):
                return without, found.journeys[0]()
        return None

    def _polished(self, terrain: TransitProblem, journey: Journey) -> Journey:
        """Of the journeys as good and as early, take one with fewest rides and least waiting."""
        if not journey.rides.any() or self._is_vast or self._budget.spent:
            return journey
        limits, (objective,) = terrain.limits.copy(), self._objectives
        limits[objective] = journey.cost[self.columns[0]] + (objective == RIDES)
        limits[TIME] = journey.cost[self.outing.derived[TIME]]
        goals = [RIDES, FIRST_ARC_OBJECTIVE, WAIT] if terrain.columns else [RIDES, WAIT]
        weights = terrain.weights(dict.fromkeys(goals, 1.0) | {TIME: 1.0})
        steering = SearchOptions(goals=goals, weights=weights, max_work=self._quick_work)
        search = self._run(replace(terrain, limits=limits), steering)
        numbers, costs = search.solutions()
        if not search.exhaustive or not numbers:
            return journey
        return self.outing.journey(search.path(numbers[np.lexsort(costs[:, goals].T[::-1])[0]]))

    def _run(
        self, terrain: TransitProblem, steering: SearchOptions, share: float = 1
    ) -> TimetableSearch:
        waits = WAIT in steering.goals or terrain.limits[WAIT] < NO_LIMIT
        small = terrain.potentials.shape[1] <= MAX_NODES_COMPARED and not terrain.graph.feed
        tries = [(steering, share)]
        self._methods.add({0: "timetable", 1: "greedy"}.get(steering.beam_width, "beam"))
        if waits and small and not steering.beam_width:
            thorough = replace(steering, compare_visits=True, max_work=SMALL_WORK // 4)
            tries.insert(0, (thorough, share / 2))
        for attempt, own_share in tries:
            search = TimetableSearch(terrain, attempt, self._space)
            finished = search.run(self._budget.share(own_share))
            self._count(search)
            if search.exhaustive:
                break
        # A loop that costs nothing wins a tie by the waiting that it saves.
        needless = self.outing.schedule.open_boarding and not terrain.graph.feed
        if finished and needless and not steering.refuse_loops and search.has_loop():
            return self._run(terrain, replace(steering, refuse_loops=True), share)
        self.complete &= finished
        return search

    def _count(self, search: TimetableSearch) -> None:
        self.expansions += search.expansions
        self.peak_labels = max(self.peak_labels, search.label_count)
        self._max_work = max(self._max_work, search.work)

    def _found(self, search: TimetableSearch) -> Found:
        numbers, costs = search.solutions()
        costs[:, RIDES] = np.maximum(costs[:, RIDES] - 1, 0)

        def journey_of(number: int) -> Callable[[], Journey]:
            return cache(lambda: self.outing.journey(search.path(number)))

        return Found(costs[:, self._objectives], costs[:, TIME], list(map(journey_of, numbers)))

    def _walk(self) -> Found:
        outing = self.outing
        walk = direct_walk(*outing.waypoints) if len(outing.waypoints) == 2 else None
        journeys = [outing.on_snap(walk)] if walk else []
        return self._of([each for each in journeys if (each.cost <= outing.limits).all()])

    def _of(self, journeys: Sequence[Journey]) -> Found:
        costs = np.array([journey.cost[self.columns] for journey in journeys], np.int64)
        getters = [cache(lambda journey=journey: journey) for journey in journeys]
        seconds = np.array([each.cost[self.outing.derived[TIME]] for each in journeys], np.int64)
        return Found(costs.reshape(-1, len(self.columns)), seconds, getters)


def _main_rides(journey: Journey) -> list[Indices]:
    """Group a journey's legs, longest first, so that no group is a negligible part of it."""
    legs = [leg for leg in journey.stretches if len(leg.arcs)]
    legs.sort(key=lambda leg: (not leg.ride, leg.leaves - leg.arrives))
    size = math.ceil(len(legs) / MAX_GROUPS) or 1
    groups = [legs[first : first + size] for first in range(0, len(legs), size)]
    return [np.concatenate([leg.arcs for leg in group]) for group in groups]
