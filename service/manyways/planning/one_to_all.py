"""The Pareto fronts from one place to everywhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats
from manyways.planning.pareto import front_values
from manyways.planning.query import Query, columns_named
from manyways.planning.resolve import StreetQuery
from manyways.planning.snapshot import Snapshot
from manyways.search.dominance import pareto_filter
from manyways.search.pareto.label_correcting import one_to_all


@dataclass(frozen=True, eq=False)
class OneToAllAnswer:
    """A front for each location that can be reached: sorted rows, in the order of `criteria`."""

    criteria: Sequence[str]
    fronts: dict[str, Floats]
    complete: bool


def plan_one_to_all(snapshot: Snapshot, query: Query, criteria: Sequence[str]) -> OneToAllAnswer:
    """Search from the query's origin, within its limits. Its other places are not used."""
    budget, network = query.start_budget(), snapshot.network
    if network.timetable:
        detail = "One-to-all search does not work on a timetable. Ask for one destination."
        raise InvalidInputError(detail, code="timetabled_network")
    columns = columns_named(network.criteria, criteria, field="criteria")
    resolved = StreetQuery.of(snapshot, query)
    sizes, rows, complete = one_to_all(resolved.problem(resolved.legs[0], columns), budget)
    by_node = np.split(rows, sizes.cumsum()[:-1])
    fronts = {}
    for location, location_id in enumerate(network.locations.ids.tolist()):
        costs = np.concatenate([by_node[node] for node in snapshot.mapping.nodes_of(location)])
        if len(costs := costs[:, : len(columns)]):
            fronts[location_id] = front_values(network, columns, costs[pareto_filter(costs)])[0]
    return OneToAllAnswer(criteria, fronts, complete)
