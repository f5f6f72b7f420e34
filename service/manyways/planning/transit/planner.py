"""The planner for a network that has a timetable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.workspace import Workspace
from manyways.planning.answer import Reason
from manyways.planning.ranking.selection import USUAL_BEAM_WIDTH, RankingOptions
from manyways.planning.route import Route, RouteLeg
from manyways.planning.transit.journey import ArcJourney
from manyways.planning.transit.query import EARLIEST, HORIZON_DAYS, TransitQuery
from manyways.planning.transit.searches import JourneySearches
from manyways.search.budget import Budget
from manyways.search.result import Front, SearchStats
from manyways.search.transit.driver import TimetableSearch
from manyways.search.transit.labels import TIME

FRONT_ALGORITHMS = ("auto", "label_correcting", "label_setting")
"""The names that a request for a front may give. The timetable search runs in place of each."""


@dataclass(frozen=True, eq=False)
class TransitPlanner:
    """A `Planner` whose routes are journeys."""

    resolved: TransitQuery

    def changed(self, **fields: Any) -> Self:
        """Return a planner for the same query with other `waypoints` or `limits`."""
        return replace(self, resolved=replace(self.resolved, **fields))

    def front(
        self, columns: Sequence[int], budget: Budget, algorithm: str, epsilon: float
    ) -> Front[Route]:
        """Return the exact front of journeys over `columns`, whatever `epsilon` allows."""
        check_front_algorithm(algorithm)
        shares = dict.fromkeys(columns, 1 / len(columns))
        with Workspace() as space:
            searches = JourneySearches(self.resolved, shares, budget, space, USUAL_BEAM_WIDTH)
            found = searches.best(1) if len(columns) == 1 else searches.front(exact=True)
        front = _routes(found, searches.stats).pareto_filtered()
        return replace(front, epsilon=0 if front.stats.complete else None)

    def candidates(self, options: RankingOptions, budget: Budget) -> Front[Route]:
        """Return journeys to rank."""
        with Workspace() as space:
            shares, width = options.shares, options.beam_width
            searches = JourneySearches(self.resolved, shares, budget, space, width)
            if options.algorithm != "auto":
                found = searches.directed_beam(options.runners_up)
            elif len(shares) == 1:
                found = searches.best(options.count)
            else:
                found = searches.front(exact=False)
        return _routes(found, searches.stats)

    def locations_reached(self, budget: Budget) -> tuple[Indices, bool]:
        """Return every location that the limits allow to end at, and whether the search ended."""
        with Workspace() as space:
            searches = JourneySearches(self.resolved, {}, budget, space, USUAL_BEAM_WIDTH)
            return searches.locations_reached(), searches.stats.complete

    def costs_to_go(self) -> Integers:
        """Return, by node, a lower bound on the time from it to the destination."""
        free = replace(self.resolved.without_limits(), waypoints=self.resolved.waypoints[-2:])
        return free.transit_problem([]).potentials[0, :, TIME]

    def why_no_route(self, budget: Budget, *, complete: bool) -> tuple[Reason, str]:
        """Return the reason that a search found nothing, and a sentence that says what to do."""
        resolved = self.resolved
        connected = False
        if complete and resolved.limited:
            with Workspace() as space:
                search = TimetableSearch(
                    resolved.without_limits().transit_problem([]), EARLIEST, space
                )
                complete = search.run(budget)
                connected = bool(search.solutions()[0])
        if not complete and not connected:
            return "timeout", "The search was cut short before a route was found. Give it longer."
        if connected:
            criteria = resolved.snapshot.network.offered_criteria
            names = ", ".join(criteria[column].name for column in resolved.limited)
            return "limits", f"Routes exist, but none keeps the limits on {names}. Loosen them."
        window = f"within {HORIZON_DAYS} days of {resolved.start.isoformat()}"
        if resolved.clock.runs.size and not resolved.clock.runs.any():
            return "unreachable", f"Nothing runs {window}.{resolved.schedule.calendars.advice()}"
        return "unreachable", f"No journey joins these places {window}. Try a place nearby."


def check_front_algorithm(algorithm: str) -> None:
    """Refuse a name that no search of a timetable can stand in for."""
    if algorithm not in FRONT_ALGORITHMS:
        detail = f"{algorithm!r} cannot search a timetable. Use 'auto'."
        raise InvalidInputError(detail, code="timetabled_network", field="algorithm")


def _routes(found: Front[ArcJourney], stats: SearchStats) -> Front[Route]:
    """Sort journeys by time, since the first of equals is the one that is taken, and drop it."""
    earliest_first = found.take(found.costs[:, -1].argsort(kind="stable"))
    return replace(earliest_first.map(_route), costs=earliest_first.costs[:, :-1], stats=stats)


def _route(journey: ArcJourney) -> Route:
    """Divide a journey's arcs at its via points."""
    stages = range(len(journey.waypoints) - 1)
    legs = tuple(RouteLeg(journey.arcs[journey.stages == stage]) for stage in stages)
    return Route(network=journey.network, waypoints=journey.waypoints, legs=legs, journey=journey)
