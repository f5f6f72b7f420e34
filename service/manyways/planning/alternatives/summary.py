"""Naming routes by the streets that set them apart."""

from collections.abc import Sequence

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Indices, Integers, offsets
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.planning.route import Route

_OWN, _ALL = 0, 1
"""The length under a name, in one route and in all of them."""


def summaries(routes: Sequence[Route]) -> list[str]:
    """Name each route by the two that it follows for the longest beyond the average of the others.

    The names are of streets, or where no street has one of locations, in the order they are met.
    """
    if not routes:
        return []
    network = routes[0].network
    legs = [leg for route in routes for leg in route.legs]
    arcs = np.concatenate([leg.arcs for leg in legs])
    first = offsets([sum(len(leg.arcs) for leg in route.legs) for route in routes])
    length, done = np.ones(len(arcs)), 0
    for own, start, end in legs:
        if end:
            length[done + len(own) - 1] = end.fraction
        if start:
            length[done] -= start.fraction
        done += len(own)
    if (column := network.distance_column) is not None:
        length *= network.arcs.units[:, column][arcs] + 1
    names, codes = network.arcs.names.vocabulary, network.arcs.names.codes.take(arcs)
    if not np.count_nonzero(codes):
        names = network.locations.names.vocabulary
        codes = network.locations.names.codes[network.arcs.head[arcs]]
        codes[first[first > 0] - 1] = 0  # All routes end at the same place.
    chosen = np.zeros((len(routes), 2), np.int32)
    with Workspace() as space:
        _choose(codes, length, first, space.empty(np.float64, 2, len(names)), chosen)
    return [", ".join([names[code] for code in pair if code]) for pair in chosen.tolist()]


@kernel
def _choose(codes: Indices, length: Floats, first: Integers, sums: Floats, chosen: Indices) -> None:
    """Put the codes of each route's names in its row of `chosen`."""
    for code in codes:
        sums[_OWN, code] = sums[_ALL, code] = 0
    for route in range(len(chosen)):
        own = codes[first[route] : first[route + 1]]
        _add_up(own, length[first[route] :], sums[_OWN])
        for code in own:
            sums[_ALL, code], sums[_OWN, code] = sums[_ALL, code] + sums[_OWN, code], 0
    for route in range(len(chosen)):
        own, others = codes[first[route] : first[route + 1]], max(len(chosen) - 1, 1)
        _add_up(own, length[first[route] :], sums[_OWN])
        best, _ = _most_distinct(own, sums, others, wide(0))
        if best != NONE:
            second, beyond = _most_distinct(own, sums, others, wide(own[best]))
            chosen[route, 0] = own[min(best, second) if beyond > 0 else best]
            chosen[route, 1] = own[max(best, second)] if beyond > 0 else 0
        for code in own:
            sums[_OWN, code] = 0


@inline
def _add_up(codes: Indices, length: Floats, sums: Floats) -> None:
    for number in range(len(codes)):
        sums[codes[number]] += length[number]


@inline
def _most_distinct(codes: Indices, sums: Floats, others: int, taken: int) -> tuple[int, float]:
    """Return where a route first meets its best name but `taken`, and its length beyond others'."""
    best, most = NONE, (-np.inf, 0.0, 0)
    for number in range(len(codes)):
        code = wide(codes[number])
        own = sums[_OWN, code]
        merit = own - (sums[_ALL, code] - own) / others, own, -code
        if code and code != taken and merit > most:
            best, most = number, merit
    return best, most[0]
