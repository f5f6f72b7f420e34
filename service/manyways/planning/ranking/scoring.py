"""Scoring routes against each other. A score is the sum of weight times merit over the criteria."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Network
from manyways.planning.ranking.ahp import Weighting
from manyways.planning.route import Route

Scoring = Literal["proportional", "quartiles"]
SCORINGS: tuple[Scoring, ...] = get_args(Scoring)

QUARTILE_MERIT = np.array([5, 3, 1 / 3, 1 / 5])
"""From Sagula and Teseyra, "Algoritmo de búsqueda de rutas con preferencias"."""
SHARE_OF_WORST = 0.1
"""Where the best value is zero, differences are measured against this much of the worst."""


@dataclass(frozen=True)
class Score:
    """How well one of several routes suits a traveller. Higher is better."""

    by_criterion: dict[str, float]

    @property
    def total(self) -> float:
        """The sum over the criteria."""
        return sum(self.by_criterion.values())


@dataclass(frozen=True, eq=False)
class Ranking:
    """Rows of values, scored. `order` has the rows, best first."""

    weighting: Weighting
    merit: Floats
    order: Integers

    def score(self, row: int) -> Score:
        """Return the score of one row."""
        pairs = zip(self.weighting.by_name.items(), self.merit[row].tolist(), strict=True)
        return Score({name: weight * merit for (name, weight), merit in pairs})


def rank_routes(
    routes: Sequence[Route], weighting: Weighting, scoring: Scoring = "proportional"
) -> list[tuple[int, Score]]:
    """Return the position and score of each route, best first."""
    if not routes:
        return []
    values = np.array([[route.costs[each.name] for each in weighting.criteria] for route in routes])
    ranking = rank_values(routes[0].network, values.astype(float), weighting, scoring)
    return [(row, ranking.score(row)) for row in ranking.order.tolist()]


def rank_values(
    network: Network, values: Floats, weighting: Weighting, scoring: Scoring
) -> Ranking:
    """Rank routes by their `values`: a row for each, and a column for each criterion weighed.

    Equal scores go by proportional merit, and then stay in the order given.
    """
    if len(values) < 2:
        return Ranking(
            weighting, np.full(values.shape, _top_merit(scoring)), np.arange(len(values))
        )
    objectives = list(zip(weighting.criteria, values.T, strict=True))
    merit = proportional = np.column_stack(
        [_proportional(network, *objective) for objective in objectives]
    )
    if scoring == "quartiles":
        merit = np.column_stack([_by_quartile(*objective) for objective in objectives])
    weights = np.array(weighting.weights)
    order = np.lexsort([-proportional @ weights, -(merit @ weights).round(12)])
    return Ranking(weighting, merit, order)


def unrivalled(weighting: Weighting, scoring: Scoring) -> Score:
    """Return the score of a route that is the only one."""
    return Score({name: weight * _top_merit(scoring) for name, weight in weighting.by_name.items()})


def _top_merit(scoring: Scoring) -> float:
    return float(QUARTILE_MERIT[0]) if scoring == "quartiles" else 1.0


def least_noticed(network: Network, criterion: Criterion) -> float:
    """Return the value below which ratios mislead: two seconds of waiting are not twice as bad."""
    if network.timetable:
        return {"wait": 60, "transfers": 1}.get(criterion.name, 0)
    return 100 if network.profile and criterion.unit == "m" else 0


def _proportional(network: Network, criterion: Criterion, values: Floats) -> Floats:
    """Give the best value 1, and one that is twice as bad a half."""
    if criterion.aggregate == "min":
        return values / values.max() if values.any() else np.ones(len(values))
    best = values.min()
    base = max(best, least_noticed(network, criterion)) or values.max() * SHARE_OF_WORST or 1
    return np.asarray(base / (base + (values - best)))


def _by_quartile(criterion: Criterion, values: Floats) -> Floats:
    """Place each value by how many are strictly better, so that equal values share a quartile."""
    costs = -values if criterion.aggregate == "min" else values
    better = np.sort(costs).searchsorted(costs)
    return np.asarray(QUARTILE_MERIT[len(QUARTILE_MERIT) * better // len(costs)])
