"""Scoring routes against each other, and selecting those that are worth showing.

A score is the sum of weight times merit over the criteria. A `linear` merit is 1 at the value that
the fastest route has, and falls by 1 for each scale that a value is worse.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Network
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.network.transit.timetable import is_feed
from manyways.planning.overlap import ArcSet, MeasuredArcs, shared_lengths
from manyways.planning.route import Route, units_of
from manyways.search.result import Front

Scoring = Literal["auto", "linear", "proportional", "quartiles"]
SCORINGS: tuple[Scoring, ...] = get_args(Scoring)

QUARTILE_MERIT = np.array([5, 3, 1 / 3, 1 / 5])
"""From Sagula and Teseyra, "Algoritmo de búsqueda de rutas con preferencias"."""
SHARE_OF_WORST = 0.1
"""Where the best value is zero, differences are measured against this much of the worst."""
NEAR_COPY_OVERLAP = 0.8
DECISIVE_GAIN = 2
"""A route with this many times the merit of another, on some criterion, is no copy of it."""
LEAST_GAIN = 0.02
"""In scales: what a runner-up must gain on each route before it."""
MAX_LOSS_PER_GAIN = 2
"""A runner-up that is slower by this many times its gain is a far detour."""
ALIKE, ALIKE_OVERLAP = 0.1, 0.5
"""Routes whose values differ by less, in scales, are near-copies if they overlap by more."""
USUAL_BEAM_WIDTH = 32


class Scales(NamedTuple):
    """By criterion weighed: the value that counts as 1, and the value that has a merit of 1."""

    sizes: Floats
    reference: Floats

    def in_units(self, criteria: Sequence[Criterion]) -> Floats:
        """Return the sizes as costs."""
        return np.asarray(self.sizes * [10**each.decimals for each in criteria])


@dataclass(frozen=True)
class Weighting:
    """The criteria asked for, their positions among those offered, and weights that sum to 1."""

    criteria: Sequence[Criterion]
    columns: Sequence[int]
    weights: Sequence[float]
    consistency_ratio: float = 0.0
    warnings: Sequence[str] = ()
    given_rates: Mapping[str, float] | None = None
    """If there are any, the weights follow from these once the scales are known."""
    scales: Scales | None = None

    @property
    def by_name(self) -> dict[str, float]:
        """The weight of each criterion."""
        return self.named(self.weights)

    @cached_property
    def signs(self) -> Floats:
        """By criterion: 1 where lower is better, and -1 where higher is."""
        return np.array([-1.0 if each.aggregate == "min" else 1.0 for each in self.criteria])

    def named(self, numbers: Sequence[float]) -> dict[str, float]:
        """Return one number for each criterion by its name."""
        return {each.name: number for each, number in zip(self.criteria, numbers, strict=True)}

    def scaled(self, scales: Scales) -> Self:
        """Return the weighting for a trip that has these scales."""
        if self.given_rates is None:
            return replace(self, scales=scales)
        rates = normalised(list(self.given_rates.values()))
        return replace(self, scales=scales, weights=normalised((scales.sizes * rates).tolist()))

    def scales_and_rates(self, scoring: Scoring) -> dict[str, dict[str, float]]:
        """Return the `scales` and `rates` of an answer, which has them only under `linear`."""
        if scoring != "linear" or self.scales is None:
            return {}
        rates = self.given_rates or self.named((self.weights / self.scales.sizes).tolist())
        return {"scales": self.named(self.scales.sizes.tolist()), "rates": dict(rates)}


def normalised(numbers: Sequence[float]) -> list[float]:
    """Scale numbers so that they sum to 1."""
    shares = [number / max(numbers) for number in numbers]  # Their sum cannot overflow.
    return [share / sum(shares) for share in shares]


def scoring_for(network: Network, weighting: Weighting, asked: Scoring) -> Scoring:
    """Return the scoring to use, which is never `auto`."""
    has_rates = weighting.given_rates is not None
    if has_rates and asked not in ("auto", "linear"):
        detail = f"Rates rank by a sum, so they cannot be scored by {asked!r}. Leave `scoring` out."
        raise InvalidInputError(detail, field="scoring")
    if asked != "auto":
        return asked
    is_linear = has_rates or network.profile or (network.timetable and is_feed(network.timetable))
    return "linear" if is_linear else "proportional"


def time_column(network: Network) -> int | None:
    """Return the criterion that makes a route the fastest: a timetable's time, or the first sum."""
    if network.timetable:
        return [each.name for each in network.offered_criteria].index("time")
    return network.first_sum


def values_of(network: Network, columns: Sequence[int], costs: Integers) -> Floats:
    """Turn rows of route costs, for the criteria at `columns`, into values."""
    steps = [10 ** network.offered_criteria[column].decimals for column in columns]
    values = np.asarray(units_of(network, columns, costs) / steps)
    if network.timetable and (fare := network.fare_column) and fare in columns:
        fares = list(columns).index(fare)
        values[costs[:, fares] >= UNKNOWN_FARE, fares] = network.timetable.rules.assumed_fare
    return values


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


class Candidates(NamedTuple):
    """Routes to choose from, with their costs in the criteria weighed."""

    routes: Front[Route]
    gap: float | None = None
    """By how much the optimum may score higher than the best of these, if that is known."""
    scales: Scales | None = None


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
    proportional_merit: Floats
    order: Integers

    def score(self, row: int) -> Score:
        """Return the score of one row."""
        pairs = zip(self.weighting.by_name.items(), self.merit[row].tolist(), strict=True)
        return Score({name: weight * merit for (name, weight), merit in pairs})


def select(
    network: Network, candidates: Front[Route], options: RankingOptions
) -> tuple[list[tuple[Route, Score]], Weighting]:
    """Return the best candidates that are worth showing, best first, and what scored them.

    With one criterion the best dominates all others, so there they stay as runners-up.
    """
    weighting, scoring = options.weighting, options.scoring
    if not candidates:
        return [], weighting
    if len(weighting.columns) > 1:
        candidates = candidates.pareto_filtered()
    values = values_of(network, weighting.columns, candidates.costs)
    ranking = rank_values(network, values, weighting, scoring)
    order = ranking.order.tolist()
    # A feed's planner has chosen its runners-up for one criterion, which may well share a ride.
    is_chosen = len(weighting.columns) == 1 and "raptor" in candidates.stats.algorithm
    if options.count == 1 or len(order) == 1 or is_chosen:
        best = order[: options.count]
        return [(candidates[row], ranking.score(row)) for row in best], ranking.weighting
    shown = dict(islice(_worth_showing(network, candidates, values, ranking), options.count))
    return [(shown[row], ranking.score(row)) for row in order if row in shown], ranking.weighting


def rank_routes(routes: Sequence[Route], weighting: Weighting, scoring: Scoring) -> Ranking:
    """Rank some routes, of which there is at least one."""
    network, costs = routes[0].network, np.array([route.cost for route in routes])
    values = values_of(network, weighting.columns, costs[:, list(weighting.columns)])
    return rank_values(network, values, weighting, scoring)


def rank_values(
    network: Network, values: Floats, weighting: Weighting, scoring: Scoring
) -> Ranking:
    """Rank routes by their `values`: a row for each, and a column for each criterion weighed.

    Equal scores go by proportional merit, and then stay in the order given.
    """
    if scoring == "linear" and weighting.scales is None:
        weighting = weighting.scaled(_scales_of_best(values, weighting.signs))
    if scoring == "linear" and weighting.scales is not None:
        sizes, reference = weighting.scales
        merit = 1 - (values - reference) * weighting.signs / sizes
    elif scoring == "quartiles":
        objectives = zip(weighting.criteria, values.T, strict=True)
        merit = np.column_stack([_by_quartile(*objective) for objective in objectives])
    elif len(values) == 1:
        merit = np.ones(values.shape)
    else:
        merit = proportional_merit(network, weighting.criteria, values, values)
    if len(values) == 1:
        return Ranking(weighting, merit, merit, np.zeros(1, np.int64))
    by_size = merit
    if scoring != "proportional":
        by_size = proportional_merit(network, weighting.criteria, values, values)
    weights = np.array(weighting.weights)
    order = np.lexsort([-by_size @ weights, -(merit @ weights).round(12)])
    return Ranking(weighting, merit, by_size, order)


def _scales_of_best(values: Floats, signs: Floats) -> Scales:
    """Measure routes by the best value among them, as suits one criterion, or different ends."""
    columns = values.T.tolist()
    best = [min(own) if sign > 0 else max(own) for own, sign in zip(columns, signs, strict=True)]
    sizes = [own or max(column) or 1.0 for own, column in zip(best, columns, strict=True)]
    return Scales(sizes=np.array(sizes), reference=np.array(best))


def least_noticed(network: Network, criterion: Criterion) -> float:
    """Return the value below which ratios mislead: two seconds of waiting are not twice as bad."""
    if network.timetable:
        return {"wait": 60, "transfers": 1}.get(criterion.name, 0)
    return 100 if network.profile and criterion.unit == "m" else 0


def proportional_merit(
    network: Network, criteria: Sequence[Criterion], values: Floats, among: Floats
) -> Floats:
    """Give the best value `among` some rows 1, and one that is twice as bad a half."""
    merit = np.ones(values.shape)
    for at, criterion in enumerate(criteria):
        own, known = values[:, at], among[:, at].tolist()
        least, largest = min(known), max(known)
        if criterion.aggregate != "min":
            base = max(least, least_noticed(network, criterion)) or largest * SHARE_OF_WORST or 1
            merit[:, at] = base / (base + (own - least))
        elif largest:
            merit[:, at] = own / largest
    return merit


def _by_quartile(criterion: Criterion, values: Floats) -> Floats:
    """Place each value by how many are strictly better, so that equal values share a quartile."""
    costs = -values if criterion.aggregate == "min" else values
    better = np.sort(costs).searchsorted(costs)
    return np.asarray(QUARTILE_MERIT[len(QUARTILE_MERIT) * better // len(costs)])


def _worth_showing(
    network: Network, candidates: Front[Route], values: Floats, ranking: Ranking
) -> Iterator[tuple[int, Route]]:
    """Yield the best row, on a street map the fastest, and then each that is a different choice."""
    weighting, order, merit = ranking.weighting, ranking.order.tolist(), ranking.proportional_merit
    has_trade_offs, timed = len(weighting.columns) > 1, time_column(network)
    is_time = np.array([column == timed for column in weighting.columns])
    always = order[:1]
    if has_trade_offs and network.profile and is_time.any():
        always.append(min(order, key=values[:, is_time.argmax()].__getitem__))
    shown: list[MeasuredArcs] = []
    shown_rows: list[int] = []
    for row in dict.fromkeys([*always, *order]):
        max_overlap = np.array([_max_overlap(merit[row], merit[other]) for other in shown_rows])
        if has_trade_offs and weighting.scales and row not in always:
            losses = (values[row] - values[shown_rows]) * weighting.signs / weighting.scales.sizes
            gain, detour = (-losses).clip(0).sum(axis=1), losses.clip(0) @ is_time
            if (gain < np.maximum(LEAST_GAIN, detour / MAX_LOSS_PER_GAIN)).any():
                continue
            max_overlap[np.abs(losses).sum(axis=1) < ALIKE] = ALIKE_OVERLAP
        own = _measured(route := candidates[row])
        if row in always or not _copies_any(own, shown, max_overlap.tolist()):
            shown.append(own)
            shown_rows.append(row)
            yield row, route


def _max_overlap(merit: Floats, other: Floats) -> float:
    pairs = zip(merit.tolist(), other.tolist(), strict=True)
    is_decisive = any(own > 0 and own >= DECISIVE_GAIN * theirs for own, theirs in pairs)
    return np.inf if is_decisive else NEAR_COPY_OVERLAP


def _copies_any(
    route: MeasuredArcs, others: Sequence[MeasuredArcs], max_overlaps: Sequence[float]
) -> bool:
    lengths = shared_lengths(others, ArcSet(route.stored_arc))
    return any(
        shared > overlap * min(route.total, other.total)
        or route.stored_arc.tobytes() == other.stored_arc.tobytes()
        for other, shared, overlap in zip(others, lengths, max_overlaps, strict=True)
        if overlap < np.inf
    )


def _measured(route: Route) -> MeasuredArcs:
    """Measure arcs in time on a timetable, and otherwise in the first sum, which is often time."""
    network, arcs = route.network, np.sort(route.stored_arcs)
    if np.count_nonzero(arcs[1:] == arcs[:-1]):  # Few routes repeat an arc, and `unique` is slow.
        arcs = np.unique(arcs)
    if network.timetable:
        return MeasuredArcs.of(arcs, network.timetable.duration_s[arcs].astype(float))
    if network.first_sum is None:
        return MeasuredArcs.of(arcs, np.ones(len(arcs)))
    return MeasuredArcs.of(arcs, np.maximum(network.arcs.units[:, network.first_sum][arcs], 1.0))
