"""Ranking on networks without a timetable, against brute force."""

import random
from dataclasses import replace
from itertools import pairwise, permutations, product
from types import SimpleNamespace

import numpy as np
import pytest

from manyways.planning.query import Limit
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.ranking.selection import rank_values
from manyways.planning.snapshot import Snapshot
from tests.networks import front_of, keeps, random_network, simple_paths, values_of
from tests.planning.ranking.nearness import gap_m, nearest_ids


def random_case(seed):
    network, rng = random_network(seed), random.Random(-seed)
    points = np.random.default_rng(seed).random((len(network.locations), 2))
    network = replace(network, locations=replace(network.locations, coordinates=points))
    places, names = network.locations.ids.tolist(), [each.name for each in network.criteria]
    stops = [places[0], *rng.sample(places, seed % 5 == 0 and len(places) < 6)]

    def routes_to(end, stops=stops):
        legs = [list(simple_paths(network, *ends)) for ends in pairwise([*stops, end])]
        return [values_of(network, [arc for leg in way for arc in leg]) for way in product(*legs)]

    routes = {end: routes_to(end) for end in places if end != places[0] or len(stops) > 1}
    limits, some = {}, [values for ways in routes.values() for values in ways[:1]]
    for criterion in network.criteria if some and seed % 3 else ():
        if rng.random() < 0.5:
            side = "min" if criterion.aggregate == "min" else "max"
            limits[criterion.name] = Limit(**{side: rng.choice(some)[criterion.name]})
    # A route of no arcs keeps any limit.
    allowed = {end: [way for way in ways if keeps(way, limits)] for end, ways in routes.items()}
    return SimpleNamespace(
        seed=seed,
        snapshot=Snapshot.prepare(network),
        network=network,
        names=(order := rng.sample(names, rng.randint(1, len(names)))),
        query=RankedQuery(
            origin=places[0],
            via=stops[1:],
            destination=places[-1],
            limits=limits,
            preferences=Preferences(order=order),
            timeout_ms=float("inf"),
        ),
        exists=bool(routes[places[-1]]),
        allowed=allowed[places[-1]],
        ends=[end for end, ways in allowed.items() if ways],
        ends_without_via=[
            end
            for end in places[1:]
            if any(keeps(way, limits) for way in routes_to(end, stops[:1]))
        ],
    )


@pytest.fixture(scope="module")
def cases():
    return [random_case(seed) for seed in range(400)]


def vectors_of(case, routes):
    return [[route.costs[name] for name in case.names] for route in routes]


def test_the_first_route_has_the_best_score_of_the_whole_front(cases):
    for case in (case for case in cases if case.allowed):
        answer = plan_ranked(case.snapshot, case.query)
        front = front_of(case.network, case.names, case.allowed)
        weighting = weigh(case.network.criteria, case.query.preferences)
        ranking = rank_values(case.network, np.array(front), weighting, "proportional")
        scores = [route.score.total for route in answer.routes]
        assert scores[0] == pytest.approx(ranking.score(ranking.order[0]).total), case.seed
        assert all(better >= worse - 1e-9 for better, worse in pairwise(scores))
        assert all(route.costs in case.allowed for route in answer.routes), case.seed
        returned = vectors_of(case, answer.routes)
        assert all(vector in front for vector in returned[: 1 if len(case.names) == 1 else None])
        assert all(one.arcs != other.arcs for one, other in permutations(answer.routes, 2))


def test_the_fallback_ends_at_the_nearest_locations_and_then_breaks_limits(cases):
    failed = [case for case in cases if not case.allowed]
    for case in failed:
        answer, goal = plan_ranked(case.snapshot, case.query), case.query.destination
        aim, ends = goal, case.ends
        if case.query.via and not ends:
            aim, ends = case.query.via[0], case.ends_without_via
        nearest = nearest_ids(case.network, ends, aim)[:3]
        short, breaking = answer.routes[: len(nearest)], answer.routes[len(nearest) :]
        assert answer.complete
        assert answer.reason == ("limits" if case.exists else "unreachable"), case.seed
        assert [route.ends_at for route in short] == nearest, case.seed
        for route in short:
            assert (route.reaches_destination, list(route.violations)) == (False, [])
            assert keeps(route.costs, case.query.limits)
            assert route.gap_m == pytest.approx(gap_m(case.network, route.ends_at, aim), abs=0.1)
        assert bool(breaking) == case.exists
        for route in breaking:
            limits = case.query.limits.items()
            broken = {name for name, limit in limits if not keeps(route.costs, {name: limit})}
            assert {each.criterion for each in route.violations} == broken != set()
            assert (route.reaches_destination, route.ends_at, route.gap_m) == (True, goal, 0)
    assert len(failed) > 80


@pytest.mark.parametrize("algorithm", ["beam", "greedy"])
def test_a_beam_arrives_exactly_when_the_direction_rule_allows(cases, algorithm):
    outcomes = []
    for case in (case for case in cases if case.allowed):
        answer = plan_ranked(case.snapshot, replace(case.query, algorithm=algorithm))
        assert all(route.costs in case.allowed for route in answer.routes), case.seed
        assert answer.reason == (None if answer.routes else "heuristic")
        if not case.query.limits and not case.query.via:
            arcs, points = case.network.arcs, case.network.locations.coordinates
            apart = np.abs(points - points[-1])
            promising = (apart[arcs.head] < apart[arcs.tail]).any(axis=1)
            paths = simple_paths(case.network, case.query.origin, case.query.destination)
            assert bool(answer.routes) == any(promising[path].all() for path in paths), case.seed
            outcomes.append(bool(answer.routes))
    assert 10 < outcomes.count(False) < outcomes.count(True)
