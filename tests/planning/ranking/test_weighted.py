"""Weighted searches against brute force, on multigraphs that would otherwise get a whole front."""

import random
from dataclasses import replace
from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest

from manyways.planning import weighted_routes
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.ranking import candidates
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.ranking.selection import proportional_merit
from manyways.planning.snapshot import Snapshot
from tests.networks import front_of, keeps, network_of, random_network, simple_paths, values_of


@pytest.fixture(autouse=True)
def _no_whole_front(monkeypatch):
    monkeypatch.setattr(candidates, "WHOLE_FRONT_UP_TO_ARCS", 0)


def random_case(seed):
    rng = random.Random(-seed)
    network = random_network(seed, criterion_count=rng.randint(2, 6))
    places, criteria = network.locations.ids.tolist(), network.criteria
    via = rng.sample(places, 1) if seed % 3 == 0 and len(places) < 6 else []
    avoided = [0] if seed % 4 == 0 else []
    stops = pairwise([places[0], *via, places[-1]])
    legs = [list(simple_paths(network, *ends, avoided)) for ends in stops]
    routes = [values_of(network, [arc for leg in way for arc in leg]) for way in product(*legs)]
    limits, some = {}, rng.choice(routes) if routes and seed % 2 else None
    for each in criteria if some else ():
        if rng.random() < 0.4:
            limits[each.name] = Limit(
                **{"min" if each.aggregate == "min" else "max": some[each.name]}
            )
    weighed = rng.sample(criteria, rng.randint(2, len(criteria)))
    names = [each.name for each in weighed]
    return SimpleNamespace(
        seed=seed,
        snapshot=Snapshot.prepare(network),
        trip={
            "origin": places[0],
            "via": via,
            "destination": places[-1],
            "limits": limits,
            "avoid": Avoid(arcs=list(map(str, avoided))),
            "timeout_ms": float("inf"),
        },
        names=names,
        signs=np.array([-1 if each.aggregate == "min" else 1 for each in weighed]),
        weights={name: rng.choice([0, 1, rng.random()]) for name in names} | {names[0]: 1},
        routes=routes,
        front=front_of(network, names, [each for each in routes if keeps(each, limits)]),
    )


@pytest.fixture(scope="module")
def cases():
    return [case for case in map(random_case, range(300)) if case.front]


def ranked(case, preferences, **options):
    answer = plan_ranked(
        case.snapshot, RankedQuery(**case.trip, preferences=preferences, **options)
    )
    vectors = [[route.costs[name] for name in case.names] for route in answer.routes]
    assert (answer.complete, answer.stats.gap, answer.stats.algorithm) == (True, 0, "weighted")
    assert all(vector in case.front for vector in vectors), case.seed
    assert all(keeps(route.costs, case.trip["limits"]) for route in answer.routes), case.seed
    scores = [route.score.total for route in answer.routes]
    assert all(better >= worse - 1e-9 for better, worse in pairwise(scores)), case.seed
    return answer, vectors


@pytest.mark.parametrize("legs_held", [16, 1])
def test_the_first_linear_route_has_the_least_weighted_sum(cases, monkeypatch, legs_held):
    monkeypatch.setattr(weighted_routes, "_MAX_LEGS_HELD", legs_held)
    for case in (case for case in cases if legs_held > 1 or case.trip["via"]):
        answer, vectors = ranked(case, Preferences(weights=case.weights), scoring="linear")
        rates = np.array([answer.weights[name] / answer.scales[name] for name in case.names])
        assert list(answer.rates.values()) == pytest.approx(rates)
        assert ((np.array(case.front) - vectors[0]) @ (rates * case.signs)).min() > -1e-9, case.seed


def test_rates_rank_by_their_sum_whatever_the_scales(cases):
    for case in cases:
        answer, vectors = ranked(case, Preferences(rates=case.weights), max_routes=1)
        sums = np.array([vectors[0], *case.front]) @ (case.signs * list(case.weights.values()))
        assert sums[0] == pytest.approx(sums.min(), rel=1e-12, abs=1e-9), case.seed
        assert (answer.scoring, answer.rates) == ("linear", case.weights)


def test_the_first_proportional_route_has_the_best_score(cases):
    checked = 0
    for case in cases:
        network, front = case.snapshot.network, np.array(case.front)
        answer, _ = ranked(case, preferences := Preferences(weights=case.weights))
        if len(case.names) > 2 and not front.all():
            continue  # The base of a best value of 0 depends on the worst candidate.
        weighting, checked = weigh(network.criteria, preferences), checked + 1
        scores = proportional_merit(network, weighting.criteria, front, front) @ weighting.weights
        assert answer.routes[0].score.total == pytest.approx(scores.max()), case.seed
    assert checked > 100


def worst_excess(answer, front, signs):
    """Return by how much the answer's front falls short of the whole one, over random weights."""
    weights = np.random.default_rng(0).dirichlet(np.full(len(signs), 0.4), 300)
    rates = np.vstack([weights, np.eye(len(signs))]) * signs / list(answer.scales.values())
    return ((rates @ answer.front.T).min(axis=1) - (rates @ np.transpose(front)).min(axis=1)).max()


@pytest.mark.parametrize("tolerance", [0, 0.1])
def test_a_convex_front_is_within_its_tolerance_for_any_weights(cases, tolerance):
    for case in cases:
        query = ParetoQuery(**case.trip, criteria=case.names, convex=True, tolerance=tolerance)
        answer = plan_pareto(case.snapshot, query)
        assert answer.complete
        assert answer.stats.tolerance <= tolerance, case.seed
        assert all(vector in case.front for vector in answer.front.tolist()), case.seed
        assert worst_excess(answer, case.front, case.signs) < answer.stats.tolerance + 1e-6, (
            case.seed
        )


def test_max_over_best_is_a_multiple_of_the_best_of_all_routes(cases):
    for case in (case for case in cases if case.signs[0] > 0):
        name = case.names[0]
        allowed = {name: Limit(max=2 * min(route[name] for route in case.routes))}
        query = ParetoQuery(**case.trip, criteria=case.names)
        answer = plan_pareto(case.snapshot, replace(query, limits={name: Limit(max_over_best=2)}))
        kept = [route for route in case.routes if keeps(route, allowed)]
        assert answer.front.tolist() == front_of(case.snapshot.network, case.names, kept), case.seed


SIDE = 20
TRIP = {"origin": "0", "destination": str(SIDE * SIDE - 1), "timeout_ms": float("inf")}


@pytest.fixture(scope="module")
def grid():
    rng, cells = np.random.default_rng(1), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    pairs = [*zip(cells[:-1].flat, cells[1:].flat, strict=True)]
    pairs += zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    arcs = [(*map(str, pair), *rng.integers(1, 1000, 4)) for pair in pairs]
    snapshot = Snapshot.prepare(network_of("abcd", arcs))
    return snapshot, plan_pareto(snapshot, ParetoQuery(**TRIP, criteria=list("abcd"))).front


@pytest.mark.parametrize(
    "options",
    [
        {"convex": True, "tolerance": 0.005},
        {"convex": True, "timeout_ms": 1e-6},
        {"memory_bytes": 1},
    ],
)
def test_the_proven_tolerance_holds_on_a_large_front_also_when_cut_short(grid, options):
    snapshot, front = grid
    answer = plan_pareto(snapshot, ParetoQuery(**TRIP | options, criteria=list("abcd")))
    assert answer.complete == ("tolerance" in options)
    assert worst_excess(answer, front, np.ones(4)) <= answer.stats.tolerance < 1


@pytest.mark.parametrize("scoring", ["linear", "proportional"])
def test_under_limits_the_gap_bounds_what_a_hurried_search_has_missed(grid, scoring):
    snapshot, front = grid
    limits = {name: Limit(max=np.quantile(front[:, at], 0.4)) for at, name in enumerate("ab")}
    preferences = Preferences(weights={"c": 1, "d": 1})
    query = RankedQuery(**TRIP, preferences=preferences, limits=limits, scoring=scoring)
    exact = plan_ranked(snapshot, query)
    hurried = plan_ranked(snapshot, replace(query, timeout_ms=1e-6))
    assert (exact.stats.gap, hurried.complete) == (0, False)
    assert hurried.stats.gap > 0
    assert hurried.routes[0].score.total + hurried.stats.gap >= exact.routes[0].score.total


@pytest.mark.parametrize("limited", ["a", "ab"])
def test_via_points_share_a_limit_in_the_best_way(grid, limited):
    snapshot, _ = grid
    trip = TRIP | {"via": ["105", "252"]}
    front = plan_pareto(snapshot, ParetoQuery(**trip, criteria=list("abc"))).front
    for share in 0.3, 0.45, 0.6:
        highest = np.quantile(front[:, : len(limited)], share, axis=0)
        limits = {name: Limit(max=value) for name, value in zip(limited, highest, strict=True)}
        query = RankedQuery(**trip, preferences=Preferences(rates={"b": 1, "c": 3}), limits=limits)
        first = plan_ranked(snapshot, query).routes[0].costs
        allowed = front[(front[:, : len(limited)] <= highest).all(axis=1)]
        assert first["b"] + 3 * first["c"] == (allowed @ [0, 1, 3]).min()
