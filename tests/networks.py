"""Small networks for tests, and the obvious slow way to route on them."""

import random
from itertools import pairwise

import numpy as np

from manyways.network.criteria import Criterion, to_units
from manyways.network.model import Arcs, Locations, Network, TurnRule
from manyways.network.texts import Texts


def network_of(criteria, arcs, *, points=None, rules=(), local=(), terminal=(), closed=()):
    """Make a network from `(tail, head, value, ...)` rows, whose arcs get the ids "0", "1", ...

    `criteria` are names or Criterion objects, and `points` gives `(lon, lat)` by location id.
    """
    criteria = tuple(Criterion(each) if isinstance(each, str) else each for each in criteria)
    ids = list(dict.fromkeys([*(points or ()), *(end for arc in arcs for end in arc[:2])]))
    values = np.array([arc[2:] for arc in arcs], float).reshape(len(arcs), len(criteria))
    where = [(points or {}).get(each) or (np.nan, np.nan) for each in ids]
    return Network(
        criteria=criteria,
        locations=Locations.of(
            Texts.of(ids), coordinates=where, terminal=[each in terminal for each in ids]
        ),
        arcs=Arcs.of(
            Texts.of([str(arc) for arc in range(len(arcs))]),
            [ids.index(arc[0]) for arc in arcs],
            [ids.index(arc[1]) for arc in arcs],
            np.stack([to_units(each, values[:, at]) for at, each in enumerate(criteria)], axis=1),
            local=[arc in local for arc in range(len(arcs))],
            closed=[arc in closed for arc in range(len(arcs))],
        ),
        turn_rules=tuple(rule if isinstance(rule, TurnRule) else TurnRule(rule) for rule in rules),
    )


def random_network(seed, *, criterion_count=None, aggregates=("sum", "sum", "sum", "max", "min")):
    """Make a multigraph with parallel arcs, loops, zero costs, ties, decimals and islands."""
    rng = random.Random(seed)
    criteria = [
        Criterion(f"c{number}", aggregate=rng.choice(aggregates), decimals=rng.choice([0, 1, 3]))
        for number in range(criterion_count or rng.randint(1, 6))
    ]
    places = [f"n{number}" for number in range(rng.randint(2, 8))]
    values = rng.choice([[0, 1], [0, 0, 1, 2, 3], [0.1, 0.2, 0.3, 1], range(50), [1, 7, 10**9]])
    ends = [rng.choices(places, k=2) for _ in range(rng.randint(1, 4 * len(places)))]
    ends += [pair for pair in pairwise(places) for _ in range(rng.choice([0, 1, 2, 2]))]
    arcs = [(*pair, *(rng.choice(values) for _ in criteria)) for pair in ends]
    closed = [arc for arc in range(len(arcs)) if rng.random() < 0.05]
    return network_of(criteria, arcs, points=dict.fromkeys(places), closed=closed)


def simple_paths(network, origin, destination, avoided=()):
    """Yield every list of open arcs from one location id to another that repeats no location."""
    arcs, goal = network.arcs, network.locations.find(destination)
    usable = np.flatnonzero(~arcs.closed & ~arcs.removed).tolist()
    links = [(arc, arcs.tail[arc], arcs.head[arc]) for arc in usable if arc not in avoided]

    def walk(path, visited):
        if visited[-1] == goal:
            yield path
            return
        for arc, tail, head in links:
            if tail == visited[-1] and head not in visited:
                yield from walk([*path, arc], [*visited, head])

    return walk([], [network.locations.find(origin)])


def values_of(network, path):
    """Return the value of each criterion for a list of arcs."""
    values = {}
    for column, criterion in enumerate(network.criteria):
        everywhere = network.arcs.units[:, column].tolist()
        units = [everywhere[arc] for arc in path]
        by_aggregate = {
            "sum": sum(units),
            "max": max(units, default=0),
            "min": min(units, default=max(everywhere, default=0)),
        }
        values[criterion.name] = by_aggregate[criterion.aggregate] / 10**criterion.decimals
    return values


def keeps(values, limits):
    return all(
        values[name] <= limit.max if limit.min is None else values[name] >= limit.min
        for name, limit in limits.items()
    )


def front_of(network, names, all_values):
    """Return the sorted vectors, over the criteria `names`, that no other beats."""
    aggregate = {criterion.name: criterion.aggregate for criterion in network.criteria}
    signs = [-1 if aggregate[name] == "min" else 1 for name in names]
    vectors = sorted({tuple(values[name] for name in names) for values in all_values})
    costs = np.array(vectors).reshape(-1, len(names)) * signs
    beaten = [(costs <= cost).all(axis=1).sum() > 1 for cost in costs]
    return [list(vector) for vector, lost in zip(vectors, beaten, strict=True) if not lost]


def approximates(network, names, front, exact, epsilon):
    """Say whether every `exact` vector is within a factor of 1 + `epsilon` of one in `front`."""
    aggregate = {criterion.name: criterion.aggregate for criterion in network.criteria}
    higher_is_better = np.array([aggregate[name] == "min" for name in names])
    factor = (1 + epsilon) * (1 + 1e-12)
    return all(
        np.where(higher_is_better, front * factor >= vector, front <= vector * factor).all(1).any()
        for vector in np.array(exact)
    )
