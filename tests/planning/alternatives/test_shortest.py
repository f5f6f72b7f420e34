"""The k cheapest routes, by both forms of the search, against brute force."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise, product

import numpy as np
import pytest

from manyways.network.geometry import Point
from manyways.network.model import TurnRule
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from tests.networks import keeps, network_of, random_network, simple_paths, values_of

FORMS = ["asp_unidirectional", "asp_bidirectional"]


def ask(network, origin, destination, **fields):
    fields = {"mode": "shortest", "timeout_ms": float("inf")} | fields
    query = AlternativesQuery(origin=origin, destination=destination, **fields)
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


def grid(side, cost=lambda: 1):
    """Return the rows of a square of two-way streets, from "0,0" to its far corner."""
    cells = list(product(range(side), repeat=2))
    pairs = [(a, b) for a in cells for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if max(b) < side]
    names = [tuple(f"{column},{row}" for column, row in pair) for pair in pairs]
    return [(*ends, cost()) for pair in names for ends in (pair, pair[::-1])]


def test_a_gate_is_not_left_by_just_to_come_back_through_it():
    estate = [("a", "b", 1), ("b", "a", 1), ("a", "0,0", 1), ("0,0", "a", 1)]
    network = network_of(["time"], estate + grid(12), local=range(len(estate)))
    answer = ask(network, "a", "b", k=5, timeout_ms=20_000)
    assert (arcs_of(answer), answer.complete) == ([(0,)], True)

    drive = [("a", "m", 1), ("m", "a", 1), ("m", "b", 1), ("m", "0,0", 1), ("0,0", "m", 1)]
    network = network_of(["time"], drive + grid(12), local=range(len(drive)))
    answer = ask(network, "a", "b", k=5, timeout_ms=20_000)
    assert (arcs_of(answer), answer.complete) == ([(0, 2)], True)
    assert answer.stats.expansions < 5000


@pytest.mark.parametrize("algorithm", FORMS)
def test_a_thousand_ties_are_all_different(algorithm):
    network = network_of(["time"], grid(20))
    answer = ask(network, "0,0", "19,19", k=1000, algorithm=algorithm, timeout_ms=20_000)
    assert len(set(arcs_of(answer))) == 1000
    assert {route.costs["time"] for route in answer.routes} == {38}


def test_when_time_runs_out_the_routes_so_far_are_given():
    answer = ask(network_of(["time"], grid(10)), "0,0", "9,9", k=1000, timeout_ms=1e-6)
    assert not answer.complete
    assert [route.costs["time"] for route in answer.routes] == [18]
    assert "timeout_ms" in answer.warnings[0]


def test_time_breaks_the_ties_of_a_criterion_that_is_mostly_zero():
    rows = [("a", "b", 9, 0), ("a", "b", 1, 5), ("a", "b", 3, 0), ("a", "b", 6, 0)]
    answer = ask(network_of(["time", "toll"], rows), "a", "b", criterion="toll", k=4)
    assert arcs_of(answer) == [(2,), (3,), (0,), (1,)]


def test_weights_too_fine_for_whole_numbers_still_rank():
    rows = [("a", "b", 10**9, 0), ("a", "b", 0, 10**9), ("a", "b", 10**8, 10**8)]
    network = network_of(["time", "fare"], rows)
    for weights in ({"time": 1 / 3, "fare": 1 / 7}, {"time": 1e300, "fare": 4e299}):
        assert arcs_of(ask(network, "a", "b", weights=weights)) == [(2,), (1,), (0,)]


@pytest.mark.parametrize("algorithm", FORMS)
def test_points_in_mid_street_route_as_if_they_were_locations(algorithm):
    corners = {f"{x},{y}": (x / 1000, y / 1000) for x, y in product(range(3), repeat=2)}
    for seed in range(60):
        rng = random.Random(seed)
        rows = [
            row for row in grid(3, lambda rng=rng: 12 * rng.randint(0, 9)) if rng.random() < 0.9
        ]
        street = rng.choice(rows)[:2]
        streets = [street, street if seed % 3 == 0 else rng.choice(rows)[:2]]
        stops = list(zip("AB", streets, rng.sample([1 / 4, 2 / 3], 2), strict=True))
        divided = []
        for tail, head, time in rows:
            cuts = [(0, tail), (1, head)]
            cuts += [(part, name) for name, ends, part in stops if ends == (tail, head)]
            cuts += [(1 - part, name) for name, ends, part in stops if ends == (head, tail)]
            divided += [(a, b, time * (to - at)) for (at, a), (to, b) in pairwise(sorted(cuts))]
        plain = network_of(["time"], divided)
        expected = [values_of(plain, path)["time"] for path in simple_paths(plain, "A", "B")]

        points = [
            np.average([corners[end] for end in ends], axis=0, weights=[1 - part, part]).tolist()
            for _, ends, part in stops
        ]
        ends = [Point(lon=lon, lat=lat) for lon, lat in points]
        network = network_of(["time"], rows, points=corners)
        answer = ask(network, *ends, k=1000, algorithm=algorithm)
        times = [route.costs["time"] for route in answer.routes]
        assert times == pytest.approx(sorted(expected), abs=0.01), seed
