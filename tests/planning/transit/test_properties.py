"""Searches on timetables against brute force."""

import random
from types import SimpleNamespace

import pytest

from manyways.formats.json.reader import read_document
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit import searches
from tests.networks import front_of, keeps
from tests.planning.ranking.nearness import nearest_ids
from tests.timetables import all_journeys, random_timetable

NAMES = ["time", "wait", "transfers", "fare", "quality"]
TWO_DAYS = Limit(max=2 * 86_400)


def random_case(seed):
    (document, start), rng = random_timetable(seed), random.Random(-seed)
    journeys = list(all_journeys(document, start, "n0"))
    arriving = [values for end, values in journeys if end == "n1"]
    limits = {"time": TWO_DAYS}
    for name in rng.sample(NAMES, rng.randint(1, 2)) if journeys and seed % 2 else ():
        value = rng.choice(journeys)[1][name]
        limits[name] = Limit(min=value) if name == "quality" else Limit(max=value)
    snapshot = Snapshot.prepare(read_document(document))
    return SimpleNamespace(
        seed=seed,
        snapshot=snapshot,
        offered=SimpleNamespace(criteria=snapshot.network.offered_criteria),
        names=rng.sample(NAMES, rng.randint(1, 5)),
        trip={"origin": "n0", "destination": "n1", "depart_at": start, "limits": limits}
        | {"timeout_ms": float("inf")},
        allowed=[values for values in arriving if keeps(values, limits)],
        ends={end for end, values in journeys if keeps(values, limits)},
    )


@pytest.fixture(scope="module")
def cases():
    return [random_case(seed) for seed in range(200)]


@pytest.mark.parametrize("quick_work", [searches.SMALL_WORK, 50])
def test_the_front_equals_brute_force(cases, quick_work, monkeypatch):
    monkeypatch.setattr(searches, "SMALL_ARCS", 0)
    monkeypatch.setattr(searches, "QUICK_WORK", quick_work)
    rich_in_wait = 0
    for case in cases:
        query = ParetoQuery(**case.trip, criteria=case.names, max_routes=1000)
        answer = plan_pareto(case.snapshot, query)
        assert answer.front.tolist() == front_of(case.offered, case.names, case.allowed), case.seed
        assert answer.complete
        for route, vector in zip(answer.routes, answer.front.tolist(), strict=True):
            assert route.costs in case.allowed or "wait" not in case.names, case.seed
            assert [route.costs[name] for name in case.names] == vector
        rich_in_wait += "wait" in case.names and len(answer.front) > 2
    assert rich_in_wait > 10, "the cases are too easy to prove anything"


def test_one_criterion_gives_the_optimum_or_else_the_nearest_locations(cases):
    fallbacks = 0
    for case in cases:
        name = case.names[0]
        query = RankedQuery(**case.trip, preferences=Preferences(order=[name]))
        routes = plan_ranked(case.snapshot, query).routes
        if case.allowed:
            assert [[routes[0].costs[name]]] == front_of(case.offered, [name], case.allowed)
            assert all(keeps(route.costs, query.limits) for route in routes), case.seed
        else:
            short = [route for route in routes if not route.reaches_destination]
            nearest = nearest_ids(case.snapshot.network, case.ends, "n1")[:3]
            assert [route.ends_at for route in short] == nearest, case.seed
            fallbacks += len(short) > 1
    assert fallbacks > 3


@pytest.mark.parametrize("algorithm", ["beam", "greedy"])
def test_a_beam_returns_only_real_journeys(cases, algorithm):
    arrived = 0
    for case in cases:
        preferences = Preferences(order=case.names)
        query = RankedQuery(**case.trip, preferences=preferences, algorithm=algorithm)
        answer = plan_ranked(case.snapshot, query)
        if case.allowed:
            assert answer.reason == (None if answer.routes else "heuristic"), case.seed
            assert all(route.costs in case.allowed for route in answer.routes), case.seed
            arrived += bool(answer.routes)
    assert arrived > len(cases) / 2
