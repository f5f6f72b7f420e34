"""Naming routes by the streets that set them apart."""

from collections.abc import Sequence

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.planning.route import Route, RouteLeg

_MAX_NAMES = 2


def summaries(routes: Sequence[Route]) -> list[str]:
    """Name each route by what it follows for the longest beyond the average of the others.

    The names are of streets, or where no street has one of locations, in the order they are met.
    """
    if not routes:
        return []
    network = routes[0].network
    legs = [leg for route in routes for leg in route.legs]
    arcs = np.concatenate([leg.arcs for leg in legs])
    sizes = [sum(len(leg.arcs) for leg in route.legs) for route in routes]
    owner = np.repeat(np.arange(len(routes)), sizes)
    names, codes = network.arcs.names, network.arcs.names.codes[arcs]
    column = network.distance_column
    length = np.concatenate([_shares_used(leg) for leg in legs])
    if column is not None:
        length *= network.arcs.units[arcs, column] + 1
    if not codes.any():
        names = network.locations.names
        goes_on = np.append(owner[1:] == owner[:-1], False)[: len(arcs)]
        codes = names.codes[network.arcs.head[arcs]] * goes_on

    named = codes > 0
    pairs, first_met, pair = np.unique(
        codes[named].astype(np.int64) * len(routes) + owner[named],
        return_index=True,
        return_inverse=True,
    )
    code, route = np.divmod(pairs, len(routes))
    own = np.bincount(pair, length[named])
    name = np.searchsorted(code, code)
    beyond = own - (np.bincount(name, own)[name] - own) / max(len(routes) - 1, 1)
    order = np.lexsort((-own, -beyond, route))
    rank = np.arange(len(order)) - np.searchsorted(route[order], route[order])
    chosen = order[(rank == 0) | ((rank < _MAX_NAMES) & (beyond[order] > 0))]
    chosen = chosen[np.argsort(first_met[chosen])]
    words: list[list[str]] = [[] for _ in routes]
    for number, word in zip(
        route[chosen].tolist(), names.vocabulary.take(code[chosen]), strict=True
    ):
        words[number].append(word)
    return [", ".join(each) for each in words]


def _shares_used(leg: RouteLeg) -> Floats:
    shares = np.ones(len(leg.arcs))
    if leg.end:
        shares[-1] = leg.end.fraction
    if leg.start:
        shares[0] -= leg.start.fraction
    return shares
