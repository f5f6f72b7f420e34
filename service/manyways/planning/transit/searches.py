"""The searches that find journeys, and the order in which they are run.

The earliest arrival within the limits is found first. It settles whether there is any journey, and
it fixes the horizon for the other searches, which would otherwise offer next week's bargains.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import Indices
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.transit.timetable import DAY_S, is_feed
from manyways.planning.route import coordinates_of
from manyways.planning.transit.access import direct_walk
from manyways.planning.transit.journey import ArcJourney
from manyways.planning.transit.query import EARLIEST, TransitQuery
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT
from manyways.search.result import NO_WORK, Front, SearchStats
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
MAX_GROUPS = 3
LEANING = 4
"""The share of a criterion in a beam that stands in for its exact search."""
QUICK_WORK = 400_000
"""In moves and comparisons: what a search gets when another can stand in for it."""
SMALL_ARCS, SMALL_WORK = 2000, 20_000_000
"""On a small network it gets more, and so next to always ends."""
TIME_SHARE = 0.05
"""What time weighs in options when it is not asked for, so that a beam does not dawdle."""


class JourneySearches:
    """Runs the searches for one query. A row of costs has the criteria, and then the time."""

    def __init__(
        self,
        query: TransitQuery,
        shares: Mapping[int, float],
        budget: Budget,
        space: Workspace,
        beam_width: int,
    ) -> None:
        """Get ready to judge by the criteria in `shares`, which says how much each matters."""
        self.query, self.columns = query, list(shares)
        self.stats = NO_WORK
        self._budget, self._space, self._beam_width = budget, space, beam_width
        self._max_work, self._earliest_work = 0, 0
        self._quick_work = SMALL_WORK if len(query.graph.head) <= SMALL_ARCS else QUICK_WORK
        self._problem = query.transit_problem(self.columns)
        self._objectives = [query.objective_of(self._problem, column) for column in self.columns]
        self._shares = {TIME: TIME_SHARE} | dict(
            zip(self._objectives, shares.values(), strict=True)
        )

    def front(self, *, exact: bool) -> Front[ArcJourney]:
        """Return journeys that hold the front. Unless `exact`, a large one is only sampled."""
        if not (found := self._earliest):
            return found if self.stats.complete else self._beam(self._shares, self._beam_width)
        weights = self._problem.weights(self._shares)
        quick_work = 0 if self._is_vast else self._quick_work
        options = SearchOptions(goals=self._objectives, weights=weights, max_work=quick_work)
        search = self._run(self._problem, options)
        if search.exhaustive:
            return self._found(search) + found
        found += self._beam(self._shares, self._beam_width)
        for objective in sorted(set(self._objectives) - {TIME}):
            max_work = math.inf if exact else quick_work // 2
            options = SearchOptions(goals=[objective], weights={objective: 1}, max_work=max_work)
            extreme = self._run(self._problem, options, share=0.3 if exact else 1)
            found += self._found(extreme)
            if not extreme.exhaustive:
                leaning = self._shares | {objective: LEANING}
                found += self._beam(leaning, math.ceil(self._beam_width / 4), QUICK_WORK // 2)
        if exact:
            counted, search.max_work = search.expansions, math.inf
            complete = search.run(self._budget)
            self.stats += SearchStats(
                expansions=search.expansions - counted, peak_labels=search.label_count
            )
            self.stats = replace(self.stats, complete=complete)
        return self._found(search) + found

    def best(self, count: int) -> Front[ArcJourney]:
        """Return the optimum of a single criterion, and runners-up: `count` journeys if it can."""
        found, (objective,) = self._earliest, self._objectives
        options = SearchOptions(goals=[objective], weights={objective: 1})
        if len(found) and objective != TIME:
            found = self._found(self._run(self._problem, options, share=0.9)) + found
        if not self.stats.complete:
            found += self._beam(self._shares, self._beam_width)
        if not len(found):
            return found
        best = found[np.lexsort([found.costs[:, -1], found.costs[:, 0]])[0]]
        journeys = [self._best_of_ties(self._problem, best)]
        options = replace(options, max_work=2 * self._max_work + self._quick_work)
        if self._is_vast:  # Runners-up need not be the very next best.
            weights = self._problem.weights(self._shares)
            options = SearchOptions(goals=[objective], weights=weights, beam_width=self._beam_width)
        problem = self._problem
        while len(journeys) < count and (next_best := self._other(problem, options, journeys[-1])):
            problem, journey = next_best
            journeys.append(self._best_of_ties(problem, journey))
        return self._of(journeys) + self._walk()

    def directed_beam(self, spare: int) -> Front[ArcJourney]:
        """Return what a beam finds under the direction rule."""
        problem, snapshot = self._problem, self.query.snapshot
        weights, width = problem.weights(self._shares), self._beam_width
        places = snapshot.network.locations.coordinates[snapshot.mapping.location]
        options = SearchOptions(
            goals=self._objectives, weights=weights, runners_up=spare, beam_width=width
        )
        options = with_direction_rule(
            problem, options, places, coordinates_of(self.query.waypoints[1:])
        )
        found = self._found(self._run(problem, options)) + self._walk()
        return found or self._found(self._run(problem, replace(options, set_aside=True)))

    def locations_reached(self) -> Indices:
        """Return the locations at which some journey within the limits can end."""
        problem = self.query.transit_problem([], anywhere=True)
        search = self._run(problem, replace(EARLIEST, goals=[]))
        return problem.mapping.location[search.arrivals()[0]]

    @property
    def _is_vast(self) -> bool:
        """Whether even the earliest arrival took so long that no quick exact search would end."""
        return self._earliest_work > self._quick_work // 2

    @cached_property
    def _earliest(self) -> Front[ArcJourney]:
        """The earliest arrival. Once it is known, the horizon closes in."""
        search = self._run(self._problem, EARLIEST, share=0.7)
        found, self._earliest_work = self._found(search) + self._walk(), search.work
        soonest = search.solutions()[1][:, TIME].min(initial=INFINITY)
        limits = self._problem.limits.copy()
        limits[TIME] = min(limits[TIME], max(LEAST_HORIZON_S, soonest + AFTER_EARLIEST_S))
        self._problem = replace(self._problem, limits=limits)
        return found

    def _beam(
        self, shares: Mapping[int, float], width: int, max_work: float = math.inf
    ) -> Front[ArcJourney]:
        """Run a beam that may go any way, since its lower bounds know better than a compass."""
        weights = self._problem.weights(shares)
        options = SearchOptions(
            goals=self._objectives, weights=weights, beam_width=width, max_work=max_work
        )
        return self._found(self._run(self._problem, options))

    def _other(
        self, problem: TransitProblem, options: SearchOptions, journey: ArcJourney
    ) -> tuple[TransitProblem, ArcJourney] | None:
        """Find the best journey that does without one of the main rides of another."""
        timetable, stored_arc = self.query.schedule.timetable, problem.mapping.stored_arc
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
            blocked = problem.graph.blocked | banned[stored_arc]
            without = replace(problem, graph=problem.graph._replace(blocked=blocked))
            if len(found := self._found(self._run(without, options))):
                return without, found[0]
        return None

    def _best_of_ties(self, problem: TransitProblem, journey: ArcJourney) -> ArcJourney:
        """Of the journeys as good and as early, take one with fewest rides and least waiting."""
        if not journey.rides.any() or self._is_vast or self._budget.spent:
            return journey
        limits, (objective,) = problem.limits.copy(), self._objectives
        limits[objective] = journey.cost[self.columns[0]]
        if objective == RIDES:
            limits[objective] += 1  # The cost is in transfers, which are one fewer than rides.
        limits[TIME] = journey.cost[self.query.derived[TIME]]
        goals = [RIDES, FIRST_ARC_OBJECTIVE, WAIT] if problem.columns else [RIDES, WAIT]
        weights = problem.weights(dict.fromkeys(goals, 1.0) | {TIME: 1.0})
        options = SearchOptions(goals=goals, weights=weights, max_work=self._quick_work)
        search = self._run(replace(problem, limits=limits), options)
        numbers, costs = search.solutions()
        if not search.exhaustive or not numbers:
            return journey
        return self.query.journey(search.path(numbers[np.lexsort(costs[:, goals].T[::-1])[0]]))

    def _run(
        self, problem: TransitProblem, options: SearchOptions, share: float = 1
    ) -> TimetableSearch:
        waits = WAIT in options.goals or problem.limits[WAIT] < NO_LIMIT
        small = problem.potentials.shape[1] <= MAX_NODES_COMPARED and not problem.graph.feed
        tries = [(options, share)]
        if waits and small and not options.beam_width:
            thorough = replace(options, compare_visits=True, max_work=SMALL_WORK // 4)
            tries.insert(0, (thorough, share / 2))
        for attempt, own_share in tries:
            search = TimetableSearch(problem, attempt, self._space)
            finished = search.run(self._budget.share(own_share))
            self._max_work = max(self._max_work, search.work)
            self.stats += SearchStats(
                algorithm={0: "timetable", 1: "greedy"}.get(options.beam_width, "beam"),
                expansions=search.expansions,
                peak_labels=search.label_count,
            )
            if search.exhaustive:
                break
        # A loop that costs nothing wins a tie by the waiting that it saves.
        needless = self.query.schedule.open_boarding and not problem.graph.feed
        if finished and needless and not options.refuse_loops and search.has_loop():
            return self._run(problem, replace(options, refuse_loops=True), share)
        self.stats += SearchStats(complete=finished)
        return search

    def _found(self, search: TimetableSearch) -> Front[ArcJourney]:
        numbers, costs = search.solutions()
        costs[:, RIDES] = np.maximum(costs[:, RIDES] - 1, 0)
        journey = self._space.retain(lambda row: self.query.journey(search.path(numbers[row])))
        return Front(costs[:, [*self._objectives, TIME]], journey)

    def _walk(self) -> Front[ArcJourney]:
        query = self.query
        walk = direct_walk(*query.waypoints) if len(query.waypoints) == 2 else None
        journeys = [query.walk_only(walk)] if walk else []
        return self._of([each for each in journeys if (each.cost <= query.limits).all()])

    def _of(self, journeys: Sequence[ArcJourney]) -> Front[ArcJourney]:
        columns = [*self.columns, self.query.derived[TIME]]
        costs = np.array([journey.cost[columns] for journey in journeys], np.int64)
        return Front.of(costs.reshape(-1, len(columns)), journeys)


def _main_rides(journey: ArcJourney) -> list[Indices]:
    """Group a journey's legs, longest first, so that no group is a negligible part of it."""
    legs = [leg for leg in journey.legs if len(leg.arcs)]
    legs.sort(key=lambda leg: (not leg.ride, leg.leaves - leg.arrives))
    size = math.ceil(len(legs) / MAX_GROUPS) or 1
    groups = [legs[first : first + size] for first in range(0, len(legs), size)]
    return [np.concatenate([leg.arcs for leg in group]) for group in groups]
