"""The k cheapest routes, by both forms of the search, against brute force."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise, product

import pytest

from manyways.network.model import TurnRule
from manyways.planning.alternatives import AlternativesQuery, plan_alternatives
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from tests.networks import keeps, network_of, random_network, simple_paths, values_of

FORMS = ["asp_unidirectional", "asp_bidirectional"]


def ask(network, origin, destination, **fields):
    query = AlternativesQuery(origin=origin, destination=destination, mode="shortest", **fields)
    return plan_alternatives(Snapshot.prepare(network), query)


def arcs_of(answer):
    return [tuple(map(int, route.arcs)) for route in answer.routes]


def price_of(network, weights, arcs):
    return sum(
        Fraction(str(weights.get(criterion.name, 0)))
        * Fraction(int(network.arcs.units[list(arcs), column].sum()), 10**criterion.decimals)
        for column, criterion in enumerate(network.criteria)
    )


def random_case(seed):
    """Return a network, a query, and the price of every route that the query allows."""
    network, rng = random_network(seed), random.Random(-seed)
    sums = [criterion.name for criterion in network.criteria if criterion.aggregate == "sum"]
    if not sums:
        return random_case(seed + 10_000)
    places = network.locations.ids.tolist()
    stops = rng.choices(places, k=rng.choice([2, 2, 2, 3, 4]))
    if rng.random() < 0.7:
        stops[0], stops[-1] = places[0], places[-1]
    avoided = [arc for arc in range(len(network.arcs)) if seed % 3 == 0 and rng.random() < 0.1]
    legs = [list(simple_paths(network, *ends, avoided)) for ends in pairwise(stops)]
    if next(islice(product(*legs), 400, None), None):
        stops, legs = stops[:2], legs[:1]
    routes = [tuple(arc for leg in way for arc in leg) for way in product(*legs)]
    limits = {}
    for criterion in network.criteria if routes and seed % 2 else ():
        if rng.random() < 0.4:
            side = "min" if criterion.aggregate == "min" else "max"
            value = values_of(network, rng.choice(routes))[criterion.name]
            limits[criterion.name] = Limit(**{side: value})
    known = rng.sample(routes, min(len(routes), rng.choice([0, 0, 1, 2, 5])))
    weights = {name: rng.choice([1, 3, 0.25]) for name in rng.sample(sums, min(2, len(sums)))}
    if seed % 5 < 3:
        weights = {rng.choice(sums): 1}
    query = AlternativesQuery(
        origin=stops[0],
        via=stops[1:-1],
        destination=stops[-1],
        **({"criterion": next(iter(weights))} if seed % 5 < 3 else {"weights": weights}),
        mode="shortest",
        k=rng.choice([1, 2, 3, 10, 60]),
        known=[list(map(str, route)) for route in known],
        limits=limits,
        avoid=Avoid(arcs=list(map(str, avoided))),
        timeout_ms=float("inf"),
    )
    allowed = [r for r in routes if r not in known and keeps(values_of(network, r), limits)]
    return network, query, {route: price_of(network, weights, route) for route in allowed}


@pytest.fixture(scope="module")
def cases():
    return [(Snapshot.prepare(network), *rest) for network, *rest in map(random_case, range(700))]


@pytest.mark.parametrize("algorithm", FORMS)
def test_the_routes_equal_brute_force(cases, algorithm):
    sizes = []
    for seed, (snapshot, query, prices) in enumerate(cases):
        answer = plan_alternatives(snapshot, replace(query, algorithm=algorithm))
        routes = arcs_of(answer)
        assert len(set(routes)) == len(routes), seed
        assert [prices[route] for route in routes] == sorted(prices.values())[: query.k], seed
        assert answer.complete
        assert bool(answer.reason) == (not routes)
        assert any("asked for" in each for each in answer.warnings) or len(routes) in (0, query.k)
        sizes.append(len(routes))
    assert sum(size >= 10 for size in sizes) > 50, "the cases are too easy to prove anything"


def lawful_routes(network, origin, destination, longest):
    """Return the walks that keep the turn rules, and would break one if any loop were cut out."""
    arcs, banned = network.arcs, [rule.arcs for rule in network.turn_rules]

    def lawful(walk):
        return not any(walk[at : at + len(r)] == r for r in banned for at in range(len(walk)))

    def has_needless_loop(walk):
        visits = [origin, *arcs.head[list(walk)]]
        return any(
            visits[early] == visits[late] and lawful(walk[:early] + walk[late:])
            for late in range(len(visits))
            for early in range(late)
        )

    def grow(walk, at):
        if at == destination:
            yield from [] if has_needless_loop(walk) else [walk]
        elif len(walk) < longest:
            for arc in range(len(arcs)):
                if arcs.tail[arc] == at and arc not in walk and lawful((*walk, arc)):
                    yield from grow((*walk, arc), arcs.head[arc])

    return list(grow((), origin))


@pytest.mark.parametrize("algorithm", FORMS)
def test_a_location_comes_twice_only_where_a_turn_rule_forces_it(algorithm):
    forced = 0
    for seed in range(150):
        rng = random.Random(seed)
        # No street is two-way, so that no rule about turning round is added to those given.
        streets = [rng.sample([a, b], 2) for a in "abcdef" for b in "abcdef" if a < b]
        rows = [(*ends, rng.randint(0, 5)) for ends in streets + rng.sample(streets, 2)]
        turns = [(a, b) for a, b in product(range(len(rows)), repeat=2) if rows[a][1] == rows[b][0]]
        rules = [TurnRule(turn) for turn in turns if rng.random() < 0.3]
        network = network_of(["time"], rows, rules=rules)
        expected = lawful_routes(network, *map(network.locations.find, "af"), len(rows))
        routes = arcs_of(ask(network, "a", "f", k=1000, algorithm=algorithm))
        assert sorted(routes) == sorted(expected), seed
        times = [sum(rows[arc][2] for arc in route) for route in routes]
        assert times == sorted(times)
        forced += sum(len({rows[arc][1] for arc in route}) < len(route) for route in routes)
    assert forced > 20, "the cases are too easy to prove anything"
