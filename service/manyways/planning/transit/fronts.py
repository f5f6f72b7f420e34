"""The Pareto front on a timetabled network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from manyways.errors import InvalidInputError
from manyways.kernels.workspace import Workspace
from manyways.planning.front import Front
from manyways.planning.route import sections_of
from manyways.planning.transit.journey import Journey
from manyways.planning.transit.planner import TransitPlanner
from manyways.planning.transit.query import TransitQuery
from manyways.search.budget import Budget
from manyways.search.dominance import pareto_filter
from manyways.search.pareto.base import Solutions
from manyways.search.pareto.solve import Outcome
from manyways.search.problem import Path

ALGORITHMS = ("auto", "label_correcting", "label_setting")
"""The names that are accepted. One search serves them all."""


@dataclass(frozen=True, eq=False)
class JourneyFront(Front):
    """Adds the journey behind each vector."""

    journey: Callable[[int], Journey]


def find_journey_front(
    outing: TransitQuery, columns: Sequence[int], budget: Budget, space: Workspace, algorithm: str
) -> JourneyFront:
    """Find the exact front of journeys over `columns`."""
    if algorithm not in ALGORITHMS:
        detail = f"{algorithm!r} cannot search a timetable. Use 'auto'."
        raise InvalidInputError(detail, code="timetabled_network", field="algorithm")
    finder = TransitPlanner(outing, dict.fromkeys(columns, 1 / len(columns)), budget, space)
    found = finder.best(1) if len(columns) == 1 else finder.front(exact=True)
    rows = pareto_filter(found.costs)
    journeys = [found.journeys[row] for row in rows.tolist()]
    outcome = Outcome(
        solutions=Solutions(found.costs[rows], lambda row: Path(0, journeys[row]().arcs, 0)),
        complete=finder.complete,
        epsilon=0 if finder.complete else None,
        algorithm=finder.algorithm,
        expansions=finder.expansions,
        peak_labels=finder.peak_labels,
    )
    return JourneyFront(
        costs=outcome.solutions.costs,
        sections=lambda row: sections_of(journeys[row]()),
        outcomes=[outcome],
        epsilon=outcome.epsilon,
        journey=lambda row: journeys[row](),
    )
