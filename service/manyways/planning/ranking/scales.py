"""The scales of a trip: how much of each criterion is worth as much as its whole time.

They come from the fastest route, so that equal weights trade 10% more time for 10% less of another
criterion. A value near zero would make that all or nothing, so each scale has a floor.
"""

from collections.abc import Callable, Sequence

import numpy as np

from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Network
from manyways.network.transit.timetable import is_feed
from manyways.planning.ranking.selection import Scales, time_column, values_of
from manyways.planning.route import Route
from manyways.search.result import Front

METRES_FOR_ONE = {"climb": 30, "stairs": 30, "turns": 200}
"""On a street map, the detour that one unit is worth. Any other metre is worth one metre."""
BEST_QUALITY = 5
SECONDS_FOR_ONE = {"transfers": 600, "wait": 1, "walk": 0.8}
"""On a feed, the time that one unit is worth, on top of what it takes."""


def trip_scales(columns: Sequence[int], fastest: Route, extremes: Callable[[], Integers]) -> Scales:
    """Return the scales of the criteria at `columns`.

    Where a criterion has no known floor, its largest value among the `extremes` serves. Those are
    the costs of the best route for each criterion.
    """
    network = fastest.network
    criteria = [network.offered_criteria[column] for column in columns]
    reference = values_of(network, columns, fastest.cost[None, list(columns)])[0]
    floors = np.array([_floor(network, each, fastest) for each in criteria], float)
    if not floors.all():
        largest = values_of(network, columns, extremes()).max(axis=0, initial=0)
        floors = np.where(floors > 0, floors, largest)
    sizes = np.maximum(reference, floors)
    return Scales(sizes=np.where(sizes > 0, sizes, 1), reference=reference)


def scales_among(columns: Sequence[int], routes: Front[Route]) -> Scales:
    """Return the scales that some routes give, whose costs are those of the `columns`."""
    timed = time_column(routes[0].network)
    if timed is None:
        fastest = routes[np.lexsort(routes.costs.T[::-1])[0]]
    elif timed in columns:
        fastest = routes[
            np.lexsort([*routes.costs.T[::-1], routes.costs[:, columns.index(timed)]])[0]
        ]
    else:
        fastest = min(routes, key=lambda route: route.cost[timed])

    def extremes() -> Integers:
        best = routes.pareto_filtered().costs
        return np.asarray(best[best.argmin(axis=0)])

    return trip_scales(columns, fastest, extremes)


def _floor(network: Network, criterion: Criterion, fastest: Route) -> float:
    """Return the least scale of a criterion, or 0 if none is known."""
    name, timed = criterion.name, time_column(network)
    if timed is not None and criterion == network.offered_criteria[timed]:
        return fastest.costs[name]
    if is_feed(network.timetable) and name in SECONDS_FOR_ONE:
        return fastest.costs["time"] / SECONDS_FOR_ONE[name]
    if network.profile and name == "quality":
        return BEST_QUALITY
    if network.profile and (name in METRES_FOR_ONE or criterion.unit == "m"):
        return fastest.costs.get("distance", 0) / METRES_FOR_ONE.get(name, 1)
    return 0
