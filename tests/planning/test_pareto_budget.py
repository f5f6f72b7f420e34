"""What a search that is cut short still gives. Memory does the cutting, so no clock is involved."""

import numpy as np
import pytest

from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.snapshot import Snapshot
from manyways.search.pareto.solve import ALGORITHMS
from tests.networks import approximates, network_of

SIDE = 20
CRITERIA = ["a", "b", "c"]
TRIP = {"origin": "0", "destination": str(SIDE * SIDE - 1), "timeout_ms": float("inf")}


@pytest.fixture(scope="module")
def grid():
    rng, cells = np.random.default_rng(1), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    pairs = [*zip(cells[:-1].flat, cells[1:].flat, strict=True)]
    pairs += zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    arcs = [
        (*map(str, pair[::way]), *rng.integers(1, 1000, 3)) for pair in pairs for way in (1, -1)
    ]
    return Snapshot.prepare(network_of(CRITERIA, arcs))


@pytest.fixture(scope="module")
def exact(grid):
    return plan_pareto(grid, ParetoQuery(**TRIP, criteria=CRITERIA)).front


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_search_out_of_time_still_has_the_best_route_for_each_criterion(grid, exact, algorithm):
    hurried = TRIP | {"timeout_ms": 1e-6, "algorithm": algorithm}
    answer = plan_pareto(grid, ParetoQuery(**hurried, criteria=CRITERIA))
    assert not answer.complete
    assert answer.reason is None
    assert "ran out of time or memory" in answer.warnings[0]
    for name, best in zip(CRITERIA, exact.min(axis=0), strict=True):
        assert [route.costs[name] for route in answer.routes if f"best {name}" in route.tags] == [
            best
        ]


def test_auto_out_of_memory_proves_an_epsilon_over_the_whole_front(grid, exact):
    answer = plan_pareto(grid, ParetoQuery(**TRIP, criteria=CRITERIA, memory_bytes=1))
    assert not answer.complete
    assert 0 < answer.stats.epsilon <= 0.1
    assert approximates(grid.network, CRITERIA, answer.front, exact, answer.stats.epsilon)
    assert answer.front.min(axis=0).tolist() == exact.min(axis=0).tolist()


def test_the_errors_of_legs_and_their_join_add_up_to_no_more_than_epsilon(grid):
    trip = TRIP | {"via": ["207"], "criteria": CRITERIA}
    exact, rough = (plan_pareto(grid, ParetoQuery(**trip, epsilon=each)) for each in (0, 0.05))
    assert len(rough.front) < len(exact.front) / 3
    assert approximates(grid.network, CRITERIA, rough.front, exact.front, 0.05)


def test_label_correcting_agrees_when_its_pools_have_to_grow(grid, exact):
    answer = plan_pareto(grid, ParetoQuery(**TRIP, criteria=CRITERIA, algorithm="label_correcting"))
    assert np.array_equal(answer.front, exact)


def test_a_timeout_is_not_reported_as_unreachable(grid, exact):
    limits = {name: Limit(max=exact[len(exact) // 2, at]) for at, name in enumerate(CRITERIA)}
    hurried = TRIP | {"timeout_ms": 1e-6, "algorithm": "rips", "limits": limits}
    answer = plan_pareto(grid, ParetoQuery(**hurried, criteria=CRITERIA))
    assert answer.routes or (answer.reason, answer.complete) == ("timeout", False)


def test_few_routes_are_spread_evenly_over_the_front(grid):
    answer = plan_pareto(grid, ParetoQuery(**TRIP, criteria=["a", "b"], max_routes=5))
    shown = np.array([[route.costs["a"], route.costs["b"]] for route in answer.routes])
    assert len(answer.front) > 30
    assert shown[[0, -1]].tolist() == answer.front[[0, -1]].tolist()
    gaps = np.hypot(*(np.diff(shown, axis=0) / np.ptp(shown, axis=0)).T)
    assert gaps.max() < 2 * gaps.min()
