"""Every Pareto algorithm against brute force."""

import random
from itertools import islice, pairwise, product

import pytest

from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.search.pareto.solve import ALGORITHMS
from tests.networks import approximates, front_of, keeps, random_network, simple_paths, values_of


def random_case(seed):
    """Return a network, the fields of a query, and the values of all its routes."""
    network, rng = random_network(seed), random.Random(-seed)
    names = [criterion.name for criterion in network.criteria]
    places = network.locations.ids.tolist()
    stops = rng.choices(places, k=rng.choice([2, 2, 2, 3, 4]))
    if rng.random() < 0.6:
        stops[0], stops[-1] = places[0], places[-1]
    avoided = [arc for arc in range(len(network.arcs)) if seed % 3 == 0 and rng.random() < 0.1]
    legs = [list(simple_paths(network, *ends, avoided)) for ends in pairwise(stops)]
    if next(islice(product(*legs), 3000, None), None):
        stops, legs = stops[:2], legs[:1]
    routes = [values_of(network, [arc for leg in way for arc in leg]) for way in product(*legs)]
    limits = {}
    for criterion in network.criteria if routes and seed % 2 else ():
        if rng.random() < 0.4:
            side = "min" if criterion.aggregate == "min" else "max"
            limits[criterion.name] = Limit(**{side: rng.choice(routes)[criterion.name]})
    fields = {
        "origin": stops[0],
        "via": stops[1:-1],
        "destination": stops[-1],
        "criteria": rng.sample(names, rng.randint(1, len(names))),
        "limits": limits,
        "avoid": Avoid(arcs=[str(arc) for arc in avoided]),
        "max_routes": 1000,
        "timeout_ms": float("inf"),
    }
    return network, fields, routes


@pytest.fixture(scope="module")
def cases():
    return [(Snapshot.prepare(network), *rest) for network, *rest in map(random_case, range(800))]


def check_routes(network, query, answer):
    """Each route is a real one, and has the values of its row of the front."""
    stops = [network.locations.find(place) for place in query.places().values()]
    for route, vector in zip(answer.routes, answer.front.tolist(), strict=True):
        for section, (start, end) in zip(route.legs, pairwise(stops), strict=True):
            visited = [start, *network.arcs.head[section.arcs]]
            assert visited == [*network.arcs.tail[section.arcs], end]
            assert len(set(visited)) == len(visited)
        assert not network.arcs.closed[route.stored_arcs].any()
        assert set(route.arcs).isdisjoint(query.avoid.arcs)
        assert route.costs == values_of(network, route.stored_arcs)
        assert keeps(route.costs, query.limits)
        assert [route.costs[name] for name in query.criteria] == vector


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_front_equals_brute_force(cases, algorithm):
    sizes = []
    for seed, (snapshot, fields, routes) in enumerate(cases):
        query = ParetoQuery(**fields, algorithm=algorithm)
        answer = plan_pareto(snapshot, query)
        allowed = [values for values in routes if keeps(values, query.limits)]
        assert answer.front.tolist() == front_of(snapshot.network, query.criteria, allowed), seed
        assert answer.complete
        assert answer.reason == (None if allowed else "limits" if routes else "unreachable"), seed
        check_routes(snapshot.network, query, answer)
        sizes.append(len(answer.front))
    assert sum(size > 3 for size in sizes) > 30, "the cases are too easy to prove anything"


@pytest.mark.parametrize("epsilon", [0.05, 0.5, 3])
def test_an_epsilon_front_keeps_its_guarantee(cases, epsilon):
    left_out = 0
    for seed, (snapshot, fields, routes) in enumerate(cases):
        network, query = snapshot.network, ParetoQuery(**fields, epsilon=epsilon)
        answer = plan_pareto(snapshot, query)
        exact = front_of(
            network, query.criteria, [one for one in routes if keeps(one, query.limits)]
        )
        assert approximates(network, query.criteria, answer.front, exact, epsilon), seed
        assert answer.stats.epsilon <= epsilon
        assert answer.front.tolist() == front_of(
            network, query.criteria, [r.costs for r in answer.routes]
        )
        check_routes(network, query, answer)
        left_out += len(exact) - len(answer.front)
    assert left_out > 0


@pytest.mark.usefixtures("early_core")
@pytest.mark.parametrize("epsilon", [0, 0.2])
def test_a_search_on_a_core_agrees_with_brute_force(cases, epsilon):
    for seed, (snapshot, fields, routes) in enumerate(cases):
        network, query = snapshot.network, ParetoQuery(**fields, epsilon=epsilon)
        if all(criterion.aggregate == "sum" for criterion in network.criteria):
            answer = plan_pareto(snapshot, query)
            allowed = [values for values in routes if keeps(values, query.limits)]
            exact = front_of(network, query.criteria, allowed)
            assert approximates(network, query.criteria, answer.front, exact, epsilon), seed
            assert epsilon or answer.front.tolist() == exact, seed
            check_routes(network, query, answer)
