"""The routes from which a ranking chooses, and the choice of those that are worth showing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.planning.ranking.ahp import Weighting
from manyways.planning.ranking.scoring import Ranking, Score, Scoring, rank_values, unrivalled
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.route import Route, units_of
from manyways.search.dominance import pareto_filter

NEAR_COPY_OVERLAP = 0.8
DECISIVE_GAIN = 2
"""A route with this many times the merit of another, on some criterion, is no copy of it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """A row of costs for each route found, in the criteria weighed, and a way to get the route.

    `route` works only while the workspace that the searches ran in is open.
    """

    costs: Integers
    route: Callable[[int], Route]
    complete: bool
    expansions: int
    algorithm: str


def merged(parts: Sequence[Candidates]) -> Candidates:
    """Return the candidates of several searches, each route once."""
    distinct: dict[bytes, tuple[Integers, Route]] = {}
    for part in parts:
        for row, cost in enumerate(part.costs):
            route = part.route(row)
            distinct.setdefault(route.stored_arcs.tobytes(), (cost, route))
    costs, routes = [cost for cost, _ in distinct.values()], [way for _, way in distinct.values()]
    return Candidates(
        costs=np.array(costs, np.int64).reshape(-1, parts[0].costs.shape[1]),
        route=routes.__getitem__,
        complete=all(part.complete for part in parts),
        algorithm="+".join(dict.fromkeys(part.algorithm for part in parts)),
        expansions=sum(part.expansions for part in parts),
    )


def choose(
    trip: ResolvedQuery, candidates: Candidates, weighting: Weighting, scoring: Scoring, count: int
) -> list[tuple[Route, Score]]:
    """Return the best `count` candidates that are neither beaten nor near-copies, best first.

    With one criterion the best beats all others, so there they stay as runners-up.
    """
    network, costs = trip.snapshot.network, candidates.costs
    if len(costs) == 1:
        return [(candidates.route(0), unrivalled(weighting, scoring))]
    rows = pareto_filter(costs) if len(weighting.columns) > 1 else np.arange(len(costs))
    scales = [10**criterion.decimals for criterion in weighting.criteria]
    values = units_of(network, weighting.columns, costs[rows]) / scales
    ranking = rank_values(network, values, weighting, scoring)
    ranked = ((place, candidates.route(int(rows[place]))) for place in ranking.order.tolist())
    if count == 1 or len(rows) < 2:
        return [(route, ranking.score(place)) for place, route in islice(ranked, 1)]
    by_size = ranking
    if scoring != "proportional":
        by_size = rank_values(network, values, weighting, "proportional")
    distinct = islice(_without_copies(trip, ranked, by_size), count)
    return [(route, ranking.score(place)) for place, route in distinct]


def _without_copies(
    trip: ResolvedQuery, ranked: Iterator[tuple[int, Route]], ranking: Ranking
) -> Iterator[tuple[int, Route]]:
    shown: list[tuple[Floats, dict[int, float]]] = []
    for place, route in ranked:
        merit = ranking.merit[place]
        lengths = dict(zip(route.stored_arcs.tolist(), _lengths(trip, route), strict=True))
        if not any(
            (merit < DECISIVE_GAIN * their_merit + (merit == 0)).all()
            and _mostly_shared(lengths, theirs)
            for their_merit, theirs in shown
        ):
            shown.append((merit, lengths))
            yield place, route


def _mostly_shared(lengths: dict[int, float], others: dict[int, float]) -> bool:
    if lengths.keys() == others.keys():
        return True
    shared = sum(map(lengths.__getitem__, lengths.keys() & others.keys()))
    return shared > NEAR_COPY_OVERLAP * min(sum(lengths.values()), sum(others.values()))


def _lengths(trip: ResolvedQuery, route: Route) -> Sequence[float]:
    """Measure arcs in time on a timetable, and otherwise in the first sum, which is often time."""
    network, arcs = route.network, route.stored_arcs
    if network.timetable:
        return list(network.timetable.duration_s[arcs].tolist())
    if network.first_sum is None:
        return [1] * len(arcs)
    return list(network.arcs.units[arcs, network.first_sum].clip(min=1).tolist())
