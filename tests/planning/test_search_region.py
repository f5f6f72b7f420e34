"""BOA* with a search region gives the same fronts as label correcting, which has none."""

import numpy as np
import pytest

from manyways.errors import DeadlineError
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget
from manyways.search.pareto import boa
from tests.networks import network_of

CRITERIA = ["a", "b"]


def conflicting_grid(seed, side, *, highest=1000, units=(1, 1), base=0):
    """Make a grid with some one-way streets, parallel arcs, and arcs that are free in `b`."""
    rng, cells = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    pairs = [*zip(cells[:-1].flat, cells[1:].flat, strict=True)]
    pairs += zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    arcs = []
    for pair in pairs:
        for way in [1, -1, 1][: rng.choice([1, 2, 2, 2, 3])]:
            first = rng.integers(highest)
            second = max(0, highest - first - rng.integers(highest // 2))
            arcs.append((*map(str, pair[::way]), base + first * units[0], second * units[1]))
    return Snapshot.prepare(network_of(CRITERIA, arcs))


def search(snapshot, side, **options):
    trip = {"origin": "0", "destination": str(side * side - 1), "timeout_ms": float("inf")}
    return plan_pareto(snapshot, ParetoQuery(**trip, criteria=CRITERIA, **options))


def find_region_after(monkeypatch, expansions):
    monkeypatch.setattr(boa, "_FIRST_PAUSE", expansions)
    monkeypatch.setattr(boa, "_LABELS_FOR_REGION", 0)
    monkeypatch.setattr(boa, "_LONG_SEARCH", 0)


@pytest.mark.parametrize(
    "costs", [{}, {"highest": 4}, {"units": (1, 10**7)}, {"highest": 20, "base": 10**9}]
)
@pytest.mark.parametrize("seed", range(12))
def test_a_region_loses_no_solution(monkeypatch, seed, costs):
    side = 3 + seed
    grid = conflicting_grid(seed, side, **costs)
    find_region_after(monkeypatch, seed % 3 * 15)
    whole = search(grid, side)
    middle = np.median(whole.front, axis=0)
    for options in (
        {},
        {"limits": {"a": Limit(max=middle[0])}},
        {"limits": {"b": Limit(max=middle[1])}},
        {"avoid": Avoid(arcs=whole.routes[0].arcs[2:3])},
    ):
        expected = search(grid, side, algorithm="label_correcting", **options).front
        assert len(expected) or "avoid" in options
        assert np.array_equal(search(grid, side, **options).front, expected)


def test_a_region_saves_expansions(monkeypatch):
    grid = conflicting_grid(0, 20)
    find_region_after(monkeypatch, -1)
    without = search(grid, 20)
    find_region_after(monkeypatch, 0)
    narrowed = search(grid, 20)
    assert np.array_equal(narrowed.front, without.front)
    assert narrowed.stats.expansions < 0.7 * without.stats.expansions


def test_a_deadline_while_the_region_is_found_still_gives_routes(monkeypatch):
    def out_of_time(reduced, original, budget: Budget):
        assert budget.spent
        raise DeadlineError

    grid = conflicting_grid(0, 8)
    find_region_after(monkeypatch, 0)
    monkeypatch.setattr(boa, "find_region", out_of_time)
    query = ParetoQuery(origin="0", destination="63", criteria=CRITERIA, timeout_ms=1e-6)
    answer = plan_pareto(grid, query)
    assert not answer.complete
    assert len(answer.routes) >= 2
