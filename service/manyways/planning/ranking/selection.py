"""Scoring routes against each other, and selecting those that are worth showing.

A score is the sum of weight times merit over the criteria.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from typing import Literal, get_args

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Network
from manyways.planning.route import MeasuredArcs, Route, shared_lengths, units_of
from manyways.search.result import Front

Scoring = Literal["proportional", "quartiles"]
SCORINGS: tuple[Scoring, ...] = get_args(Scoring)

QUARTILE_MERIT = np.array([5, 3, 1 / 3, 1 / 5])
"""From Sagula and Teseyra, "Algoritmo de búsqueda de rutas con preferencias"."""
SHARE_OF_WORST = 0.1
"""Where the best value is zero, differences are measured against this much of the worst."""
NEAR_COPY_OVERLAP = 0.8
DECISIVE_GAIN = 2
"""A route with this many times the merit of another, on some criterion, is no copy of it."""
USUAL_BEAM_WIDTH = 32


@dataclass(frozen=True)
class Weighting:
    """The criteria asked for, their positions among those offered, and weights that sum to 1."""

    criteria: Sequence[Criterion]
    columns: Sequence[int]
    weights: Sequence[float]
    consistency_ratio: float = 0.0
    warnings: Sequence[str] = ()

    @property
    def by_name(self) -> dict[str, float]:
        """The weight of each criterion."""
        return {each.name: weight for each, weight in zip(self.criteria, self.weights, strict=True)}


@dataclass(frozen=True, kw_only=True)
class RankingOptions:
    """Asks for about `count` routes that suit a weighting."""

    weighting: Weighting
    scoring: Scoring
    count: int
    algorithm: str
    beam_width: int

    @property
    def shares(self) -> dict[int, float]:
        """The weight of each criterion, by column."""
        return dict(zip(self.weighting.columns, self.weighting.weights, strict=True))

    @property
    def runners_up(self) -> int:
        """How many dominated routes are wanted. With one criterion, all but the best are."""
        return self.count - 1 if len(self.weighting.columns) == 1 else 0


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


def select(
    network: Network, candidates: Front[Route], options: RankingOptions
) -> list[tuple[Route, Score]]:
    """Return the best candidates that are neither dominated nor near-copies, best first.

    With one criterion the best dominates all others, so there they stay as runners-up.
    """
    weighting, scoring = options.weighting, options.scoring
    if len(candidates) == 1:
        merit = _top_merit(scoring)
        shares = {name: weight * merit for name, weight in weighting.by_name.items()}
        return [(candidates[0], Score(shares))]
    if len(weighting.columns) > 1:
        candidates = candidates.pareto_filtered()
    scales = [10**criterion.decimals for criterion in weighting.criteria]
    values = units_of(network, weighting.columns, candidates.costs) / scales
    ranking = rank_values(network, values, weighting, scoring)
    ranked: Iterator[tuple[int, Route]] = ((row, candidates[row]) for row in ranking.order.tolist())
    if options.count > 1:
        by_size = ranking
        if scoring != "proportional":
            by_size = rank_values(network, values, weighting, "proportional")
        ranked = _without_copies(ranked, by_size)
    return [(route, ranking.score(row)) for row, route in islice(ranked, options.count)]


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


def _without_copies(
    ranked: Iterator[tuple[int, Route]], ranking: Ranking
) -> Iterator[tuple[int, Route]]:
    shown: list[MeasuredArcs] = []
    shown_rows: list[int] = []
    for row, route in ranked:
        merit, own = ranking.merit[row], _measured(route)
        no_gain = ((merit == 0) | (merit < DECISIVE_GAIN * ranking.merit[shown_rows])).all(axis=1)
        if not _copies_any(own, list(compress(shown, no_gain))):
            shown.append(own)
            shown_rows.append(row)
            yield row, route


def _copies_any(route: MeasuredArcs, others: Sequence[MeasuredArcs]) -> bool:
    return any(
        shared > NEAR_COPY_OVERLAP * min(route.total, other.total)
        or np.array_equal(route.stored_arc, other.stored_arc)
        for other, shared in zip(others, shared_lengths(others, route.stored_arc), strict=True)
    )


def _measured(route: Route) -> MeasuredArcs:
    """Measure arcs in time on a timetable, and otherwise in the first sum, which is often time."""
    network, arcs = route.network, np.unique(route.stored_arcs)
    if network.timetable:
        return MeasuredArcs(arcs, network.timetable.duration_s[arcs].astype(float))
    if network.first_sum is None:
        return MeasuredArcs(arcs, np.ones(len(arcs)))
    return MeasuredArcs(arcs, np.maximum(network.arcs.units[arcs, network.first_sum], 1.0))
